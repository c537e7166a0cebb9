//! A model of each output, on some of the results. Their number is capped, and with it the cost of
//! a proposal.

use serde::{Deserialize, Serialize};

use crate::algorithm::Context;
use crate::linalg::Matrix;
use crate::study::constraint_violation;
use crate::surrogate::gp::{Covariance, Fit, GaussianProcess, Metric};
use crate::surrogate::{Encoding, skew_sign};

const POINTS_PER_VARIABLE: usize = 14;
const FEWEST_POINTS: usize = 25;
const MOST_POINTS: usize = 500;
/// Evaluations of the likelihood in the first fit, and in each that starts from the last.
const FIRST_EFFORT: usize = 30;
const EFFORT: usize = 12;
/// For a limited output whose limits no newcomer has broken.
const IDLE_EFFORT: usize = 4;
/// The least and the most of `EFFORT` times D. In few variables they cost little, and in 200 a proposal must stay under a second.
const EFFORTS: (usize, usize) = (50, 1400);

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Window {
    /// The evaluations of the last fit, then the successes since.
    members: Vec<usize>,
    fitted: usize,
    /// The objectives, then the limited outputs. Empty before the first fit.
    outputs: Vec<Output>,
}

#[derive(Serialize, Deserialize)]
struct Output {
    fit: Fit,
    /// The model sees the output times this, which is 1 or -1.
    sign: f64,
    /// With the number of members that it holds.
    #[serde(skip)]
    model: Option<(GaussianProcess, usize)>,
}

impl Window {
    /// How many results to fit.
    pub(super) fn size(cx: Context<'_>, encoding: &Encoding<'_>) -> usize {
        let (each, fewest) = match (cx.noisy, cx.objective_count()) {
            (true, _) => (2 * POINTS_PER_VARIABLE, 200),
            (_, 2..) => (POINTS_PER_VARIABLE, 100),
            _ if cx.constraint_limits().is_empty() => (POINTS_PER_VARIABLE, FEWEST_POINTS),
            _ => (POINTS_PER_VARIABLE, 40),
        };
        (each * encoding.width()).clamp(fewest, MOST_POINTS)
    }

    pub(super) fn add(&mut self, success: usize) {
        if !self.members.contains(&success) {
            self.members.push(success);
        }
    }

    pub(super) fn members(&self) -> &[usize] {
        &self.members
    }

    /// How many of the members came after the last fit.
    pub(super) fn newcomers(&self) -> usize {
        self.members.len() - self.fitted
    }

    /// Whether to fit anew, as it is every D results, or more often in few variables.
    pub(super) fn is_due(&self, cx: Context<'_>) -> bool {
        let least = if cx.noisy || cx.objective_count() > 1 { self.fitted / 8 } else { 0 };
        let interval =
            (cx.dim() * cx.dim() / 10).clamp(1, cx.dim()).max(least).min(self.fitted / 4 + 1);
        self.outputs.is_empty() || self.newcomers() >= interval
    }

    /// The metric in which the search measures its distances. The objective's says nothing of how
    /// far other outputs can be trusted.
    pub(super) fn metric(&self, encoding: &Encoding<'_>) -> Metric {
        match &self.outputs[..] {
            [only] => only.fit.covariance.metric().clone(),
            _ => Metric::euclidean(encoding.width()),
        }
    }

    /// Those of `pool` that are nearest to `anchor`, the nearest first.
    pub(super) fn nearest(
        &self,
        cx: Context<'_>,
        encoding: &Encoding<'_>,
        pool: &[usize],
        anchor: usize,
    ) -> Vec<usize> {
        let (metric, centre) = (self.metric(encoding), encoding.encode(cx.history.point(anchor)));
        let distance = |i| metric.distance(&encoding.encode(cx.history.point(i)), &centre);
        let mut nearest: Vec<(f64, usize)> = pool.iter().map(|&i| (distance(i), i)).collect();
        nearest.sort_by(|a, b| a.0.total_cmp(&b.0));
        nearest.into_iter().take(Self::size(cx, encoding)).map(|(_, index)| index).collect()
    }

