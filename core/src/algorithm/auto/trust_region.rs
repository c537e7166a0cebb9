//! The trust-region phase: descends to the bottom of the basin that the global phase has found.
//!
//! Like TuRBO (Eriksson and others, 2019), it searches a local Gaussian process within a region
//! around the incumbent, which grows after successes and shrinks after failures to improve. TuRBO
//! draws Thompson samples in a box. This phase minimises the lower confidence bound in an ellipsoid,
//! adapts the radius after every result, and keeps it above a floor that falls with the budget.

use serde::{Deserialize, Serialize};

use super::bandit::Move;
use super::moves::Proposer;
use crate::algorithm::Context;
use crate::rng::Generator;

#[derive(Serialize, Deserialize)]
pub(super) struct TrustRegionPhase {
    radius: f64,
    initial_radius: f64,
    /// The restart's progress when the phase began.
    initial_progress: f64,
    /// The centre's merit value when the phase began.
    initial_merit: f64,
    /// The number of results since the last test of convergence.
    period_results: usize,
    /// The centre's merit value at that test.
    period_merit: f64,
    pub(super) has_converged: bool,
}

impl TrustRegionPhase {
    /// Takes over from the global phase, at a centre with this `merit` value.
    pub(super) fn new(cx: Context<'_>, global_radius: f64, progress: f64, merit: f64) -> Self {
        let radius = cx.tuning.trust_region.initial_radius_ratio * global_radius;
        Self {
            radius,
            initial_radius: radius,
            initial_progress: progress,
            initial_merit: merit,
            period_results: 0,
            period_merit: merit,
            has_converged: false,
        }
    }

    /// Measures gains from this `merit` value on, because earlier ones had another meaning.
    pub(super) fn reset_gains(&mut self, merit: f64) {
        (self.initial_merit, self.period_merit) = (merit, merit);
        (self.period_results, self.has_converged) = (0, false);
    }

    /// Makes a move of this `kind` if it can, with the radius multiplied by `shrink`. It returns
    /// the kind that it made, and the point.
    pub(super) fn propose(
        &self,
        proposer: Proposer<'_>,
        kind: Move,
        progress: f64,
        shrink: f64,
        rng: &mut Generator,
    ) -> (Move, Vec<f64>) {
        if kind == Move::Perturbation {
            return (kind, proposer.coordinate_perturbation(rng));
        }
        let (cx, tuning) = (proposer.context.cx, &proposer.context.cx.tuning.trust_region);
        let duration = (1.0 - self.initial_progress).max(tuning.min_share);
        let t = ((progress - self.initial_progress) / duration).max(0.0);
        let floor = self.initial_radius
            * (-tuning.floor_linear_decay * t - tuning.floor_cubic_decay * t.powi(3)).exp();
        let radius = if tuning.radius_floor { self.radius.max(floor) } else { self.radius };
        let mut beta = tuning.beta.sample(rng) * (1.0 - tuning.beta_decay * t.min(1.0));
        if !proposer.context.constraints.is_empty() {
            beta *= tuning.constrained_beta_factor;
        }
        let x = proposer.step(radius * shrink, beta, rng);
        // When all variables are discrete, a short step leads back to an evaluated point.
        if proposer.continuous_variables().is_empty() && cx.history.find(&x).is_some() {
            return (Move::Perturbation, proposer.coordinate_perturbation(rng));
        }
        (kind, x)
    }

    /// Updates the radius and tests for convergence. A move of this `kind` and `length` gave the
    /// value `merit`, and the centre has the value `incumbent`.
    pub(super) fn record(
        &mut self,
        cx: Context<'_>,
        kind: Move,
        length: f64,
        merit: f64,
        incumbent: f64,
    ) {
        let tuning = &cx.tuning.trust_region;
        self.radius = tuning.radius.clamp(match kind {
            // Only a longer step can leave a plateau.
            Move::Step if merit == incumbent => tuning.plateau_growth * self.radius.max(length),
            Move::Step if merit < incumbent => self.radius.max(tuning.success_growth * length),
            Move::Step => {
                let cut = (tuning.max_radius_per_length * length)
                    .max(tuning.min_cut_ratio * self.radius)
                    .min(self.radius);
                cut * (-tuning.shrink_rate / tuning.shrink_period.at(cx.dim()) as f64).exp()
            }
            _ if merit < incumbent => self.radius.max(tuning.perturbation_growth * length),
            _ => self.radius,
        });
        self.period_results += 1;
        if self.period_results >= cx.tuning.restart.convergence_period.at(cx.dim()) {
            let best = incumbent.min(merit);
            let negligible = cx.tuning.restart.convergence_gain * (self.initial_merit - best);
            self.has_converged = self.period_merit - best <= negligible;
            (self.period_results, self.period_merit) = (0, best);
        }
    }
}

/// The bandit's prior weights of the step, the sample and the coordinate perturbation.
///
/// A perturbation pays where the objective is additive, and it is the way to another level or
/// choice. This phase makes no samples.
pub(super) fn move_weights(proposer: Proposer<'_>) -> [f64; 3] {
    let (context, dim) = (proposer.context, proposer.centre.len() as f64);
    let tuning = &context.cx.tuning.trust_region;
    let discrete_share = 1.0 - proposer.continuous_variables().len() as f64 / dim;
    let additive_share = context.model().additive_share(tuning.additivity_squared_distance);
    let mut weight = (tuning.perturbation_weight
        + tuning.additivity_weight * additive_share.powi(2))
        * (dim / tuning.full_weight_variables).min(1.0);
    if !context.constraints.is_empty() {
        weight *= tuning.constrained_perturbation_factor;
    }
    [1.0, 0.0, weight + tuning.discrete_weight * discrete_share]
}

/// Draws the number of standard deviations by which a step must satisfy the constraint models.
pub(super) fn constraint_margin(cx: Context<'_>, progress: f64, rng: &mut Generator) -> f64 {
    if cx.constraint_limits().is_empty() {
        return 0.0;
    }
    let tuning = &cx.tuning.constraints;
    tuning.margin.sample(rng) - tuning.early_margin_reduction * (1.0 - progress).max(0.0)
}
