//! FSAPSO's options, with the defaults of the paper's section 4.1.

use serde::{Deserialize, Serialize};

use crate::algorithm::Options;
use crate::algorithm::swarm_parameters::{MAX_PARTICLES, PsoParameters};
use crate::search::{BoundHandling, StopRule};
use crate::surrogate::Family;

/// Which particles are evaluated after a move.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum Screening {
    /// The one with the lowest prediction.
    Best,
    /// Those predicted to beat their personal bests (SAPSO-PBEST).
    PersonalBest,
    /// Every particle (SPSO).
    All,
    /// No particle (FSAPSO-WOBP).
    None,
}

/// Which particle is evaluated when an iteration has not improved the global best.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum Uncertainty {
    /// The one with the highest distance and fitness (DF) criterion.
    DistanceAndFitness,
    /// The one with the highest mean squared error of a Kriging model (FSAPSO-MSE).
    KrigingError,
    /// A random particle (FSAPSO-Random).
    Random,
    /// No particle (FSAPSO-WOU).
    None,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Settings {
    /// N, the size of the swarm.
    pub(super) swarm: usize,
    /// K, the size of the initial design.
    initial: Option<usize>,
    pub(super) pso: PsoParameters,
    pub(super) final_inertia: f64,
    /// η, the minimum distance between evaluated points.
    spacing: Option<f64>,
    /// k, the number of neighbours in the DF criterion.
    pub(super) neighbours: usize,
    local_steps: Option<usize>,
    local_tolerance: f64,
    pub(super) model: Family,
    /// Whether the model's optimum is evaluated. FSAPSO-WOMO turns this off.
    pub(super) model_optimum: bool,
    pub(super) screening: Screening,
    pub(super) uncertainty: Uncertainty,
}

impl Settings {
    pub(super) fn new(options: &mut Options<'_>) -> Self {
        let pso = PsoParameters {
            inertia: 0.729,
            cognitive: 1.491,
            social: 1.491,
            speed_limit: 0.1,
            start_speed: 0.125,
            bound_handling: BoundHandling::Clamp,
        };
        let screenings = [
            ("best", Screening::Best),
            ("pbest", Screening::PersonalBest),
            ("all", Screening::All),
            ("none", Screening::None),
        ];
        let uncertainties = [
            ("df", Uncertainty::DistanceAndFitness),
            ("mse", Uncertainty::KrigingError),
            ("random", Uncertainty::Random),
            ("none", Uncertainty::None),
        ];
        Self {
            swarm: options.count("swarm", 2..=MAX_PARTICLES).unwrap_or(20),
            initial: options.count("initial", 2..=MAX_PARTICLES),
            pso: pso.with_options(options),
            final_inertia: options.number("final_inertia", 0.0..=2.0).unwrap_or(0.2),
            spacing: options.number("spacing", 0.0..=1e300),
            neighbours: options.count("neighbours", 1..=1000).unwrap_or(3),
            local_steps: options.count("local_steps", 1..=100_000),
            local_tolerance: options.number("local_tolerance", 0.0..=1.0).unwrap_or(1e-8),
            model: options.choice("model", Family::NAMES).unwrap_or(Family::Cubic),
            model_optimum: options.flag("model_optimum").unwrap_or(true),
            screening: options.choice("screening", &screenings).unwrap_or(Screening::Best),
            uncertainty: options
                .choice("uncertainty", &uncertainties)
                .unwrap_or(Uncertainty::DistanceAndFitness),
        }
    }

    /// K, which is never too small to fill the swarm.
    pub(super) fn initial(&self, dim: usize) -> usize {
        self.initial.unwrap_or(dim.max(20)).max(self.swarm)
    }

    /// η, given the narrowest range of a variable.
    pub(super) fn spacing(&self, dim: usize, narrowest: f64) -> f64 {
        self.spacing.unwrap_or((dim as f64).sqrt() * (5e-5 * narrowest).min(1e-3))
    }

    /// The authors allow 3,000 calls of the model, and a gradient by differences takes D + 1.
    pub(super) fn local_search(&self, dim: usize) -> StopRule {
        let evaluations = self.local_steps.unwrap_or((3000 / (dim + 1)).max(10));
        StopRule { evaluations, tolerance: self.local_tolerance }
    }
}
