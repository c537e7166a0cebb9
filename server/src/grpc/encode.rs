//! The coordinator's records as messages.

use std::time::Duration;

use prost_types::Timestamp;
use saea_proto::convert::{encode_duration, encode_record};
use saea_proto::v1;

use crate::coordinator::{
    Attempt, AttemptState, Counts, Evaluation, EvaluationState, Millis, Status, StudyState, Work,
    Worker,
};

fn timestamp(time: Millis) -> Timestamp {
    Timestamp { seconds: time.div_euclid(1000), nanos: time.rem_euclid(1000) as i32 * 1_000_000 }
}

impl From<Status> for v1::Study {
    fn from(Status { study, best, elapsed, waiting, notes }: Status) -> Self {
        let state = match study.state {
            StudyState::Running => v1::StudyState::Running,
            StudyState::Paused => v1::StudyState::Paused,
            StudyState::Finished => v1::StudyState::Finished,
            StudyState::Cancelled => v1::StudyState::Cancelled,
            StudyState::Failed => v1::StudyState::Failed,
        };
        let Counts {
            queued,
            running,
            succeeded,
            failed,
            timed_out,
            lost,
            cancelled,
            lost_attempts,
        } = study.tally.counts;
        Self {
            spec: Some(study.spec.as_ref().into()),
            state: state.into(),
            reason: study.reason,
            waiting: waiting.unwrap_or_default(),
            notes,
            counts: Some(v1::Counts {
                queued,
                running,
                succeeded,
                failed,
                timed_out,
                lost,
                cancelled,
                lost_attempts,
            }),
            best: best.map(Into::into),
            create_time: Some(timestamp(study.created_at)),
            elapsed: Some(encode_duration(Duration::from_millis(elapsed.unsigned_abs()))),
        }
    }
}

impl From<Evaluation> for v1::Evaluation {
    fn from(evaluation: Evaluation) -> Self {
        let state = match evaluation.state {
            EvaluationState::Queued => v1::EvaluationState::Queued,
            EvaluationState::Running => v1::EvaluationState::Running,
            EvaluationState::Succeeded => v1::EvaluationState::Succeeded,
            EvaluationState::Failed => v1::EvaluationState::Failed,
            EvaluationState::TimedOut => v1::EvaluationState::TimedOut,
            EvaluationState::Lost => v1::EvaluationState::Lost,
            EvaluationState::Cancelled => v1::EvaluationState::Cancelled,
        };
        Self {
            number: evaluation.number,
            state: state.into(),
            variables: encode_record(&evaluation.point),
            outputs: encode_record(&evaluation.outputs),
            message: evaluation.message,
            create_time: Some(timestamp(evaluation.created_at)),
            attempts: evaluation.attempts.into_iter().map(Into::into).collect(),
        }
    }
}

impl From<Attempt> for v1::Attempt {
    fn from(attempt: Attempt) -> Self {
        let state = match attempt.state {
            AttemptState::Running => v1::AttemptState::Running,
            AttemptState::Succeeded => v1::AttemptState::Succeeded,
            AttemptState::Failed => v1::AttemptState::Failed,
            AttemptState::TimedOut => v1::AttemptState::TimedOut,
            AttemptState::Lost => v1::AttemptState::Lost,
            AttemptState::HandedBack => v1::AttemptState::HandedBack,
            AttemptState::Cancelled => v1::AttemptState::Cancelled,
        };
        Self {
            worker: attempt.worker_name,
            state: state.into(),
            start_time: Some(timestamp(attempt.started_at)),
            end_time: attempt.ended_at.map(timestamp),
            duration: attempt.duration.map(encode_duration),
            message: attempt.message,
            log: attempt.log,
        }
    }
}

impl From<Work> for v1::Work {
    fn from(Work { spec, number, point }: Work) -> Self {
        Self {
            study: spec.name.clone(),
            evaluation: number,
            variables: encode_record(&point),
            required_outputs: spec.required_outputs(),
            timeout: spec.simulator.timeout.map(encode_duration),
        }
    }
}

impl From<Worker> for v1::Worker {
    fn from(Worker { name, simulator, version, slots, running, seen_at, .. }: Worker) -> Self {
        Self {
            name,
            simulator,
            simulator_version: version,
            slots,
            running,
            seen_time: Some(timestamp(seen_at)),
        }
    }
}
