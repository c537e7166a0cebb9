//! One task per study. Each round gathers all that has come in (results, commands, free slots, new
//! points), decides it on the study's book, and commits it as one transaction.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, mpsc, oneshot};
use tokio::time::Instant;

use super::errand::{Errand, Message};
use super::fit::{Fitted, Fitter};
use super::lobby::Waiting;
use super::{Service, locked, now};
use crate::Scope;
use crate::coordinator::{
    Attempt, AttemptState, Book, StudyState, WaitingPulls, Work, Worker, word,
};
use crate::error::{Error, Result};
use crate::store::Needs;

/// Bounds the size of a transaction.
const MESSAGES_PER_ROUND: usize = 256;
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(200);

pub(super) fn open(service: &Arc<Service>, id: i64) -> mpsc::UnboundedSender<Message> {
    let (sender, inbox) = mpsc::unbounded_channel();
    let desk = Desk {
        service: service.clone(),
        id,
        name: String::new(),
        inbox,
        book: None,
        bell: Arc::default(),
        is_serving: false,
        fitter: Fitter::default(),
        failing: false,
    };
    service.tasks.spawn(desk.run());
    sender
}

struct Desk {
    service: Arc<Service>,
    id: i64,
    /// Empty until the study has been read.
    name: String,
    inbox: mpsc::UnboundedReceiver<Message>,
    /// As last committed or read. Another coordinator may have moved on since.
    book: Option<Book>,
    /// Rung when the lobby offers a slot.
    bell: Arc<Notify>,
    /// Whether this coordinator gives the study's points to its workers.
    is_serving: bool,
    fitter: Fitter,
    /// Whether the last round failed, so that an outage is logged once.
    failing: bool,
}

/// What one transaction decides.
#[derive(Default)]
struct Round {
    errands: Vec<Errand>,
    fitted: Option<Fitted>,
    /// Whether the database is known to be ahead of the book.
    stale: bool,
    workers: Option<Arc<[Worker]>>,
    /// The pulls taken from the lobby, each with its point.
    pulls: Vec<(Waiting, Option<Work>)>,
    step_is_recorded: bool,
    barriers: Vec<oneshot::Sender<()>>,
}

impl Drop for Desk {
    /// Also after a panic, so that no slot waits for a desk that is gone.
    fn drop(&mut self) {
        if self.is_serving {
            self.service.lobby.withdraw(self.id);
        }
    }
}

impl Desk {
    async fn run(mut self) {
        while let Some(mut round) = self.gather().await {
            let before = self.book.as_ref().map(|book| book.study().state);
            let result = self.transact(&mut round).await;
            self.answer(round, result.as_ref().err());
            match result {
                Ok(()) => self.carry_on(before),
                Err(error) => self.recover(&error).await,
            }
            if self.close_if_idle() {
                break;
            }
        }
    }

    /// Waits for something to do. `None` when the coordinator stops.
    async fn gather(&mut self) -> Option<Round> {
        let mut round = Round::default();
        let mut messages = Vec::new();
        // Results that keep coming must not hold up the algorithm's points.
        tokio::select! {
            biased;
            () = self.service.stop.cancelled() => return None,
            fitted = self.fitter.fitted() => round.fitted = Some(fitted),
            _ = self.inbox.recv_many(&mut messages, MESSAGES_PER_ROUND) => {}
            () = self.bell.notified() => {}
        }
        while messages.len() < MESSAGES_PER_ROUND
            && let Ok(message) = self.inbox.try_recv()
        {
            messages.push(message);
        }
        let known = self.book.as_ref().map(|book| book.study().revision);
        for message in messages {
            match message {
                Message::Errand(errand) => round.errands.push(errand),
                Message::Revision(revision) => {
                    round.stale |= revision.is_none() || revision > known
                }
                Message::Tick(workers) => round.workers = Some(workers),
                Message::Barrier(barrier) => round.barriers.push(barrier),
            }
        }
        Some(round)
    }

    async fn transact(&mut self, round: &mut Round) -> Result<()> {
        if let Some(Fitted::Unread(error)) = &round.fitted {
            return Err(error.clone());
        }
        let (service, started) = (self.service.clone(), Instant::now());
        let needs = Needs {
            attempts: round
                .errands
                .iter()
                .flat_map(|errand| errand.needs.attempts.clone())
                .collect(),
            failures: round.errands.iter().any(|errand| errand.needs.failures),
            all: round.errands.iter().any(|errand| errand.needs.all),
            since: self.book.as_ref().map(|book| book.study().revision),
        };
        let suffices = |book: &Book| {
            !round.stale
                && !needs.failures
                && !needs.all
                && needs.attempts.iter().all(|id| book.find_attempt(id).is_some())
        };
        if let Some(mut book) = self.book.take().filter(suffices) {
            self.decide(&mut book, round);
            // Only a commit proves that the book was current, so an errand's answer needs one.
            let stands = if book.is_changed() {
                service.store.commit_if_current(&book).await?
            } else {
                round.errands.is_empty()
            };
            if stands {
                self.settle(book, false, started);
                return Ok(());
            }
        }
        let (lock, mut book) = service.store.lock(self.id, &needs, service.me.id).await?;
        self.name.clone_from(&book.study().spec.name);
        self.is_serving = service.scope.covers(&self.name);
        self.decide(&mut book, round);
        lock.commit(&book).await?;
        self.settle(book, true, started);
        Ok(())
    }

