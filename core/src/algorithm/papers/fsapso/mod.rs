//! FSAPSO, the fast surrogate-assisted particle swarm optimisation. Steps are those of the paper's
//! Algorithm 1; `docs/algorithms/fsapso.md` gives the readings chosen where it is silent.

mod settings;
mod uncertainty;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use settings::{Screening, Settings, Uncertainty};

use crate::algorithm::swarm_parameters::Flight;
use crate::algorithm::{Context, Options, Sequential, initial_design};
use crate::linalg::{argmax, argmin, squared_distance};
use crate::rng::Generator;
use crate::search::{Bounds, Swarm, minimize};
use crate::surrogate::{Family, Surrogate};

/// What a batch is. Each depends on the result of the last.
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
    /// For [`Uncertainty::KrigingError`].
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
                self.fly(cx, rng);
                self.promising_particles(cx)
            }
            Step::UncertainParticle => self.uncertain_particle(cx, rng).into_iter().collect(),
        };
        Some(self.chosen.iter().map(|&i| self.swarm.positions.row(i).to_vec()).collect())
    }

    fn tell(&mut self, cx: Context<'_>, answers: &[usize], rng: &mut Generator) {
        // Steps 20 and 27.
        for (particle, &index) in self.chosen.drain(..).zip(answers) {
            self.swarm.offer(particle, cx.history.point(index), cx.fitness_or_worst(index));
        }
        self.step = match self.step {
            Step::Design => {
                self.populate(cx, answers, rng);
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

    /// Step 2: the best of the design become the swarm.
    fn populate(&mut self, cx: Context<'_>, design: &[usize], rng: &mut Generator) {
        let mut ranked = design.to_vec();
        ranked.sort_by(|&a, &b| cx.fitness_or_worst(a).total_cmp(&cx.fitness_or_worst(b)));
        ranked.truncate(self.settings.swarm);
        let (points, costs) = cx.evaluated(&ranked);
        let speed = self.settings.flight.start_speed;
        self.swarm = Swarm::new(points, costs, speed, &Bounds::unit(cx.dim()), rng);
    }

    /// Steps 4 to 7: a local search from the global best, within the swarm's bounding box.
    fn model_optimum(&mut self, cx: Context<'_>) -> Option<Vec<f64>> {
        let best = cx.history.best().filter(|_| self.settings.model_optimum)?;
        let mut x = cx.history.point(best).to_vec();
        let model = self.surrogate.follow(self.settings.model, cx.history);
        let bounds = Bounds::around(cx.dim(), self.swarm.positions.iter());
        let limits = self.settings.local_search(cx.dim());
        minimize(|x, gradient| model.value_and_gradient(x, gradient), &mut x, &bounds, limits);
        self.is_apart(cx, &x).then_some(x)
    }

    /// Steps 11 to 13, by Eqs. 4 and 5. The inertia falls as the budget is spent.
    fn fly(&mut self, cx: Context<'_>, rng: &mut Generator) {
        let Settings { flight, final_inertia, .. } = self.settings;
        let spent = cx.spent() as f64 / cx.budget as f64;
        let inertia = flight.inertia - (flight.inertia - final_inertia) * spent;
        // Until something succeeds there is nothing to follow, so the swarm roams.
        let leader = match cx.history.best() {
            Some(best) => cx.history.point(best).to_vec(),
            None => (0..cx.dim()).map(|_| rng.random()).collect(),
        };
        Flight { inertia, ..flight }.advance(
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
            let mut costs = vec![0.0; swarm.positions.rows()];
            self.surrogate
                .follow(self.settings.model, cx.history)
                .predict(&swarm.positions, &mut costs);
            costs
        };
        let mut chosen = match self.settings.screening {
            Screening::Best => vec![argmin(&predict())],
            Screening::PersonalBest => {
                let predicted = predict();
                all.filter(|&i| predicted[i] < swarm.best_costs[i]).collect()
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
                self.kriging.follow(Family::Kriging, cx.history);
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
            // The first test is the quicker, and settles all but the nearest points.
            squared_distance(x, other).sqrt() * narrowest > eta
                || gaps.map(|gap| gap * gap).sum::<f64>() > 1.0
        })
    }
}
