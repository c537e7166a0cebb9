//! The ways in which the next point is found on the model.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::algorithm::Generator;
use crate::kernel::{Matrix, axpy, dot, product};
use crate::search::{Bounds, Limits, minimize};
use crate::surrogate::gp::{Detail, GaussianProcess, combine, multiply};

/// The point of the cube within `radius` of `centre`, in the model's metric, at which the mean
/// minus `optimism` standard deviations is lowest.
pub(super) fn descend(
    model: &GaussianProcess,
    detail: Detail,
    optimism: f64,
    centre: &[f64],
    radius: f64,
    rng: &mut Generator,
) -> Vec<f64> {
    const WALL: f64 = 30.0;
    let dim = centre.len();
    // The search runs in coordinates in which the region is the unit ball.
    let mut shape = model.metric().inverse();
    shape.as_mut_slice().iter_mut().for_each(|a| *a *= radius * (dim as f64).sqrt());
    let reach: Vec<f64> = shape.iter().map(|row| dot(row, row).min(1.0)).collect();
    let place = |v: &[f64], x: &mut [f64]| {
        let squeeze = (1.0 + dot(v, v).powi(2)).powf(-0.25);
        multiply(&shape, v, x);
        x.iter_mut().zip(centre).for_each(|(x, c)| *x = c + squeeze * *x);
        squeeze
    };
    let mut bound = model.lower_bound(detail, optimism);
    let (mut x, mut inside, mut by_x, mut first_slope) =
        (vec![0.0; dim], vec![0.0; dim], vec![0.0; dim], None);
    let objective = |v: &[f64], gradient: &mut [f64]| {
        let squeeze = place(v, &mut x);
        inside.copy_from_slice(&x);
        let mut value = bound(&inside, &mut by_x);
        let slope = *first_slope.get_or_insert_with(|| {
            combine(&shape, &by_x, gradient);
            2.0 * dot(gradient, gradient).sqrt().max(1e-100)
        });
        value /= slope;
        for d in 0..dim {
            let excess = x[d] - x[d].clamp(0.0, 1.0);
            value += 0.5 * WALL * excess * excess / reach[d];
            by_x[d] = by_x[d] / slope + WALL * excess / reach[d];
        }
        combine(&shape, &by_x, gradient);
        let along = dot(gradient, v) * dot(v, v) * squeeze.powi(4);
        gradient.iter_mut().zip(v).for_each(|(g, v)| *g = squeeze * (*g - along * v));
        value
    };
    let nudge = if optimism > 0.0 { 0.1_f64 / (dim as f64).sqrt() } else { 0.0 };
    let mut v: Vec<f64> = (0..dim).map(|_| nudge * rng.sample::<f64, _>(StandardNormal)).collect();
    let bounds = Bounds { lower: vec![-5.0; dim], upper: vec![5.0; dim] };
    minimize(
        objective,
        &mut v,
        &bounds,
        Limits { evaluations: 20.0_f64 as usize, tolerance: 1e-7 },
    );
    place(&v, &mut x);
    x.iter().map(|x| x.clamp(0.0, 1.0)).collect()
}

/// Gaussian points around `centre`, shaped by the model's metric.
pub(super) fn cloud(
    model: &GaussianProcess,
    centre: &[f64],
    radius: f64,
    count: usize,
    rng: &mut Generator,
) -> Matrix {
    let (mut round, mut points) = (Matrix::zeros(count, centre.len()), Matrix::new(0));
    for row in round.iter_mut() {
        row.fill_with(|| rng.sample(StandardNormal));
        let stretch = radius * (row.len() as f64 / dot(row, row)).sqrt();
        row.iter_mut().for_each(|v| *v *= stretch);
    }
    product(round.view(), model.metric().inverse().view().transpose(), &mut points);
    for x in points.iter_mut() {
        axpy(1.0, centre, x);
        x.iter_mut().for_each(|x| *x = x.clamp(0.0, 1.0));
    }
    points
}

/// Copies of `centre`, each with a few coordinates moved.
pub(super) fn tweaks(
    centre: &[f64],
    radius: f64,
    share: f64,
    count: usize,
    rng: &mut Generator,
) -> Matrix {
    let mut points = Matrix::from_rows(centre.len(), std::iter::repeat_n(centre, count));
    for x in points.iter_mut() {
        let sure = rng.random_range(0..x.len());
        for (d, x) in x.iter_mut().enumerate() {
            if d == sure || rng.random::<f64>() < share {
                *x = (*x + radius * rng.sample::<f64, _>(StandardNormal)).clamp(0.0, 1.0);
            }
        }
    }
    points
}

/// The candidate with the lowest mean minus `optimism` standard deviations.
pub(super) fn choose(
    model: &GaussianProcess,
    detail: Detail,
    optimism: f64,
    candidates: &Matrix,
) -> Vec<f64> {
    let scores = model
        .predict(candidates, detail)
        .into_iter()
        .map(|(mean, deviation)| mean - optimism * deviation);
    let chosen = scores.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(at, _)| at);
    candidates.row(chosen).to_vec()
}
