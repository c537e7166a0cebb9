//! The study actor: one task for each study, through which every change to that study goes.
//!
//! The actor collects all that has arrived: results, commands, free slots and new points. It makes
//! the decisions on the study's state, commits them as one transaction, and only then replies.
//!
//! It keeps the state in memory, and commits on condition that the study's revision has not changed
//! (optimistic concurrency). If it has, the actor locks the row, reads the state and decides again.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, mpsc, oneshot};
use tokio::time::Instant;

use super::algorithm_runner::{AlgorithmRunner, StepResult};
use super::command::{Command, Message};
use super::dispatcher::WaitingPull;
use super::{Service, locked, now};
use crate::coordinator::{
    Attempt, AttemptState, Lifecycle, StudyState, WaitingPulls, Work, Worker, state_name,
};
use crate::error::{Error, Result};
use crate::scope::Scope;
use crate::store::ToLoad;
use crate::tasks;

/// This limits the size of a transaction.
const MAX_MESSAGES_PER_TRANSACTION: usize = 256;
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(200);

pub(super) fn spawn(service: &Arc<Service>, id: i64) -> mpsc::UnboundedSender<Message> {
    let (sender, inbox) = mpsc::unbounded_channel();
    let actor = StudyActor {
        service: service.clone(),
        id,
        name: String::new(),
        inbox,
        state: None,
        wakeup: Arc::default(),
        is_serving: false,
        algorithm: AlgorithmRunner::default(),
        is_failing: false,
    };
    tasks::spawn(service.tasks.track_future(actor.run()));
    sender
}

struct StudyActor {
    service: Arc<Service>,
    id: i64,
    /// Empty until the study has been read.
    name: String,
    inbox: mpsc::UnboundedReceiver<Message>,
    /// The state as last committed or read. Another coordinator may have changed it since.
    state: Option<StudyState>,
    /// The dispatcher signals this when it offers a slot.
    wakeup: Arc<Notify>,
    /// Whether this coordinator gives the study's points to its workers.
    is_serving: bool,
    algorithm: AlgorithmRunner,
    /// Whether the last transaction failed, so that a series of failures is logged only once.
    is_failing: bool,
}

/// The inputs of one transaction, and what it has decided.
#[derive(Default)]
struct Transaction {
    commands: Vec<Command>,
    step_result: Option<StepResult>,
    /// Whether the database is known to be ahead of the state in memory.
    is_stale: bool,
    workers: Option<Arc<[Worker]>>,
    /// The pulls taken from the dispatcher, each with its point.
    pulls: Vec<(WaitingPull, Option<Work>)>,
    step_was_applied: bool,
    barriers: Vec<oneshot::Sender<()>>,
}

impl Drop for StudyActor {
    /// This also runs after a panic, so that no slot stays offered to an actor that is gone.
    fn drop(&mut self) {
        if self.is_serving {
            self.service.dispatcher.withdraw(self.id);
        }
    }
}

impl StudyActor {
    async fn run(mut self) {
        while let Some(mut transaction) = self.next_transaction().await {
            let before = self.state.as_ref().map(|state| state.study().lifecycle);
            let result = self.transact(&mut transaction).await;
            self.reply(transaction, result.as_ref().err());
            match result {
                Ok(()) => self.after_commit(before),
                Err(error) => self.recover(&error).await,
            }
            if self.stop_if_idle() {
                break;
            }
        }
    }

    /// Waits for something to do. Returns `None` when the coordinator stops.
    async fn next_transaction(&mut self) -> Option<Transaction> {
        let mut transaction = Transaction::default();
        let mut messages = Vec::new();
        // The step comes first, so that a stream of results cannot hold up the algorithm's points.
        tokio::select! {
            biased;
            () = self.service.stop.cancelled() => return None,
            step_result = self.algorithm.step_result() => transaction.step_result = Some(step_result),
            _ = self.inbox.recv_many(&mut messages, MAX_MESSAGES_PER_TRANSACTION) => {}
            () = self.wakeup.notified() => {}
        }
        while messages.len() < MAX_MESSAGES_PER_TRANSACTION
            && let Ok(message) = self.inbox.try_recv()
        {
            messages.push(message);
        }
        let known = self.state.as_ref().map(|state| state.study().revision);
        for message in messages {
            match message {
                Message::Command(command) => transaction.commands.push(command),
                Message::Revision(revision) => {
                    transaction.is_stale |= revision.is_none() || revision > known
                }
                Message::Tick(workers) => transaction.workers = Some(workers),
                Message::Barrier(barrier) => transaction.barriers.push(barrier),
            }
        }
        Some(transaction)
    }

