//! The first phase: finding the bottom of the broad landscape without falling into a bump.
//!
//! Samples stay so far from the model's minimum that the landscape rises clearly above its
//! roughness. On a smooth objective that distance shrinks as fast as the model improves; on a
//! rugged one it stays wide, and the model averages the bumps away. Where the samples stop
//! getting better, there is no broad landscape left to see, and the phase ends early.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::bandit::Move;
use super::moves::View;
use crate::rng::Generator;

/// Of step, sample and tweak.
pub(super) const WEIGHTS: [f64; 3] = [0.2, 1.0, 0.2];
pub(super) const NOISY_WEIGHTS: [f64; 3] = [0.1, 1.0, 0.2];
/// The radius at the start. Its ceiling halves over the phase.
const WIDEST: f64 = 0.2;
/// Under this radius there are no bumps to fear.
const NARROWEST: f64 = 1e-4;
/// How far the model's minimum may lie from the anchor, in radii.
const REACH: f64 = 1.5;
/// The wanted rise from the minimum to the samples, in roughnesses times √D.
const CONTRAST: f64 = 0.7;
const NOISY_CONTRAST: f64 = 1.0;
/// With noise, the ceiling sinks at this share of the pace: close points would differ by chance alone.
const NOISY_PACE: f64 = 0.3;
/// The phase's share of the evaluations planned for a round.
const SHARE: f64 = 0.6;
/// While the survey gains, a sample beats this share of the 2·D + 20 before it.
const GAINING: f64 = 0.68;
/// Over D + 10 samples, their mean shortfall from that share times this is added to the stall.
const IMPATIENCE: f64 = 5.0;
const LONGEST_STALL: f64 = 1.2;

#[derive(Serialize, Deserialize)]
pub(super) struct Survey {
    pub(super) radius: f64,
    /// The costs of the last samples.
    recent: VecDeque<f64>,
    /// Lowers the logarithm of the radius's ceiling.
    stall: f64,
}

impl Default for Survey {
    fn default() -> Self {
        Self { radius: WIDEST, recent: VecDeque::new(), stall: 0.0 }
    }
}

impl Survey {
    /// `progress` is the share of the round's planned evaluations that is spent.
    pub(super) fn is_over(&self, progress: f64) -> bool {
        progress >= SHARE || self.radius < NARROWEST || self.stall > LONGEST_STALL
    }

    /// Learns from a sample's `cost`.
    pub(super) fn record(&mut self, cost: f64, dim: usize) {
        if self.recent.len() >= 3 {
            let beaten = self.recent.iter().filter(|&&earlier| cost < earlier).count();
            let shortfall = GAINING - beaten as f64 / self.recent.len() as f64;
            self.stall = (self.stall + IMPATIENCE * shortfall / (dim + 10) as f64).max(0.0);
        }
        self.recent.push_front(cost);
        self.recent.truncate(2 * dim + 20);
    }

    /// `caution` scales all distances down.
    pub(super) fn propose(
        &mut self,
        view: View<'_>,
        chosen: Move,
        progress: f64,
        caution: f64,
        rng: &mut Generator,
    ) -> Vec<f64> {
        if chosen == Move::Tweak {
            return view.tweak(rng);
        }
        let (cx, encoding, model) = (view.scene.cx, view.scene.encoding, view.scene.model());
        let middle = view.step(REACH * self.radius * caution, 0.0, rng);
        if chosen == Move::Step && (cx.noisy || cx.history.find(&middle).is_none()) {
            return middle;
        }
        let cloud = View { centre: &middle, ..view }.cloud(self.radius * caution, rng);
        let means = model.means(&encoding.encode_all(cloud.iter()), view.detail);
        let bottom = model.means(&encoding.encode_all([&middle[..]]), view.detail)[0];
        let rise = (means.iter().sum::<f64>() / means.len() as f64 - bottom) / caution.powi(2);
        let (contrast, sinking) =
            if cx.noisy { (NOISY_CONTRAST, NOISY_PACE) } else { (CONTRAST, 1.0) };
        let wanted = contrast * (cx.dim() as f64).sqrt() * model.roughness();
        let change = if rise > 0.0 { (wanted / rise).clamp(0.5, 2.0) } else { 2.0 };
        // Pending results have yet to confirm the model, so more of them slow the change.
        let pace = 2.0 / (cx.dim() + 5 + cx.history.pending().len() / 2) as f64;
        let ceiling = WIDEST * 0.5f64.powf(sinking * progress / SHARE) * (-self.stall).exp();
        self.radius = (self.radius * change.powf(pace)).min(ceiling);
        view.choose(cloud, 1.0)
    }
}
