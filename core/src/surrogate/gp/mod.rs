//! A Gaussian process that learns its own metric, trend, noise and warp of the costs.

mod covariance;
mod likelihood;
mod metric;
mod warp;

use serde::{Deserialize, Serialize};

pub(crate) use covariance::Covariance;
use covariance::*;
pub(crate) use metric::Metric;
use warp::Warp;

use crate::kernel::{Cholesky, Matrix, axpy, dot, product};

/// What a fit has learnt: with the points, all that is needed to build the model again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Fit {
    pub(crate) covariance: Covariance,
    warp: Warp,
    centre: Vec<f64>,
    /// The cost that counts as a height of 1.
    unit: f64,
}

impl Fit {
    /// Takes up to `steps` steps from `covariance`. The first point becomes the centre.
    pub(crate) fn new(
        mut covariance: Covariance,
        points: &Matrix,
        costs: &[f64],
        steps: usize,
    ) -> Self {
        let (centre, unit) = (points.row(0).to_vec(), warp::median_height(costs));
        let warp =
            likelihood::improve(&mut covariance, &offsets(points, &centre), costs, unit, steps);
        Self { covariance, warp, centre, unit }
    }
}

fn offsets(points: &Matrix, centre: &[f64]) -> Matrix {
    let mut offsets = points.clone();
    offsets.iter_mut().for_each(|x| axpy(-1.0, centre, x));
    offsets
}

/// Which parts of the model a prediction uses.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    /// The landscape with its small bumps smoothed away.
    Broad,
    Full,
}

/// Predicts warped heights above the best cost.
#[derive(Clone)]
pub(crate) struct GaussianProcess {
    fit: Fit,
    variances: [f64; PARTS],
    rates: [f64; 2],
    weights: Vec<f64>,
    sites: Sites,
    costs: Vec<f64>,
    factor: Cholesky,
    alpha: Vec<f64>,
    /// The common factor of all variances, as a standard deviation.
    amplitude: f64,
}

impl GaussianProcess {
    /// `None` if the numbers have overflowed.
    pub(crate) fn new(fit: &Fit, points: &Matrix, costs: &[f64]) -> Option<Self> {
        let covariance = &fit.covariance;
        let mut this = Self {
            fit: fit.clone(),
            variances: covariance.variances(),
            rates: covariance.rates.map(f64::exp),
            weights: covariance.metric.weights(),
            sites: covariance.sites(&offsets(points, &fit.centre)),
            costs: costs.to_vec(),
            factor: Cholesky::default(),
            alpha: Vec::new(),
            amplitude: 0.0,
        };
        let mut matrix = this.cross(&this.sites, &this.variances);
        for (i, height) in warp::relative_heights(costs, fit.unit).into_iter().enumerate() {
            matrix[(i, i)] += JITTER * matrix[(i, i)]
                + noise(&this.variances, likelihood::noise_height(height), this.sites.norms[i]);
        }
        this.factor = Cholesky::with_ridge(&matrix, 0.0)?.0;
        this.solve();
        Some(this)
    }

    pub(crate) fn metric(&self) -> &Metric {
        &self.fit.covariance.metric
    }

    /// Takes in a result, in O(n²).
    pub(crate) fn add(&mut self, x: &[f64], cost: f64) {
        self.costs.push(cost);
        let heights = warp::relative_heights(&self.costs, self.fit.unit);
        self.append(x, heights[heights.len() - 1]);
        self.solve();
    }

    /// Supposes that `x` turns out as predicted, which lowers the variance near it and leaves the
    /// mean alone. No result can be added afterwards.
    pub(crate) fn suppose(&mut self, x: &[f64]) {
        self.append(x, 0.0);
        self.alpha.push(0.0);
    }

    fn append(&mut self, x: &[f64], height: f64) {
        let site = self.sites_of(&Matrix::from_rows(x.len(), [x]));
        let cross = self.cross(&site, &self.variances);
        let (norm, q) = (site.norms[0], site.q.row(0));
        let own = own_variance(&self.variances, (norm, site.bowls[0]), dot(q, q));
        let noise = JITTER * own + noise(&self.variances, likelihood::noise_height(height), norm);
        self.factor.append(cross.row(0), own + noise, noise);
        self.sites.z.push(site.z.row(0));
        self.sites.q.push(q);
        self.sites.norms.push(norm);
        self.sites.bowls.push(site.bowls[0]);
    }

    fn solve(&mut self) {
        self.alpha = self.fit.warp.centred(&warp::relative_heights(&self.costs, self.fit.unit));
        self.factor.solve_lower(&mut self.alpha);
        self.amplitude = (dot(&self.alpha, &self.alpha) / self.alpha.len() as f64).sqrt();
        self.factor.solve_upper(&mut self.alpha);
    }

    fn sites_of(&self, points: &Matrix) -> Sites {
        self.fit.covariance.sites(&offsets(points, &self.fit.centre))
    }

    /// The covariances of each of `sites` with the model's points.
    fn cross(&self, sites: &Sites, variances: &[f64; PARTS]) -> Matrix {
        let (mut cross, mut qq, mut row) = (Matrix::new(0), Matrix::new(0), Row::default());
        product(sites.z.view(), self.sites.z.view().transpose(), &mut cross);
        product(sites.q.view(), self.sites.q.view().transpose(), &mut qq);
        for (i, (out, qq)) in cross.iter_mut().zip(qq.iter()).enumerate() {
            row.fill(self.rates, (sites.norms[i], sites.bowls[i]), &self.sites, out, qq);
            row.sum(variances, out);
        }
        cross
    }

