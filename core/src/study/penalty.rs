//! Folding the limits on outputs into one cost, for algorithms that minimise one number.

use serde::{Deserialize, Serialize};

/// Exceeding a limit by that output's spread costs this many spreads of the objective.
const SEVERITY: f64 = 10.0;

/// How far `value` is outside `(min, max)`; 0 within.
pub(crate) fn constraint_violation(value: f64, (min, max): (f64, f64)) -> f64 {
    (min - value).max(value - max).clamp(0.0, f64::MAX)
}

/// The spreads of the objective and of each limited output. They are measured once, since
/// algorithms remember costs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Penalty {
    objective: f64,
    limited: Vec<f64>,
}

impl Penalty {
    /// From the values of the objective, and of each limited output.
    pub(super) fn new(objective: Vec<f64>, limited: impl Iterator<Item = Vec<f64>>) -> Self {
        Self {
            objective: median_absolute_deviation(objective),
            limited: limited.map(median_absolute_deviation).collect(),
        }
    }

    /// The cost of a result. With no `penalty` yet, every spread counts as 1.
    pub(super) fn cost(
        penalty: Option<&Self>,
        objective: f64,
        limited: &[f64],
        limits: &[(f64, f64)],
    ) -> f64 {
        let scale = |k| penalty.and_then(|p| p.limited.get(k)).copied().unwrap_or(1.0);
        let violation: f64 =
            (0..limits.len()).map(|k| constraint_violation(limited[k], limits[k]) / scale(k)).sum();
        if violation == 0.0 {
            return objective;
        }
        (objective + penalty.map_or(1.0, |p| p.objective) * (SEVERITY * violation)).min(f64::MAX)
    }
}

/// The median distance from the median, among the values that differ from it; 1 if none does.
pub(crate) fn median_absolute_deviation(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    let median = values.get(values.len() / 2).copied().unwrap_or_default();
    values.iter_mut().for_each(|value| *value = (*value - median).abs().min(f64::MAX));
    values.retain(|&distance| distance > 0.0);
    values.sort_by(f64::total_cmp);
    values.get(values.len().saturating_sub(1) / 2).copied().unwrap_or(1.0)
}
