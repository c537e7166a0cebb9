//! Prints the parts of a study, nearly as a study file has them.

use std::fmt::{self, Display, Formatter};

use super::{
    AlgorithmSpec, Constraint, Direction, Domain, LinearConstraint, Objective, Scale, Value,
    Variable,
};

fn literal(value: &Value) -> String {
    match value {
        Value::Text(text) => format!("{text:?}"),
        other => other.to_string(),
    }
}

/// The options are sorted, so that equal algorithms print alike.
impl Display for AlgorithmSpec {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut options: Vec<String> =
            self.options.iter().map(|(key, value)| format!("{key} = {}", literal(value))).collect();
        options.sort();
        if options.is_empty() {
            f.write_str(&self.name)
        } else {
            write!(f, "{} ({})", self.name, options.join(", "))
        }
    }
}

/// The variable's name is not printed.
impl Display for Variable {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let log = |scale| if scale == Scale::Log { ", scale = \"log\"" } else { "" };
        match self.domain {
            Domain::Continuous { min, max, scale } => {
                write!(f, "{{ min = {min:?}, max = {max:?}{}", log(scale))?
            }
            Domain::Integer { min, max, scale } => {
                write!(f, "{{ min = {min}, max = {max}, type = \"integer\"{}", log(scale))?
            }
            Domain::Stepped { min, max, step, scale } => {
                write!(f, "{{ min = {min:?}, max = {max:?}, step = {step:?}{}", log(scale))?
            }
            Domain::Choices(ref choices) => write!(
                f,
                "{{ choices = [{}]",
                choices.iter().map(literal).collect::<Vec<_>>().join(", ")
            )?,
        }
        if let Some(start) = &self.start {
            write!(f, ", start = {}", literal(start))?;
        }
        f.write_str(" }")
    }
}

impl Display for Objective {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.direction {
            Direction::Minimize => write!(f, "minimize {}", self.output),
            Direction::Maximize => write!(f, "maximize {}", self.output),
        }?;
        self.reference.map_or(Ok(()), |reference| write!(f, " (reference {reference:?})"))
    }
}

impl Display for Constraint {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        limits(f, &self.output, self.min, self.max)?;
        match self.tolerance_in_use() {
            0.0 => Ok(()),
            tolerance if self.target().is_some() => write!(f, " ± {tolerance:?}"),
            tolerance => write!(f, " (tolerance {tolerance:?})"),
        }
    }
}

impl Display for LinearConstraint {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        limits(f, &self.expression(), self.min, self.max)
    }
}

fn limits(f: &mut Formatter<'_>, what: &str, min: Option<f64>, max: Option<f64>) -> fmt::Result {
    match (min, max) {
        (Some(min), Some(max)) if min == max => write!(f, "{what} = {min:?}"),
        (Some(min), Some(max)) => write!(f, "{min:?} <= {what} <= {max:?}"),
        (Some(min), None) => write!(f, "{what} >= {min:?}"),
        (None, Some(max)) => write!(f, "{what} <= {max:?}"),
        (None, None) => f.write_str(what),
    }
}
