//! All tests of `saea-bench`, in one executable.

mod bbob;
mod engineering;
mod evaluator;
mod papers;
mod problems;
mod program;
mod stats;
mod store;
mod tuning;
