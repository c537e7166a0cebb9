//! The options of a particle swarm that follows one global best.

use serde::{Deserialize, Serialize};

use super::{Context, Options, initial_design};
use crate::rng::Generator;
use crate::search::{Bounds, Learning, Motion, SocialSwarm, Swarm, Wall};

/// The most particles that an option may ask for.
pub(super) const MOST_PARTICLES: usize = 10_000;

/// Speeds are shares of each variable's range.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Flight {
    pub(super) inertia: f64,
    pub(super) cognitive: f64,
    pub(super) social: f64,
    pub(super) speed_limit: f64,
    pub(super) start_speed: f64,
    pub(super) wall: Wall,
}

impl Flight {
    /// These defaults, where `options` says nothing else.
    pub(super) fn or_given(self, options: &mut Options<'_>) -> Self {
        let walls = [("clamp", Wall::Clamp), ("redraw", Wall::Redraw)];
        Self {
            inertia: options.number("inertia", 0.0..=2.0).unwrap_or(self.inertia),
            cognitive: options.number("cognitive", 0.0..=10.0).unwrap_or(self.cognitive),
            social: options.number("social", 0.0..=10.0).unwrap_or(self.social),
            speed_limit: options.number("speed_limit", 1e-6..=1.0).unwrap_or(self.speed_limit),
            start_speed: options.number("start_speed", 0.0..=1.0).unwrap_or(self.start_speed),
            wall: options.choice("wall", &walls).unwrap_or(self.wall),
        }
    }

    /// Moves the swarm, drawn towards `leader`.
    pub(super) fn advance(
        self,
        swarm: &mut Swarm,
        leader: &[f64],
        bounds: &Bounds,
        rng: &mut Generator,
    ) {
        let Self { inertia, cognitive, social, speed_limit, wall, .. } = self;
        let motion = Motion { inertia, cognitive, speed_limit, wall };
        swarm.advance(&motion, &[(social, leader)], bounds, rng);
    }
}

/// The options of a social learning swarm. Their defaults depend on the dimension.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Society {
    size: Option<usize>,
    pub(super) influence: Option<f64>,
    exponent: Option<f64>,
}

impl Society {
    pub(super) fn new(options: &mut Options<'_>) -> Self {
        Self {
            size: options.count("swarm", 2..=MOST_PARTICLES),
            influence: options.number("influence", 0.0..=1.0),
            exponent: options.number("learning_exponent", 0.0..=10.0),
        }
    }

    /// The first positions.
    pub(super) fn design(self, cx: Context<'_>, rng: &mut Generator) -> Vec<Vec<f64>> {
        initial_design::points(cx, self.size.unwrap_or(SocialSwarm::standard_size(cx.dim())), rng)
    }

    pub(super) fn advance(self, swarm: &mut SocialSwarm, rng: &mut Generator) {
        let dim = swarm.positions.cols();
        let mut learning = Learning::standard(dim);
        learning.influence = self.influence.unwrap_or(learning.influence);
        learning.exponent = self.exponent.unwrap_or(learning.exponent);
        swarm.advance(&learning, &[], &Bounds::unit(dim), rng);
    }
}
