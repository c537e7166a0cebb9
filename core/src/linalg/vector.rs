//! Vector operations on slices. Two slices that are given together must have the same length.

use pulp::{Simd, bytemuck};

use super::with_simd;

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    with_simd!(|simd| sum_of_products::<_, false>(simd, a, b))
}

/// This sums the squared differences, so it stays accurate for points that nearly coincide.
pub(crate) fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    with_simd!(|simd| sum_of_products::<_, true>(simd, a, b))
}

/// `y += alpha x`.
pub(crate) fn axpy(alpha: f64, x: &[f64], y: &mut [f64]) {
    with_simd!(|simd| axpy_on(simd, alpha, x, y));
}

/// Replaces each `x` by `e^x`, to two units in the last place. Under -708.7 the result is 0, and
/// over 709.4 it is infinite.
pub(crate) fn exp_in_place(values: &mut [f64]) {
    with_simd!(|simd| exp_slice(simd, values));
}

/// The index of the lowest value, or of the first such value. It is 0 for an empty slice.
pub(crate) fn argmin(values: &[f64]) -> usize {
    (0..values.len()).min_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0)
}

/// The index of the highest value, or of the last such value. It is 0 for an empty slice.
pub(crate) fn argmax(values: &[f64]) -> usize {
    (0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0)
}

/// The sum of `a b`, or of `(a - b)²`.
#[inline(always)]
pub(super) fn sum_of_products<S: Simd, const DIFFERENCE: bool>(
    simd: S,
    a: &[f64],
    b: &[f64],
) -> f64 {
    #[inline(always)]
    fn add<S: Simd>(simd: S, difference: bool, a: S::f64s, b: S::f64s, sum: &mut S::f64s) {
        let (a, b) = if difference { (simd.sub_f64s(a, b), simd.sub_f64s(a, b)) } else { (a, b) };
        *sum = simd.mul_add_e_f64s(a, b, *sum);
    }

    debug_assert_eq!(a.len(), b.len());
    let ((a, a_rest), (b, b_rest)) = (S::as_simd_f64s(a), S::as_simd_f64s(b));
    let ((a_fours, a_ones), (b_fours, b_ones)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    // Four sums hide the latency of the multiply-add.
    let mut sums = [simd.splat_f64s(0.0); 4];
    for (a, b) in a_fours.iter().zip(b_fours) {
        for k in 0..4 {
            add(simd, DIFFERENCE, a[k], b[k], &mut sums[k]);
        }
    }
    for (&a, &b) in a_ones.iter().zip(b_ones) {
        add(simd, DIFFERENCE, a, b, &mut sums[0]);
    }
    let halves = (simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
    let mut sum = simd.reduce_sum_f64s(simd.add_f64s(halves.0, halves.1));
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        add(pulp::Scalar, DIFFERENCE, a, b, &mut sum);
    }
    sum
}

#[inline(always)]
pub(super) fn axpy_on<S: Simd>(simd: S, alpha: f64, x: &[f64], y: &mut [f64]) {
    debug_assert_eq!(x.len(), y.len());
    let ((x, x_rest), (y, y_rest)) = (S::as_simd_f64s(x), S::as_mut_simd_f64s(y));
    for (y, &x) in y.iter_mut().zip(x) {
        *y = simd.mul_add_e_f64s(simd.splat_f64s(alpha), x, *y);
    }
    for (y, &x) in y_rest.iter_mut().zip(x_rest) {
        *y += alpha * x;
    }
}

#[inline(always)]
fn exp_slice<S: Simd>(simd: S, values: &mut [f64]) {
    let (vectors, rest) = S::as_mut_simd_f64s(values);
    for x in vectors {
        *x = exp(simd, *x);
    }
    if !rest.is_empty() {
        simd.partial_store_f64s(rest, exp(simd, simd.partial_load_f64s(rest)));
    }
}

/// `e^x = 2^k e^r`, where `k` is the whole number nearest to `x / ln 2`.
#[inline(always)]
pub(super) fn exp<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    /// Adding this rounds to a whole number, and leaves it in the low bits as a biased exponent.
    const ROUNDER: f64 = (3u64 << 51) as f64 + 1023.0;
    /// ln 2 in two parts, the first so short that its product with `k` is exact.
    const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
    /// 1/n!. For |r| ≤ ln 2 / 2, the first term left out is under 2e-16.
    const TAYLOR: [f64; 13] = {
        let (mut terms, mut n) = ([1.0; 13], 1);
        while n < terms.len() {
            terms[n] = terms[n - 1] / n as f64;
            n += 1;
        }
        terms
    };

    // At these ends the exponent's bits are those of zero and of infinity. The order of the
    // operands lets NaN through.
    let x = simd.min_f64s(simd.splat_f64s(709.9), simd.max_f64s(simd.splat_f64s(-709.0), x));
    let rounder = simd.splat_f64s(ROUNDER);
    let mut power = simd.mul_add_e_f64s(x, simd.splat_f64s(std::f64::consts::LOG2_E), rounder);
    let k = simd.sub_f64s(power, rounder);
    let r = simd.mul_add_e_f64s(k, simd.splat_f64s(-LN_2[0]), x);
    let r = simd.mul_add_e_f64s(k, simd.splat_f64s(-LN_2[1]), r);
    let mut series = simd.splat_f64s(TAYLOR[12]);
    for n in (0..12).rev() {
        series = simd.mul_add_e_f64s(series, r, simd.splat_f64s(TAYLOR[n]));
    }
    for bits in bytemuck::cast_slice_mut::<_, u64>(std::slice::from_mut(&mut power)) {
        *bits <<= 52;
    }
    simd.mul_f64s(series, power)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{assert_close, random_matrix};

    #[test]
    fn every_length_matches_the_plain_loop() {
        for len in 0..70 {
            let pair = random_matrix(2, len, len as u64);
            let (a, b) = (pair.row(0), pair.row(1));
            let plain = a.iter().zip(b).map(|(a, b)| a * b).sum();
            assert_close(dot(a, b), plain, 1e-14);
            assert_close(sum_of_products::<_, false>(pulp::Scalar, a, b), plain, 1e-14);
            let plain = a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum();
            assert_close(squared_distance(a, b), plain, 1e-14);
            let mut y = b.to_vec();
            axpy(-3.0, a, &mut y);
            (0..len).for_each(|i| assert_close(y[i], b[i] - 3.0 * a[i], 1e-15));
        }
    }

    #[test]
    fn exp_matches_the_standard_library_with_and_without_simd() {
        let xs: Vec<f64> = (-70_000..=70_002).map(|i| f64::from(i) * 0.010_1).collect();
        let (mut wide, mut scalar) = (xs.clone(), xs.clone());
        exp_in_place(&mut wide);
        exp_slice(pulp::Scalar, &mut scalar);
        for ((x, wide), scalar) in xs.iter().zip(wide).zip(scalar) {
            assert_close(wide / x.exp(), 1.0, 7e-16);
            assert_close(scalar / x.exp(), 1.0, 7e-16);
        }
    }

    #[test]
    fn exp_saturates() {
        let mut xs = [f64::NEG_INFINITY, -1e300, -750.0, 0.0, 710.0, f64::INFINITY];
        exp_in_place(&mut xs);
        assert_eq!(xs, [0.0, 0.0, 0.0, 1.0, f64::INFINITY, f64::INFINITY]);
    }
}
