//! A multi-armed bandit that shares the evaluations among the kinds of move.
//!
//! The rule is probability matching, as it is used to select operators in evolutionary algorithms
//! (Thierens, 2005): a move is drawn in proportion to its recent mean reward. Here that mean is
//! multiplied by a prior weight, and a prior reward takes the place of a minimum probability.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::algorithm::Context;
use crate::rng::Generator;

/// A kind of move, which is a way to find the next point.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Move {
    /// Minimises the acquisition function within a trust region.
    Step,
    /// Takes the best of random candidates around the model's minimum.
    Sample,
    /// Takes the best of random changes to a few coordinates.
    Perturbation,
}

/// Its arrays are in the order of [`Move`], and their entries decay with each result.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Bandit {
    rewards: [f64; 3],
    trials: [f64; 3],
}

impl Bandit {
    /// Draws a move in proportion to its prior weight times its mean reward.
    pub(super) fn draw(&self, cx: Context<'_>, mut weights: [f64; 3], rng: &mut Generator) -> Move {
        let tuning = &cx.tuning.bandit;
        if !cx.tuning.perturbation.enabled {
            weights[Move::Perturbation as usize] = 0.0;
        }
        let [step, sample, perturbation] = [0, 1, 2].map(|k| {
            weights[k] * (self.rewards[k] + tuning.prior_reward)
                / (self.trials[k] + tuning.prior_trials)
        });
        match rng.random::<f64>() * (step + sample + perturbation) {
            drawn if drawn < step => Move::Step,
            drawn if drawn < step + sample => Move::Sample,
            _ => Move::Perturbation,
        }
    }

    /// Learns that a move of this `kind` earned a `reward` from 0 to 1.
    pub(super) fn record(&mut self, cx: Context<'_>, kind: Move, reward: f64) {
        if !cx.tuning.bandit.adaptive {
            return;
        }
        let decay = 1.0 - 1.0 / cx.tuning.bandit.memory.at(cx.dim()) as f64;
        self.rewards.iter_mut().chain(&mut self.trials).for_each(|sum| *sum *= decay);
        self.rewards[kind as usize] += reward;
        self.trials[kind as usize] += 1.0;
    }
}
