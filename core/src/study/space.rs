//! The map between a study's variables and the unit cube in which every algorithm searches.
//!
//! Each variable that is not fixed is one coordinate, from 0 at its lower bound to 1 at its upper
//! one. An integer or a choice owns an interval of its coordinate.

use super::{Domain, Record, Scale, Value, Variable};

/// The variables of a valid study.
#[derive(Clone, Debug)]
pub(crate) struct Space {
    variables: Vec<Variable>,
    /// Indices of the variables that are not fixed.
    free: Vec<usize>,
    /// For each coordinate, where its start value lies.
    start: Vec<Option<f64>>,
}

impl Space {
    pub(crate) fn new(variables: &[Variable]) -> Self {
        let free: Vec<usize> =
            (0..variables.len()).filter(|&i| levels(&variables[i].domain) != Some(1)).collect();
        let start = free
            .iter()
            .map(|&i| encode(&variables[i].domain, variables[i].start.as_ref()?))
            .collect();
        Self { variables: variables.to_vec(), free, start }
    }

    /// The number of coordinates.
    pub(crate) fn dim(&self) -> usize {
        self.free.len()
    }

    /// For each coordinate, the user's start value, if there is one.
    pub(crate) fn start(&self) -> &[Option<f64>] {
        &self.start
    }

    /// For each coordinate, the length of the range in the user's units (of the logarithm, on a
    /// log scale). Only for a paper that states a threshold in those units.
    pub(crate) fn widths(&self) -> impl Iterator<Item = f64> {
        self.free_domains().map(|domain| {
            let (low, high, _) = span(domain);
            high - low
        })
    }

    /// The point with this `number` when the integers and choices are counted through like
    /// digits. Continuous variables stay at their lower bounds.
    pub(crate) fn grid_point(&self, mut number: u64) -> Vec<f64> {
        let coordinates = self.free_domains().map(|domain| {
            let base = levels(domain).unwrap_or(1);
            let digit = number % base;
            number /= base;
            let value = match domain {
                Domain::Continuous { min, .. } => Value::Double(*min),
                Domain::Integer { min, .. } => Value::Integer(min + digit as i64),
                Domain::Choices(choices) => choices[digit as usize].clone(),
            };
            encode(domain, &value).unwrap_or(0.0)
        });
        coordinates.collect()
    }

    fn free_domains(&self) -> impl Iterator<Item = &Domain> {
        self.free.iter().map(|&i| &self.variables[i].domain)
    }

    /// The design nearest to `x`. Whatever `x` holds, the design is within its bounds.
    pub(crate) fn decode(&self, x: &[f64]) -> Record {
        let mut coordinates = self.free.iter().zip(x).zip(&self.start).peekable();
        let values =
            self.variables.iter().enumerate().map(|(i, Variable { name, domain, start })| {
                let value = match (coordinates.next_if(|((free, _), _)| **free == i), start) {
                    // The way there and back would round a start value.
                    (Some(((_, &u), &at)), Some(start)) if at == Some(u) => match (domain, start) {
                        (Domain::Continuous { .. }, &Value::Integer(n)) => Value::Double(n as f64),
                        _ => start.clone(),
                    },
                    (Some(((_, &u), _)), _) => decode(domain, u),
                    (None, _) => decode(domain, 0.0),
                };
                (name.clone(), value)
            });
        values.collect()
    }

    /// The coordinates of a design, or `None` if it is not one of this space.
    pub(crate) fn encode(&self, point: &Record) -> Option<Vec<f64>> {
        let variables = self.free.iter().map(|&i| &self.variables[i]);
        variables.map(|variable| encode(&variable.domain, point.get(&variable.name)?)).collect()
    }
}

/// How many values a variable can take; `None` for a continuum.
fn levels(domain: &Domain) -> Option<u64> {
    match domain {
        Domain::Continuous { .. } => {
            let (low, high, _) = span(domain);
            (low == high).then_some(1)
        }
        Domain::Integer { min, max, .. } => Some(max.abs_diff(*min) + 1),
        Domain::Choices(choices) => Some(choices.len() as u64),
    }
}

