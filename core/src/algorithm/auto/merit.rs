//! The merit function, which ranks results under constraints by one number.
//!
//! It follows the feasibility rules of Deb (2000): a feasible result beats an infeasible one. Until
//! a result is feasible, the merit value is the largest scaled violation, where Deb takes the sum.
//! From then on it is the objective value, and all infeasible results tie for last.

use serde::{Deserialize, Serialize};

use crate::algorithm::Context;
use crate::study::{constraint_violation, median_absolute_deviation};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct MeritFunction {
    /// The unit of each constraint's violation. It is measured once, so that values stay comparable.
    scales: Vec<f64>,
    has_feasible_result: bool,
}

impl MeritFunction {
    /// Takes note of the `successes`. It returns `true` when it first sees a feasible one, since
    /// merit values then change their meaning.
    pub(super) fn update(&mut self, cx: Context<'_>, successes: &[usize]) -> bool {
        if self.scales.is_empty() {
            let values = |k| {
                successes
                    .iter()
                    .filter_map(|&i| Some(cx.history.constraint_values(i)?[k]))
                    .collect()
            };
            self.scales = (0..cx.constraint_limits().len())
                .map(|k: usize| median_absolute_deviation(values(k)))
                .collect();
        }
        let is_first =
            !self.has_feasible_result && successes.iter().any(|&i| cx.history.is_feasible(i));
        self.has_feasible_result |= is_first;
        is_first
    }

    /// The merit value of evaluation `index`, where lower is better. `None` unless it succeeded.
    pub(super) fn value(&self, cx: Context<'_>, index: usize) -> Option<f64> {
        let objective = cx.history.objectives(index)?[0];
        Some(if !self.has_feasible_result && !cx.constraint_limits().is_empty() {
            self.largest_violation(cx, index)
        } else if cx.history.is_feasible(index) {
            objective
        } else {
            f64::MAX
        })
    }

    /// For each constraint, the violation that would rank equal to evaluation `index`. `None` once
    /// a result is feasible.
    pub(super) fn violation_units(&self, cx: Context<'_>, index: usize) -> Option<Vec<f64>> {
        let largest = self.largest_violation(cx, index);
        (!self.has_feasible_result).then(|| self.scales.iter().map(|s| largest * s).collect())
    }

    fn largest_violation(&self, cx: Context<'_>, index: usize) -> f64 {
        let values = cx.history.constraint_values(index).unwrap_or_default();
        let constraints = values.iter().zip(cx.constraint_limits()).zip(&self.scales);
        let scaled =
            constraints.map(|((&y, &limits), scale)| constraint_violation(y, limits) / scale);
        scaled.fold(0.0, f64::max).min(f64::MAX)
    }
}
