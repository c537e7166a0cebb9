//! Finds the header row, and in it the column of each variable and output.

use std::collections::HashMap;

use saea_core::study::{Spec, nearest};

use super::grid::{Grid, check_quotes};
use super::optimizers::{OPTUNA_VARIABLE, is_optuna, optuna_names, unnamed_objectives};
use super::options::Options;
use super::problem::Problem;
use super::row::{Row, column_name};
use crate::table::escape::unescape_formulas;
use crate::table::export::{LEADING_COLUMNS, OUTPUT_PREFIX, OWN_PREFIX, TRAILING_COLUMNS};

/// The header must be within this many rows and bytes of the top.
pub(super) const TITLE_ROWS: usize = 100;
const TITLE_BYTES: usize = 256 << 10;

/// A heading matches a name if one of these functions maps both to the same key. The strictest
/// comes first.
const MATCH_KEYS: [fn(&str) -> String; 3] = [|text| text.trim().to_owned(), loose, unitless];

fn loose(text: &str) -> String {
    let text = text.trim_start_matches(['#', '%']);
    text.replace(|c: char| c.is_whitespace() || c == '_' || c == '-', "").to_lowercase()
}

/// Like [`loose`], but also drops a unit in brackets at the end.
fn unitless(text: &str) -> String {
    let unit = text.find(['(', '[']).filter(|_| text.ends_with([')', ']']));
    loose(&text[..unit.unwrap_or(text.len())])
}

/// Keeps only the letters and digits of a heading, without its unit.
pub(super) fn letters_and_digits(text: &str) -> String {
    unitless(text).replace(|c: char| !c.is_alphanumeric(), "")
}

/// A column that the study asks for.
struct ExpectedColumn {
    heading: String,
    /// The column of a fixed variable is optional.
    is_required: bool,
    /// Its index among the objectives, if it is one and the user has not named a column for it.
    objective: Option<usize>,
}

/// Lists the variables, and then the objectives and constrained outputs.
fn expected(spec: &Spec, options: &Options) -> Result<Vec<ExpectedColumn>, Problem> {
    let variables = spec.variables.iter().map(|variable| ExpectedColumn {
        heading: variable.name.clone(),
        is_required: variable.domain.only_value().is_none(),
        objective: None,
    });
    let mut expected: Vec<ExpectedColumn> = variables.collect();
    for mut heading in spec.required_outputs() {
        let objective = spec.objectives.iter().position(|objective| objective.output == heading);
        while expected.iter().any(|other| other.heading == heading) {
            heading.insert_str(0, OUTPUT_PREFIX);
        }
        expected.push(ExpectedColumn { heading, is_required: true, objective });
    }
    let names: Vec<String> = expected.iter().map(|one| one.heading.clone()).collect();
    for (name, heading) in &options.column {
        let place = names.iter().position(|known| known == name).ok_or_else(|| {
            Problem::in_file(format!(
                "--column names `{name}`, which is not a variable, objective or constrained \
                 output of the study"
            ))
        })?;
        expected[place] =
            ExpectedColumn { heading: heading.clone(), is_required: true, objective: None };
    }
    Ok(expected)
}

/// A row that may be the header.
struct Candidate {
    row: Row,
    headings: Vec<String>,
    names: Vec<String>,
    /// The column that was found for each expected one.
    columns: Vec<Option<usize>>,
    ambiguities: Vec<Problem>,
    notes: Vec<String>,
}

