//! Reads the `[constraints]` table. A key is an output of the simulator, or a weighted sum of
//! variables.

use saea_core::study::{Constraint, LinearConstraint, Spec};

use super::fields::Fields;

const SIGNS: [char; 3] = ['+', '-', '\u{2212}'];

/// `declared` holds the keys of `[variables]`, including those that could not be read.
pub(super) fn read(table: &Fields<'_>, declared: &[&str], spec: &mut Spec) {
    let read: Vec<&str> = spec.variables.iter().map(|variable| variable.name.as_str()).collect();
    let is_unreadable = |key: &&str| !read.iter().any(|name| name.starts_with(key));
    let unreadable: Vec<&str> = declared.iter().copied().filter(is_unreadable).collect();
    let names = [&read[..], &unreadable].concat();
    for key in table.keys() {
        let Some(limits) = table.table(key, "{ max = 235 }") else { continue };
        limits.expect(&["min", "max", "tolerance"], &[]);
        let (min, max) = (limits.number("min"), limits.number("max"));
        // A misspelt or invalid bound has been reported already, so "has no limit" would add
        // nothing.
        if min.or(max).is_none() && limits.keys().any(|key| key != "tolerance") {
            continue;
        }
        let terms = terms(key, &names);
        if !is_meant_as_sum(key, terms.as_deref(), &names) {
            let tolerance = limits.number("tolerance");
            spec.constraints.push(Constraint::new(key, min, max).with_tolerance(tolerance));
        } else if let Some(terms) = terms {
            if limits.raw("tolerance").is_some() {
                let cause = format!("`{key}` is a sum of variables, which takes no tolerance");
                let fix = "remove it, since every design meets a sum exactly; or widen min and max";
                limits.report("tolerance", cause, fix);
            }
            if !terms.iter().any(|term| unreadable.iter().any(|key| term.0.starts_with(key))) {
                let constraint = LinearConstraint::new(terms, min, max);
                table.log.alias(&["constraints", &constraint.expression()], &["constraints", key]);
                spec.linear.push(constraint);
            }
        } else {
            let fix = "write one such as \"2*width + height\", with any constant in min or max; \
                        for another formula, have the simulator give it as an output";
            table.report(key, format!("`{key}` is not a weighted sum of variables"), fix);
        }
    }
}

/// Tells a sum from the name of an output, which may look like one: `y+`, `lift/drag`, `max-width`.
fn is_meant_as_sum(key: &str, terms: Option<&[(&str, f64)]>, names: &[&str]) -> bool {
    let spaced = SIGNS.iter().any(|sign| key.contains(&format!(" {sign} ")));
    let computes = key.trim_end_matches(SIGNS).contains(['+', '*', '/', '^', '<', '>', '=']);
    let mut words = key.split(|c: char| !is_in_word(c));
    terms.is_some_and(|terms| spaced || terms.iter().all(|term| names.contains(&term.0)))
        || ((spaced || computes) && words.any(|word| names.contains(&word)))
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Parses a sum such as `2*a - b/4 + 0.5 c` into names and weights.
fn terms<'a>(text: &'a str, names: &[&str]) -> Option<Vec<(&'a str, f64)>> {
    let (mut rest, mut terms) = (text.trim(), Vec::new());
    while !rest.is_empty() {
        let mut weight = if rest.starts_with(&SIGNS[1..]) { -1.0 } else { 1.0 };
        rest = rest.strip_prefix(SIGNS).or(terms.is_empty().then_some(rest))?.trim_start();
        if name_length(rest, names).is_none()
            && let Some((factor, after)) = number(rest)
        {
            weight *= factor;
            rest = after.strip_prefix('*').unwrap_or(after).trim_start();
        }
        let word = rest.find(|c| !is_in_word(c)).unwrap_or(rest.len());
        let (name, after) = rest.split_at(name_length(rest, names).unwrap_or(word));
        rest = after.trim_start();
        while let Some(operand) = rest.strip_prefix(['*', '/']) {
            let (factor, after) = number(operand.trim_start())?;
            weight = if rest.starts_with('*') { weight * factor } else { weight / factor };
            rest = after;
        }
        terms.push((Some(name).filter(|name| !name.is_empty())?, weight));
    }
    Some(terms).filter(|terms| !terms.is_empty())
}

/// Returns the length of the longest of `names` that begins `text`. A name may hold any character.
fn name_length(text: &str, names: &[&str]) -> Option<usize> {
    let begins =
        |name: &&&str| text.strip_prefix(**name).is_some_and(|rest| !rest.starts_with(is_in_word));
    names.iter().filter(begins).map(|name| name.len()).max()
}

/// Splits `text` into the unsigned number at its start, and the rest.
fn number(text: &str) -> Option<(f64, &str)> {
    text.starts_with(|c: char| c.is_ascii_digit() || c == '.').then_some(())?;
    let longest = text.find(|c: char| !c.is_ascii_digit() && !".eE+-".contains(c));
    let parsed = |end: usize| Some((text[..end].parse().ok()?, text[end..].trim_start()));
    (1..=longest.unwrap_or(text.len())).rev().find_map(parsed)
}
