//! The recommendation of a noisy study: the evaluated design with the lowest posterior mean.
//!
//! This is the usual rule in noisy Bayesian optimisation (Picheny, Wagner and Ginsbourger, 2013).
//! Here the models are local, so they are first centred on the most promising region.

use serde::{Deserialize, Serialize};

use super::acquisition_context::AcquisitionContext;
use super::training_set::TrainingSet;
use crate::algorithm::Context;
use crate::linalg::{sort_by_number, squared_distance};
use crate::surrogate::Encoding;
use crate::surrogate::gp::Resolution;

/// The mean that an output is expected to have over many simulations of one design.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The expected value.
    pub value: f64,
    /// The uncertainty of that value, which is less than the noise of one simulation.
    pub standard_error: f64,
}

/// The evaluation with the lowest expected first objective, among those that are expected to be
/// feasible. The estimates are of that objective, and then of each constrained output.
pub(crate) fn recommend(cx: Context<'_>) -> Option<(usize, Vec<Estimate>)> {
    let successes: Vec<usize> = cx.history.successes().map(|(index, _)| index).collect();
    if successes.len() < cx.tuning.recommendation.min_results {
        return None;
    }
    let (encoding, mut training_set) = (Encoding::new(cx.space), TrainingSet::default());
    let mut best = first_centre(cx)?;
    for _ in 0..cx.tuning.recommendation.fits {
        training_set.refit(cx, &encoding, training_set.nearest(cx, &encoding, &successes, best));
        training_set.update_models(cx, &encoding)?;
        let members = training_set.members();
        let points = encoding.encode_all(members.iter().map(|&i| cx.history.point(i)));
        let context = AcquisitionContext::new(cx, &encoding, &training_set, cx.spent(), None)?;
        let violations = context.violations(&points, Resolution::Full, 0.0);
        let means = context.model().means(&points, Resolution::Full);
        let feasible = (0..members.len()).filter(|&k| violations[k] == 0.0);
        best = members[feasible.min_by(|&a, &b| means[a].total_cmp(&means[b]))?];
    }
    let point = encoding.encode_all([cx.history.point(best)]);
    let estimate = |output: usize| {
        let (model, sign) = training_set.model(output)?;
        let (mean, deviation) = model.predict(&point, Resolution::Full)[0];
        let [low, value, high] = [-1.0, 0.0, 1.0].map(|side| model.unwarp(mean + side * deviation));
        Some(Estimate { value: sign * value, standard_error: high / 2.0 - low / 2.0 })
    };
    let constrained = cx.objective_count()..cx.objective_count() + cx.constraint_limits().len();
    Some((best, [0].into_iter().chain(constrained).map(estimate).collect::<Option<_>>()?))
}

/// Among the best observations, the one whose neighbours rank best. A single lucky result has
/// ordinary neighbours.
fn first_centre(cx: Context<'_>) -> Option<usize> {
    let (history, tuning) = (cx.history, &cx.tuning.recommendation);
    let mut ranked: Vec<(usize, f64)> = history.successes().collect();
    sort_by_number(&mut ranked, &|&(_, fitness)| fitness);
    sort_by_number(&mut ranked, &|&(index, _)| f64::from(!history.is_feasible(index)));
    let rank_sum_near = |&centre: &usize| {
        let distance = |i: usize| squared_distance(history.point(i), history.point(centre));
        let mut all: Vec<(f64, usize)> = ranked.iter().map(|r| distance(r.0)).zip(0..).collect();
        let count = tuning.neighbours.min(all.len() / 2);
        all.select_nth_unstable_by(count, |a, b| a.0.total_cmp(&b.0));
        all[..count].iter().map(|&(_, rank)| rank).sum::<usize>()
    };
    ranked.iter().take(tuning.centre_candidates).map(|result| result.0).min_by_key(rank_sum_near)
}
