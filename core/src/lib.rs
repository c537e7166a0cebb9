//! Studies, surrogate models and optimisation algorithms, with no I/O and no clock.
//!
//! Describe a study with a [`study::Spec`]. Then drive an [`Optimizer`]: ask it for points,
//! simulate them, and tell it the results.
//!
//! Each module uses only those before it in this list: `linalg`, `rng`, `search` (numerical
//! optimisers), `study`, `tuning`, `surrogate`, `algorithm`, `optimizer`. `insight` uses the
//! modules up to `surrogate`.

mod algorithm;
#[doc(hidden)]
pub mod benchmark;
#[doc(hidden)]
pub mod insight;
mod linalg;
mod optimizer;
mod rng;
mod search;
pub mod study;
mod surrogate;
mod tuning;

pub use algorithm::Estimate;
pub use optimizer::{End, Optimizer, Past, Proposal, Recommendation, Resumed, algorithms};
