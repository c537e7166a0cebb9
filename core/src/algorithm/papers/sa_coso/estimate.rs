//! The fitness estimation strategy (Eqs. 17-26): two particles that moved by the same rule share a
//! virtual position, and so the fitness of one follows from that of the other.

use serde::{Deserialize, Serialize};

use crate::linalg::squared_distance;

/// A position with its fitness, which is either true or estimated.
#[derive(Clone, Copy)]
pub(super) struct Sample<'a> {
    pub(super) x: &'a [f64],
    pub(super) value: f64,
}

/// One particle's move from iteration t to t + 1.
pub(super) struct Move<'a> {
    /// At t − 1.
    pub(super) before: Sample<'a>,
    /// At t.
    pub(super) from: Sample<'a>,
    /// At t + 1.
    pub(super) to: &'a [f64],
    /// The personal best.
    pub(super) best: Sample<'a>,
    /// χ·Σ c·r·(p − x) of Eq. 15, with the random vectors that were drawn.
    pub(super) attraction: Vec<f64>,
}

/// Eq. 25, which is affine in the known fitness. So it can be applied later, without keeping the
/// positions and the random vectors.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Relation {
    pub(super) slope: f64,
    pub(super) offset: f64,
}

impl Relation {
    /// From particle `i` to particle `j`, which both follow the `leaders`. `None` if a distance is
    /// zero or a fitness is missing.
    pub(super) fn new(
        i: &Move<'_>,
        j: &Move<'_>,
        leaders: &[Sample<'_>],
        chi: f64,
    ) -> Option<Self> {
        // Eq. 19. Its coefficients sum to 2 + 2χ rather than 1, so it depends on the origin. In all
        // the paper's problems that is the centre of the box.
        let shift = 0.5 * (1.0 + 2.0 * chi);
        let virtual_position: Vec<f64> = (0..i.to.len())
            .map(|d| {
                i.to[d] + chi * i.before.x[d] + (1.0 + chi) * j.from.x[d] + j.attraction[d] - shift
            })
            .collect();
        let weight = |x: &[f64]| squared_distance(x, &virtual_position).sqrt().recip();
        // Eqs. 21-24: WD, and WS without its first term.
        let sums = |own: &Move<'_>, other: &Move<'_>| {
            let known = [own.before, other.from, other.best];
            known.iter().chain(leaders).fold((weight(own.to), 0.0), |(wd, ws), sample| {
                let weight = weight(sample.x);
                (wd + weight, ws + weight * sample.value)
            })
        };
        let ((wd1, ws1), (wd2, ws2)) = (sums(i, j), sums(j, i));
        // Eq. 26 as Eq. 20 implies it; the paper prints this ratio upside down.
        let ratio = wd2 / wd1;
        let slope = ratio * weight(i.to) / weight(j.to);
        let offset = (ratio * ws1 - ws2) / weight(j.to);
        (slope.is_finite() && offset.is_finite()).then_some(Self { slope, offset })
    }

    /// The fitness of particle j, given that of particle i.
    pub(super) fn estimate(self, known: f64) -> Option<f64> {
        Some(self.slope * known + self.offset).filter(|value| value.is_finite())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(x: &[f64], value: f64) -> Sample<'_> {
        Sample { x, value }
    }

    fn relation(values: [f64; 7], leader_at: f64) -> Option<Relation> {
        let [a, b, c, d, e, f, leader] = values;
        let (before, from, best) = (at(&[0.5], a), at(&[-0.5], b), at(&[3.5], c));
        let i = Move { before, from, to: &[0.5], best, attraction: vec![1.5] };
        let (before, from, best) = (at(&[5.5], d), at(&[2.5], e), at(&[-2.5], f));
        let j = Move { before, from, to: &[-0.5], best, attraction: vec![-2.0] };
        Relation::new(&i, &j, &[at(&[leader_at], leader)], 0.5)
    }

    #[test]
    fn a_case_worked_by_hand() {
        // From the centre, xᵥ = 0 + 0.5·0 + 1.5·2 − 2 = 1. Set 1 lies 1, 1, 1, 4 and 4 from it,
        // so WD1 = 3.5, and WS1 = 6 + 2 + 3 + 8/4 + 4/4 = 14. Set 2 lies 2, 4, 2, 2 and 4 from it,
        // so WD2 = 2, and WS2 = f/2 + 12/4 + 1/2 + 2/2 + 4/4 = 2·14/3.5 gives f = 5.
        let relation = relation([2.0, 1.0, 2.0, 12.0, 3.0, 8.0, 4.0], -2.5).unwrap();
        assert!((relation.estimate(6.0).unwrap() - 5.0).abs() < 1e-13);
    }

    #[test]
    fn a_flat_function_is_estimated_exactly() {
        assert!((relation([7.0; 7], -2.5).unwrap().estimate(7.0).unwrap() - 7.0).abs() < 1e-13);
    }

    #[test]
    fn a_zero_distance_or_a_failure_gives_no_estimate() {
        assert!(relation([7.0; 7], 1.5).is_none());
        assert!(relation([7.0, 7.0, f64::INFINITY, 7.0, 7.0, 7.0, 7.0], -2.5).is_none());
        assert!(relation([7.0; 7], -2.5).unwrap().estimate(f64::INFINITY).is_none());
    }
}
