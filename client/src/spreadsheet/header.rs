//! Finding the row of names, and in it the column of each variable and output.

use std::collections::HashMap;

use saea_core::study::{Spec, nearest};
use saea_server::export::{LEADING, OUTPUT_PREFIX, OWN_PREFIX, TRAILING, restored};

use super::grid::{Grid, Row, letters};
use super::optimizers::{OPTUNA_VARIABLE, is_optuna, optuna_names, unnamed_objectives};
use super::{Options, Problem};

/// How far down the names may be, in rows and in bytes.
pub(super) const TITLE_ROWS: usize = 100;
const TITLE_BYTES: usize = 256 << 10;

/// The ways in which a heading can be a name, from the strictest: each makes both into a key.
const LIKENESSES: [fn(&str) -> String; 3] = [|text| text.trim().to_owned(), loose, unitless];

fn loose(text: &str) -> String {
    let text = text.trim_start_matches(['#', '%']);
    text.replace(|c: char| c.is_whitespace() || c == '_' || c == '-', "").to_lowercase()
}

/// Without a unit in brackets at its end.
fn unitless(text: &str) -> String {
    let unit = text.find(['(', '[']).filter(|_| text.ends_with([')', ']']));
    loose(&text[..unit.unwrap_or(text.len())])
}

/// Only the letters and digits of a heading, without its unit.
pub(super) fn squashed(text: &str) -> String {
    unitless(text).replace(|c: char| !c.is_alphanumeric(), "")
}

/// A column that the study asks for.
struct Wanted {
    heading: String,
    /// A fixed variable's is not.
    is_needed: bool,
    /// Its place among the objectives, if it is one and the user has named no column for it.
    objective: Option<usize>,
}

/// The variables, then the required outputs.
fn wanted(spec: &Spec, options: &Options) -> Result<Vec<Wanted>, Problem> {
    let variables = spec.variables.iter().map(|variable| Wanted {
        heading: variable.name.clone(),
        is_needed: variable.domain.only_value().is_none(),
        objective: None,
    });
    let mut wanted: Vec<Wanted> = variables.collect();
    for mut heading in spec.required_outputs() {
        let objective = spec.objectives.iter().position(|goal| goal.output == heading);
        while wanted.iter().any(|other| other.heading == heading) {
            heading.insert_str(0, OUTPUT_PREFIX);
        }
        wanted.push(Wanted { heading, is_needed: true, objective });
    }
    let names: Vec<String> = wanted.iter().map(|one| one.heading.clone()).collect();
    for (name, heading) in &options.column {
        let place = names.iter().position(|known| known == name).ok_or_else(|| {
            Problem::in_file(format!(
                "--column names `{name}`, which is no variable, objective or limited output of the study"
            ))
        })?;
        wanted[place] = Wanted { heading: heading.clone(), is_needed: true, objective: None };
    }
    Ok(wanted)
}

/// One row, taken for the names.
struct Candidate {
    row: Row,
    headings: Vec<String>,
    names: Vec<String>,
    /// For each that is wanted.
    columns: Vec<Option<usize>>,
    doubts: Vec<Problem>,
    remarks: Vec<String>,
}

