//! Checks that a file driver matches a study, as far as that is possible without a simulation.

use saea_core::study::{Domain, Record, Spec, Value, Variable, nearest};
use tracing::warn;

use super::FileDriver;
use super::template::Template;
use crate::message::quote;

impl FileDriver {
    /// Checks every choice, and fills in the templates at the variables' bounds and between them.
    pub(in crate::driver) fn check_study(&self, spec: &Spec) -> Result<(), String> {
        let samples: Vec<_> = spec.variables.iter().map(|v| (&v.name, samples(v))).collect();
        let values = samples
            .iter()
            .flat_map(|(name, values)| values.iter().map(move |value| (*name, value)));
        self.check(&values.collect::<Vec<_>>(), &spec.required_outputs())?;

        let sample_count = samples.iter().map(|(_, values)| values.len()).max().unwrap_or(1);
        let point = |index: usize| -> Record {
            let pick = |(name, values): &(&String, Vec<Value>)| {
                Some(((*name).clone(), values.iter().cycle().nth(index)?.clone()))
            };
            samples.iter().filter_map(pick).collect()
        };
        let sample_count = sample_count.min(20);
        let errors: Vec<_> =
            (0..sample_count).filter_map(|index| self.fill(&point(index), &[], 1).err()).collect();
        match errors.first() {
            Some(error) if errors.len() == sample_count => return Err(error.clone()),
            Some(error) => warn!("some designs within the bounds will fail: {error}"),
            None => {}
        }
        for Variable { name, .. } in &spec.variables {
            if self.dakota.is_none()
                && !self.inputs().chain(self.formulas()).any(|template| template.may_use(name))
            {
                warn!("the driver does not use the variable {}", quote(name));
            }
        }
        Ok(())
    }

    pub(in crate::driver) fn check_point(
        &self,
        point: &Record,
        required: &[String],
    ) -> Result<(), String> {
        self.check(&point.iter().collect::<Vec<_>>(), required)
    }

    /// Checks names and text values. `values` may have several entries for one variable.
    fn check(&self, values: &[(&String, &Value)], required: &[String]) -> Result<(), String> {
        let mut known: Vec<&str> = values.iter().map(|(name, _)| name.as_str()).collect();
        known.dedup();
        let mut errors: Vec<String> =
            self.inputs().flat_map(|template| unknown(template, &known)).collect();
        errors.extend(values.iter().filter_map(|(name, value)| self.check_text(name, value).err()));
        let mut outputs: Vec<&str> = Vec::new();
        if let Some(dakota) = &self.dakota {
            let responses = if dakota.responses.is_empty() { required } else { &dakota.responses };
            outputs
                .extend(responses.iter().map(String::as_str).filter(|&name| !self.derives(name)));
            let invalid = known.iter().chain(&outputs).filter(|name| !is_plain_word(name));
            errors.extend(invalid.map(|name| {
                format!("Dakota's files cannot hold the name {}; use {PLAIN_WORD}", quote(name))
            }));
        }
        for rule in &self.rules {
            errors.extend(
                rule.formula
                    .iter()
                    .flat_map(|formula| unknown(formula, &[&known[..], &outputs].concat())),
            );
            outputs.push(&rule.name);
        }
        for name in required.iter().filter(|name| !outputs.contains(&name.as_str())) {
            let fix = nearest(name, &outputs).map_or_else(
                || format!("it has {}", outputs.join(", ")),
                |near| format!("did you mean `{near}`?"),
            );
            errors.push(format!(
                "the study needs the output {}, which the driver lacks; {fix}",
                quote(name)
            ));
        }
        if errors.is_empty() { Ok(()) } else { Err(errors.join("\n")) }
    }

    /// Prevents command injection: whoever submits a study chooses its text values. A deck may be a
    /// script, so it accepts only a plain word. A command accepts only values listed under `allow`.
    fn check_text(&self, name: &str, value: &Value) -> Result<(), String> {
        let Value::Text(text) = value else { return Ok(()) };
        let mut arguments = self.steps.iter().flat_map(|step| step.templates());
        let destination = if self.allowed.contains(text) {
            return Ok(());
        } else if arguments.any(|template| template.may_use(name)) {
            "a command".to_owned()
        } else if !is_plain_word(text)
            && (self.dakota.is_some() || self.decks.iter().any(|deck| deck.template.may_use(name)))
        {
            format!("a file, and is not {PLAIN_WORD}")
        } else {
            return Ok(());
        };
        let (text, name) = (quote(text), quote(name));
        Err(format!(
            "the value {text} of {name} would go into {destination}; if that is intended, list \
             it under `allow` in the driver file"
        ))
    }

    /// The templates that are filled before the solver runs.
    fn inputs(&self) -> impl Iterator<Item = &Template> {
        let decks = self.decks.iter().map(|deck| &deck.template);
        decks.chain(self.steps.iter().flat_map(|step| step.templates()))
    }

    fn formulas(&self) -> impl Iterator<Item = &Template> {
        self.rules.iter().filter_map(|rule| rule.formula.as_ref())
    }
}

const PLAIN_WORD: &str = "one word of letters, digits and `_.+-`";

/// Whether `text` is a plain word, which cannot be an option, a path, or syntax of a shell or a
/// deck.
fn is_plain_word(text: &str) -> bool {
    let is_letter = |c: char| c.is_alphanumeric() || c == '_';
    text.starts_with(is_letter) && text.chars().all(|c| is_letter(c) || ".+-".contains(c))
}

fn unknown(template: &Template, known: &[&str]) -> Vec<String> {
    let describe = |name: &String| {
        let fix = match nearest(name, known) {
            Some(near) => format!("did you mean {}?", quote(near)),
            None => format!("the variables are {}", crate::message::list(known)),
        };
        format!("{} names the unknown variable `{name}`; {fix}", template.title)
    };
    template.needs.iter().filter(|name| !known.contains(&name.as_str())).map(describe).collect()
}

/// Returns values to test a variable with: a typical one first, and then its bounds.
fn samples(variable: &Variable) -> Vec<Value> {
    let number =
        |x: f64, is_whole| if is_whole { Value::Integer(x as i64) } else { Value::Double(x) };
    let (min, max, is_whole) = match &variable.domain {
        Domain::Choices(choices) => return choices.clone(),
        Domain::Continuous { min, max, .. } => (*min, *max, false),
        Domain::Integer { min, max, .. } => (*min as f64, *max as f64, true),
        Domain::Stepped { min, max, step, .. } => {
            (*min, *max, min.fract() == 0.0 && step.fract() == 0.0)
        }
        _ => (1.0, 1.0, false),
    };
    let typical = variable.start.clone().unwrap_or(number(min.midpoint(max), is_whole));
    vec![typical, number(min, is_whole), number(max, is_whole)]
}
