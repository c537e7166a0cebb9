//! Finds the columns that say whether a run succeeded, and interprets their cells.
//!
//! No list can hold all words for a failure. So a cell is compared with the words for success, and
//! any other cell excludes its row.

use super::header::{Header, letters_and_digits};
use super::optimizers::is_surrogate_interface;
use super::options::Options;
use super::problem::{Problem, quoted};
use super::row::Row;

/// These words mean that a run ended normally.
const SUCCESS: &str = "ok okay success successful successfully succeeded complete completed done \
    finished converged solved erfolgreich fertig konvergiert abgeschlossen réussi convergé";
/// These mean success in a status column. In another column they may describe the design.
const APPROVAL: &str = "pass passed good valid normal normally optimal feasible";
/// A cell that begins with one of these, ignoring spaces, marks an aborted run in any column.
const ABORTS: &str = "crashed diverged killed aborted cancelled canceled interrupted preempted \
    pruned abandoned timeout timedout timelimit maxtime maxiter maximumiter maxeval maxfev \
    maximumnumberofiter iterationlimit earlystopped stoppedearly outofmemory segfault \
    segmentationfault notconverg nonconverg unconverg noconverg didnotconverg failedtoconverg";
/// These words are ignored, as in `normal termination`.
const FILLERS: &str = "run job analysis solution simulation solver trial trialstate status has is \
    was fully exit exited ended termination terminated found in after";
const YES: &str = "true yes y t x ✓ ✔ ✅ wahr ja vrai oui verdadero sí si";
const NO: &str = "false no n f falsch nein faux non falso";
const NOTHING: &str = "- – none nan null na n/a";

/// What a column's name says of its cells.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Meaning {
    State,
    /// It may hold a state, or anything else.
    Remark,
    /// True for a success.
    Success,
    /// True, or a message, for a failure.
    Failure,
    ExitCode,
}

/// A name is one of these with any [`QUALIFIERS`]. Those that end in another come first.
const NAMES: [(Meaning, &str); 5] = [
    (Meaning::ExitCode, "exitcode exitstatus returncode retcode errorcode errcode errno ierr rc"),
    (
        Meaning::Failure,
        "notconverged nonconverged unconverged unsuccessful unfinished incomplete invalid failed \
         failures failure fail errors error err exception diverged crashed aborted killed pruned \
         cancelled canceled timedout timeout fehler earlystopped stoppedearly stopped \
         interrupted preempted abandoned oom",
    ),
    (Meaning::State, "statuscode status state outcome exitflag exit statut estado stato"),
    (
        Meaning::Success,
        "converged convergence successful succeeded success ok valid completed complete finished \
         done solved konvergiert conv cvg",
    ),
    (Meaning::Remark, "result termination stop reason verdict message flag info ergebnis"),
];
const QUALIFIERS: &str = "run job solver sim simulation trial eval evaluation case analysis \
    solution mesh meshing task calc calculation process model cfd fea fem convergence termination \
    completion result is has was did flag msg message reason text count num n final condition \
    cause criterion";
/// These have other meanings too, so they count only for a column of yes and no.
const ABBREVIATIONS: &str = "conv cvg stopped";
/// These keep their meaning after any word, as in `xfoil_converged`. `stress_ok` judges the design.
const ENDINGS: &str = "exitcode exitstatus returncode notconverged nonconverged unconverged failed \
    diverged crashed status state converged unsuccessful successful succeeded success";

pub(super) fn is_among(words: &str, word: &str) -> bool {
    words.split_ascii_whitespace().any(|known| known == word)
}

fn is_qualifier(text: &str) -> bool {
    let rest = |word| text.strip_prefix(word);
    text.is_empty()
        || text.len() < 40 && QUALIFIERS.split_ascii_whitespace().filter_map(rest).any(is_qualifier)
}

/// Returns what a column's name means, and whether that is certain.
fn meaning(name: &str) -> Option<(Meaning, bool)> {
    let name = letters_and_digits(name);
    let keys = || {
        let keys = NAMES.iter().map(|&(meaning, keys)| (meaning, keys.split_ascii_whitespace()));
        keys.flat_map(|(meaning, keys)| keys.map(move |key| (meaning, key)))
    };
    let is_plain =
        |key| name.split_once(key).is_some_and(|(a, b)| is_qualifier(a) && is_qualifier(b));
    let ending = || keys().find(|&(_, key)| name.ends_with(key) && is_among(ENDINGS, key));
    let plain = keys().find(|&(_, key)| is_plain(key));
    plain
        .map(|found| (found.0, !is_among(ABBREVIATIONS, found.1)))
        .or_else(|| ending().map(|found| (found.0, false)))
}

