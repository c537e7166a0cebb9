//! The training set, and a Gaussian process of each output on it.
//!
//! The models are local, as in BADS (Acerbi and Ma, 2017): they use only the results nearest to the
//! search, which also bounds the time of a proposal. Here the size of the set depends only on the
//! number of variables and the kind of study. New results enter the models at once, but the
//! hyperparameters are fitted only now and then.

use serde::{Deserialize, Serialize};

use crate::algorithm::Context;
use crate::linalg::{Matrix, sort_by_number};
use crate::study::constraint_violation;
use crate::surrogate::gp::{GaussianProcess, Hyperparameters, Kernel, Metric};
use crate::surrogate::{Encoding, skew_sign};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct TrainingSet {
    /// The evaluations of the last fit, and then the successes since.
    members: Vec<usize>,
    /// How many of the members were in the last fit.
    fitted: usize,
    /// The objectives, and then the constrained outputs. It is empty before the first fit.
    outputs: Vec<OutputModel>,
}

#[derive(Serialize, Deserialize)]
struct OutputModel {
    hyperparameters: Hyperparameters,
    /// The model sees the output times this, which is 1 or -1.
    sign: f64,
    /// The model, and the number of members that it holds. It is rebuilt after a resume.
    #[serde(skip)]
    cache: Option<(GaussianProcess, usize)>,
}

impl TrainingSet {
    /// The most results that a fit takes.
    pub(super) fn capacity(cx: Context<'_>, encoding: &Encoding<'_>) -> usize {
        let tuning = &cx.tuning.training_set;
        let (per_variable, min) = if cx.noisy {
            (tuning.noisy_points_per_variable, tuning.noisy_min_points)
        } else if cx.objective_count() > 1 {
            (tuning.points_per_variable, tuning.multi_objective_min_points)
        } else if cx.constraint_limits().is_empty() {
            (tuning.points_per_variable, tuning.min_points)
        } else {
            (tuning.points_per_variable, tuning.constrained_min_points)
        };
        (per_variable * encoding.width()).max(min).min(tuning.max_points)
    }

    pub(super) fn add(&mut self, success: usize) {
        if !self.members.contains(&success) {
            self.members.push(success);
        }
    }

    pub(super) fn members(&self) -> &[usize] {
        &self.members
    }

    pub(super) fn added_since_fit(&self) -> usize {
        self.members.len() - self.fitted
    }

    /// Whether it is time to fit the hyperparameters again.
    pub(super) fn needs_refit(&self, cx: Context<'_>) -> bool {
        let (tuning, dim) = (&cx.tuning.training_set, cx.dim());
        let mut interval = (dim * dim / tuning.refit_variables_divisor).clamp(1, dim);
        if cx.noisy || cx.objective_count() > 1 {
            interval = interval.max(self.fitted / tuning.refit_min_divisor);
        }
        interval = interval.min(self.fitted / tuning.refit_max_divisor + 1);
        self.outputs.is_empty() || self.added_since_fit() >= interval
    }

    /// The metric in which the search measures distances. With several outputs it is Euclidean,
    /// because the objective's metric says nothing about how far the other models can be trusted.
    pub(super) fn metric(&self, encoding: &Encoding<'_>) -> Metric {
        match &self.outputs[..] {
            [only] => only.hyperparameters.kernel.metric().clone(),
            _ => Metric::euclidean(encoding.width()),
        }
    }

    /// The `successes` that are nearest to evaluation `centre`, the nearest first.
    pub(super) fn nearest(
        &self,
        cx: Context<'_>,
        encoding: &Encoding<'_>,
        successes: &[usize],
        centre: usize,
    ) -> Vec<usize> {
        let (metric, centre) = (self.metric(encoding), encoding.encode(cx.history.point(centre)));
        let distance = |i| metric.distance(&encoding.encode(cx.history.point(i)), &centre);
        let mut nearest: Vec<(f64, usize)> = successes.iter().map(|&i| (distance(i), i)).collect();
        sort_by_number(&mut nearest, &|&(distance, _)| distance);
        nearest.into_iter().take(Self::capacity(cx, encoding)).map(|(_, index)| index).collect()
    }

