//! The moves that find the next point: a step, random candidates, and coordinate perturbation.
//!
//! Coordinate perturbation comes from DYCORS (Regis and Shoemaker, 2013). There the number of
//! changed variables falls with the budget, and the step size shrinks. Here a candidate changes one
//! or two variables on average, and the step size is random and stays large.
//!
//! A radius is a root mean square over the variables of the unit cube, in the learnt metric.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::acquisition_context::AcquisitionContext;
use super::acquisition_function::LowerConfidenceBound;
use super::acquisition_optimizer::TrustRegion;
use crate::linalg::{Matrix, dot, squared_distance};
use crate::rng::Generator;
use crate::search::Function;
use crate::study::VariableKind;
use crate::surrogate::gp::Resolution;

/// Makes moves from one point, on the models as one phase sees them.
#[derive(Clone, Copy)]
pub(super) struct Proposer<'a> {
    pub(super) context: &'a AcquisitionContext<'a>,
    pub(super) resolution: Resolution,
    /// The number of standard deviations by which a step must satisfy the constraint models.
    pub(super) margin: f64,
    pub(super) centre: &'a [f64],
}

impl<'a> Proposer<'a> {
    /// The same, with another centre.
    pub(super) fn around(self, centre: &'a [f64]) -> Self {
        Self { centre, ..self }
    }

    pub(super) fn continuous_variables(self) -> Vec<usize> {
        (0..self.centre.len()).filter(|&k| self.kinds()[k] == VariableKind::Continuous).collect()
    }

    /// All variables but the choices.
    fn ordered_variables(self) -> Vec<usize> {
        let is_ordered = |&k: &usize| !matches!(self.kinds()[k], VariableKind::Choice(_));
        (0..self.centre.len()).filter(is_ordered).collect()
    }

