//! Random numbers in bulk. A swarm on a model draws hundreds of millions, and one at a time from
//! the study's generator they would cost as much as the model.

use rand::RngExt;

use crate::algorithm::Generator;

const STREAMS: usize = 8;

/// Fills `out` with uniform numbers of [0, 1), from xoshiro256+ streams that `rng` seeds.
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
