//! Converts the coordinator's types to the messages of `saea.v1`.

use std::time::Duration;

use prost_types::Timestamp;
use saea_core::study::Origin;
use saea_proto::convert::{encode_duration, encode_record};
use saea_proto::v1;

use crate::coordinator::{
    Attempt, AttemptState, Counts, Evaluation, EvaluationState, ImportReport, Lifecycle, Millis,
    OmissionReason, Status, StoredRecommendation, Work, Worker,
};

fn timestamp(time: Millis) -> Timestamp {
    Timestamp { seconds: time.div_euclid(1000), nanos: time.rem_euclid(1000) as i32 * 1_000_000 }
}

impl From<Status> for v1::Study {
    fn from(
        Status { study, incumbent_evaluations, elapsed, waiting, notes, warnings }: Status,
    ) -> Self {
        let state = match study.lifecycle {
            Lifecycle::Running => v1::StudyState::Running,
            Lifecycle::Paused => v1::StudyState::Paused,
            Lifecycle::Finished => v1::StudyState::Finished,
            Lifecycle::Cancelled => v1::StudyState::Cancelled,
            Lifecycle::Failed => v1::StudyState::Failed,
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
        let front = incumbent_evaluations.hypervolume.map(|hypervolume| v1::Front {
            size: study.tally.incumbents.front.numbers().len() as u32,
            hypervolume: hypervolume.value,
            reference: encode_record(&hypervolume.reference),
        });
        let models = study.tally.model_versions.0.into_iter().map(|model| v1::Model {
            fingerprint: model.fingerprint,
            evaluations: model.evaluations,
            first: model.first,
            last: model.last,
        });
        Self {
            spec: Some(study.spec.as_ref().into()),
            state: state.into(),
            reason: study.reason,
            waiting: waiting.unwrap_or_default(),
            notes,
            models: models.collect(),
            warnings,
            counts: Some(v1::Counts {
                queued,
                running,
                succeeded,
                failed,
                timed_out,
                lost,
                cancelled,
                lost_attempts,
                imported: study.imported,
            }),
            best: incumbent_evaluations.best.map(Into::into),
            nearest: incumbent_evaluations.nearest.map(Into::into),
            luckiest: incumbent_evaluations.best_observed.map(Into::into),
            forecast: encode_recommendation(study.tally.incumbents.recommendation),
            front,
            create_time: Some(timestamp(study.created_at)),
            elapsed: Some(encode_duration(Duration::from_millis(elapsed.unsigned_abs()))),
        }
    }
}

/// The protocol calls the expected values of the recommendation a `Forecast`.
fn encode_recommendation(
    StoredRecommendation { results, design }: StoredRecommendation,
) -> Option<v1::Forecast> {
    let estimates = design?.expected.into_iter().map(|(output, estimate)| v1::Estimate {
        output,
        value: estimate.value,
        standard_error: estimate.standard_error,
    });
    Some(v1::Forecast { estimates: estimates.collect(), results })
}

impl From<ImportReport> for v1::ImportReport {
    fn from(ImportReport { taken, omissions }: ImportReport) -> Self {
        let omissions = omissions.into_iter().map(|(reason, omission)| {
            let reason = match reason {
                OmissionReason::Known => v1::OmissionReason::Known,
                OmissionReason::Outside => v1::OmissionReason::Outside,
                OmissionReason::Failed => v1::OmissionReason::Failed,
            };
            v1::Omission { reason: reason.into(), places: omission.rows, causes: omission.causes }
        });
        Self { taken, omissions: omissions.collect() }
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
        let origin = match evaluation.origin {
            Origin::Algorithm => v1::Origin::Algorithm,
            Origin::Queued => v1::Origin::Queued,
            Origin::Imported => v1::Origin::Imported,
            _ => v1::Origin::Unspecified,
        };
        Self {
            number: evaluation.number,
            state: state.into(),
            variables: encode_record(&evaluation.point),
            outputs: encode_record(&evaluation.outputs),
            message: evaluation.message,
            create_time: Some(timestamp(evaluation.created_at)),
            attempts: evaluation.attempts.into_iter().map(Into::into).collect(),
            origin: origin.into(),
            on_front: false,
            fingerprint: evaluation.fingerprint,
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
            by_hand: attempt.is_by_hand(),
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
    fn from(Work { spec, created_at, number, point }: Work) -> Self {
        Self {
            study: spec.name.clone(),
            evaluation: number,
            variables: encode_record(&point),
            required_outputs: spec.required_outputs(),
            timeout: spec.simulator.timeout.map(encode_duration),
            objectives: spec.objectives.iter().map(Into::into).collect(),
            constraints: spec.constraints.iter().map(Into::into).collect(),
            study_create_time: Some(timestamp(created_at)),
        }
    }
}

impl From<Worker> for v1::Worker {
    fn from(
        Worker { name, simulator, version, slots, running, draining, seen_at, .. }: Worker,
    ) -> Self {
        Self {
            name,
            simulator,
            simulator_version: version,
            slots,
            running,
            draining,
            seen_time: Some(timestamp(seen_at)),
        }
    }
}
