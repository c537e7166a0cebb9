//! How a study stands, as text and as JSON.

use std::time::Duration;

use saea_core::study::{Record, Spec, Value};
use saea_proto::convert::{decode_duration, decode_record};
use saea_proto::v1::{Counts, Study, StudyState};
use serde_json::json;

use crate::error::Result;

pub(crate) struct Summary {
    /// Without its spec and its best, which are decoded below.
    pub(crate) study: Study,
    pub(crate) spec: Spec,
    pub(crate) best: Option<Best>,
    pub(super) counts: Counts,
}

pub(crate) struct Best {
    number: u32,
    variables: Record,
    outputs: Record,
}

impl Summary {
    pub(crate) fn new(mut study: Study) -> Result<Self> {
        let best = match study.best.take() {
            Some(best) => Some(Best {
                number: best.number,
                variables: decode_record(best.variables)?,
                outputs: decode_record(best.outputs)?,
            }),
            None => None,
        };
        Ok(Self {
            spec: study.spec.take().unwrap_or_default().try_into()?,
            best,
            counts: study.counts.unwrap_or_default(),
            study,
        })
    }

    pub(crate) fn state(&self) -> String {
        super::state(self.study.state().as_str_name())
    }

    /// Whether more results may come without the user's doing.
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

    /// Such as `power = 16.0228`.
    pub(crate) fn best_value(&self) -> Option<String> {
        let (name, value) =
            self.best.as_ref()?.outputs.get_key_value(&self.spec.objectives.first()?.output)?;
        Some(format!("{name} = {}", super::rounded(value)))
    }

    pub(crate) fn print(&self, json: bool) -> Result<()> {
        if json { super::json(&self.to_json()) } else { super::text(&self.to_text()) }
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
        } = self.counts;
        let said = |text: &str| (!text.is_empty()).then(|| text.to_owned());
        let best = |best: &Best| json!({ "variables": best.variables, "outputs": best.outputs, "evaluation": best.number });
        json!({
            "study": self.spec.name,
            "state": self.state(),
            "budget": self.spec.budget,
            "evaluations": self.evaluations(),
            "failed": self.failed(),
            "best": self.best.as_ref().map(best),
            "algorithm": self.spec.algorithm.name,
            "seed": self.spec.seed,
            "reason": said(&self.study.reason),
            "waiting": said(&self.study.waiting),
            "notes": self.study.notes,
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
        })
    }

    fn to_text(&self) -> String {
        let Spec { name, budget, algorithm, seed, .. } = &self.spec;
        let Counts { queued, running, failed, timed_out, lost, cancelled, lost_attempts, .. } =
            self.counts;
        let Study { reason, waiting, notes, .. } = &self.study;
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
        if lost_attempts > 0 {
            fields.push(("lost attempts", format!("{lost_attempts}, at no cost to the budget")));
        }
        fields.extend(notes.iter().map(|note| ("note", note.clone())));
        let lines = fields
            .iter()
            .filter(|(_, text)| !text.is_empty())
            .map(|(label, text)| format!("{label:<15}{text}\n"));
        let best = match self.best.as_ref().zip(self.best_value()) {
            Some((best, value)) => format!(
                "{value}, in evaluation {}\n{}",
                best.number,
                listing(&best.variables, super::rounded)
            ),
            None => "none yet".to_owned(),
        };
        format!("{}{:<15}{best}", lines.collect::<String>(), "best")
    }

    /// Every variable and output of the best design, with every digit.
    pub(crate) fn best_in_full(&self) -> String {
        let Some(Best { number, variables, outputs }) = &self.best else {
            return format!(
                "`{}` has no best design yet: no simulation has succeeded.",
                self.spec.name
            );
        };
        let (variables, outputs) =
            (listing(variables, Value::to_string), listing(outputs, Value::to_string));
        format!(
            "Evaluation {number} of `{}`\n\nvariables\n{variables}\n\noutputs\n{outputs}",
            self.spec.name
        )
    }
}

fn listing(record: &Record, format: impl Fn(&Value) -> String) -> String {
    let width = record.keys().map(|name| name.chars().count()).max().unwrap_or(0).max(12);
    record
        .iter()
        .map(|(name, value)| format!("  {name:<width$} {}", format(value)))
        .collect::<Vec<_>>()
        .join("\n")
}
