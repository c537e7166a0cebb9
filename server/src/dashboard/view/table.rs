//! The evaluations as a table, sorted by any column and a page at a time.

use std::cmp::Ordering;
use std::fmt;

use maud::{Markup, html};
use saea_core::study::Value;
use saea_formats::table::export::enum_label;
use saea_proto::v1::Origin;

use super::format::{self, counted};
use super::widgets::{address, badge, card, evaluation_link};
use crate::dashboard::study_data::{Row, StudyData};

const ROWS_PER_PAGE: usize = 20;
const BEST_ROWS: usize = 10;
/// Sorting by a variable keeps every design in memory, so it is offered only up to this many
/// values.
const MAX_VALUES: usize = 5_000_000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Column {
    Number,
    State,
    Output(usize),
    Variable(usize),
    Worker,
    Seconds,
}

/// The column's name in a URL.
impl fmt::Display for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number => f.write_str("number"),
            Self::State => f.write_str("state"),
            Self::Output(k) => write!(f, "y{k}"),
            Self::Variable(k) => write!(f, "x{k}"),
            Self::Worker => f.write_str("worker"),
            Self::Seconds => f.write_str("seconds"),
        }
    }
}

impl Column {
    fn parse(text: &str) -> Option<Self> {
        let k = text.get(1..).and_then(|k| k.parse().ok()).unwrap_or_default();
        let all = [
            Self::Number,
            Self::State,
            Self::Output(k),
            Self::Variable(k),
            Self::Worker,
            Self::Seconds,
        ];
        all.into_iter().find(|column| column.to_string() == text)
    }

    fn heading(self, data: &StudyData) -> &str {
        match self {
            Self::Number => "#",
            Self::State => "State",
            Self::Output(k) => &data.outputs[k],
            Self::Variable(k) => &data.spec.variables[k].name,
            Self::Worker => "Worker",
            Self::Seconds => "Took",
        }
    }

    fn is_sortable(self, data: &StudyData) -> bool {
        !matches!(self, Self::Variable(_))
            || data.rows.len() * data.spec.variables.len() <= MAX_VALUES
    }

    fn is_text(self) -> bool {
        matches!(self, Self::State | Self::Worker)
    }

    fn value(self, data: &StudyData, row: &Row) -> Option<Value> {
        match self {
            Self::Number => Some(Value::Integer(row.number.into())),
            Self::State => Some(Value::Text(state(row))),
            Self::Output(k) => row.output(k).cloned(),
            Self::Variable(k) => data.design(row.number)?.get(k).cloned(),
            Self::Worker => row.worker.map(|it| Value::Text(data.workers[it].clone())),
            Self::Seconds => row.seconds.map(Value::Double),
        }
    }
}

fn state(row: &Row) -> String {
    match row.origin {
        _ if row.has_succeeded() && !row.is_feasible => "infeasible".to_owned(),
        Origin::Imported => "imported".to_owned(),
        _ => enum_label(row.state.as_str_name()),
    }
}

/// Which rows the table shows.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::dashboard) struct Order {
    column: Column,
    descends: bool,
    /// From 1.
    page: usize,
}

impl Order {
    /// Reads the order from a URL's parameters. By default, the latest evaluations come first.
    pub(in crate::dashboard) fn parse(parameter: impl Fn(&str) -> Option<String>) -> Self {
        let sort = parameter("sort").unwrap_or_default();
        let column = Column::parse(sort.trim_start_matches('-'));
        Self {
            column: column.unwrap_or(Column::Number),
            descends: column.is_none() || sort.starts_with('-'),
            page: parameter("page").and_then(|page| page.parse().ok()).unwrap_or(1).max(1),
        }
    }

    fn address(self, data: &StudyData) -> String {
        let sort = format!("{}{}", if self.descends { "-" } else { "" }, self.column);
        let parameters =
            [("name", data.spec.name.as_str()), ("sort", &sort), ("page", &self.page.to_string())];
        address("study", &parameters) + "#evaluations"
    }

    /// The evaluations whose variables [`Self::sorted`] needs.
    pub(in crate::dashboard) fn designs_to_sort(self, data: &StudyData) -> Vec<u32> {
        let needs_them =
            matches!(self.column, Column::Variable(_)) && self.column.is_sortable(data);
        data.rows.iter().take_while(|_| needs_them).map(|row| row.number).collect()
    }

    /// The numbers of all rows. Empty cells come last either way.
    pub(in crate::dashboard) fn sorted(self, data: &StudyData) -> Vec<u32> {
        let column = if self.column.is_sortable(data) { self.column } else { Column::Number };
        let key = |row: &Row| (column.value(data, row), row.number);
        let mut keys: Vec<_> = data.rows.iter().map(key).collect();
        keys.sort_by(|a, b| match (&a.0, &b.0) {
            (Some(a), Some(b)) if self.descends => compare(b, a),
            (Some(a), Some(b)) => compare(a, b),
            (a, b) => a.is_none().cmp(&b.is_none()),
        });
        keys.into_iter().map(|(_, number)| number).collect()
    }

