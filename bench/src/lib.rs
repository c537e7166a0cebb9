//! The benchmark program, `saea-bench`. The library exists for its executables and its tests.
//!
//! Every suite takes the same path. A command lists its jobs. The `runner` makes a run of each job
//! on one of the [`problems`], the `store` keeps the runs, and `score` turns them into tables.

mod algorithm;
mod commands;
mod console;
pub mod problems;
mod run;
mod runner;
mod score;
pub mod stats;
mod store;

pub use algorithm::Algorithm;
pub use commands::main;
pub use problems::{Case, bbob};
pub use run::{Quality, Trace};
pub use runner::{Evaluator, hypervolume};
