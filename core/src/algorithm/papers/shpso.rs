//! SHPSO: surrogate-assisted hierarchical particle swarm optimisation (Yu, Tan, Zeng, Sun and Jin).
//! A local RBF model screens a particle swarm, and SL-PSO finds the model's optimum at each step.
//!
//! The step numbers are those of the paper's section 3. `docs/algorithms/shpso.md` says what we
//! chose where the paper is silent.

use std::f64::consts::LN_2;

use serde::{Deserialize, Serialize};

use crate::algorithm::{Context, Options, Sequential, initial_design};
use crate::linalg::{Centres, Matrix, sort_by_number};
use crate::rng::{Generator, latin_hypercube};
use crate::search::{BoundHandling, Bounds, LearningRule, SocialSwarm, Swarm, VelocityRule};
use crate::study::History;
use crate::surrogate::penalty_ceiling;
use crate::surrogate::rbf::{Gaussian, GaussianRbf, RIDGE};

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Variant {
    Shpso,
    /// The screened swarm alone.
    RbfPso,
    /// The model's optimum alone (Algorithm 1).
    RbfGl,
}

const VARIANTS: &[(&str, Variant)] =
    &[("shpso", Variant::Shpso), ("rbf-pso", Variant::RbfPso), ("rbf-gl", Variant::RbfGl)];

/// `None` stands for a default that depends on the dimension.
#[derive(Serialize, Deserialize)]
struct Settings {
    variant: Variant,
    /// N, the size of the swarm.
    swarm: usize,
    initial: Option<usize>,
    /// P, the size of the training set.
    training: Option<usize>,
    velocity_rule: VelocityRule,
    /// χ·c₂.
    social: f64,
    inner_swarm: Option<usize>,
    inner_generations: Option<usize>,
    inner_influence: Option<f64>,
    /// SL-PSO stops after this many generations in a row that gain at most the tolerance.
    inner_patience: usize,
    inner_tolerance: f64,
}

impl Settings {
    fn new(options: &mut Options<'_>) -> Self {
        let chi = options.number("constriction", 0.0..=1.0).unwrap_or(0.729);
        Self {
            variant: options.choice("variant", VARIANTS).unwrap_or(Variant::Shpso),
            swarm: options.count("swarm", 1..=10_000).unwrap_or(50),
            initial: options.count("initial", 1..=100_000),
            training: options.count("training", 2..=5000),
            velocity_rule: VelocityRule {
                inertia: chi,
                cognitive: chi * options.number("cognitive", 0.0..=10.0).unwrap_or(2.05),
                speed_limit: options.number("speed_limit", 0.0..=1.0).unwrap_or(0.5),
                bound_handling: BoundHandling::Redraw,
            },
            social: chi * options.number("social", 0.0..=10.0).unwrap_or(2.05),
            inner_swarm: options.count("inner_swarm", 2..=10_000),
            inner_generations: options.count("inner_generations", 1..=1_000_000),
            inner_influence: options.number("inner_influence", 0.0..=10.0),
            inner_patience: options.count("inner_patience", 1..=1_000_000).unwrap_or(20),
            inner_tolerance: options.number("inner_tolerance", 0.0..=1e12).unwrap_or(1e-6),
        }
    }

    fn initial(&self, dim: usize) -> usize {
        self.initial.unwrap_or(if dim < 100 { 100 } else { 200 }.max(self.swarm))
    }

    fn training(&self, dim: usize) -> usize {
        self.training.unwrap_or(if dim < 100 { 100 } else { 150 })
    }
}

/// The purpose of the current batch.
#[derive(Serialize, Deserialize)]
enum Stage {
    Design,
    /// sbest, the model's optimum.
    ModelOptimum,
    /// The particles that passed the screening.
    Screened(Vec<usize>),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Shpso {
    settings: Settings,
    stage: Stage,
    swarm: Swarm,
    /// The number of evaluations when the model was last searched.
    searched_at: usize,
}

impl Shpso {
    pub(crate) fn new(options: &mut Options<'_>) -> Self {
        Self {
            settings: Settings::new(options),
            stage: Stage::Design,
            swarm: Swarm::default(),
            searched_at: 0,
        }
    }

