//! Corrects good results that miss an equality constraint on an output.
//!
//! The band of an equality is so narrow that a long step rarely ends in it. So a good result that
//! misses it is followed by a short step back. This is the second-order correction of sequential
//! quadratic programming (Nocedal and Wright, *Numerical Optimization*, section 15.6), with the
//! constraint model in place of the constraint's linearisation.

use rand::RngExt;

use super::acquisition_context::AcquisitionContext;
use super::moves::Proposer;
use super::training_set::TrainingSet;
use crate::algorithm::Context;
use crate::rng::Generator;
use crate::surrogate::gp::Resolution;

/// Whether the study has an equality, and the result `index` is infeasible but has a better
/// objective value than the feasible `centre`.
pub(super) fn is_near_miss(cx: Context<'_>, index: usize, centre: usize) -> bool {
    let history = cx.history;
    cx.has_equality()
        && history.is_feasible(centre)
        && !history.is_feasible(index)
        && history.objectives(index).is_some_and(|values| Some(values) < history.objectives(centre))
}

/// A new point that corrects the latest result, if that is infeasible and worth correcting.
pub(super) fn correction(
    context: &mut AcquisitionContext<'_>,
    training_set: &TrainingSet,
    is_worth_correcting: &dyn Fn(usize) -> bool,
    rng: &mut Generator,
) -> Option<Vec<f64>> {
    let (cx, tuning) = (context.cx, &context.cx.tuning.constraints);
    // With noise, one result does not tell whether its design is within the band.
    if !cx.has_equality() || cx.noisy {
        return None;
    }
    let latest = training_set.members().iter().copied().max()?;
    if cx.history.is_feasible(latest)
        || !is_worth_correcting(latest)
        || !rng.random_bool(tuning.correction_probability)
    {
        return None;
    }
    context.interpolate_equalities(training_set, latest)?;
    let (margin, centre) = (tuning.correction_margin, cx.history.point(latest));
    let proposer = Proposer { context, resolution: Resolution::Full, margin, centre };
    let x = proposer.project_onto_equalities(rng);
    cx.history.find(&x).is_none().then_some(x)
}
