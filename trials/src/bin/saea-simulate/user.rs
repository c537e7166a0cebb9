//! The simulated user, who submits a study, may take one action on it, and waits for its end.

use std::sync::Arc;

use saea_core::study::{AlgorithmSpec, Direction, Objective, Spec, Value, Variable};
use saea_proto::Channel;
use saea_proto::convert::encode_record;
use saea_proto::v1::studies_service_client::StudiesServiceClient;
use saea_proto::v1::{self, StudyAction, StudyState};
use tokio::time::{sleep, timeout};
use tonic::{Code, Response, Status};

use crate::solver::objective;
use crate::world::Sim;

/// Each study's timeout, in leases. No simulation takes more than three leases.
pub(crate) const TIMEOUT_LEASES: u32 = 4;

/// A study, and the action that the user will take on it.
pub(crate) struct StudyPlan {
    /// The study's description. Its budget is updated when the user extends the study.
    pub(crate) spec: Spec,
    pub(crate) user_action: UserAction,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UserAction {
    None,
    Pause,
    Extend,
    Import,
    Retry,
    Cancel,
}

impl StudyPlan {
    pub(crate) fn new(sim: &Sim, number: usize) -> Self {
        let mut spec = Spec::default();
        spec.name = format!("s{number}");
        (spec.budget, spec.seed) = (4 + sim.below(9) as u32, Some(sim.below(1 << 30) as u64));
        if sim.state().outage.is_some() {
            // The budget must be larger than what an outage may cost, or that check could not fail.
            spec.budget += 20;
        }
        let (name, options): (_, &[_]) = match sim.below(10) {
            0 => ("auto", &[]),
            1..=2 => ("fsapso", &["swarm", "initial"]),
            3..=5 => ("pso", &["swarm"]),
            _ => ("random", &[]),
        };
        spec.algorithm = AlgorithmSpec::named(name);
        spec.algorithm.options.extend(options.iter().map(|&key| (key.into(), Value::Integer(4))));
        spec.variables = ["a", "b"].map(|name| Variable::continuous(name, 0.0, 1.0)).into();
        // A fixed variable tells the solver's log which study a point belongs to.
        spec.variables.push(Variable::continuous("study", number as f64, number as f64));
        spec.objectives.push(Objective::new("y", Direction::Minimize));
        spec.simulator.name = "sim".into();
        spec.simulator.timeout = Some(sim.lease * TIMEOUT_LEASES);
        spec.simulator.max_parallel = sim.chance(0.2).then_some(2);
        let kinds = [
            UserAction::Pause,
            UserAction::Extend,
            UserAction::Import,
            UserAction::Retry,
            UserAction::Cancel,
        ];
        Self { spec, user_action: kinds.get(sim.below(12)).copied().unwrap_or(UserAction::None) }
    }
}

pub(crate) struct User {
    pub(crate) sim: Arc<Sim>,
    pub(crate) channel: Channel,
}

impl User {
    /// Repeats `call` until a coordinator answers it.
    async fn call_until_answered<T, F>(&self, call: impl Fn(StudiesServiceClient<Channel>) -> F)
    where
        F: Future<Output = Result<Response<T>, Status>>,
    {
        loop {
            let (turn, client) =
                (self.channel.turn(), StudiesServiceClient::new(self.channel.clone()));
            match timeout(self.sim.lease / 2, call(client)).await.map(|reply| reply.map(drop)) {
                Ok(Ok(())) => return,
                // The study has ended in the meantime.
                Ok(Err(status)) if status.code() == Code::FailedPrecondition => return,
                Ok(Err(status)) => self.sim.require(status.code() == Code::Unavailable, status),
                Err(_) => self.channel.move_on(turn),
            }
            sleep(self.sim.lease / 20).await;
        }
    }

    async fn update(&self, name: &str, action: StudyAction, budget: Option<u32>) {
        self.sim.event(format_args!("the user asks for {action:?} of {name}"));
        let request = &v1::UpdateStudyRequest { name: name.into(), action: action.into(), budget };
        self.call_until_answered(
            |mut client| async move { client.update_study(request.clone()).await },
        )
        .await;
    }

    /// Submits the study, and takes the planned action a little later.
    pub(crate) async fn submit(&self, plan: &mut StudyPlan) {
        let (name, spec) = (&plan.spec.name.clone(), Some((&plan.spec).into()));
        let request = &v1::CreateStudyRequest { spec, results: Vec::new() };
        self.call_until_answered(
            |mut client| async move { client.create_study(request.clone()).await },
        )
        .await;
        sleep(self.sim.leases(0.05, 1.0)).await;
        match plan.user_action {
            UserAction::None => {}
            UserAction::Pause => self.update(name, StudyAction::Pause, None).await,
            UserAction::Retry => self.update(name, StudyAction::Retry, None).await,
            UserAction::Cancel => self.update(name, StudyAction::Cancel, None).await,
            UserAction::Extend => {
                plan.spec.budget += 3;
                self.update(name, StudyAction::Resume, Some(plan.spec.budget)).await;
            }
            UserAction::Import => {
                let study = name[1..].parse().unwrap();
                let point = [("a", 0.123), ("b", 0.456), ("study", study)];
                let point = point.map(|(name, x)| (name.to_owned(), Value::Double(x))).into();
                let outputs = [("y".to_owned(), Value::Double(objective(&point)))].into();
                let result = v1::EarlierResult {
                    variables: encode_record(&point),
                    outputs: encode_record(&outputs),
                };
                let request =
                    &v1::AddEvaluationsRequest { study: name.clone(), results: vec![result] };
                self.call_until_answered(|mut client| async move {
                    client.add_evaluations(request.clone()).await
                })
                .await;
            }
        }
    }

    /// Whether the study has ended. One that is paused is resumed, or retried if the solver has had
    /// an outage that was not declared.
    pub(crate) async fn poll(&self, name: &str) -> bool {
        let sql = "SELECT state, active FROM saea_studies WHERE name = ?";
        let read = |row: &rusqlite::Row<'_>| Ok((row.get::<_, String>(0)?, row.get::<_, bool>(1)?));
        let (state, is_active) =
            self.sim.database.lock().await.query_one(sql, [name], read).unwrap();
        let state = StudyState::from_str_name(&format!("STUDY_STATE_{}", state.to_uppercase()));
        if state == Some(StudyState::Paused) {
            let has_outage = self.sim.state().outage.as_ref().is_some_and(|it| !it.is_declared);
            let action = if has_outage { StudyAction::Retry } else { StudyAction::Resume };
            self.update(name, action, None).await;
            return false;
        }
        !is_active
    }
}
