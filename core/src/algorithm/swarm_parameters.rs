//! The parameters of PSO and SL-PSO that a study can set, which several algorithms share.

use serde::{Deserialize, Serialize};

use super::{Context, Options, initial_design};
use crate::rng::Generator;
use crate::search::{BoundHandling, Bounds, LearningRule, SocialSwarm, Swarm, VelocityRule};

/// The largest swarm that an option may ask for.
pub(super) const MAX_PARTICLES: usize = 10_000;

/// The parameters of a PSO with one global best. Speeds are fractions of each variable's range.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct PsoParameters {
    pub(super) inertia: f64,
    pub(super) cognitive: f64,
    pub(super) social: f64,
    pub(super) speed_limit: f64,
    pub(super) start_speed: f64,
    pub(super) bound_handling: BoundHandling,
}

impl PsoParameters {
    /// Replaces these defaults by the values in `options`.
    pub(super) fn with_options(self, options: &mut Options<'_>) -> Self {
        let bound_handlings = [("clamp", BoundHandling::Clamp), ("redraw", BoundHandling::Redraw)];
        Self {
            inertia: options.number("inertia", 0.0..=2.0).unwrap_or(self.inertia),
            cognitive: options.number("cognitive", 0.0..=10.0).unwrap_or(self.cognitive),
            social: options.number("social", 0.0..=10.0).unwrap_or(self.social),
            speed_limit: options.number("speed_limit", 1e-6..=1.0).unwrap_or(self.speed_limit),
            start_speed: options.number("start_speed", 0.0..=1.0).unwrap_or(self.start_speed),
            bound_handling: options.choice("wall", &bound_handlings).unwrap_or(self.bound_handling),
        }
    }

    /// Moves the swarm, with `leader` as the global best.
    pub(super) fn advance(
        self,
        swarm: &mut Swarm,
        leader: &[f64],
        bounds: &Bounds,
        rng: &mut Generator,
    ) {
        let Self { inertia, cognitive, social, speed_limit, bound_handling, .. } = self;
        let velocity_rule = VelocityRule { inertia, cognitive, speed_limit, bound_handling };
        swarm.advance(&velocity_rule, &[(social, leader)], bounds, rng);
    }
}

/// The parameters of an SL-PSO. `None` stands for a default that depends on the dimension.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct SlPsoParameters {
    size: Option<usize>,
    pub(super) influence: Option<f64>,
    exponent: Option<f64>,
}

impl SlPsoParameters {
    pub(super) fn new(options: &mut Options<'_>) -> Self {
        Self {
            size: options.count("swarm", 2..=MAX_PARTICLES),
            influence: options.number("influence", 0.0..=1.0),
            exponent: options.number("learning_exponent", 0.0..=10.0),
        }
    }

    /// The initial design, which has one point for each particle.
    pub(super) fn initial_positions(self, cx: Context<'_>, rng: &mut Generator) -> Vec<Vec<f64>> {
        initial_design::points(cx, self.size.unwrap_or(SocialSwarm::standard_size(cx.dim())), rng)
    }

    pub(super) fn advance(self, swarm: &mut SocialSwarm, rng: &mut Generator) {
        let dim = swarm.positions.cols();
        let mut learning = LearningRule::standard(dim);
        learning.influence = self.influence.unwrap_or(learning.influence);
        learning.exponent = self.exponent.unwrap_or(learning.exponent);
        swarm.advance(&learning, &[], &Bounds::unit(dim), rng);
    }
}