/// The ends of the range, after the logarithm if there is one.
fn span(domain: &Domain) -> (f64, f64, Scale) {
    let (low, high, scale) = match *domain {
        Domain::Continuous { min, max, scale } => (min, max, scale),
        Domain::Integer { min, max, scale } => (min as f64 - 0.5, max as f64 + 0.5, scale),
        Domain::Choices(ref choices) => (-0.5, choices.len() as f64 - 0.5, Scale::Linear),
    };
    match scale {
        Scale::Linear => (low, high, scale),
        Scale::Log => (low.ln(), high.ln(), scale),
    }
}

fn decode(domain: &Domain, u: f64) -> Value {
    let u = if u.is_nan() { 0.0 } else { u.clamp(0.0, 1.0) };
    let (low, high, scale) = span(domain);
    let along = low + u * (high - low);
    let x = if scale == Scale::Log { along.exp() } else { along };
    match *domain {
        Domain::Continuous { min, .. } if u == 0.0 => Value::Double(min),
        Domain::Continuous { max, .. } if u == 1.0 => Value::Double(max),
        Domain::Continuous { min, max, .. } => Value::Double(x.clamp(min, max)),
        Domain::Integer { min, max, .. } => Value::Integer((x.round() as i64).clamp(min, max)),
        Domain::Choices(ref choices) => {
            choices[(x.round() as usize).min(choices.len() - 1)].clone()
        }
    }
}

fn encode(domain: &Domain, value: &Value) -> Option<f64> {
    let x = match domain {
        Domain::Choices(choices) => choices.iter().position(|choice| choice == value)? as f64,
        Domain::Continuous { .. } | Domain::Integer { .. } => value.as_f64()?,
    };
    let (low, high, scale) = span(domain);
    let along = if scale == Scale::Log { x.ln() } else { x };
    // Adding zero turns -0.0 into 0.0, so that equal points have equal bits.
    let u = (along - low) / (high - low) + 0.0;
    (0.0..=1.0).contains(&u).then_some(u)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn space() -> Space {
        let mut width = Variable::continuous("width", 0.1, 80.3);
        width.start = Some(Value::Double(40.7));
        Space::new(&[
            Variable::continuous("fixed", 3.0, 3.0),
            width,
            Variable::new("damping", Domain::Continuous { min: 1e-4, max: 0.3, scale: Scale::Log }),
            Variable::new("ribs", Domain::Integer { min: 1, max: 8, scale: Scale::Linear }),
            Variable::new(
                "steel",
                Domain::Choices(vec![Value::Text("a".into()), Value::Text("b".into())]),
            ),
        ])
    }

    fn printed(point: &Record) -> Vec<String> {
        point.values().map(Value::to_string).collect()
    }

    #[test]
    fn coordinates_outside_the_cube_give_the_exact_bounds() {
        assert_eq!(
            printed(&space().decode(&[-1.0, f64::NAN, 0.0, 0.0])),
            ["3.0", "0.1", "0.0001", "1", "a"]
        );
        assert_eq!(
            printed(&space().decode(&[f64::INFINITY, 1.0, 2.0, 1.0])),
            ["3.0", "80.3", "0.3", "8", "b"]
        );
    }

    #[test]
    fn a_start_value_comes_back_exactly() {
        let space = space();
        let point = space.decode(&[space.start()[0].unwrap(), 0.5, 0.5, 0.5]);
        assert_eq!(point["width"], Value::Double(40.7));
    }

    #[test]
    fn encoding_undoes_decoding() {
        let space = space();
        for step in 0..=100 {
            let u = f64::from(step) / 100.0;
            let point = space.decode(&[u; 4]);
            let x = space.encode(&point).unwrap();
            assert!((x[0] - u).abs() < 1e-14 && (x[1] - u).abs() < 1e-14);
            assert_eq!(printed(&space.decode(&x))[3..], printed(&point)[3..]);
        }
    }
}
