//! Detects summary rows, such as totals and means, so that they are not imported as runs.
//!
//! A row of column minima would be a design that nobody ran, with the best value of all. A summary
//! is detected by its label, its formulas or its numbers, or because it follows other summaries at
//! the end of the table.

use std::collections::BTreeSet;

use super::cells::Cells;
use super::number::{self, NumberError};
use super::problem::quoted;
use super::row::{Kind, Row};
use super::statistics::{self, Column, Evidence, Reading};
use super::status::is_among;

/// This many rows at the end of a table are its footer, where a summary needs no label.
const FOOTER_ROWS: usize = 30;
/// Each summary may be followed by this many unrecognised statistics. If more rows follow, they are
/// runs.
const MAX_FOLLOWING_ROWS: usize = 6;
/// At most this many variables and outputs are compared with statistics.
const MAX_COMPARED: (usize, usize) = (8, 4);

/// A label that begins or ends with one of these names a summary.
const STATISTICS: &str = "total totals subtotal sum average averages avg mean means median stdev \
    stddev deviation variance summary statistics summe gesamt gesamtergebnis mittelwert \
    durchschnitt standardabweichung somme moyenne promedio suma totale 合计 总计 平均 平均值 合計";
/// These name one if only [`FILLERS`] stand beside them. They may also be a remark on a run.
const EXTREMES: &str = "min minimum minima max maximum maxima best worst optimum optimal lowest \
    highest smallest largest std sd var count range spread stats overall ø ⌀ σ μ bester bestwert \
    sem stderr skew skewness kurt kurtosis mad iqr quartile quantile percentile";
const FILLERS: &str = "the of all per each column columns value values run runs row rows design \
    result results trial point found so far overall dev p s";
/// Under numbered runs, these name a run that has no number.
const REFERENCES: &str = "baseline base reference ref original initial start nominal current";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Label {
    Statistic,
    Extreme,
}

fn label(cell: &str) -> Option<Label> {
    if cell.len() > 60 || cell.starts_with(|c: char| c.is_ascii_digit() || c == '-') {
        return None;
    }
    let text = cell.split(['(', '[']).find(|part| !part.is_empty())?.to_lowercase();
    let words = text.split(|c: char| c.is_whitespace() || ".,:=*#/)]".contains(c));
    let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
    if [words.first()?, words.last()?].iter().any(|word| is_among(STATISTICS, word)) {
        return Some(Label::Statistic);
    }
    let mut parts = words.iter().flat_map(|word| word.split('_'));
    let names_one = |part: &str| is_among(EXTREMES, part) || is_among(STATISTICS, part);
    let is_label =
        parts.clone().any(names_one) && parts.all(|it| names_one(it) || is_among(FILLERS, it));
    is_label.then_some(Label::Extreme)
}

/// The column, left of the study's, in which the runs so far have their names or numbers.
#[derive(Clone, Copy)]
struct Ids {
    column: usize,
    are_numbers: bool,
}

/// Summaries in the footer that no clear run has followed so far.
struct SummaryBlock {
    summaries: usize,
    /// The last run before them, and the last of them.
    run: Row,
    summary: Row,
    /// Whether the last summary was detected by a label or a formula.
    is_marked: bool,
    /// The rows since the first, which look no more like runs than the summaries do.
    doubtful: Vec<usize>,
}

/// Classifies the rows under the header, which it must be given in order.
pub(super) struct SummaryDetector<'a> {
    cells: &'a Cells<'a>,
    rows_left: usize,
    /// The columns whose numbers are compared: first `variables` variables, and then outputs.
    compared: Vec<usize>,
    variables: usize,
    /// The numbers of all runs so far, and of those since the last summary.
    table: Vec<Column>,
    section: Vec<Column>,
    runs: usize,
    last_run: Row,
    ids: Option<Ids>,
    /// The columns in which a run has a word such as `mean`, which is then a category.
    categories: BTreeSet<usize>,
    follows_summary: bool,
    block: Option<SummaryBlock>,
}

impl<'a> SummaryDetector<'a> {
    pub(super) fn new(cells: &'a Cells<'a>, rows: usize) -> Self {
        let mut compared: Vec<usize> =
            cells.variables().map(|it| it.1).take(MAX_COMPARED.0).collect();
        let variables = compared.len();
        compared.extend(cells.header.required.iter().map(|it| it.1).take(MAX_COMPARED.1));
        let columns = vec![Column::default(); compared.len()];
        Self {
            cells,
            rows_left: rows,
            compared,
            variables,
            table: columns.clone(),
            section: columns,
            runs: 0,
            last_run: Row::default(),
            ids: None,
            categories: BTreeSet::new(),
            follows_summary: false,
            block: None,
        }
    }

