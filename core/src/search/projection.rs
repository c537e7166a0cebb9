//! The minimum-norm point of an intersection of half-spaces, by the dual active-set method of
//! Goldfarb and Idnani (1983). It needs no feasible start, and detects an empty intersection.

use crate::linalg::{axpy, dot};

/// A normal is linearly dependent on the active ones if its part outside their span is this short.
const DEPENDENT: f64 = 1e-12;
/// Rounding errors add up where planes meet. So a dependent constraint may be violated by this many
/// times its tolerance.
const DEPENDENT_SLACK: f64 = 1e3;

/// `normal · d <= limit`, within `tolerance`. The sparse normal has length 1, or no entries.
pub(crate) struct HalfSpace {
    pub(crate) normal: Vec<(usize, f64)>,
    pub(crate) limit: f64,
    pub(crate) tolerance: f64,
}

impl HalfSpace {
    fn excess(&self, d: &[f64]) -> f64 {
        self.normal.iter().map(|&(j, weight)| weight * d[j]).sum::<f64>() - self.limit
    }
}

/// The active constraints, with their Lagrange multipliers and the QR factors of their normals.
#[derive(Default)]
struct ActiveSet {
    planes: Vec<usize>,
    multipliers: Vec<f64>,
    q: Vec<Vec<f64>>,
    /// The upper triangular factor, column by column.
    r: Vec<Vec<f64>>,
}

impl ActiveSet {
    /// The part of a normal outside the span of `q`, and its components within.
    fn split(&self, half: &HalfSpace, dim: usize) -> (Vec<f64>, Vec<f64>) {
        let (mut outside, mut within) = (vec![0.0; dim], vec![0.0; self.q.len()]);
        half.normal.iter().for_each(|&(j, weight)| outside[j] = weight);
        // The second pass of Gram-Schmidt removes the rounding errors of the first.
        for _ in 0..2 {
            for (q, component) in self.q.iter().zip(&mut within) {
                let along = dot(q, &outside);
                axpy(-along, q, &mut outside);
                *component += along;
            }
        }
        (outside, within)
    }

    fn extend_factors(&mut self, (mut outside, mut within): (Vec<f64>, Vec<f64>)) {
        let length = dot(&outside, &outside).sqrt();
        outside.iter_mut().for_each(|z| *z /= length);
        within.push(length);
        self.q.push(outside);
        self.r.push(within);
    }

    fn remove(&mut self, position: usize, halves: &[HalfSpace], dim: usize) {
        self.planes.remove(position);
        self.multipliers.remove(position);
        self.q.truncate(position);
        self.r.truncate(position);
        for later in position..self.planes.len() {
            self.extend_factors(self.split(&halves[self.planes[later]], dim));
        }
    }

    /// `R⁻¹ b`.
    fn solve(&self, mut b: Vec<f64>) -> Vec<f64> {
        for (k, column) in self.r.iter().enumerate().rev() {
            b[k] /= column[k];
            axpy(-b[k], &column[..k], &mut b[..k]);
        }
        b
    }
}

/// Returns the shortest vector of `dim` entries that lies in all `halves`, if there is one.
pub(crate) fn minimum_norm_point(halves: &[HalfSpace], dim: usize) -> Option<Vec<f64>> {
    let (mut d, mut active, mut skipped) = (vec![0.0; dim], ActiveSet::default(), Vec::new());
    for _ in 0..10 * halves.len() + 10 {
        let excesses = halves.iter().map(|half| half.excess(&d)).enumerate();
        let violated = excesses.filter(|(i, excess)| {
            *excess > halves[*i].tolerance && !active.planes.contains(i) && !skipped.contains(i)
        });
        let Some((worst, _)) = violated.max_by(|a, b| a.1.total_cmp(&b.1)) else { return Some(d) };
        let (half, mut multiplier) = (&halves[worst], 0.0);
        loop {
            let (outside, within) = active.split(half, dim);
            let (square, excess) = (dot(&outside, &outside), half.excess(&d));
            let dependent = square < DEPENDENT * DEPENDENT;
            if dependent && excess <= DEPENDENT_SLACK * half.tolerance {
                skipped.push(worst);
                break;
            }
            let rates = active.solve(within.clone());
            let falling = rates.iter().enumerate().filter(|(_, rate)| **rate > DEPENDENT);
            let first_at_zero = falling
                .map(|(position, rate)| (position, active.multipliers[position] / rate))
                .min_by(|a, b| a.1.total_cmp(&b.1));
            let full = if dependent { f64::INFINITY } else { excess / square };
            let blocking = first_at_zero.filter(|&(_, step)| step < full);
            let step = blocking.map_or(full, |(_, step)| step);
            if !step.is_finite() {
                return None;
            }
            if !dependent {
                axpy(-step, &outside, &mut d);
            }
            axpy(-step, &rates, &mut active.multipliers);
            multiplier += step;
            if let Some((position, _)) = blocking {
                active.remove(position, halves, dim);
                continue;
            }
            active.planes.push(worst);
            active.multipliers.push(multiplier);
            active.extend_factors((outside, within));
            break;
        }
    }
    None
}