    /// Fits each output to `members`, around the first of them.
    pub(super) fn refit(&mut self, cx: Context<'_>, encoding: &Encoding<'_>, members: Vec<usize>) {
        let newcomers = self.members.split_off(self.fitted);
        (self.fitted, self.members) = (members.len(), members);
        let points = self.points(cx, encoding);
        let mut earlier = std::mem::take(&mut self.outputs).into_iter();
        let usual =
            EFFORT.clamp(EFFORTS.0 / encoding.width().max(2), EFFORTS.1 / encoding.width()).max(4);
        for k in 0..cx.objective_count() + cx.constraint_limits().len() {
            let mut values = values(cx, k, &self.members, 1.0);
            let (sign, effort) = match k.checked_sub(cx.objective_count()) {
                None => (1.0, usual),
                Some(limit) => {
                    let breaks =
                        |&y: &f64| constraint_violation(y, cx.constraint_limits()[limit]) > 0.0;
                    let binds = self::values(cx, k, &newcomers, 1.0).iter().any(breaks);
                    (skew_sign(&values), if binds { EFFORT.min(usual) } else { IDLE_EFFORT })
                }
            };
            values.iter_mut().for_each(|value| *value *= sign);
            let fit = match earlier.next() {
                Some(output) => Fit::new(output.fit.covariance, &points, &values, effort),
                None => Fit::new(Covariance::new(encoding.width()), &points, &values, FIRST_EFFORT),
            };
            self.outputs.push(Output { fit, sign, model: None });
        }
    }

    /// Brings the models up to date. `None` if the numbers have overflowed; then a fit is due.
    pub(super) fn update(&mut self, cx: Context<'_>, encoding: &Encoding<'_>) -> Option<()> {
        let lacks_a_model = self.outputs.iter().any(|output| output.model.is_none());
        let points = lacks_a_model.then(|| self.points(cx, encoding));
        for (k, Output { fit, sign, model }) in self.outputs.iter_mut().enumerate() {
            if let Some(points) = &points {
                let values = values(cx, k, &self.members[..self.fitted], *sign);
                *model = GaussianProcess::new(fit, points, &values).zip(Some(self.fitted));
            }
            let Some((model, held)) = model else {
                self.outputs.clear();
                return None;
            };
            let new = &self.members[*held..];
            for (&index, value) in new.iter().zip(values(cx, k, new, *sign)) {
                model.add(&encoding.encode(cx.history.point(index)), value);
            }
            *held = self.members.len();
        }
        Some(())
    }

    /// The model of output `k`, and the sign with which it sees that.
    pub(super) fn model(&self, k: usize) -> Option<(&GaussianProcess, f64)> {
        let output = self.outputs.get(k)?;
        Some((&output.model.as_ref()?.0, output.sign))
    }

    /// Those of the last fit.
    fn points(&self, cx: Context<'_>, encoding: &Encoding<'_>) -> Matrix {
        encoding
            .encode_all(self.members[..self.fitted].iter().map(|&index| cx.history.point(index)))
    }
}

fn values(cx: Context<'_>, output: usize, successes: &[usize], sign: f64) -> Vec<f64> {
    let value = |index: usize| Some(cx.history.outputs(index)?[output]);
    // What rounding leaves of a zero would make all larger values look like penalties. Only a lone
    // objective is of interest at such a size.
    let first = (0..cx.spent()).filter_map(value).filter(|&value| value != 0.0).take(5);
    let is_alone = output == 0 && cx.objective_count() == 1;
    let least =
        if is_alone { 0.0 } else { 1e-10 * first.map(f64::abs).reduce(f64::min).unwrap_or(0.0) };
    let seen = |value: f64| if value.abs() < least { 0.0 } else { sign * value };
    successes.iter().copied().filter_map(value).map(seen).collect()
}
