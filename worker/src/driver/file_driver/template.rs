//! Jinja templates, which are used for input decks, command arguments and formulas.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use minijinja::value::{Rest, ValueKind};
use minijinja::{AutoEscape, Environment, Error, ErrorKind, UndefinedBehavior};
use regex::Regex;
use saea_core::study::Value;

use super::number_format::{self, Descriptor};

/// The name of the map of all variables. A template needs it for a name that is computed, or is not
/// an identifier.
const VARIABLES: &str = "variables";

type Function = fn(f64) -> f64;

const FUNCTIONS: [(&str, Function); 18] = [
    ("sqrt", f64::sqrt),
    ("exp", f64::exp),
    ("log", f64::ln),
    ("log10", f64::log10),
    ("sin", f64::sin),
    ("cos", f64::cos),
    ("tan", f64::tan),
    ("asin", f64::asin),
    ("acos", f64::acos),
    ("atan", f64::atan),
    ("sinh", f64::sinh),
    ("cosh", f64::cosh),
    ("tanh", f64::tanh),
    ("radians", f64::to_radians),
    ("degrees", f64::to_degrees),
    ("floor", f64::floor),
    ("ceil", f64::ceil),
    ("abs", f64::abs),
];

/// Matches `variables["name"]` and `{% set name`. MiniJinja's list of undeclared variables lacks
/// the first, and wrongly includes a name that is set within an `if`.
static MENTIONS: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(r#"variables\[ *(?:"([^"]*)"|'([^']*)') *\]|\{%[-+ ]*set +([A-Za-z0-9_]+)"#).ok()
});

#[derive(Debug)]
pub(super) struct Templates(Environment<'static>);

/// A compiled template in [`Templates`].
#[derive(Debug)]
pub(super) struct Template {
    key: String,
    /// Its name in messages.
    pub(super) title: String,
    /// The names that it needs a value for.
    pub(super) needs: BTreeSet<String>,
    /// The names that it uses, including built-in ones such as `pi` that a variable would override.
    shadows: BTreeSet<String>,
    /// Whether it may reach variables that it does not name.
    may_use_any: bool,
}

/// The values that fill a template.
pub(super) struct Context(minijinja::Value);

impl Context {
    /// If two values have the same name, the later one counts.
    pub(super) fn new<'a>(values: impl IntoIterator<Item = (&'a String, &'a Value)>) -> Self {
        let pair = |(name, value): (&String, &Value)| {
            let value = match value {
                Value::Boolean(flag) => minijinja::Value::from(*flag),
                Value::Integer(n) => (*n).into(),
                Value::Double(x) => (*x).into(),
                Value::Text(text) => text.as_str().into(),
            };
            (name.clone(), value)
        };
        let pairs: Vec<_> = values.into_iter().map(pair).collect();
        let all = (VARIABLES.to_owned(), pairs.iter().cloned().collect());
        Self(std::iter::once(all).chain(pairs).collect())
    }
}

impl Templates {
    pub(super) fn new() -> Self {
        let mut jinja = Environment::new();
        jinja.set_undefined_behavior(UndefinedBehavior::Strict);
        jinja.set_auto_escape_callback(|_| AutoEscape::None);
        jinja.set_keep_trailing_newline(true);
        jinja.set_trim_blocks(true);
        jinja.set_lstrip_blocks(true);
        jinja.set_debug(false);
        jinja.set_formatter(|out, _, value| {
            let text = match to_study_value(value)? {
                Value::Double(x) => number_format::exact(x),
                other => other.to_string(),
            };
            Ok(out.write_str(&text)?)
        });
        jinja.add_filter("fit", |value: &minijinja::Value, width: usize| {
            number_format::fit(&to_study_value(value)?, width).map_err(invalid)
        });
        jinja.add_filter("fortran", |value: &minijinja::Value, descriptor: &str| {
            let wrong = || {
                let known = "F10.3, E12.5, ES12.5, D20.12, I5 or A8";
                Error::new(
                    ErrorKind::SyntaxError,
                    format!("`{descriptor}` is not a Fortran format such as {known}"),
                )
            };
            Descriptor::parse(descriptor)
                .ok_or_else(wrong)?
                .write(&to_study_value(value)?)
                .map_err(invalid)
        });
        jinja.add_global("pi", std::f64::consts::PI);
        for (name, function) in FUNCTIONS {
            jinja.add_function(name, function);
        }
        jinja.add_function("atan2", f64::atan2);
        jinja.add_function("min", |values: Rest<f64>| extreme(&values, f64::min));
        jinja.add_function("max", |values: Rest<f64>| extreme(&values, f64::max));
        Self(jinja)
    }

