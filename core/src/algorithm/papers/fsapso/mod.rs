//! FSAPSO: fast surrogate-assisted particle swarm optimisation (Li, Shen, Cai, Gao and Wang, 2020).
//!
//! The step numbers are those of the paper's Algorithm 1. `docs/algorithms/fsapso.md` says what we
//! chose where the paper is silent.

mod settings;
mod uncertainty;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use settings::{Screening, Settings, Uncertainty};

use crate::algorithm::swarm_parameters::PsoParameters;
use crate::algorithm::{Context, Options, Sequential, initial_design};
use crate::linalg::{argmax, argmin, sort_by_number, squared_distance};
use crate::rng::{Generator, uniform_point};
use crate::search::{Bounds, Swarm, minimize};
use crate::surrogate::{Family, Surrogate};

/// The purpose of the current batch. Each step needs the result of the one before.
#[derive(Clone, Copy, Serialize, Deserialize)]
enum Step {
    Design,
    ModelOptimum,
    BestParticle,
    UncertainParticle,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Fsapso {
    settings: Settings,
    step: Step,
    swarm: Swarm,
    /// The particles in the batch.
    chosen: Vec<usize>,
    /// The global best when this iteration began. The global best is the history's best.
    earlier_best: Option<usize>,
    #[serde(skip)]
    surrogate: Surrogate,
    /// The model behind [`Uncertainty::KrigingError`].
    #[serde(skip)]
    kriging: Surrogate,
}

impl Sequential for Fsapso {
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<Vec<f64>>> {
        self.chosen = match self.step {
            // Step 1.
            Step::Design => {
                return Some(initial_design::points(cx, self.settings.initial(cx.dim()), rng));
            }
            Step::ModelOptimum => {
                self.earlier_best = cx.history.best();
                return Some(self.model_optimum(cx).into_iter().collect());
            }
            Step::BestParticle => {
                self.move_swarm(cx, rng);
                self.promising_particles(cx)
            }
            Step::UncertainParticle => self.uncertain_particle(cx, rng).into_iter().collect(),
        };
        Some(self.chosen.iter().map(|&i| self.swarm.positions.row(i).to_vec()).collect())
    }

    fn tell(&mut self, cx: Context<'_>, indices: &[usize], rng: &mut Generator) {
        // Steps 20 and 27.
        for (particle, &index) in self.chosen.drain(..).zip(indices) {
            self.swarm.offer(particle, cx.history.point(index), cx.fitness_or_worst(index));
        }
        self.step = match self.step {
            Step::Design => {
                self.form_swarm(cx, indices, rng);
                Step::ModelOptimum
            }
            Step::ModelOptimum => Step::BestParticle,
            // Step 23.
            Step::BestParticle if cx.history.best() == self.earlier_best => Step::UncertainParticle,
            Step::BestParticle | Step::UncertainParticle => Step::ModelOptimum,
        };
    }
}

impl Fsapso {
    pub(crate) fn new(options: &mut Options<'_>) -> Self {
        Self {
            settings: Settings::new(options),
            step: Step::Design,
            swarm: Swarm::default(),
            chosen: Vec::new(),
            earlier_best: None,
            surrogate: Surrogate::default(),
            kriging: Surrogate::default(),
        }
    }

    /// Step 2: the best points of the initial design become the swarm.
    fn form_swarm(&mut self, cx: Context<'_>, design: &[usize], rng: &mut Generator) {
        let mut ranked = design.to_vec();
        sort_by_number(&mut ranked, &|&i| cx.fitness_or_worst(i));
        ranked.truncate(self.settings.swarm);
        let (points, fitnesses) = cx.evaluated(&ranked);
        let speed = self.settings.pso.start_speed;
        self.swarm = Swarm::new(points, fitnesses, speed, &Bounds::unit(cx.dim()), rng);
    }

    /// Steps 4 to 7: a local search from the global best, within the swarm's bounding box.
    fn model_optimum(&mut self, cx: Context<'_>) -> Option<Vec<f64>> {
        let best = cx.history.best().filter(|_| self.settings.model_optimum)?;
        let mut x = cx.history.point(best).to_vec();
        let model = self.surrogate.fit_all(self.settings.model, cx.history);
        let bounds = Bounds::around(cx.dim(), self.swarm.positions.iter());
        let stop = self.settings.local_search(cx.dim());
        minimize(|x, gradient| model.value_and_gradient(x, gradient), &mut x, &bounds, stop);
        self.is_apart(cx, &x).then_some(x)
    }

    /// Steps 11 to 13, by Eqs. 4 and 5. The inertia falls as the budget is spent.
    fn move_swarm(&mut self, cx: Context<'_>, rng: &mut Generator) {
        let Settings { pso, final_inertia, .. } = self.settings;
        let spent = cx.spent() as f64 / cx.budget as f64;
        let inertia = pso.inertia - (pso.inertia - final_inertia) * spent;
        // Until an evaluation succeeds there is no global best, so a random point replaces it.
        let leader = match cx.history.best() {
            Some(best) => cx.history.point(best).to_vec(),
            None => uniform_point(cx.dim(), rng),
        };
        PsoParameters { inertia, ..pso }.advance(
            &mut self.swarm,
            &leader,
            &Bounds::unit(cx.dim()),
            rng,
        );
    }

    /// Steps 14 to 17.
    fn promising_particles(&mut self, cx: Context<'_>) -> Vec<usize> {
        let (swarm, all) = (&self.swarm, 0..self.swarm.positions.rows());
        let mut predict = || {
            let mut fitnesses = vec![0.0; swarm.positions.rows()];
            self.surrogate
                .fit_all(self.settings.model, cx.history)
                .predict(&swarm.positions, &mut fitnesses);
            fitnesses
        };
        let mut chosen = match self.settings.screening {
            Screening::Best => vec![argmin(&predict())],
            Screening::PersonalBest => {
                let predicted = predict();
                all.filter(|&i| predicted[i] < swarm.best_fitnesses[i]).collect()
            }
            Screening::All => return all.collect(),
            Screening::None => Vec::new(),
        };
        chosen.retain(|&i| self.is_apart(cx, self.swarm.positions.row(i)));
        chosen
    }

    /// Step 24.
    fn uncertain_particle(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<usize> {
        let positions = &self.swarm.positions;
        match self.settings.uncertainty {
            Uncertainty::DistanceAndFitness => {
                let k = self.settings.neighbours;
                Some(argmax(&uncertainty::distance_and_fitness(positions, cx.history, k)))
            }
            Uncertainty::KrigingError => {
                self.kriging.fit_all(Family::Kriging, cx.history);
                Some(argmax(&self.kriging.kriging_error(positions)))
            }
            Uncertainty::Random => Some(rng.random_range(0..positions.rows())),
            Uncertainty::None => None,
        }
    }

    /// Steps 7 and 17: whether `x` is further than η, in the user's units, from every evaluation.
    fn is_apart(&self, cx: Context<'_>, x: &[f64]) -> bool {
        let widths: Vec<f64> = cx.space.widths().collect();
        let narrowest = widths.iter().copied().fold(f64::INFINITY, f64::min);
        let eta = self.settings.spacing(cx.dim(), narrowest);
        (0..cx.spent()).map(|index| cx.history.point(index)).all(|other| {
            let gaps =
                x.iter().zip(other).zip(&widths).map(|((a, b), width)| (a - b) * width / eta);
            // The first test is faster, and decides for all but the nearest points.
            squared_distance(x, other).sqrt() * narrowest > eta
                || gaps.map(|gap| gap * gap).sum::<f64>() > 1.0
        })
    }
}
