//! Sharing the evaluations among the moves, by what each has gained of late.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::rng::Generator;

/// What a move is credited with before its first try, so that none is ever dropped.
const HOPE: f64 = 0.1;

/// A way to find the next point.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Move {
    /// To the model's minimum within a trust region.
    Step,
    /// To the most promising point of a cloud.
    Sample,
    /// Along a few coordinates.
    Tweak,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Bandit {
    gains: [f64; 3],
    tries: [f64; 3],
}

impl Bandit {
    /// Draws a move in proportion to its weight times its mean gain. Weights are in `Move`'s order.
    pub(super) fn draw(&self, weights: [f64; 3], rng: &mut Generator) -> Move {
        let [step, sample, tweak] =
            [0, 1, 2].map(|k| weights[k] * (self.gains[k] + HOPE) / (self.tries[k] + 1.0));
        match rng.random::<f64>() * (step + sample + tweak) {
            drawn if drawn < step => Move::Step,
            drawn if drawn < step + sample => Move::Sample,
            _ => Move::Tweak,
        }
    }

    /// `gain` is from 0 to 1. About 3·D + 10 results are remembered.
    pub(super) fn record(&mut self, made: Move, gain: f64, dim: usize) {
        let keep = 1.0 - 1.0 / (3 * dim + 10) as f64;
        self.gains.iter_mut().chain(&mut self.tries).for_each(|sum| *sum *= keep);
        self.gains[made as usize] += gain;
        self.tries[made as usize] += 1.0;
    }
}
