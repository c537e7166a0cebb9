//! Sobol indices by the pick-freeze method. It uses two samples `A` and `B` of the cube, and for
//! each coordinate `k` the same two samples with that coordinate swapped.
//!
//! So each pair of points gives the change that `k` makes in two settings of the others. The mean
//! square of the changes is the total index, and the mean of their product the first-order one.
//! The two agree exactly where `k` acts alone, however small the samples are.

use rand::SeedableRng;

use crate::rng::{Generator, latin_hypercube};
use crate::study::Space;

/// The sample size is this divided by the work for one sample point, within [`SAMPLES`].
const WORK: usize = 1 << 28;
const SAMPLES: (usize, usize) = (64, 4096);

/// A variable's share of an output's variance, if all variables are uniform over their ranges.
#[derive(Clone, Copy, Debug)]
pub struct SobolIndices {
    /// The first-order index: what it causes whatever the others are.
    pub first_order: f64,
    /// The total index, which adds what it causes together with others.
    pub total: f64,
}

/// Estimates the indices of each coordinate. `function` is a model that was fitted to this many
/// `results`.
pub(super) fn indices(
    space: &Space,
    results: usize,
    function: impl Fn(&[Vec<f64>]) -> Vec<f64>,
) -> impl Iterator<Item = SobolIndices> {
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
        let changes = |sample: &[Vec<f64>], values: &[f64], other: &[Vec<f64>]| {
            let mut swapped = sample.to_vec();
            swapped.iter_mut().zip(other).for_each(|(x, other)| x[k] = other[k]);
            function(&swapped).iter().zip(values).map(|(new, old)| new - old).collect::<Vec<_>>()
        };
        let (mut first_order, mut total) = (0.0, 0.0);
        for (there, back) in changes(&a, &of_a, &b).into_iter().zip(changes(&b, &of_b, &a)) {
            first_order -= there * back / 2.0;
            total += (there * there + back * back) / 4.0;
        }
        let [first_order, total] =
            [first_order, total].map(|part| (part / variance).clamp(0.0, 1.0));
        SobolIndices { first_order, total }
    })
}
