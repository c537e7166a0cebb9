//! The main loop for several objectives: improves the Pareto front, one point at a time.
//!
//! Offspring of the front are screened on the models by their
//! [hypervolume improvement](super::acquisition_function), as in the model-assisted evolution
//! strategy of Emmerich, Giannakoglou and Naujoks (2006). In addition, a local search improves the
//! best offspring. It minimises a Chebyshev scalarisation of the objectives' lower confidence bounds.

use rand::RngExt;
use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};

use super::acquisition_context::AcquisitionContext;
use super::acquisition_function::{HypervolumeImprovement, LowerConfidenceBound};
use super::acquisition_optimizer::rescaled;
use super::equality;
use super::initial_design::InitialDesign;
use super::merit::MeritFunction;
use super::moves::Proposer;
use super::training_set::TrainingSet;
use crate::algorithm::Context;
use crate::linalg::Matrix;
use crate::rng::Generator;
use crate::search::Function;
use crate::study::{VariableKind, median_absolute_deviation, weakly_dominates};
use crate::surrogate::Encoding;
use crate::surrogate::gp::Resolution;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct MultiObjective {
    initial_design: InitialDesign,
    training_set: TrainingSet,
    merit: MeritFunction,
    /// The Pareto front of the feasible results. Of equal results it keeps the first.
    front: Vec<usize>,
}

impl MultiObjective {
    /// The next point, or `None` while there is no model.
    pub(super) fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<f64>> {
        let size = cx.tuning.initial_design.multi_objective_points.at(cx.dim());
        if let Some(x) = self.initial_design.next(cx, 0, size, rng) {
            return Some(x);
        }
        let successes: Vec<usize> = cx.history.successes().map(|(index, _)| index).collect();
        if successes.len() < cx.tuning.training_set.min_results {
            return None;
        }
        self.merit.update(cx, &successes);
        let mut parents = self.front.clone();
        if parents.is_empty() {
            let merit = |&i: &usize| self.merit.value(cx, i).unwrap_or(f64::MAX);
            parents.extend(successes.iter().min_by(|a, b| merit(a).total_cmp(&merit(b))));
        }
        let encoding = Encoding::new(cx.space);
        if self.training_set.needs_refit(cx) {
            let members = training_points(cx, &encoding, &parents, &successes);
            self.training_set.refit(cx, &encoding, members);
        }
        self.training_set.update_models(cx, &encoding)?;
        let units = self.merit.violation_units(cx, parents[0]);
        let mut context = AcquisitionContext::new(cx, &encoding, &self.training_set, 0, units)?;
        let would_join_front = |index| !self.dominates(cx, index);
        equality::correction(&mut context, &self.training_set, &would_join_front, rng)
            .or_else(|| Some(FrontSearch::new(&context, &parents, &successes).propose(rng)))
    }

    pub(super) fn tell(&mut self, cx: Context<'_>, index: usize) {
        if cx.history.fitness(index).is_some() {
            self.training_set.add(index);
        }
        if cx.history.is_feasible(index) && !self.dominates(cx, index) {
            self.front.retain(|&i| !weakly_dominates(objectives(cx, index), objectives(cx, i)));
            self.front.push(index);
        }
    }

    /// Whether a point of the front is at least as good as the `success` in every objective.
    fn dominates(&self, cx: Context<'_>, success: usize) -> bool {
        self.front.iter().any(|&i| weakly_dominates(objectives(cx, i), objectives(cx, success)))
    }
}

fn objectives(cx: Context<'_>, success: usize) -> &[f64] {
    cx.history.objectives(success).unwrap_or_default()
}

/// The members of a new training set: evenly spaced entries of `front`, and then the latest results.
fn training_points(
    cx: Context<'_>,
    encoding: &Encoding<'_>,
    front: &[usize],
    successes: &[usize],
) -> Vec<usize> {
    let size = TrainingSet::capacity(cx, encoding);
    let from_front = (size / cx.tuning.multi_objective.front_divisor).max(1);
    let thinned: Vec<usize> =
        front.iter().rev().copied().step_by(front.len().div_ceil(from_front)).collect();
    let latest = successes.iter().rev().filter(|index| !thinned.contains(index));
    thinned.iter().chain(latest).copied().take(size).collect()
}

/// One objective's value at the reference point, and the unit in which gains on it are measured.
#[derive(Clone, Copy)]
struct Reference {
    value: f64,
    unit: f64,
}

impl Reference {
    fn gain(self, objective: f64) -> f64 {
        (self.value - objective) / self.unit
    }

    fn objective(self, gain: f64) -> f64 {
        self.value - self.unit * gain
    }
}

/// The search for one proposal.
struct FrontSearch<'a> {
    context: &'a AcquisitionContext<'a>,
    /// The Pareto front, or the least infeasible result while there is none.
    parents: &'a [usize],
    references: Vec<Reference>,
}

impl<'a> FrontSearch<'a> {
    fn new(context: &'a AcquisitionContext<'a>, parents: &'a [usize], successes: &[usize]) -> Self {
        let (cx, tuning) = (context.cx, &context.cx.tuning.multi_objective);
        let reference = |(k, given): (usize, &Option<f64>)| {
            let on_front = || parents.iter().map(|&i| objectives(cx, i)[k]);
            let (best, worst) =
                (on_front().fold(f64::MAX, f64::min), on_front().fold(f64::MIN, f64::max));
            let deviation = median_absolute_deviation(
                successes.iter().map(|&i| objectives(cx, i)[k]).collect(),
            );
            let offset = (tuning.reference_offset * (worst - best))
                .max(tuning.min_reference_offset * deviation);
            let value = given.filter(|&given| given > best).unwrap_or(worst + offset).min(f64::MAX);
            Reference { value, unit: (value - best).clamp(f64::MIN_POSITIVE, f64::MAX) }
        };
        let references = cx.references.iter().enumerate().map(reference).collect();
        Self { context, parents, references }
    }

