//! The rules by which outputs are read from what a solver wrote.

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
use self::units::{Units, Word};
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
    /// A rule without one has a formula.
    pub(super) source: Option<(PathBuf, Finder)>,
    /// Worked out for each match.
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

/// One match.
struct Match {
    line: usize,
    /// One for each of the finder's names.
    words: Vec<Word>,
    /// Why it cannot be trusted.
    problem: Option<String>,
    /// Whether the file ends with its last word, and not with a line's end.
    ends_file: bool,
}

/// Which of several matches counts.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(
    untagged,
    expecting = "`take` to be first, last, min, max, max_abs, sum, mean, or a match's number"
)]
pub(super) enum Take {
    Word(Choice),
    /// From 1, or back from −1.
    Place(std::num::NonZeroIsize),
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Choice {
    First,
    Last,
    Min,
    Max,
    MaxAbs,
    Sum,
    Mean,
}

/// The files of one evaluation, each read once.
pub(super) struct Results<'a> {
    folder: &'a Path,
    texts: BTreeMap<PathBuf, Result<String, String>>,
}

impl<'a> Results<'a> {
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
    /// What a formula calls the values of a match.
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
                words: vec![Word::new(text.trim())],
                problem: None,
                ends_file: false,
            }]),
        }
    }
}

impl Rule {
    /// The output, and where it was found. `known` has the variables and the earlier outputs.
    pub(super) fn apply(
        &self,
        results: &mut Results<'_>,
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
        let mut hits = finder.find(text).map_err(within)?;
        reject_truncated_number(&mut hits);
        if hits.is_empty() {
            return Err(if text.trim().is_empty() {
                format!("{title} is empty")
            } else {
                format!("nothing in {title} matches")
            });
        }
        let place = |hit: &Match| {
            let line = text.lines().nth(hit.line - 1).unwrap_or_default();
            let words: Vec<_> = line.split_whitespace().collect();
            format!("{title}, line {}: {}", hit.line, quote(&words.join(" ")))
        };
        let read = |word: &Word| self.units.read(word).map(|word| field(&word));
        let compare_units = || {
            let words = |at: usize| hits.iter().map(move |hit| &hit.words[at]);
            (0..names.len()).try_for_each(|at| self.units.compare(at, words(at))).map_err(within)
        };
        let value = |hit: &Match| {
            let found = match (&hit.problem, &self.formula) {
                (Some(problem), _) => Err(problem.clone()),
                (None, None) => read(&hit.words[0]),
                (None, Some(formula)) => {
                    let named =
                        names.iter().zip(&hit.words).map(|(name, word)| match read(word)? {
                            Field::Plain(value) => Ok((name.clone(), value)),
                            other => Err(unusable(&other)),
                        });
                    named
                        .collect::<Result<Record, String>>()
                        .and_then(|own| evaluate(formula, &own))
                }
            };
            found.map_err(|cause| format!("{cause} ({})", place(hit)))
        };
        let real = |hit: &Match| match value(hit)? {
            Field::Plain(value) if let Some(x) = value.as_f64() => Ok(x),
            other => Err(format!("{} ({})", unusable(&other), place(hit))),
        };
        let count = hits.len();
        let index = match self.take {
            Take::Word(Choice::First) => 0,
            Take::Word(Choice::Last) => count - 1,
            Take::Place(n) => {
                let index = if n.get() > 0 {
                    Some(n.get().unsigned_abs() - 1)
                } else {
                    count.checked_add_signed(n.get())
                };
                index
                    .filter(|&index| index < count)
                    .ok_or_else(|| format!("{title} has no match {n}, only {count}"))?
            }
            Take::Word(choice) => {
                let all = hits.iter().map(real).collect::<Result<Vec<f64>, String>>()?;
                compare_units()?;
                let (x, index) = reduce(choice, &all);
                let origin = index.map_or_else(
                    || format!("from {count} matches in {title}"),
                    |index| format!("match {} of {count}, in {}", index + 1, place(&hits[index])),
                );
                return Ok((field(&format!("{x:?}")), origin));
            }
        };
        let origin = format!("match {} of {count}, in {}", index + 1, place(&hits[index]));
        let found = value(&hits[index])?;
        compare_units().map(|()| (found, origin))
    }
}

/// A file may lack its last line's end. But if its last number is also shorter than all those before
/// it, which have one format, then the solver stopped while it wrote.
fn reject_truncated_number(hits: &mut [Match]) {
    fn form(hit: &Match) -> (usize, usize) {
        let (decimals, exponent) = number::form(hit.words.last().map_or("", |word| &word.text));
        (decimals, exponent.len())
    }
    let [earlier @ .., last] = hits else { return };
    let Some(usual) = earlier.first().map(form).filter(|_| last.ends_file) else { return };
    let (decimals, exponent) = form(last);
    let is_shorter = match usual {
        (0, _) => false,
        // A format may drop a zero at the end.
        (usual, 0) => earlier.len() > 1 && exponent == 0 && decimals + 1 < usual,
        (_, usual) => exponent < usual,
    };
    if is_shorter && earlier.iter().all(|hit| form(hit) == usual) {
        last.problem.get_or_insert_with(|| "the file ends in the middle of a number".to_owned());
    }
}

/// The result, with its place if it is one of `all`, which is not empty.
fn reduce(choice: Choice, all: &[f64]) -> (f64, Option<usize>) {
    let greatest = |key: fn(f64) -> f64| {
        (0..all.len()).rev().max_by(|&a, &b| key(all[a]).total_cmp(&key(all[b]))).unwrap_or(0)
    };
    let index = match choice {
        Choice::Sum => return (all.iter().sum(), None),
        Choice::Mean => return (all.iter().sum::<f64>() / all.len() as f64, None),
        Choice::MaxAbs => return (all[greatest(f64::abs)].abs(), Some(greatest(f64::abs))),
        Choice::Min => greatest(|x| -x),
        _ => greatest(|x| x),
    };
    (all[index], Some(index))
}

/// Words such as `converged` are text. What looks like a broken number is not.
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
