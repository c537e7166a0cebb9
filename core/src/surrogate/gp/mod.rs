//! A Gaussian process that learns its own metric, trend, noise and warp of the costs.

mod additive;
mod covariance;
mod fit;
mod likelihood;
mod metric;
mod prior;
mod warp;

pub(crate) use covariance::Covariance;
use covariance::{
    ADDITIVE, BOWL, CONSTANT, FINE, JITTER, LINEAR, PARTS, QUADRATIC, RATES, Row, SEPARABLE, Sites,
    noise, own_variance,
};
pub(crate) use fit::Fit;
pub(crate) use metric::Metric;
use warp::Warp;

use crate::linalg::{Cholesky, Matrix, axpy, dot, matvec, product};

fn offsets(points: &Matrix, centre: &[f64]) -> Matrix {
    let mut offsets = points.clone();
    offsets.iter_mut().for_each(|x| axpy(-1.0, centre, x));
    offsets
}

/// Which parts of the model a prediction uses.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    /// The landscape with its small bumps smoothed away, but for those of single variables.
    Broad,
    Full,
}

/// Predicts the costs after their warp.
#[derive(Clone)]
pub(crate) struct GaussianProcess {
    fit: Fit,
    variances: [f64; PARTS],
    rates: [f64; RATES],
    /// The metric's.
    weights: Vec<f64>,
    sites: Sites,
    costs: Vec<f64>,
    factor: Cholesky,
    alpha: Vec<f64>,
    /// The common factor of all variances, as a standard deviation.
    amplitude: f64,
    /// The least cost, and its value.
    lowest: (f64, f64),
}

impl GaussianProcess {
    /// `None` if the numbers have overflowed.
    pub(crate) fn new(fit: &Fit, points: &Matrix, costs: &[f64]) -> Option<Self> {
        let (covariance, weights) = (&fit.covariance, fit.covariance.metric.weights());
        let mut this = Self {
            fit: fit.clone(),
            variances: covariance.variances(),
            rates: covariance.rates.map(f64::exp),
            sites: covariance.sites(&offsets(points, &fit.centre), &weights),
            weights,
            costs: costs.to_vec(),
            factor: Cholesky::default(),
            alpha: Vec::new(),
            amplitude: 0.0,
            lowest: (0.0, 0.0),
        };
        let mut matrix = this.cross(&this.sites, &this.variances);
        for (i, row) in matrix.iter_mut().enumerate() {
            row[i] += noise(&this.variances, row[i], this.sites.norms[i]);
        }
        this.factor = Cholesky::with_ridge(&matrix, 0.0)?.0;
        this.solve();
        Some(this)
    }

    /// Takes in a result, in O(n²).
    pub(crate) fn add(&mut self, x: &[f64], cost: f64) {
        self.costs.push(cost);
        self.append(x);
        self.solve();
    }

    /// Supposes that `x` turns out as predicted, which lowers the variance near it and leaves the
    /// mean alone. No result can be added afterwards.
    pub(crate) fn suppose(&mut self, x: &[f64]) {
        self.append(x);
        self.alpha.push(0.0);
    }

    /// The costs as the model sees them, in the order in which they came.
    pub(crate) fn values(&self) -> Vec<f64> {
        self.fit.warp.centred(&warp::heights(&self.costs, self.fit.unit))
    }

    /// What the model would see for `cost`.
    pub(crate) fn value_of(&self, cost: f64) -> f64 {
        let height = (cost / 2.0 - self.lowest.0 / 2.0) / self.fit.unit;
        self.lowest.1 + self.fit.warp.apply(height.clamp(-warp::CEILING, warp::CEILING))
    }

    /// Undoes [`Self::value_of`].
    pub(crate) fn cost_of(&self, value: f64) -> f64 {
        let half = self.fit.unit * self.fit.warp.invert(value - self.lowest.1);
        (2.0 * (self.lowest.0 / 2.0 + half)).clamp(f64::MIN, f64::MAX)
    }

    fn append(&mut self, x: &[f64]) {
        let site = self.sites_of(&Matrix::from_rows(x.len(), [x]));
        let own = own_variance(&self.variances, &site, 0);
        let noise = noise(&self.variances, own, site.norms[0]);
        self.factor.append(self.cross(&site, &self.variances).row(0), own + noise, noise);
        self.sites.extend(&site);
    }

    fn solve(&mut self) {
        self.alpha = self.values();
        let least = crate::linalg::argmin(&self.costs);
        self.lowest = (self.costs[least], self.alpha[least]);
        self.factor.solve_lower(&mut self.alpha);
        self.amplitude = (dot(&self.alpha, &self.alpha) / self.alpha.len() as f64).sqrt();
        self.factor.solve_upper(&mut self.alpha);
    }

