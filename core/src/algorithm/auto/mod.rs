//! `auto`, the default algorithm: asynchronous Bayesian optimisation with trust regions.
//!
//! Each call of `ask` goes through these modules, from top to bottom:
//!
//! | Module | Its job |
//! |---|---|
//! | [`single_objective`], [`multi_objective`] | The main loop for one objective, or for several |
//! | [`initial_design`] | The first points, before there is a model |
//! | [`training_set`] | Fits a Gaussian process of each output |
//! | [`acquisition_context`] | Gathers the models, the [`constraint_model`]s and the [`failure_model`] |
//! | [`bandit`] | Draws the kind of move |
//! | [`global_phase`], [`trust_region`] | Set the radius and β of the move |
//! | [`moves`] | Makes the move: a step, a sample or a coordinate perturbation |
//! | [`acquisition_function`] | Says how promising a point is |
//! | [`acquisition_optimizer`] | Minimises the acquisition function within a trust region |
//!
//! [`merit`] ranks results under constraints, [`equality`] corrects results that miss an equality,
//! and [`recommendation`] chooses the final design of a noisy study. Every tunable number is in
//! [`Tuning`](crate::tuning::Tuning), and `docs/auto.md` describes the whole method.
//!
//! A point has one coordinate in the unit cube for each variable. The models see
//! [encoded](crate::surrogate::Encoding) points instead, in which a choice has several coordinates.
//! Objective values are always minimised.

mod acquisition_context;
mod acquisition_function;
mod acquisition_optimizer;
mod bandit;
mod constraint_model;
mod equality;
mod failure_model;
mod global_phase;
mod initial_design;
mod merit;
mod moves;
mod multi_objective;
mod recommendation;
mod single_objective;
#[cfg(test)]
mod testing;
mod training_set;
mod trust_region;

use serde::{Deserialize, Serialize};

use super::{Asynchronous, Context};
use crate::rng::{Generator, uniform_point};
use multi_objective::MultiObjective;
pub use recommendation::Estimate;
pub(crate) use recommendation::recommend;
use single_objective::Restart;

/// The state of `auto`. A study uses one of the two fields. Snapshots depend on the order of the
/// fields, here and in every type within.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Auto {
    single_objective: Restart,
    multi_objective: MultiObjective,
}

impl Asynchronous for Auto {
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Vec<f64> {
        let x = if cx.objective_count() > 1 {
            self.multi_objective.ask(cx, rng)
        } else {
            self.single_objective.ask(cx, rng)
        };
        x.unwrap_or_else(|| uniform_point(cx.dim(), rng))
    }

    fn tell(&mut self, cx: Context<'_>, index: usize) {
        if cx.objective_count() > 1 {
            self.multi_objective.tell(cx, index)
        } else {
            self.single_objective.tell(cx, index)
        }
    }
}