impl Candidate {
    fn new(row: Row, wanted: &[Wanted], spec: &Spec) -> Self {
        let headings: Vec<_> = (0..row.cells.len()).map(|at| restored(row.cell(at))).collect();
        let names =
            if is_optuna(&headings, spec) { optuna_names(&headings) } else { headings.clone() };
        let mut columns = vec![None; wanted.len()];
        // The user may name one of Optuna's columns with its prefix.
        for column in (0..names.len()).filter(|&at| !names[at].ends_with(&headings[at])) {
            if let Some(place) = wanted.iter().position(|one| one.heading == headings[column]) {
                columns[place] = Some(column);
            }
        }
        let (mut doubts, mut remarks) = (Vec::new(), Vec::new());
        for key in LIKENESSES {
            let mut free: HashMap<String, Vec<usize>> = HashMap::new();
            for column in row.filled().filter(|&column| !columns.contains(&Some(column))) {
                free.entry(key(&names[column])).or_default().push(column);
            }
            for (place, Wanted { heading: name, .. }) in wanted.iter().enumerate() {
                let Some(found) = free.get(&key(name)).filter(|_| columns[place].is_none()) else {
                    continue;
                };
                let (column, heading) = (found[0], &names[found[0]]);
                if let Some(&second) = found.get(1) {
                    let cause = format!(
                        "both this and column {} could be `{name}`; rename or remove one",
                        letters(column)
                    );
                    doubts.push(Problem::at(&row, second, cause));
                } else if let Some(rival) = columns.iter().position(|&c| c == Some(column)) {
                    let rival = &wanted[rival].heading;
                    let cause =
                        format!("`{heading}` could be `{rival}` or `{name}`; write it exactly");
                    doubts.push(Problem::at(&row, column, cause));
                } else if loose(heading) != loose(name) {
                    remarks
                        .push(format!("`{name}` is the column `{heading}`; no unit is converted"));
                }
                columns[place] = Some(column);
            }
        }
        let unnamed = unnamed_objectives(&headings, spec).unwrap_or_default();
        for (place, Wanted { heading: name, objective, .. }) in wanted.iter().enumerate() {
            let column = objective.and_then(|k| unnamed.get(k).copied());
            if let Some(at) =
                column.filter(|_| columns[place].is_none() && !columns.contains(&column))
            {
                columns[place] = column;
                remarks.push(format!(
                    "`{name}` is the column `{}`; if it is another, add --column",
                    headings[at]
                ));
            }
        }
        Self { row, headings, names, columns, doubts, remarks }
    }

    fn found(&self, wanted: &[Wanted]) -> usize {
        self.columns.iter().zip(wanted).filter(|(at, one)| at.is_some() && one.is_needed).count()
    }

    fn unclaimed(&self) -> Vec<usize> {
        self.row.filled().filter(|&column| !self.columns.contains(&Some(column))).collect()
    }

    fn missing(&self, wanted: &[Wanted]) -> Vec<Problem> {
        let others: Vec<&str> = self.unclaimed().iter().map(|&at| &*self.names[at]).collect();
        let missing =
            self.columns.iter().zip(wanted).filter(|(at, one)| at.is_none() && one.is_needed);
        let problem = |(_, Wanted { heading: name, .. }): (_, &Wanted)| {
            let mend = match nearest(name, &others) {
                Some(near) => {
                    format!("if that is `{near}`, rename it, or add --column NAME=COLUMN")
                }
                None => {
                    "add it, or name the one that holds it with --column NAME=COLUMN".to_owned()
                }
            };
            Problem::in_row(&self.row, format!("no column is named `{name}`; {mend}"))
        };
        missing.map(problem).collect()
    }

    /// Of the columns that an export adds, the one of this name. An export tells its own from the
    /// user's by more prefixes.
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
    /// As the file has them.
    pub(super) headings: Vec<String>,
    /// Without what another program has put before the user's names.
    pub(super) names: Vec<String>,
    /// For each of the study's variables. A fixed one may have none.
    pub(super) variables: Vec<Option<usize>>,
    /// The objectives and the constrained outputs.
    pub(super) required: Vec<(String, usize)>,
    /// Further outputs.
    pub(super) others: Vec<usize>,
    /// In an export, its own column `state`.
    pub(super) export_state: Option<usize>,
    /// What the user should know of the above.
    pub(super) remarks: Vec<String>,
    wanted: Vec<Wanted>,
    columns: Vec<Option<usize>>,
}