impl Candidate {
    fn new(row: Row, expected: &[ExpectedColumn], spec: &Spec) -> Self {
        let headings: Vec<_> =
            (0..row.cells.len()).map(|at| unescape_formulas(row.cell(at))).collect();
        let names =
            if is_optuna(&headings, spec) { optuna_names(&headings) } else { headings.clone() };
        let mut columns = vec![None; expected.len()];
        // The user may name one of Optuna's columns with its prefix.
        for column in (0..names.len()).filter(|&at| !names[at].ends_with(&headings[at])) {
            if let Some(place) = expected.iter().position(|one| one.heading == headings[column]) {
                columns[place] = Some(column);
            }
        }
        let (mut ambiguities, mut notes) = (Vec::new(), Vec::new());
        for key in MATCH_KEYS {
            let mut free: HashMap<String, Vec<usize>> = HashMap::new();
            for column in row.filled().filter(|&column| !columns.contains(&Some(column))) {
                free.entry(key(&names[column])).or_default().push(column);
            }
            for (place, ExpectedColumn { heading: name, .. }) in expected.iter().enumerate() {
                let Some(found) = free.get(&key(name)).filter(|_| columns[place].is_none()) else {
                    continue;
                };
                let (column, heading) = (found[0], &names[found[0]]);
                if let Some(&second) = found.get(1) {
                    let cause = format!(
                        "both this and column {} could be `{name}`; rename or remove one",
                        column_name(column)
                    );
                    ambiguities.push(Problem::at(&row, second, cause));
                } else if let Some(other) = columns.iter().position(|&c| c == Some(column)) {
                    let other = &expected[other].heading;
                    let cause =
                        format!("`{heading}` could be `{other}` or `{name}`; write it exactly");
                    ambiguities.push(Problem::at(&row, column, cause));
                } else if loose(heading) != loose(name) {
                    notes.push(format!("`{name}` is the column `{heading}`; no unit is converted"));
                }
                columns[place] = Some(column);
            }
        }
        let unnamed = unnamed_objectives(&headings, spec).unwrap_or_default();
        for (place, ExpectedColumn { heading: name, objective, .. }) in expected.iter().enumerate()
        {
            let column = objective.and_then(|k| unnamed.get(k).copied());
            if let Some(at) =
                column.filter(|_| columns[place].is_none() && !columns.contains(&column))
            {
                columns[place] = column;
                notes.push(format!(
                    "`{name}` is the column `{}`; if it is another, add --column",
                    headings[at]
                ));
            }
        }
        Self { row, headings, names, columns, ambiguities, notes }
    }

    fn found(&self, expected: &[ExpectedColumn]) -> usize {
        self.columns
            .iter()
            .zip(expected)
            .filter(|(at, one)| at.is_some() && one.is_required)
            .count()
    }

    fn unclaimed(&self) -> Vec<usize> {
        self.row.filled().filter(|&column| !self.columns.contains(&Some(column))).collect()
    }

    fn missing(&self, expected: &[ExpectedColumn]) -> Vec<Problem> {
        let others: Vec<&str> = self.unclaimed().iter().map(|&at| &*self.names[at]).collect();
        let missing =
            self.columns.iter().zip(expected).filter(|(at, one)| at.is_none() && one.is_required);
        let problem = |(_, ExpectedColumn { heading: name, .. }): (_, &ExpectedColumn)| {
            let fix = match nearest(name, &others) {
                Some(near) => {
                    format!("if that is `{near}`, rename it, or add --column NAME=COLUMN")
                }
                None => {
                    "add it, or name the one that holds it with --column NAME=COLUMN".to_owned()
                }
            };
            Problem::in_row(&self.row, format!("no column is named `{name}`; {fix}"))
        };
        missing.map(problem).collect()
    }

    /// Finds the column `name` among those that an export adds. If the study uses the same name,
    /// the export's own column is the one with more prefixes.
    fn own(&self, name: &str) -> Option<usize> {
        let is_named =
            |&at: &usize| self.headings[at].to_lowercase().trim_start_matches(OWN_PREFIX) == name;
        let rank = |&at: &usize| (self.headings[at].len(), self.headings[at].ends_with(name));
        self.unclaimed().into_iter().filter(is_named).max_by_key(rank)
    }
}

/// What each column of a file holds.
pub(super) struct Header {
    pub(super) row: usize,
    /// The headings as the file has them.
    pub(super) headings: Vec<String>,
    /// The headings without the prefixes that another optimiser has added.
    pub(super) names: Vec<String>,
    /// The column of each variable. A fixed variable may have none.
    pub(super) variables: Vec<Option<usize>>,
    /// The objectives and the constrained outputs.
    pub(super) required: Vec<(String, usize)>,
    /// The columns of extra outputs.
    pub(super) others: Vec<usize>,
    /// The column `state`, if the file is an export.
    pub(super) export_state: Option<usize>,
    /// What to tell the user about how the columns were matched.
    pub(super) notes: Vec<String>,
    expected: Vec<ExpectedColumn>,
    columns: Vec<Option<usize>>,
}

