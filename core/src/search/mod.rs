//! Searches that need many values, and so run on a model or take a step at a time.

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
pub(crate) use pso::{Motion, Swarm, Wall};
pub(crate) use sl_pso::{Learning, SocialSwarm};
pub(crate) use stop_rule::StopRule;
