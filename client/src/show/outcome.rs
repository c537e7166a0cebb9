//! Shows what a study has found: its best design, its Pareto front, or the design nearest to
//! feasible.

use saea_core::study::{Record, Spec, Value};
use saea_proto::convert::decode_record;
use saea_proto::v1::{self, Estimate, Evaluation, Forecast, Study};
use serde_json::json;

use super::design::{Design, Format, Violation, design_table, equations, listing};
use super::format::{counted, rounded};
use crate::error::Result;

/// How many designs of a front a summary lists.
const MAX_FRONT_ROWS: usize = 12;

pub(crate) struct Outcome {
    best: Option<Design>,
    nearest: Option<Design>,
    luckiest: Option<Design>,
    recommendation: Option<Forecast>,
    front: Option<Front>,
    /// The front's designs, if they were asked for.
    members: Option<Vec<Design>>,
}

struct Front {
    size: usize,
    hypervolume: f64,
    reference: Record,
}

impl Outcome {
    /// Moves its fields out of `study`.
    pub(super) fn take(study: &mut Study) -> Result<Self> {
        let front = |v1::Front { size, hypervolume, reference }| {
            decode_record(reference).map(|reference| Front {
                size: size as usize,
                hypervolume,
                reference,
            })
        };
        Ok(Self {
            best: study.best.take().map(Design::new).transpose()?,
            nearest: study.nearest.take().map(Design::new).transpose()?,
            luckiest: study.luckiest.take().map(Design::new).transpose()?,
            recommendation: study.forecast.take(),
            front: study.front.take().map(front).transpose()?,
            members: None,
        })
    }

    /// Stores the front's designs, sorted from best to worst in the first objective.
    pub(crate) fn set_members(&mut self, spec: &Spec, members: Vec<Evaluation>) -> Result<()> {
        let mut members = members.into_iter().map(Design::new).collect::<Result<Vec<_>>>()?;
        members.sort_by(|a, b| {
            let order =
                spec.minimized_values(&a.outputs).partial_cmp(&spec.minimized_values(&b.outputs));
            order.unwrap_or(std::cmp::Ordering::Equal)
        });
        self.members = Some(members);
        Ok(())
    }

    pub(super) fn has_best(&self) -> bool {
        self.best.is_some()
    }

    /// A short text such as `power = 16.0228`, or `None` while nothing has succeeded.
    pub(crate) fn in_brief(&self, spec: &Spec) -> Option<String> {
        if let Some(Front { size, hypervolume, .. }) = self.front {
            return Some(format!("front of {size}, hypervolume {}", rounded_number(hypervolume)));
        }
        let Some(best) = &self.best else {
            return self.nearest.as_ref().map(|_| "none feasible".to_owned());
        };
        let expected = self
            .recommendation
            .as_ref()
            .and_then(|recommendation| recommendation.estimates.first());
        Some(expected.map_or_else(|| best.objectives(spec), estimate))
    }

    /// The JSON fields of the status.
    pub(super) fn to_json(&self, spec: &Spec) -> Vec<(&'static str, serde_json::Value)> {
        let mut best = json!(self.best.as_ref().map(Design::to_json));
        let mut fields = Vec::new();
        if !spec.constraints.is_empty() {
            let nearest = self.nearest.as_ref().map(|nearest| {
                let violations = nearest.violations(spec).map(Violation::into_json);
                let mut design = nearest.to_json();
                design["violations"] = violations.collect();
                design
            });
            fields.push(("nearest", json!(nearest)));
        }
        if spec.noisy {
            fields.push(("luckiest", json!(self.luckiest.as_ref().map(Design::to_json))));
        }
        if let Some(Forecast { estimates, results }) = &self.recommendation {
            let named = estimates.iter().map(|Estimate { output, value, standard_error }| {
                (output, json!({ "value": value, "standard_error": standard_error }))
            });
            best["expected"] = named.collect();
            best["expected_from"] = json!(results);
        }
        if spec.objectives.len() > 1 {
            let front = self.front.as_ref();
            fields.push(("front_size", json!(front.map_or(0, |front| front.size))));
            fields.push(("hypervolume", json!(front.map(|front| front.hypervolume))));
            fields.push(("reference", json!(front.map(|front| &front.reference))));
        }
        if let Some(members) = &self.members {
            fields.push(("front", members.iter().map(Design::to_json).collect()));
        }
        fields.push(("best", best));
        fields
    }

