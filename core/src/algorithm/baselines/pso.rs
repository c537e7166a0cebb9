//! Particle swarm optimisation (PSO) without a surrogate. Each generation is one batch.

use serde::{Deserialize, Serialize};

use crate::algorithm::swarm_parameters::{MAX_PARTICLES, PsoParameters};
use crate::algorithm::{Context, Options, Sequential, initial_design};
use crate::rng::Generator;
use crate::search::{BoundHandling, Bounds, Swarm};

/// The constriction factor for c₁ = c₂ = 2.05.
const CHI: f64 = 0.7298;

#[derive(Serialize, Deserialize)]
pub(crate) struct Pso {
    size: usize,
    pso: PsoParameters,
    swarm: Option<Swarm>,
}

impl Pso {
    pub(crate) fn new(options: &mut Options<'_>) -> Self {
        let pso = PsoParameters {
            inertia: CHI,
            cognitive: CHI * 2.05,
            social: CHI * 2.05,
            speed_limit: 0.5,
            start_speed: 0.5,
            bound_handling: BoundHandling::Clamp,
        };
        let size = options.count("swarm", 2..=MAX_PARTICLES).unwrap_or(30);
        Self { size, pso: pso.with_options(options), swarm: None }
    }
}

impl Sequential for Pso {
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<Vec<f64>>> {
        let Some(swarm) = &mut self.swarm else {
            return Some(initial_design::points(cx, self.size, rng));
        };
        let leader = swarm.bests.row(swarm.leader()).to_vec();
        self.pso.advance(swarm, &leader, &Bounds::unit(cx.dim()), rng);
        Some(swarm.positions.to_rows())
    }

    fn tell(&mut self, cx: Context<'_>, indices: &[usize], rng: &mut Generator) {
        let (points, fitnesses) = cx.evaluated(indices);
        if let Some(swarm) = &mut self.swarm {
            swarm.offer_positions(&fitnesses);
        } else {
            let bounds = Bounds::unit(cx.dim());
            self.swarm = Some(Swarm::new(points, fitnesses, self.pso.start_speed, &bounds, rng));
        }
    }
}
