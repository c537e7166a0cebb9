//! How Optuna and Dakota name the columns of their tables.

use std::collections::HashSet;

use saea_core::study::Spec;

pub(super) const OPTUNA_VARIABLE: &str = "params_";
/// The prefixes that `trials_dataframe()` adds to the user's names. If two columns give the same
/// name, the earlier prefix wins.
const OPTUNA_PREFIXES: [&str; 4] = [OPTUNA_VARIABLE, "values_", "value_", "user_attrs_"];

pub(super) fn is_optuna(headings: &[String], spec: &Spec) -> bool {
    headings.iter().any(|heading| heading.starts_with(OPTUNA_VARIABLE))
        && !spec.variables.iter().any(|variable| variable.name.starts_with(OPTUNA_VARIABLE))
}

/// The user's own names in Optuna's `headings`. Where the user has taken the name of one of
/// Optuna's columns, such as `state`, that becomes `trial_state`.
pub(super) fn optuna_names(headings: &[String]) -> Vec<String> {
    let (mut names, mut taken) = (headings.to_vec(), HashSet::new());
    for prefix in OPTUNA_PREFIXES {
        for (name, heading) in names.iter_mut().zip(headings) {
            let own = heading.strip_prefix(prefix).filter(|own| own.parse::<u32>().is_err());
            if let Some(own) = own.filter(|&own| taken.insert(own)) {
                own.clone_into(name);
            }
        }
    }
    for (name, heading) in names.iter_mut().zip(headings) {
        if taken.contains(heading.as_str()) {
            name.insert_str(0, "trial_");
        }
    }
    names
}

/// Finds the columns of unnamed objectives, in order, if there are as many as the study has.
pub(super) fn unnamed_objectives(headings: &[String], spec: &Spec) -> Option<Vec<usize>> {
    let column = |name: &str| headings.iter().position(|heading| heading == name);
    let numbered = |stem: &str, first: usize| -> Vec<usize> {
        (first..).map_while(|k| column(&format!("{stem}{k}"))).collect()
    };
    let mut choices = vec![Vec::from_iter(column("obj_fn")), numbered("obj_fn_", 1)];
    if is_optuna(headings, spec) {
        choices.extend([Vec::from_iter(column("value")), numbered("values_", 0)]);
    }
    choices.into_iter().find(|columns| columns.len() == spec.objectives.len())
}

/// Whether Dakota took a row with this cell from its surrogate model, and not from a simulation.
pub(super) fn is_surrogate_interface(cell: &str) -> bool {
    cell.starts_with("APPROX_INTERFACE")
}
