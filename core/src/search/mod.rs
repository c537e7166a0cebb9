//! Searches that need many values, and so run on a model or take a step at a time.

mod bounds;
pub(crate) mod ga;
mod local;
mod minimax;
mod projection;
mod pso;
mod social;

pub(crate) use bounds::Bounds;
pub(crate) use local::{Limits, minimize};
pub(crate) use minimax::{Function, Role, minimax};
pub(crate) use projection::{HalfSpace, shortest};
pub(crate) use pso::{Motion, Swarm, Wall};
pub(crate) use social::{Learning, SocialSwarm};

/// The place of the lowest value; among equals, the first. 0 if there are none.
pub(crate) fn lowest(values: &[f64]) -> usize {
    (0..values.len()).min_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0)
}

/// The place of the highest value; among equals, the last. 0 if there are none.
pub(crate) fn highest(values: &[f64]) -> usize {
    (0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0)
}

/// As `f64::clamp`, but without its check of the bounds, which keeps a loop from being vectorised.
#[inline(always)]
fn within(x: f64, low: f64, high: f64) -> f64 {
    let x = if x > low { x } else { low };
    if x < high { x } else { high }
}
