//! The main loop for one objective: a series of restarts, each with three phases.
//!
//! A restart begins with a small [initial design](super::initial_design). Its
//! [global phase](super::global_phase) finds a basin, and its
//! [trust-region phase](super::trust_region) descends into that basin. Both search around a centre,
//! which is an evaluated point. A noisy study stays in the global phase to its end.
//!
//! As in TuRBO (Eriksson and others, 2019), a restart forgets the earlier results. It differs in
//! that it begins when the gains have become negligible, not when the radius is small. Each restart
//! plans twice the evaluations of the one before, as IPOP-CMA-ES (Auger and Hansen, 2005) doubles
//! its population.

use serde::{Deserialize, Serialize};

use super::acquisition_context::AcquisitionContext;
use super::bandit::{Bandit, Move};
use super::equality;
use super::global_phase::GlobalPhase;
use super::initial_design::InitialDesign;
use super::merit::MeritFunction;
use super::moves::Proposer;
use super::training_set::TrainingSet;
use super::trust_region::{self, TrustRegionPhase};
use crate::algorithm::Context;
use crate::rng::Generator;
use crate::surrogate::Encoding;
use crate::surrogate::gp::Resolution;

/// The current restart. The search from the beginning of a study counts as the first.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Restart {
    /// The number of restarts before this one.
    number: u32,
    /// The first evaluation whose result it uses.
    first_result: usize,
    /// The first evaluation that it proposed. Imported results may come before that.
    first_proposal: usize,
    initial_design: InitialDesign,
    training_set: TrainingSet,
    merit: MeritFunction,
    /// The evaluation around which the search moves.
    centre: Option<usize>,
    global_phase: GlobalPhase,
    /// `None` until the global phase has ended.
    trust_region: Option<TrustRegionPhase>,
    bandit: Bandit,
    /// A running measure of the failure rate. The higher it is, the shorter the moves are.
    failure_score: f64,
    pending: Vec<PendingMove>,
}

/// A move whose result has not arrived yet.
#[derive(Serialize, Deserialize)]
struct PendingMove {
    index: usize,
    kind: Move,
    /// Its distance from the centre, in the learnt metric.
    length: f64,
}

impl Restart {
    /// The next point, or `None` while there is no model.
    pub(super) fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<f64>> {
        let has_budget =
            cx.budget - cx.spent() >= cx.tuning.restart.min_remaining_budget.at(cx.dim());
        if has_budget && self.trust_region.as_ref().is_some_and(|phase| phase.has_converged) {
            *self = Self { number: self.number + 1, first_result: cx.spent(), ..Self::default() };
        }
        if !self.initial_design.is_drawn() {
            self.first_proposal = cx.spent();
            self.global_phase.radius = cx.tuning.global_phase.max_radius;
        }
        let (encoding, tuning) = (Encoding::new(cx.space), &cx.tuning.initial_design);
        let size = tuning.points.at(encoding.width()).max(tuning.min_points)
            + usize::from(cx.noisy) * tuning.noisy_extra_points;
        let initial = self.initial_design.next(cx, self.first_result, size, rng);
        initial.or_else(|| self.propose(cx, &encoding, rng))
    }

    pub(super) fn tell(&mut self, cx: Context<'_>, index: usize) {
        let merit = self.merit.value(cx, index);
        if merit.is_some() && index >= self.first_result {
            self.training_set.add(index);
        }
        let Some(PendingMove { kind, length, .. }) =
            self.pending.extract_if(.., |pending| pending.index == index).next()
        else {
            return;
        };
        self.update_failure_score(cx, merit.is_none());
        if let (Move::Sample, Some(merit), None, false) =
            (kind, merit, &self.trust_region, cx.noisy)
        {
            self.global_phase.record_sample(cx, merit);
        }
        let incumbent = match self.trust_region {
            Some(_) => self.centre.and_then(|centre| self.merit.value(cx, centre)),
            None => self
                .results(cx)
                .filter(|result| result.0 != index)
                .map(|result| result.1)
                .reduce(f64::min),
        };
        let (merit, Some(incumbent)) = (merit.unwrap_or(f64::INFINITY), incumbent) else { return };
        self.bandit.record(cx, kind, self.reward(cx, merit, incumbent));
        if let Some(phase) = &mut self.trust_region {
            // After a near miss, the result of its correction tells whether the step was too long.
            if !self.centre.is_some_and(|centre| equality::is_near_miss(cx, index, centre)) {
                phase.record(cx, kind, length, merit, incumbent);
            }
            if merit < incumbent {
                self.centre = Some(index);
            }
        }
    }

