//! Extraction rules, which read an output from a file that a solver wrote.

mod bounds;
mod column;
mod json;
mod pattern;
mod placeholder;
mod rule_keys;
mod units;

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use saea_core::study::{Record, Value};
use serde::Deserialize;

use self::column::Column;
use self::json::JsonPath;
use self::pattern::Pattern;
pub(super) use self::placeholder::compile;
pub(super) use self::rule_keys::Output;
use self::units::{Token, Units};
use super::template::{Context, Template, Templates};
use super::{STDOUT, text};
use crate::message::quote;
use crate::parse::json_object::Field;
use crate::parse::number;

/// The largest result file, which is read whole.
const MAX_RESULT_MIB: u64 = 1024;

#[derive(Debug)]
pub(super) struct Rule {
    pub(super) name: String,
    /// The file, and how to find the value in it. A rule without a source has a formula.
    pub(super) source: Option<(PathBuf, Finder)>,
    /// A formula that is evaluated for each match.
    pub(super) formula: Option<Template>,
    pub(super) take: Take,
    units: Units,
}

#[derive(Debug)]
pub(super) enum Finder {
    Pattern(Pattern),
    Json(JsonPath),
    Column(Column),
    /// The file holds nothing but the value.
    Whole,
}

/// One place where a rule matches.
struct Match {
    line: usize,
    /// One token for each of the finder's names.
    tokens: Vec<Token>,
    /// Why the match cannot be trusted, if it cannot.
    problem: Option<String>,
    /// Whether the file ends directly after the last token, with no line end.
    ends_file: bool,
}

/// Which of several matches counts.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(
    untagged,
    expecting = "`take` to be first, last, min, max, max_abs, sum, mean, or a match's number"
)]
pub(super) enum Take {
    Named(Selection),
    /// A match counted from 1, or backwards from −1.
    Index(std::num::NonZeroIsize),
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Selection {
    First,
    Last,
    Min,
    Max,
    MaxAbs,
    Sum,
    Mean,
}

/// The files of one evaluation, each read once.
pub(super) struct ResultFiles<'a> {
    folder: &'a Path,
    texts: BTreeMap<PathBuf, Result<String, String>>,
}

impl<'a> ResultFiles<'a> {
    pub(super) fn new(folder: &'a Path) -> Self {
        Self { folder, texts: BTreeMap::new() }
    }

    pub(super) fn text(&mut self, file: &Path) -> Result<&str, String> {
        let read = || match text::read(&self.folder.join(file), MAX_RESULT_MIB) {
            Ok((text, _)) => Ok(text),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                Err(format!("{} was not written", title(file)))
            }
            Err(error) => Err(format!("cannot read {}: {error}", title(file))),
        };
        self.texts.entry(file.to_owned()).or_insert_with(read).as_deref().map_err(String::clone)
    }
}

pub(super) fn title(file: &Path) -> String {
    if file == Path::new(STDOUT) { "stdout".to_owned() } else { file.display().to_string() }
}

impl Finder {
    /// Returns the names that a formula uses for the values of a match.
    pub(super) fn names(&self) -> Vec<String> {
        match self {
            Self::Pattern(pattern) => pattern.names(),
            _ => vec!["value".to_owned()],
        }
    }

    fn find(&self, text: &str) -> Result<Vec<Match>, String> {
        match self {
            Self::Pattern(pattern) => Ok(pattern.find(text)),
            Self::Json(path) => path.find(text),
            Self::Column(column) => column.find(text),
            Self::Whole => Ok(vec![Match {
                line: 1,
                tokens: vec![Token::new(text.trim())],
                problem: None,
                ends_file: false,
            }]),
        }
    }
}

