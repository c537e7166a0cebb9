//! The options of SA-COSO, and their defaults.

use serde::{Deserialize, Serialize};

use crate::algorithm::Options;
use crate::search::{BoundHandling, LearningRule, VelocityRule};

/// The algorithms of Table II that are made of this one's parts.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Variant {
    SaCoso,
    /// The PSO alone, which evaluates the particles that it cannot estimate.
    Fespso,
    /// The SL-PSO alone.
    RbfSlpso,
    /// Both swarms, evaluated in full.
    Coso,
}

const VARIANTS: &[(&str, Variant)] = &[
    ("sa-coso", Variant::SaCoso),
    ("fespso", Variant::Fespso),
    ("rbf-slpso", Variant::RbfSlpso),
    ("coso", Variant::Coso),
];

#[derive(Serialize, Deserialize)]
pub(super) struct Settings {
    pub(super) variant: Variant,
    /// m and n, the sizes of the swarms. A size is zero if the variant lacks that swarm.
    pub(super) pso_swarm: usize,
    pub(super) sl_swarm: usize,
    /// Its inertia is χ.
    pub(super) velocity_rule: VelocityRule,
    /// χ·c₂ and χ·c₃.
    pub(super) social: [f64; 2],
    pub(super) learning: LearningRule,
    pub(super) nodes: usize,
    pub(super) error_goal: f64,
    /// The capacity of the archive. `None` stands for a default that depends on the dimension.
    pub(super) archive: Option<usize>,
    pub(super) max_points: usize,
}

impl Settings {
    pub(super) fn new(options: &mut Options<'_>) -> Self {
        let variant = options.choice("variant", VARIANTS).unwrap_or(Variant::SaCoso);
        let pso_swarm = options.count("swarm", 1..=10_000).unwrap_or(30);
        let sl_swarm = options.count("sl_swarm", 2..=10_000).unwrap_or(200);
        let chi = options.number("constriction", 0.0..=1.0).unwrap_or(0.7298);
        let speed_limit = options.number("speed_limit", 0.0..=1.0).unwrap_or(0.5);
        let mut coefficient =
            |key, default| chi * options.number(key, 0.0..=10.0).unwrap_or(default);
        let cognitive = coefficient("cognitive", 2.05);
        let social = coefficient("social", if variant == Variant::Fespso { 2.05 } else { 1.025 });
        Self {
            variant,
            pso_swarm: if variant == Variant::RbfSlpso { 0 } else { pso_swarm },
            sl_swarm: if variant == Variant::Fespso { 0 } else { sl_swarm },
            velocity_rule: VelocityRule {
                inertia: chi,
                cognitive,
                speed_limit,
                bound_handling: BoundHandling::Clamp,
            },
            social: [social, coefficient("cooperation", 1.025)],
            learning: LearningRule {
                influence: options.number("influence", 0.0..=10.0).unwrap_or(0.0),
                exponent: options.number("learning_exponent", 0.0..=10.0).unwrap_or(0.0),
                speed_limit,
            },
            nodes: options.count("nodes", 1..=200).unwrap_or(8),
            error_goal: options.number("error_goal", 0.0..=1e300).unwrap_or(0.1),
            archive: options.count("archive", 1..=100_000),
            max_points: options.count("max_points", 10..=10_000).unwrap_or(2500),
        }
    }

    pub(super) fn capacity(&self, dim: usize) -> usize {
        self.archive.unwrap_or((self.nodes * dim + 10).max(self.pso_swarm + self.sl_swarm))
    }
}
