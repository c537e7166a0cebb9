//! SAEA-HAS: a genetic algorithm on a hierarchical surrogate, with an adaptive infill strategy.
//!
//! This file is Algorithms 1 and 4 of the paper. `docs/algorithms/saea-has.md` gives the readings.

mod axis;
mod cut;
mod hierarchy;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{Context, Generator, Options, Sequential, design};
use crate::kernel::Matrix;
use crate::search::ga::{Operators, Population};
use crate::surrogate::gaussian::Gaussian;
use axis::Rules;
use cut::Cut;
use hierarchy::Hierarchy;

const MODELS: &[(&str, Option<bool>)] =
    &[("contrast", None), ("composite", Some(true)), ("plain", Some(false))];

/// `None` stands for a default that depends on the dimension.
#[derive(Serialize, Deserialize)]
struct Settings {
    rules: Rules,
    /// The most samples on one axis, besides the centre.
    axis_points: usize,
    /// δ.
    shape: f64,
    ridge: f64,
    /// Whether the model is the composite one, unless that is left to the contrastive analysis.
    composite: Option<bool>,
    /// Whether δ and Δx take each axis as [0, 1], rather than in the user's units.
    scaled: bool,
    /// The size of DS₂.
    hypercube: Option<usize>,
    /// The evaluations that the design leaves to the infill stage.
    infill: Option<usize>,
    stop_after_infill: bool,
    population: usize,
    crossover: f64,
    mutation: Option<f64>,
    crossover_index: f64,
    mutation_index: f64,
    /// Without it, this is SAEA-HASw.
    mutation_point: bool,
    max_points: usize,
}

impl Settings {
    fn new(options: &mut Options<'_>) -> Self {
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
    fn lengths(&self, cx: Context<'_>) -> Vec<f64> {
        cx.space.widths().map(|width| if self.scaled { 1.0 } else { width.min(1e100) }).collect()
    }

    /// Eq. 7, for distances counted in multiples of `length`.
    fn basis(&self, length: f64) -> Gaussian {
        Gaussian { rate: 0.5 * (length / self.shape).powi(2), ridge: self.ridge }
    }

    fn infill(&self, dim: usize) -> usize {
        self.infill.unwrap_or(5 * dim)
    }

    fn operators(&self, dim: usize) -> Operators {
        Operators {
            crossover: self.crossover,
            mutation: self.mutation.unwrap_or(1.0 / dim as f64),
            crossover_index: self.crossover_index,
            mutation_index: self.mutation_index,
        }
    }
}

/// What the batch in hand is for.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
enum Stage {
    /// Every point that depends on no result: the start design, DS₁'s opening, and DS₂.
    #[default]
    Opening,
    Axes,
    /// Pop(1).
    BestMember,
    /// Pop(1)ₘ.
    Mutant,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SaeaHas {
    settings: Settings,
    stage: Stage,
    cut: Cut,
    /// The evaluations of DS₂, until the model is chosen.
    hypercube: Vec<usize>,
    composite: bool,
    /// The units spent before the first infill point.
    design_size: usize,
    population: Population,
    #[serde(skip)]
    model: Option<Hierarchy>,
}

impl SaeaHas {
    pub(super) fn new(options: &mut Options<'_>) -> Self {
        Self {
            settings: Settings::new(options),
            stage: Stage::default(),
            cut: Cut::default(),
            hypercube: Vec::new(),
            composite: true,
            design_size: 0,
            population: Population::default(),
            model: None,
        }
    }

    fn opening(&self, cx: Context<'_>, rng: &mut Generator) -> Vec<Vec<f64>> {
        let dim = cx.dim();
        let mut points = Vec::from_iter(design::start(cx, rng));
        points.extend(Cut::opening(dim, rng));
        // A tight budget is shared between the hypercube and the infill points.
        let left = cx.budget.saturating_sub(cx.spent() + points.len());
        let room = left.saturating_sub(self.settings.infill(dim)).max(left / 2);
        let size = self.settings.hypercube.unwrap_or(5 * dim).min(room);
        points.extend(design::latin_hypercube(size, dim, rng));
        points
    }

    /// cFEs and N_mf.
    fn progress(&self, cx: Context<'_>) -> (usize, usize) {
        let mut allowed = cx.budget.saturating_sub(self.design_size);
        if self.settings.stop_after_infill {
            allowed = allowed.min(self.settings.infill(cx.dim()));
        }
        (cx.spent().saturating_sub(self.design_size), allowed)
    }

