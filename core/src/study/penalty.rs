//! The penalty method, which adds constraint violations to the objective value for algorithms that
//! minimise one number.

use serde::{Deserialize, Serialize};

/// A violation of one spread of the output adds this many spreads of the objective.
const PENALTY_WEIGHT: f64 = 10.0;

/// How far `value` is outside `(min, max)`. It is 0 inside.
pub(crate) fn constraint_violation(value: f64, (min, max): (f64, f64)) -> f64 {
    (min - value).max(value - max).clamp(0.0, f64::MAX)
}

/// The spreads (median absolute deviations) of the objective and of each constrained output. They
/// are measured only once, because algorithms store fitness values.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Penalty {
    objective: f64,
    constrained: Vec<f64>,
}

impl Penalty {
    /// Measures the spreads of these values of the objective and of each constrained output.
    pub(super) fn new(objective: Vec<f64>, constrained: impl Iterator<Item = Vec<f64>>) -> Self {
        Self {
            objective: median_absolute_deviation(objective),
            constrained: constrained.map(median_absolute_deviation).collect(),
        }
    }

    /// The penalised objective value. While there is no `penalty` yet, every spread counts as 1.
    pub(super) fn fitness(
        penalty: Option<&Self>,
        objective: f64,
        constrained: &[f64],
        limits: &[(f64, f64)],
    ) -> f64 {
        let scale = |k| penalty.and_then(|p| p.constrained.get(k)).copied().unwrap_or(1.0);
        let violation: f64 = (0..limits.len())
            .map(|k| constraint_violation(constrained[k], limits[k]) / scale(k))
            .sum();
        if violation == 0.0 {
            return objective;
        }
        (objective + penalty.map_or(1.0, |p| p.objective) * (PENALTY_WEIGHT * violation))
            .min(f64::MAX)
    }
}

/// The median distance from the median, among the values that differ from it. It is 1 if all values
/// are equal.
pub(crate) fn median_absolute_deviation(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    let median = values.get(values.len() / 2).copied().unwrap_or_default();
    values.iter_mut().for_each(|value| *value = (*value - median).abs().min(f64::MAX));
    values.retain(|&distance| distance > 0.0);
    values.sort_by(f64::total_cmp);
    values.get(values.len().saturating_sub(1) / 2).copied().unwrap_or(1.0)
}
