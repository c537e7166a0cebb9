//! One optimiser's evaluations of one problem, and the row that measures them.

use anyhow::{Context, Result, ensure};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use crate::hypervolume::hypervolume;
use crate::problem::Goal;
use crate::suite::{Case, Stream, Suite};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Row {
    pub(crate) optimiser: String,
    pub(crate) suite: Suite,
    pub(crate) problem: String,
    pub(crate) seed: u32,
    pub(crate) evaluations: usize,
    /// The answer's true objective, or the hypervolume. `None` if nothing was feasible.
    pub(crate) value: Option<f64>,
    /// How far `value` falls short of the best known, or of a hypervolume of 1.
    pub(crate) error: Option<f64>,
    /// With noise, the true error of the best observation.
    pub(crate) luckiest_error: Option<f64>,
    /// The share of failures in the first half of the evaluations.
    pub(crate) early_failures: f64,
    pub(crate) late_failures: f64,
    /// The optimiser's processor time, without the simulator's.
    pub(crate) seconds: f64,
}

pub(crate) struct Trial<'a> {
    case: &'a Case,
    /// By how much an output may exceed its limit.
    slack: f64,
    noise: ChaCha8Rng,
    /// Each point and its observed outputs, in order of issue.
    seen: Vec<(Vec<f64>, Option<Vec<f64>>)>,
}

impl<'a> Trial<'a> {
    pub(crate) fn new(case: &'a Case, slack: f64) -> Self {
        Self { case, slack, noise: Stream::Noise.of(case.seed), seen: Vec::new() }
    }

    /// Takes a unit of the budget. `None` is a failed simulation.
    pub(crate) fn evaluate(&mut self, x: &[f64]) -> Result<Option<Vec<f64>>> {
        let problem = &self.case.problem;
        let budget = problem.budget as usize;
        ensure!(self.seen.len() < budget, "the budget of {budget} evaluations is spent");
        let mut outputs = self.simulate(x)?;
        if let Some(outputs) = outputs.as_mut().filter(|_| problem.noisy) {
            outputs[0] += self.noise.sample::<f64, _>(StandardNormal);
        }
        self.seen.push((x.to_vec(), outputs.clone()));
        Ok(outputs)
    }

    /// The answer is the best feasible observation, unless a design is `recommended`.
    pub(crate) fn row(
        &self,
        optimiser: &str,
        recommended: Option<&[f64]>,
        seconds: f64,
    ) -> Result<Row> {
        let problem = &self.case.problem;
        let (value, error);
        let mut luckiest_error = None;
        match problem.goal {
            Goal::Front(ref ranges) => {
                let share = |(cost, (low, high)): (&f64, &(f64, f64))| (cost - low) / (high - low);
                let scaled = |costs: Vec<f64>| costs.iter().zip(ranges).map(share).collect();
                let points: Vec<_> = self.feasible().map(|(_, costs)| scaled(costs)).collect();
                value = (!points.is_empty()).then(|| hypervolume(&points));
                error = value.map(|volume| 1.0 - volume);
            }
            Goal::Least(best) | Goal::Most(best) => {
                let truth = |x| anyhow::Ok(self.simulate(x)?.context("the answer fails")?[0]);
                let shortfall = |value: f64| problem.goal.cost(value - best);
                let luckiest = self.feasible().min_by(|a, b| a.1[0].total_cmp(&b.1[0]));
                let luckiest = luckiest.map(|(x, _)| x);
                value = recommended.or(luckiest).map(truth).transpose()?;
                error = value.map(shortfall);
                if problem.noisy {
                    luckiest_error = luckiest.map(truth).transpose()?.map(shortfall);
                }
            }
        }
        let (early, late) = self.seen.split_at(self.seen.len() / 2);
        let [early_failures, late_failures] = [early, late].map(|half| {
            let failed = half.iter().filter(|(_, outputs)| outputs.is_none()).count();
            rounded(failed as f64 / half.len().max(1) as f64, 3)
        });
        Ok(Row {
            optimiser: optimiser.to_owned(),
            suite: self.case.suite,
            problem: self.case.name.clone(),
            seed: self.case.seed,
            evaluations: self.seen.len(),
            value: value.map(|value| rounded(value, 9)),
            error: error.map(|error| rounded(error, 6)),
            luckiest_error: luckiest_error.map(|error| rounded(error, 6)),
            early_failures,
            late_failures,
            seconds: rounded(seconds, 3),
        })
    }

