//! Formats numbers for input decks. A number that does not fit its field is an error, where Fortran
//! would write asterisks.

use saea_core::study::Value;

const MAX_WIDTH: usize = 200;

/// Formats `x` with the fewest digits that read back to the same bits. There is always a decimal
/// point, because without one Fortran's `F10.3` would divide the number by 1000.
pub(super) fn exact(x: f64) -> String {
    let text = format!("{x:?}");
    if text.contains('.') { text } else { text.replace('e', ".0e") }
}

/// Formats a number with as many digits as fit in `width` characters, aligned to the right.
pub(super) fn fit(value: &Value, width: usize) -> Result<String, String> {
    let width = width.min(MAX_WIDTH);
    let nearest = match *value {
        Value::Double(x) => {
            let forms = (0..width).flat_map(|digits| {
                let plain = fixed(x, digits);
                let scientific = format!("{x:.digits$e}");
                let scientific =
                    if digits == 0 { scientific.replace('e', ".e") } else { scientific };
                [plain.clone(), without_leading_zero(&plain), scientific]
            });
            let error = |text: &String| (text.parse().unwrap_or(f64::INFINITY) - x).abs();
            // A small number must not be rounded to zero.
            let forms = std::iter::once(exact(x)).chain(forms);
            forms
                .filter(|text| text.len() <= width && error(text) <= x.abs() / 2.0)
                .min_by(|a, b| error(a).total_cmp(&error(b)))
        }
        Value::Integer(n) => Some(n.to_string()).filter(|text| text.len() <= width),
        _ => return Err(format!("`{value}` is not a number")),
    };
    let text = nearest.ok_or_else(|| format!("{value} does not fit {width} columns"))?;
    Ok(format!("{text:>width$}"))
}

/// One of Fortran's edit descriptors.
#[derive(Clone, Copy)]
pub(super) struct Descriptor<'a> {
    text: &'a str,
    kind: Kind,
    pub(super) width: usize,
    digits: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Text,
    Integer,
    Fixed,
    /// The form `0.1234E+03`, with this letter before the exponent.
    Fraction(char),
    /// The form `1.234E+02`.
    Scientific,
}

impl<'a> Descriptor<'a> {
    pub(super) fn parse(text: &'a str) -> Option<Self> {
        let bare = text.trim().trim_start_matches('(').trim_end_matches(')').to_ascii_uppercase();
        let (letters, size) = match bare.strip_prefix("1PE") {
            Some(size) => ("ES", size),
            None => bare.split_at(bare.find(|c: char| c.is_ascii_digit())?),
        };
        let (width, digits) = match size.split_once('.') {
            Some((width, digits)) => (width, Some(digits.parse::<u8>().ok()?.into())),
            None => (size, None),
        };
        let kind = match (letters, digits) {
            ("A", None) => Kind::Text,
            ("I", None) => Kind::Integer,
            ("F", Some(_)) => Kind::Fixed,
            ("E", Some(1..)) => Kind::Fraction('E'),
            ("D", Some(1..)) => Kind::Fraction('D'),
            ("ES", Some(_)) => Kind::Scientific,
            _ => return None,
        };
        let (width, digits) = (width.parse().ok()?, digits.unwrap_or(0));
        (digits < width && width <= MAX_WIDTH).then_some(Self { text, kind, width, digits })
    }