    /// Takes note of a commit.
    fn settle(&mut self, mut book: Book, just_read: bool, started: Instant) {
        let metrics = &self.service.metrics;
        if book.is_changed() {
            metrics.commits.observe(started.elapsed().as_secs_f64());
        }
        for &(evaluation, ordinal) in &book.changes().attempts {
            let Attempt { id: attempt, worker_name: worker, state, message, .. } =
                &book.evaluation(evaluation).attempts[ordinal];
            let (study, word) = (&self.name, word(state));
            match state {
                AttemptState::Running => {
                    tracing::debug!(study, evaluation, attempt, worker, "handed out")
                }
                AttemptState::HandedBack if !message.is_empty() => {
                    tracing::warn!(study, evaluation, attempt, worker, "{word}: {message:?}")
                }
                AttemptState::Lost => tracing::warn!(study, evaluation, attempt, worker, "{word}"),
                _ => tracing::info!(study, evaluation, attempt, worker, "{word}"),
            }
            metrics.attempts.get_or_create(&vec![("state", word)]).inc();
        }
        self.fitter.hear(book.settle(just_read));
        self.book = Some(book);
    }

    fn decide(&self, book: &mut Book, round: &mut Round) {
        let now = now();
        for errand in &mut round.errands {
            errand.decision.make(book, now);
        }
        if let Some(workers) = &round.workers {
            book.pardon_if_alone(workers);
        }
        match &round.fitted {
            Some(Fitted::Step(step)) => round.step_is_recorded = book.record(step, now),
            Some(Fitted::Broke { term, cause }) => book.break_down(*term, cause),
            Some(Fitted::Unread(_)) | None => {}
        }
        if self.is_serving {
            if let most @ 1.. = book.ready(now).saturating_sub(round.pulls.len() as u32) {
                let more =
                    self.service.lobby.take(&book.study().spec.simulator.name, self.id, most);
                round.pulls.extend(more.into_iter().map(|waiting| (waiting, None)));
            }
            for (waiting, work) in &mut round.pulls {
                *work = book.hand_out(&waiting.pull, now);
            }
            if !book.is_mine() {
                book.request(self.bid(book), now);
            }
        }
        book.conclude(now);
    }

    /// Tells the lobby how many slots the study could use, and learns which it is offered.
    fn bid(&self, book: &Book) -> WaitingPulls {
        let bid = book.bid(!book.is_mine() || self.fitter.has_more(), now());
        self.service.lobby.bid(self.id, bid, &self.bell)
    }

    /// Nothing reaches a worker or a user before it is committed.
    fn answer(&mut self, round: Round, failure: Option<&Error>) {
        if matches!(round.fitted, Some(Fitted::Step(_))) && !round.step_is_recorded {
            self.fitter.reset();
        }
        for errand in round.errands {
            errand.decision.reply(failure);
        }
        for (Waiting { pull, reply, .. }, work) in round.pulls {
            // A worker that has hung up gets its point when it repeats the pull.
            match (failure, work) {
                (Some(error @ (Error::Unavailable(_) | Error::Database(_))), _) => {
                    drop(reply.send(Err(error.clone())))
                }
                (None, Some(work)) => {
                    locked(&self.service.handed_out).insert(pull.attempt_id, self.id);
                    reply.send(Ok(Some(work))).ok();
                }
                _ => {}
            }
        }
    }

    /// Sets the algorithm to work for the slots that are still free.
    fn carry_on(&mut self, before: Option<StudyState>) {
        let Some(book) = &self.book else { return };
        let study = book.study();
        self.failing = false;
        if before.is_some_and(|state| state != study.state) {
            tracing::info!(study = self.name, reason = study.reason, "{}", word(&study.state));
        }
        if !study.is_active() {
            self.service.at_rest.send_replace(());
        } else if book.is_mine() && study.needs_advice() {
            self.service.advise_in_background(study);
        }
        if !book.is_mine() || study.state != StudyState::Running {
            self.fitter.reset();
        }
        let offers = if self.is_serving { self.bid(book) } else { WaitingPulls::new() };
        if book.is_mine() {
            self.fitter.ask(&self.service, study, book.demand(&offers, now()));
        }
    }

    /// The commit may or may not have happened, so all that is in memory is read again.
    async fn recover(&mut self, error: &Error) {
        self.book = None;
        self.fitter.reset();
        self.service.lobby.withdraw(self.id);
        if matches!(error, Error::NotFound(_)) {
            self.is_serving = false;
            return;
        }
        // A command that serves no study gets the error as its answer.
        if !std::mem::replace(&mut self.failing, true) && self.service.scope != Scope::Nothing {
            tracing::warn!(study = self.name, "{error}");
        }
        tokio::time::sleep(PAUSE_AFTER_ERROR).await;
    }

    fn close_if_idle(&mut self) -> bool {
        if self.is_serving && self.book.as_ref().is_none_or(|book| book.study().is_active()) {
            return false;
        }
        // Messages are sent under this lock, so none can arrive between the look and the removal.
        let mut desks = locked(&self.service.desks);
        if !self.inbox.is_empty() {
            return false;
        }
        // Before a new desk can open and bid.
        self.service.lobby.withdraw(self.id);
        self.is_serving = false;
        desks.remove(&self.id);
        true
    }
}
