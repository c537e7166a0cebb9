//! VSMPSO: variable surrogate model-based particle swarm optimisation (Tian, Hou, Bian and Li, 2023).
//!
//! SL-PSO runs on a model that is trained on a new random part of the data in each generation.
//! `docs/algorithms/vsmpso.md` says what we chose where the paper is silent.

use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use crate::algorithm::swarm_parameters::{MAX_PARTICLES, PsoParameters, SlPsoParameters};
use crate::algorithm::{Context, Options, Sequential};
use crate::linalg::{Matrix, sort_by_number};
use crate::rng::Generator;
use crate::search::{BoundHandling, Bounds, SocialSwarm, Swarm};
use crate::surrogate::rbf::RbfModel;
use crate::surrogate::{Family, Surrogate};

/// The swarm has collapsed after this many generations in a row with no new point.
const PATIENCE: usize = 10;

/// Which of the evaluations train the model.
#[derive(Clone, Copy, Serialize, Deserialize)]
enum Sampling {
    /// A random sample.
    Random,
    /// The newest evaluations (SMPSO-FS1).
    Newest,
    /// The best evaluations (SMPSO-FS2).
    Best,
}

/// The canonical PSO of the paper's Algorithm 3, which searches the model.
#[derive(Serialize, Deserialize)]
struct InnerSearch {
    size: usize,
    iterations: usize,
    /// Whether it starts at random particles of the outer swarm, or anywhere in the box.
    from_swarm: bool,
    pso: PsoParameters,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Vsmpso {
    sl_pso: SlPsoParameters,
    model: Family,
    sampling: Sampling,
    /// The size λ of the training set, as a fraction of the database.
    share: f64,
    /// The search for the model's optimum. SMPSO has none.
    inner: Option<InnerSearch>,
    swarm: Option<SocialSwarm>,
    /// The particles in the batch.
    chosen: Vec<usize>,
    /// The size of the history, and for how many generations it has had that size.
    idle: (usize, usize),
    #[serde(skip)]
    surrogate: Surrogate,
}

impl Vsmpso {
    pub(crate) fn new(options: &mut Options<'_>) -> Self {
        let mut sl_pso = SlPsoParameters::new(options);
        // Eq. 5 has no attraction to the swarm's mean.
        sl_pso.influence.get_or_insert(0.0);
        let pso = PsoParameters {
            inertia: 0.729,
            cognitive: 1.494,
            social: 1.494,
            speed_limit: 0.5,
            start_speed: 0.0,
            bound_handling: BoundHandling::Clamp,
        };
        let starts = [("swarm", true), ("uniform", false)];
        let inner = InnerSearch {
            size: options.count("inner_swarm", 2..=MAX_PARTICLES).unwrap_or(50),
            iterations: options.count("inner_iterations", 1..=100_000).unwrap_or(20),
            from_swarm: options.choice("inner_start", &starts).unwrap_or(true),
            pso: pso.with_options(options),
        };
        let samplings =
            [("random", Sampling::Random), ("newest", Sampling::Newest), ("best", Sampling::Best)];
        Self {
            sl_pso,
            model: options.choice("model", Family::NAMES).unwrap_or(Family::Cubic),
            sampling: options.choice("sampling", &samplings).unwrap_or(Sampling::Random),
            share: options.number("share", 0.01..=1.0).unwrap_or(0.8),
            inner: options.flag("model_optimum").unwrap_or(true).then_some(inner),
            swarm: None,
            chosen: Vec::new(),
            idle: (0, 0),
            surrogate: Surrogate::default(),
        }
    }
}

impl Sequential for Vsmpso {
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<Vec<f64>>> {
        let Some(swarm) = &mut self.swarm else {
            return Some(self.sl_pso.initial_positions(cx, rng));
        };
        // Eqs. 3 and 5.
        self.sl_pso.advance(swarm, rng);
        self.idle = (cx.spent(), if self.idle.0 == cx.spent() { self.idle.1 + 1 } else { 0 });
        if self.idle.1 == PATIENCE {
            // This restart is not in the paper, whose loop would run for ever without using its
            // budget.
            let scattered = Bounds::unit(cx.dim()).sample(swarm.fitnesses.len(), rng);
            *swarm = SocialSwarm::new(scattered, std::mem::take(&mut swarm.fitnesses));
        }

        // Algorithm 2: a model of the sample ranks the swarm.
        let model = if self.share == 1.0 {
            self.surrogate.fit_all(self.model, cx.history)
        } else {
            self.surrogate.fit_subset(
                self.model,
                cx.history,
                &self.sampling.draw(self.share, cx, rng),
            )
        };
        model.predict(&swarm.positions, &mut swarm.fitnesses);
        let mut unevaluated = Vec::new();
        for (i, x) in swarm.positions.iter().enumerate() {
            match cx.history.find(x) {
                Some(index) => swarm.fitnesses[i] = cx.fitness_or_worst(index),
                None => unevaluated.push(i),
            }
        }
        // PGbest is the best particle that has not been evaluated.
        self.chosen.extend(
            unevaluated
                .into_iter()
                .min_by(|&a, &b| swarm.fitnesses[a].total_cmp(&swarm.fitnesses[b])),
        );

        // Algorithm 3: MGbest takes the place of PGworst.
        if let Some(inner) = &self.inner {
            let (worst, minimum) = (swarm.worst(), inner.minimum(model, &swarm.positions, rng));
            swarm.positions.row_mut(worst).copy_from_slice(&minimum);
            swarm.steps.row_mut(worst).fill(0.0);
            self.chosen.push(worst);
        }
        Some(self.chosen.iter().map(|&i| swarm.positions.row(i).to_vec()).collect())
    }

