//! Shows evaluated designs as text and as JSON.

use saea_core::study::{Record, Spec, Value};
use saea_proto::convert::decode_record;
use saea_proto::v1::Evaluation;
use serde_json::json;

use super::format::{aligned, rounded};
use crate::error::Result;

/// Formats a value, either rounded or at full precision.
pub(super) type Format = fn(&Value) -> String;

pub(super) struct Design {
    pub(super) number: u32,
    pub(super) variables: Record,
    pub(super) outputs: Record,
}

/// A constraint that an output violates.
pub(super) struct Violation<'a> {
    pub(super) output: &'a str,
    pub(super) value: f64,
    /// `min` or `max`.
    pub(super) side: &'static str,
    pub(super) limit: f64,
    /// The value is beyond the limit by more than this.
    pub(super) tolerance: f64,
}

impl Violation<'_> {
    pub(super) fn into_json(self) -> serde_json::Value {
        let Self { output, value, side, limit, tolerance } = self;
        let mut json = json!({ "output": output, "value": value, side: limit });
        if tolerance > 0.0 {
            json["tolerance"] = json!(tolerance);
        }
        json
    }
}

impl Design {
    pub(super) fn new(evaluation: Evaluation) -> Result<Self> {
        Ok(Self {
            number: evaluation.number,
            variables: decode_record(evaluation.variables)?,
            outputs: decode_record(evaluation.outputs)?,
        })
    }

    pub(super) fn to_json(&self) -> serde_json::Value {
        json!({ "variables": self.variables, "outputs": self.outputs, "evaluation": self.number })
    }

    pub(super) fn objectives(&self, spec: &Spec) -> String {
        let values = spec
            .objectives
            .iter()
            .filter_map(|objective| self.outputs.get_key_value(&objective.output));
        equations(values, rounded)
    }

    pub(super) fn violations<'a>(&self, spec: &'a Spec) -> impl Iterator<Item = Violation<'a>> {
        spec.constraints.iter().filter_map(|constraint| {
            let value = self.outputs.get(&constraint.output)?.as_f64()?;
            let limit = constraint.violated_limit(value)?;
            let side = if value < limit { "min" } else { "max" };
            let tolerance = constraint.tolerance_in_use();
            Some(Violation { output: &constraint.output, value, side, limit, tolerance })
        })
    }

    /// Describes each violation, such as `stress = 240.5 is above its max of 235`.
    pub(super) fn violated(&self, spec: &Spec, format: Format) -> Vec<String> {
        let texts =
            self.violations(spec).map(|Violation { output, value, side, limit, tolerance }| {
                let direction = if value < limit { "below" } else { "above" };
                let [value, limit] = [value, limit].map(Value::Double);
                // Rounded, a near miss would look like the limit itself.
                let format =
                    if format(&value) == format(&limit) { Value::to_string } else { format };
                let beyond = match tolerance {
                    0.0 => String::new(),
                    _ => format!(
                        " by more than the tolerance of {}",
                        format(&Value::Double(tolerance))
                    ),
                };
                format!(
                    "{output} = {} is {direction} its {side} of {}{beyond}",
                    format(&value),
                    format(&limit)
                )
            });
        texts.collect()
    }

    /// Lists the constrained outputs, such as `stress = 230.1, lift = 0.60021 (0.6 ± 0.0006)`.
    pub(super) fn constrained_outputs(&self, spec: &Spec) -> String {
        let shown = spec.constraints.iter().filter_map(|limit| {
            let value = rounded(self.outputs.get(&limit.output)?);
            let band = match (limit.target(), limit.tolerance_in_use()) {
                (_, 0.0) => String::new(),
                (Some(target), tolerance) => format!(" ({target:?} ± {tolerance:?})"),
                (None, tolerance) => format!(" (tolerance {tolerance:?})"),
            };
            Some(format!("{} = {value}{band}", limit.output))
        });
        shown.collect::<Vec<_>>().join(", ")
    }

    pub(super) fn in_full(&self) -> String {
        let [variables, outputs] =
            [&self.variables, &self.outputs].map(|record| listing(record, Value::to_string));
        format!("variables\n{variables}\n\noutputs\n{outputs}")
    }
}

pub(super) fn equations<'a>(
    values: impl Iterator<Item = (&'a String, &'a Value)>,
    format: Format,
) -> String {
    values.map(|(name, value)| format!("{name} = {}", format(value))).collect::<Vec<_>>().join(", ")
}

/// A table with a row for each design: its number, objectives, constrained outputs and variables.
pub(super) fn design_table(designs: &[Design], spec: &Spec, format: Format) -> String {
    let outputs = spec.required_outputs();
    let variables = spec.variables.iter().map(|variable| &variable.name);
    let header =
        ["evaluation"].into_iter().chain(outputs.iter().chain(variables).map(String::as_str));
    let row = |design: &Design| -> Vec<String> {
        let values = outputs
            .iter()
            .filter_map(|name| design.outputs.get(name))
            .chain(design.variables.values());
        [design.number.to_string()].into_iter().chain(values.map(format)).collect()
    };
    let table = aligned(&header.collect::<Vec<_>>(), designs.iter().map(row).collect());
    table.lines().map(|line| format!("  {line}")).collect::<Vec<_>>().join("\n")
}

pub(super) fn listing(record: &Record, format: Format) -> String {
    let width = record.keys().map(|name| name.chars().count()).max().unwrap_or(0).max(12);
    let lines = record.iter().map(|(name, value)| format!("  {name:<width$} {}", format(value)));
    lines.collect::<Vec<_>>().join("\n")
}
