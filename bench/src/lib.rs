//! What the benchmark programs share: whole studies run in process, COCO's functions, tests of
//! significance, and parts of a command line.

mod algorithm;
pub mod bbob;
mod case;
pub mod cli;
pub mod stats;

pub use algorithm::Algorithm;
pub use case::{Case, Trace};
