//! The test functions, each for any number of variables.

mod cec2005;
pub mod classic;

use crate::Error;
use classic::Classic;

/// The variables of every test function, in words.
pub(crate) const VARIABLES_IN_WORDS: &str = "x1, x2, … with no gap";

pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    let classics = classic::ALL.iter().map(|function| function.name);
    classics.chain(cec2005::ALL.iter().map(|function| function.name))
}

/// The name of the variable at `index`, from 0.
pub(crate) fn variable(index: usize) -> String {
    format!("x{}", index + 1)
}

/// A test function before its dimension is known.
#[derive(Debug)]
pub(crate) enum Family {
    Classic(&'static Classic),
    Cec(cec2005::Family),
}

/// A test function with a fixed number of variables.
#[derive(Debug)]
pub(crate) enum Instance {
    Classic(&'static Classic, usize),
    Cec(cec2005::Instance),
}

impl Family {
    pub(crate) fn named(name: &str) -> Result<Self, Error> {
        if let Some(classic) = classic::ALL.iter().find(|function| function.name == name) {
            return Ok(Self::Classic(classic));
        }
        match cec2005::ALL.iter().find(|function| function.name == name) {
            Some(definition) => cec2005::Family::load(definition).map(Self::Cec),
            None => Err(Error::UnknownName { name: name.to_owned() }),
        }
    }

    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Classic(classic) => classic.name,
            Self::Cec(family) => family.definition.name,
        }
    }

    /// The usual range of every variable.
    pub(crate) fn bounds(&self, dim: usize) -> (f64, f64) {
        match self {
            Self::Classic(classic) => {
                let half_width = (classic.half_width)(dim as f64);
                (-half_width, half_width)
            }
            Self::Cec(family) => family.definition.bounds,
        }
    }

    pub(crate) fn instance(&self, dim: usize) -> Instance {
        match self {
            Self::Classic(classic) => Instance::Classic(classic, dim),
            Self::Cec(family) => Instance::Cec(family.instance(dim)),
        }
    }
}

impl Instance {
    pub(crate) fn value(&self, x: &[f64]) -> f64 {
        match self {
            Self::Classic(classic, _) => (classic.value)(x),
            Self::Cec(instance) => instance.value(x),
        }
    }

    pub(crate) fn optimum(&self) -> Vec<f64> {
        match *self {
            Self::Classic(classic, dim) => {
                (1..=dim).map(|i| (classic.optimum)(i as f64, dim as f64)).collect()
            }
            Self::Cec(ref instance) => instance.optimum().to_vec(),
        }
    }
}