    /// Step 2.
    fn form_swarm(&mut self, cx: Context<'_>, design: &[usize], rng: &mut Generator) {
        let mut chosen = design.to_vec();
        sort_by_number(&mut chosen, &|&i| cx.fitness_or_worst(i));
        chosen.truncate(self.settings.swarm);
        let ((positions, fitnesses), speed) =
            (cx.evaluated(&chosen), self.settings.velocity_rule.speed_limit);
        self.swarm = Swarm::new(positions, fitnesses, speed, &Bounds::unit(cx.dim()), rng);
    }

    /// Steps 3 and 4. Until there is a model, a random point stands in for its optimum.
    fn model_optimum(&self, cx: Context<'_>, rng: &mut Generator) -> Vec<Vec<f64>> {
        let (settings, dim) = (&self.settings, cx.dim());
        let Some((model, bounds)) = local_model(cx.history, dim, settings.training(dim)) else {
            return latin_hypercube(1, dim, rng);
        };
        let size = settings.inner_swarm.unwrap_or(SocialSwarm::standard_size(dim));
        let mut positions = Matrix::from_rows(dim, latin_hypercube(size, dim, rng));
        bounds.stretch(&mut positions);
        let fitnesses = model.predict(&positions);
        let mut swarm = SocialSwarm::new(positions, fitnesses);
        let mut learning = LearningRule::standard(dim);
        learning.influence = settings.inner_influence.unwrap_or(learning.influence);
        let mut idle = 0;
        for _ in 1..settings.inner_generations.unwrap_or(50 * dim) {
            // The best particle stays still, so it is also the best so far.
            let before = swarm.fitnesses[swarm.best()];
            swarm.advance(&learning, &[], &bounds, rng);
            model.predict_into(&swarm.positions, &mut swarm.fitnesses);
            let gain = before - swarm.fitnesses[swarm.best()];
            idle = if gain > settings.inner_tolerance { 0 } else { idle + 1 };
            if idle == settings.inner_patience {
                break;
            }
        }
        vec![swarm.positions.row(swarm.best()).to_vec()]
    }

    /// Steps 5-7: moves the swarm, and names the particles that the model expects to improve.
    fn screen(&mut self, cx: Context<'_>, rng: &mut Generator) -> Vec<usize> {
        let (settings, swarm, dim) = (&self.settings, &mut self.swarm, cx.dim());
        let gbest = swarm.bests.row(swarm.leader()).to_vec();
        swarm.advance(
            &settings.velocity_rule,
            &[(settings.social, &gbest)],
            &Bounds::unit(dim),
            rng,
        ); // Eq. 6
        let particles = 0..swarm.positions.rows();
        let Some((model, _)) = local_model(cx.history, dim, settings.training(dim)) else {
            return particles.collect();
        };
        let predictions = model.predict(&swarm.positions);
        particles.filter(|&i| predictions[i] < swarm.best_fitnesses[i]).collect()
    }

    fn offer(&mut self, history: &History, particle: usize, index: usize) {
        if let Some(fitness) = history.fitness(index) {
            self.swarm.offer(particle, history.point(index), fitness);
        }
    }
}

impl Sequential for Shpso {
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<Vec<f64>>> {
        Some(match self.stage {
            Stage::Design => initial_design::points(cx, self.settings.initial(cx.dim()), rng), // Step 1
            // With nothing evaluated since, the model is the same, and its optimum is known.
            Stage::ModelOptimum if self.searched_at == cx.spent() => Vec::new(),
            Stage::ModelOptimum => {
                self.searched_at = cx.spent();
                self.model_optimum(cx, rng)
            }
            Stage::Screened(_) => {
                let particles = self.screen(cx, rng);
                let points = particles.iter().map(|&i| self.swarm.positions.row(i).to_vec());
                let points = points.collect();
                self.stage = Stage::Screened(particles);
                points
            }
        })
    }

