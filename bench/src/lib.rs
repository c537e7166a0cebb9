//! What the benchmark programs share: whole studies run in process, COCO's functions, and tests of
//! significance.

mod algorithm;
pub mod bbob;
mod case;
pub mod stats;

pub use algorithm::Algorithm;
pub use case::{Case, Trace};