    /// The rows on its page, or on the last page if there are fewer pages.
    pub(in crate::dashboard) fn shown(self, sorted: &[u32]) -> &[u32] {
        let mut pages = sorted.chunks(ROWS_PER_PAGE);
        pages.nth(self.page.min(pages.len()).saturating_sub(1)).unwrap_or_default()
    }
}

/// Numbers come before all else.
fn compare(a: &Value, b: &Value) -> Ordering {
    match (a, b, a.as_f64(), b.as_f64()) {
        (.., Some(a), Some(b)) => a.total_cmp(&b),
        (Value::Text(a), Value::Text(b), ..) => a.cmp(b),
        (.., None, None) => a.to_string().cmp(&b.to_string()),
        (.., a, b) => a.is_none().cmp(&b.is_none()),
    }
}

/// The number, the objectives, the constrained outputs and the variables.
fn essentials(data: &StudyData) -> Vec<Column> {
    let outputs = (0..data.spec.required_outputs().len()).map(Column::Output);
    let variables = (0..data.spec.variables.len()).map(Column::Variable);
    [Column::Number].into_iter().chain(outputs).chain(variables).collect()
}

pub(in crate::dashboard) fn table(data: &StudyData, order: Order, sorted: &[u32]) -> Markup {
    let mut columns = essentials(data);
    columns.insert(1, Column::State);
    columns.extend((data.spec.required_outputs().len()..data.outputs.len()).map(Column::Output));
    columns.extend([Column::Worker, Column::Seconds]);
    let last = sorted.len().div_ceil(ROWS_PER_PAGE);
    let page = order.page.min(last);
    let page_link = |words: &str, to: usize| {
        let exists = to != page && (1..=last).contains(&to);
        html! { a.order[exists] href=[exists.then(|| Order { page: to, ..order }.address(data))] { (words) } }
    };
    let content = html! {
        a.button.aside href=(address("export", &[("name", &data.spec.name)])) download { "Download CSV" }
        (grid(data, &columns, order.shown(sorted), Some(order)))
        p.pages {
            (page_link("First", 1)) (page_link("Previous", page.saturating_sub(1)))
            span.note { "Page " (page) " of " (last) ", " (counted(sorted.len(), "evaluation")) }
            (page_link("Next", page + 1)) (page_link("Last", last))
        }
    };
    card("evaluations", "Evaluations", (!sorted.is_empty()).then_some(content))
}

/// What a report has in place of the whole table. A front has a table of its own.
pub(in crate::dashboard) fn best_rows(data: &StudyData) -> Markup {
    let mut best = data.ranking();
    best.truncate(if data.has_front() { 0 } else { BEST_ROWS });
    card("evaluations", "The best evaluations", (!best.is_empty()).then(|| plain(data, &best)))
}

pub(super) fn plain(data: &StudyData, numbers: &[u32]) -> Markup {
    grid(data, &essentials(data), numbers, None)
}

fn grid(data: &StudyData, columns: &[Column], numbers: &[u32], order: Option<Order>) -> Markup {
    html! {
        .scroll { table.rows {
            thead { tr { @for &column in columns { (heading(data, column, order)) } } }
            tbody {
                @for row in numbers.iter().filter_map(|&number| data.row(number)) {
                    tr { @for &column in columns { td.text[column.is_text()] { (cell(data, row, column)) } } }
                }
            }
        } }
    }
}

fn heading(data: &StudyData, column: Column, order: Option<Order>) -> Markup {
    let order = order.filter(|_| column.is_sortable(data));
    let (name, current) = (column.heading(data), order.filter(|order| order.column == column));
    let way = current.map(|order| if order.descends { "descending" } else { "ascending" });
    let next = Order { column, descends: current.is_some_and(|order| !order.descends), page: 1 };
    html! {
        th.text[column.is_text()] aria-sort=[way] title=(name) {
            @if order.is_some() { a.order href=(next.address(data)) { (name) } } @else { (name) }
        }
    }
}

fn cell(data: &StudyData, row: &Row, column: Column) -> Markup {
    let is_best = data.study.best.as_ref().is_some_and(|best| best.number == row.number);
    match column {
        Column::Number => evaluation_link(data, row.number),
        Column::State => html! {
            span title=[Some(&row.message).filter(|it| !it.is_empty())] { (badge(&state(row))) }
            @if data.front.contains(&row.number) { " " span.badge.star { "front" } }
            @else if is_best { " " span.badge.star { "best" } }
        },
        Column::Seconds => html! { (row.seconds.map(format::span).unwrap_or_default()) },
        _ => html! { (column.value(data, row).as_ref().map(format::value).unwrap_or_default()) },
    }
}
