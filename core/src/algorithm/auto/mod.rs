//! `auto`, the default algorithm.
//!
//! One objective is searched in [rounds](round), and several along their [front]. Both keep a
//! Gaussian process of each output on a [window] of the results, and find points on those with
//! the same [moves]. The [scene] holds all that a move must heed.

mod answer;
mod bandit;
mod descent;
mod equality;
mod front;
mod hazard;
mod merit;
mod moves;
mod opening;
mod region;
mod round;
mod scene;
mod survey;
mod volume;
mod window;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{Asynchronous, Context};
use crate::rng::Generator;
pub use answer::Estimate;
pub(crate) use answer::answer;
use front::Front;
use round::Round;

/// No model is made of fewer.
const FEWEST_RESULTS: usize = 3;

/// A study uses one of the two.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Auto {
    round: Round,
    front: Front,
}

impl Asynchronous for Auto {
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Vec<f64> {
        let x = if cx.objective_count() > 1 {
            self.front.ask(cx, rng)
        } else {
            self.round.ask(cx, rng)
        };
        x.unwrap_or_else(|| (0..cx.dim()).map(|_| rng.random()).collect())
    }

    fn tell(&mut self, cx: Context<'_>, index: usize) {
        if cx.objective_count() > 1 {
            self.front.tell(cx, index)
        } else {
            self.round.tell(cx, index)
        }
    }
}
