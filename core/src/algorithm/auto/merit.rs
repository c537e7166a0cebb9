//! Ranking results under limits: by their worst excess until one is feasible, and from then on by
//! the objective, with the infeasible ones last.

use serde::{Deserialize, Serialize};

use crate::algorithm::Context;
use crate::study::{constraint_violation, median_absolute_deviation};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Merit {
    /// The unit of each limited output's excess.
    spreads: Vec<f64>,
    /// Whether a feasible result has been seen.
    feasible: bool,
}

impl Merit {
    /// Takes note of the successes in `pool`. `true` if costs have changed their meaning.
    pub(super) fn review(&mut self, cx: Context<'_>, pool: &[usize]) -> bool {
        if self.spreads.is_empty() {
            let values = |k| {
                pool.iter().filter_map(|&i| Some(cx.history.constraint_values(i)?[k])).collect()
            };
            self.spreads = (0..cx.constraint_limits().len())
                .map(|k: usize| median_absolute_deviation(values(k)))
                .collect();
        }
        let found = !self.feasible && pool.iter().any(|&i| cx.history.is_feasible(i));
        self.feasible |= found;
        found
    }

    /// `None` unless the evaluation has succeeded.
    pub(super) fn cost(&self, cx: Context<'_>, index: usize) -> Option<f64> {
        let first = cx.history.objectives(index)?[0];
        Some(
            match (
                self.feasible || cx.constraint_limits().is_empty(),
                cx.history.is_feasible(index),
            ) {
                (true, true) => first,
                (true, false) => f64::MAX,
                (false, _) => self.violation(cx, index),
            },
        )
    }

    fn violation(&self, cx: Context<'_>, index: usize) -> f64 {
        let limited = cx
            .history
            .constraint_values(index)
            .unwrap_or_default()
            .iter()
            .zip(cx.constraint_limits());
        let shares = limited
            .zip(&self.spreads)
            .map(|((&y, &limit), unit)| constraint_violation(y, limit) / unit);
        shares.fold(0.0, f64::max).min(f64::MAX)
    }

    /// For each limited output, the excess that is as bad as the worst of evaluation `index`.
    /// `None` once a result is feasible.
    pub(super) fn slack(&self, cx: Context<'_>, index: usize) -> Option<Vec<f64>> {
        let worst = self.violation(cx, index);
        (!self.feasible).then(|| self.spreads.iter().map(|unit| worst * unit).collect())
    }
}
