//! The initial design: the points that are spread over the space before there is a model.
//!
//! It is a Latin hypercube (McKay, Beckman and Conover, 1979) that keeps a margin from the bounds.
//! A point that is likely to fail, or that violates a linear constraint, is replaced by a random one.

use serde::{Deserialize, Serialize};

use super::failure_model::FailureModel;
use crate::algorithm::{Context, initial_design};
use crate::rng::{Generator, latin_hypercube, uniform_point};
use crate::study::VariableKind;
use crate::surrogate::Encoding;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct InitialDesign {
    /// `None` until the design is drawn. Points are taken from the end.
    remaining: Option<Vec<Vec<f64>>>,
}

impl InitialDesign {
    pub(super) fn is_drawn(&self) -> bool {
        self.remaining.is_some()
    }

    /// The next of about `size` points, if any is left. The evaluations from `first` on count
    /// towards that size.
    pub(super) fn next(
        &mut self,
        cx: Context<'_>,
        first: usize,
        size: usize,
        rng: &mut Generator,
    ) -> Option<Vec<f64>> {
        let tuning = &cx.tuning.initial_design;
        let remaining = self.remaining.get_or_insert_with(|| {
            let affordable = (cx.budget - first) / tuning.budget_divisor;
            let size = size.min(affordable).max(cx.tuning.training_set.min_results);
            let count = size.saturating_sub(cx.spent() - first);
            let mut points = latin_hypercube(count, cx.dim(), rng);
            points.iter_mut().for_each(|x| shrink_from_bounds(cx, x));
            if cx.spent() == 0 {
                points.extend(initial_design::start(cx, rng));
            }
            points
        });
        let planned = remaining.pop()?;
        // The first point may be the user's start design, which is never replaced.
        if cx.spent() == 0 {
            return Some(planned);
        }
        let encoding = Encoding::new(cx.space);
        let failures = FailureModel::new(cx, &encoding);
        let replacements = std::iter::repeat_with(|| {
            let mut x = uniform_point(cx.dim(), rng);
            shrink_from_bounds(cx, &mut x);
            x
        });
        let is_usable = |x: &Vec<f64>| {
            cx.space.satisfies_linear(x) && !failures.predicts_failure(&encoding.encode(x))
        };
        let mut draws = std::iter::once(planned.clone()).chain(replacements).take(tuning.max_draws);
        draws.find(is_usable).or(Some(planned))
    }
}

fn shrink_from_bounds(cx: Context<'_>, x: &mut [f64]) {
    let margin = cx.tuning.initial_design.margin;
    for (u, kind) in x.iter_mut().zip(cx.space.kinds()) {
        if !matches!(kind, VariableKind::Choice(_)) {
            *u = margin + (1.0 - 2.0 * margin) * *u;
        }
    }
}