/// What a cell says.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    Blank,
    Nothing,
    Zero,
    One,
    Integer,
    Fraction,
    Yes,
    No,
    Success,
    Approval,
    /// Like `Approval`, it may describe the design and not the run.
    Failed,
    Aborted,
    Other,
}

impl Class {
    fn of(cell: &str) -> Self {
        if cell.is_empty() {
            return Self::Blank;
        }
        match number(cell) {
            Some(0.0) => Self::Zero,
            Some(1.0) => Self::One,
            Some(x) if x.fract() == 0.0 => Self::Integer,
            Some(_) => Self::Fraction,
            // Slurm writes an exit code and a signal.
            None if cell == "0:0" => Self::Zero,
            None if cell.starts_with(|c: char| c.is_ascii_digit()) => Self::Other,
            None => Self::of_text(&cell.to_lowercase()),
        }
    }

    fn of_text(text: &str) -> Self {
        let lists = [(YES, Self::Yes), (NO, Self::No), (NOTHING, Self::Nothing)];
        if let Some((_, class)) = lists.into_iter().find(|(words, _)| is_among(words, text)) {
            return class;
        }
        let words = text.trim_end_matches('!').split(|c| " _.,:()".contains(c));
        let mut words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
        match words[..] {
            ["no", "error" | "errors"] => return Self::Success,
            [.., count, "iterations" | "steps"] if count.parse::<u32>().is_ok() => {
                words.truncate(words.len() - 2)
            }
            _ => {}
        }
        words.retain(|word| !is_among(FILLERS, word));
        let joined = words.concat().replace('-', "");
        let is_setting = text.contains('=');
        if !is_setting && ABORTS.split_ascii_whitespace().any(|start| joined.starts_with(start)) {
            Self::Aborted
        } else if is_among("fail failed failure error", &joined) {
            Self::Failed
        } else if words.is_empty()
            || !words.iter().all(|it| is_among(SUCCESS, it) || is_among(APPROVAL, it))
        {
            Self::Other
        } else if words.iter().any(|word| is_among(SUCCESS, word)) {
            Self::Success
        } else {
            Self::Approval
        }
    }
}

fn number(cell: &str) -> Option<f64> {
    cell.parse().or_else(|_| cell.replace(',', ".").parse()).ok().filter(|x: &f64| x.is_finite())
}

/// How many cells of each class a column has.
#[derive(Clone, Default)]
struct Counts([usize; Class::Other as usize + 1]);

impl Counts {
    fn of(&self, classes: &[Class]) -> usize {
        classes.iter().map(|&class| self.0[class as usize]).sum()
    }

    /// Returns the classes that mean success, if this is a status column. The name alone is not
    /// enough: `error` may be a misfit, and `finished` may be a date.
    fn successes(&self, meaning: Option<(Meaning, bool)>) -> Option<&'static [Class]> {
        use Class::{
            Aborted, Approval, Blank, Failed, Fraction, Integer, No, Nothing, One, Other, Success,
            Yes, Zero,
        };
        let all: usize = self.0.iter().sum();
        let has = |classes: &[Class]| self.of(classes) > 0;
        let is_flag = !has(&[Integer, Fraction, Failed, Aborted, Other]);
        if self.of(&[Blank, Nothing]) == all {
            return None;
        }
        Some(match meaning {
            Some((Meaning::State, true)) if has(&[Success, Approval, Yes]) => {
                &[Success, Approval, Yes]
            }
            Some((Meaning::State, true)) if self.of(&[Zero]) == all => &[Zero],
            Some((Meaning::State, true)) if self.of(&[One]) == all => &[One],
            // Programs disagree on whether 0 or 1 is a success.
            Some((Meaning::State, true)) if has(&[Zero, One, Integer]) => &[],
            // The column marks only the runs that went wrong.
            Some((Meaning::State, true)) if !has(&[Fraction]) => &[Blank, Nothing],
            Some((Meaning::State | Meaning::Remark, _)) if has(&[Success, Approval]) => {
                &[Success, Approval, Yes]
            }
            Some((Meaning::Success, is_plain))
                if is_flag
                    || is_plain
                        && !has(&[Fraction])
                        && has(&[Yes, No, Zero, One, Success, Approval]) =>
            {
                &[Yes, One, Success, Approval]
            }
            Some((kind @ (Meaning::Failure | Meaning::ExitCode), is_plain))
                if kind == Meaning::ExitCode
                    || is_flag
                    || is_plain
                        && !has(&[Fraction])
                        && (has(&[Zero, Blank]) || !has(&[Integer])) =>
            {
                // If other cells say no, a blank cell is a run that stopped before it wrote one.
                match has(&[Zero, No]) {
                    true => &[Zero, No, Success, Approval],
                    false => &[Blank, Nothing, Success, Approval],
                }
            }
            _ if 2 * self.of(&[Success]) >= all || has(&[Success]) && has(&[Failed, Aborted]) => {
                &[Success, Approval, Yes, Blank, Nothing]
            }
            _ if has(&[Aborted]) && self.of(&[Aborted, Failed]) < all => {
                &[Blank, Nothing, Zero, One, Integer, Fraction, Yes, No, Approval, Other]
            }
            _ => return None,
        })
    }
}

