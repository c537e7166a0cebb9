//! The built-in simulators as a worker calls them, with named variables and outputs.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use crate::Error;
use crate::functions::{self, Family, Instance};
use crate::model::{MODEL_DIM, Model};

/// A built-in simulator or test function.
#[derive(Debug)]
pub struct Builtin(Kind);

#[derive(Debug)]
enum Kind {
    Model(&'static Model),
    /// It caches the instance for each dimension, because rotation matrices take long to compute.
    Function(Family, Mutex<HashMap<usize, Arc<Instance>>>),
}

impl Builtin {
    /// Looks up the built-in `name`. For a CEC 2005 function, this reads the data from the folder
    /// in `SAEA_CEC_DATA`.
    pub fn named(name: &str) -> Result<Self, Error> {
        Ok(Self(match crate::model_named(name) {
            Some(model) => Kind::Model(model),
            None => Kind::Function(Family::named(name)?, Mutex::default()),
        }))
    }

    /// The names of the outputs, the main one first.
    pub fn outputs(&self) -> Vec<String> {
        self.output_names().iter().map(|&name| name.to_owned()).collect()
    }

    /// Checks that these are exactly the built-in's variables, in any order.
    pub fn check_variables(&self, names: &[&str]) -> Result<(), Error> {
        self.positions(names).map(drop)
    }

    /// The outputs at `point`, whose variables may come in any order. All of them are finite.
    pub fn evaluate(&self, point: &[(&str, f64)]) -> Result<Vec<(String, f64)>, Error> {
        let names: Vec<&str> = point.iter().map(|&(name, _)| name).collect();
        let positions = self.positions(&names)?;
        if let Some(&(name, value)) = point.iter().find(|(_, value)| !value.is_finite()) {
            return Err(Error::Value { variable: name.to_owned(), value, wanted: "finite" });
        }
        let values = match &self.0 {
            Kind::Model(model) => (model.run)(&std::array::from_fn(|i| point[positions[i]].1))?,
            Kind::Function(family, instances) => {
                let x: Vec<f64> = positions.iter().map(|&position| point[position].1).collect();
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

    /// For each of the built-in's variables, its index in `names`.
    fn positions(&self, names: &[&str]) -> Result<Vec<usize>, Error> {
        let simulator = self.name();
        let (dim, takes) = match &self.0 {
            Kind::Model(model) => (MODEL_DIM, model.takes),
            Kind::Function(..) => (names.len().max(1), functions::VARIABLES_IN_WORDS),
        };
        let mut positions = vec![None; dim];
        for (position, &name) in names.iter().enumerate() {
            let Some(index) = self.index(name) else {
                return Err(Error::UnknownVariable { simulator, variable: name.to_owned(), takes });
            };
            // An index beyond the count leaves a gap, which is reported below.
            if positions.get_mut(index).is_some_and(|slot| slot.replace(position).is_some()) {
                return Err(Error::RepeatedVariable { variable: name.to_owned() });
            }
        }
        let missing = |index: usize| match &self.0 {
            Kind::Model(model) => model.variables[index].to_owned(),
            Kind::Function(..) => functions::variable(index),
        };
        let found = positions.into_iter().enumerate().map(|(index, position)| {
            position.ok_or_else(|| Error::MissingVariable {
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
