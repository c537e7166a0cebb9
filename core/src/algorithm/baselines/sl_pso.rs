//! Social learning PSO (SL-PSO) without a surrogate. Each generation is one batch.

use serde::{Deserialize, Serialize};

use crate::algorithm::swarm_parameters::SlPsoParameters;
use crate::algorithm::{Context, Options, Sequential};
use crate::rng::Generator;
use crate::search::SocialSwarm;

#[derive(Serialize, Deserialize)]
pub(crate) struct SlPso {
    sl_pso: SlPsoParameters,
    swarm: Option<SocialSwarm>,
}

impl SlPso {
    pub(crate) fn new(options: &mut Options<'_>) -> Self {
        Self { sl_pso: SlPsoParameters::new(options), swarm: None }
    }
}

impl Sequential for SlPso {
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<Vec<f64>>> {
        let Some(swarm) = &mut self.swarm else {
            return Some(self.sl_pso.initial_positions(cx, rng));
        };
        // A particle that does not move gets its earlier result from the history.
        self.sl_pso.advance(swarm, rng);
        Some(swarm.positions.to_rows())
    }

    fn tell(&mut self, cx: Context<'_>, indices: &[usize], _: &mut Generator) {
        let (points, fitnesses) = cx.evaluated(indices);
        match &mut self.swarm {
            Some(swarm) => swarm.fitnesses = fitnesses,
            None => self.swarm = Some(SocialSwarm::new(points, fitnesses)),
        }
    }
}
