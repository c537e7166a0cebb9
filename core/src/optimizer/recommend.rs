//! The answer of a noisy study: the evaluated design that is best once the noise is smoothed away.
//!
//! Each output gets a Gaussian process of its own, in its own units: a constant, a Matérn 5/2
//! part with a length for each coordinate, and noise of one size.

use crate::algorithm::Context;
use crate::kernel::{Cholesky, Matrix, dot, squared_distance};
use crate::search::{Bounds, Limits, minimize};
use crate::study::Kind;
use crate::surrogate::penalty_ceiling;

/// Fewer results cannot tell noise from landscape.
const FEWEST_RESULTS: usize = 5;
/// Of more results, those nearest to the best neighbourhood are modelled.
const MOST_RESULTS: usize = 300;
const CANDIDATES: usize = 50;
const NEIGHBOURS: usize = 10;
const FIT: Limits = Limits { evaluations: 40, tolerance: 1e-3 };

/// What is expected of an output at a design, were it simulated many times.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The mean.
    pub value: f64,
    /// The uncertainty of that mean, which is less than the scatter of one simulation.
    pub standard_error: f64,
}

/// The evaluation whose first objective is expected to be lowest, among those expected to be
/// within the limits. With it, the estimates of that cost and then of each limited output.
pub(super) fn recommend(cx: Context<'_>) -> Option<(usize, Vec<Estimate>)> {
    let members = members(cx);
    if members.len() < FEWEST_RESULTS {
        return None;
    }
    let history = cx.history;
    let smoother = Smoother {
        points: Matrix::from_rows(cx.dim(), members.iter().map(|&index| history.point(index))),
        kinds: cx.space.kinds(),
    };
    let costs = members.iter().filter_map(|&index| Some(history.objectives(index)?[0]));
    let mut outputs = vec![smoother.smooth(costs.collect())?];
    for k in 0..cx.limits().len() {
        let values = members.iter().filter_map(|&index| Some(history.limited(index)?[k]));
        outputs.push(smoother.smooth(values.collect())?);
    }
    let feasible = |&i: &usize| {
        let mut limited = outputs[1..].iter().zip(cx.limits());
        limited.all(|(output, &(min, max))| (min..=max).contains(&output[i].value))
    };
    let lower = |&a: &usize, &b: &usize| outputs[0][a].value.total_cmp(&outputs[0][b].value);
    let best = (0..members.len()).filter(feasible).min_by(lower)?;
    Some((members[best], outputs.iter().map(|output| output[best]).collect()))
}

fn members(cx: Context<'_>) -> Vec<usize> {
    let history = cx.history;
    let mut results: Vec<(usize, f64)> = history.successes().collect();
    if results.len() <= MOST_RESULTS {
        return results.into_iter().map(|result| result.0).collect();
    }
    results.sort_by(|a, b| {
        history.is_feasible(b.0).cmp(&history.is_feasible(a.0)).then(a.1.total_cmp(&b.1))
    });
    // Places in `results`, which are ranks.
    let nearest = |centre: usize, count: usize| {
        let distance = |i: usize| squared_distance(history.point(i), history.point(centre));
        let mut all: Vec<(f64, usize)> = results.iter().map(|r| distance(r.0)).zip(0..).collect();
        all.select_nth_unstable_by(count, |a, b| a.0.total_cmp(&b.0));
        all.into_iter().take(count).map(|(_, rank)| rank)
    };
    let candidates = results.iter().take(CANDIDATES).map(|result| result.0);
    let centre = candidates.min_by_key(|&index| nearest(index, NEIGHBOURS).sum::<usize>());
    let ranks = centre.into_iter().flat_map(|centre| nearest(centre, MOST_RESULTS));
    ranks.map(|rank| results[rank].0).collect()
}

struct Smoother<'a> {
    points: Matrix,
    kinds: &'a [Kind],
}

/// A model's equations, solved. Variances are in units of the Matérn part's.
struct Solved {
    inverse: Matrix,
    alpha: Vec<f64>,
    /// The Matérn part's variance.
    variance: f64,
    log_determinant: f64,
}

