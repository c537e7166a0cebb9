//! Maps values to positions along a plot's axis, and chooses its ticks.

use saea_core::study::{Domain, Scale, Value, Variable};

use super::format::{self, rounded};

/// Positive values that span the ratio `DECADES` get a logarithmic axis, if half of them would
/// otherwise fall in the fraction `CROWDED` of its length.
const DECADES: f64 = 100.0;
const CROWDED: f64 = 0.15;
/// The room beyond the outermost values, as a share of their range.
const MARGIN: f64 = 0.05;
/// A narrower range, as a share of its values, would need ticks with too many digits.
const NARROWEST: f64 = 1e-4;
const MAX_NAMED: usize = 12;

#[derive(Clone)]
pub(super) struct Axis {
    pub(super) label: String,
    /// The ends, after the logarithm if there is one.
    low: f64,
    high: f64,
    kind: Kind,
}

#[derive(Clone, PartialEq)]
enum Kind {
    Linear,
    Whole,
    Log,
    Choices(Vec<Value>),
}

impl Axis {
    fn new(label: &str, low: f64, high: f64, kind: Kind) -> Self {
        let size = if kind == Kind::Log { 1.0 } else { low.abs().max(high.abs()) };
        let least = if size < 1e-290 { 1.0 } else { size * NARROWEST };
        let short = (least / 2.0 - (high / 2.0 - low / 2.0)).max(0.0);
        let (low, high) = ((low - short).max(f64::MIN), (high + short).min(f64::MAX));
        Self { label: label.to_owned(), low, high, kind }
    }

    pub(super) fn linear(label: &str, low: f64, high: f64) -> Self {
        Self::new(label, low, high, Kind::Linear)
    }

    pub(super) fn count(label: &str, most: usize) -> Self {
        Self::new(label, 0.0, most.max(1) as f64, Kind::Whole)
    }

    /// An axis that just contains `values`, which are finite.
    pub(super) fn over(label: &str, values: impl IntoIterator<Item = f64>, is_log: bool) -> Self {
        match extremes(values) {
            (low, high) if low > high => Self::linear(label, 0.0, 1.0),
            (low, high) if is_log => Self::new(label, low.log10(), high.log10(), Kind::Log),
            (low, high) => Self::linear(label, low, high),
        }
    }

    /// An axis that contains `required`, and those `values` that are not outliers. Later values
    /// cluster near the optimum, so the range of the first values is included separately.
    pub(super) fn robust(label: &str, values: &[f64], required: &[f64]) -> Self {
        const FIRST: usize = 20;
        // The least, the median and the greatest, once a `share`th is left out at each end.
        let middle = |values: &[f64], share: usize| {
            let (mut sorted, cut) = (values.to_vec(), values.len() / share);
            sorted.sort_unstable_by(f64::total_cmp);
            let last = sorted.len().checked_sub(1)?;
            Some([cut, last / 2, last - cut].map(|k| sorted[k]))
        };
        let (all, first) = (middle(values, 10), middle(&values[..values.len().min(FIRST)], 4));
        let core = || all.into_iter().chain(first).flatten().chain(required.iter().copied());
        let (low, high) = extremes(core());
        let is_log = values.iter().chain(required).all(|&value| value > 0.0)
            && high / low >= DECADES
            && all.is_some_and(|[_, median, _]| median < CROWDED * high);
        let core = Self::over(label, core(), is_log);
        let near = values.iter().filter(|&&value| (-1.5..=2.5).contains(&core.unclamped(value)));
        Self::over(label, near.chain(required).copied(), is_log)
    }

    /// The axis of a variable, from its lower to its upper bound.
    pub(super) fn of(Variable { name, domain, .. }: &Variable) -> Self {
        let (low, high, scale, kind) = match *domain {
            Domain::Continuous { min, max, scale } | Domain::Stepped { min, max, scale, .. } => {
                (min, max, scale, Kind::Linear)
            }
            Domain::Integer { min, max, scale } => (min as f64, max as f64, scale, Kind::Whole),
            Domain::Choices(ref all) => {
                (-0.5, all.len() as f64 - 0.5, Scale::Linear, Kind::Choices(all.clone()))
            }
            _ => (0.0, 1.0, Scale::Linear, Kind::Linear),
        };
        let (low, high, kind) = match scale {
            Scale::Linear => (low, high, kind),
            Scale::Log => (low.log10(), high.log10(), Kind::Log),
        };
        Self { label: name.clone(), low, high, kind }
    }

    pub(super) fn with_margin(mut self) -> Self {
        let margin = 2.0 * MARGIN * (self.high / 2.0 - self.low / 2.0);
        (self.low, self.high) =
            ((self.low - margin).max(f64::MIN), (self.high + margin).min(f64::MAX));
        self
    }

    pub(super) fn labelled(self, label: String) -> Self {
        Self { label, ..self }
    }

    pub(super) fn is_log(&self) -> bool {
        self.kind == Kind::Log
    }

    pub(super) fn has_choices(&self) -> bool {
        matches!(self.kind, Kind::Choices(_))
    }

