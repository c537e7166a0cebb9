//! Numerical optimisers that know nothing about studies.
//!
//! They need many function values. So the algorithms run them on a surrogate model or an
//! acquisition function, or advance them by one generation at a time.

mod bounds;
pub(crate) mod ga;
mod lbfgsb;
mod minimax;
mod projection;
mod pso;
mod sl_pso;
mod stop_rule;

pub(crate) use bounds::Bounds;
pub(crate) use lbfgsb::minimize;
pub(crate) use minimax::{Function, Role, minimax};
pub(crate) use projection::{HalfSpace, minimum_norm_point};
pub(crate) use pso::{BoundHandling, Swarm, VelocityRule};
pub(crate) use sl_pso::{LearningRule, SocialSwarm};
pub(crate) use stop_rule::StopRule;
