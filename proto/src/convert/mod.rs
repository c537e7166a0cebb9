//! Conversions between the protocol's messages and the types of `saea-core`.

mod result_table;

use std::time::Duration;

use saea_core::study::{
    AlgorithmSpec, Constraint, Direction, Domain, LinearConstraint, Objective, Record, Scale, Spec,
    Value, Variable,
};

use crate::v1::{self, value::Kind, variable};

/// A message that lacks a required field, or has one out of range.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Malformed(String);

impl From<Malformed> for tonic::Status {
    fn from(error: Malformed) -> Self {
        Self::invalid_argument(error.0)
    }
}

/// Converts a duration to its message.
pub fn encode_duration(duration: Duration) -> prost_types::Duration {
    duration.try_into().unwrap_or(prost_types::Duration { seconds: i64::MAX, nanos: 0 })
}

/// Converts a message to a duration. A negative one becomes zero.
pub fn decode_duration(duration: prost_types::Duration) -> Duration {
    duration.try_into().unwrap_or_default()
}

/// Converts named values to their messages.
pub fn encode_record(record: &Record) -> Vec<v1::NamedValue> {
    let named = |(name, value): (&String, &Value)| v1::NamedValue {
        name: name.clone(),
        value: Some(value.into()),
    };
    record.iter().map(named).collect()
}

/// Converts messages to named values.
pub fn decode_record(values: Vec<v1::NamedValue>) -> Result<Record, Malformed> {
    let pair = |named: v1::NamedValue| {
        let value = decode_value(named.value.unwrap_or_default(), &named.name)?;
        Ok((named.name, value))
    };
    values.into_iter().map(pair).collect()
}

impl From<&Value> for v1::Value {
    fn from(value: &Value) -> Self {
        let kind = match value {
            Value::Boolean(flag) => Kind::BoolValue(*flag),
            Value::Integer(n) => Kind::IntegerValue(*n),
            Value::Double(x) => Kind::DoubleValue(*x),
            Value::Text(text) => Kind::StringValue(text.clone()),
        };
        Self { kind: Some(kind) }
    }
}

fn decode_value(value: v1::Value, name: &str) -> Result<Value, Malformed> {
    Ok(match value.kind.ok_or_else(|| Malformed(format!("`{name}` has an empty value")))? {
        Kind::BoolValue(flag) => Value::Boolean(flag),
        Kind::IntegerValue(n) => Value::Integer(n),
        Kind::DoubleValue(x) => Value::Double(x),
        Kind::StringValue(text) => Value::Text(text),
    })
}

impl From<&Objective> for v1::Objective {
    fn from(objective: &Objective) -> Self {
        let direction = match objective.direction {
            Direction::Minimize => v1::Direction::Minimize.into(),
            Direction::Maximize => v1::Direction::Maximize.into(),
        };
        Self { output: objective.output.clone(), direction, reference: objective.reference }
    }
}

impl TryFrom<v1::Objective> for Objective {
    type Error = Malformed;

    fn try_from(message: v1::Objective) -> Result<Self, Malformed> {
        let direction = match message.direction() {
            v1::Direction::Minimize => Direction::Minimize,
            v1::Direction::Maximize => Direction::Maximize,
            v1::Direction::Unspecified => {
                let output = message.output;
                return Err(Malformed(format!("the objective `{output}` has no direction")));
            }
        };
        let mut objective = Self::new(message.output, direction);
        objective.reference = message.reference;
        Ok(objective)
    }
}

impl From<&Constraint> for v1::Constraint {
    fn from(limit: &Constraint) -> Self {
        let Constraint { min, max, tolerance, .. } = *limit;
        Self { output: limit.output.clone(), min, max, tolerance }
    }
}

impl From<v1::Constraint> for Constraint {
    fn from(limit: v1::Constraint) -> Self {
        Self::new(limit.output, limit.min, limit.max).with_tolerance(limit.tolerance)
    }
}

