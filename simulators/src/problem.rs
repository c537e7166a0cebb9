//! The built-in simulators as a benchmark calls them: a box, and an objective to minimise.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::Error;
use crate::functions::{self, Family, Instance};
use crate::model::{MODEL_DIM, Model};

/// A built-in with a fixed number of variables and one objective.
///
/// The objective is a test function's `value`, the shaft's `power`, or an antenna's `score`.
#[derive(Debug)]
pub struct Problem {
    name: &'static str,
    bounds: Vec<(f64, f64)>,
    kind: Kind,
}

#[derive(Debug)]
enum Kind {
    Model(&'static Model),
    /// The value at x is the instance's at x − offset.
    Function {
        instance: Instance,
        offset: Vec<f64>,
    },
}

impl Problem {
    /// The built-in `name` with `dim` variables in its usual box. The shaft and the antenna have 10.
    pub fn new(name: &str, dim: usize) -> Result<Self, Error> {
        if let Some(model) = crate::model_named(name) {
            if dim != MODEL_DIM {
                return Err(Error::Dimension { simulator: model.name, dim, takes: model.takes });
            }
            let bounds = model.bounds.to_vec();
            return Ok(Self { name: model.name, bounds, kind: Kind::Model(model) });
        }
        let family = Family::named(name)?;
        if dim == 0 {
            return Err(Error::Dimension {
                simulator: family.name(),
                dim,
                takes: functions::VARIABLES_IN_WORDS,
            });
        }
        let kind = Kind::Function { instance: family.instance(dim), offset: vec![0.0; dim] };
        Ok(Self { name: family.name(), bounds: vec![family.bounds(dim); dim], kind })
    }

    /// The same function, with every variable from `lower` to `upper`.
    #[must_use]
    pub fn within(mut self, lower: f64, upper: f64) -> Self {
        self.bounds.fill((lower, upper));
        self
    }

    /// The same test function, moved so that its optimum lies at a point drawn by `seed` from the
    /// middle 80% of each variable's range. The box stays where it is.
    pub fn shifted(mut self, seed: u64) -> Result<Self, Error> {
        let Kind::Function { instance, offset } = &mut self.kind else {
            return Err(Error::NotShiftable { simulator: self.name });
        };
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        // An optimiser with the same seed draws from stream 0, and must not get the same numbers.
        rng.set_stream(u64::MAX);
        let moves = self.bounds.iter().zip(instance.optimum()).map(|(&(lower, upper), from)| {
            lower + (0.1 + 0.8 * rng.random::<f64>()) * (upper - lower) - from
        });
        *offset = moves.collect();
        Ok(self)
    }

    /// The lower and upper bound of each variable.
    pub fn bounds(&self) -> &[(f64, f64)] {
        &self.bounds
    }

    /// The minimum of a test function, which may be outside the box. `None` for a physical model.
    pub fn optimum(&self) -> Option<Vec<f64>> {
        let Kind::Function { instance, offset } = &self.kind else { return None };
        Some(instance.optimum().iter().zip(offset).map(|(x, by)| x + by).collect())
    }

    /// The objective value at `x`. It is NaN if `x` has the wrong length, or is a design that
    /// cannot be built.
    pub fn cost(&self, x: &[f64]) -> f64 {
        match &self.kind {
            Kind::Model(model) => {
                let outputs = x.try_into().ok().and_then(|x| (model.run)(x).ok());
                outputs.map_or(f64::NAN, |outputs| outputs[model.objective])
            }
            Kind::Function { instance, offset } if x.len() == offset.len() => {
                instance.value(&x.iter().zip(offset).map(|(x, by)| x - by).collect::<Vec<_>>())
            }
            Kind::Function { .. } => f64::NAN,
        }
    }
}