    pub(super) fn write(self, value: &Value) -> Result<String, String> {
        let Self { text: descriptor, kind, width, digits } = self;
        let text = match (kind, value, value.as_f64()) {
            // Text is aligned to the left, where a Fortran program reads it.
            (Kind::Text, ..) => format!("{:<width$}", value.to_string()),
            (_, _, None) => return Err(format!("{descriptor} needs a number, not `{value}`")),
            (Kind::Integer, Value::Integer(n), _) => n.to_string(),
            (Kind::Integer, _, Some(x)) if x.fract() == 0.0 => format!("{:.0}", x + 0.0),
            (Kind::Integer, ..) => {
                return Err(format!(
                    "{descriptor} needs a whole number, not {value}; `round` it first"
                ));
            }
            (Kind::Fixed, _, Some(x)) => fixed(x, digits),
            (Kind::Scientific, _, Some(x)) => {
                let (sign, figures, exponent) = split(x, digits);
                format!(
                    "{sign}{}.{}{}",
                    &figures[..1],
                    &figures[1..],
                    format_exponent('E', exponent)
                )
            }
            (Kind::Fraction(letter), _, Some(x)) => {
                let (sign, figures, exponent) = split(x, digits - 1);
                format!(
                    "{sign}0.{figures}{}",
                    format_exponent(letter, if x == 0.0 { 0 } else { exponent + 1 })
                )
            }
        };
        let is_tight = text.len() > width && digits > 0 && kind != Kind::Scientific;
        let text = if is_tight { without_leading_zero(&text) } else { text };
        if text.chars().count() > width {
            return Err(format!("{value} does not fit {descriptor}"));
        }
        Ok(format!("{text:>width$}"))
    }
}

fn fixed(x: f64, digits: usize) -> String {
    format!("{x:.digits$}{}", if digits == 0 { "." } else { "" })
}

fn without_leading_zero(text: &str) -> String {
    let has_one = text.trim_start_matches('-').starts_with("0.");
    if has_one { text.replacen("0.", ".", 1) } else { text.to_owned() }
}

/// Returns the sign, the significant figures (`digits` after the first), and the decimal exponent.
pub(super) fn split(x: f64, digits: usize) -> (&'static str, String, i32) {
    let text = format!("{:.digits$e}", x.abs());
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let sign = if x.is_sign_negative() { "-" } else { "" };
    (sign, mantissa.replace('.', ""), exponent.parse().unwrap_or(0))
}

/// Formats an exponent. Fortran leaves out the letter when the exponent has three digits.
fn format_exponent(letter: char, exponent: i32) -> String {
    if exponent.abs() < 100 { format!("{letter}{exponent:+03}") } else { format!("{exponent:+}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_are_written_as_fortran_writes_them() {
        let cases = [
            ("F10.3", 12.34567, "    12.346"),
            ("F5.0", -12.0, " -12."),
            ("F4.3", 0.5, ".500"),
            ("E12.4", 1234.56, "  0.1235E+04"),
            ("E10.4", -9.99999, "-.1000E+02"),
            ("E10.3", 0.0, " 0.000E+00"),
            ("D12.4", 1.234e-106, "  0.1234-105"),
            ("es12.4", -0.00123456, " -1.2346E-03"),
            ("(1PE10.2)", 1e100, "  1.00+100"),
            ("I5", 42.0, "   42"),
        ];
        for (descriptor, x, expected) in cases {
            let written = Descriptor::parse(descriptor).unwrap().write(&Value::Double(x));
            assert_eq!(written.as_deref(), Ok(expected), "{descriptor}");
        }
        for (descriptor, x) in [("F6.3", 123.0), ("I2", 100.0), ("I5", 1.5), ("E8.4", 1.0)] {
            assert!(Descriptor::parse(descriptor).unwrap().write(&Value::Double(x)).is_err());
        }
    }

    #[test]
    fn a_narrow_field_gets_all_the_digits_that_it_can_hold() {
        let cases = [
            (std::f64::consts::PI, "3.141593"),
            (-0.123456789, "-.123457"),
            (2.5, "     2.5"),
            (1.23456e-9, "1.235e-9"),
            (1234567.4, "1234567."),
            (2.1e11, "  2.1e11"),
        ];
        for (x, expected) in cases {
            assert_eq!(fit(&Value::Double(x), 8).as_deref(), Ok(expected));
        }
        assert!(fit(&Value::Double(1e-100), 5).is_err());
        assert_eq!([1e-7, 40.0].map(exact), ["1.0e-7", "40.0"]);
    }
}