    /// Replaces the members, and fits each output's hyperparameters around the first of them.
    pub(super) fn refit(&mut self, cx: Context<'_>, encoding: &Encoding<'_>, members: Vec<usize>) {
        let added = self.members.split_off(self.fitted);
        (self.fitted, self.members) = (members.len(), members);
        let points = self.fitted_points(cx, encoding);
        let mut previous = std::mem::take(&mut self.outputs).into_iter();
        let (tuning, gp, width) = (&cx.tuning.training_set, &cx.tuning.gp, encoding.width());
        let usual = tuning
            .fit_evaluations
            .max(tuning.min_fit_work / width.max(tuning.min_fit_work_variables))
            .min(tuning.max_fit_work / width)
            .max(tuning.min_fit_evaluations);
        for k in 0..cx.objective_count() + cx.constraint_limits().len() {
            let mut values = output_values(cx, k, &self.members, 1.0);
            let (sign, evaluations) = match k.checked_sub(cx.objective_count()) {
                None => (1.0, usual),
                Some(constraint) => {
                    let limits = cx.constraint_limits()[constraint];
                    let violates = |&y: &f64| constraint_violation(y, limits) > 0.0;
                    let evaluations = if output_values(cx, k, &added, 1.0).iter().any(violates) {
                        tuning.fit_evaluations.min(usual)
                    } else {
                        tuning.inactive_fit_evaluations
                    };
                    (skew_sign(&values), evaluations)
                }
            };
            values.iter_mut().for_each(|value| *value *= sign);
            let (start, evaluations) = match previous.next() {
                Some(output) => (output.hyperparameters.kernel, evaluations),
                None => (Kernel::new(width, &gp.kernel), tuning.first_fit_evaluations),
            };
            let hyperparameters = Hyperparameters::fit(start, &points, &values, evaluations, gp);
            self.outputs.push(OutputModel { hyperparameters, sign, cache: None });
        }
    }

    /// Brings every member into the models. `None` if the numbers overflow; a new fit is then due.
    pub(super) fn update_models(&mut self, cx: Context<'_>, encoding: &Encoding<'_>) -> Option<()> {
        let lacks_a_model = self.outputs.iter().any(|output| output.cache.is_none());
        let points = lacks_a_model.then(|| self.fitted_points(cx, encoding));
        for (k, OutputModel { hyperparameters, sign, cache }) in self.outputs.iter_mut().enumerate()
        {
            if let Some(points) = &points {
                let values = output_values(cx, k, &self.members[..self.fitted], *sign);
                *cache =
                    GaussianProcess::new(hyperparameters, points, &values).zip(Some(self.fitted));
            }
            let Some((model, held)) = cache else {
                self.outputs.clear();
                return None;
            };
            let new = &self.members[*held..];
            for (&index, value) in new.iter().zip(output_values(cx, k, new, *sign)) {
                model.add(&encoding.encode(cx.history.point(index)), value);
            }
            *held = self.members.len();
        }
        Some(())
    }

    /// The model of output `k`, and the sign with which it sees that output.
    pub(super) fn model(&self, k: usize) -> Option<(&GaussianProcess, f64)> {
        let output = self.outputs.get(k)?;
        Some((&output.cache.as_ref()?.0, output.sign))
    }

    fn fitted_points(&self, cx: Context<'_>, encoding: &Encoding<'_>) -> Matrix {
        encoding.encode_all(self.members[..self.fitted].iter().map(|&i| cx.history.point(i)))
    }
}

/// The values of `output` at `successes`, times `sign`. What looks like the rounding error of a zero
/// becomes zero, except in a single objective, where such small values are of interest.
fn output_values(cx: Context<'_>, output: usize, successes: &[usize], sign: f64) -> Vec<f64> {
    let tuning = &cx.tuning.training_set;
    let value = |index: usize| Some(cx.history.outputs(index)?[output]);
    let threshold = if output == 0 && cx.objective_count() == 1 {
        0.0
    } else {
        let sizes = (0..cx.spent()).filter_map(value).filter(|&value| value != 0.0).map(f64::abs);
        let usual = sizes.take(tuning.zero_threshold_samples).reduce(f64::min);
        tuning.zero_threshold * usual.unwrap_or(0.0)
    };
    let cleaned = |value: f64| if value.abs() < threshold { 0.0 } else { sign * value };
    successes.iter().copied().filter_map(value).map(cleaned).collect()
}