    /// The labelled lines of the status.
    pub(super) fn fields(&self, spec: &Spec) -> Vec<(&'static str, String)> {
        let with_variables = |what: String, design: &Design| {
            format!(
                "{what}, in evaluation {}\n{}",
                design.number,
                listing(&design.variables, rounded)
            )
        };
        let Some(best) = &self.best else {
            let Some(nearest) = &self.nearest else { return vec![("best", "none yet".to_owned())] };
            return vec![
                ("best", "none: no design is feasible".to_owned()),
                ("nearest", with_variables(nearest.objectives(spec), nearest)),
                ("violates", nearest.violated(spec, rounded).join("; ")),
            ];
        };
        let mut fields = Vec::new();
        if let Some(front) = &self.front {
            fields.push(("hypervolume", front.volume(rounded)));
            let members = self.members.as_deref().filter(|members| members.len() <= MAX_FRONT_ROWS);
            let size = counted(front.size, "design");
            fields.push((
                "front",
                match members {
                    Some(members) => format!("{size}\n{}", design_table(members, spec, rounded)),
                    None => format!("{size}, which `best` lists"),
                },
            ));
        }
        if let Some(Forecast { estimates, results }) = &self.recommendation {
            let all: Vec<String> = estimates.iter().map(estimate).collect();
            fields.push(("best", with_variables(format!("{} expected", all.join(", ")), best)));
            fields.push((
                "uncertainty",
                format!("one standard error, from a model of {results} results"),
            ));
            fields.extend(self.luckiest.as_ref().map(|luckiest| {
                (
                    "luckiest",
                    format!(
                        "{} observed, in evaluation {}",
                        luckiest.objectives(spec),
                        luckiest.number
                    ),
                )
            }));
        } else if self.front.is_none() {
            fields.push(("best", with_variables(best.objectives(spec), best)));
            fields.push(("within limits", best.constrained_outputs(spec)));
            fields.extend(spec.noisy.then(|| ("uncertainty", NO_RECOMMENDATION.to_owned())));
        }
        if self.recommendation.is_some() || self.front.is_some() {
            let widened = spec.constraints.iter().filter(|limit| limit.tolerance_in_use() > 0.0);
            let bands: Vec<String> = widened.map(ToString::to_string).collect();
            fields.push(("within limits", bands.join(", ")));
        }
        fields
    }

    /// Lists every variable and output at full precision.
    pub(crate) fn in_full(&self, spec: &Spec) -> String {
        let name = &spec.name;
        let mut parts = Vec::new();
        match (&self.best, &self.nearest) {
            (None, None) => {
                return format!("`{name}` has no best design yet: no simulation has succeeded.");
            }
            (None, Some(nearest)) => parts.extend([
                format!(
                    "`{name}` has no feasible design. The nearest is evaluation {}.",
                    nearest.number
                ),
                format!("violates\n  {}", nearest.violated(spec, Value::to_string).join("\n  ")),
                nearest.in_full(),
            ]),
            (Some(best), _) => {
                if let Some((front, members)) = self.front.as_ref().zip(self.members.as_deref()) {
                    let (size, volume) =
                        (counted(members.len(), "design"), front.volume(Value::to_string));
                    parts.push(format!(
                        "The Pareto front of `{name}`: {size}, hypervolume {volume}"
                    ));
                    parts.push(design_table(members, spec, Value::to_string));
                }
                if self.front.is_none() || self.recommendation.is_some() {
                    parts.extend([
                        format!("Evaluation {} of `{name}`", best.number),
                        best.in_full(),
                    ]);
                }
            }
        }
        if let Some(Forecast { estimates, results }) = &self.recommendation {
            let lines = estimates.iter().map(|Estimate { output, value, standard_error }| {
                (output.clone(), Value::Text(format!("{value:?} ± {standard_error:?}")))
            });
            parts.push(format!(
                "expected on average, ± one standard error, from a model of {results} results\n{}",
                listing(&lines.collect(), Value::to_string)
            ));
            parts.extend(self.luckiest.as_ref().map(|luckiest| {
                format!(
                    "The best single observation is evaluation {}\n\n{}",
                    luckiest.number,
                    luckiest.in_full()
                )
            }));
        } else if self.luckiest.is_some() {
            parts.push(format!("Its uncertainty is {NO_RECOMMENDATION}."));
        }
        parts.join("\n\n")
    }
}

const NO_RECOMMENDATION: &str = "unknown: this is the best single observation, since there \
    are too few results or no design \
     is expected to be feasible";

impl Front {
    fn volume(&self, format: Format) -> String {
        let reference = equations(self.reference.iter(), format);
        format!(
            "{}, measured from the reference point {reference}",
            format(&Value::Double(self.hypervolume))
        )
    }
}

fn rounded_number(number: f64) -> String {
    rounded(&Value::Double(number))
}

fn estimate(Estimate { output, value, standard_error }: &Estimate) -> String {
    let error = format!("{standard_error:.1e}").parse().unwrap_or(*standard_error);
    format!("{output} = {} ± {}", rounded_number(*value), rounded_number(error))
}
