//! Where the simulator fails. A failure has no value to model, only a place.

use crate::algorithm::Context;
use crate::linalg::{Matrix, axpy, dot, squared_distance};
use crate::search::{Function, HalfSpace, minimum_norm_point};
use crate::surrogate::Encoding;

/// All but the latest evaluations are forgotten, which bounds the cost of a proposal.
const REMEMBERED: usize = 2000;
/// An edge is drawn from so many evaluations for each coordinate, and 20 more.
const WITNESSES: usize = 10;
/// It lies this share of the way from the middle of the margin to the successes.
const CLEARANCE: f64 = 0.9;

/// The evaluations that have ended, on the chart. Empty if none has failed.
pub(super) struct Hazard {
    points: Matrix,
    failed: Vec<bool>,
}

/// The half-space `normal · (x - centre) <= room`, in which the simulator is expected to work.
pub(super) struct Edge {
    normal: Vec<f64>,
    centre: Vec<f64>,
    room: f64,
}

impl Edge {
    /// How far beyond it a point is. The plane may be tilted wrongly, so `alarm` bends it back into
    /// a cone: at 1, by the margin's width at the distance of the points that it parts.
    pub(super) fn excess(self, alarm: f64) -> Function<'static> {
        Box::new(move |x, gradient| {
            gradient.copy_from_slice(x);
            axpy(-1.0, &self.centre, gradient);
            let (along, distance) = (dot(&self.normal, gradient), dot(gradient, gradient).sqrt());
            let outward = alarm / distance.max(1e-100);
            gradient.iter_mut().for_each(|slope| *slope *= outward);
            axpy(1.0, &self.normal, gradient);
            along + alarm * distance - self.room
        })
    }
}

impl Hazard {
    pub(super) fn new(cx: Context<'_>, encoding: &Encoding<'_>) -> Self {
        let remembered = cx.spent().saturating_sub(REMEMBERED)..cx.spent();
        let mut ended: Vec<usize> = remembered.filter(|&i| !cx.history.is_pending(i)).collect();
        let has_failed = |&i: &usize| cx.history.fitness(i).is_none();
        if !ended.iter().any(has_failed) {
            ended.clear();
        }
        Self {
            points: encoding.encode_all(ended.iter().map(|&i| cx.history.point(i))),
            failed: ended.iter().map(has_failed).collect(),
        }
    }

    /// Whether a failure is about as near to `x` as the nearest success, or nearer.
    pub(super) fn looms_at(&self, x: &[f64]) -> bool {
        let mut nearest = [f64::INFINITY; 2];
        for (point, &failed) in self.points.iter().zip(&self.failed) {
            let nearest = &mut nearest[usize::from(failed)];
            *nearest = nearest.min(squared_distance(point, x));
        }
        nearest[1] < 2.0 * nearest[0]
    }

    /// A plane between the failures and the successes nearest to `centre`: the one with the widest
    /// margin, among as many as it can part. `None` if they are mixed, as failures by chance are.
    pub(super) fn edge(&self, centre: &[f64]) -> Option<Edge> {
        let distances = self.points.iter().map(|point| squared_distance(point, centre).sqrt());
        let mut nearest: Vec<(f64, usize)> = distances.zip(0..).collect();
        nearest.sort_by(|a, b| a.0.total_cmp(&b.0));
        nearest.truncate(WITNESSES * centre.len() + 20);
        while nearest.iter().any(|&(_, i)| self.failed[i]) {
            if let Some(edge) = self.part(&nearest, centre) {
                return Some(edge);
            }
            nearest.truncate(nearest.len() * 2 / 3);
            if nearest.len() < 2 * centre.len() + 4 {
                break;
            }
        }
        None
    }

    /// Finds the shortest (w, b) with w·u + b at least 1 at each failure, and at most -1 at each
    /// success, where u is the offset from `centre` in units of the median distance.
    fn part(&self, nearest: &[(f64, usize)], centre: &[f64]) -> Option<Edge> {
        let unit = nearest[nearest.len() / 2].0.max(1e-50);
        let half = |&(distance, i): &(f64, usize)| {
            let length = (distance / unit).hypot(1.0);
            let factor = if self.failed[i] { -1.0 } else { 1.0 } / length;
            let offsets = self.points.row(i).iter().zip(centre).map(|(x, c)| (x - c) / unit);
            let normal = offsets.chain([1.0]).map(|u| factor * u).enumerate().collect();
            HalfSpace { normal, limit: -1.0 / length, tolerance: 1e-6 / length }
        };
        let mut normal =
            minimum_norm_point(&nearest.iter().map(half).collect::<Vec<_>>(), centre.len() + 1)?;
        let bias = normal.pop()?;
        Some(Edge { normal, centre: centre.to_vec(), room: unit * (-CLEARANCE - bias).max(0.0) })
    }
}
