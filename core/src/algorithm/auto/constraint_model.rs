//! The constraint model: predicts whether a point satisfies one side of a constraint on an output.
//!
//! Each constrained output has its own Gaussian process, as in SCBO (Eriksson and Poloczek, 2021).
//! SCBO tests a random draw from that process. Here a point must satisfy the constraint by a
//! *margin* of standard deviations, which gives a smooth function for a gradient-based search.

use crate::linalg::{Matrix, dot};
use crate::search::Function;
use crate::surrogate::gp::{GaussianProcess, Resolution};
use crate::tuning::Tuning;
use crate::tuning::numerics::MIN_DIVISOR;

/// The inequality `side` × (prediction − `bias` − `limit`) ≤ 0, in warped values.
pub(super) struct ConstraintModel<'a> {
    model: &'a GaussianProcess,
    tuning: &'a Tuning,
    /// 1 for an upper limit of the warped value, and -1 for a lower one.
    side: f64,
    limit: f64,
    /// While no result is feasible, this is the violation that ranks equal to the centre.
    pub(super) violation_unit: Option<f64>,
    /// For a side of an equality, this is its distance from the middle of the band.
    pub(super) half_width: Option<f64>,
    /// By how much the model is known to be too high where the search starts.
    pub(super) bias: f64,
}

impl<'a> ConstraintModel<'a> {
    /// The finite sides of `min` ≤ output ≤ `max`, where `model` sees the output times `sign`.
    /// `violation_unit` is in the units of the output.
    pub(super) fn sides(
        (model, sign): (&'a GaussianProcess, f64),
        (min, max): (f64, f64),
        is_equality: bool,
        violation_unit: Option<f64>,
        tuning: &'a Tuning,
    ) -> impl Iterator<Item = Self> {
        let warp = move |output: f64| model.warp(sign * output);
        let half_width = is_equality.then(|| (warp(max) - warp(min)).abs() / 2.0);
        let sides = [(-1.0, min), (1.0, max)].into_iter().filter(|side| side.1.is_finite());
        sides.map(move |(outward, end)| {
            let limit = warp(end);
            let violation_unit = violation_unit
                .map(|unit| (warp(end + outward * unit) - limit).abs().max(MIN_DIVISOR));
            Self {
                model,
                tuning,
                side: sign * outward,
                limit,
                violation_unit,
                half_width,
                bias: 0.0,
            }
        })
    }

    /// The scaled violation at each encoded point, with a `margin` of standard deviations. It is
    /// negative where the constraint is satisfied.
    pub(super) fn violations(
        &self,
        points: &Matrix,
        resolution: Resolution,
        margin: f64,
    ) -> Vec<f64> {
        let unit = self.violation_unit.unwrap_or_else(|| {
            let values = self.model.warped_outputs();
            (dot(&values, &values) / values.len() as f64).sqrt().max(MIN_DIVISOR)
        });
        let violation = |(mean, deviation): (f64, f64)| {
            let margin = margin * deviation;
            let margin = self.half_width.map_or(margin, |half_width| margin.min(half_width));
            (self.side * (mean - self.bias - self.limit) + margin) / unit
        };
        self.model.predict(points, resolution).into_iter().map(violation).collect()
    }

    /// The unscaled violation as a function of an encoded point, with its gradient. An equality
    /// ignores `margin`: it keeps a fixed margin, as far as its band allows.
    pub(super) fn violation_function(&self, resolution: Resolution, margin: f64) -> Function<'_> {
        let Some(half_width) = self.half_width else { return self.bound(resolution, margin, 0.0) };
        let tuning = &self.tuning.constraints;
        let mut with_margin = self.bound(resolution, tuning.equality_margin, 0.0);
        let mut at_middle =
            self.bound(resolution, 0.0, tuning.equality_max_margin_share * half_width);
        Box::new(move |x, gradient| {
            // The lower of the two counts, and the one that is called last leaves its gradient.
            let (first, second) = (with_margin(x, gradient), at_middle(x, gradient));
            if first < second { with_margin(x, gradient) } else { second }
        })
    }

    fn bound(&self, resolution: Resolution, margin: f64, offset: f64) -> Function<'_> {
        let mut bound = self.model.confidence_bound(resolution, -self.side * margin);
        Box::new(move |x, gradient| {
            let value = bound(x, gradient);
            gradient.iter_mut().for_each(|slope| *slope *= self.side);
            self.side * (value - self.bias - self.limit) + offset
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algorithm::auto::testing::{POINT, with_context};
    use crate::linalg::testing::{assert_close, assert_gradient};

    #[test]
    fn an_inequality_has_the_right_gradient_and_agrees_with_the_batch_form() {
        with_context(&|context| {
            let (model, tuning) = (context.model(), context.cx.tuning);
            for sign in [1.0, -1.0] {
                for side in
                    ConstraintModel::sides((model, sign), (-0.2, 0.6), false, Some(0.1), tuning)
                {
                    let mut function = side.violation_function(Resolution::Full, 1.5);
                    assert_gradient(&mut function, &POINT, 1e-5, 1e-5);
                    let batch =
                        side.violations(&Matrix::from_rows(3, [POINT]), Resolution::Full, 1.5);
                    let expected = batch[0] * side.violation_unit.unwrap();
                    assert_close(function(&POINT, &mut [0.0; 3]), expected, 1e-6);
                }
            }
        });
    }

    #[test]
    fn an_equality_has_the_right_gradient_whether_or_not_its_band_cuts_the_margin() {
        with_context(&|context| {
            let (model, tuning) = (context.model(), context.cx.tuning);
            let deviation = model.predict(&Matrix::from_rows(3, [POINT]), Resolution::Full)[0].1;
            for (band, is_cut) in [((0.5, 0.500_001), true), ((-50.0, 50.0), false)] {
                for side in ConstraintModel::sides((model, 1.0), band, true, None, tuning) {
                    assert_eq!(side.half_width.unwrap() < 2.0 * deviation, is_cut);
                    let mut function = side.violation_function(Resolution::Full, 0.0);
                    assert_gradient(&mut function, &POINT, 1e-5, 1e-5);
                }
            }
        });
    }
}