    async fn transact(&mut self, transaction: &mut Transaction) -> Result<()> {
        if let Some(StepResult::ReadFailed(error)) = &transaction.step_result {
            return Err(error.clone());
        }
        let (service, started) = (self.service.clone(), Instant::now());
        let to_load = ToLoad {
            attempts: transaction
                .commands
                .iter()
                .flat_map(|command| command.to_load.attempts.clone())
                .collect(),
            failures: transaction.commands.iter().any(|command| command.to_load.failures),
            all: transaction.commands.iter().any(|command| command.to_load.all),
            since: self.state.as_ref().map(|state| state.study().revision),
        };
        let is_sufficient = |state: &StudyState| {
            !transaction.is_stale
                && !to_load.failures
                && !to_load.all
                && to_load.attempts.iter().all(|id| state.find_attempt(id).is_some())
        };
        if let Some(mut state) = self.state.take().filter(is_sufficient) {
            self.decide(&mut state, transaction);
            // Only a commit proves that the state was current. A command that changed nothing is
            // therefore decided again under the lock.
            let was_current = if state.is_changed() {
                service.store.commit_if_current(&state).await?
            } else {
                transaction.commands.is_empty()
            };
            if was_current {
                self.on_committed(state, false, started);
                return Ok(());
            }
        }
        let (lock, mut state) = service.store.lock(self.id, &to_load, service.me.id).await?;
        self.name.clone_from(&state.study().spec.name);
        self.is_serving = service.scope.covers(&self.name);
        self.decide(&mut state, transaction);
        lock.commit(&state).await?;
        self.on_committed(state, true, started);
        Ok(())
    }

    /// Logs and counts what was committed, and passes the new outcomes to the algorithm.
    fn on_committed(&mut self, mut state: StudyState, just_read: bool, started: Instant) {
        let metrics = &self.service.metrics;
        if state.is_changed() {
            metrics.commit_seconds.observe(started.elapsed().as_secs_f64());
        }
        for &(evaluation, ordinal) in &state.changes().attempts {
            let Attempt { id: attempt, worker_name: worker, state: attempt_state, message, .. } =
                &state.evaluation(evaluation).attempts[ordinal];
            let (study, name) = (&self.name, state_name(attempt_state));
            match attempt_state {
                AttemptState::Running => {
                    tracing::debug!(study, evaluation, attempt, worker, "handed out")
                }
                AttemptState::HandedBack if !message.is_empty() => {
                    tracing::warn!(study, evaluation, attempt, worker, "{name}: {message:?}")
                }
                AttemptState::Lost => tracing::warn!(study, evaluation, attempt, worker, "{name}"),
                _ => tracing::info!(study, evaluation, attempt, worker, "{name}"),
            }
            metrics.attempts.get_or_create(&vec![("state", name)]).inc();
        }
        self.algorithm.on_outcomes(state.on_committed(just_read));
        self.state = Some(state);
    }

    fn decide(&self, state: &mut StudyState, transaction: &mut Transaction) {
        let now = now();
        for command in &mut transaction.commands {
            command.decision.make(state, now);
        }
        if let Some(workers) = &transaction.workers {
            state.end_quarantines_if_no_worker_is_left(workers);
        }
        match &transaction.step_result {
            Some(StepResult::AlgorithmStep(step)) => {
                transaction.step_was_applied = state.apply_step(step, now)
            }
            Some(StepResult::Crashed { fencing_token, cause }) => {
                state.on_algorithm_crash(*fencing_token, cause)
            }
            Some(StepResult::ReadFailed(_)) | None => {}
        }
        if self.is_serving {
            if let limit @ 1.. =
                state.ready_count(now).saturating_sub(transaction.pulls.len() as u32)
            {
                let more = self.service.dispatcher.take(
                    &state.study().spec.simulator.name,
                    self.id,
                    limit,
                );
                transaction.pulls.extend(more.into_iter().map(|waiting| (waiting, None)));
            }
            for (waiting, work) in &mut transaction.pulls {
                *work = state.hand_out(&waiting.pull, now);
            }
            if !state.is_owner() {
                state.request_points(self.publish_demand(state), now);
            }
        }
        state.prepare_commit(now);
    }

