//! Declares groups of tuning parameters, so that each number can be listed and set by name.

use std::fmt;

use rand::RngExt;

use crate::rng::Generator;

pub(super) const DERIVED: &str = "derived";
pub(super) const TUNED: &str = "tuned on bbob, instances 6 to 60";
pub(super) const MANUAL: &str = "set by hand, not ablated";
pub(super) const SWITCH: &str = "ablation switch";

/// The values that a parameter may take.
#[derive(Clone, Copy)]
pub(super) struct Allowed {
    min: f64,
    max: f64,
}

/// No parameter makes sense above this, and products of two counts cannot overflow below it.
const LARGEST: f64 = 1e4;

pub(super) const ANY: Allowed = between(-LARGEST, LARGEST);
pub(super) const NON_NEGATIVE: Allowed = at_least(0.0);
pub(super) const POSITIVE: Allowed = at_least(f64::MIN_POSITIVE);
pub(super) const FRACTION: Allowed = between(0.0, 1.0);
/// For a logarithm, whose exponential must stay finite.
pub(super) const LOGARITHM: Allowed = between(-100.0, 100.0);

pub(super) const fn at_least(min: f64) -> Allowed {
    between(min, LARGEST)
}

pub(super) const fn between(min: f64, max: f64) -> Allowed {
    Allowed { min, max }
}

/// A closed interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub(crate) min: f64,
    pub(crate) max: f64,
}

pub(super) const fn interval(min: f64, max: f64) -> Interval {
    Interval { min, max }
}

impl Interval {
    pub(crate) fn clamp(self, value: f64) -> f64 {
        value.clamp(self.min, self.max)
    }

    /// A uniform random number within it.
    pub(crate) fn sample(self, rng: &mut Generator) -> f64 {
        if self.min < self.max { rng.random_range(self.min..self.max) } else { self.min }
    }
}

/// The count `per_variable`·D + `constant`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Affine {
    pub(crate) per_variable: usize,
    pub(crate) constant: usize,
}

pub(super) const fn affine(per_variable: usize, constant: usize) -> Affine {
    Affine { per_variable, constant }
}

impl Affine {
    /// The count for `dim` variables. It is at least 1, so that it can be a divisor.
    pub(crate) fn at(self, dim: usize) -> usize {
        (self.per_variable * dim + self.constant).max(1)
    }
}

/// A number or a switch within a tuning.
pub(super) enum Scalar<'a> {
    Real(&'a mut f64),
    Count(&'a mut usize),
    Switch(&'a mut bool),
}

impl fmt::Display for Scalar<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Real(value) => write!(f, "{value:?}"),
            Self::Count(value) => write!(f, "{value}"),
            Self::Switch(value) => write!(f, "{value}"),
        }
    }
}

/// The type of a field of a tuning.
pub(super) trait Field {
    /// Its scalars, each with the suffix that it adds to the field's name.
    fn scalars(&mut self) -> Vec<(String, Scalar<'_>)>;

    /// Whether it is an interval whose ends are in the wrong order.
    fn is_reversed(&self) -> bool {
        false
    }
}

impl Field for f64 {
    fn scalars(&mut self) -> Vec<(String, Scalar<'_>)> {
        vec![(String::new(), Scalar::Real(self))]
    }
}

impl Field for usize {
    fn scalars(&mut self) -> Vec<(String, Scalar<'_>)> {
        vec![(String::new(), Scalar::Count(self))]
    }
}

impl Field for bool {
    fn scalars(&mut self) -> Vec<(String, Scalar<'_>)> {
        vec![(String::new(), Scalar::Switch(self))]
    }
}

impl Field for Interval {
    fn scalars(&mut self) -> Vec<(String, Scalar<'_>)> {
        let Self { min, max } = self;
        vec![(".min".into(), Scalar::Real(min)), (".max".into(), Scalar::Real(max))]
    }

    fn is_reversed(&self) -> bool {
        self.min > self.max
    }
}

impl Field for Affine {
    fn scalars(&mut self) -> Vec<(String, Scalar<'_>)> {
        vec![
            (".per_variable".into(), Scalar::Count(&mut self.per_variable)),
            (".constant".into(), Scalar::Count(&mut self.constant)),
        ]
    }
}

impl<const N: usize> Field for [f64; N] {
    fn scalars(&mut self) -> Vec<(String, Scalar<'_>)> {
        numbered(self)
    }
}

fn numbered(values: &mut [f64]) -> Vec<(String, Scalar<'_>)> {
    values.iter_mut().enumerate().map(|(k, x)| (format!(".{k}"), Scalar::Real(x))).collect()
}

/// One field of a group, with all that its declaration says.
pub(super) struct Declaration<'a> {
    pub(super) name: &'static str,
    pub(super) value: &'a mut dyn Field,
    pub(super) allowed: Allowed,
    pub(super) source: &'static str,
    pub(super) description: &'static str,
}

impl<'a> Declaration<'a> {
    pub(super) fn slots(self, group: &str) -> Vec<Slot<'a>> {
        let Self { name, value, allowed, source, description } = self;
        let slot = |(suffix, value)| {
            let name = format!("{group}.{name}{suffix}");
            Slot { name, value, allowed, source, description }
        };
        value.scalars().into_iter().map(slot).collect()
    }
}

/// One scalar under its full name.
pub(super) struct Slot<'a> {
    pub(super) name: String,
    pub(super) value: Scalar<'a>,
    allowed: Allowed,
    pub(super) source: &'static str,
    pub(super) description: &'static str,
}

impl Slot<'_> {
    /// Takes the value from `text`, or says what is allowed.
    pub(super) fn set(&mut self, text: &str) -> Result<(), String> {
        let Allowed { min, max } = self.allowed;
        let is_allowed = |number: f64| (min..=max).contains(&number);
        let (stored, wanted) = match &mut self.value {
            Scalar::Real(value) => (
                text.parse().ok().filter(|&x| is_allowed(x)).map(|x| **value = x),
                if min == POSITIVE.min {
                    format!("a number above 0 and at most {max}")
                } else {
                    format!("a number from {min} to {max}")
                },
            ),
            Scalar::Count(value) => (
                text.parse().ok().filter(|&n: &usize| is_allowed(n as f64)).map(|n| **value = n),
                format!("a whole number from {} to {max}", min.ceil()),
            ),
            Scalar::Switch(value) => {
                (text.parse().ok().map(|on| **value = on), "true or false".to_owned())
            }
        };
        stored.ok_or_else(|| format!("`{}` cannot be `{text}`; give {wanted}", self.name))
    }
}

/// Declares structs whose fields have the form `name: type = default, allowed values, source;`.
/// A field's doc comment is also its description in a listing.
macro_rules! parameters {
    ($(
        $(#[doc = $group_doc:literal])+
        struct $group:ident {$(
            $(#[doc = $doc:literal])+
            $name:ident: $type:ty = $default:expr, $allowed:expr, $source:expr;
        )+}
    )+) => {$(
        $(#[doc = $group_doc])+
        #[derive(Clone, Debug, PartialEq)]
        pub(crate) struct $group {$(
            $(#[doc = $doc])+
            pub(crate) $name: $type,
        )+}

        impl Default for $group {
            fn default() -> Self {
                Self { $($name: $default,)+ }
            }
        }

        impl $group {
            pub(super) fn declarations(&mut self) -> Vec<Declaration<'_>> {
                vec![$(Declaration {
                    name: stringify!($name),
                    value: &mut self.$name,
                    allowed: $allowed,
                    source: $source,
                    description: concat!($($doc),+),
                },)+]
            }
        }
    )+};
}

pub(super) use parameters;
