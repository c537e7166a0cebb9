//! Interprets the suffix of a number. A unit such as `kg` leaves the value unchanged, and a scale
//! prefix such as `k` multiplies it.

use std::collections::BTreeMap;
use std::sync::Mutex;

use serde::Deserialize;

use crate::message::quote;
use crate::parse::{has_word, number};
use crate::sync::lock;

/// The first letters of the scale prefixes of SPICE, in both cases, and of SI.
pub(super) const SCALE_LETTERS: &str = "afpnuµμmkxgtAFPNUMKXGT";

/// The units that programs put a scale letter before, in lower case.
const SCALABLE: &str = "s sec secs seconds hz v volt volts a amp amps f h ohm ohms ω w wh ah va \
    j ev c k t n nm m g pa bar l mol rad b ib byte bytes bit bits bps";

/// Units whose first letter looks like a scale prefix, but is not one.
const PLAIN: &str = "kg kgf A Ah amp amps atm N Nm Nmm Ns Pa psi psf ksi ft feet fps gal gram \
    grams kelvin kn knots kt meter meters metre metres mi mile miles min mins minutes mol mph \
    newton newtons pct percent ppm ton tons tonne tonnes";

/// Scaled units that structural models use as their base units, whatever a value's size.
const CUSTOMARY: &str = "mm MPa";

/// Multiples of the second that have no scale letter.
const TIMES: &str = "sec secs seconds min mins minutes h hr hrs hours";

/// The convention for scale prefixes that a rule uses.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Scale {
    Spice,
    Si,
}

/// A value as it was printed.
pub(super) struct Token {
    pub(super) text: String,
    pub(super) suffix: Option<Suffix>,
}

#[derive(Clone, Debug)]
pub(super) struct Suffix {
    pub(super) letters: String,
    pub(super) position: Position,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Position {
    /// Within a cell, a JSON value or a capture, where every character must be understood.
    Inside,
    /// Directly after what a pattern captured.
    Attached,
    /// Directly after the capture, and the pattern contains these letters.
    Spelled,
    /// Directly after the capture, but the pattern contains other letters there.
    Unexpected,
    /// After a blank, so that they may be any word.
    Detached,
}

/// How one rule reads suffixes.
#[derive(Debug)]
pub(super) struct Units {
    scale: Option<Scale>,
    unit: Option<String>,
    /// The unit that each of the rule's names had in earlier evaluations.
    earlier: Mutex<BTreeMap<usize, Suffix>>,
}

impl Token {
    pub(super) fn new(token: &str) -> Self {
        let signed = token.replace('−', "-");
        match number::split(&signed).map(|(text, rest)| (text, rest.trim_start())) {
            _ if number::parse(&signed).is_some() => Self { text: signed, suffix: None },
            Some((text, rest)) if letters(rest) == rest => Self {
                text: text.to_owned(),
                suffix: Some(Suffix { letters: rest.to_owned(), position: Position::Inside }),
            },
            _ => Self { text: token.to_owned(), suffix: None },
        }
    }
}

/// The suffix that `text` begins with, such as `k`, `k7`, `%` or `kg/m^3`.
pub(super) fn letters(text: &str) -> &str {
    if !text.starts_with(|c: char| c.is_alphabetic() || "%‰°".contains(c)) {
        return "";
    }
    let ends = |&(at, c): &(usize, char)| {
        let joins =
            "/^*·".contains(c) && text[at + c.len_utf8()..].starts_with(char::is_alphanumeric);
        !c.is_alphanumeric() && !joins
    };
    &text[..text.char_indices().skip(1).find(ends).map_or(text.len(), |(at, _)| at)]
}

/// The letters that `text` begins with.
pub(super) fn stem(text: &str) -> &str {
    &text[..text.find(|c: char| !c.is_alphabetic()).unwrap_or(text.len())]
}

fn is_scalable(unit: &str) -> bool {
    has_word(SCALABLE, &unit.to_lowercase())
}

/// Returns the ways to split a scale prefix from the rest, the longest prefix first.
fn prefixes(letters: &str) -> impl Iterator<Item = (&str, &str)> {
    let first = letters.chars().next().map_or(0, char::len_utf8);
    [3, first].into_iter().filter_map(|at| letters.split_at_checked(at))
}

/// Returns a known unit without its scale prefix: `s` for both `ns` and `s`.
pub(super) fn unscaled(unit: &str) -> Option<&str> {
    let scaled = prefixes(unit).find(|(prefix, rest)| {
        Scale::Spice.factor(prefix).is_some() && is_scalable(rest) && !has_word("Pa Nm", unit)
    });
    scaled.map(|(_, rest)| rest).or(is_scalable(unit).then_some(unit))
}

/// Whether both are known units of one quantity.
pub(super) fn are_same_quantity(a: &str, b: &str) -> bool {
    let quantity = |unit| if has_word(TIMES, unit) { Some("s") } else { unscaled(unit) };
    quantity(stem(a)).is_some_and(|first| Some(first) == quantity(stem(b)))
}

/// Whether digits follow the letters other than as a length's power, as in `4k7` or `1h30`.
fn splits_number(letters: &str) -> bool {
    let (stem, rest) = letters.split_at(stem(letters).len());
    let is_power = has_word("m mm cm in ft", stem)
        && rest.split('/').next().is_some_and(|power| has_word("2 3 4", power));
    rest.starts_with(|c: char| c.is_ascii_digit()) && !is_power
}

fn is_plain(letters: &str) -> bool {
    // `m/s` and `m2` cannot be a bare scale.
    has_word(PLAIN, stem(letters))
        || (stem(letters) == "m" && letters != "m")
        || !letters.starts_with(|c| SCALE_LETTERS.contains(c))
}

impl Scale {
    /// Returns a prefix's multiplier and power of ten. HSPICE prints `x` for mega, and other
    /// simulators never print it.
    fn factor(self, prefix: &str) -> Option<(f64, i32)> {
        let prefix = if self == Self::Spice { prefix.to_lowercase() } else { prefix.to_owned() };
        let power = match (self, prefix.as_str()) {
            (Self::Spice, "mil") => return Some((25.4, -6)),
            (_, "a") => -18,
            (_, "f") => -15,
            (_, "p") => -12,
            (_, "n") => -9,
            (_, "u" | "µ" | "μ") => -6,
            (_, "m") => -3,
            (_, "k" | "K") => 3,
            (Self::Spice, "meg" | "x") | (Self::Si, "M") => 6,
            (Self::Spice, "g") | (Self::Si, "G") => 9,
            (Self::Spice, "t") | (Self::Si, "T") => 12,
            _ => return None,
        };
        Some((1.0, power))
    }

