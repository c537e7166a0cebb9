//! The options of SAEA-HAS, and their defaults.

use serde::{Deserialize, Serialize};

use super::axis::Rules;
use crate::algorithm::{Context, Options};
use crate::search::ga::Operators;
use crate::surrogate::rbf::Gaussian;

const MODELS: &[(&str, Option<bool>)] =
    &[("contrast", None), ("composite", Some(true)), ("plain", Some(false))];

/// `None` stands for a default that depends on the dimension.
#[derive(Serialize, Deserialize)]
pub(super) struct Settings {
    pub(super) rules: Rules,
    /// The most samples on one axis, besides the centre.
    pub(super) axis_points: usize,
    /// δ, the shape parameter of the Gaussian basis.
    pub(super) shape: f64,
    pub(super) ridge: f64,
    /// Whether the model is the composite one, unless that is left to the contrastive analysis.
    pub(super) composite: Option<bool>,
    /// Whether δ and Δx take each axis as [0, 1], rather than in the user's units.
    pub(super) scaled: bool,
    /// The size of DS₂.
    pub(super) hypercube: Option<usize>,
    /// The evaluations that the design leaves to the infill stage.
    pub(super) infill: Option<usize>,
    pub(super) stop_after_infill: bool,
    pub(super) population: usize,
    pub(super) crossover: f64,
    pub(super) mutation: Option<f64>,
    pub(super) crossover_index: f64,
    pub(super) mutation_index: f64,
    /// Whether a mutation of the best point is evaluated. SAEA-HASw turns this off.
    pub(super) mutation_point: bool,
    pub(super) max_points: usize,
}

impl Settings {
    pub(super) fn new(options: &mut Options<'_>) -> Self {
        Self {
            rules: Rules {
                sampling_factor: options.number("sampling_factor", 0.0..=100.0).unwrap_or(0.5),
                tolerance: options.number("tolerance", 0.0..=1.0).unwrap_or(0.01),
                narrow: options.number("narrow_interval", 0.0..=1e12).unwrap_or(0.1),
            },
            axis_points: options.count("axis_points", 3..=200).unwrap_or(12),
            shape: options.number("shape", 1e-12..=1e12).unwrap_or(1.0),
            ridge: options.number("ridge", 1e-15..=1e3).unwrap_or(1e-8),
            composite: options.choice("model", MODELS).flatten(),
            scaled: options.flag("scaled").unwrap_or(true),
            hypercube: options.count("hypercube", 1..=100_000),
            infill: options.count("infill", 1..=1_000_000),
            stop_after_infill: options.flag("stop_after_infill").unwrap_or(false),
            population: options.count("population", 2..=10_000).unwrap_or(100),
            crossover: options.number("crossover", 0.0..=1.0).unwrap_or(1.0),
            mutation: options.number("mutation", 0.0..=1.0),
            crossover_index: options.number("crossover_index", 0.0..=1000.0).unwrap_or(20.0),
            mutation_index: options.number("mutation_index", 0.0..=1000.0).unwrap_or(20.0),
            mutation_point: options.flag("mutation_point").unwrap_or(true),
            max_points: options.count("max_points", 10..=20_000).unwrap_or(2500),
        }
    }

    /// The length of each axis, bounded so that squared distances stay finite.
    pub(super) fn lengths(&self, cx: Context<'_>) -> Vec<f64> {
        cx.space.widths().map(|width| if self.scaled { 1.0 } else { width.min(1e100) }).collect()
    }

    /// Eq. 7, for distances counted in multiples of `length`.
    pub(super) fn basis(&self, length: f64) -> Gaussian {
        Gaussian { gamma: 0.5 * (length / self.shape).powi(2), ridge: self.ridge }
    }

    pub(super) fn infill(&self, dim: usize) -> usize {
        self.infill.unwrap_or(5 * dim)
    }

    pub(super) fn operators(&self, dim: usize) -> Operators {
        Operators {
            crossover: self.crossover,
            mutation: self.mutation.unwrap_or(1.0 / dim as f64),
            crossover_index: self.crossover_index,
            mutation_index: self.mutation_index,
        }
    }
}
