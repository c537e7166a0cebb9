//! The model of the results nearest to the anchor. Their number is capped, and with it the cost of
//! a proposal.

use serde::{Deserialize, Serialize};

use crate::algorithm::Context;
use crate::kernel::Matrix;
use crate::surrogate::gp::{Covariance, Detail, Fit, GaussianProcess};

const POINTS_PER_VARIABLE: usize = 14;
const FEWEST_POINTS: usize = 50;
const MOST_POINTS: usize = 500;
/// Evaluations of the likelihood in the first fit, and in each that starts from the last.
const FIRST_EFFORT: usize = 30;
const EFFORT: usize = 12;
/// Of those times D, which keeps a proposal under a second in 200 variables.
const MOST_EFFORT: usize = 1600;
/// How far a result is believed where it departs from the broad landscape.
const CREDENCE: f64 = 0.4;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Window {
    fit: Option<Fit>,
    /// The evaluations of the last fit, then the successes since.
    members: Vec<usize>,
    fitted: usize,
    /// With the number of members that it holds.
    #[serde(skip)]
    model: Option<(GaussianProcess, usize)>,
}

impl Window {
    pub(super) fn add(&mut self, success: usize) {
        if !self.members.contains(&success) {
            self.members.push(success);
        }
    }

    /// Brings the model up to date. Every D results or so, it is fitted anew to those of `pool`
    /// that are nearest to `anchor`. `None` if the numbers have overflowed; the next call starts afresh.
    pub(super) fn update(&mut self, cx: Context<'_>, pool: &[usize], anchor: usize) -> Option<()> {
        let interval = cx.dim().max(3).min(self.fitted / 4 + 1);
        if self.fit.is_none() || self.members.len() >= self.fitted + interval {
            self.refit(cx, pool, anchor);
        }
        if self.model.is_none() {
            let (points, costs) = cx.evaluated(&self.members[..self.fitted]);
            self.model =
                GaussianProcess::new(self.fit.as_ref()?, &points, &costs).zip(Some(self.fitted));
        }
        let Some((model, held)) = &mut self.model else {
            self.fit = None;
            return None;
        };
        for &index in &self.members[*held..] {
            model.add(cx.history.point(index), cx.cost_or_worst(index));
        }
        *held = self.members.len();
        Some(())
    }

    pub(super) fn model(&self) -> Option<&GaussianProcess> {
        self.model.as_ref().map(|(model, _)| model)
    }

    /// The member that stands lowest once most of its luck with the bumps is discounted. Between
    /// fits, only the newcomers and `rivals` compete.
    pub(super) fn most_promising(&self, cx: Context<'_>, rivals: [usize; 2]) -> Option<usize> {
        let (model, just_fitted) = (self.model()?, self.members.len() == self.fitted);
        let competes =
            |&k: &usize| just_fitted || k >= self.fitted || rivals.contains(&self.members[k]);
        let places: Vec<usize> = (0..self.members.len()).filter(competes).collect();
        let points =
            Matrix::from_rows(cx.dim(), places.iter().map(|&k| cx.history.point(self.members[k])));
        let (means, values) = (model.means(&points, Detail::Broad), model.values());
        let scores =
            places.iter().zip(means).map(|(&k, mean)| (k, mean + CREDENCE * (values[k] - mean)));
        scores.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(k, _)| self.members[k])
    }

    fn refit(&mut self, cx: Context<'_>, pool: &[usize], anchor: usize) {
        let (covariance, effort) = match self.fit.take() {
            Some(fit) => (fit.covariance, EFFORT.min(MOST_EFFORT / cx.dim()).max(4)),
            None => (Covariance::new(cx.dim()), FIRST_EFFORT),
        };
        let distance =
            |i| covariance.metric().distance(cx.history.point(i), cx.history.point(anchor));
        let mut nearest: Vec<(f64, usize)> = pool.iter().map(|&i| (distance(i), i)).collect();
        nearest.sort_by(|a, b| a.0.total_cmp(&b.0));
        nearest.truncate((POINTS_PER_VARIABLE * cx.dim()).clamp(FEWEST_POINTS, MOST_POINTS));
        self.members = nearest.into_iter().map(|(_, index)| index).collect();
        self.fitted = self.members.len();
        let (points, costs) = cx.evaluated(&self.members);
        self.fit = Some(Fit::new(covariance, &points, &costs, effort));
        self.model = None;
    }
}