    fn unclamped(&self, value: f64) -> f64 {
        let along = if self.is_log() { value.max(0.0).log10() } else { value };
        let place = (along / 2.0 - self.low / 2.0) / (self.high / 2.0 - self.low / 2.0);
        if place.is_nan() { 0.5 } else { place }
    }

    pub(super) fn holds(&self, value: f64) -> bool {
        (-1e-9..=1.0 + 1e-9).contains(&self.unclamped(value))
    }

    /// Returns a position from 0 to 1. A value beyond an end is placed on that end.
    pub(super) fn place(&self, value: f64) -> f64 {
        self.unclamped(value).clamp(0.0, 1.0)
    }

    pub(super) fn place_value(&self, value: &Value) -> f64 {
        let number = match &self.kind {
            Kind::Choices(all) => all.iter().position(|it| it == value).map(|k| k as f64),
            _ => value.as_f64(),
        };
        self.place(number.unwrap_or(f64::NAN))
    }

    /// The values at its ends, in words.
    pub(super) fn ends(&self) -> [String; 2] {
        [self.low, self.high]
            .map(|end| rounded(if self.is_log() { 10f64.powf(end) } else { end }, 4))
    }

    /// Up to about `most` round values: the place of each, and its label.
    pub(super) fn ticks(&self, most: usize) -> Vec<(f64, String)> {
        let values: Vec<f64> = match &self.kind {
            Kind::Choices(all) => {
                let named = all.iter().step_by(all.len().div_ceil(most.min(MAX_NAMED)));
                return named.map(|it| (self.place_value(it), format::value(it))).collect();
            }
            Kind::Linear => multiples(self.low, self.high, most, 0.0),
            Kind::Whole => multiples(self.low, self.high, most, 1.0),
            Kind::Log if self.high - self.low >= 2.0 => {
                let powers = multiples(self.low, self.high, most, 1.0);
                powers.into_iter().map(|power| 10f64.powf(power)).collect()
            }
            Kind::Log if self.high - self.low >= 0.8 => {
                let leads: &[f64] = if most > 4 { &[1.0, 2.0, 5.0] } else { &[1.0, 3.0] };
                let decades = (0..3).map(|k| 10f64.powf(self.low.floor() + f64::from(k)));
                decades.flat_map(|decade| leads.iter().map(move |lead| lead * decade)).collect()
            }
            Kind::Log => multiples(10f64.powf(self.low), 10f64.powf(self.high), most, 0.0),
        };
        let held = values.into_iter().filter(|&value| value.is_finite() && self.holds(value));
        held.map(|value| (self.place(value), rounded(value, 8))).collect()
    }
}

/// The least and the greatest.
pub(super) fn extremes(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    values.into_iter().fold((f64::MAX, f64::MIN), |(low, high), it| (low.min(it), high.max(it)))
}

/// The multiples from `low` to `high` of a round step, which is `least` or more.
fn multiples(low: f64, high: f64, most: usize, least: f64) -> Vec<f64> {
    let rough = (high / most as f64 - low / most as f64).max(least);
    let decade = 10f64.powf(rough.log10().floor());
    let steps = [1.0, 2.0, 5.0].map(|lead| lead * decade);
    let step = steps.into_iter().find(|&step| step >= rough * 0.999).unwrap_or(10.0 * decade);
    let first = (low / step - 1e-9).ceil();
    (0..=most).map(|k| (first + k as f64) * step).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &Axis) -> String {
        axis.ticks(5).into_iter().map(|tick| tick.1).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_and_log_axes_are_for_many_decades() {
        assert_eq!(labels(&Axis::robust("", &[-0.1, 0.35], &[])), "-0.1 0 0.1 0.2 0.3");
        assert_eq!(labels(&Axis::robust("", &[2e-7, 1.0, 30.0], &[])), "1e-6 1e-4 0.01 1");
        assert_eq!(labels(&Axis::robust("", &[2e-7, 20.0, 30.0], &[])), "10 20 30");
        assert_eq!(labels(&Axis::count("", 2)), "0 1 2");
    }

    #[test]
    fn any_finite_values_get_ticks_and_places() {
        let extremes = [f64::MIN, -1.0, 0.0, 5e-324, 1e-300, 1.0, 1.0 + 1e-15, 1e300, f64::MAX];
        for (a, b) in extremes.into_iter().flat_map(|a| extremes.map(|b| (a, b))) {
            let axis = Axis::robust("", &[a, b], &[]).with_margin();
            assert!(!axis.ticks(5).is_empty() && axis.holds(a) && axis.holds(b), "{a:e} {b:e}");
        }
    }

    #[test]
    fn a_penalty_does_not_flatten_the_other_values() {
        let values: Vec<f64> = (0..30).map(|k| if k == 7 { 1e30 } else { f64::from(-k) }).collect();
        let axis = Axis::robust("", &values, &[-29.0]);
        assert_eq!((axis.place(-29.0), axis.place(0.0), axis.holds(1e30)), (0.0, 1.0, false));
    }
}
