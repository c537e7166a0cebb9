//! The global phase: finds the basin of the smoothed objective, and ignores small local minima.
//!
//! It samples at a distance from the minimum of the coarse model, where the model rises clearly
//! above its residuals. On a smooth objective that distance shrinks as fast as the model improves.
//! On a rugged one it stays wide, and the model averages the bumps away. When the samples stop
//! getting better, the phase ends early.
//!
//! Scoring random candidates on a surrogate is the method of Regis and Shoemaker (2007). They
//! centre the candidates on the best result, and adapt the radius by counting successes. Here the
//! centre is the model's minimum, and the radius follows the model's signal-to-noise ratio.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::bandit::Move;
use super::moves::Proposer;
use crate::algorithm::Context;
use crate::rng::Generator;
use crate::tuning::Tuning;

#[derive(Serialize, Deserialize)]
pub(super) struct GlobalPhase {
    /// The distance of the samples from the model's minimum.
    pub(super) radius: f64,
    /// The merit values of the last samples, the latest first.
    recent: VecDeque<f64>,
    /// It grows while samples do not improve, and lowers the logarithm of the radius's upper limit.
    stall: f64,
}

impl Default for GlobalPhase {
    fn default() -> Self {
        let radius = Tuning::default().global_phase.max_radius;
        Self { radius, recent: VecDeque::new(), stall: 0.0 }
    }
}

impl GlobalPhase {
    /// Whether the trust-region phase should take over. `progress` is the share of the restart's
    /// planned evaluations that is spent.
    pub(super) fn has_ended(&self, cx: Context<'_>, progress: f64) -> bool {
        if cx.noisy || !cx.tuning.trust_region.enabled {
            return false;
        }
        let tuning = &cx.tuning.global_phase;
        let speedup =
            if cx.constraint_limits().is_empty() { 1.0 } else { tuning.constrained_speedup };
        !tuning.enabled
            || speedup * progress >= tuning.share
            || self.radius < tuning.min_radius
            || self.stall > tuning.max_stall
    }

    /// Updates the stall with the `merit` value of a sample.
    pub(super) fn record_sample(&mut self, cx: Context<'_>, merit: f64) {
        let tuning = &cx.tuning.global_phase;
        if self.recent.len() >= tuning.stall_min_samples {
            let beaten = self.recent.iter().filter(|&&earlier| merit < earlier).count();
            let shortfall = tuning.stall_target - beaten as f64 / self.recent.len() as f64;
            let period = tuning.stall_period.at(cx.dim()) as f64;
            self.stall = (self.stall + tuning.stall_rate * shortfall / period).max(0.0);
        }
        self.recent.push_front(merit);
        self.recent.truncate(tuning.stall_memory.at(cx.dim()));
    }

    /// Makes a move of this `kind`, with all radii multiplied by `shrink`.
    pub(super) fn propose(
        &mut self,
        proposer: Proposer<'_>,
        kind: Move,
        progress: f64,
        shrink: f64,
        rng: &mut Generator,
    ) -> Vec<f64> {
        if kind == Move::Perturbation {
            return proposer.coordinate_perturbation(rng);
        }
        let (context, cx) = (proposer.context, proposer.context.cx);
        let (model, tuning) = (context.model(), &cx.tuning.global_phase);
        let minimum = proposer.step(tuning.step_radius_ratio * self.radius * shrink, 0.0, rng);
        if kind == Move::Step && (cx.noisy || cx.history.find(&minimum).is_none()) {
            return minimum;
        }
        let candidates = proposer.around(&minimum).candidates(self.radius * shrink, rng);
        let means =
            model.means(&context.encoding.encode_all(candidates.iter()), proposer.resolution);
        let lowest =
            model.means(&context.encoding.encode_all([&minimum[..]]), proposer.resolution)[0];
        // Near a minimum the rise is quadratic, so this is the rise at the full radius.
        let rise = (means.iter().sum::<f64>() / means.len() as f64 - lowest) / shrink.powi(2);
        self.adapt_radius(cx, rise, model.residual_deviation(), progress);
        proposer.best_candidate(&candidates, tuning.beta)
    }

    /// Moves the radius towards the one at which the model's `rise` stands out from its residuals.
    fn adapt_radius(&mut self, cx: Context<'_>, rise: f64, residual: f64, progress: f64) {
        let tuning = &cx.tuning.global_phase;
        let (signal_to_noise, halvings) = if cx.noisy {
            (tuning.noisy_signal_to_noise, tuning.noisy_radius_halvings)
        } else {
            (tuning.signal_to_noise, tuning.radius_halvings)
        };
        let wanted = signal_to_noise * (cx.dim() as f64).sqrt() * residual;
        let ratio =
            if rise > 0.0 { tuning.rise_ratio.clamp(wanted / rise) } else { tuning.rise_ratio.max };
        let period = tuning.adaptation_period.at(cx.dim())
            + cx.history.pending().len() / tuning.adaptation_pending_divisor;
        let limit = tuning.max_radius
            * 0.5f64.powf(halvings * progress / tuning.share)
            * (-self.stall).exp();
        self.radius = (self.radius * ratio.powf(tuning.adaptation_rate / period as f64)).min(limit);
    }
}