impl Smoother<'_> {
    /// The estimate at each point.
    fn smooth(&self, mut values: Vec<f64>) -> Option<Vec<Estimate>> {
        let ceiling = penalty_ceiling(&values);
        values.iter_mut().for_each(|value| *value = value.min(ceiling));
        let (low, high) =
            values.iter().fold((f64::MAX, f64::MIN), |r, &v| (r.0.min(v), r.1.max(v)));
        // Halved, a difference cannot overflow.
        let half = high / 2.0 - low / 2.0;
        if half == 0.0 {
            return Some(vec![Estimate { value: low, standard_error: 0.0 }; values.len()]);
        }
        let y: Vec<f64> = values.iter().map(|v| (v - (low / 2.0 + high / 2.0)) / half).collect();

        // The logarithms of the lengths, and last that of the noise's variance.
        let dim = self.kinds.len();
        let mut prior = vec![((0.5 * (dim as f64).sqrt()).ln(), 1.0); dim];
        prior.push((-4.0, 4.0));
        let (lower, upper) =
            prior.iter().map(|(at, width)| (at - 4.0 * width, at + 3.0 * width)).unzip();
        let mut logs: Vec<f64> = prior.iter().map(|prior| prior.0).collect();
        let misfit = |logs: &[f64], gradient: &mut [f64]| {
            let mut misfit = self.misfit(logs, &y, gradient).unwrap_or(f64::NAN);
            for ((log, slope), (at, width)) in logs.iter().zip(gradient).zip(&prior) {
                misfit += 0.5 * ((log - at) / width).powi(2);
                *slope += (log - at) / (width * width);
            }
            misfit
        };
        minimize(misfit, &mut logs, &Bounds { lower, upper }, FIT);

        let (Solved { inverse, alpha, variance, .. }, noise) =
            (self.solve(&logs, &y)?, logs[dim].exp());
        let estimate = |i: usize| Estimate {
            value: (values[i] - half * (noise * alpha[i])).clamp(f64::MIN, f64::MAX),
            standard_error: (half
                * (variance * noise * (1.0 - noise * inverse[(i, i)])).max(0.0).sqrt())
            .min(f64::MAX),
        };
        Some((0..y.len()).map(estimate).collect())
    }

    /// The squares of the scaled offsets between two points, and √5 times their distance.
    fn offsets(&self, (i, j): (usize, usize), rates: &[f64], squares: &mut [f64]) -> f64 {
        let (a, b) = (self.points.row(i), self.points.row(j));
        for (k, kind) in self.kinds.iter().enumerate() {
            let offset = match kind {
                Kind::Choice(_) => f64::from(a[k] != b[k]),
                _ => a[k] - b[k],
            };
            squares[k] = (offset * rates[k]).powi(2);
        }
        (5.0 * squares.iter().sum::<f64>()).sqrt()
    }

    fn solve(&self, logs: &[f64], y: &[f64]) -> Option<Solved> {
        let (dim, len) = (self.kinds.len(), y.len());
        let rates: Vec<f64> = logs.iter().map(|log| (-log).exp()).collect();
        let (mut matrix, mut squares) = (Matrix::zeros(len, len), vec![0.0; dim]);
        for (i, row) in matrix.iter_mut().enumerate() {
            for (j, entry) in row[..=i].iter_mut().enumerate() {
                let t = self.offsets((i, j), &rates, &mut squares);
                *entry = 1.0 + (1.0 + t + t * t / 3.0) * (-t).exp();
            }
            row[i] += logs[dim].exp();
        }
        let (factor, _) = Cholesky::with_ridge(&matrix, 0.0)?;
        let mut alpha = y.to_vec();
        factor.solve(&mut alpha);
        let (variance, log_determinant) = (dot(y, &alpha) / len as f64, factor.log_determinant());
        Some(Solved { inverse: factor.inverse(), alpha, variance, log_determinant })
    }

    /// Minus the logarithm of the likelihood, but for a constant.
    fn misfit(&self, logs: &[f64], y: &[f64], gradient: &mut [f64]) -> Option<f64> {
        let Solved { inverse, alpha, variance, log_determinant } = self.solve(logs, y)?;
        let dim = self.kinds.len();
        let rates: Vec<f64> = logs.iter().map(|log| (-log).exp()).collect();
        let weight = |i: usize, j: usize| inverse[(i, j)] - alpha[i] * alpha[j] / variance;
        let mut squares = vec![0.0; dim];
        gradient.fill(0.0);
        for i in 0..y.len() {
            gradient[dim] += 0.5 * weight(i, i) * logs[dim].exp();
            for j in 0..i {
                let t = self.offsets((i, j), &rates, &mut squares);
                let factor = weight(i, j) * 5.0 / 3.0 * (1.0 + t) * (-t).exp();
                gradient
                    .iter_mut()
                    .zip(&squares)
                    .for_each(|(slope, square)| *slope += factor * square);
            }
        }
        Some(0.5 * (y.len() as f64 * variance.ln() + log_determinant))
    }
}
