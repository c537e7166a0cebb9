//! Checks a design that a user gives: a start design, an earlier result, or one to evaluate next.

use super::space::Axis;
use super::{Domain, Mistake, Record, Spec, Value, Variable};

/// Why a design does not belong to a study.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unfit {
    /// It lacks a variable, or has one that the study does not.
    #[error("{0}")]
    Malformed(String),
    /// It is outside the bounds or between the steps, or it violates a linear constraint.
    #[error("{0}")]
    Outside(String),
}

impl Spec {
    /// Converts the design `given` to the form that the simulator gets: the values are in the order
    /// of the variables, and have their types. Fixed variables may be left out. The study must be
    /// valid.
    pub fn design(&self, given: &Record) -> Result<Record, Unfit> {
        let (mut design, mut outside) = (Record::with_capacity(self.variables.len()), None);
        let mut used = 0;
        for Variable { name, domain, .. } in &self.variables {
            used += usize::from(given.contains_key(name));
            let Some(value) = given.get(name).cloned().or_else(|| domain.only_value()) else {
                let missing = Unfit::Malformed(format!("the design has no value for `{name}`"));
                return Err(self.unknown_variable(given).unwrap_or(missing));
            };
            match domain.canonical(&value) {
                Some(value) => drop(design.insert(name.clone(), value)),
                None => drop(outside.get_or_insert_with(|| {
                    format!("`{name}` is {value}, not {}", domain.description())
                })),
            }
        }
        if let Some(unknown_variable) =
            (used < given.len()).then(|| self.unknown_variable(given)).flatten()
        {
            return Err(unknown_variable);
        }
        let violated = || self.linear.iter().find(|constraint| !constraint.allows(&design));
        match outside.or_else(|| violated().map(|constraint| format!("it violates {constraint}"))) {
            Some(cause) => Err(Unfit::Outside(cause)),
            None => Ok(design),
        }
    }

    fn unknown_variable(&self, given: &Record) -> Option<Unfit> {
        let names: Vec<&str> = self.variables.iter().map(|v| v.name.as_str()).collect();
        let name = given.keys().find(|name| !names.contains(&name.as_str()))?;
        let Mistake { cause, mend, .. } = Mistake::unknown(&[], "variable", name, &names);
        Some(Unfit::Malformed(format!("{cause}; {mend}")))
    }
}

impl Domain {
    /// The value of a fixed variable.
    #[doc(hidden)]
    pub fn only_value(&self) -> Option<Value> {
        let axis = Axis::new(self);
        axis.is_fixed().then(|| axis.write(self, axis.min))
    }

    /// Converts `value` to the form that the simulator gets. Returns `None` if it is not in this
    /// domain.
    pub(super) fn canonical(&self, value: &Value) -> Option<Value> {
        let axis = Axis::new(self);
        Some(axis.write(self, axis.read(self, value)?))
    }

    pub(super) fn description(&self) -> String {
        match (self, self.only_value()) {
            (_, Some(value)) => format!("its fixed value {value}"),
            (Self::Continuous { min, max, .. }, _) => format!("a number from {min:?} to {max:?}"),
            (Self::Integer { min, max, .. }, _) => format!("a whole number from {min} to {max}"),
            (Self::Stepped { min, max, step, .. }, _) => {
                format!("a number from {min:?} to {max:?} in steps of {step:?}")
            }
            (Self::Choices(choices), _) if choices.len() > 10 => "one of its choices".to_owned(),
            (Self::Choices(choices), _) => {
                let choices: Vec<String> = choices.iter().map(Value::to_string).collect();
                format!("one of {}", choices.join(", "))
            }
        }
    }
}
