//! The initial design: the points that are evaluated before there is a model.

use rand::RngExt;

use super::Context;
use crate::linalg::sort_by_number;
use crate::rng::{Generator, latin_hypercube};

/// The user's start design, if any variable has a start value. The others are drawn at random.
pub(crate) fn start(cx: Context<'_>, rng: &mut Generator) -> Option<Vec<f64>> {
    let start = cx.space.start();
    let given = start.iter().any(Option::is_some);
    let mut x: Vec<f64> =
        given.then(|| start.iter().map(|u| u.unwrap_or_else(|| rng.random())).collect())?;
    cx.space.enforce_linear_keeping_start(&mut x);
    Some(x)
}

/// Returns the first `count` points of a sequential algorithm. They begin with the best points of
/// the history, which use no budget, or with the start design if there are none. A Latin hypercube
/// provides the rest.
pub(crate) fn points(cx: Context<'_>, count: usize, rng: &mut Generator) -> Vec<Vec<f64>> {
    let mut known: Vec<(usize, f64)> = cx.history.successes().collect();
    sort_by_number(&mut known, &|&(_, fitness)| fitness);
    let mut points: Vec<Vec<f64>> =
        known.iter().take(count).map(|&(index, _)| cx.history.point(index).to_vec()).collect();
    if points.is_empty() {
        points.extend(start(cx, rng));
    }
    points.extend(latin_hypercube(count.saturating_sub(points.len()), cx.dim(), rng));
    points
}
