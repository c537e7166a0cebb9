//! Social learning PSO (SL-PSO) without a surrogate. Each generation is one batch.

use serde::{Deserialize, Serialize};

use crate::algorithm::swarm_parameters::Society;
use crate::algorithm::{Context, Options, Sequential};
use crate::rng::Generator;
use crate::search::SocialSwarm;

#[derive(Serialize, Deserialize)]
pub(crate) struct SlPso {
    society: Society,
    swarm: Option<SocialSwarm>,
}

impl SlPso {
    pub(crate) fn new(options: &mut Options<'_>) -> Self {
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
