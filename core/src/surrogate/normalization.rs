//! Normalisation of training values, so that a model can be fitted to values of any magnitude.

/// A value that is this many times as large as all lower ones counts as a penalty value: a huge
/// number by which a simulator marks a bad design.
const PENALTY_RATIO: f64 = 1e9;
/// With fewer lower values than this, their magnitude is not known well enough.
const MIN_ORDINARY_VALUES: usize = 3;

/// `value = level + 2 half_unit normalised`. The halving keeps a difference from overflowing.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Normalization {
    level: f64,
    half_unit: f64,
}

impl Normalization {
    pub(super) fn undo(self, normalised: f64) -> f64 {
        self.level + self.half_unit * (2.0 * normalised)
    }
}

/// Returns the highest ordinary value if there are penalty values above it, and otherwise infinity.
/// Models clip their training values to it. Next to 1e30, the differences between all other values
/// would be lost in rounding.
pub(crate) fn penalty_ceiling(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let before_gap =
        sorted.array_windows().skip(MIN_ORDINARY_VALUES - 1).find_map(|&[low, high]| {
            let size = low.abs().max(sorted[0].abs());
            (size > 0.0 && high > PENALTY_RATIO * size).then_some(low)
        });
    before_gap.unwrap_or(f64::INFINITY)
}

/// Clips the penalty values, and then maps `values` into [-1, 1] so that the first becomes 0.
pub(super) fn normalise(values: &mut [f64]) -> Normalization {
    let ceiling = penalty_ceiling(values);
    let level = values.first().map_or(0.0, |first| first.min(ceiling));
    values.iter_mut().for_each(|value| *value = value.min(ceiling) / 2.0 - level / 2.0);
    let half_unit = values.iter().fold(f64::MIN_POSITIVE, |most, half| most.max(half.abs()));
    values.iter_mut().for_each(|half| *half /= half_unit);
    Normalization { level, half_unit }
}

/// Returns 1 if `values` reach further above their median than below it, and otherwise -1. The
/// output warping of a Gaussian process can only shorten an upper tail.
pub(crate) fn skew_sign(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let [low, middle, high] = [0, sorted.len() / 2, sorted.len() - 1].map(|k| sorted[k]);
    if high - middle >= middle - low { 1.0 } else { -1.0 }
}
