//! The map between one variable's values and its coordinate. Values are handled as numbers here,
//! and the number of a choice is its index in the list.

use crate::study::{Domain, Scale, Value, Variable};

/// A value counts as a level if it is within this fraction of a step from it.
const ON_STEP: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub(in crate::study) struct Axis {
    /// The least and the greatest value.
    pub(in crate::study) min: f64,
    pub(super) max: f64,
    /// What the coordinates 0 and 1 stand for, after the logarithm if there is one.
    low: f64,
    high: f64,
    pub(super) scale: Scale,
    pub(super) grid: Option<Grid>,
    /// The start value and its coordinate. Converting the coordinate back would round the value.
    pub(super) start: Option<(f64, f64)>,
}

/// The levels `(first + level × step) / power`. Where possible, `first` and `step` are whole
/// numbers and `power` is a power of ten. A level then equals the decimal number that a person
/// would write.
#[derive(Clone, Copy, Debug)]
pub(super) struct Grid {
    first: f64,
    step: f64,
    power: f64,
    pub(super) levels: u64,
}

impl Grid {
    fn new(min: f64, max: f64, step: f64) -> Self {
        let exact = |power: &f64| {
            max.abs().max(min.abs()) * power < 4e15
                && [min, step].iter().all(|x| (x * power).round() / power == *x)
        };
        let mut powers = std::iter::successors(Some(1.0), |power| Some(power * 10.0)).take(23);
        let (first, step, power) = match powers.find(exact) {
            Some(power) => ((min * power).round(), (step * power).round(), power),
            None => (min, step, 1.0),
        };
        let last = ((max * power - first) / step).round();
        let beyond = (first + last * step) / power - max > ON_STEP * step / power;
        Self { first, step, power, levels: last as u64 + u64::from(!beyond) }
    }

    pub(super) fn value(self, level: f64) -> f64 {
        (self.first + level * self.step) / self.power + 0.0
    }

    /// The level of `number`, with a fraction if it lies between two.
    pub(super) fn level(self, number: f64) -> f64 {
        (number * self.power - self.first) / self.step
    }

    pub(super) fn nearest(self, number: f64) -> f64 {
        // A tie between two integers goes away from zero, wherever their range begins.
        let number = if self.is_whole() && self.step == 1.0 { number.round() } else { number };
        self.value(self.level(number).round().clamp(0.0, (self.levels - 1) as f64))
    }

    pub(super) fn holds(self, number: f64) -> bool {
        (number - self.nearest(number)).abs() <= ON_STEP * self.step / self.power
    }

    fn is_whole(self) -> bool {
        self.power == 1.0 && self.step.fract() == 0.0 && self.first.fract() == 0.0
    }
}

impl Axis {
    /// The axis of a valid domain.
    pub(in crate::study) fn new(domain: &Domain) -> Self {
        let (min, max, step, scale) = match *domain {
            Domain::Continuous { min, max, scale } => (min, max, None, scale),
            Domain::Integer { min, max, scale } => (min as f64, max as f64, Some(1.0), scale),
            Domain::Stepped { min, max, step, scale } => (min, max, Some(step), scale),
            Domain::Choices(ref all) => (0.0, all.len() as f64 - 1.0, Some(1.0), Scale::Linear),
        };
        let grid = step.map(|step| Grid::new(min, max, step));
        let max = grid.map_or(max, |grid| grid.value((grid.levels - 1) as f64).min(max));
        // The first and the last level get intervals as long as those of the others.
        let half = step.map_or(0.0, |step| step / 2.0);
        let (low, high) = match scale {
            Scale::Linear => (min - half, max + half),
            Scale::Log => ((min - half).max(min / 2.0).ln(), (max + half).ln()),
        };
        Self { min, max, low, high, scale, grid, start: None }
    }

    pub(super) fn of(Variable { domain, start, .. }: &Variable) -> Self {
        let axis = Self::new(domain);
        let start = start.as_ref().and_then(|start| axis.read(domain, start));
        Self { start: start.map(|number| (number, axis.coordinate(number))), ..axis }
    }

