//! Algorithm 3: the composite model, the plain model, and the choice between them.

use super::Settings;
use super::cut::Cut;
use crate::algorithm::Context;
use crate::kernel::{Matrix, axpy};
use crate::study::History;
use crate::surrogate::gaussian::GaussianRbf;
use crate::surrogate::hdmr::CutHdmr;

/// A Gaussian RBF, either of the costs themselves or of the errors of a Cut-HDMR.
pub(super) struct Hierarchy {
    hdmr: Option<CutHdmr>,
    lengths: Vec<f64>,
    rate: f64,
    rbf: GaussianRbf,
    /// For each centre of the RBF, its evaluation and the value to interpolate.
    trained: Vec<usize>,
    targets: Vec<f64>,
}

/// Lines 1-5: whether the composite model, trained on DS₁, predicts the `hypercube` at least as
/// well as the plain one.
pub(super) fn composite_wins(
    cx: Context<'_>,
    settings: &Settings,
    cut: &Cut,
    hypercube: &[usize],
) -> bool {
    let history = cx.history;
    let training = subset(history, cut.evaluations(), settings.max_points);
    let (points, costs) = samples(history, cx.dim(), hypercube);
    // The root of the sum of squares ranks as the RMSE does, and `hypot` does not overflow.
    let error = |hdmr| {
        let mut model = Hierarchy::new(cx, settings, hdmr);
        model.train(history, &training);
        let pairs = model.predict(&points).into_iter().zip(&costs);
        pairs.fold(0.0, |sum: f64, (predicted, cost)| sum.hypot(predicted - cost))
    };
    error(Some(cut.model(cx, settings))) <= error(None)
}

impl Hierarchy {
    pub(super) fn new(cx: Context<'_>, settings: &Settings, hdmr: Option<CutHdmr>) -> Self {
        let (lengths, rate) = (settings.lengths(cx), settings.rate());
        let rbf = GaussianRbf::new(&vec![0.0; cx.dim()], rate);
        Self { hdmr, lengths, rate, rbf, trained: Vec::new(), targets: Vec::new() }
    }

    /// Fits the RBF to the database, which is the whole history.
    pub(super) fn update(&mut self, history: &History, limit: usize) {
        let training = subset(history, history.successes().map(|(index, _)| index), limit);
        // The factorisation can only grow at its end.
        if !training.starts_with(&self.trained) {
            self.rbf = GaussianRbf::new(&vec![0.0; self.lengths.len()], self.rate);
            self.trained.clear();
            self.targets.clear();
        }
        if self.trained.is_empty() && history.successes().count() > limit {
            tracing::info!(limit, "saea-has trains its model on the best and the newest points");
        }
        self.train(history, &training[self.trained.len()..]);
    }

    pub(super) fn predict(&self, points: &Matrix) -> Vec<f64> {
        let mut values = self.rbf.predict(&self.stretched(points));
        if let Some(hdmr) = &self.hdmr {
            axpy(1.0, &hdmr.predict(points), &mut values);
        }
        values
    }

    /// Adds evaluations that succeeded, and fits the RBF again.
    fn train(&mut self, history: &History, added: &[usize]) {
        let (points, mut targets) = samples(history, self.lengths.len(), added);
        if let Some(hdmr) = &self.hdmr {
            axpy(-1.0, &hdmr.predict(&points), &mut targets);
        }
        self.stretched(&points).iter().for_each(|x| self.rbf.add_centre(x));
        self.trained.extend(added);
        self.targets.extend(targets);
        self.rbf.fit(&self.targets);
    }

    /// In the units of δ, from the centre of the box.
    fn stretched(&self, points: &Matrix) -> Matrix {
        let mut points = points.clone();
        for x in points.iter_mut() {
            x.iter_mut().zip(&self.lengths).for_each(|(u, length)| *u = (*u - 0.5) * length);
        }
        points
    }
}

/// The successes among `indices`, or past `limit` the best and the newest of them. The best are
/// chosen afresh only after each fifth of `limit`, so in between the set grows at its end.
fn subset(history: &History, indices: impl Iterator<Item = usize>, limit: usize) -> Vec<usize> {
    let mut known: Vec<(usize, f64)> =
        indices.filter_map(|index| Some((index, history.cost(index)?))).collect();
    if known.len() > limit {
        let stride = limit.div_ceil(5);
        let ranked = limit + (known.len() - limit - 1) / stride * stride;
        known[..ranked].sort_by(|a, b| a.1.total_cmp(&b.1));
        known.drain(limit - stride..ranked);
    }
    known.into_iter().map(|(index, _)| index).collect()
}

/// The points and costs of the successes among `indices`.
fn samples(history: &History, dim: usize, indices: &[usize]) -> (Matrix, Vec<f64>) {
    let sample = |&index: &usize| Some((history.point(index), history.cost(index)?));
    let (points, costs): (Vec<_>, _) = indices.iter().filter_map(sample).unzip();
    (Matrix::from_rows(dim, points), costs)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn past_the_limit_the_best_and_the_newest_train() {
        let mut history = History::new(1);
        for index in 0..13 {
            history.push(&[index as f64]);
            history.settle(index, Some(-(index as f64)));
        }
        let of = |count| subset(&history, 0..count, 10);
        assert_eq!(of(10), [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
        assert_eq!(of(11), [9, 8, 7, 6, 5, 4, 3, 2, 10]);
        assert_eq!(of(12), [9, 8, 7, 6, 5, 4, 3, 2, 10, 11]);
        assert_eq!(of(13), [11, 10, 9, 8, 7, 6, 5, 4, 12]);
    }
}
