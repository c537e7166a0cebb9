//! The hypervolume indicator.
//!
//! `auto` has its own implementation. This one is independent, so that a mistake in the optimiser
//! cannot improve its score.

use saea_core::study::weakly_dominates;

/// The share of the unit cube that `points` dominate. Lower values are better.
pub fn hypervolume(points: &[Vec<f64>]) -> f64 {
    let inside = points.iter().filter(|point| point.iter().all(|&u| u < 1.0));
    sweep(inside.map(Vec::as_slice).collect())
}

/// Adds up slabs along the first axis. Each cross-section is the same problem with one axis fewer.
fn sweep(mut points: Vec<&[f64]>) -> f64 {
    if points.first().is_some_and(|point| point.is_empty()) {
        return 1.0;
    }
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let (mut section, mut area, mut volume) = (Vec::<&[f64]>::new(), 0.0, 0.0);
    for point in points {
        let rest = &point[1..];
        if !section.iter().any(|earlier| weakly_dominates(earlier, rest)) {
            section.retain(|earlier| !weakly_dominates(rest, earlier));
            section.push(rest);
            let wider = sweep(section.clone());
            volume += (wider - area) * (1.0 - point[0]);
            area = wider;
        }
    }
    volume
}