impl Rule {
    /// Returns the output, and a description of where it was found. `known` has the variables and
    /// the earlier outputs.
    pub(super) fn apply(
        &self,
        results: &mut ResultFiles<'_>,
        templates: &Templates,
        known: &Record,
    ) -> Result<(Field, String), String> {
        let evaluate = |formula: &Template, own: &Record| {
            let needed = known.iter().filter(|(name, _)| formula.may_use(name));
            templates.fill(formula, &Context::new(needed.chain(own))).map(|word| field(&word))
        };
        let Some((file, finder)) = &self.source else {
            let formula = self.formula.as_ref().ok_or("it has no rule")?;
            return Ok((evaluate(formula, &Record::new())?, "by its formula".to_owned()));
        };
        let (text, title, names) = (results.text(file)?, title(file), finder.names());
        let within = |cause| format!("in {title}, {cause}");
        let mut matches = finder.find(text).map_err(within)?;
        reject_truncated_number(&mut matches);
        if matches.is_empty() {
            return Err(if text.trim().is_empty() {
                format!("{title} is empty")
            } else {
                format!("nothing in {title} matches")
            });
        }
        let location = |matched: &Match| {
            let line = text.lines().nth(matched.line - 1).unwrap_or_default();
            let words: Vec<_> = line.split_whitespace().collect();
            format!("{title}, line {}: {}", matched.line, quote(&words.join(" ")))
        };
        let read = |word: &Token| self.units.read(word).map(|word| field(&word));
        let compare_units = || {
            let words = |at: usize| matches.iter().map(move |matched| &matched.tokens[at]);
            (0..names.len()).try_for_each(|at| self.units.compare(at, words(at))).map_err(within)
        };
        let value = |matched: &Match| {
            let found = match (&matched.problem, &self.formula) {
                (Some(problem), _) => Err(problem.clone()),
                (None, None) => read(&matched.tokens[0]),
                (None, Some(formula)) => {
                    let named =
                        names.iter().zip(&matched.tokens).map(|(name, word)| match read(word)? {
                            Field::Plain(value) => Ok((name.clone(), value)),
                            other => Err(unusable(&other)),
                        });
                    named
                        .collect::<Result<Record, String>>()
                        .and_then(|own| evaluate(formula, &own))
                }
            };
            found.map_err(|cause| format!("{cause} ({})", location(matched)))
        };
        let real = |matched: &Match| match value(matched)? {
            Field::Plain(value) if let Some(x) = value.as_f64() => Ok(x),
            other => Err(format!("{} ({})", unusable(&other), location(matched))),
        };
        let count = matches.len();
        let index = match self.take {
            Take::Named(Selection::First) => 0,
            Take::Named(Selection::Last) => count - 1,
            Take::Index(n) => {
                let index = if n.get() > 0 {
                    Some(n.get().unsigned_abs() - 1)
                } else {
                    count.checked_add_signed(n.get())
                };
                index
                    .filter(|&index| index < count)
                    .ok_or_else(|| format!("{title} has no match {n}, only {count}"))?
            }
            Take::Named(selection) => {
                let all = matches.iter().map(real).collect::<Result<Vec<f64>, String>>()?;
                compare_units()?;
                let (x, index) = reduce(selection, &all);
                let origin = index.map_or_else(
                    || format!("from {count} matches in {title}"),
                    |index| {
                        format!("match {} of {count}, in {}", index + 1, location(&matches[index]))
                    },
                );
                return Ok((field(&format!("{x:?}")), origin));
            }
        };
        let origin = format!("match {} of {count}, in {}", index + 1, location(&matches[index]));
        let found = value(&matches[index])?;
        compare_units().map(|()| (found, origin))
    }
}

/// Detects a file that ends in the middle of a number. A missing line end alone is harmless. But if
/// the last number is also shorter than all earlier ones, and those share one format, the solver
/// stopped while writing.
fn reject_truncated_number(matches: &mut [Match]) {
    fn form(matched: &Match) -> (usize, usize) {
        let (decimals, exponent) =
            number::form(matched.tokens.last().map_or("", |word| &word.text));
        (decimals, exponent.len())
    }
    let [earlier @ .., last] = matches else { return };
    let Some(usual) = earlier.first().map(form).filter(|_| last.ends_file) else { return };
    let (decimals, exponent) = form(last);
    let is_shorter = match usual {
        (0, _) => false,
        // A format may drop a zero at the end.
        (usual, 0) => earlier.len() > 1 && exponent == 0 && decimals + 1 < usual,
        (_, usual) => exponent < usual,
    };
    if is_shorter && earlier.iter().all(|matched| form(matched) == usual) {
        last.problem.get_or_insert_with(|| "the file ends in the middle of a number".to_owned());
    }
}

/// Reduces `all`, which is not empty. If the result is one of the values, its index is returned
/// too.
fn reduce(selection: Selection, all: &[f64]) -> (f64, Option<usize>) {
    let greatest = |key: fn(f64) -> f64| {
        (0..all.len()).rev().max_by(|&a, &b| key(all[a]).total_cmp(&key(all[b]))).unwrap_or(0)
    };
    let index = match selection {
        Selection::Sum => return (all.iter().sum(), None),
        Selection::Mean => return (all.iter().sum::<f64>() / all.len() as f64, None),
        Selection::MaxAbs => return (all[greatest(f64::abs)].abs(), Some(greatest(f64::abs))),
        Selection::Min => greatest(|x| -x),
        _ => greatest(|x| x),
    };
    (all[index], Some(index))
}

/// Classifies a token. A word such as `converged` is text, but a malformed number is unusable.
fn field(word: &str) -> Field {
    match Field::bare(word) {
        Field::Unusable(word)
            if word.starts_with(char::is_alphabetic)
                && number::parse(&word).is_none()
                && !word.starts_with("nan(") =>
        {
            Field::Plain(Value::Text(word))
        }
        Field::Null => Field::Unusable(word.to_owned()),
        other => other,
    }
}

pub(super) fn unusable(field: &Field) -> String {
    format!("{} is not a finite number", field.describe())
}
