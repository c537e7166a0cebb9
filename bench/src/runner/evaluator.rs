//! Evaluates one optimiser's points, enforces the budget, and measures the result.
//!
//! saea's algorithms and the public optimisers both go through this, so they are measured alike.

use anyhow::{Context, Result, ensure};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::hypervolume::hypervolume;
use crate::problems::{Goal, Problem, Stream};
use crate::run::{Quality, Trace};

/// A point and its observed outputs, which are `None` if the simulation failed.
pub(crate) type Evaluation = (Vec<f64>, Option<Vec<f64>>);

/// The evaluations of one run.
pub struct Evaluator<'a> {
    problem: &'a Problem,
    /// By how much a constraint may be violated and still count as met.
    tolerance: f64,
    noise: ChaCha8Rng,
    /// The evaluations in the order in which they were proposed.
    evaluations: Vec<Evaluation>,
}

impl<'a> Evaluator<'a> {
    /// Starts a run. `seed` selects the noise.
    pub fn new(problem: &'a Problem, seed: u64, tolerance: f64) -> Self {
        Self { problem, tolerance, noise: Stream::Noise.rng(seed), evaluations: Vec::new() }
    }

    pub(crate) fn evaluations(&self) -> &[Evaluation] {
        &self.evaluations
    }

    /// Uses one evaluation of the budget. Gives the outputs, or `None` if the simulation failed.
    pub fn evaluate(&mut self, x: &[f64]) -> Result<Option<Vec<f64>>> {
        let budget = self.problem.budget as usize;
        ensure!(self.evaluations.len() < budget, "the budget of {budget} evaluations is spent");
        let mut outputs = self.simulate(x)?;
        if let Some(outputs) = outputs.as_mut().filter(|_| self.problem.noisy) {
            outputs[0] += self.noise.sample::<f64, _>(StandardNormal);
        }
        self.evaluations.push((x.to_vec(), outputs.clone()));
        Ok(outputs)
    }

    /// The progress of the best feasible observation.
    pub fn trace(&self) -> Trace {
        let evaluations = self.evaluations.len() as u32;
        let mut improvements: Vec<(u32, f64)> = Vec::new();
        if let Goal::Pareto(ranges) = &self.problem.goal {
            improvements.extend(self.hypervolume(ranges).map(|volume| (evaluations, 1.0 - volume)));
        } else {
            for (number, _, outputs) in self.feasible() {
                let value = self.problem.goal.for_minimizing(outputs[0]);
                if improvements.last().is_none_or(|&(_, best)| value < best) {
                    improvements.push((number, value));
                }
            }
        }
        Trace { evaluations, improvements }
    }

    /// Measures the `recommendation`, or the best feasible observation if there is none.
    pub fn quality(&self, recommendation: Option<&[f64]>) -> Result<Quality> {
        let goal = &self.problem.goal;
        let mut best_observed_error = None;
        let value = if let Goal::Pareto(ranges) = goal {
            self.hypervolume(ranges)
        } else {
            let observed = |outputs: &[f64]| goal.for_minimizing(outputs[0]);
            let best = self.feasible().min_by(|a, b| observed(a.2).total_cmp(&observed(b.2)));
            let best_observed = match best {
                Some((_, x, _)) if self.problem.noisy => Some(self.true_value(x)?),
                best => best.map(|(_, _, outputs)| outputs[0]),
            };
            if self.problem.noisy {
                best_observed_error = best_observed.map(|value| goal.error(value));
            }
            recommendation.map(|x| self.true_value(x)).transpose()?.or(best_observed)
        };
        let (early, late) = self.evaluations.split_at(self.evaluations.len() / 2);
        let [early_failures, late_failures] = [early, late].map(|half| {
            let failed = half.iter().filter(|(_, outputs)| outputs.is_none()).count();
            failed as f64 / half.len().max(1) as f64
        });
        let error = value.map(|value| goal.error(value));
        Ok(Quality { value, error, best_observed_error, early_failures, late_failures })
    }

    /// The objective value without noise. It uses no budget.
    fn true_value(&self, x: &[f64]) -> Result<f64> {
        Ok(self.simulate(x)?.context("the simulation of the recommended design fails")?[0])
    }

    fn simulate(&self, x: &[f64]) -> Result<Option<Vec<f64>>> {
        let variables = &self.problem.variables;
        ensure!(x.len() == variables.len(), "{} values for {} variables", x.len(), variables.len());
        for (number, (domain, &value)) in (1..).zip(variables.iter().zip(x)) {
            ensure!(domain.contains(value), "x{number} = {value} is not in {domain:?}");
        }
        let outputs = (self.problem.simulator)(x);
        Ok(outputs.filter(|outputs| outputs.iter().all(|output| output.is_finite())))
    }

    fn hypervolume(&self, ranges: &[(f64, f64)]) -> Option<f64> {
        let scale = |(value, (low, high)): (&f64, &(f64, f64))| (value - low) / (high - low);
        let scaled = self.feasible().map(|(.., outputs)| outputs.iter().zip(ranges).map(scale));
        let points: Vec<Vec<f64>> = scaled.map(Iterator::collect).collect();
        (!points.is_empty()).then(|| hypervolume(&points))
    }

    /// The number, from 1, the point and the outputs of each feasible evaluation.
    fn feasible(&self) -> impl Iterator<Item = (u32, &[f64], &[f64])> {
        (1..).zip(&self.evaluations).filter_map(|(number, (x, outputs))| {
            let outputs = outputs.as_deref()?;
            self.problem.is_feasible(outputs, self.tolerance).then_some((number, &x[..], outputs))
        })
    }
}
