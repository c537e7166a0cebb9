//! SAEA-HAS: a genetic algorithm on a hierarchical surrogate, with an adaptive infill strategy
//! (Chen, Li and Cui, 2023).
//!
//! This file implements Algorithms 1 and 4 of the paper. `docs/algorithms/saea-has.md` says what we
//! chose where the paper is silent.

mod axis;
mod cut;
mod hierarchy;
mod settings;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::algorithm::{Context, Options, Sequential, initial_design};
use crate::linalg::Matrix;
use crate::rng::{Generator, latin_hypercube};
use crate::search::ga::Population;
use cut::CutDesign;
use hierarchy::HierarchicalModel;
use settings::Settings;

/// The purpose of the current batch.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
enum Stage {
    /// Every point that depends on no result: the start design, the first points of DS₁, and DS₂.
    #[default]
    FirstBatch,
    /// The next sample on each unfinished axis of DS₁.
    Axes,
    /// Pop(1), the best new member of the population.
    BestMember,
    /// Pop(1)ₘ, a mutation of the best point.
    Mutant,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct SaeaHas {
    settings: Settings,
    stage: Stage,
    cut: CutDesign,
    /// The evaluations of DS₂, until the model is chosen.
    hypercube: Vec<usize>,
    composite: bool,
    /// The number of evaluations before the first infill point.
    design_size: usize,
    population: Population,
    #[serde(skip)]
    model: Option<HierarchicalModel>,
}

impl SaeaHas {
    pub(crate) fn new(options: &mut Options<'_>) -> Self {
        Self {
            settings: Settings::new(options),
            stage: Stage::default(),
            cut: CutDesign::default(),
            hypercube: Vec::new(),
            composite: true,
            design_size: 0,
            population: Population::default(),
            model: None,
        }
    }

    fn first_batch(&self, cx: Context<'_>, rng: &mut Generator) -> Vec<Vec<f64>> {
        let dim = cx.dim();
        let mut points = Vec::from_iter(initial_design::start(cx, rng));
        points.extend(CutDesign::first_batch(dim, rng));
        // A tight budget is shared between the hypercube and the infill points.
        let left = cx.budget.saturating_sub(cx.spent() + points.len());
        let remaining = left.saturating_sub(self.settings.infill(dim)).max(left / 2);
        let size = self.settings.hypercube.unwrap_or(5 * dim).min(remaining);
        points.extend(latin_hypercube(size, dim, rng));
        points
    }

    /// cFEs and N_mf: the numbers of infill points that are used and that are allowed.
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
            HierarchicalModel::new(
                cx,
                settings,
                self.composite.then(|| self.cut.model(cx, settings)),
            )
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
        let highest = cx.history.successes().map(|(_, fitness)| fitness).reduce(f64::max)?;
        let (used, allowed) = self.progress(cx);
        let reach = mutation_range(used, allowed, cx.history.fitness(best)?, highest);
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
            Stage::FirstBatch => Some(self.first_batch(cx, rng)),
            Stage::Axes => {
                let remaining =
                    cx.budget.saturating_sub(cx.spent() + self.settings.infill(cx.dim()));
                Some(self.cut.ask(cx.dim(), &self.settings, remaining))
            }
            Stage::BestMember | Stage::Mutant if used >= allowed => None,
            Stage::BestMember => Some(Vec::from_iter(self.best_member(cx, rng))),
            Stage::Mutant => Some(Vec::from_iter(self.mutant(cx, rng))),
        }
    }

    fn tell(&mut self, cx: Context<'_>, indices: &[usize], _: &mut Generator) {
        self.stage = match self.stage {
            Stage::FirstBatch => {
                let start = usize::from(cx.space.start().iter().any(Option::is_some));
                let (axes, hypercube) =
                    indices[start..].split_at(CutDesign::first_batch_size(cx.dim()));
                self.cut = CutDesign::new(cx, &self.settings, axes);
                self.hypercube = hypercube.to_vec();
                Stage::Axes
            }
            Stage::Axes if !indices.is_empty() => {
                self.cut.tell(cx, &self.settings, indices);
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

/// Also looks for the repaired point, because the history holds points that were rounded in the
/// user's units.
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
    // Eq. 19. If `lowest` is zero this is infinite, and the exponential below is still finite.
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