    fn tell(&mut self, cx: Context<'_>, indices: &[usize], _: &mut Generator) {
        let Some(swarm) = &mut self.swarm else {
            let (points, fitnesses) = cx.evaluated(indices);
            self.swarm = Some(SocialSwarm::new(points, fitnesses));
            return;
        };
        for (i, &index) in self.chosen.drain(..).zip(indices) {
            swarm.positions.row_mut(i).copy_from_slice(cx.history.point(index));
            swarm.fitnesses[i] = cx.fitness_or_worst(index);
        }
    }
}

impl Sampling {
    fn draw(self, share: f64, cx: Context<'_>, rng: &mut Generator) -> Vec<usize> {
        let mut sample: Vec<usize> = cx.history.successes().map(|(index, _)| index).collect();
        match self {
            Self::Random => sample.shuffle(rng),
            Self::Newest => sample.reverse(),
            Self::Best => sort_by_number(&mut sample, &|&i| cx.fitness_or_worst(i)),
        }
        sample.truncate(((share * sample.len() as f64).round() as usize).max(1));
        sample
    }
}

impl InnerSearch {
    /// Eq. 7, over the whole box.
    fn minimum(&self, model: &RbfModel, outer: &Matrix, rng: &mut Generator) -> Vec<f64> {
        let bounds = Bounds::unit(outer.cols());
        let positions = if self.from_swarm {
            let mut particles: Vec<&[f64]> = outer.iter().collect();
            particles.shuffle(rng);
            Matrix::from_rows(outer.cols(), particles.iter().cycle().take(self.size))
        } else {
            bounds.sample(self.size, rng)
        };
        let mut fitnesses = vec![0.0; self.size];
        model.predict(&positions, &mut fitnesses);
        let mut swarm =
            Swarm::new(positions, fitnesses.clone(), self.pso.start_speed, &bounds, rng);
        let mut leader = swarm.bests.row(swarm.leader()).to_vec();
        for _ in 0..self.iterations {
            self.pso.advance(&mut swarm, &leader, &bounds, rng);
            model.predict(&swarm.positions, &mut fitnesses);
            swarm.offer_positions(&fitnesses);
            leader.copy_from_slice(swarm.bests.row(swarm.leader()));
        }
        leader
    }
}
