//! Parses numbers in the formats that solvers print.

use saea_core::study::Value;

/// Reads a number in the style of JSON, C or Fortran. It may be NaN or infinite.
pub(crate) fn parse(token: &str) -> Option<Value> {
    match token.parse() {
        // An integer has no negative zero.
        Ok(0) if token.starts_with('-') => Some(Value::Double(-0.0)),
        Ok(integer) => Some(Value::Integer(integer)),
        Err(_) => token.parse().ok().or_else(|| fortran(token)).map(Value::Double),
    }
}

/// Splits `text` into the number that it begins with, and the rest.
pub(crate) fn split(text: &str) -> Option<(&str, &str)> {
    fn digits(text: &str) -> &str {
        text.trim_start_matches(|c: char| c.is_ascii_digit())
    }
    fn unsigned(text: &str) -> &str {
        text.strip_prefix(['+', '-']).unwrap_or(text)
    }
    let whole = digits(unsigned(text));
    let mut rest = whole.strip_prefix('.').map_or(whole, digits);
    if !text[..text.len() - rest.len()].contains(|c: char| c.is_ascii_digit()) {
        return None;
    }
    if let Some(exponent) = rest.strip_prefix(['E', 'e', 'D', 'd']).map(unsigned)
        && digits(exponent) != exponent
    {
        rest = digits(exponent);
    }
    Some(text.split_at(text.len() - rest.len()))
}

/// Returns the number of decimals of a printed number, and its exponent with the sign.
pub(crate) fn form(text: &str) -> (usize, &str) {
    let number = split(text).map_or("", |(number, _)| number);
    let (mantissa, exponent) = number.split_once(['E', 'e', 'D', 'd']).unwrap_or((number, ""));
    (mantissa.split_once('.').map_or(0, |(_, decimals)| decimals.len()), exponent)
}

/// Returns the value of one unit in the last digit of a printed number.
pub(crate) fn resolution(text: &str) -> f64 {
    let (decimals, exponent) = form(text);
    10f64.powf(exponent.parse().unwrap_or(0.0) - decimals as f64)
}

/// Parses `1.5D+03`, or `1.234-105`. Fortran leaves out the letter when the exponent has three
/// digits.
fn fortran(token: &str) -> Option<f64> {
    let (mantissa, exponent) = token.split_once(['D', 'd', 'Q', 'q']).or_else(|| {
        let (mantissa, exponent) = token.split_at_checked(token.len().checked_sub(4)?)?;
        (mantissa.contains('.') && exponent.starts_with(['+', '-'])).then_some((mantissa, exponent))
    })?;
    format!("{mantissa}e{exponent}").parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn real_numbers_keep_their_bits() {
        let cases = [
            ("1e308", 1e308),
            ("5e-324", 5e-324),
            ("-0.0", -0.0),
            ("-0", -0.0),
            (".5", 0.5),
            ("+2.", 2.0),
            ("1.5D+03", 1500.0),
            ("-1.5d-3", -0.0015),
            ("1.234-105", 1.234e-105),
            ("-0.1234+105", -0.1234e105),
            ("18446744073709551616", 18446744073709551616.0),
        ];
        for (token, expected) in cases {
            let Some(Value::Double(found)) = parse(token) else { panic!("{token}") };
            assert_eq!(found.to_bits(), f64::to_bits(expected), "{token}");
        }
    }

    #[test]
    fn integers_stay_integers() {
        assert_eq!(parse("9007199254740993"), Some(Value::Integer(9_007_199_254_740_993)));
    }

    #[test]
    fn nothing_is_guessed() {
        let tokens =
            ["", "*****", "1,5", "1.5e", "1.5D", "2024-105", "1.5-3", "1 2", "0x10", "é.-1"];
        for token in tokens {
            assert_eq!(parse(token), None, "{token}");
        }
    }
}