    fn simulate(&self, x: &[f64]) -> Result<Option<Vec<f64>>> {
        let axes = &self.case.problem.axes;
        ensure!(x.len() == axes.len(), "{} values for {} variables", x.len(), axes.len());
        for (number, (axis, &value)) in (1..).zip(axes.iter().zip(x)) {
            ensure!(axis.holds(value), "x{number} = {value} is not in {axis:?}");
        }
        let outputs = (self.case.problem.simulator)(x);
        Ok(outputs.filter(|outputs| outputs.iter().all(|output| output.is_finite())))
    }

    /// Each feasible point and its observed costs.
    fn feasible(&self) -> impl Iterator<Item = (&[f64], Vec<f64>)> {
        self.seen.iter().filter_map(|(x, outputs)| {
            let (costs, excesses) = self.case.problem.split(outputs.as_ref()?);
            excesses.iter().all(|&excess| excess <= self.slack).then_some((x.as_slice(), costs))
        })
    }
}

fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use saea_bench::stats;

    use super::*;
    use crate::problem::{Limit, Problem, reals};

    /// Its outputs are its variables, and it fails where the first is negative.
    fn echo(goal: Goal) -> Case {
        let simulator = |x: &[f64]| (x[0] >= 0.0).then(|| x.to_vec());
        let problem = Problem::new(reals(&[(-9.0, 9.0); 2]), 1000, goal, simulator);
        Case { suite: Suite::Noisy, name: "echo".into(), seed: 1, problem }
    }

    fn row(case: &Case, slack: f64, points: &[[f64; 2]]) -> Row {
        let mut trial = Trial::new(case, slack);
        for point in points {
            trial.evaluate(point).unwrap();
        }
        trial.row("test", None, 0.0).unwrap()
    }

    #[test]
    fn the_answer_is_the_best_feasible_point() {
        let mut case = echo(Goal::Most(8.0));
        case.problem.limits = vec![Limit::AtLeast(1.0)];
        let points = [[7.0, 0.9], [-1.0, 2.0], [5.0, 1.0], [2.0, 3.0]];
        let found = row(&case, 0.0, &points);
        assert_eq!((found.value, found.error), (Some(5.0), Some(3.0)));
        assert_eq!((found.early_failures, found.late_failures), (0.5, 0.0));
        assert_eq!(row(&case, 0.2, &points).value, Some(7.0));
        assert_eq!(row(&case, 0.0, &points[..2]).error, None);
    }

    #[test]
    fn a_front_is_measured_within_its_ranges() {
        let case = echo(Goal::Front(vec![(0.0, 4.0), (-2.0, 2.0)]));
        assert_eq!(row(&case, 0.0, &[[1.0, 1.0], [2.0, 0.0], [5.0, -2.0]]).value, Some(0.3125));
    }

    #[test]
    fn noise_reaches_the_optimiser_and_not_the_error() {
        let mut case = echo(Goal::Least(0.0));
        case.problem.noisy = true;
        let mut trial = Trial::new(&case, 0.0);
        let seen: Vec<_> =
            (0..1000).map(|_| trial.evaluate(&[2.0, 0.0]).unwrap().unwrap()[0]).collect();
        assert!((stats::deviation(&seen) - 1.0).abs() < 0.1);
        let row = trial.row("test", Some(&[0.5, 0.0]), 0.0).unwrap();
        assert_eq!((row.error, row.luckiest_error), (Some(0.5), Some(2.0)));
        assert!(trial.evaluate(&[2.0, 0.0]).unwrap_err().to_string().contains("budget"));
    }
}
