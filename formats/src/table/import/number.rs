//! Parses numbers as people and spreadsheets write them.

use saea_core::study::Value;

/// These separate thousands in any locale. The point or comma that is not the decimal mark does so
/// too.
const THOUSANDS_SEPARATORS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// The decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

impl Decimal {
    /// The mark that `cell` has, if it can be read one way only.
    pub(super) fn shown_by(cell: &str) -> Option<Self> {
        match readings(cell) {
            (Some(_), None) => Some(Self::Point),
            (None, Some(_)) => Some(Self::Comma),
            _ => None,
        }
    }

    fn read(self, text: &str) -> Option<Value> {
        let (mark, other) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        let text = text.replace(['\u{2212}', '\u{2013}'], "-");
        let (sign, unsigned) = text.split_at(usize::from(text.starts_with(['+', '-'])));
        let (whole, rest) =
            unsigned.split_at(unsigned.find([mark, 'e', 'E', 'd', 'D']).unwrap_or(unsigned.len()));
        let groups: Vec<&str> =
            whole.split(|c| c == other || THOUSANDS_SEPARATORS.contains(&c)).collect();
        let is_grouped = || {
            (1..=3).contains(&groups[0].len())
                && !groups[0].starts_with('0')
                && groups[1..].iter().all(|group| group.len() == 3)
                && !rest.contains(char::is_alphabetic)
        };
        let digits = groups.concat();
        if !digits.bytes().all(|byte| byte.is_ascii_digit())
            || rest.contains(other)
            || (groups.len() > 1 && !is_grouped())
        {
            return None;
        }
        // Fortran writes the exponent of a double with a D.
        let plain = format!("{sign}{digits}{}", rest.replace(mark, ".").replace(['d', 'D'], "e"));
        match plain.parse() {
            // An integer has no negative zero.
            Ok(0) if sign == "-" => Some(Value::Double(-0.0)),
            Ok(integer) => Some(Value::Integer(integer)),
            Err(_) => plain.parse().ok().map(Value::Double),
        }
    }
}

/// Reads `text` with a decimal point, and with a decimal comma. The common cases take a fast path,
/// since a file may have millions of cells.
fn readings(text: &str) -> (Option<Value>, Option<Value>) {
    if text.is_empty() || text.starts_with(char::is_alphabetic) {
        return (None, None);
    } else if let Ok(whole) = text.parse()
        && whole != 0
    {
        return (Some(Value::Integer(whole)), Some(Value::Integer(whole)));
    }
    // A point can separate thousands only if three digits follow it.
    match (text.find('.'), text.parse()) {
        (Some(point), Ok(x)) if text.len() - point != 4 => (Some(Value::Double(x)), None),
        _ => (Decimal::Point.read(text), Decimal::Comma.read(text)),
    }
}

/// Returns half a unit of the last digit of `text`, which was read as `value`.
pub(super) fn rounding(text: &str, value: f64) -> f64 {
    let (mantissa, exponent) = text.split_once(['e', 'E', 'd', 'D']).unwrap_or((text, "0"));
    let digits: String = mantissa.chars().filter(char::is_ascii_digit).collect();
    match digits.parse::<f64>() {
        Ok(units) if units > 0.0 => 0.5 * value.abs() / units,
        _ => 0.5 * 10f64.powf(exponent.parse().unwrap_or(0.0) + 1.0 - digits.len() as f64),
    }
}

/// Why a cell gives no number.
#[derive(Debug, PartialEq)]
pub(super) enum NumberError {
    NotANumber,
    /// It is the first with a decimal point, and the second with a decimal comma.
    Ambiguous(Value, Value),
    /// It is a workbook's formula, with no value.
    Uncalculated,
}

/// Reads the number in `text`. `mark` decides if it is ambiguous.
pub(super) fn read(text: &str, mark: Option<Decimal>) -> Result<Value, NumberError> {
    match (readings(text), mark) {
        ((Some(point), Some(comma)), None) if point != comma => {
            Err(NumberError::Ambiguous(point, comma))
        }
        ((_, Some(value)), Some(Decimal::Comma)) | ((Some(value), _) | (_, Some(value)), _) => {
            Ok(value)
        }
        ((None, None), _) => Err(NumberError::NotANumber),
    }
}