    fn sites_of(&self, points: &Matrix) -> Sites {
        self.fit.covariance.sites(&offsets(points, &self.fit.centre), &self.weights)
    }

    /// The covariances of each of `sites` with the model's points.
    fn cross(&self, sites: &Sites, variances: &[f64; PARTS]) -> Matrix {
        let (mut cross, mut qq, mut row) = (Matrix::new(0), Matrix::new(0), Row::default());
        product(sites.z.view(), self.sites.z.view().transpose(), &mut cross);
        product(sites.q.view(), self.sites.q.view().transpose(), &mut qq);
        let mut aa = vec![0.0; cross.cols()];
        for (i, (out, qq)) in cross.iter_mut().zip(qq.iter()).enumerate() {
            additive::fill(self.rates[2], (sites, i), &self.sites, &mut aa);
            row.fill(self.rates, (sites, i), &self.sites, out, qq, &aa);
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
        self.amplitude * (self.variances[FINE] + noise(&self.variances, 0.0, 0.0)).sqrt()
    }

    /// The share of the bumps' variance that the variables make on their own.
    pub(crate) fn additivity(&self) -> f64 {
        let v = &self.variances;
        v[ADDITIVE] / (v[ADDITIVE] + v[FINE] + noise(v, 0.0, 0.5))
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
        let deviations = cross.iter().enumerate().map(|(i, solved)| {
            let variance = own_variance(&variances, &sites, i) - dot(solved, solved);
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
        let (v, covariance) = (self.variances(detail), &self.fit.covariance);
        let mut row = Row::default();
        let [mut zz, mut qq, mut aa, mut cross, mut weights] =
            [(); 5].map(|()| vec![0.0; self.alpha.len()]);
        move |x, gradient| {
            let u: Vec<f64> =
                x.iter().zip(&self.fit.centre).map(|(x, centre)| x - centre).collect();
            let site = covariance.sites(&Matrix::from_rows(u.len(), [&u]), &self.weights);
            let (z, q) = (site.z.row(0), site.q.row(0));
            matvec(self.sites.z.view(), z, &mut zz);
            matvec(self.sites.q.view(), q, &mut qq);
            additive::fill(self.rates[2], (&site, 0), &self.sites, &mut aa);
            row.fill(self.rates, (&site, 0), &self.sites, &zz, &qq, &aa);
            row.sum(&v, &mut cross);
            let mut value = dot(&cross, &self.alpha);

            // The derivatives by each covariance, and by the point's own variance.
            weights.copy_from_slice(&self.alpha);
            let mut by_own = 0.0;
            if optimism != 0.0 {
                self.factor.solve_lower(&mut cross);
                let own = own_variance(&v, &site, 0);
                let deviation = ((own - dot(&cross, &cross)).max(0.0) + JITTER * own).sqrt();
                value -= optimism * self.amplitude * deviation;
                by_own = -0.5 * optimism * self.amplitude / deviation;
                self.factor.solve_upper(&mut cross);
                axpy(-2.0 * by_own, &cross, &mut weights);
            }

            // On through z, q and the bowl to x.
            let (by_product, by_square) = (&mut zz, &mut qq);
            row.derive(&v, &weights, by_product, by_square);
            axpy(-2.0, by_square, by_product);
            let by_norm = dot(by_square, &row.parts[CONSTANT])
                + by_own * (v[LINEAR] + 2.0 * v[QUADRATIC] * site.norms[0]);
            let by_bowl =
                v[BOWL] * (dot(&weights, &self.sites.bowls) + 2.0 * by_own * site.bowls[0]);
            let (mut by_z, mut by_q) = (vec![0.0; x.len()], vec![0.0; x.len()]);
            matvec(self.sites.z.view().transpose(), by_product, &mut by_z);
            axpy(2.0 * by_norm, z, &mut by_z);
            matvec(self.sites.q.view().transpose(), &weights, &mut by_q);
            axpy(2.0 * by_own, q, &mut by_q);
            matvec(covariance.metric.0.view().transpose(), &by_z, gradient);
            for (d, slope) in gradient.iter_mut().enumerate() {
                let through_q =
                    2.0 * v[SEPARABLE] * by_q[d] * self.weights[d] * u[d] / covariance.scale;
                *slope = (*slope + through_q) / covariance.scale
                    + 2.0 * by_bowl * u[d] / covariance.plain_scale.powi(2);
            }
            let by_column = additive::gradient(self.rates[2], &site, &self.sites, &weights);
            axpy(v[ADDITIVE] * covariance.stretch(x.len()), &by_column, gradient);
            value
        }
    }
}

#[cfg(test)]
mod tests;
