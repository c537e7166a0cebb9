//! Finding points on the model. A radius is a root mean square over the coordinates of the unit
//! cube, in the model's metric.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::algorithm::Generator;
use crate::kernel::{Matrix, apply, axpy, dot, product};
use crate::search::{Bounds, Limits, lowest, minimize};
use crate::surrogate::gp::{Detail, GaussianProcess};

const CLOUD_SIZE: usize = 25;
/// Of the choice among tweaks. With less, the shortest always wins.
const TWEAK_OPTIMISM: f64 = 2.0;
const TWEAKS: usize = 60;
const WIDEST_TWEAK: f64 = 0.25;
const STEP_LIMITS: Limits = Limits { evaluations: 20, tolerance: 1e-7 };
/// The stiffness of the cube's walls, against a slope of ½ across the trust region.
const WALL: f64 = 30.0;

/// The model as one phase sees it, and the point from which that phase searches.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    pub(super) model: &'a GaussianProcess,
    pub(super) detail: Detail,
    pub(super) centre: &'a [f64],
}

impl View<'_> {
    /// The point within `radius` at which the mean minus `optimism` standard deviations is lowest.
    ///
    /// The search runs over all `v`, which v / (1 + |v|⁴)^¼ maps into the unit ball, and the
    /// metric onto the trust region. So it is well conditioned even where the objective is not.
    pub(super) fn step(self, radius: f64, optimism: f64, rng: &mut Generator) -> Vec<f64> {
        let dim = self.centre.len();
        let mut shape = self.model.metric().inverse();
        shape.as_mut_slice().iter_mut().for_each(|a| *a *= radius * (dim as f64).sqrt());
        let stiffness: Vec<f64> = shape.iter().map(|row| WALL / dot(row, row).min(1.0)).collect();
        let place = |v: &[f64], x: &mut [f64]| {
            let squeeze = (1.0 + dot(v, v).powi(2)).powf(-0.25);
            apply(shape.view(), v, x);
            x.iter_mut().zip(self.centre).for_each(|(x, centre)| *x = centre + squeeze * *x);
            squeeze
        };
        let mut bound = self.model.lower_bound(self.detail, optimism);
        let (mut x, mut by_x, mut first_slope) = (vec![0.0; dim], vec![0.0; dim], None);
        let objective = |v: &[f64], gradient: &mut [f64]| {
            let squeeze = place(v, &mut x);
            let mut value = bound(&x, &mut by_x);
            let slope = *first_slope.get_or_insert_with(|| {
                apply(shape.view().transpose(), &by_x, gradient);
                2.0 * dot(gradient, gradient).sqrt().max(1e-100)
            });
            value /= slope;
            for ((x, by_x), stiffness) in x.iter().zip(&mut by_x).zip(&stiffness) {
                let excess = x - x.clamp(0.0, 1.0);
                value += 0.5 * stiffness * excess * excess;
                *by_x = *by_x / slope + stiffness * excess;
            }
            apply(shape.view().transpose(), &by_x, gradient);
            let along = dot(gradient, v) * dot(v, v) * squeeze.powi(4);
            gradient.iter_mut().zip(v).for_each(|(g, v)| *g = squeeze * (*g - along * v));
            value
        };
        // At an evaluated point, the deviation has no slope to follow.
        let nudge = if optimism > 0.0 { 0.1 / (dim as f64).sqrt() } else { 0.0 };
        let mut v: Vec<f64> = (0..dim).map(|_| nudge * normal(rng)).collect();
        minimize(
            objective,
            &mut v,
            &Bounds { lower: vec![-5.0; dim], upper: vec![5.0; dim] },
            STEP_LIMITS,
        );
        place(&v, &mut x);
        x.iter().map(|x| x.clamp(0.0, 1.0)).collect()
    }

    /// Points at about `radius` in all directions, held within the cube.
    pub(super) fn cloud(self, radius: f64, rng: &mut Generator) -> Matrix {
        let (mut round, mut points) =
            (Matrix::zeros(CLOUD_SIZE, self.centre.len()), Matrix::new(0));
        for v in round.iter_mut() {
            v.fill_with(|| normal(rng));
            // Two more coordinates count in the length, so that a cloud on a line is not two points.
            let square = dot(v, v) + normal(rng).powi(2) + normal(rng).powi(2);
            let stretch = radius * ((v.len() + 2) as f64 / square).sqrt();
            v.iter_mut().for_each(|v| *v *= stretch);
        }
        product(round.view(), self.model.metric().inverse().view().transpose(), &mut points);
        for x in points.iter_mut() {
            axpy(1.0, self.centre, x);
            x.iter_mut().for_each(|x| *x = x.clamp(0.0, 1.0));
        }
        points
    }

    /// The centre with one coordinate or a few moved, however small the search has become: on a
    /// separable objective that reaches the next valley without losing what the others have won.
    pub(super) fn tweak(self, rng: &mut Generator) -> Vec<f64> {
        let dim = self.centre.len();
        let spread = WIDEST_TWEAK * 0.1f64.powf(rng.random());
        let chance = rng.random::<f64>() / dim as f64;
        let mut points = Matrix::from_rows(dim, std::iter::repeat_n(self.centre, TWEAKS));
        for x in points.iter_mut() {
            let sure = rng.random_range(0..dim);
            for (d, x) in x.iter_mut().enumerate() {
                if d == sure || rng.random::<f64>() < chance {
                    // Reflected at a wall on which the centre lies, or it would not move at all.
                    let change = spread * normal(rng);
                    let moved = (*x + change).clamp(0.0, 1.0);
                    *x = if moved == *x { (*x - change).clamp(0.0, 1.0) } else { moved };
                }
            }
        }
        Self { detail: Detail::Full, ..self }.choose(&points, TWEAK_OPTIMISM)
    }

    /// The candidate with the lowest mean minus `optimism` standard deviations.
    pub(super) fn choose(self, candidates: &Matrix, optimism: f64) -> Vec<f64> {
        let predictions = self.model.predict(candidates, self.detail);
        let bounds: Vec<f64> =
            predictions.iter().map(|(mean, deviation)| mean - optimism * deviation).collect();
        candidates.row(lowest(&bounds)).to_vec()
    }
}

fn normal(rng: &mut Generator) -> f64 {
    rng.sample(StandardNormal)
}
