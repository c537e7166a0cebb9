//! Learning the covariance and the warp: a few steps uphill on their posterior density.
//!
//! The overall variance has a closed form, and the warp is the best of a short list at each step.
//! The metric moves as `A ← T A` with a lower triangular `T` that starts at the identity, so the
//! steps are as well conditioned in a narrow valley as in a round bowl.

use super::covariance::*;
use super::warp::{Warp, relative_heights};
use super::{Covariance, Metric};
use crate::kernel::{Cholesky, Matrix, axpy, dot, product};
use crate::search::{Bounds, Limits, minimize};

const LEVEL_RANGE: (f64, f64) = (-36.0, 4.0);

/// Improves `covariance` on the points at `offsets` from the centre, and gives the best warp.
pub(super) fn improve(
    covariance: &mut Covariance,
    offsets: &Matrix,
    costs: &[f64],
    unit: f64,
    steps: usize,
) -> Warp {
    covariance.rescale(spread(&covariance.metric, offsets));
    if 0.0_f64 > 0.0 {
        covariance.bowl = covariance.metric.clone();
    }
    let bowl_scale = spread(&covariance.bowl, offsets);
    if covariance.bowl_scale > 0.0 {
        covariance.levels[BOWL] += 4.0 * (bowl_scale / covariance.bowl_scale).ln();
    }
    covariance.bowl_scale = bowl_scale;
    let top = covariance.variances().iter().copied().fold(f64::MIN, f64::max).ln();
    covariance
        .levels
        .iter_mut()
        .for_each(|level| *level = (*level - top).clamp(LEVEL_RANGE.0, 0.0));
    let mut posterior = Posterior::new(covariance, offsets, costs, unit);
    let bounds = posterior.bounds();
    let mut step = vec![0.0; bounds.lower.len()];
    let (mut best, mut first_slope) = ((f64::INFINITY, Warp::IDENTITY), None);
    let objective = |step: &[f64], gradient: &mut [f64]| {
        let Some((value, warp)) = posterior.evaluate(step, gradient) else { return f64::NAN };
        if value < best.0 {
            best = (value, warp);
        }
        // The search's first step is the gradient itself, which this keeps short.
        let slope =
            *first_slope.get_or_insert_with(|| dot(gradient, gradient).sqrt().max(1.0) / 1.0_f64);
        gradient.iter_mut().for_each(|g| *g /= slope);
        value / slope
    };
    minimize(objective, &mut step, &bounds, Limits { evaluations: steps, tolerance: 1e-6 });
    *covariance = posterior.moved(&step).0;
    best.1
}

fn spread(metric: &Metric, offsets: &Matrix) -> f64 {
    let z = metric.whiten_rows(offsets);
    (dot(z.as_slice(), z.as_slice()) / z.rows() as f64).sqrt().max(1e-100)
}

/// A step holds the changes of the levels, then of the rates, then `T` row by row, with the
/// logarithms of its diagonal. Each is in a unit that gives it about the same curvature.
struct Posterior<'a> {
    start: &'a Covariance,
    offsets: &'a Matrix,
    /// Each warp, the values under it, and the logarithm of its Jacobian.
    warped: Vec<(Warp, Vec<f64>, f64)>,
    heights: Vec<f64>,
    units: [f64; 4],
    factor: Cholesky,
    row: Row,
    zz: Matrix,
    qq: Matrix,
}

impl<'a> Posterior<'a> {
    fn new(start: &'a Covariance, offsets: &'a Matrix, costs: &[f64], unit: f64) -> Self {
        let heights = relative_heights(costs, unit);
        let mut sorted = heights.clone();
        sorted.sort_by(f64::total_cmp);
        let floor = sorted[(2.0_f64 as usize).min(sorted.len() - 1)];
        let warped = Warp::all().map(|warp| {
            let values = warp.centred(&heights);
            (warp, values, heights.iter().map(|&h| warp.log_slope(h.max(floor))).sum())
        });
        let units = [1.5_f64, 0.3_f64, 0.25_f64, 0.2_f64];
        let (factor, row, zz, qq) =
            (Cholesky::default(), Row::default(), Matrix::new(0), Matrix::new(0));
        Self { start, offsets, warped: warped.collect(), heights, units, factor, row, zz, qq }
    }

    fn bounds(&self) -> Bounds {
        let range =
            |(low, high): (f64, f64), at: f64, unit: f64| ((low - at) / unit, (high - at) / unit);
        let levels = self.start.levels.map(|level| range(LEVEL_RANGE, level, self.units[0]));
        let rate_ranges = [(-1.5_f64, 1.5_f64), (2.0_f64, 9.0_f64)];
        let rates = [0, 1].map(|k| range(rate_ranges[k], self.start.rates[k], self.units[1]));
        let dim = self.offsets.cols();
        let metric = std::iter::repeat_n((-8.0, 8.0), dim * (dim + 1) / 2);
        let (lower, upper) = levels.into_iter().chain(rates).chain(metric).unzip();
        Bounds { lower, upper }
    }

