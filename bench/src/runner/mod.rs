//! The runner, which turns jobs into runs for every suite.

mod evaluator;
mod hypervolume;
mod scheduler;
mod study;

pub use evaluator::Evaluator;
pub use hypervolume::hypervolume;
pub(crate) use scheduler::Runner;
pub(crate) use study::{Study, run_job};