    fn update_failure_score(&mut self, cx: Context<'_>, has_failed: bool) {
        let tuning = &cx.tuning.failures;
        let (early, late) = (tuning.score_per_failure.min, tuning.score_per_failure.max);
        let change = if has_failed {
            early + (late - early) * self.progress(cx).min(1.0)
        } else {
            -tuning.score_per_success
        };
        self.failure_score = (self.failure_score + change).clamp(0.0, tuning.max_score);
    }

    /// The index and the merit value of each success of this restart.
    fn results(&self, cx: Context<'_>) -> impl Iterator<Item = (usize, f64)> {
        (self.first_result..cx.spent()).filter_map(move |i| Some((i, self.merit.value(cx, i)?)))
    }

    /// The share of the planned evaluations that is spent. It may pass 1.
    ///
    /// The plan is all the remaining budget, unless that is enough for several restarts. Then a
    /// good design comes early, and the rest of the budget refines it or goes to other basins.
    fn progress(&self, cx: Context<'_>) -> f64 {
        let tuning = &cx.tuning.restart;
        let doublings = (self.number as usize).min(tuning.max_doublings);
        let usual = tuning.planned_evaluations.at(cx.dim()) << doublings;
        let left = cx.budget - self.first_proposal;
        let planned =
            if left < tuning.min_plans_in_budget * usual || cx.noisy { left } else { usual };
        (cx.spent() - self.first_proposal) as f64 / planned as f64
    }

    /// Updates the models, the centre and the phase. It returns the centre, or `None` while there
    /// is no model.
    fn update(&mut self, cx: Context<'_>, encoding: &Encoding<'_>) -> Option<usize> {
        let successes: Vec<usize> = self.results(cx).map(|(index, _)| index).collect();
        if successes.len() < cx.tuning.training_set.min_results {
            return None;
        }
        let became_feasible = self.merit.update(cx, &successes);
        let (best, best_merit) = self.results(cx).min_by(|a, b| a.1.total_cmp(&b.1))?;
        let mut centre = self.centre.filter(|_| !became_feasible).unwrap_or(best);
        if self.training_set.needs_refit(cx) {
            let nearest = self.training_set.nearest(cx, encoding, &successes, centre);
            self.training_set.refit(cx, encoding, nearest);
        }
        self.training_set.update_models(cx, encoding)?;
        let progress = self.progress(cx);
        match &mut self.trust_region {
            None => {
                let has_exact_constraints = !cx.constraint_limits().is_empty() && !cx.noisy;
                centre = if has_exact_constraints {
                    best
                } else {
                    self.best_after_smoothing(cx, encoding, [centre, best])?
                };
                if self.global_phase.has_ended(cx, progress) {
                    let (radius, merit) = (self.global_phase.radius, self.merit.value(cx, centre)?);
                    self.trust_region = Some(TrustRegionPhase::new(cx, radius, progress, merit));
                }
            }
            Some(phase) if became_feasible => phase.reset_gains(best_merit),
            Some(_) if progress > cx.tuning.restart.polish_from => centre = best,
            Some(_) => {}
        }
        self.centre = Some(centre);
        self.centre
    }

    /// The training point that is lowest once most of its residual from the coarse model is
    /// removed, or all of it in a noisy study. Between fits, only the new points and `incumbents`
    /// compete.
    fn best_after_smoothing(
        &self,
        cx: Context<'_>,
        encoding: &Encoding<'_>,
        incumbents: [usize; 2],
    ) -> Option<usize> {
        let (model, members) = (self.training_set.model(0)?.0, self.training_set.members());
        let fitted = members.len() - self.training_set.added_since_fit();
        let competes =
            |&k: &usize| fitted == members.len() || k >= fitted || incumbents.contains(&members[k]);
        let places: Vec<usize> = (0..members.len()).filter(competes).collect();
        let points = encoding.encode_all(places.iter().map(|&k| cx.history.point(members[k])));
        let (means, observed) = (model.means(&points, Resolution::Coarse), model.warped_outputs());
        let violations = match cx.constraint_limits() {
            [] => vec![0.0; places.len()],
            _ => AcquisitionContext::new(cx, encoding, &self.training_set, cx.spent(), None)?
                .violations(&points, Resolution::Coarse, 0.0),
        };
        let weight = if cx.noisy { 0.0 } else { cx.tuning.global_phase.residual_weight };
        let score = |i: usize| means[i] + weight * (observed[places[i]] - means[i]);
        let best = (0..places.len()).min_by(|&a, &b| {
            violations[a].total_cmp(&violations[b]).then(score(a).total_cmp(&score(b)))
        });
        best.map(|i| members[places[i]])
    }

