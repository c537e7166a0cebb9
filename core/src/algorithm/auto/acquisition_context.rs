//! The models that one proposal is chosen on: of the objectives, the constraints and the failures.
//!
//! Pending points are handled by the Kriging believer (Ginsbourger, Le Riche and Carraro, 2010): the
//! objective models take each to have its predicted value. That lowers the variance near it, so the
//! next point goes elsewhere. Here the same is done for recent failures, which have no value either.

use std::borrow::Cow;

use super::constraint_model::ConstraintModel;
use super::failure_model::FailureModel;
use super::training_set::TrainingSet;
use crate::algorithm::Context;
use crate::linalg::Matrix;
use crate::surrogate::Encoding;
use crate::surrogate::gp::{GaussianProcess, Metric, Resolution};

pub(super) struct AcquisitionContext<'a> {
    pub(super) cx: Context<'a>,
    pub(super) encoding: &'a Encoding<'a>,
    /// It gives trust regions their shape.
    pub(super) metric: Metric,
    /// They include the fantasized points.
    pub(super) objectives: Vec<Cow<'a, GaussianProcess>>,
    pub(super) constraints: Vec<ConstraintModel<'a>>,
    pub(super) failures: FailureModel<'a>,
    /// A running measure of the failure rate, which narrows the failure boundary.
    pub(super) failure_score: f64,
}

impl<'a> AcquisitionContext<'a> {
    /// Only evaluations from `first` on are fantasized. While no result is feasible,
    /// `violation_units` has the unit of each constraint's violation.
    pub(super) fn new(
        cx: Context<'a>,
        encoding: &'a Encoding<'a>,
        training_set: &'a TrainingSet,
        first: usize,
        violation_units: Option<Vec<f64>>,
    ) -> Option<Self> {
        let borrowed = |k| Some(Cow::Borrowed(training_set.model(k)?.0));
        let mut objectives: Vec<_> =
            (0..cx.objective_count()).map(borrowed).collect::<Option<_>>()?;
        let tuning = &cx.tuning.kriging_believer;
        let recent = cx.spent().saturating_sub(tuning.failure_memory.at(cx.dim()));
        let lacks_a_value = |&i: &usize| {
            cx.history.fitness(i).is_none() && (i >= recent || cx.history.is_pending(i))
        };
        for index in (first..cx.spent()).rev().filter(lacks_a_value).take(tuning.max_points) {
            let x = encoding.encode(cx.history.point(index));
            objectives.iter_mut().for_each(|model| model.to_mut().fantasize(&x));
        }
        let mut constraints = Vec::new();
        for (k, &limits) in cx.constraint_limits().iter().enumerate() {
            let model = training_set.model(cx.objective_count() + k)?;
            let unit = violation_units.as_ref().map(|units| units[k]);
            constraints.extend(ConstraintModel::sides(
                model,
                limits,
                cx.equalities[k],
                unit,
                cx.tuning,
            ));
        }
        let (metric, failures) = (training_set.metric(encoding), FailureModel::new(cx, encoding));
        Some(Self { cx, encoding, metric, objectives, constraints, failures, failure_score: 0.0 })
    }

    /// Shifts the model of each equality so that it is exact at the success `index`. A model smooths
    /// its training data, and a band may be narrower than what is smoothed away.
    pub(super) fn interpolate_equalities(
        &mut self,
        training_set: &TrainingSet,
        index: usize,
    ) -> Option<()> {
        let cx = self.cx;
        let point = self.encoding.encode_all([cx.history.point(index)]);
        let values = cx.history.constraint_values(index)?;
        let mut sides = self.constraints.iter_mut().filter(|side| side.half_width.is_some());
        for k in (0..values.len()).filter(|&k| cx.equalities[k]) {
            let (model, sign) = training_set.model(cx.objective_count() + k)?;
            let bias = model.means(&point, Resolution::Full)[0] - model.warp(sign * values[k]);
            sides.by_ref().take(2).for_each(|side| side.bias = bias);
        }
        Some(())
    }

    /// The model of the first objective.
    pub(super) fn model(&self) -> &GaussianProcess {
        &self.objectives[0]
    }

    /// The largest predicted violation at each encoded point, with a `margin` of standard
    /// deviations. It is 0 where all constraints are satisfied.
    pub(super) fn violations(
        &self,
        points: &Matrix,
        resolution: Resolution,
        margin: f64,
    ) -> Vec<f64> {
        let mut largest = vec![0f64; points.rows()];
        for constraint in &self.constraints {
            let violations = constraint.violations(points, resolution, margin);
            largest.iter_mut().zip(violations).for_each(|(largest, v)| *largest = largest.max(v));
        }
        largest
    }

    /// The row of the best of `candidates`. In order of importance, it has not been evaluated, is not
    /// likely to fail, has the least violation, and has the lowest `acquisition` value.
    pub(super) fn select(
        &self,
        candidates: &Matrix,
        violations: &[f64],
        acquisition: &[f64],
    ) -> usize {
        let flaws = |(k, x): (usize, &[f64])| {
            let is_repeat = !self.cx.noisy && self.cx.history.find(x).is_some();
            ((is_repeat, self.failures.predicts_failure(&self.encoding.encode(x))), k)
        };
        let best = candidates.iter().enumerate().map(flaws).min_by(|&(a, i), &(b, j)| {
            a.cmp(&b)
                .then(violations[i].total_cmp(&violations[j]))
                .then(acquisition[i].total_cmp(&acquisition[j]))
        });
        best.map_or(0, |(_, k)| k)
    }
}