    /// Tells the dispatcher how many slots the study could use. Returns the pulls that it is offered.
    fn publish_demand(&self, state: &StudyState) -> WaitingPulls {
        let demand = state.demand(!state.is_owner() || self.algorithm.has_more(), now());
        self.service.dispatcher.set_demand(self.id, demand, &self.wakeup)
    }

    /// Replies to the callers. This comes after the commit, so that nobody sees uncommitted state.
    fn reply(&mut self, transaction: Transaction, failure: Option<&Error>) {
        if matches!(transaction.step_result, Some(StepResult::AlgorithmStep(_)))
            && !transaction.step_was_applied
        {
            self.algorithm.reset();
        }
        for command in transaction.commands {
            command.decision.reply(failure);
        }
        for (WaitingPull { pull, reply, .. }, work) in transaction.pulls {
            // A worker that has disconnected gets its point when it repeats the pull.
            match (failure, work) {
                (Some(error @ (Error::Unavailable(_) | Error::Database(_))), _) => {
                    drop(reply.send(Err(error.clone())))
                }
                (None, Some(work)) => {
                    locked(&self.service.study_of_attempt).insert(pull.attempt_id, self.id);
                    reply.send(Ok(Some(work))).ok();
                }
                _ => {}
            }
        }
    }

    /// Reacts to a change of the lifecycle from `before`, and asks the algorithm for points for the
    /// slots that are still free.
    fn after_commit(&mut self, before: Option<Lifecycle>) {
        let Some(state) = &self.state else { return };
        let study = state.study();
        self.is_failing = false;
        if before.is_some_and(|before| before != study.lifecycle) {
            tracing::info!(
                study = self.name,
                reason = study.reason,
                "{}",
                state_name(&study.lifecycle)
            );
        }
        if !study.is_active() {
            self.service.study_became_inactive.send_replace(());
        } else if state.is_owner() && study.has_outdated_recommendation() {
            self.service.refit_recommendation_in_background(study);
        }
        if !state.is_owner() || study.lifecycle != Lifecycle::Running {
            self.algorithm.reset();
        }
        let offers = if self.is_serving { self.publish_demand(state) } else { WaitingPulls::new() };
        if state.is_owner() {
            self.algorithm.ask(&self.service, study, state.points_needed(&offers, now()));
        }
    }

    /// The commit may or may not have happened, so everything in memory must be read again.
    async fn recover(&mut self, error: &Error) {
        self.state = None;
        self.algorithm.reset();
        self.service.dispatcher.withdraw(self.id);
        if matches!(error, Error::NotFound(_)) {
            self.is_serving = false;
            return;
        }
        // A process that runs no study returns the error to its user, and need not log it too.
        if !std::mem::replace(&mut self.is_failing, true) && self.service.scope != Scope::Nothing {
            tracing::warn!(study = self.name, "{error}");
        }
        tokio::time::sleep(PAUSE_AFTER_ERROR).await;
    }

    fn stop_if_idle(&mut self) -> bool {
        if self.is_serving && self.state.as_ref().is_none_or(|state| state.study().is_active()) {
            return false;
        }
        // Messages are sent under this lock, so none can arrive between the check and the removal.
        let mut actors = locked(&self.service.actors);
        if !self.inbox.is_empty() {
            return false;
        }
        // This must happen before a new actor can start and publish its demand.
        self.service.dispatcher.withdraw(self.id);
        self.is_serving = false;
        actors.remove(&self.id);
        true
    }
}