    /// Lines 9-13 of Algorithm 1: a generation on the updated model, and its best new member.
    fn best_member(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<f64>> {
        let settings = &self.settings;
        let model = self.model.get_or_insert_with(|| {
            Hierarchy::new(cx, settings, self.composite.then(|| self.cut.model(cx, settings)))
        });
        model.update(cx.history, settings.max_points);
        let score = |points: &Matrix| model.predict(points);
        if self.population.is_empty() {
            self.population = Population::random(settings.population, cx.dim(), score, rng);
        }
        self.population.evolve(settings.operators(cx.dim()), score, rng);
        self.population.ranked().find(|x| !is_evaluated(cx, x)).map(<[f64]>::to_vec)
    }

    /// Lines 12-14 of Algorithm 4.
    fn mutant(&self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<f64>> {
        let best = cx.history.best()?;
        let highest = cx.history.successes().map(|(_, cost)| cost).reduce(f64::max)?;
        let (used, allowed) = self.progress(cx);
        let reach = mutation_range(used, allowed, cx.history.cost(best)?, highest);
        let mut x = cx.history.point(best).to_vec();
        let k = rng.random_range(0..x.len());
        let (low, high) = ((x[k] - reach).max(0.0), (x[k] + reach).min(1.0)); // Eqs. 20-21
        x[k] = low + rng.random::<f64>() * (high - low);
        Some(x)
    }
}

impl Sequential for SaeaHas {
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<Vec<f64>>> {
        let (used, allowed) = self.progress(cx);
        match self.stage {
            Stage::Opening => Some(self.opening(cx, rng)),
            Stage::Axes => {
                let room = cx.budget.saturating_sub(cx.spent() + self.settings.infill(cx.dim()));
                Some(self.cut.ask(cx.dim(), &self.settings, room))
            }
            Stage::BestMember | Stage::Mutant if used >= allowed => None,
            Stage::BestMember => Some(Vec::from_iter(self.best_member(cx, rng))),
            Stage::Mutant => Some(Vec::from_iter(self.mutant(cx, rng))),
        }
    }

    fn tell(&mut self, cx: Context<'_>, answers: &[usize], _: &mut Generator) {
        self.stage = match self.stage {
            Stage::Opening => {
                let start = usize::from(cx.space.start().iter().any(Option::is_some));
                let (axes, hypercube) = answers[start..].split_at(Cut::opening_size(cx.dim()));
                self.cut = Cut::new(cx, &self.settings, axes);
                self.hypercube = hypercube.to_vec();
                Stage::Axes
            }
            Stage::Axes if !answers.is_empty() => {
                self.cut.tell(cx, &self.settings, answers);
                Stage::Axes
            }
            Stage::Axes => {
                let hypercube = std::mem::take(&mut self.hypercube);
                self.composite = self.settings.composite.unwrap_or_else(|| {
                    hierarchy::composite_wins(cx, &self.settings, &self.cut, &hypercube)
                });
                self.design_size = cx.spent();
                tracing::debug!(self.composite, self.design_size, "saea-has has chosen its model");
                Stage::BestMember
            }
            Stage::BestMember if self.settings.mutation_point => Stage::Mutant,
            Stage::BestMember | Stage::Mutant => Stage::BestMember,
        };
    }
}

/// The history holds a point as it comes back from the user's units, which may round it.
fn is_evaluated(cx: Context<'_>, x: &[f64]) -> bool {
    let mut stored = x.to_vec();
    cx.space.repair(&mut stored);
    cx.history.find(x).or_else(|| cx.history.find(&stored)).is_some()
}

/// r₂ of Eq. 18, after `used` of the `allowed` infill points.
fn mutation_range(used: usize, allowed: usize, lowest: f64, highest: f64) -> f64 {
    if lowest == highest {
        return 0.0;
    }
    // Eq. 19. A `lowest` of zero makes it infinite, which the exponential takes in its stride.
    let pressure = ((highest - lowest) / lowest).abs();
    let (before, allowed) = (used.saturating_sub(1) as f64, allowed.max(2) as f64);
    let exponent = 1.0 / (-(-pressure).exp_m1() * (1.0 - before / allowed));
    (1.0 - before / (allowed - 1.0)).powf(exponent)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::LN_2;

    use super::*;

    #[test]
    fn the_mutation_range_shrinks_from_the_whole_axis_to_nothing() {
        let range = |used| mutation_range(used, 9, -2.0, -2.0 + 2.0 * LN_2);
        assert_eq!((range(1), range(9)), (1.0, 0.0));
        // p = ln 2, so the exponent is 1/(1/2 · 2/3) = 3, and the base is 5/8.
        assert!((range(4) - 125.0 / 512.0).abs() < 1e-14);
    }

    #[test]
    fn the_mutation_range_survives_its_zero_denominators() {
        assert!((mutation_range(4, 9, 0.0, 3.0) - 0.625f64.powf(1.5)).abs() < 1e-14);
        assert_eq!(mutation_range(1, 9, 0.0, 0.0), 0.0);
        assert_eq!(mutation_range(1, 1, 1.0, 2.0), 1.0);
    }
}
