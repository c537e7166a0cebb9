//! Tables in Markdown, aligned so that they read as well in a terminal.

use std::cmp::Ordering;

use comfy_table::Table;
use comfy_table::presets::ASCII_MARKDOWN;

/// Stands where there is no figure.
pub(crate) const NONE: &str = "–";

pub(crate) fn table(header: impl IntoIterator<Item = impl ToString>) -> Table {
    let mut table = Table::new();
    table.load_style(ASCII_MARKDOWN).set_header(header.into_iter().map(|title| title.to_string()));
    table
}

/// Four significant digits.
pub(crate) fn number(value: f64) -> String {
    match value.abs() {
        size if !size.is_finite() => NONE.to_owned(),
        0.0 => "0".to_owned(),
        size @ 0.01..1e5 => format!("{value:.*}", (3.0 - size.log10().floor()) as usize),
        _ => format!("{value:.3e}"),
    }
}

pub(crate) fn spread(mean: f64, deviation: f64) -> String {
    if deviation.is_finite() {
        format!("{} ± {}", number(mean), number(deviation))
    } else {
        number(mean)
    }
}

/// The papers' mark for how the reference algorithm's costs compare with another's.
pub(crate) fn mark(order: Ordering) -> &'static str {
    match order {
        Ordering::Less => "+",
        Ordering::Equal => "≈",
        Ordering::Greater => "−",
    }
}

/// How often each of the marks +, ≈ and − occurs.
pub(crate) fn tally(orders: &[Ordering]) -> String {
    let count = |wanted| orders.iter().filter(|&&order| order == wanted).count().to_string();
    [Ordering::Less, Ordering::Equal, Ordering::Greater].map(count).join(" / ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_four_digits() {
        let printed = [0.0427, -55.6, 1120.0, 41470.0, 2.243e8, 7.5e-4, 0.0, f64::NAN].map(number);
        assert_eq!(
            printed,
            ["0.04270", "-55.60", "1120", "41470", "2.243e8", "7.500e-4", "0", NONE]
        );
    }
}
