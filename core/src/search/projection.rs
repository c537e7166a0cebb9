//! The shortest vector within half-spaces, by the dual active-set method of Goldfarb and Idnani
//! (1983). It needs no feasible start, and finds out when there is no such vector.

use crate::linalg::{axpy, dot};

/// A normal with no more than this outside the span of the active ones depends on them.
const DEPENDENT: f64 = 1e-12;
/// Rounding adds up where planes meet. So many tolerances are forgiven to a dependent one.
const FORGIVEN: f64 = 1e3;

/// `normal · d <= limit`, give or take `tolerance`. The normal has length 1, or no entries.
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

/// The planes on which the vector lies, with the QR factors of their normals.
#[derive(Default)]
struct Active {
    planes: Vec<usize>,
    multipliers: Vec<f64>,
    q: Vec<Vec<f64>>,
    /// Column by column.
    r: Vec<Vec<f64>>,
}

impl Active {
    /// The part of a normal outside the span of `q`, and its components within.
    fn split(&self, half: &HalfSpace, dim: usize) -> (Vec<f64>, Vec<f64>) {
        let (mut outside, mut within) = (vec![0.0; dim], vec![0.0; self.q.len()]);
        half.normal.iter().for_each(|&(j, weight)| outside[j] = weight);
        // The second pass takes out what rounding left.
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

    fn release(&mut self, place: usize, halves: &[HalfSpace], dim: usize) {
        self.planes.remove(place);
        self.multipliers.remove(place);
        self.q.truncate(place);
        self.r.truncate(place);
        for later in place..self.planes.len() {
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

/// The shortest vector of `dim` entries within all `halves`, if they have one in common.
pub(crate) fn minimum_norm_point(halves: &[HalfSpace], dim: usize) -> Option<Vec<f64>> {
    let (mut d, mut active, mut forgiven) = (vec![0.0; dim], Active::default(), Vec::new());
    for _ in 0..10 * halves.len() + 10 {
        let excesses = halves.iter().map(|half| half.excess(&d)).enumerate();
        let violated = excesses.filter(|(i, excess)| {
            *excess > halves[*i].tolerance && !active.planes.contains(i) && !forgiven.contains(i)
        });
        let Some((worst, _)) = violated.max_by(|a, b| a.1.total_cmp(&b.1)) else { return Some(d) };
        let (half, mut multiplier) = (&halves[worst], 0.0);
        loop {
            let (outside, within) = active.split(half, dim);
            let (square, excess) = (dot(&outside, &outside), half.excess(&d));
            let dependent = square < DEPENDENT * DEPENDENT;
            if dependent && excess <= FORGIVEN * half.tolerance {
                forgiven.push(worst);
                break;
            }
            let rates = active.solve(within.clone());
            let falling = rates.iter().enumerate().filter(|(_, rate)| **rate > DEPENDENT);
            let first_at_zero = falling
                .map(|(place, rate)| (place, active.multipliers[place] / rate))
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
            if let Some((place, _)) = blocking {
                active.release(place, halves, dim);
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
