//! The dense linear algebra and the SIMD routines in which the surrogate models spend their time.
//!
//! The instructions are chosen at run time, so the last bits of a result may differ between
//! machines. They never depend on the number of threads, because only the size of a job decides how
//! it is divided.

mod cholesky;
mod distances;
mod hardware;
mod matrix;
mod radial_gradient;
mod small_systems;
mod sort;
#[cfg(test)]
pub(crate) mod testing;
mod vector;

pub(crate) use cholesky::Cholesky;
pub(crate) use distances::{Basis, Centres};
pub(crate) use hardware::with_simd;
pub(crate) use matrix::{Matrix, lower_gram, matvec, product};
pub(crate) use radial_gradient::radial_gradient;
pub(crate) use small_systems::{least_squares, solve_definite};
pub(crate) use sort::{sort_by_number, sort_keyed_indices};
pub(crate) use vector::{argmax, argmin, axpy, dot, exp_in_place, squared_distance};
