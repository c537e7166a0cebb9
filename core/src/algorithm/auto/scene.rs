//! All that is known when a point is chosen: the models, the limits on them, and the failures.

use std::borrow::Cow;

use super::hazard::Hazard;
use super::window::Window;
use crate::algorithm::Context;
use crate::linalg::{Matrix, dot};
use crate::search::Function;
use crate::surrogate::Encoding;
use crate::surrogate::gp::{Detail, GaussianProcess, Metric};

/// The most pending and failed points that a proposal keeps away from, the latest first.
const MOST_SUPPOSED: usize = 128;
/// The search keeps so many standard deviations within the band of an equality, but at most this
/// share of the way to its middle. Otherwise no point would do, and the search would stand still.
const BAND_WARINESS: (f64, f64) = (2.0, 0.95);

pub(super) struct Scene<'a> {
    pub(super) cx: Context<'a>,
    pub(super) encoding: &'a Encoding<'a>,
    pub(super) metric: Metric,
    /// They suppose that pending and failed points are known.
    pub(super) objectives: Vec<Cow<'a, GaussianProcess>>,
    pub(super) fences: Vec<Fence<'a>>,
    pub(super) hazard: Hazard,
    /// How much too often the last moves have failed.
    pub(super) alarm: f64,
}

/// One side of a limit: `side` × (the model's value - `level`) is at most zero.
pub(super) struct Fence<'a> {
    model: &'a GaussianProcess,
    side: f64,
    level: f64,
    /// While nothing is feasible: how far beyond it is as bad as the anchor.
    pub(super) slack: Option<f64>,
    /// For a side of an equality: how far it is from the middle of the band.
    half_width: Option<f64>,
    /// By how much the model is known to be too high where the search starts.
    error: f64,
}

impl Fence<'_> {
    /// How far beyond it a point is, at `wariness` standard deviations on the bad side.
    pub(super) fn excess(&self, detail: Detail, wariness: f64) -> Function<'_> {
        let Some(half_width) = self.half_width else { return self.beyond(detail, wariness, 0.0) };
        let mut wary = self.beyond(detail, BAND_WARINESS.0, 0.0);
        let mut central = self.beyond(detail, 0.0, BAND_WARINESS.1 * half_width);
        Box::new(move |x, gradient| {
            // The one that is called last leaves its gradient.
            let (other, value) = (wary(x, gradient), central(x, gradient));
            if other < value { wary(x, gradient) } else { value }
        })
    }

    fn beyond(&self, detail: Detail, wariness: f64, margin: f64) -> Function<'_> {
        let mut bound = self.model.lower_bound(detail, -self.side * wariness);
        Box::new(move |x, gradient| {
            let value = bound(x, gradient);
            gradient.iter_mut().for_each(|slope| *slope *= self.side);
            self.side * (value - self.error - self.level) + margin
        })
    }
}

impl<'a> Scene<'a> {
    /// Evaluations before `first` are not supposed. `slack` is that of each limited output, if
    /// nothing is feasible.
    pub(super) fn new(
        cx: Context<'a>,
        encoding: &'a Encoding<'a>,
        window: &'a Window,
        first: usize,
        slack: Option<Vec<f64>>,
    ) -> Option<Self> {
        let objectives = (0..cx.objective_count()).map(|k| Some(Cow::Borrowed(window.model(k)?.0)));
        let mut objectives: Vec<_> = objectives.collect::<Option<_>>()?;
        let recent = cx.spent().saturating_sub(2 * cx.dim() + 10);
        let unknown = |&i: &usize| {
            cx.history.fitness(i).is_none() && (i >= recent || cx.history.is_pending(i))
        };
        for index in (first..cx.spent()).rev().filter(unknown).take(MOST_SUPPOSED) {
            let x = encoding.encode(cx.history.point(index));
            objectives.iter_mut().for_each(|model| model.to_mut().suppose(&x));
        }
        let mut fences = Vec::new();
        for (k, &(min, max)) in cx.constraint_limits().iter().enumerate() {
            let (model, sign) = window.model(cx.objective_count() + k)?;
            let half_width = cx.equalities[k]
                .then(|| (model.value_of(sign * max) - model.value_of(sign * min)).abs() / 2.0);
            for (outward, limit) in [(-1.0, min), (1.0, max)] {
                if limit.is_finite() {
                    let level = model.value_of(sign * limit);
                    let beyond =
                        |slack: &Vec<f64>| model.value_of(sign * (limit + outward * slack[k]));
                    let slack =
                        slack.as_ref().map(|slack| (beyond(slack) - level).abs().max(1e-100));
                    fences.push(Fence {
                        model,
                        side: sign * outward,
                        level,
                        slack,
                        half_width,
                        error: 0.0,
                    });
                }
            }
        }
        let (metric, hazard) = (window.metric(encoding), Hazard::new(cx, encoding));
        Some(Self { cx, encoding, metric, objectives, fences, hazard, alarm: 0.0 })
    }

    /// Shifts each equality by the error of its model at the success `index`. A model smooths its
    /// results, and a band may be narrower than what it smooths away.
    pub(super) fn interpolate_equalities(&mut self, window: &Window, index: usize) -> Option<()> {
        let point = self.encoding.encode_all([self.cx.history.point(index)]);
        let outputs =
            self.cx.history.constraint_values(index)?.iter().zip(self.cx.equalities).enumerate();
        let mut sides = self.fences.iter_mut().filter(|fence| fence.half_width.is_some());
        for (k, (value, _)) in outputs.filter(|(_, (_, is_equality))| **is_equality) {
            let (model, sign) = window.model(self.cx.objective_count() + k)?;
            let error = model.means(&point, Detail::Full)[0] - model.value_of(sign * value);
            sides.by_ref().take(2).for_each(|fence| fence.error = error);
        }
        Some(())
    }

    /// The first objective's.
    pub(super) fn model(&self) -> &GaussianProcess {
        &self.objectives[0]
    }

    /// For each point of the chart, by how much it is expected to be beyond its worst fence, at
    /// `wariness` standard deviations on the bad side; 0 within them all.
    pub(super) fn violations(&self, points: &Matrix, detail: Detail, wariness: f64) -> Vec<f64> {
        let mut worst = vec![0f64; points.rows()];
        for Fence { model, side, level, slack, half_width, error } in &self.fences {
            let unit = slack.unwrap_or_else(|| {
                let values = model.values();
                (dot(&values, &values) / values.len() as f64).sqrt().max(1e-100)
            });
            for (worst, (mean, deviation)) in worst.iter_mut().zip(model.predict(points, detail)) {
                let margin = wariness * deviation;
                let margin = half_width.map_or(margin, |half_width| margin.min(half_width));
                *worst = worst.max((side * (mean - error - level) + margin) / unit);
            }
        }
        worst
    }

    /// The place of the best of `candidates`, which are admissible designs. It is new and unlikely
    /// to fail if any is, then within the fences or nearest to them, and then lowest in `scores`.
    pub(super) fn best(&self, candidates: &Matrix, violations: &[f64], scores: &[f64]) -> usize {
        let rank = |(k, x): (usize, &[f64])| {
            let known = !self.cx.noisy && self.cx.history.find(x).is_some();
            ((known, self.hazard.looms_at(&self.encoding.encode(x))), k)
        };
        let best = candidates.iter().enumerate().map(rank).min_by(|&(a, i), &(b, j)| {
            a.cmp(&b)
                .then(violations[i].total_cmp(&violations[j]))
                .then(scores[i].total_cmp(&scores[j]))
        });
        best.map_or(0, |(_, k)| k)
    }
}
