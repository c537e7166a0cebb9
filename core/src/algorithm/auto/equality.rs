//! What an equality on an output adds to the search.
//!
//! Its band is so narrow that a long step rarely ends in it. So a good result that misses it is
//! followed by a short step back, as in the second-order correction of sequential quadratic
//! programming (Nocedal and Wright, Numerical Optimization, section 15.6).

use rand::RngExt;

use super::moves::View;
use super::scene::Scene;
use super::window::Window;
use crate::algorithm::Context;
use crate::rng::Generator;
use crate::search::Function;
use crate::surrogate::gp::Detail;

/// The chance that such a result is corrected. Below 1, so that a correction that keeps missing
/// does not take the whole budget.
const CORRECTION: f64 = 0.7;
/// The radius within which a point may move to meet the equalities.
const RADIUS: f64 = 0.25;
/// The share of the candidates that count as near enough to the band.
const NEAR: f64 = 0.25;

/// Hardly any candidate is within a narrow band, so the nearer ones are made equal. Their
/// objective then decides.
pub(super) fn relax(cx: Context<'_>, violations: &mut [f64]) {
    if !cx.has_equality() {
        return;
    }
    let mut sorted = violations.to_vec();
    sorted.sort_by(f64::total_cmp);
    if let Some(&near) = sorted.get((NEAR * sorted.len() as f64) as usize) {
        violations.iter_mut().for_each(|violation| *violation = violation.max(near));
    }
}

/// The point nearest to the view's centre that is expected to be feasible, or else as nearly so as
/// can be. Only the continuous coordinates move, and only in a study with an equality.
pub(super) fn project(view: View<'_>, rng: &mut Generator) -> Vec<f64> {
    if !view.scene.cx.has_equality() {
        return view.centre.to_vec();
    }
    // With nothing to gain, the steps of a quadratic program are the shortest that will do.
    let flat: Function<'_> = Box::new(|_, gradient| {
        gradient.fill(0.0);
        0.0
    });
    view.glide_towards(vec![flat], &view.coordinates(false), RADIUS, false, rng)
}

/// Whether the result `index` is infeasible, and otherwise better than the feasible `anchor`.
pub(super) fn is_near_miss(cx: Context<'_>, index: usize, anchor: usize) -> bool {
    let history = cx.history;
    cx.has_equality()
        && history.is_feasible(anchor)
        && !history.is_feasible(index)
        && history.objectives(index).is_some_and(|costs| Some(costs) < history.objectives(anchor))
}

/// A new point that corrects the latest result, if that is infeasible and otherwise `is_wanted`.
pub(super) fn correction(
    scene: &mut Scene<'_>,
    window: &Window,
    is_wanted: impl Fn(usize) -> bool,
    rng: &mut Generator,
) -> Option<Vec<f64>> {
    let cx = scene.cx;
    // With noise, one result does not tell whether its design is within the band.
    if !cx.has_equality() || cx.noisy {
        return None;
    }
    let latest = window.members().iter().copied().max()?;
    if cx.history.is_feasible(latest) || !is_wanted(latest) || !rng.random_bool(CORRECTION) {
        return None;
    }
    scene.interpolate_equalities(window, latest)?;
    let centre = cx.history.point(latest);
    let x = project(View { scene, detail: Detail::Full, wariness: 1.0, centre }, rng);
    cx.history.find(&x).is_none().then_some(x)
}