    /// Compiles `source`, and refuses it if no values could fill it.
    pub(super) fn add(&mut self, title: String, source: String) -> Result<Template, String> {
        let key = self.0.templates().count().to_string();
        let mut template = Template {
            key,
            title,
            needs: BTreeSet::new(),
            shadows: BTreeSet::new(),
            may_use_any: false,
        };
        let added = self.0.add_template_owned(template.key.clone(), source.clone());
        let compiled = added.and_then(|()| self.0.get_template(&template.key));
        let compiled = compiled.map_err(|error| template.explain(&error, &source))?;
        template.needs.extend(compiled.undeclared_variables(false));
        template.may_use_any = template.needs.remove(VARIABLES);
        template.shadows = template.needs.clone();
        template.needs.retain(|name| self.0.globals().all(|(global, _)| global != name));
        for found in MENTIONS.iter().flat_map(|mentions| mentions.captures_iter(&source)) {
            match found.get(1).or(found.get(2)) {
                Some(name) => template.needs.insert(name.as_str().to_owned()),
                None => template.needs.remove(&found[3]),
            };
        }
        // Filters are resolved only when they run, so a trial run finds the unknown ones.
        let one = Value::Integer(1);
        let trial = compiled.render(Context::new(template.needs.iter().map(|name| (name, &one))).0);
        use ErrorKind::{MissingArgument, SyntaxError, TemplateNotFound, TooManyArguments};
        use ErrorKind::{UnknownFilter, UnknownFunction, UnknownTest};
        match trial.as_ref().map_err(|error| (error.kind(), error)) {
            Err((
                UnknownFilter | UnknownFunction | UnknownTest | SyntaxError | MissingArgument
                | TooManyArguments | TemplateNotFound,
                error,
            )) => Err(template.explain(error, &source)),
            _ => Ok(template),
        }
    }

    pub(super) fn fill(&self, template: &Template, context: &Context) -> Result<String, String> {
        let filled = self.0.get_template(&template.key).and_then(|found| found.render(&context.0));
        filled.map_err(|error| template.explain(&error, &self.source(template)))
    }

    pub(super) fn source(&self, template: &Template) -> String {
        self.0
            .get_template(&template.key)
            .map(|found| found.source().to_owned())
            .unwrap_or_default()
    }
}

impl Template {
    /// Whether it may use this variable.
    pub(super) fn may_use(&self, name: &str) -> bool {
        self.may_use_any || self.needs.contains(name) || self.shadows.contains(name)
    }

    fn explain(&self, error: &Error, source: &str) -> String {
        let cause = error.detail().map_or_else(|| error.kind().to_string(), str::to_owned);
        let Some(line) = error.line().filter(|_| source.contains('\n')) else {
            return format!("{}: {cause}", self.title);
        };
        let text = source.lines().nth(line.saturating_sub(1)).unwrap_or_default();
        format!("{}, line {line}: {cause}, in {}", self.title, crate::message::quote(text.trim()))
    }
}

/// Converts a Jinja value to one that a deck can hold.
fn to_study_value(value: &minijinja::Value) -> Result<Value, Error> {
    match value.kind() {
        ValueKind::Bool => Ok(Value::Boolean(value.is_true())),
        ValueKind::String => Ok(Value::Text(value.to_string())),
        ValueKind::Number if value.is_integer() => Ok(Value::Integer(value.clone().try_into()?)),
        ValueKind::Number => match f64::try_from(value.clone())? {
            x if x.is_finite() => Ok(Value::Double(x)),
            x => Err(invalid(format!("the result is {x}, not a finite number"))),
        },
        ValueKind::Undefined => Err(ErrorKind::UndefinedError.into()),
        kind => Err(invalid(format!("the result is a {kind}, not a number or text"))),
    }
}

/// Reduces with `pick`. Unlike `f64::max`, it returns NaN if any value is NaN.
fn extreme(values: &[f64], pick: fn(f64, f64) -> f64) -> f64 {
    let pick = |a: f64, b: f64| if a.is_nan() || b.is_nan() { f64::NAN } else { pick(a, b) };
    values.iter().copied().reduce(pick).unwrap_or(f64::NAN)
}

fn invalid(cause: String) -> Error {
    Error::new(ErrorKind::InvalidOperation, cause)
}
