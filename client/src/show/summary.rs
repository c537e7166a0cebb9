//! Shows the status of a study as text and as JSON.

use std::time::Duration;

use saea_core::study::Spec;
use saea_formats::table::export::enum_label;
use saea_proto::convert::decode_duration;
use saea_proto::v1::{Counts, Model, Study, StudyState};
use serde_json::json;

use super::format::counted;
use super::outcome::Outcome;
use super::output;
use crate::error::Result;

pub(crate) struct Summary {
    /// The status, without the parts that have been moved to the fields below.
    pub(crate) study: Study,
    pub(crate) spec: Spec,
    pub(crate) outcome: Outcome,
    pub(super) counts: Counts,
}

impl Summary {
    pub(crate) fn new(mut study: Study) -> Result<Self> {
        Ok(Self {
            spec: study.spec.take().unwrap_or_default().try_into()?,
            outcome: Outcome::take(&mut study)?,
            counts: study.counts.unwrap_or_default(),
            study,
        })
    }

    pub(crate) fn state(&self) -> String {
        enum_label(self.study.state().as_str_name())
    }

    /// Whether more results may arrive without any action by the user.
    pub(crate) fn is_active(&self) -> bool {
        self.study.state() == StudyState::Running || self.counts.running > 0
    }

    /// The evaluations that have ended, with a value or without.
    pub(crate) fn evaluations(&self) -> u32 {
        self.counts.succeeded + self.failed()
    }

    pub(crate) fn failed(&self) -> u32 {
        self.counts.failed + self.counts.timed_out + self.counts.lost
    }

    pub(super) fn elapsed(&self) -> Duration {
        self.study.elapsed.map(decode_duration).unwrap_or_default()
    }

    /// Such as `best power = 16.0228`.
    pub(crate) fn headline(&self) -> String {
        match self.outcome.in_brief(&self.spec) {
            None => "no value yet".to_owned(),
            Some(_) if !self.outcome.has_best() => "no feasible design yet".to_owned(),
            Some(front) if self.spec.objectives.len() > 1 => format!("a {front}"),
            Some(best) => format!("best {best}"),
        }
    }

    pub(crate) fn print(&self, json: bool) -> Result<()> {
        if json { output::json(&self.to_json()) } else { output::text(&self.to_text()) }
    }

    pub(crate) fn to_json(&self) -> serde_json::Value {
        let Counts {
            queued,
            running,
            succeeded,
            failed,
            timed_out,
            lost,
            cancelled,
            lost_attempts,
            imported,
        } = self.counts;
        let non_empty = |text: &str| (!text.is_empty()).then(|| text.to_owned());
        let mut status = json!({
            "study": self.spec.name,
            "state": self.state(),
            "budget": self.spec.budget,
            "evaluations": self.evaluations(),
            "failed": self.failed(),
            "imported": imported,
            "best": null,
            "algorithm": self.spec.algorithm.name,
            "seed": self.spec.seed,
            "reason": non_empty(&self.study.reason),
            "waiting": non_empty(&self.study.waiting),
            "notes": self.study.notes,
            "warnings": self.study.warnings,
            "models": self.study.models.iter().map(model_json).collect::<Vec<_>>(),
            "counts": {
                "queued": queued,
                "running": running,
                "succeeded": succeeded,
                "failed": failed,
                "timed_out": timed_out,
                "lost": lost,
                "cancelled": cancelled,
                "lost_attempts": lost_attempts,
            },
        });
        for (name, value) in self.outcome.to_json(&self.spec) {
            status[name] = value;
        }
        status
    }

    fn to_text(&self) -> String {
        let Spec { name, budget, algorithm, seed, .. } = &self.spec;
        let Counts { queued, running, failed, timed_out, lost, cancelled, lost_attempts, .. } =
            self.counts;
        let Study { reason, waiting, notes, warnings, .. } = &self.study;
        let kinds = [
            (failed, "failed"),
            (timed_out, "timed out"),
            (lost, "lost"),
            (running, "running"),
            (queued, "queued"),
            (cancelled, "cancelled"),
        ];
        let detail: String = kinds
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, kind)| format!(", {count} {kind}"))
            .collect();
        let mut fields = vec![
            ("study", name.clone()),
            (
                "state",
                if reason.is_empty() {
                    self.state()
                } else {
                    format!("{}: {reason}", self.state())
                },
            ),
            ("waiting", waiting.clone()),
            ("algorithm", format!("{algorithm}, seed {}", seed.unwrap_or_default())),
            ("evaluations", format!("{} of {budget}{detail}", self.evaluations())),
        ];
        if self.counts.imported > 0 {
            fields.push(("imported", format!("{} (no budget used)", self.counts.imported)));
        }
        if lost_attempts > 0 {
            fields.push(("lost attempts", format!("{lost_attempts} (no budget used)")));
        }
        let label = |note| if warnings.contains(note) { "warning" } else { "note" };
        fields.extend(notes.iter().map(|note| (label(note), note.clone())));
        if self.study.models.len() > 1 {
            fields.extend(self.study.models.iter().map(|model| ("model", model_text(model))));
        }
        fields.extend(self.outcome.fields(&self.spec));
        let lines = fields.iter().filter(|(_, text)| !text.is_empty());
        lines.map(|(label, text)| format!("{label:<15}{text}")).collect::<Vec<_>>().join("\n")
    }
}

fn model_json(Model { fingerprint, evaluations, first, last }: &Model) -> serde_json::Value {
    json!({ "fingerprint": fingerprint, "evaluations": evaluations, "first": first, "last": last })
}

fn model_text(Model { fingerprint, evaluations, first, last }: &Model) -> String {
    let values = counted(*evaluations as usize, "value");
    format!("{fingerprint} gave {values}, from evaluation {first} to {last}")
}
