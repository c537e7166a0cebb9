//! Formats numbers, and tables in Markdown that are aligned to read well in a terminal too.

use std::cmp::Ordering;
use std::fmt;

use comfy_table::presets::ASCII_MARKDOWN;

/// Fills a cell that has no figure.
pub(crate) const NONE: &str = "–";

/// The header and then the rows. A short row is padded with empty cells.
pub(crate) struct Table(Vec<Vec<String>>);

impl Table {
    pub(crate) fn new(header: &[&str]) -> Self {
        Self(vec![header.iter().map(|&title| title.to_owned()).collect()])
    }

    /// Adds a column to the header.
    pub(crate) fn add_column(&mut self, title: String) {
        self.0[0].push(title);
    }

    pub(crate) fn add_row(&mut self, cells: Vec<String>) {
        self.0.push(cells);
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = comfy_table::Table::new();
        table.load_style(ASCII_MARKDOWN).set_header(&self.0[0]).add_rows(&self.0[1..]);
        table.fmt(f)
    }
}

/// Formats with four significant digits.
pub(crate) fn number(value: f64) -> String {
    match value.abs() {
        size if !size.is_finite() => NONE.to_owned(),
        0.0 => "0".to_owned(),
        size @ 0.01..1e5 => format!("{value:.*}", (3.0 - size.log10().floor()) as usize),
        _ => format!("{value:.3e}"),
    }
}

/// Formats with three significant digits, or with two and an exponent.
pub(crate) fn short_number(value: f64) -> String {
    match value.abs() {
        size if !size.is_finite() => NONE.to_owned(),
        size @ 0.01..1e3 => format!("{value:.*}", (2.0 - size.log10().floor()) as usize),
        _ => format!("{value:.1e}"),
    }
}

pub(crate) fn mean_and_deviation(mean: f64, deviation: f64) -> String {
    if deviation.is_finite() {
        format!("{} ± {}", number(mean), number(deviation))
    } else {
        number(mean)
    }
}

/// The papers' mark for how the reference algorithm's values compare with another algorithm's.
pub(crate) fn mark(order: Ordering) -> &'static str {
    match order {
        Ordering::Less => "+",
        Ordering::Equal => "≈",
        Ordering::Greater => "−",
    }
}

/// Counts how often each of the marks +, ≈ and − occurs.
pub(crate) fn count_marks(orders: &[Ordering]) -> String {
    let count = |wanted| orders.iter().filter(|&&order| order == wanted).count().to_string();
    [Ordering::Less, Ordering::Equal, Ordering::Greater].map(count).join(" / ")
}