    /// Returns the evidence if the next row is a summary. `is_run` is set if the user says that it
    /// is a run.
    pub(super) fn classify(&mut self, row: &Row, is_run: bool) -> Option<String> {
        self.rows_left = self.rows_left.saturating_sub(1);
        let is_exported = self.cells.header.export_state.is_some_and(|at| !row.cell(at).is_empty());
        let has_design = self.cells.has_design(row);
        if !is_run && !is_exported {
            if let Some(cause) = self.by_label(row).or_else(|| self.by_formula(row)) {
                self.add_summary(row, true);
                return Some(cause);
            } else if !has_design {
                return None;
            }
            let what = self.by_numbers(row);
            // Rows that have a mean of their own are a further section of runs.
            self.block.take_if(|it| {
                it.doubtful.len() > 1 && what.is_some_and(statistics::counts_every_row)
            });
            let cause = what.map(|what| format!("it holds {what} of the rows above"));
            if let Some(cause) = cause.or_else(|| self.by_position(row)) {
                self.add_summary(row, false);
                return Some(cause);
            }
            self.block = self.block.take().filter(|block| !self.resumes_runs(block, row));
            if let Some(block) = &mut self.block {
                block.doubtful.push(row.number);
            }
        }
        if has_design {
            self.add_run(row);
        }
        None
    }

    /// Returns the rows that were first taken for runs, but belong to the summaries that end the
    /// table.
    pub(super) fn finish(self) -> impl Iterator<Item = (usize, String)> {
        let block = self.block.filter(|it| it.doubtful.len() <= MAX_FOLLOWING_ROWS * it.summaries);
        let cause =
            "it follows a summary at the end of the table, and nothing shows it to be a run";
        block.into_iter().flat_map(|it| it.doubtful).map(move |row| (row, cause.to_owned()))
    }

    fn add_summary(&mut self, row: &Row, is_marked: bool) {
        self.follows_summary = true;
        if self.is_in_footer() && self.runs >= 2 {
            let (summaries, run, doubtful) = match self.block.take() {
                Some(block) => (block.summaries + 1, block.run, block.doubtful),
                None => (1, self.last_run.clone(), Vec::new()),
            };
            self.block =
                Some(SummaryBlock { summaries, run, summary: row.clone(), is_marked, doubtful });
        }
    }

    /// Whether `row` is more like the run before the block than its last summary is, going by which
    /// cells are empty, text or numbers.
    fn resumes_runs(&self, block: &SummaryBlock, row: &Row) -> bool {
        let shape = |row: &Row, at| (row.cell(at).is_empty(), self.is_text(row, at));
        let is_like_run = |row: &Row, at| shape(row, at) == shape(&block.run, at);
        let mut columns = 0..row.cells.len().max(block.summary.cells.len());
        let first = row.filled().next().unwrap_or(0);
        block.is_marked && is_like_run(row, first)
            || columns.any(|at| is_like_run(row, at) && !is_like_run(&block.summary, at))
    }

    fn is_in_footer(&self) -> bool {
        self.rows_left < FOOTER_ROWS
    }

    fn is_text(&self, row: &Row, column: usize) -> bool {
        !row.cell(column).is_empty()
            && self.cells.number(row, column) == Err(NumberError::NotANumber)
    }

    fn value(&self, row: &Row, column: usize) -> Option<f64> {
        self.cells.number(row, column).ok()?.as_f64().filter(|x| x.is_finite())
    }

    fn add_run(&mut self, row: &Row) {
        if std::mem::take(&mut self.follows_summary) {
            self.section.fill(Column::default());
        }
        for (k, &column) in self.compared.iter().enumerate() {
            let value = self.value(row, column);
            self.table[k].push(value);
            self.section[k].push(value);
        }
        if self.runs == 0 {
            let first = row.filled().next().filter(|&at| !self.cells.header.is_claimed(at));
            self.ids = first.map(|column| Ids { column, are_numbers: true });
        }
        self.ids = self.ids.filter(|ids| !row.cell(ids.column).is_empty()).map(|ids| Ids {
            are_numbers: ids.are_numbers && !self.is_text(row, ids.column),
            ..ids
        });
        let others = self.cells.header.others.iter().copied();
        self.categories.extend(others.filter(|&column| label(row.cell(column)).is_some()));
        self.runs += 1;
        self.last_run.clone_from(row);
    }

    /// Whether `row` has no name or number like those of the runs above it.
    fn lacks_id(&self, row: &Row) -> bool {
        self.ids.is_some_and(|Ids { column, are_numbers }| {
            row.cell(column).is_empty() || are_numbers && self.is_text(row, column)
        })
    }

