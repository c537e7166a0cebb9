//! The second phase: a trust-region search to the bottom of the basin that the survey has found.

use std::ops::Range;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::bandit::Move;
use super::moves::View;
use crate::rng::Generator;

/// The first radius, as a share of the survey's last.
const HANDOVER: f64 = 0.6;
const WIDEST: f64 = 0.4;
const NARROWEST: f64 = 1e-12;
/// A step's optimism is drawn from these standard deviations, and halves over the phase. The bolder
/// steps keep the points spread in all directions, as the model needs.
const OPTIMISM: Range<f64> = 0.9..2.4;
/// Under limits it counts for this share, as the limits themselves spread the points.
const LIMITED_OPTIMISM: f64 = 0.6;
/// The radius's floor is the first radius times exp(-at - bt³), with t from 0 to 1 over the phase.
const FLOOR: (f64, f64) = (2.0, 5.0);
/// A basin is spent when a period gains no more than this share of all that the descent has.
const LAST_GAIN: f64 = 1e-5;

/// Of step, sample and tweak. Tweaks pay where the variables make their bumps on their own, and
/// less among a few variables, where steps find the same points, or under limits, which most tweaks
/// break. They are also the way to another level or choice.
pub(super) fn weights(view: View<'_>) -> [f64; 3] {
    let discrete = 1.0 - view.coordinates(false).len() as f64 / view.centre.len() as f64;
    let tweak = (0.25 + 2.0 * view.scene.model().additivity().powi(2))
        * (view.centre.len() as f64 / 5.0).min(1.0);
    let unhindered = if view.scene.fences.is_empty() { 1.0 } else { 0.3 };
    [1.0, 0.0, tweak * unhindered + 2.0 * discrete]
}

#[derive(Serialize, Deserialize)]
pub(super) struct Descent {
    radius: f64,
    first_radius: f64,
    /// The round's progress and the anchor's cost when the phase began.
    first_progress: f64,
    first_cost: f64,
    /// The results since the current period began, and the anchor's cost then.
    period: (usize, f64),
    pub(super) spent: bool,
}

impl Descent {
    pub(super) fn new(survey_radius: f64, progress: f64, cost: f64) -> Self {
        let radius = HANDOVER * survey_radius;
        Self {
            radius,
            first_radius: radius,
            first_progress: progress,
            first_cost: cost,
            period: (0, cost),
            spent: false,
        }
    }

    /// Measures gains from this `cost` of the anchor on.
    pub(super) fn count_from(&mut self, cost: f64) {
        (self.first_cost, self.period, self.spent) = (cost, (0, cost), false);
    }

    /// The move made, and its point. `caution` scales all distances down.
    pub(super) fn propose(
        &self,
        view: View<'_>,
        chosen: Move,
        progress: f64,
        caution: f64,
        rng: &mut Generator,
    ) -> (Move, Vec<f64>) {
        if chosen == Move::Tweak {
            return (chosen, view.tweak(rng));
        }
        // A floor that sinks with the budget keeps the search from closing in on the first bump.
        let elapsed =
            ((progress - self.first_progress) / (1.0 - self.first_progress).max(0.1)).max(0.0);
        let floor = self.first_radius * (-FLOOR.0 * elapsed - FLOOR.1 * elapsed.powi(3)).exp();
        let radius = self.radius.max(floor) * caution;
        let optimism = rng.random_range(OPTIMISM) * (1.0 - 0.5 * elapsed.min(1.0));
        let share = if view.scene.fences.is_empty() { 1.0 } else { LIMITED_OPTIMISM };
        let x = view.step(radius, optimism * share, rng);
        // On a grid, a short step leads back to a known point.
        if view.coordinates(false).is_empty() && view.scene.cx.history.find(&x).is_some() {
            return (Move::Tweak, view.tweak(rng));
        }
        (chosen, x)
    }

    /// Learns from a move of this `length`, whose `cost` competed with the `anchor`'s.
    pub(super) fn record(&mut self, made: Move, length: f64, cost: f64, anchor: f64, dim: usize) {
        let radius = match made {
            // A plateau is only left by a longer step.
            Move::Step if cost == anchor => 2.0 * self.radius.max(length),
            Move::Step if cost < anchor => self.radius.max(1.5 * length),
            // Slowly, since the model needs about D points at one scale.
            Move::Step => {
                (4.0 * length).max(0.5 * self.radius).min(self.radius)
                    * (-2.0 / (dim + 2) as f64).exp()
            }
            _ if cost < anchor => self.radius.max(0.3 * length),
            _ => self.radius,
        };
        self.radius = radius.clamp(NARROWEST, WIDEST);
        self.period.0 += 1;
        if self.period.0 >= 5 * dim + 20 {
            let least = anchor.min(cost);
            self.spent = self.period.1 - least <= LAST_GAIN * (self.first_cost - least);
            self.period = (0, least);
        }
    }
}
