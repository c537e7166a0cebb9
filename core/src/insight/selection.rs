//! Choosing results that cover the bounds. A search leaves most of its own in a few tight clusters,
//! which would crowd out the rest in a fit, and flatter any check of it.

use crate::linalg::{Matrix, squared_distance};

/// Nearer than this, as the root mean square over the coordinates, one design is like another.
const ALIKE: f64 = 0.1;
/// So many designs count as distinct in any case, for a study that has few variables.
const FEWEST_DISTINCT: usize = 15;

pub(super) struct Spread {
    /// The chosen points: the first, and then always the one farthest from those before.
    pub(super) order: Vec<usize>,
    /// How many, from the start of `order`, are unlike each other.
    pub(super) distinct: usize,
    /// For each place in `order`, the place of the nearest of those.
    pub(super) cluster: Vec<usize>,
}

impl Spread {
    /// Chooses up to `count` of `points`.
    pub(super) fn new(points: &Matrix, count: usize) -> Self {
        let mut gaps = vec![f64::INFINITY; points.rows()];
        let (mut order, mut distinct, mut next) = (Vec::new(), 0, 0);
        while order.len() < count.min(points.rows()) {
            let least = if distinct < FEWEST_DISTINCT { 0.0 } else { ALIKE.powi(2) };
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