    fn kinds(self) -> &'a [VariableKind] {
        self.context.cx.space.kinds()
    }

    fn lower_confidence_bound(self, beta: f64) -> LowerConfidenceBound<'a> {
        LowerConfidenceBound { model: self.context.model(), resolution: self.resolution, beta }
    }

    /// The point within `radius` with the lowest lower confidence bound.
    ///
    /// Variables with levels move as if they were continuous, and are then rounded. After that the
    /// continuous variables are optimised again. Choices stay as they are.
    pub(super) fn step(self, radius: f64, beta: f64, rng: &mut Generator) -> Vec<f64> {
        let (ordered, continuous) = (self.ordered_variables(), self.continuous_variables());
        let relaxed = self.relaxed_step(&ordered, radius, beta, rng);
        if ordered == continuous {
            return relaxed;
        }
        let mut roundings = copies(&relaxed, self.context.cx.tuning.candidates.roundings);
        // The first is rounded to the nearest levels, and the others up or down at random.
        for x in roundings.iter_mut().skip(1) {
            for (u, kind) in x.iter_mut().zip(self.kinds()) {
                if let VariableKind::Ordered(levels) = *kind {
                    *u += (rng.random::<f64>() - 0.5) / levels as f64;
                }
            }
        }
        let rounded = self.best_candidate(&self.repaired(roundings), beta);
        self.around(&rounded).relaxed_step(&continuous, radius, beta, rng)
    }

    /// A [step](Self::step) in the `free` variables, with no rounding.
    fn relaxed_step(self, free: &[usize], radius: f64, beta: f64, rng: &mut Generator) -> Vec<f64> {
        let acquisition = self.lower_confidence_bound(beta).function();
        self.minimize(vec![acquisition], free, radius, beta > 0.0, rng)
    }

    /// The point within `radius` at which the highest of `acquisitions` is lowest.
    pub(super) fn minimize(
        self,
        acquisitions: Vec<Function<'_>>,
        free: &[usize],
        radius: f64,
        start_off_centre: bool,
        rng: &mut Generator,
    ) -> Vec<f64> {
        if free.is_empty() {
            return self.centre.to_vec();
        }
        let region = TrustRegion::new(self.context, self.centre, free).with_radius(radius);
        let start = region.start(start_off_centre, rng);
        region.minimize_acquisition(acquisitions, self.resolution, self.margin, start)
    }

    /// The point nearest to the centre that is predicted to be feasible, or else as nearly so as it
    /// can be. Only continuous variables move, and only in a study with an equality.
    pub(super) fn project_onto_equalities(self, rng: &mut Generator) -> Vec<f64> {
        let cx = self.context.cx;
        if !cx.has_equality() {
            return self.centre.to_vec();
        }
        // With a constant objective, each quadratic program takes the shortest feasible step.
        let constant: Function<'_> = Box::new(|_, gradient| {
            gradient.fill(0.0);
            0.0
        });
        let radius = cx.tuning.constraints.projection_radius;
        self.minimize(vec![constant], &self.continuous_variables(), radius, false, rng)
    }

    /// Random points at about `radius` from the centre. Some have other choices.
    pub(super) fn candidates(self, radius: f64, rng: &mut Generator) -> Matrix {
        let (free, tuning) = (self.ordered_variables(), &self.context.cx.tuning.candidates);
        let mut points = copies(self.centre, tuning.count);
        if !free.is_empty() {
            let mut offsets = Matrix::zeros(tuning.count, free.len());
            for v in offsets.iter_mut() {
                // A uniform point on a sphere with two more coordinates is uniform in the ball
                // without them. On the sphere itself, one variable would have only two candidates.
                v.fill_with(|| normal(rng));
                let square = dot(v, v) + normal(rng).powi(2) + normal(rng).powi(2);
                let factor = radius * ((v.len() + 2) as f64 / square).sqrt();
                v.iter_mut().for_each(|v| *v *= factor);
            }
            points = TrustRegion::new(self.context, self.centre, &free).points(&offsets);
        }
        let probability = tuning.choice_change_rate * radius;
        for x in points.iter_mut() {
            for (u, &kind) in x.iter_mut().zip(self.kinds()) {
                if matches!(kind, VariableKind::Choice(_)) && rng.random::<f64>() < probability {
                    *u = perturbed(*u, kind, 0.0, rng);
                }
            }
        }
        self.repaired(points)
    }

    /// The centre with one variable or a few moved a long way, however small the trust region is.
    /// On a separable objective, that reaches the next local minimum and keeps what the others
    /// have gained.
    /// After a change of a level or a choice, the continuous variables are optimised again.
    pub(super) fn coordinate_perturbation(self, rng: &mut Generator) -> Vec<f64> {
        let (full, continuous) =
            (Self { resolution: Resolution::Full, ..self }, self.continuous_variables());
        let tuning = &self.context.cx.tuning.perturbation;
        let mut candidates = copies(self.centre, tuning.candidates);
        self.perturb(&mut candidates, rng);
        let beta = if continuous.len() < self.centre.len() {
            tuning.discrete_beta * 2f64.powf(tuning.discrete_beta_doublings * rng.random::<f64>())
        } else {
            tuning.beta
        };
        let x = full.best_candidate(&self.repaired(candidates), beta);
        if (0..x.len()).all(|k| x[k] == self.centre[k] || continuous.contains(&k)) {
            return full.around(&x).project_onto_equalities(rng);
        }
        let [from, to] = [self.centre, &x].map(|x| self.context.encoding.encode(x));
        let radius = (squared_distance(&from, &to) / x.len() as f64).sqrt();
        full.around(&x).relaxed_step(&continuous, radius, tuning.follow_up_beta, rng)
    }

    /// Changes one variable or a few in each of `points`.
    pub(super) fn perturb(self, points: &mut Matrix, rng: &mut Generator) {
        let (dim, tuning) = (self.centre.len(), &self.context.cx.tuning.perturbation);
        let deviation = tuning.max_deviation * tuning.min_deviation_ratio.powf(rng.random());
        let probability = tuning.max_extra_changes * rng.random::<f64>() / dim as f64;
        for x in points.iter_mut() {
            let always = rng.random_range(0..dim);
            for (d, u) in x.iter_mut().enumerate() {
                if d == always || rng.random::<f64>() < probability {
                    *u = perturbed(*u, self.kinds()[d], deviation, rng);
                }
            }
        }
    }

    /// `points`, moved onto their levels and into the linear constraints.
    pub(super) fn repaired(self, mut points: Matrix) -> Matrix {
        let space = self.context.cx.space;
        if space.linear_inequality_count() > 0
            || space.kinds().iter().any(|&kind| kind != VariableKind::Continuous)
        {
            for x in points.iter_mut() {
                space.repair(x);
            }
        }
        points
    }

    /// The candidate that the context [selects](AcquisitionContext::select) by the lower confidence
    /// bound. The constraint models are read optimistically too.
    pub(super) fn best_candidate(self, candidates: &Matrix, beta: f64) -> Vec<f64> {
        let (context, tuning) = (self.context, self.context.cx.tuning);
        let points = context.encoding.encode_all(candidates.iter());
        let acquisition = self.lower_confidence_bound(beta).values(&points);
        let margin = -tuning.candidates.constraint_beta_ratio * beta;
        let mut violations = context.violations(&points, self.resolution, margin);
        if context.cx.has_equality() {
            // Hardly any candidate is within a narrow band, so the nearer ones count as equal.
            raise_to_quantile(&mut violations, tuning.constraints.equality_near_share);
        }
        candidates.row(context.select(candidates, &violations, &acquisition)).to_vec()
    }
}

fn copies(x: &[f64], count: usize) -> Matrix {
    Matrix::from_rows(x.len(), std::iter::repeat_n(x, count))
}

/// Makes the lowest `share` of `values` equal to the next one.
fn raise_to_quantile(values: &mut [f64], share: f64) {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    if let Some(&quantile) = sorted.get((share * sorted.len() as f64) as usize).or(sorted.last()) {
        values.iter_mut().for_each(|value| *value = value.max(quantile));
    }
}

/// `u` after a random change with this standard `deviation`. A level or a choice always changes.
fn perturbed(u: f64, kind: VariableKind, deviation: f64, rng: &mut Generator) -> f64 {
    let (change, half_cell) = match kind {
        VariableKind::Continuous => (deviation * normal(rng), 0.0),
        VariableKind::Ordered(levels) => {
            let (change, cell) = (deviation * normal(rng), 1.0 / levels as f64);
            (change.abs().max(cell).copysign(change), cell / 2.0)
        }
        VariableKind::Choice(count) => {
            return (u + rng.random_range(1..count) as f64 / count as f64).fract();
        }
    };
    // A value on a bound would not move outwards at all, so that change is reversed.
    let after = |change: f64| (u + change).clamp(half_cell, 1.0 - half_cell);
    if (after(change) - u).abs() <= half_cell { after(-change) } else { after(change) }
}

fn normal(rng: &mut Generator) -> f64 {
    rng.sample(StandardNormal)
}
