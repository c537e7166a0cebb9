//! Gaussian process regression that learns its metric, trend, noise and output warping.
//!
//! It follows Rasmussen and Williams, *Gaussian Processes for Machine Learning* (2006). Each file
//! says where it differs. [`Hyperparameters::fit`] learns from a training set, and
//! [`GaussianProcess`] predicts with the result.
//!
//! An *output* is a number in the user's units. A *warped* value is an output after
//! [normalisation and warping](warping), and all predictions are warped values. Points are
//! [encoded](super::Encoding). A name such as `d_x` holds the derivative with respect to `x`.

mod additive_kernel;
mod hyperparameters;
mod kernel;
mod likelihood;
mod metric;
mod posterior;
mod prior;
mod warping;

pub(crate) use hyperparameters::Hyperparameters;
pub(crate) use kernel::Kernel;
pub(crate) use metric::Metric;
pub(crate) use posterior::{GaussianProcess, Resolution};
