//! Reads the `[variables]` table.

use saea_core::study::{Domain, MAX_VARIABLES, Scale, Value, Variable};

use super::fields::{Fields, scalar};

pub(super) fn read(table: &Fields<'_>) -> Vec<Variable> {
    let mut variables = Vec::new();
    for name in table.keys() {
        let Some((variable, count)) =
            table.table(name, "{ min = 10, max = 80 }").and_then(|fields| variable(name, &fields))
        else {
            // The file does declare a variable, so validation must not say that it has none.
            table.suppress(&[]);
            continue;
        };
        let Some(count) = count else {
            variables.push(variable);
            continue;
        };
        // One past the limit is enough for validation to refuse it.
        for number in 1..=count.min((MAX_VARIABLES + 1).saturating_sub(variables.len())) {
            let mut numbered = variable.clone();
            numbered.name = format!("{name}{number}");
            table.log.alias(&["variables", &numbered.name], &["variables", name]);
            variables.push(numbered);
        }
    }
    variables
}

/// Returns the variable, and its `count` if it has one.
fn variable(name: &str, fields: &Fields<'_>) -> Option<(Variable, Option<usize>)> {
    let wanted = format!("a whole number from 1 to {MAX_VARIABLES}");
    let count = fields.get("count", &wanted, |raw| match scalar(raw)? {
        Value::Integer(n) => usize::try_from(n).ok().filter(|n| (1..=MAX_VARIABLES).contains(n)),
        _ => None,
    });
    let (domain, start) =
        if fields.raw("choices").is_some() { choices(fields) } else { range(fields) }?;
    let mut variable = Variable::new(name, domain);
    variable.start = start;
    Some((variable, count))
}

fn choices(fields: &Fields<'_>) -> Option<(Domain, Option<Value>)> {
    fields.expect(&["choices", "start", "count"], &[]);
    let start = fields.value("start");
    let choices = fields.get("choices", "a list, such as [\"s235\", \"s355\"]", |raw| {
        raw.as_array()?.iter().map(|choice| scalar(choice.get_ref())).collect()
    });
    Some((Domain::Choices(choices?), start))
}

fn range(fields: &Fields<'_>) -> Option<(Domain, Option<Value>)> {
    let bounds = [("min", "{ min = 10, max = 80 }"), ("max", "{ min = 10, max = 80 }")];
    fields.expect(&["min", "max", "start", "step", "scale", "type", "count", "choices"], &bounds);
    let scale = fields
        .choice("scale", "scale", &[("linear", Scale::Linear), ("log", Scale::Log)])
        .unwrap_or(Scale::Linear);
    if fields.choice("type", "type", &[("continuous", false), ("integer", true)]) == Some(true) {
        let [min, max, start] = ["min", "max", "start"]
            .map(|key| fields.whole(key, "a whole number, since the type is integer"));
        let domain = match fields.whole::<i64>("step", "a whole number, since the type is integer")
        {
            None | Some(1) => Domain::Integer { min: min?, max: max?, scale },
            Some(step) => {
                Domain::Stepped { min: min? as f64, max: max? as f64, step: step as f64, scale }
            }
        };
        return Some((domain, start.map(Value::Integer)));
    }
    let [min, max, start, step] = ["min", "max", "start", "step"].map(|key| fields.number(key));
    let domain = match step {
        Some(step) => Domain::Stepped { min: min?, max: max?, step, scale },
        None => Domain::Continuous { min: min?, max: max?, scale },
    };
    Some((domain, start.map(Value::Double)))
}
