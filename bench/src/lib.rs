//! What the benchmark programs share: whole studies run in process, and tests of significance.

mod algorithm;
mod case;
pub mod stats;

pub use algorithm::Algorithm;
pub use case::{Case, Trace};
