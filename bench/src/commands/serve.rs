//! `saea-bench engineering serve` evaluates a problem for an outside optimiser, in lines of JSON.
//!
//! The first output line describes the problem. Each input line is a point, as a list of numbers.
//! The reply is `[objective values, constraint violations]`, or `null` if the simulation failed.
//! The last input line is a [`Request::Finish`]. Its reply is the CSV header and the run's row.

use std::io::{Write, stdin, stdout};

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use serde_json::json;

use crate::problems::Case;
use crate::problems::engineering::Suite;
use crate::runner::Evaluator;
use crate::score::rows::EngineeringRow;

/// An optimiser that follows an active constraint may end a rounding error beyond it.
const CONSTRAINT_TOLERANCE: f64 = 1e-6;

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a list of numbers, or the optimiser's name and seconds")]
enum Request {
    Point(Vec<f64>),
    Finish(Finish),
}

#[derive(Deserialize)]
struct Finish {
    optimiser: String,
    seconds: f64,
    recommended: Option<Vec<f64>>,
}

pub(super) fn serve(suite: &Suite, name: &str, seed: u64) -> Result<()> {
    let problem = suite.problem(name, seed)?;
    let description = json!({
        "variables": problem.variables,
        "budget": problem.budget,
        "objectives": problem.goal.objectives(),
        "limits": problem.constraints.len(),
    });
    writeln!(stdout(), "{description}")?;
    let mut evaluator = Evaluator::new(&problem, seed, CONSTRAINT_TOLERANCE);
    for (number, line) in (1..).zip(stdin().lines()) {
        let location = || format!("line {number}");
        match serde_json::from_slice(line?.as_bytes()).with_context(location)? {
            Request::Point(x) => {
                let outputs = evaluator.evaluate(&x).with_context(location)?;
                writeln!(stdout(), "{}", json!(outputs.map(|outputs| problem.split(&outputs))))?;
            }
            Request::Finish(Finish { optimiser, seconds, recommended }) => {
                let case = Case::new(suite.name, name, problem.variables.len(), problem.budget);
                let quality = evaluator.quality(recommended.as_deref())?;
                let count = evaluator.evaluations().len() as u32;
                let mut csv = csv::Writer::from_writer(stdout());
                csv.serialize(EngineeringRow::new(
                    optimiser, &case, seed, count, &quality, seconds,
                ))?;
                return Ok(csv.flush()?);
            }
        }
    }
    bail!("the input ended before the optimiser had finished")
}
