//! Radial basis function (RBF) models: cubic and Gaussian interpolation, and a regression network.

mod cubic;
mod gaussian;
mod model;
mod network;

pub(super) use cubic::{Cubic, is_distinct_from_origin};
pub(crate) use gaussian::{Gaussian, GaussianRbf, RIDGE};
pub(crate) use model::RbfModel;
pub(crate) use network::RbfNetwork;