    pub(in crate::study) fn is_fixed(&self) -> bool {
        self.grid.map_or(self.low == self.high, |grid| grid.levels == 1)
    }

    pub(super) fn width(&self) -> f64 {
        self.high - self.low
    }

    /// The number at `u` before any rounding to a level.
    pub(super) fn unrounded(&self, u: f64) -> f64 {
        let along = self.low + u * self.width();
        if self.scale == Scale::Log { along.exp() } else { along }
    }

    /// The derivative of the number with respect to the coordinate, at `number`.
    pub(super) fn slope(&self, number: f64) -> f64 {
        if self.scale == Scale::Log { number * self.width() } else { self.width() }
    }

    /// The allowed number nearest to `u`, which may be outside the cube or NaN.
    pub(super) fn number(&self, u: f64) -> f64 {
        let u = if u.is_nan() { 0.0 } else { u.clamp(0.0, 1.0) };
        match (self.start, self.grid) {
            (Some((start, at)), _) if at == u => start,
            (_, Some(grid)) => grid.nearest(self.unrounded(u)).min(self.max),
            _ if u == 0.0 => self.min,
            _ if u == 1.0 => self.max,
            _ => self.unrounded(u).clamp(self.min, self.max),
        }
    }

    pub(super) fn coordinate(&self, number: f64) -> f64 {
        let along = if self.scale == Scale::Log { number.ln() } else { number };
        // Adding zero turns -0.0 into 0.0, so that equal points have equal bits.
        (along - self.low) / self.width() + 0.0
    }

    /// The number of `value`, if the variable can take it.
    pub(in crate::study) fn read(&self, domain: &Domain, value: &Value) -> Option<f64> {
        if let Domain::Choices(choices) = domain {
            let as_number =
                |other: &Value| other.as_f64().is_some_and(|x| Some(x) == value.as_f64());
            let exact = choices.iter().position(|choice| choice == value);
            return exact.or_else(|| choices.iter().position(as_number)).map(|place| place as f64);
        }
        let number = value.as_f64()?;
        match self.grid {
            Some(grid) => grid.holds(number).then(|| grid.nearest(number).min(self.max)),
            None => (self.min..=self.max).contains(&number).then_some(number),
        }
    }

    /// An allowed `number` as the simulator gets it.
    pub(in crate::study) fn write(&self, domain: &Domain, number: f64) -> Value {
        match domain {
            Domain::Choices(choices) => choices[number as usize].clone(),
            _ if self.grid.is_some_and(Grid::is_whole) && number.abs() < 9e15 => {
                Value::Integer(number as i64)
            }
            _ => Value::Double(number),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn steps(min: f64, max: f64, step: f64, scale: Scale) -> String {
        let domain = Domain::Stepped { min, max, step, scale };
        let axis = Axis::new(&domain);
        let at = |k| axis.write(&domain, axis.number(f64::from(k) / 500.0)).to_string();
        let mut values: Vec<String> = (0..=500).map(at).collect();
        values.dedup();
        values.join(" ")
    }

    #[test]
    fn a_tie_between_integers_goes_away_from_zero() {
        let grid = Grid::new(-5.0, 5.0, 1.0);
        assert_eq!([-1.5, 1.5, -5.5].map(|tie| grid.nearest(tie)), [-2.0, 2.0, -5.0]);
    }

    #[test]
    fn steps_come_out_as_a_person_would_write_them() {
        assert_eq!(steps(-0.1, 0.35, 0.1, Scale::Linear), "-0.1 0.0 0.1 0.2 0.3");
        assert_eq!(steps(0.1, 0.7, 0.2, Scale::Log), "0.1 0.3 0.5 0.7");
        assert_eq!(steps(1.1e-9, 3.3e-9, 1.1e-9, Scale::Linear), "1.1e-9 2.2e-9 3.3e-9");
        assert_eq!(steps(10.0, 25.0, 5.0, Scale::Linear), "10 15 20 25");
        assert!(steps(0.0, 1.0, 1.0 / 3.0, Scale::Linear).ends_with(" 1.0"));
    }
}
