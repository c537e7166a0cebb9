//! Finding the row of names, and in it the column of each variable and output.

use std::collections::HashMap;

use saea_core::study::{Spec, nearest};
use saea_server::export::{LEADING, OUTPUT_PREFIX, OWN_PREFIX, TRAILING, restored};

use super::Problem;
use super::grid::{self, Row, SEPARATORS, letters};

/// How far down the names may be.
const TITLE_ROWS: usize = 100;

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

/// A column that the study asks for.
struct Wanted {
    heading: String,
    /// A fixed variable's is not.
    is_needed: bool,
}

/// The variables, then the required outputs.
fn wanted(spec: &Spec) -> Vec<Wanted> {
    let variables = spec.variables.iter().map(|variable| Wanted {
        heading: variable.name.clone(),
        is_needed: variable.domain.only_value().is_none(),
    });
    let mut wanted: Vec<Wanted> = variables.collect();
    for mut heading in spec.required_outputs() {
        while wanted.iter().any(|other| other.heading == heading) {
            heading.insert_str(0, OUTPUT_PREFIX);
        }
        wanted.push(Wanted { heading, is_needed: true });
    }
    wanted
}

/// One row, taken for the names.
struct Candidate {
    row: Row,
    headings: Vec<String>,
    /// For each that is wanted.
    columns: Vec<Option<usize>>,
    doubts: Vec<Problem>,
    remarks: Vec<String>,
}

impl Candidate {
    fn new(row: Row, wanted: &[Wanted]) -> Self {
        let headings: Vec<_> = (0..row.cells.len()).map(|at| restored(row.cell(at))).collect();
        let mut columns = vec![None; wanted.len()];
        let (mut doubts, mut remarks) = (Vec::new(), Vec::new());
        for key in LIKENESSES {
            let mut free: HashMap<String, Vec<usize>> = HashMap::new();
            for column in row.filled().filter(|&column| !columns.contains(&Some(column))) {
                free.entry(key(&headings[column])).or_default().push(column);
            }
            for (place, Wanted { heading: name, .. }) in wanted.iter().enumerate() {
                let Some(found) = free.get(&key(name)).filter(|_| columns[place].is_none()) else {
                    continue;
                };
                let (column, heading) = (found[0], &headings[found[0]]);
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
        Self { row, headings, columns, doubts, remarks }
    }

    fn found(&self, wanted: &[Wanted]) -> usize {
        self.columns.iter().zip(wanted).filter(|(at, one)| at.is_some() && one.is_needed).count()
    }

    fn unclaimed(&self) -> Vec<usize> {
        self.row.filled().filter(|&column| !self.columns.contains(&Some(column))).collect()
    }

    fn missing(&self, wanted: &[Wanted]) -> Vec<Problem> {
        let others: Vec<&str> = self.unclaimed().iter().map(|&at| &*self.headings[at]).collect();
        let missing =
            self.columns.iter().zip(wanted).filter(|(at, one)| at.is_none() && one.is_needed);
        let problem = |(_, Wanted { heading: name, .. }): (_, &Wanted)| {
            let mend = match nearest(name, &others) {
                Some(near) => format!("if that is `{near}`, rename it"),
                None => "add it, or rename the one that holds it".to_owned(),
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
    pub(super) separator: u8,
    pub(super) row: usize,
    pub(super) headings: Vec<String>,
    /// For each of the study's variables. A fixed one may have none.
    pub(super) variables: Vec<Option<usize>>,
    /// The objectives and the constrained outputs.
    pub(super) required: Vec<(String, usize)>,
    /// Further outputs.
    pub(super) others: Vec<usize>,
    /// Says whether a row's simulation succeeded.
    pub(super) state: Option<usize>,
    /// What the user should know of the above.
    pub(super) remarks: Vec<String>,
    wanted: Vec<Wanted>,
    columns: Vec<Option<usize>>,
}

impl Header {
    /// The first row that has the most of the study's names, under any separator.
    pub(super) fn find(text: &str, spec: &Spec) -> Result<Self, Vec<Problem>> {
        let wanted = wanted(spec);
        let candidates = SEPARATORS.into_iter().flat_map(|separator| {
            grid::rows(text, separator).take(TITLE_ROWS).map(move |row| (separator, row))
        });
        let best = candidates
            .map(|(separator, row)| (separator, Candidate::new(row, &wanted)))
            .min_by_key(|(_, candidate)| std::cmp::Reverse(candidate.found(&wanted)));
        let Some((separator, mut best)) = best.filter(|(_, best)| best.found(&wanted) > 0) else {
            let names: Vec<&str> = wanted.iter().take(8).map(|one| &*one.heading).collect();
            return Err(vec![Problem::in_file(format!(
                "no row names the columns; put one above the data, with commas, semicolons or tabs \
                 between the study's names: {}{}",
                names.join(", "),
                if wanted.len() > names.len() { ", …" } else { "" },
            ))]);
        };
        best.row.check_quotes().map_err(|problem| vec![problem])?;
        let mut problems = best.missing(&wanted);
        problems.append(&mut best.doubts);
        if !problems.is_empty() {
            return Err(problems);
        }

        let mut others = best.unclaimed();
        if LEADING.iter().all(|name| best.own(name).is_some()) {
            let own: Vec<_> = LEADING.iter().chain(&TRAILING).map(|name| best.own(name)).collect();
            others.retain(|&column| !own.contains(&Some(column)));
        }
        let (variables, outputs) = best.columns.split_at(spec.variables.len());
        Ok(Self {
            separator,
            row: best.row.number,
            variables: variables.to_vec(),
            required: spec
                .required_outputs()
                .into_iter()
                .zip(outputs.iter().flatten().copied())
                .collect(),
            others,
            state: best.own("state").or_else(|| best.own("status")),
            headings: best.headings,
            remarks: best.remarks,
            columns: best.columns,
            wanted,
        })
    }

    /// Whether `row` begins a second table, whose columns are not this one's.
    pub(super) fn is_rivalled_by(&self, row: Row) -> bool {
        let other = Candidate::new(row, &self.wanted);
        other.missing(&self.wanted).is_empty() && other.columns != self.columns
    }
}
