//! The random number generator, and random sampling of the unit cube.

use rand::RngExt;
use rand::seq::SliceRandom;

use crate::linalg::with_simd;

/// The generator of every study. It is named explicitly, because the standard generator of `rand`
/// may change in any release.
pub(crate) type Generator = rand_chacha::ChaCha8Rng;

/// The number of xoshiro streams that run side by side. Eight fill two AVX2 registers.
const STREAMS: usize = 8;

/// Draws a point uniformly from the unit cube.
pub(crate) fn uniform_point(dim: usize, rng: &mut Generator) -> Vec<f64> {
    (0..dim).map(|_| rng.random()).collect()
}

/// Draws a Latin hypercube: each coordinate has one point in each of `count` equal intervals.
pub(crate) fn latin_hypercube(count: usize, dim: usize, rng: &mut Generator) -> Vec<Vec<f64>> {
    let mut points = vec![Vec::with_capacity(dim); count];
    let mut slices: Vec<usize> = (0..count).collect();
    for _ in 0..dim {
        slices.shuffle(rng);
        for (point, &slice) in points.iter_mut().zip(&slices) {
            point.push((slice as f64 + rng.random::<f64>()) / count as f64);
        }
    }
    points
}

/// Fills `out` with uniform numbers in [0, 1). For speed they come from xoshiro256+ streams, which
/// `rng` seeds.
pub(crate) fn fill_uniform(rng: &mut Generator, out: &mut [f64]) {
    let mut state: [[u64; STREAMS]; 4] = rng.random();
    let (chunks, rest) = out.as_chunks_mut::<STREAMS>();
    with_simd!(|_| {
        for chunk in chunks {
            *chunk = step(&mut state);
        }
        rest.copy_from_slice(&step(&mut state)[..rest.len()]);
    });
}

#[inline(always)]
fn step([a, b, c, d]: &mut [[u64; STREAMS]; 4]) -> [f64; STREAMS] {
    let mut out = [0.0; STREAMS];
    for i in 0..STREAMS {
        // The top 52 bits become the fraction of a number in [1, 2).
        out[i] = f64::from_bits(a[i].wrapping_add(d[i]) >> 12 | 1f64.to_bits()) - 1.0;
        let shifted = b[i] << 17;
        c[i] ^= a[i];
        d[i] ^= b[i];
        b[i] ^= c[i];
        a[i] ^= d[i];
        c[i] ^= shifted;
        d[i] = d[i].rotate_left(45);
    }
    out
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn pairs_fill_the_square_evenly_at_every_lag() {
        let mut draws = vec![-1.0; 100_003];
        fill_uniform(&mut Generator::seed_from_u64(1), &mut draws);
        assert!(draws.iter().all(|u| (0.0..1.0).contains(u)));
        for lag in [1, 4, STREAMS, 2 * STREAMS] {
            let mut cells = [0.0; 100];
            for (u, v) in draws.iter().zip(&draws[lag..]) {
                cells[(u * 10.0) as usize * 10 + (v * 10.0) as usize] += 1.0;
            }
            let chi_square: f64 = cells.iter().map(|n: &f64| (n - 1e3).powi(2) / 1e3).sum();
            assert!((50.0..160.0).contains(&chi_square), "{chi_square} at lag {lag}");
        }
    }
}