impl Header {
    /// The first row that has the most of the study's names in any of `grids`, with its grid.
    pub(super) fn find<'a>(
        grids: &[Grid<'a>],
        spec: &Spec,
        options: &Options,
    ) -> Result<(Grid<'a>, Self), Vec<Problem>> {
        let wanted = wanted(spec, options)?;
        let needed = wanted.iter().filter(|one| one.is_needed).count();
        let (mut best, mut most, mut oversize) = (None, 0, None);
        for &grid in grids {
            let (mut rows, mut bytes) = (grid.rows().take(TITLE_ROWS), 0);
            while most < needed
                && bytes < TITLE_BYTES
                && let Some(row) = rows.next()
            {
                let Ok(row) = row.map_err(|problem| oversize = Some(problem)) else { break };
                bytes += row.cells.as_slice().len() + 8 * row.cells.len();
                let candidate = Candidate::new(row, &wanted, spec);
                if candidate.found(&wanted) > most {
                    most = candidate.found(&wanted);
                    best = Some((grid, candidate));
                }
            }
            // Under another separator it would be too large again, or no table.
            if let Some(problem) = oversize.take_if(|_| best.is_none()) {
                return Err(problem.into());
            }
        }
        let Some((grid, mut best)) = best else {
            let names: Vec<&str> = wanted.iter().take(8).map(|one| &*one.heading).collect();
            return Err(vec![Problem::in_file(format!(
                "no row names the columns; put one above the data, with commas, semicolons, tabs \
                 or spaces between the study's names: {}{}",
                names.join(", "),
                if wanted.len() > names.len() { ", …" } else { "" },
            ))]);
        };
        best.row.check_quotes()?;
        let mut problems = best.missing(&wanted);
        problems.append(&mut best.doubts);
        if !problems.is_empty() {
            return Err(problems);
        }

        let mut others = best.unclaimed();
        let mut export_state = None;
        if LEADING.iter().all(|name| best.own(name).is_some()) {
            // An export of an older version has no fingerprint, but a simulator's output may.
            let own = |name: &&str| {
                best.own(name)
                    .filter(|&at| *name != "fingerprint" || Some(at) > best.own("message"))
            };
            let mut own: Vec<_> = LEADING.iter().chain(&TRAILING).map(own).collect();
            if best.own("origin").is_some() && best.own("attempts").is_some() {
                export_state = best.own("state");
            } else {
                own.retain(|&column| column != best.own("state"));
            }
            others.retain(|&column| !own.contains(&Some(column)));
        }
        for heading in others.iter().map(|&column| &best.headings[column]) {
            if heading.starts_with(OPTUNA_VARIABLE) && best.names != best.headings {
                best.remarks.push(format!(
                    "`{heading}` is no variable of the study, but it may have changed the results"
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
            remarks: best.remarks,
            columns: best.columns,
            wanted,
        };
        Ok((grid, header))
    }

    /// Whether the column is a variable's, an objective's or a limited output's.
    pub(super) fn is_claimed(&self, column: usize) -> bool {
        self.columns.contains(&Some(column))
    }

    /// The column that the user calls `name`.
    pub(super) fn column(&self, name: &str) -> Result<usize, Problem> {
        let find = |key: fn(&str) -> String| {
            [&self.headings, &self.names]
                .iter()
                .find_map(|all| all.iter().position(|it| key(it) == key(name)))
        };
        LIKENESSES.into_iter().find_map(find).ok_or_else(|| {
            let headings: Vec<&str> = self.headings.iter().map(String::as_str).collect();
            let near = nearest(name, &headings).map(|near| format!("; did you mean `{near}`?"));
            let cause = format!("no column is named `{name}`{}", near.unwrap_or_default());
            Problem::in_file(cause)
        })
    }

    /// Whether `row` begins a second table, whose columns are not this one's.
    pub(super) fn is_rivalled_by(&self, row: &Row, spec: &Spec) -> bool {
        let needed = self.wanted.iter().filter(|one| one.is_needed).count();
        row.filled().count() >= needed && {
            let other = Candidate::new(row.clone(), &self.wanted, spec);
            other.found(&self.wanted) == needed && other.columns != self.columns
        }
    }
}
