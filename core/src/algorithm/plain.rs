//! PSO and SL-PSO with no model: the baselines of the papers. Each generation is one batch.

use serde::{Deserialize, Serialize};

use super::flight::{Flight, MOST_PARTICLES};
use super::{Context, Generator, Options, Sequential, design};
use crate::search::{Bounds, Learning, SocialSwarm, Swarm, Wall};

/// The constriction factor for c₁ = c₂ = 2.05.
const CHI: f64 = 0.7298;

#[derive(Serialize, Deserialize)]
pub(super) struct Pso {
    size: usize,
    flight: Flight,
    swarm: Option<Swarm>,
}

impl Pso {
    pub(super) fn new(options: &mut Options<'_>) -> Self {
        let flight = Flight {
            inertia: CHI,
            cognitive: CHI * 2.05,
            social: CHI * 2.05,
            speed_limit: 0.5,
            start_speed: 0.5,
            wall: Wall::Clamp,
        };
        let size = options.count("swarm", 2..=MOST_PARTICLES).unwrap_or(30);
        Self { size, flight: flight.or_given(options), swarm: None }
    }
}

impl Sequential for Pso {
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<Vec<f64>>> {
        let Some(swarm) = &mut self.swarm else {
            return Some(design::initial(cx, self.size, rng));
        };
        let leader = swarm.bests.row(swarm.leader()).to_vec();
        self.flight.advance(swarm, &leader, &Bounds::unit(cx.dim()), rng);
        Some(swarm.positions.to_rows())
    }

    fn tell(&mut self, cx: Context<'_>, answers: &[usize], rng: &mut Generator) {
        let (points, costs) = cx.evaluated(answers);
        if let Some(swarm) = &mut self.swarm {
            swarm.offer_positions(&costs);
        } else {
            let bounds = Bounds::unit(cx.dim());
            self.swarm = Some(Swarm::new(points, costs, self.flight.start_speed, &bounds, rng));
        }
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
        design::initial(cx, self.size.unwrap_or(SocialSwarm::standard_size(cx.dim())), rng)
    }

    pub(super) fn advance(self, swarm: &mut SocialSwarm, rng: &mut Generator) {
        let dim = swarm.positions.cols();
        let mut learning = Learning::standard(dim);
        learning.influence = self.influence.unwrap_or(learning.influence);
        learning.exponent = self.exponent.unwrap_or(learning.exponent);
        swarm.advance(&learning, &[], &Bounds::unit(dim), rng);
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct SlPso {
    society: Society,
    swarm: Option<SocialSwarm>,
}

impl SlPso {
    pub(super) fn new(options: &mut Options<'_>) -> Self {
        Self { society: Society::new(options), swarm: None }
    }
}

impl Sequential for SlPso {
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<Vec<f64>>> {
        let Some(swarm) = &mut self.swarm else { return Some(self.society.design(cx, rng)) };
        // A particle that stays is answered from the history.
        self.society.advance(swarm, rng);
        Some(swarm.positions.to_rows())
    }

    fn tell(&mut self, cx: Context<'_>, answers: &[usize], _: &mut Generator) {
        let (points, costs) = cx.evaluated(answers);
        match &mut self.swarm {
            Some(swarm) => swarm.costs = costs,
            None => self.swarm = Some(SocialSwarm::new(points, costs)),
        }
    }
}
