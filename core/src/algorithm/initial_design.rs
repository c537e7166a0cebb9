//! Initial designs.

use rand::RngExt;

use super::Context;
use crate::rng::{Generator, latin_hypercube};

/// The user's start design, if any variable has a start value. The others are drawn at random.
pub(crate) fn start(cx: Context<'_>, rng: &mut Generator) -> Option<Vec<f64>> {
    let start = cx.space.start();
    let given = start.iter().any(Option::is_some);
    let mut x: Vec<f64> =
        given.then(|| start.iter().map(|u| u.unwrap_or_else(|| rng.random())).collect())?;
    cx.space.admit_start(&mut x);
    Some(x)
}

/// A sequential algorithm's first `count` points: the best that the history already holds, which
/// cost nothing, or else the start design; then a Latin hypercube.
pub(crate) fn points(cx: Context<'_>, count: usize, rng: &mut Generator) -> Vec<Vec<f64>> {
    let mut known: Vec<(usize, f64)> = cx.history.successes().collect();
    known.sort_by(|a, b| a.1.total_cmp(&b.1));
    let mut points: Vec<Vec<f64>> =
        known.iter().take(count).map(|&(index, _)| cx.history.point(index).to_vec()).collect();
    if points.is_empty() {
        points.extend(start(cx, rng));
    }
    points.extend(latin_hypercube(count.saturating_sub(points.len()), cx.dim(), rng));
    points
}
