//! A problem for an outside optimiser, in lines of JSON.
//!
//! The first line out describes the problem. Each point that comes in, as a list of numbers, is
//! answered with `[costs, excesses]`, or `null` for a failure. The last line in is a [`Finish`],
//! and is answered with the CSV header and the run's row.

use std::io::{BufRead, Write};

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use serde_json::json;

use crate::suite::Case;
use crate::trial::Trial;

/// A method that follows a limit may end a rounding error beyond it.
const SLACK: f64 = 1e-6;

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

pub(crate) fn serve(case: &Case, input: impl BufRead, mut output: impl Write) -> Result<()> {
    let problem = &case.problem;
    let description = json!({
        "variables": problem.axes,
        "budget": problem.budget,
        "objectives": problem.goal.objectives(),
        "limits": problem.limits.len(),
    });
    writeln!(output, "{description}")?;
    let mut trial = Trial::new(case, SLACK);
    for (number, line) in (1..).zip(input.lines()) {
        let place = || format!("line {number}");
        match serde_json::from_str(&line?).with_context(place)? {
            Request::Point(x) => {
                let outputs = trial.evaluate(&x).with_context(place)?;
                writeln!(output, "{}", json!(outputs.map(|outputs| problem.split(&outputs))))?;
            }
            Request::Finish(Finish { optimiser, seconds, recommended }) => {
                let mut rows = csv::Writer::from_writer(output);
                rows.serialize(trial.row(&optimiser, recommended.as_deref(), seconds)?)?;
                return Ok(rows.flush()?);
            }
        }
    }
    bail!("the input ended before the optimiser had finished")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::suite::Suite;

    fn talk(input: &str) -> Result<String> {
        let mut output = Vec::new();
        serve(&Case::new(Suite::Constrained, "g6", 3)?, input.as_bytes(), &mut output)?;
        Ok(String::from_utf8(output)?)
    }

    #[test]
    fn points_are_answered_and_then_measured() {
        let said = talk("[15.05, 5]\n[14, 0]\n{\"optimiser\": \"me\", \"seconds\": 2}\n").unwrap();
        let lines: Vec<&str> = said.lines().collect();
        assert!(lines[0].starts_with(r#"{"variables":[{"kind":"real","bounds":[13.0,100.0]}"#));
        assert!(lines[2].starts_with("[[-7936.0],[-6.0,6.1"), "{said}");
        assert_eq!(lines[4], "me,constrained,g6,3,2,-3246.21238,3715.6,,0.0,0.0,2.0");
    }

    #[test]
    fn a_bad_line_is_refused_with_its_cause() {
        for (input, cause) in [
            ("[15, 5]\n[12, 5]", "line 2: x1 = 12 is not in"),
            ("[15]", "1 values for 2 variables"),
            ("15 5", "expected a list of numbers"),
            ("[15, 5]", "ended before"),
        ] {
            let message = format!("{:#}", talk(input).unwrap_err());
            assert!(message.contains(cause), "{message}");
        }
    }
}
