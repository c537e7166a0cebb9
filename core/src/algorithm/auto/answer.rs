//! The answer of a noisy study: the evaluated design that is best once the noise is smoothed away.

use serde::{Deserialize, Serialize};

use super::scene::Scene;
use super::window::Window;
use crate::algorithm::Context;
use crate::linalg::squared_distance;
use crate::surrogate::Encoding;
use crate::surrogate::gp::Detail;

/// Fewer results cannot tell noise from landscape.
const FEWEST_RESULTS: usize = 5;
/// The models centre on the one of so many best observations whose neighbours rank best.
const CANDIDATES: usize = 50;
const NEIGHBOURS: usize = 10;

/// What is expected of an output at a design, were it simulated many times.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The expected value.
    pub value: f64,
    /// The uncertainty of that value, which is less than the scatter of one simulation.
    pub standard_error: f64,
}

/// The evaluation whose first objective is expected to be lowest, among those expected to be within
/// the limits. With it, the estimates of that cost and of each limited output.
pub(crate) fn answer(cx: Context<'_>) -> Option<(usize, Vec<Estimate>)> {
    let pool: Vec<usize> = cx.history.successes().map(|(index, _)| index).collect();
    if pool.len() < FEWEST_RESULTS {
        return None;
    }
    let (encoding, mut window, mut best) =
        (Encoding::new(cx.space), Window::default(), centre(cx)?);
    // The second fit centres on the first one's answer.
    for _ in 0..2 {
        window.refit(cx, &encoding, window.nearest(cx, &encoding, &pool, best));
        window.update(cx, &encoding)?;
        let points = encoding.encode_all(window.members().iter().map(|&i| cx.history.point(i)));
        let scene = Scene::new(cx, &encoding, &window, cx.spent(), None)?;
        let violations = scene.violations(&points, Detail::Full, 0.0);
        let means = scene.model().means(&points, Detail::Full).into_iter();
        let feasible = means.zip(window.members()).zip(violations).filter(|row| row.1 == 0.0);
        best = *feasible.map(|row| row.0).min_by(|a, b| a.0.total_cmp(&b.0))?.1;
    }
    let point = encoding.encode_all([cx.history.point(best)]);
    let estimate = |k: usize| {
        let (model, sign) = window.model(k)?;
        let (mean, deviation) = model.predict(&point, Detail::Full)[0];
        let [low, value, high] =
            [-1.0, 0.0, 1.0].map(|side| model.cost_of(mean + side * deviation));
        Some(Estimate { value: sign * value, standard_error: high / 2.0 - low / 2.0 })
    };
    let limited = cx.objective_count()..cx.objective_count() + cx.constraint_limits().len();
    Some((best, [0].into_iter().chain(limited).map(estimate).collect::<Option<_>>()?))
}

fn centre(cx: Context<'_>) -> Option<usize> {
    let history = cx.history;
    let mut ranked: Vec<(usize, f64)> = history.successes().collect();
    ranked.sort_by(|a, b| {
        history.is_feasible(b.0).cmp(&history.is_feasible(a.0)).then(a.1.total_cmp(&b.1))
    });
    let neighbours_ranks = |&centre: &usize| {
        let distance = |i: usize| squared_distance(history.point(i), history.point(centre));
        let mut all: Vec<(f64, usize)> = ranked.iter().map(|r| distance(r.0)).zip(0..).collect();
        let count = NEIGHBOURS.min(all.len() / 2);
        all.select_nth_unstable_by(count, |a, b| a.0.total_cmp(&b.0));
        all[..count].iter().map(|&(_, rank)| rank).sum::<usize>()
    };
    ranked.iter().take(CANDIDATES).map(|result| result.0).min_by_key(neighbours_ranks)
}
