//! The arithmetic on which the models spend their time.
//!
//! Instructions are chosen at run time, so results may differ in their last bits between
//! machines. They never depend on the number of threads: work is cut into pieces by its size alone.

/// Evaluates `$body` with `$simd` bound to the widest instructions that this processor has.
///
/// Only code that is inlined into `$body` gets those instructions, so mark its functions
/// `#[inline(always)]`. Plain loops there are vectorised by the compiler.
macro_rules! with_simd {
    (|$simd:pat_param| $body:expr) => {
        match pulp::Arch::new() {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3(simd) => $crate::kernel::with_simd!(@on simd, $simd, $body),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon(simd) => $crate::kernel::with_simd!(@on simd, $simd, $body),
            _ => {
                let $simd = pulp::Scalar;
                $body
            }
        }
    };
    (@on $token:ident, $simd:pat_param, $body:expr) => {{
        let $simd = $token;
        pulp::Simd::vectorize($token, #[inline(always)] || $body)
    }};
}
pub(crate) use with_simd;

mod centres;
mod cholesky;
mod gradient;
mod matrix;
mod small;
mod uniform;
mod vector;

pub(crate) use centres::{Basis, Centres};
pub(crate) use cholesky::Cholesky;
pub(crate) use gradient::radial_gradient;
pub(crate) use matrix::{Matrix, apply, lower_gram, product};
pub(crate) use small::{least_squares, solve_definite};
pub(crate) use uniform::fill_uniform;
pub(crate) use vector::{axpy, dot, exp_in_place, squared_distance};

/// Multiply-adds from which a job is shared among threads. Under it, about 5 ms of work, waking
/// them costs more processor time than the wait is worth.
const THREADED_WORK: usize = 100_000_000;

#[cfg(test)]
pub(crate) mod testing {
    use rand::{RngExt, SeedableRng};

    use super::Matrix;
    use crate::algorithm::Generator;

    /// Points of the unit cube.
    pub(crate) fn random_matrix(rows: usize, cols: usize, seed: u64) -> Matrix {
        let mut rng = Generator::seed_from_u64(seed);
        let mut matrix = Matrix::zeros(rows, cols);
        matrix.as_mut_slice().fill_with(|| rng.random());
        matrix
    }

    pub(crate) fn on_threads<T: Send>(threads: usize, job: impl FnOnce() -> T + Send) -> T {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(job)
    }

    #[track_caller]
    pub(crate) fn assert_close(found: f64, expected: f64, tolerance: f64) {
        let error = (found - expected).abs();
        assert!(error <= tolerance * expected.abs().max(1.0), "{found} is not {expected}");
    }
}