    fn by_label(&self, row: &Row) -> Option<String> {
        let first = row.filled().next()?;
        let is_label = |&column: &usize| {
            let cell = row.cell(column);
            let is_summary = match label(cell) {
                // pandas names its quartiles so.
                None => column == first && self.follows_summary && cell.ends_with('%'),
                Some(_) if column == first => true,
                Some(_) if self.runs < 2 || self.categories.contains(&column) => false,
                Some(Label::Statistic) => {
                    self.is_in_footer() && !cell.contains(' ') || self.lacks_id(row)
                }
                Some(Label::Extreme) => self.lacks_id(row),
            };
            is_summary && !self.cells.is_choice(row, column)
        };
        row.filled()
            .find(is_label)
            .map(|column| format!("it is labelled {}", quoted(row.cell(column))))
    }

    fn by_formula(&self, row: &Row) -> Option<String> {
        let is_aggregate = |&column: &usize| row.kind(column) == Kind::Aggregate;
        self.compared
            .iter()
            .any(is_aggregate)
            .then(|| "its formulas summarise other rows".to_owned())
    }

    fn by_numbers(&self, row: &Row) -> Option<&'static str> {
        let is_missing =
            |&at: &usize| row.cell(at).is_empty() && !self.last_run.cell(at).is_empty();
        let is_incomplete =
            self.lacks_id(row) || self.compared[..self.variables].iter().any(is_missing);
        let evidence = Evidence {
            is_incomplete,
            is_in_footer: self.is_in_footer(),
            follows_summary: self.follows_summary,
        };
        (is_incomplete || evidence.is_in_footer).then_some(())?;
        let reading = |&column: &usize| {
            let value = self.value(row, column)?;
            Some(Reading { value, rounding: number::rounding(row.cell(column), value) })
        };
        let cells: Vec<Option<Reading>> = self.compared.iter().map(reading).collect();
        cells[self.variables..].iter().flatten().next()?;
        // Small whole numbers such as 1, 2, 3 are often a sum by chance.
        let has_decimals = cells.iter().flatten().any(|cell| cell.value.fract() != 0.0);
        let fewest = if is_incomplete || has_decimals { 2 } else { 3 };
        let mut above = [&self.table, &self.section].into_iter();
        let what = above.find_map(|columns| {
            (columns.first()?.values.len() >= fewest).then_some(())?;
            statistics::recognise(columns, &cells, evidence)
        })?;
        (is_incomplete || !self.may_be_run(row, &cells)).then_some(what)
    }

    /// A run can equal a statistic too: a repeated one, the centre of a plan with a linear response,
    /// or the last corner of a grid with a symmetric one.
    fn may_be_run(&self, row: &Row, cells: &[Option<Reading>]) -> bool {
        let pairs =
            || self.table.iter().zip(cells).filter_map(|(it, &cell)| Some((it, cell?.value)));
        let is_repeated = (0..self.runs).any(|k| pairs().all(|(column, x)| column.values[k] == x));
        let varies = |columns: &[Column]| columns.iter().any(|column| column.range() > 0.0);
        let (variables, outputs) = self.table.split_at(self.variables);
        let levels = |column: &Column, more: Option<Reading>| {
            let values = column.values.iter().copied().chain(more.map(|cell| cell.value));
            values.map(|x| (x + 0.0).to_bits()).collect::<BTreeSet<_>>().len()
        };
        let grid = variables.iter().zip(cells).map(|(column, &cell)| levels(column, cell));
        let grid: Vec<usize> = grid.filter(|&levels| levels > 1).collect();
        let completes_grid = grid.len() > 1
            && grid.into_iter().try_fold(1, usize::checked_mul) == Some(self.runs + 1);

        let id = |row: &Row| self.value(row, self.ids?.column);
        let is_numbered = id(row).is_some_and(|next| id(&self.last_run) == Some(next - 1.0));
        let is_like_last = |&column: &usize| {
            let cell = row.cell(column);
            let is_name = cell.contains(|c: char| c.is_ascii_digit());
            self.is_text(row, column) && (is_name || cell == self.last_run.cell(column))
        };
        let looks_like_run = is_numbered || self.cells.header.others.iter().any(is_like_last);
        let is_scattered =
            self.runs > 3 && variables.iter().all(|it| levels(it, None) == self.runs);
        is_repeated
            || !varies(variables)
            || !varies(outputs)
            || completes_grid
            || looks_like_run && !is_scattered
    }

    /// Under numbered runs, a row with a word in place of its number is a target, a limit or a
    /// statistic. So is a row without a number that follows a summary or a gap.
    fn by_position(&self, row: &Row) -> Option<String> {
        let ids =
            self.ids.filter(|ids| ids.are_numbers && self.runs >= 2 && self.is_in_footer())?;
        let id = row.cell(ids.column).to_lowercase();
        let is_run = match id.split_whitespace().next() {
            None => !self.follows_summary && row.number == self.last_run.number + 1,
            Some(word) => is_among(REFERENCES, word) || id.contains(|c: char| c.is_ascii_digit()),
        };
        (!is_run).then(|| format!("it is under numbered runs, but its number is {}", quoted(&id)))
    }
}
