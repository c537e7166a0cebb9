//! The optimisation algorithms. Each is an ask/tell state machine that never calls the simulator.
//!
//! An algorithm's serialised form is its snapshot, so it holds indices into the history rather
//! than copies of it. Factorisations and other caches are `#[serde(skip)]`, and are rebuilt by the
//! same updates, so that a resumed study continues bit for bit.

mod ask_tell;
mod auto;
pub(crate) mod baselines;
mod context;
pub(crate) mod initial_design;
mod options;
pub(crate) mod papers;
mod swarm_parameters;

pub(crate) use ask_tell::{Asynchronous, Sequential};
pub use auto::Estimate;
pub(crate) use auto::{Auto, recommend};
pub(crate) use context::Context;
pub(crate) use options::Options;