    /// Splits a suffix into a scale prefix, which may be empty, and a unit. It is used when the
    /// rule names no unit.
    fn split_prefix(self, letters: &str) -> Result<(&str, &str), String> {
        if has_word(if self == Self::Spice { "A F" } else { "m K T" }, letters) {
            return Err(format!(
                "may be a scale or a unit; add `unit = \"{letters}\"`, or `unit = \"\"` for the \
                 scale"
            ));
        }
        let is_nano = self == Self::Spice && letters == "N";
        if is_plain(letters) && !is_nano {
            return Ok(("", letters));
        }
        let scaled = prefixes(letters).find(|(prefix, rest)| {
            self.factor(prefix).is_some() && (rest.is_empty() || is_scalable(stem(rest)))
        });
        scaled.or(is_scalable(stem(letters)).then_some(("", letters))).ok_or_else(|| {
            "is not a known scale and unit; give the unit alone as `unit`".to_owned()
        })
    }

    /// Applies the prefix in decimal, so that `850p` is exactly the same number as `850e-12`.
    fn apply(self, number: &str, prefix: &str, unit: &str) -> Result<String, String> {
        if prefix.is_empty() {
            return Ok(number.to_owned());
        } else if self == Self::Spice && prefix == "M" && !unit.is_empty() {
            return Err(
                "begins with milli in SPICE and mega in SI; for mega, write `scale = \"si\"`"
                    .to_owned(),
            );
        } else if unit[stem(unit).len()..].starts_with(|c: char| c == '^' || c.is_numeric()) {
            return Err("scales a power of a unit; give all of it as `unit`".to_owned());
        }
        let scaled = || {
            let (multiplier, power) = self.factor(prefix)?;
            let printed = format!("{:e}", number::parse(number)?.as_f64()? * multiplier);
            let (mantissa, exponent) = printed.split_once('e')?;
            Some(format!("{mantissa}e{}", exponent.parse::<i32>().ok()? + power))
        };
        scaled().ok_or_else(|| "is neither a scale nor the rule's `unit`".to_owned())
    }
}

impl Units {
    pub(super) fn new(scale: Option<Scale>, unit: Option<String>) -> Self {
        Self { scale, unit, earlier: Mutex::default() }
    }

    /// Returns the token as a number without a suffix, scaled if the rule asks for that.
    pub(super) fn read(&self, word: &Token) -> Result<String, String> {
        let Some(suffix) = self.suffix(word) else { return Ok(word.text.clone()) };
        self.resolve(&word.text, suffix).map(|(number, _)| number).map_err(|cause| {
            let letters = &suffix.letters;
            format!(
                "the {} of {} {cause}",
                quote(letters),
                quote(&format!("{}{letters}", word.text))
            )
        })
    }