/// Counts the classes of the cells in each extra column, to find the status columns.
pub(super) struct StatusDetector<'a> {
    header: &'a Header,
    columns: Vec<(usize, Counts)>,
}

impl<'a> StatusDetector<'a> {
    /// An export needs no counts, since its own column `state` decides.
    pub(super) fn new(header: &'a Header) -> Self {
        let columns = header.others.iter().filter(|_| header.export_state.is_none());
        Self { header, columns: columns.map(|&column| (column, Counts::default())).collect() }
    }

    pub(super) fn add(&mut self, row: &Row) {
        for (column, Counts(counts)) in &mut self.columns {
            counts[Class::of(row.cell(*column)) as usize] += 1;
        }
    }

    pub(super) fn finish(self, options: &Options) -> Result<Vec<StatusColumn>, Problem> {
        let Header { names, headings, export_state, .. } = self.header;
        let mut rules: Vec<(usize, Rule)> = Vec::new();
        rules.extend(export_state.map(|column| (column, Rule::Exported)));
        for (column, counts) in &self.columns {
            let classes = counts.successes(meaning(&names[*column]));
            let simulated = (names[*column] == "interface").then_some(Rule::Simulated);
            rules.extend(simulated.or(classes.map(Rule::Classes)).map(|rule| (*column, rule)));
        }
        for name in options.ignore_status.iter().chain(options.success.iter().map(|it| &it.0)) {
            let column = self.header.column(name)?;
            rules.retain(|rule| rule.0 != column);
        }
        for (name, words) in &options.success {
            let column = self.header.column(name)?;
            let words = words.split(',').map(|word| word.trim().to_lowercase());
            match rules.iter_mut().find(|rule| rule.0 == column) {
                Some((_, Rule::Words(earlier))) => earlier.extend(words),
                _ => rules.push((column, Rule::Words(words.collect()))),
            }
        }
        let status = |(column, rule): (usize, Rule)| StatusColumn {
            column,
            heading: headings[column].clone(),
            rule,
            hint: options.status_hint(&headings[column]),
            has_success: false,
            rejected: Vec::new(),
        };
        Ok(rules.into_iter().map(status).collect())
    }
}

enum Rule {
    Classes(&'static [Class]),
    /// The words that the user gave, in lower case.
    Words(Vec<String>),
    Exported,
    /// Dakota's `interface`.
    Simulated,
}

/// A column that says whether a run succeeded.
pub(super) struct StatusColumn {
    pub(super) column: usize,
    pub(super) heading: String,
    pub(super) hint: String,
    rule: Rule,
    has_success: bool,
    /// The first few distinct cells that did not mean success.
    rejected: Vec<String>,
}

impl StatusColumn {
    /// Returns the reason if `row` is not known to be a success.
    pub(super) fn failure(&mut self, row: &Row) -> Option<String> {
        const MAX_NAMED: usize = 4;
        let cell = row.cell(self.column);
        let is_success = match &self.rule {
            Rule::Classes(classes) => classes.contains(&Class::of(cell)),
            Rule::Words(words) => words.iter().any(|word| {
                *word == cell.to_lowercase()
                    || number(word).is_some_and(|x| Some(x) == number(cell))
            }),
            Rule::Exported => Class::of(cell) == Class::Success,
            Rule::Simulated => !is_surrogate_interface(cell),
        };
        self.has_success |= is_success;
        let shown = (!is_success).then(|| quoted(cell))?;
        let cause = format!("`{}` is {shown}", self.heading);
        if self.rejected.len() < MAX_NAMED && !self.rejected.contains(&shown) {
            self.rejected.push(shown);
        }
        Some(cause)
    }

    /// Whether it has kept a row out by a rule that the user may want to change.
    pub(super) fn is_doubtful(&self) -> bool {
        !self.rejected.is_empty() && matches!(self.rule, Rule::Classes(_))
    }

    /// A column that excludes every row has probably been misread, so that is an error.
    pub(super) fn problem(&self) -> Option<Problem> {
        let is_known =
            self.has_success || self.rejected.is_empty() || matches!(self.rule, Rule::Exported);
        let (heading, cells) = (&self.heading, self.rejected.join(" or "));
        (!is_known).then(|| {
            Problem::in_file(format!(
                "no row is known to have succeeded, since `{heading}` is {cells}; {}",
                self.hint
            ))
        })
    }
}
