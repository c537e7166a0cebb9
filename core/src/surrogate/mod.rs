//! Surrogate models: cheap approximations of a simulator's outputs, trained on its results.
//!
//! `auto` uses the Gaussian process in [`gp`]. The papers' algorithms use the radial basis
//! function (RBF) models in [`rbf`], [`kriging`] and [`hdmr`].

mod encoding;
mod global;
pub(crate) mod gp;
pub(crate) mod hdmr;
mod kriging;
mod normalization;
pub(crate) mod rbf;

pub(crate) use encoding::Encoding;
pub(crate) use global::{Family, Surrogate};
pub(crate) use normalization::{penalty_ceiling, skew_sign};