    /// The next point after the initial design.
    fn propose(
        &mut self,
        cx: Context<'_>,
        encoding: &Encoding<'_>,
        rng: &mut Generator,
    ) -> Option<Vec<f64>> {
        let centre_index = self.update(cx, encoding)?;
        let (centre, progress) = (cx.history.point(centre_index), self.progress(cx));
        let shrink = (-cx.tuning.failures.shrink_per_score * self.failure_score).exp();
        let units = self.merit.violation_units(cx, centre_index);
        let mut context =
            AcquisitionContext::new(cx, encoding, &self.training_set, self.first_result, units)?;
        context.failure_score = self.failure_score;
        let is_worth_correcting = |index| {
            self.trust_region.is_some()
                && (index == centre_index || equality::is_near_miss(cx, index, centre_index))
        };
        let correction =
            equality::correction(&mut context, &self.training_set, &is_worth_correcting, rng);
        let context = &context;
        let (kind, x) = if let Some(x) = correction {
            (Move::Step, x)
        } else if let Some(phase) = &self.trust_region {
            let margin = trust_region::constraint_margin(cx, progress, rng);
            let proposer = Proposer { context, resolution: Resolution::Full, margin, centre };
            let kind = self.bandit.draw(cx, trust_region::move_weights(proposer), rng);
            phase.propose(proposer, kind, progress, shrink, rng)
        } else {
            let margin =
                if cx.noisy { cx.tuning.global_phase.noisy_constraint_margin } else { 0.0 };
            let proposer = Proposer { context, resolution: Resolution::Coarse, margin, centre };
            let kind = self.draw_global_move(cx, rng);
            (kind, self.global_phase.propose(proposer, kind, progress, shrink, rng))
        };
        // The metric averages over the encoded coordinates, but a radius does over the variables.
        let per_variable = (encoding.width() as f64 / cx.dim() as f64).sqrt();
        let length =
            per_variable * context.metric.distance(&encoding.encode(&x), &encoding.encode(centre));
        self.pending.push(PendingMove { index: cx.spent(), kind, length });
        Some(x)
    }

    fn draw_global_move(&self, cx: Context<'_>, rng: &mut Generator) -> Move {
        let tuning = &cx.tuning.global_phase;
        // The step of the global phase leads to the same point until new results arrive.
        let recent = cx.history.pending().len() / tuning.step_pending_divisor;
        let is_recent_step = |pending: &PendingMove| {
            pending.kind == Move::Step && pending.index + recent >= cx.spent()
        };
        let weights = if cx.noisy { tuning.noisy_move_weights } else { tuning.move_weights };
        match self.bandit.draw(cx, weights, rng) {
            // Only an evaluated design can be recommended, so the last one is the model's minimum.
            _ if cx.noisy && cx.spent() + 1 == cx.budget => Move::Step,
            Move::Step if self.pending.iter().any(is_recent_step) => Move::Sample,
            kind => kind,
        }
    }

    /// The bandit's reward, from 0 to 1: the improvement of `merit` on the `incumbent`, as a share
    /// of its improvement on a result somewhat further down the ranking.
    fn reward(&self, cx: Context<'_>, merit: f64, incumbent: f64) -> f64 {
        if merit >= incumbent {
            return 0.0;
        }
        let is_behind = |&other: &f64| other >= incumbent && other < f64::MAX;
        let mut behind: Vec<f64> =
            self.results(cx).map(|(_, other)| other).filter(is_behind).collect();
        behind.sort_by(f64::total_cmp);
        let rank = cx.tuning.bandit.reference_rank.at(cx.dim());
        let reference = behind.iter().take(rank).next_back().unwrap_or(&incumbent);
        let reward = (incumbent - merit) / (reference - merit);
        if reward.is_finite() { reward } else { 1.0 }
    }
}
