//! Bringing costs of any size into the range in which a model can be solved.

/// A cost this many times the size of all lower ones is taken for a penalty.
const PENALTY_RATIO: f64 = 1e9;
/// With fewer lower costs than this, their size says too little.
const FEWEST_ORDINARY: usize = 3;

/// `cost = level + 2 half_unit value`. Halved, a difference of costs cannot overflow.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Scale {
    level: f64,
    half_unit: f64,
}

impl Scale {
    pub(super) fn cost(self, value: f64) -> f64 {
        self.level + self.half_unit * (2.0 * value)
    }
}

/// The worst ordinary cost if there are penalties above it, and otherwise infinity. A model takes
/// it in their place: beside 1e30, the differences between all others would be lost in rounding.
pub(crate) fn penalty_ceiling(costs: &[f64]) -> f64 {
    let mut sorted = costs.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let before_gap = sorted.array_windows().skip(FEWEST_ORDINARY - 1).find_map(|&[low, high]| {
        let size = low.abs().max(sorted[0].abs());
        (size > 0.0 && high > PENALTY_RATIO * size).then_some(low)
    });
    before_gap.unwrap_or(f64::INFINITY)
}

/// Maps costs into [-1, 1], the first to 0, after cutting off penalties.
pub(super) fn normalise(costs: &mut [f64]) -> Scale {
    let ceiling = penalty_ceiling(costs);
    let level = costs.first().map_or(0.0, |first| first.min(ceiling));
    costs.iter_mut().for_each(|cost| *cost = cost.min(ceiling) / 2.0 - level / 2.0);
    let half_unit = costs.iter().fold(f64::MIN_POSITIVE, |most, half| most.max(half.abs()));
    costs.iter_mut().for_each(|half| *half /= half_unit);
    Scale { level, half_unit }
}

/// 1 if `values` reach further above their median than below it, and else -1. A model's warp can
/// only shorten a tail that points upwards.
pub(crate) fn skew_sign(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let [low, middle, high] = [0, sorted.len() / 2, sorted.len() - 1].map(|k| sorted[k]);
    if high - middle >= middle - low { 1.0 } else { -1.0 }
}