    fn tell(&mut self, cx: Context<'_>, indices: &[usize], rng: &mut Generator) {
        if self.settings.variant == Variant::RbfGl {
            self.stage = Stage::ModelOptimum;
            return;
        }
        match std::mem::replace(&mut self.stage, Stage::Screened(Vec::new())) {
            Stage::Design => self.form_swarm(cx, indices, rng),
            Stage::ModelOptimum => {
                for &index in indices {
                    self.offer(cx.history, self.swarm.leader(), index); // Eq. 7
                }
                return;
            }
            Stage::Screened(particles) => {
                for (particle, &index) in particles.into_iter().zip(indices) {
                    self.offer(cx.history, particle, index); // Step 9
                }
            }
        }
        if self.settings.variant == Variant::Shpso {
            self.stage = Stage::ModelOptimum;
        }
    }
}

/// Fits an RBF model to the best `size` evaluations, and returns it with their bounding box.
/// Returns `None` if there are fewer than two.
fn local_model(history: &History, dim: usize, size: usize) -> Option<(GaussianRbf, Bounds)> {
    let mut best: Vec<(usize, f64)> = history.successes().collect();
    if best.len() > size {
        best.select_nth_unstable_by(size, |a, b| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0)));
        best.truncate(size);
    }
    let points = Matrix::from_rows(dim, best.iter().map(|&(index, _)| history.point(index)));
    let values: Vec<f64> = best.iter().map(|&(_, fitness)| fitness).collect();
    // The basis falls to a half at a distance of β.
    let gamma = Some(LN_2 / width(&points).powi(2)).filter(|gamma| gamma.is_finite())?;
    let mut model = GaussianRbf::new(&points.mean(), Gaussian { gamma, ridge: RIDGE });
    points.iter().for_each(|x| model.add_centre(x));
    let ceiling = penalty_ceiling(&values);
    model.fit_with_constant(&values.iter().map(|fitness| fitness.min(ceiling)).collect::<Vec<_>>());
    Some((model, Bounds::around(dim, points.iter())))
}

/// β = Dmax·(D·P)^(−1/D).
fn width(points: &Matrix) -> f64 {
    let mut squared = Matrix::default();
    Centres::of(points).squared_distances(points, &mut squared);
    let diameter = squared.as_slice().iter().copied().fold(0.0, f64::max).sqrt();
    let dim = points.cols() as f64;
    diameter * (dim * points.rows() as f64).powf(-1.0 / dim)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_width_is_the_diameter_over_the_root_of_the_count() {
        let points = Matrix::from_rows(2, [[0.1, 0.1], [0.4, 0.5]]);
        assert!((width(&points) - 0.5 / 4f64.sqrt()).abs() < 1e-15);
    }

    #[test]
    fn the_model_and_its_box_take_only_the_best_points() {
        let mut history = History::new(1);
        let evaluations = [(0.9, Some(7.0)), (0.2, Some(4.0)), (0.3, None), (0.4, Some(5.0))];
        for (index, (x, fitness)) in evaluations.into_iter().enumerate() {
            assert_eq!(local_model(&history, 1, 2).is_some(), index >= 2);
            history.push(&[x]);
            history.record_value(index, fitness);
        }
        let (model, bounds) = local_model(&history, 1, 2).unwrap();
        assert_eq!((bounds.lower, bounds.upper), (vec![0.2], vec![0.4]));
        // β = 0.1, so the basis is 1/16 at 0.2 and 1/512 at 0.3. The weights differ by 16/15.
        let predicted = model.predict(&Matrix::from_rows(1, [[0.1], [0.5]]));
        assert!((predicted[1] - predicted[0] - 16.0 / 15.0 * (0.5 - 1.0 / 512.0)).abs() < 1e-8);
    }
}