    fn variances(&self, detail: Detail) -> [f64; PARTS] {
        let mut variances = self.variances;
        if detail == Detail::Broad {
            variances[FINE] = 0.0;
        }
        variances
    }

    /// The standard deviation of what the broad landscape leaves out, near the best point.
    pub(crate) fn roughness(&self) -> f64 {
        self.amplitude * (self.variances[FINE] + self.variances[NOISE]).sqrt()
    }

    pub(crate) fn means(&self, points: &Matrix, detail: Detail) -> Vec<f64> {
        let cross = self.cross(&self.sites_of(points), &self.variances(detail));
        cross.iter().map(|cross| dot(cross, &self.alpha)).collect()
    }

    /// The mean and the standard deviation at each point.
    pub(crate) fn predict(&self, points: &Matrix, detail: Detail) -> Vec<(f64, f64)> {
        let (sites, variances) = (self.sites_of(points), self.variances(detail));
        let mut cross = self.cross(&sites, &variances);
        let means: Vec<f64> = cross.iter().map(|cross| dot(cross, &self.alpha)).collect();
        self.factor.solve_lower_rows(&mut cross);
        let deviations = cross.iter().zip(sites.q.iter()).enumerate().map(|(i, (solved, q))| {
            let variance = own_variance(&variances, (sites.norms[i], sites.bowls[i]), dot(q, q))
                - dot(solved, solved);
            self.amplitude * variance.max(0.0).sqrt()
        });
        means.into_iter().zip(deviations).collect()
    }

    /// The function "mean minus `optimism` standard deviations", which also writes its gradient.
    pub(crate) fn lower_bound(
        &self,
        detail: Detail,
        optimism: f64,
    ) -> impl FnMut(&[f64], &mut [f64]) -> f64 {
        let (v, len, scale) = (self.variances(detail), self.alpha.len(), self.fit.covariance.scale);
        let mut row = Row::default();
        let [mut zz, mut qq, mut cross, mut weights] = [(); 4].map(|()| vec![0.0; len]);
        move |x, gradient| {
            let u: Vec<f64> =
                x.iter().zip(&self.fit.centre).map(|(x, c)| (x - c) / scale).collect();
            let z = self.metric().whiten(&u);
            let q: Vec<f64> =
                u.iter().zip(&self.weights).map(|(u, weight)| weight * u * u).collect();
            let norm = dot(&z, &z);
            multiply(&self.sites.z, &z, &mut zz);
            multiply(&self.sites.q, &q, &mut qq);
            let ratio = (scale / self.fit.covariance.bowl_scale).powi(2);
            let b = self.fit.covariance.bowl.whiten(&u);
            let bowl = ratio * dot(&b, &b);
            row.fill(self.rates, (norm, bowl), &self.sites, &zz, &qq);
            row.sum(&v, &mut cross);
            let mut value = dot(&cross, &self.alpha);
            weights.copy_from_slice(&self.alpha);
            let mut by_variance = 0.0;
            if optimism > 0.0 {
                self.factor.solve_lower(&mut cross);
                let own = own_variance(&v, (norm, bowl), dot(&q, &q));
                let deviation = ((own - dot(&cross, &cross)).max(0.0) + JITTER * own).sqrt();
                value -= optimism * self.amplitude * deviation;
                by_variance = -0.5 * optimism * self.amplitude / deviation;
                self.factor.solve_upper(&mut cross);
                axpy(-2.0 * by_variance, &cross, &mut weights);
            }
            let (by_product, by_square) = (&mut zz, &mut qq);
            row.derive(&v, &weights, by_product, by_square);
            axpy(-2.0, by_square, by_product);
            let by_norm = dot(by_square, &row.parts[CONSTANT])
                + by_variance * (v[LINEAR] + 2.0 * v[QUADRATIC] * norm);
            let by_bowl = v[BOWL] * (dot(&weights, &self.sites.bowls) + 2.0 * by_variance * bowl);
            let (mut by_z, mut by_q) = (vec![0.0; x.len()], vec![0.0; x.len()]);
            combine(&self.sites.z, by_product, &mut by_z);
            axpy(2.0 * by_norm, &z, &mut by_z);
            combine(&self.sites.q, &weights, &mut by_q);
            axpy(2.0 * by_variance, &q, &mut by_q);
            combine(&self.metric().0, &by_z, gradient);
            combine(&self.fit.covariance.bowl.0, &b, &mut by_z);
            axpy(2.0 * ratio * by_bowl, &by_z, gradient);
            for d in 0..x.len() {
                gradient[d] =
                    (gradient[d] + 2.0 * v[SEPARABLE] * by_q[d] * self.weights[d] * u[d]) / scale;
            }
            value
        }
    }
}

/// `out = matrix × vector`.
pub(crate) fn multiply(matrix: &Matrix, vector: &[f64], out: &mut [f64]) {
    gemv(matrix.view(), vector, out);
}

/// `out = matrixᵀ × vector`.
pub(crate) fn combine(matrix: &Matrix, vector: &[f64], out: &mut [f64]) {
    gemv(matrix.view().transpose(), vector, out);
}

fn gemv(matrix: faer::MatRef<'_, f64>, vector: &[f64], out: &mut [f64]) {
    let vector = faer::MatRef::from_column_major_slice(vector, vector.len(), 1);
    let out = faer::MatMut::from_column_major_slice_mut(out, matrix.nrows(), 1);
    faer::linalg::matmul::matmul(out, faer::Accum::Replace, matrix, vector, 1.0, faer::Par::Seq);
}