impl Header {
    /// Finds the first row that has the most of the study's names, in any of `grids`.
    pub(super) fn find<'a>(
        grids: &[Grid<'a>],
        spec: &Spec,
        options: &Options,
    ) -> Result<(Grid<'a>, Self), Vec<Problem>> {
        let expected = expected(spec, options)?;
        let needed = expected.iter().filter(|one| one.is_required).count();
        let (mut best, mut best_count, mut oversize) = (None, 0, None);
        for &grid in grids {
            let (mut rows, mut bytes) = (grid.rows().take(TITLE_ROWS), 0);
            while best_count < needed
                && bytes < TITLE_BYTES
                && let Some(row) = rows.next()
            {
                let Ok(row) = row.map_err(|problem| oversize = Some(problem)) else { break };
                bytes += row.cells.as_slice().len() + 8 * row.cells.len();
                let candidate = Candidate::new(row, &expected, spec);
                if candidate.found(&expected) > best_count {
                    best_count = candidate.found(&expected);
                    best = Some((grid, candidate));
                }
            }
            // With another separator, the row would be too large again or would not be a table.
            if let Some(problem) = oversize.take_if(|_| best.is_none()) {
                return Err(problem.into());
            }
        }
        let Some((grid, mut best)) = best else {
            let names: Vec<&str> = expected.iter().take(8).map(|one| &*one.heading).collect();
            return Err(vec![Problem::in_file(format!(
                "no row names the columns; put one above the data, with commas, semicolons, tabs \
                 or spaces between the study's names: {}{}",
                names.join(", "),
                if expected.len() > names.len() { ", …" } else { "" },
            ))]);
        };
        check_quotes(&best.row)?;
        let mut problems = best.missing(&expected);
        problems.append(&mut best.ambiguities);
        if !problems.is_empty() {
            return Err(problems);
        }

        let mut others = best.unclaimed();
        let mut export_state = None;
        if LEADING_COLUMNS.iter().all(|name| best.own(name).is_some()) {
            // An export of an older version has no fingerprint, but a simulator's output may.
            let own = |name: &&str| {
                best.own(name)
                    .filter(|&at| *name != "fingerprint" || Some(at) > best.own("message"))
            };
            let mut own: Vec<_> =
                LEADING_COLUMNS.iter().chain(&TRAILING_COLUMNS).map(own).collect();
            if best.own("origin").is_some() && best.own("attempts").is_some() {
                export_state = best.own("state");
            } else {
                own.retain(|&column| column != best.own("state"));
            }
            others.retain(|&column| !own.contains(&Some(column)));
        }
        for heading in others.iter().map(|&column| &best.headings[column]) {
            if heading.starts_with(OPTUNA_VARIABLE) && best.names != best.headings {
                best.notes.push(format!(
                    "`{heading}` is not a variable of the study, but it may have changed the \
                     results"
                ));
            }
        }
        let (variables, outputs) = best.columns.split_at(spec.variables.len());
        let header = Self {
            row: best.row.number,
            variables: variables.to_vec(),
            required: spec
                .required_outputs()
                .into_iter()
                .zip(outputs.iter().flatten().copied())
                .collect(),
            others,
            export_state,
            names: best.names,
            headings: best.headings,
            notes: best.notes,
            columns: best.columns,
            expected,
        };
        Ok((grid, header))
    }

    /// Whether the column holds a variable, an objective or a constrained output.
    pub(super) fn is_claimed(&self, column: usize) -> bool {
        self.columns.contains(&Some(column))
    }

    /// Finds the column that the user calls `name`.
    pub(super) fn column(&self, name: &str) -> Result<usize, Problem> {
        let find = |key: fn(&str) -> String| {
            [&self.headings, &self.names]
                .iter()
                .find_map(|all| all.iter().position(|it| key(it) == key(name)))
        };
        MATCH_KEYS.into_iter().find_map(find).ok_or_else(|| {
            let headings: Vec<&str> = self.headings.iter().map(String::as_str).collect();
            let near = nearest(name, &headings).map(|near| format!("; did you mean `{near}`?"));
            let cause = format!("no column is named `{name}`{}", near.unwrap_or_default());
            Problem::in_file(cause)
        })
    }

    /// Whether `row` begins a second table, whose columns are not this one's.
    pub(super) fn is_other_header(&self, row: &Row, spec: &Spec) -> bool {
        let needed = self.expected.iter().filter(|one| one.is_required).count();
        row.filled().count() >= needed && {
            let other = Candidate::new(row.clone(), &self.expected, spec);
            other.found(&self.expected) == needed && other.columns != self.columns
        }
    }
}
