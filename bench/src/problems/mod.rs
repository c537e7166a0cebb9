//! The benchmark problems of all suites. A [`Case`] names one, and builds it as a [`Problem`].

pub mod bbob;
mod case;
pub mod engineering;
mod problem;
mod random;
mod shifted;

pub use case::Case;
pub(crate) use case::ScalableSuite;
pub use problem::{Constraint, Domain, Goal, Problem, random_point};
pub use random::Stream;