impl From<&Spec> for v1::StudySpec {
    fn from(spec: &Spec) -> Self {
        let term =
            |(name, weight): &(String, f64)| v1::Term { variable: name.clone(), weight: *weight };
        let linear = |limit: &LinearConstraint| v1::LinearConstraint {
            terms: limit.terms.iter().map(term).collect(),
            min: limit.min,
            max: limit.max,
        };
        Self {
            name: spec.name.clone(),
            budget: spec.budget,
            seed: spec.seed,
            algorithm: Some(v1::Algorithm {
                name: spec.algorithm.name.clone(),
                options: encode_record(&spec.algorithm.options),
            }),
            variables: spec.variables.iter().map(encode_variable).collect(),
            objectives: spec.objectives.iter().map(Into::into).collect(),
            constraints: spec.constraints.iter().map(Into::into).collect(),
            linear_constraints: spec.linear.iter().map(linear).collect(),
            noisy: spec.noisy,
            stop: Some(v1::Stop {
                target: spec.stop.target,
                after: spec.stop.after.map(encode_duration),
            }),
            simulator: Some(v1::Simulator {
                name: spec.simulator.name.clone(),
                timeout: spec.simulator.timeout.map(encode_duration),
                max_parallel: spec.simulator.max_parallel,
                version: spec.simulator.version.clone(),
            }),
        }
    }
}

/// The result is well formed, but not yet validated.
impl TryFrom<v1::StudySpec> for Spec {
    type Error = Malformed;

    fn try_from(message: v1::StudySpec) -> Result<Self, Malformed> {
        let mut spec = Self::default();
        (spec.name, spec.budget, spec.seed) = (message.name, message.budget, message.seed);
        if let Some(algorithm) = message.algorithm {
            spec.algorithm = AlgorithmSpec::named(algorithm.name);
            spec.algorithm.options = decode_record(algorithm.options)?;
        }
        spec.variables =
            message.variables.into_iter().map(decode_variable).collect::<Result<_, _>>()?;
        spec.objectives =
            message.objectives.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?;
        spec.constraints = message.constraints.into_iter().map(Into::into).collect();
        for v1::LinearConstraint { terms, min, max } in message.linear_constraints {
            let terms = terms.into_iter().map(|term| (term.variable, term.weight));
            spec.linear.push(LinearConstraint::new(terms, min, max));
        }
        spec.noisy = message.noisy;
        let stop = message.stop.unwrap_or_default();
        spec.stop.target = stop.target;
        spec.stop.after = stop.after.map(decode_duration);
        let simulator = message.simulator.unwrap_or_default();
        spec.simulator.name = simulator.name;
        spec.simulator.timeout = simulator.timeout.map(decode_duration);
        spec.simulator.max_parallel = simulator.max_parallel;
        spec.simulator.version = simulator.version;
        Ok(spec)
    }
}

fn encode_variable(variable: &Variable) -> v1::Variable {
    let code = |scale| match scale {
        Scale::Linear => v1::Scale::Linear.into(),
        Scale::Log => v1::Scale::Log.into(),
    };
    let domain = match variable.domain {
        Domain::Continuous { min, max, scale } => {
            Some(variable::Domain::Continuous(v1::ContinuousRange { min, max, scale: code(scale) }))
        }
        Domain::Integer { min, max, scale } => {
            Some(variable::Domain::Integer(v1::IntegerRange { min, max, scale: code(scale) }))
        }
        Domain::Stepped { min, max, step, scale } => {
            Some(variable::Domain::Stepped(v1::SteppedRange { min, max, step, scale: code(scale) }))
        }
        Domain::Choices(ref choices) => Some(variable::Domain::Choices(v1::Choices {
            values: choices.iter().map(Into::into).collect(),
        })),
        _ => None,
    };
    v1::Variable {
        name: variable.name.clone(),
        domain,
        start: variable.start.as_ref().map(Into::into),
    }
}

fn decode_variable(message: v1::Variable) -> Result<Variable, Malformed> {
    let name = message.name.as_str();
    let scale = |code| match code {
        v1::Scale::Log => Scale::Log,
        v1::Scale::Linear | v1::Scale::Unspecified => Scale::Linear,
    };
    let domain = match message.domain {
        Some(variable::Domain::Continuous(range)) => {
            Domain::Continuous { min: range.min, max: range.max, scale: scale(range.scale()) }
        }
        Some(variable::Domain::Integer(range)) => {
            Domain::Integer { min: range.min, max: range.max, scale: scale(range.scale()) }
        }
        Some(variable::Domain::Stepped(range)) => {
            let v1::SteppedRange { min, max, step, .. } = range;
            Domain::Stepped { min, max, step, scale: scale(range.scale()) }
        }
        Some(variable::Domain::Choices(choices)) => {
            let values = choices.values.into_iter().map(|value| decode_value(value, name));
            Domain::Choices(values.collect::<Result<_, _>>()?)
        }
        None => return Err(Malformed(format!("the variable `{name}` has no domain"))),
    };
    let mut variable = Variable::new(name, domain);
    variable.start = message.start.map(|value| decode_value(value, name)).transpose()?;
    Ok(variable)
}
