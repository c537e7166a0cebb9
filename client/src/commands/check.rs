//! `check`.

use std::path::Path;

use saea_core::study::Constraint;
use serde_json::json;

use crate::error::Result;
use crate::show;
use crate::study_file::{self, Finding};

pub(super) fn run(file: &Path, json: bool) -> Result<()> {
    let checked = study_file::check(file)?;
    if json {
        let mistake = |found: &Finding| json!({ "line": found.line, "cause": found.cause, "mend": found.mend });
        let mistakes: Vec<_> = checked.as_ref().err().into_iter().flatten().map(mistake).collect();
        let study = checked.as_ref().ok().map(|spec| &spec.name);
        show::json(&json!({ "study": study, "valid": checked.is_ok(), "mistakes": mistakes }))?;
    }
    let spec = checked.map_err(|findings| study_file::complaint(file, &findings))?;
    if json {
        return Ok(());
    }
    let objectives: Vec<String> = spec.objectives.iter().map(ToString::to_string).collect();
    let outputs = spec
        .constraints
        .iter()
        .map(|limit| format!("\n  limit on an output:  {limit}{}", remark(limit)));
    let linear = spec.linear.iter().map(|limit| format!("\n  limit on variables:  {limit}"));
    show::text(&format!(
        "`{}` is valid: {} over {}, in {} of `{}` by {}.{}",
        spec.name,
        objectives.join(", "),
        show::counted(spec.variables.len(), "variable"),
        show::counted(spec.budget as usize, "evaluation"),
        spec.simulator.name,
        spec.algorithm,
        outputs.chain(linear).collect::<String>(),
    ))
}

/// Says where a tolerance comes from that the file does not give.
fn remark(limit: &Constraint) -> &'static str {
    match limit.target().filter(|_| limit.tolerance.is_none()) {
        None => "",
        Some(0.0) => " (the default at 0; give a `tolerance` that suits the output's unit)",
        Some(_) => " (the default of 0.1%; `tolerance` changes it)",
    }
}
