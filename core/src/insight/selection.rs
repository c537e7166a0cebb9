//! Selects results that cover the search space, by farthest-point sampling.
//!
//! A search leaves most results in a few tight clusters. They would dominate a fit, and make
//! cross-validation too optimistic.

use crate::linalg::{Matrix, squared_distance};

/// Two designs are similar if the root mean square of their differences is less than this.
const SIMILAR_DISTANCE: f64 = 0.1;
/// This many designs count as distinct even if they are similar, which helps with few variables.
const MIN_DISTINCT: usize = 15;

pub(super) struct Selection {
    /// The chosen points: the first, and then always the one farthest from those before.
    pub(super) order: Vec<usize>,
    /// How many, from the start of `order`, are unlike each other.
    pub(super) distinct: usize,
    /// For each index into `order`, the index of the nearest distinct point.
    pub(super) cluster: Vec<usize>,
}

impl Selection {
    /// Chooses up to `count` of `points`.
    pub(super) fn new(points: &Matrix, count: usize) -> Self {
        let mut gaps = vec![f64::INFINITY; points.rows()];
        let (mut order, mut distinct, mut next) = (Vec::new(), 0, 0);
        while order.len() < count.min(points.rows()) {
            let least = if distinct < MIN_DISTINCT { 0.0 } else { SIMILAR_DISTANCE.powi(2) };
            distinct += usize::from(gaps[next] > least * points.cols() as f64);
            order.push(next);
            for (gap, x) in gaps.iter_mut().zip(points.iter()) {
                *gap = gap.min(squared_distance(x, points.row(next)));
            }
            gaps[next] = -1.0;
            next = (0..gaps.len()).max_by(|&a, &b| gaps[a].total_cmp(&gaps[b])).unwrap_or(0);
        }
        let nearest = |&i: &usize| {
            let distance = |place: usize| squared_distance(points.row(i), points.row(order[place]));
            let all = (0..distinct).map(|place| (distance(place), place));
            all.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, place)| place)
        };
        Self { cluster: order.iter().map(nearest).collect(), order, distinct }
    }
}
