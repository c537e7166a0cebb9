//! The built-ins by name, with named variables and outputs.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use crate::functions::{self, Family, Instance};
use crate::{Error, shaft, yagi};

/// The names that [`Builtin::named`] and [`Problem::new`](crate::Problem::new) know.
pub fn names() -> Vec<&'static str> {
    MODELS.iter().map(|model| model.name).chain(functions::names()).collect()
}

/// The number of variables of every physical model.
pub(crate) const MODEL_DIM: usize = 10;

/// A physical model.
#[derive(Debug)]
pub(crate) struct Model {
    pub(crate) name: &'static str,
    /// Its variables, in words.
    pub(crate) takes: &'static str,
    pub(crate) variables: [&'static str; MODEL_DIM],
    pub(crate) bounds: [(f64, f64); MODEL_DIM],
    pub(crate) outputs: &'static [&'static str],
    /// The place among the outputs of the one that a benchmark minimises.
    pub(crate) cost: usize,
    pub(crate) run: fn(&[f64; MODEL_DIM]) -> Result<Vec<f64>, Error>,
}

static MODELS: [&Model; 3] = [&shaft::MODEL, &yagi::MODEL, &yagi::BAND_MODEL];

impl Model {
    pub(crate) fn named(name: &str) -> Option<&'static Self> {
        MODELS.into_iter().find(|model| model.name == name)
    }

    /// Refuses the first variable whose index and value `fits` does not accept.
    pub(crate) fn require(
        &self,
        design: &[f64; MODEL_DIM],
        wanted: &'static str,
        fits: impl Fn(usize, f64) -> bool,
    ) -> Result<(), Error> {
        (0..MODEL_DIM).find(|&i| !fits(i, design[i])).map_or(Ok(()), |i| {
            Err(Error::Value { variable: self.variables[i].to_owned(), value: design[i], wanted })
        })
    }
}

/// A built-in simulator or test function.
#[derive(Debug)]
pub struct Builtin(Kind);

#[derive(Debug)]
enum Kind {
    Model(&'static Model),
    /// With the instance for each dimension met so far, since rotations are slow to make.
    Function(Family, Mutex<HashMap<usize, Arc<Instance>>>),
}

impl Builtin {
    /// The built-in `name`. A CEC 2005 function reads the folder in `SAEA_CEC_DATA` now.
    pub fn named(name: &str) -> Result<Self, Error> {
        Ok(Self(match Model::named(name) {
            Some(model) => Kind::Model(model),
            None => Kind::Function(Family::named(name)?, Mutex::default()),
        }))
    }

    /// The names of the outputs, the main one first.
    pub fn outputs(&self) -> Vec<String> {
        self.output_names().iter().map(|&name| name.to_owned()).collect()
    }

    /// Whether a study with these variables, in any order, fits.
    pub fn check_variables(&self, names: &[&str]) -> Result<(), Error> {
        self.places(names).map(drop)
    }

    /// The outputs at `point`, whose variables may come in any order. All of them are finite.
    pub fn evaluate(&self, point: &[(&str, f64)]) -> Result<Vec<(String, f64)>, Error> {
        let names: Vec<&str> = point.iter().map(|&(name, _)| name).collect();
        let places = self.places(&names)?;
        if let Some(&(name, value)) = point.iter().find(|(_, value)| !value.is_finite()) {
            return Err(Error::Value { variable: name.to_owned(), value, wanted: "finite" });
        }
        let values = match &self.0 {
            Kind::Model(model) => (model.run)(&std::array::from_fn(|i| point[places[i]].1))?,
            Kind::Function(family, instances) => {
                let x: Vec<f64> = places.iter().map(|&place| point[place].1).collect();
                let mut instances = instances.lock().unwrap_or_else(PoisonError::into_inner);
                let make = || Arc::new(family.instance(x.len()));
                let instance = Arc::clone(instances.entry(x.len()).or_insert_with(make));
                drop(instances);
                vec![instance.value(&x)]
            }
        };
        let outputs = self.output_names().iter().zip(values).map(|(&output, value)| {
            let finite = value.is_finite().then(|| (output.to_owned(), value));
            finite.ok_or(Error::NotFinite { simulator: self.name(), output })
        });
        outputs.collect()
    }

    fn name(&self) -> &'static str {
        match &self.0 {
            Kind::Model(model) => model.name,
            Kind::Function(family, _) => family.name(),
        }
    }

    fn output_names(&self) -> &'static [&'static str] {
        match &self.0 {
            Kind::Model(model) => model.outputs,
            Kind::Function(..) => &["value"],
        }
    }

    /// For each of the built-in's variables, its place in `names`.
    fn places(&self, names: &[&str]) -> Result<Vec<usize>, Error> {
        let simulator = self.name();
        let (dim, takes) = match &self.0 {
            Kind::Model(model) => (MODEL_DIM, model.takes),
            Kind::Function(..) => (names.len().max(1), functions::TAKES),
        };
        let mut places = vec![None; dim];
        for (place, &name) in names.iter().enumerate() {
            let Some(index) = self.index(name) else {
                return Err(Error::UnknownVariable { simulator, variable: name.to_owned(), takes });
            };
            // An index beyond the count leaves a gap, which is reported below.
            if places.get_mut(index).is_some_and(|slot| slot.replace(place).is_some()) {
                return Err(Error::RepeatedVariable { variable: name.to_owned() });
            }
        }
        let missing = |index: usize| match &self.0 {
            Kind::Model(model) => model.variables[index].to_owned(),
            Kind::Function(..) => functions::variable(index),
        };
        let found = places.into_iter().enumerate().map(|(index, place)| {
            place.ok_or_else(|| Error::MissingVariable {
                simulator,
                variable: missing(index),
                takes,
            })
        });
        found.collect()
    }

    fn index(&self, variable: &str) -> Option<usize> {
        match &self.0 {
            Kind::Model(model) => model.variables.iter().position(|&known| known == variable),
            Kind::Function(..) => {
                let digits = variable.strip_prefix('x').filter(|n| !n.starts_with(['0', '+']))?;
                digits.parse::<usize>().ok()?.checked_sub(1)
            }
        }
    }
}
