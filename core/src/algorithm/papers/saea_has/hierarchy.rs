//! Algorithm 3: the composite model, the plain model, and the choice between them.

use super::cut::CutDesign;
use super::settings::Settings;
use crate::algorithm::Context;
use crate::linalg::{Matrix, axpy, sort_by_number};
use crate::study::History;
use crate::surrogate::hdmr::CutHdmr;
use crate::surrogate::penalty_ceiling;
use crate::surrogate::rbf::{Gaussian, GaussianRbf};

/// A Gaussian RBF model, either of the fitness itself or of the residuals of a Cut-HDMR.
pub(super) struct HierarchicalModel {
    hdmr: Option<CutHdmr>,
    lengths: Vec<f64>,
    basis: Gaussian,
    rbf: GaussianRbf,
    /// For each centre of the RBF: its evaluation, its fitness, and the Cut-HDMR's prediction.
    trained: Vec<usize>,
    fitnesses: Vec<f64>,
    hdmr_values: Vec<f64>,
}

/// Lines 1-5: whether the composite model, trained on DS₁, predicts the `hypercube` at least as
/// well as the plain one.
pub(super) fn composite_wins(
    cx: Context<'_>,
    settings: &Settings,
    cut: &CutDesign,
    hypercube: &[usize],
) -> bool {
    let history = cx.history;
    let training = subset(history, cut.evaluations(), settings.max_points);
    let (points, fitnesses) = samples(history, cx.dim(), hypercube);
    let ceiling = penalty_ceiling(&fitnesses);
    // The root of the sum of squares ranks as the RMSE does, and `hypot` does not overflow.
    let error = |hdmr| {
        let mut model = HierarchicalModel::new(cx, settings, hdmr);
        model.train(history, &training);
        let pairs = model.predict(&points).into_iter().zip(&fitnesses);
        pairs
            .fold(0.0, |sum: f64, (predicted, fitness)| sum.hypot(predicted - fitness.min(ceiling)))
    };
    error(Some(cut.model(cx, settings))) <= error(None)
}

impl HierarchicalModel {
    pub(super) fn new(cx: Context<'_>, settings: &Settings, hdmr: Option<CutHdmr>) -> Self {
        let (lengths, basis) = (settings.lengths(cx), settings.basis(1.0));
        let rbf = GaussianRbf::new(&vec![0.0; cx.dim()], basis);
        Self {
            hdmr,
            lengths,
            basis,
            rbf,
            trained: Vec::new(),
            fitnesses: Vec::new(),
            hdmr_values: Vec::new(),
        }
    }

    /// Fits the RBF to the database, which is the whole history.
    pub(super) fn update(&mut self, history: &History, limit: usize) {
        let training = subset(history, history.successes().map(|(index, _)| index), limit);
        // The factorisation can only grow at its end.
        if !training.starts_with(&self.trained) {
            self.rbf = GaussianRbf::new(&vec![0.0; self.lengths.len()], self.basis);
            self.trained.clear();
            self.fitnesses.clear();
            self.hdmr_values.clear();
        }
        if self.trained.is_empty() && history.successes().count() > limit {
            tracing::info!(
                "the model is trained on at most {limit} points: the best and the newest"
            );
        }
        self.train(history, &training[self.trained.len()..]);
    }

    pub(super) fn predict(&self, points: &Matrix) -> Vec<f64> {
        let mut values = self.rbf.predict(&self.stretched(points));
        axpy(1.0, &self.hdmr_prediction(points), &mut values);
        values
    }

    /// Adds evaluations that succeeded, and fits the RBF again.
    fn train(&mut self, history: &History, added: &[usize]) {
        let (points, fitnesses) = samples(history, self.lengths.len(), added);

        self.stretched(&points).iter().for_each(|x| self.rbf.add_centre(x));
        self.trained.extend(added);
        self.fitnesses.extend(fitnesses);
        self.hdmr_values.extend(self.hdmr_prediction(&points));
        let ceiling = penalty_ceiling(&self.fitnesses);
        let errors = self
            .fitnesses
            .iter()
            .zip(&self.hdmr_values)
            .map(|(fitness, hdmr_prediction)| fitness.min(ceiling) - hdmr_prediction);
        self.rbf.fit(&errors.collect::<Vec<_>>());
    }

    fn hdmr_prediction(&self, points: &Matrix) -> Vec<f64> {
        self.hdmr.as_ref().map_or_else(|| vec![0.0; points.rows()], |hdmr| hdmr.predict(points))
    }

    /// Converts points to the units of δ, measured from the centre of the box.
    fn stretched(&self, points: &Matrix) -> Matrix {
        let mut points = points.clone();
        for x in points.iter_mut() {
            x.iter_mut().zip(&self.lengths).for_each(|(u, length)| *u = (*u - 0.5) * length);
        }
        points
    }
}

/// Returns the successes among `indices`. If there are more than `limit`, it returns the best and
/// the newest. The best are chosen again only after each fifth of `limit`, so in between the set
/// grows only at its end.
fn subset(history: &History, indices: impl Iterator<Item = usize>, limit: usize) -> Vec<usize> {
    let mut known: Vec<(usize, f64)> =
        indices.filter_map(|index| Some((index, history.fitness(index)?))).collect();
    if known.len() > limit {
        let stride = limit.div_ceil(5);
        let ranked = limit + (known.len() - limit - 1) / stride * stride;
        sort_by_number(&mut known[..ranked], &|&(_, fitness)| fitness);
        known.drain(limit - stride..ranked);
    }
    known.into_iter().map(|(index, _)| index).collect()
}

/// The point and the fitness of each success among `indices`.
fn samples(history: &History, dim: usize, indices: &[usize]) -> (Matrix, Vec<f64>) {
    let sample = |&index: &usize| Some((history.point(index), history.fitness(index)?));
    let (points, fitnesses): (Vec<_>, _) = indices.iter().filter_map(sample).unzip();
    (Matrix::from_rows(dim, points), fitnesses)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn past_the_limit_the_best_and_the_newest_train() {
        let mut history = History::new(1);
        for index in 0..13 {
            history.push(&[index as f64]);
            history.record_value(index, Some(-(index as f64)));
        }
        let of = |count| subset(&history, 0..count, 10);
        assert_eq!(of(10), [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
        assert_eq!(of(11), [9, 8, 7, 6, 5, 4, 3, 2, 10]);
        assert_eq!(of(12), [9, 8, 7, 6, 5, 4, 3, 2, 10, 11]);
        assert_eq!(of(13), [11, 10, 9, 8, 7, 6, 5, 4, 12]);
    }
}