    /// Fails if the unit differs among `tokens`, which the rule's name at `index` matched, or from
    /// an earlier evaluation. Otherwise 950 kg would count as more than 1.2 t.
    pub(super) fn compare<'a>(
        &self,
        index: usize,
        tokens: impl Iterator<Item = &'a Token>,
    ) -> Result<(), String> {
        let mut earlier = lock(&self.earlier);
        let mut first = earlier.get(&index).cloned();
        for unit in tokens.filter_map(|word| self.unit_of(word)) {
            let first = first.get_or_insert_with(|| unit.clone());
            let are_units = ![first.position, unit.position].contains(&Position::Detached);
            if first.letters != unit.letters
                && (are_units || are_same_quantity(&first.letters, &unit.letters))
            {
                return Err(format!(
                    "the unit changes from {} to {}; add `scale = \"si\"` and the `unit` without \
                     its scale",
                    quote(&first.letters),
                    quote(&unit.letters)
                ));
            }
        }
        earlier.extend(first.map(|first| (index, first)));
        Ok(())
    }

    /// Returns the unit without its scale prefix, unless the rule fixes the unit.
    fn unit_of(&self, word: &Token) -> Option<Suffix> {
        let suffix = self.suffix(word).filter(|_| self.unit.is_none())?;
        let letters = match self.scale {
            Some(_) => self.resolve(&word.text, suffix).ok()?.1,
            None if matches!(suffix.position, Position::Spelled | Position::Unexpected) => {
                return None;
            }
            None => suffix.letters.clone(),
        };
        (!letters.is_empty()).then_some(Suffix { letters, position: suffix.position })
    }

    /// A word after a blank counts only if it is a known unit, or a scale that the rule asks for.
    fn suffix<'a>(&self, word: &'a Token) -> Option<&'a Suffix> {
        word.suffix.as_ref().filter(|Suffix { letters, position }| {
            let unit = self.unit.as_deref().unwrap_or(letters);
            let prefix = self.unit.as_ref().and_then(|unit| letters.strip_suffix(unit));
            *position != Position::Detached
                || are_same_quantity(letters, unit)
                || self.scale.is_some_and(|scale| scale.factor(prefix.unwrap_or(letters)).is_some())
        })
    }

    /// Returns the number and its unit. An error is the end of a sentence about the suffix.
    fn resolve(&self, number: &str, suffix: &Suffix) -> Result<(String, String), String> {
        let Suffix { letters, position } = suffix;
        let unchanged = Ok((number.to_owned(), letters.clone()));
        if self.unit.as_ref() == Some(letters) {
            return unchanged;
        }
        let Some(scale) = self.scale else {
            return self.check_unscaled(letters, *position).and(unchanged);
        };
        let (mut number, mut letters) = (number.to_owned(), letters.clone());
        if splits_number(&letters) {
            // `4k7` is 4.7k.
            let (prefix, rest) = letters.split_at(stem(&letters).len());
            let unit = rest.trim_start_matches(|c: char| c.is_ascii_digit());
            if scale.factor(prefix).is_none() || number.parse::<i64>().is_err() {
                return Err(IN_THE_MIDDLE.to_owned());
            }
            number = format!("{number}.{}", &rest[..rest.len() - unit.len()]);
            letters = format!("{prefix}{unit}");
        }
        let (prefix, unit) = match &self.unit {
            Some(unit) => {
                letters.strip_suffix(unit).map_or((&*letters, ""), |rest| (rest, &**unit))
            }
            None => scale.split_prefix(&letters)?,
        };
        if prefix.is_empty() {
            check_unit(unit, *position)?;
        }
        Ok((scale.apply(&number, prefix, unit)?, unit.to_owned()))
    }

    fn check_unscaled(&self, letters: &str, position: Position) -> Result<(), String> {
        if let Some(unit) = &self.unit {
            Err(format!(
                "is not the rule's unit, {}; if it is a multiple, add `scale`",
                quote(unit)
            ))
        } else if matches!(position, Position::Spelled | Position::Detached) {
            Ok(())
        } else if position == Position::Unexpected {
            Err("is not what the pattern has there; add `scale = \"spice\"` or `scale = \"si\"` \
                to apply it"
                .to_owned())
        } else if !is_plain(letters) && !has_word(CUSTOMARY, stem(letters)) {
            Err(format!(
                "may change the number's size; add `scale = \"spice\"` or `scale = \"si\"` to \
                 apply it, \
                 or `unit = \"{letters}\"` if it is a unit that never changes"
            ))
        } else {
            check_unit(letters, position)
        }
    }
}

const IN_THE_MIDDLE: &str =
    "is in the middle of a number; match each part with a pattern, and add a `formula`";

/// Fails for letters that are neither a scale prefix nor a unit.
fn check_unit(letters: &str, position: Position) -> Result<(), String> {
    let stem = stem(letters);
    let is_known = stem.is_empty()
        || unscaled(stem).is_some()
        || [PLAIN, TIMES, "cm in lb lbf deg dB dBi dBm rpm"]
            .iter()
            .any(|list| has_word(list, stem));
    if has_word("e E d D", letters) {
        Err("is an exponent that was cut short".to_owned())
    } else if splits_number(letters) {
        Err(IN_THE_MIDDLE.to_owned())
    } else if position == Position::Inside && !is_known {
        Err(format!("is not a known unit; if it is one, add `unit = \"{letters}\"`"))
    } else {
        Ok(())
    }
}
