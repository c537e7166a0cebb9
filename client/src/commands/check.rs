//! `check` validates a study file.

use std::path::Path;

use saea_core::study::Constraint;
use saea_formats::study_file::{self, Diagnostic};
use serde_json::json;

use crate::error::{Error, Result};
use crate::show;

pub(super) fn run(file: &Path, json: bool) -> Result<()> {
    let checked = study_file::read(file);
    if json {
        let mistakes = match &checked {
            Ok(_) => &[][..],
            Err(study_file::Error::Invalid { mistakes, .. }) => mistakes,
            Err(unreadable) => return Err(Error::BadInput(unreadable.to_string())),
        };
        let to_json =
            |it: &Diagnostic| json!({ "line": it.line, "cause": it.cause, "mend": it.fix });
        let mistakes: Vec<_> = mistakes.iter().map(to_json).collect();
        let study = checked.as_ref().ok().map(|spec| &spec.name);
        show::json(&json!({ "study": study, "valid": checked.is_ok(), "mistakes": mistakes }))?;
    }
    let spec = checked?;
    if json {
        return Ok(());
    }
    let objectives: Vec<String> = spec.objectives.iter().map(ToString::to_string).collect();
    let outputs = spec.constraints.iter().map(|constraint| {
        format!("\n  constraint on an output:   {constraint}{}", tolerance_note(constraint))
    });
    let linear =
        spec.linear.iter().map(|constraint| format!("\n  constraint on variables:   {constraint}"));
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

/// Explains the default tolerance of an equality, if the file gives none.
fn tolerance_note(constraint: &Constraint) -> &'static str {
    match constraint.target().filter(|_| constraint.tolerance.is_none()) {
        None => "",
        Some(0.0) => " (the default at 0; give a `tolerance` that suits the output's unit)",
        Some(_) => " (the default of 0.1%; `tolerance` changes it)",
    }
}