    fn propose(&self, rng: &mut Generator) -> Vec<f64> {
        let (context, tuning) = (self.context, &self.context.cx.tuning.multi_objective);
        let improvement = HypervolumeImprovement::new(&self.front_gains(), tuning.directions, rng);
        let (margin, centre) =
            (tuning.constraint_margin, context.cx.history.point(self.parents[0]));
        let proposer = Proposer { context, resolution: Resolution::Full, margin, centre };
        let (beta, free) = (tuning.max_beta * rng.random::<f64>(), proposer.continuous_variables());
        // Only the offspring next to their parents are within the band of an equality. So the
        // selection then ignores the constraints, and the point is projected onto them at the end.
        let is_projected = context.cx.has_equality() && !free.is_empty();
        let select = |candidates: Matrix| {
            let candidates = proposer.repaired(candidates);
            let points = context.encoding.encode_all(candidates.iter());
            let gains = self.predicted_gains(&points, beta);
            let losses: Vec<f64> = gains.iter().map(|gains| -improvement.value(gains)).collect();
            let mut violations = context.violations(&points, Resolution::Full, 0.0);
            if is_projected {
                violations.fill(0.0);
            }
            let best = context.select(&candidates, &violations, &losses);
            (candidates.row(best).to_vec(), gains.row(best).to_vec())
        };
        let (best, gains) = select(self.offspring(proposer, rng));
        let radius = tuning.max_radius * tuning.min_radius_ratio.powf(rng.random());
        let terms = self.chebyshev_terms(&gains, beta);
        let improved = proposer.around(&best).minimize(terms, &free, radius, false, rng);
        if is_projected {
            return proposer.around(&improved).project_onto_equalities(rng);
        }
        select(Matrix::from_rows(best.len(), [&best, &improved])).0
    }

    fn lower_confidence_bound(&self, objective: usize, beta: f64) -> LowerConfidenceBound<'a> {
        let model = &self.context.objectives[objective];
        LowerConfidenceBound { model, resolution: Resolution::Full, beta }
    }

    /// A row for each encoded point, with the gains of its lower confidence bounds.
    fn predicted_gains(&self, points: &Matrix, beta: f64) -> Matrix {
        let mut gains = Matrix::zeros(points.rows(), self.references.len());
        for (k, reference) in self.references.iter().enumerate() {
            let bound = self.lower_confidence_bound(k, beta);
            for (i, warped) in bound.values(points).into_iter().enumerate() {
                gains[(i, k)] = reference.gain(bound.model.unwarp(warped));
            }
        }
        gains
    }

    /// The gains of the front, and the predicted gains of the pending points. In a noisy study,
    /// those of the front are predicted too.
    fn front_gains(&self) -> Matrix {
        let (cx, encoding) = (self.context.cx, self.context.encoding);
        let (smoothed, exact) =
            self.parents.split_at(if cx.noisy { self.parents.len() } else { 0 });
        let predicted = cx.history.pending().iter().chain(smoothed).map(|&i| cx.history.point(i));
        let mut gains = self.predicted_gains(&encoding.encode_all(predicted), 0.0);
        for &index in exact {
            let pairs = objectives(cx, index).iter().zip(&self.references);
            gains.push(&pairs.map(|(&value, reference)| reference.gain(value)).collect::<Vec<_>>());
        }
        gains
    }

    /// A function for each objective. Their maximum falls along the ray from the reference point
    /// through the point with these `gains`.
    fn chebyshev_terms(&self, gains: &[f64], beta: f64) -> Vec<Function<'a>> {
        let step = self.context.cx.tuning.multi_objective.scaling_step;
        let term = |(k, &gain): (usize, &f64)| {
            let bound = self.lower_confidence_bound(k, beta);
            let warped = |gain: f64| bound.model.warp(self.references[k].objective(gain));
            let (here, behind) = (warped(gain), warped(gain - step * gain.max(step)));
            rescaled(bound.function(), here, behind - here)
        };
        gains.iter().enumerate().map(term).collect()
    }

    /// Mutants of one parent, and then points on lines through two parents.
    fn offspring(&self, proposer: Proposer<'_>, rng: &mut Generator) -> Matrix {
        let (cx, tuning) = (self.context.cx, &self.context.cx.tuning.multi_objective);
        let parent =
            |rng: &mut Generator| cx.history.point(*self.parents.choose(rng).unwrap_or(&0));
        let mut all = Matrix::from_rows(cx.dim(), (0..tuning.mutants).map(|_| parent(rng)));
        proposer.perturb(&mut all, rng);
        for _ in 0..tuning.crossovers {
            let (from, to) = (parent(rng), parent(rng));
            let position = tuning.crossover_position.sample(rng);
            let crossed = |((&a, &b), kind): ((&f64, &f64), &VariableKind)| match kind {
                VariableKind::Choice(_) if rng.random::<f64>() < position => b,
                VariableKind::Choice(_) => a,
                _ => (a + position * (b - a)).clamp(0.0, 1.0),
            };
            all.push(&from.iter().zip(to).zip(cx.space.kinds()).map(crossed).collect::<Vec<_>>());
        }
        all
    }
}
