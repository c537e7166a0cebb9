//! Sobol indices, by picking and freezing: two samples `A` and `B` of the cube, and for each
//! coordinate `k` the sample `A` with that coordinate taken from `B`.

use rand::SeedableRng;

use crate::algorithm::{Generator, latin_hypercube};
use crate::study::Space;

/// The size of a sample times the cost of a round of predictions, and the limits of that size.
const WORK: usize = 1 << 29;
const SAMPLES: (usize, usize) = (96, 4096);

/// A variable's part in an output's variance, with all variables spread evenly over their ranges.
#[derive(Clone, Copy, Debug)]
pub struct Share {
    /// The first-order index: what it causes whatever the others are.
    pub alone: f64,
    /// The total index, which adds what it causes together with others.
    pub total: f64,
}

/// One for each coordinate. `function` is a model of so many `results`.
pub(super) fn shares(
    space: &Space,
    results: usize,
    function: impl Fn(&[Vec<f64>]) -> Vec<f64>,
) -> impl Iterator<Item = Share> {
    let count = (WORK / (results * space.dim().pow(2))).clamp(SAMPLES.0, SAMPLES.1);
    let mut rng = Generator::seed_from_u64(0);
    let [a, b] = [(); 2].map(|()| {
        let mut sample = latin_hypercube(count, space.dim(), &mut rng);
        sample.iter_mut().for_each(|x| space.snap(x));
        sample
    });
    let (of_a, of_b) = (function(&a), function(&b));
    let both = || of_a.iter().chain(&of_b);
    let mean = both().sum::<f64>() / (2 * count) as f64;
    // The variance, times `count` as the sums below are.
    let variance = (both().map(|y| (y - mean).powi(2)).sum::<f64>() / 2.0).max(f64::MIN_POSITIVE);
    (0..space.dim()).map(move |k| {
        let mut mixed = a.clone();
        mixed.iter_mut().zip(&b).for_each(|(x, other)| x[k] = other[k]);
        let (mut alone, mut total) = (0.0, 0.0);
        for ((y, y_a), y_b) in function(&mixed).into_iter().zip(&of_a).zip(&of_b) {
            alone += (y_b - mean) * (y - y_a);
            total += (y - y_a).powi(2) / 2.0;
        }
        let total = (total / variance).min(1.0);
        Share { alone: (alone / variance).max(0.0).min(total), total }
    })
}