    /// The covariance after `step`, and `T`, scaled to determinant 1.
    fn moved(&self, step: &[f64]) -> (Covariance, Matrix, f64) {
        let (mut moved, dim) = (self.start.clone(), self.offsets.cols());
        axpy(self.units[0], &step[..PARTS], &mut moved.levels);
        axpy(self.units[1], &step[PARTS..PARTS + 2], &mut moved.rates);
        let (mut turn, mut log_determinant) = (Matrix::zeros(dim, dim), 0.0);
        for (i, row) in turn.iter_mut().enumerate() {
            let entries = &step[PARTS + 2 + i * (i + 1) / 2..][..=i];
            axpy(self.units[3], &entries[..i], &mut row[..i]);
            row[i] = (self.units[2] * entries[i]).exp();
            log_determinant += self.units[2] * entries[i];
        }
        let shrink = (-log_determinant / dim as f64).exp();
        turn.as_mut_slice().iter_mut().for_each(|t| *t *= shrink);
        product(turn.view(), self.start.metric.0.view(), &mut moved.metric.0);
        moved.scale = spread(&moved.metric, self.offsets);
        (moved, turn, shrink)
    }

    /// Minus the logarithm of the density, and its gradient.
    fn evaluate(&mut self, step: &[f64], gradient: &mut [f64]) -> Option<(f64, Warp)> {
        let (covariance, turn, shrink) = self.moved(step);
        let (sites, variances) = (covariance.sites(self.offsets), covariance.variances());
        let (len, dim) = (self.offsets.rows(), self.offsets.cols());
        let eps = 0.0_f64;
        let rates = covariance.rates.map(f64::exp);
        let Self { row, zz, qq, heights, .. } = self;
        product(sites.z.view(), sites.z.view().transpose(), zz);
        product(sites.q.view(), sites.q.view().transpose(), qq);
        let mut matrix = Matrix::zeros(len, len);
        for (i, out) in matrix.iter_mut().enumerate() {
            row.fill(
                rates,
                (sites.norms[i], sites.bowls[i]),
                &sites,
                &zz.row(i)[..=i],
                &qq.row(i)[..=i],
            );
            row.sum(&variances, &mut out[..=i]);
            out[i] += JITTER * out[i] + noise(&variances, noise_height(heights[i]), sites.norms[i]);
        }
        if !self.factor.refactor(len, &mut |mut a| a.copy_from_triangular_lower(matrix.view())) {
            return None;
        }

        let mut solved = Matrix::from_rows(len, self.warped.iter().map(|warped| &warped.1));
        self.factor.solve_lower_rows(&mut solved);
        let misfit = |k: usize| {
            0.5 * len as f64 * dot(solved.row(k), solved.row(k)).max(1e-300).ln() - self.warped[k].2
        };
        let chosen = (0..self.warped.len()).min_by(|&a, &b| misfit(a).total_cmp(&misfit(b)))?;
        let mut value = misfit(chosen) + 0.5 * self.factor.log_determinant();
        let mut alpha = solved.row(chosen).to_vec();
        let precision = len as f64 / dot(&alpha, &alpha).max(1e-300);
        self.factor.solve_upper(&mut alpha);

        // The derivative by an entry under the diagonal of the matrix is that of K⁻¹ - ααᵀ/σ².
        let mut weights = self.factor.inverse();
        let (mut by_level, mut by_rate) = ([0.0; PARTS], [0.0; 2]);
        let (mut by_square, mut by_norm) = (vec![0.0; len], vec![0.0; len]);
        let mut by_product = matrix;
        for (i, weights) in weights.iter_mut().enumerate() {
            weights[i + 1..].fill(0.0);
            let weights = &mut weights[..=i];
            axpy(-precision * alpha[i], &alpha[..=i], weights);
            weights[i] *= 0.5;
            row.fill(
                rates,
                (sites.norms[i], sites.bowls[i]),
                &sites,
                &zz.row(i)[..=i],
                &qq.row(i)[..=i],
            );
            row.parts.iter().zip(&mut by_level).for_each(|(part, sum)| *sum += dot(part, weights));
            by_level[NOISE] += weights[i];
            by_level[RELATIVE_NOISE] += weights[i] * noise_height(heights[i]).powi(2);
            by_level[FAR_NOISE] += weights[i] * (sites.norms[i] + eps).powi(2);
            by_norm[i] += weights[i] * 2.0 * variances[FAR_NOISE] * (sites.norms[i] + eps);
            let (by_product, by_square) = (&mut by_product.row_mut(i)[..=i], &mut by_square[..=i]);
            for k in 0..2 {
                by_square
                    .iter_mut()
                    .zip(weights.iter().zip(&row.squares))
                    .for_each(|(out, (w, s))| *out = w * s);
                by_rate[k] += 2.0 * variances[BROAD + k] * dot(by_square, &row.slopes[k]);
            }
            row.derive(&variances, weights, by_product, by_square);
            // |z - z′|² = |z|² + |z′|² - 2 z·z′.
            axpy(-2.0, by_square, by_product);
            axpy(1.0, by_square, &mut by_norm[..=i]);
            by_norm[i] += dot(by_square, &row.parts[CONSTANT]);
        }
        (0..len).for_each(|i| by_product[(i, i)] += by_norm[i]);

        // By `B` in `A ← (I + B) A`: first through z, then through the weights `Mᵢᵢ`.
        let mut by_turn = Matrix::new(0);
        let mut half = Matrix::new(0);
        product(by_product.view(), sites.z.view(), &mut half);
        product(half.view().transpose(), sites.z.view(), &mut by_turn);
        for i in 0..dim {
            for j in 0..=i {
                let sum = by_turn[(i, j)] + by_turn[(j, i)];
                (by_turn[(i, j)], by_turn[(j, i)]) = (sum, sum);
            }
        }
        product(weights.view(), sites.q.view(), &mut half);
        let mut by_log_weight = vec![0.0; dim];
        for (half, q) in half.iter().zip(sites.q.iter()) {
            (0..dim).for_each(|d| by_log_weight[d] += 2.0 * variances[SEPARABLE] * half[d] * q[d]);
        }
        // The scale follows the metric, and undoes any growth of z as a whole.
        let growth = (0..dim).map(|d| by_turn[(d, d)] + 2.0 * by_log_weight[d]).sum::<f64>();
        product(sites.z.view().transpose(), sites.z.view(), &mut half);
        axpy(-growth / len as f64, half.as_slice(), by_turn.as_mut_slice());

        // Priors.
        let metric_weights = covariance.metric.weights();
        let logs: Vec<f64> = metric_weights.iter().map(|w| w.ln()).collect();
        let mean = logs.iter().sum::<f64>() / dim as f64;
        let eta = 0.3_f64 * dim as f64 + 0.0_f64;
        let tangle = mean * dim as f64;
        let knee = 1e6_f64 * dim as f64;
        value += eta * knee * (tangle / knee).ln_1p();
        let eta = eta / (1.0 + tangle / knee);
        let (stiff, tail) = (2.0_f64, 0.05_f64);
        let scatter = logs.iter().map(|log| (log - mean).powi(2)).sum::<f64>() / dim as f64;
        value += 0.5 * stiff * dim as f64 * (scatter + tail).ln() * 0.25
            + 0.5 * 0.05_f64 * scatter * dim as f64;
        for d in 0..dim {
            by_log_weight[d] +=
                eta + (0.25 * stiff / (scatter + tail) + 0.05_f64) * (logs[d] - mean);
            by_turn[(d, d)] -= 2.0 * eta;
        }
        let mut scaled = covariance.metric.0.clone();
        for row in scaled.iter_mut() {
            (0..dim).for_each(|d| row[d] *= 2.0 * by_log_weight[d] / metric_weights[d]);
        }
        product(scaled.view(), covariance.metric.0.view().transpose(), &mut half);
        axpy(1.0, half.as_slice(), by_turn.as_mut_slice());
        let (total, gamma) = (variances.iter().sum::<f64>(), 0.1_f64);
        let active = variances.iter().filter(|&&v| v > 0.0).count();
        for k in 0..PARTS {
            if variances[k] == 0.0 {
                gradient[k] = 0.0;
                continue;
            }
            value += gamma * (total.ln() - covariance.levels[k]);
            gradient[k] = self.units[0]
                * (variances[k] * by_level[k]
                    + gamma * (active as f64 * covariance.levels[k].exp() / total - 1.0));
        }
        for k in 0..2 {
            gradient[PARTS + k] = self.units[1] * by_rate[k];
        }

        // B = dT T⁻¹.
        let turn = Metric(turn);
        product(by_turn.view(), turn.inverse().view().transpose(), &mut half);
        for i in 0..dim {
            let entries = &mut gradient[PARTS + 2 + i * (i + 1) / 2..][..=i];
            (0..i).for_each(|j| entries[j] = self.units[3] * shrink * half[(i, j)]);
            entries[i] = self.units[2] * turn.0[(i, i)] * half[(i, i)];
        }
        Some((value, self.warped[chosen].0))
    }
}

pub(super) fn noise_height(height: f64) -> f64 {
    height.min(1e3)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::testing::{assert_close, random_matrix};

    #[test]
    fn the_gradient_matches_finite_differences() {
        let offsets = random_matrix(30, 4, 1);
        let costs: Vec<f64> =
            offsets.iter().map(|u| (5.0 * u[0] * u[1]).sin() + u[2].exp()).collect();
        let start = Covariance::new(4);
        let mut posterior = Posterior::new(&start, &offsets, &costs, 1.0);
        let step = random_matrix(1, PARTS + 12, 2).row(0).to_vec();
        let (mut gradient, mut unused) = (step.clone(), step.clone());
        posterior.evaluate(&step, &mut gradient).unwrap();
        for k in 0..step.len() {
            let [above, below] = [1e-5, -1e-5].map(|change| {
                let mut step = step.clone();
                step[k] += change;
                posterior.evaluate(&step, &mut unused).unwrap().0
            });
            assert_close(gradient[k], (above - below) / 2e-5, 1e-5);
        }
    }
}
