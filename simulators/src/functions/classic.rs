//! The classic test functions, which need no data. In the formulas, i runs from 1 to D.

use std::f64::consts::{E, TAU};

#[derive(Debug)]
pub(crate) struct Classic {
    pub(super) name: &'static str,
    pub(super) value: fn(&[f64]) -> f64,
    /// Half the side of the usual box, given D.
    pub(super) half_width: fn(f64) -> f64,
    /// Coordinate i of the optimum, given i and D.
    pub(super) optimum: fn(f64, f64) -> f64,
}

pub(super) const ALL: &[Classic] = &[
    Classic { name: "ellipsoid", value: ellipsoid, half_width: |_| 5.12, optimum: |_, _| 0.0 },
    Classic { name: "rosenbrock", value: rosenbrock, half_width: |_| 2.048, optimum: |_, _| 1.0 },
    Classic { name: "ackley", value: ackley, half_width: |_| 32.768, optimum: |_, _| 0.0 },
    Classic { name: "griewank", value: griewank, half_width: |_| 600.0, optimum: |_, _| 0.0 },
    Classic { name: "rastrigin", value: rastrigin, half_width: |_| 5.12, optimum: |_, _| 0.0 },
    Classic {
        name: "rotated-hyper-ellipsoid",
        value: rotated_hyper_ellipsoid,
        half_width: |_| 65.536,
        optimum: |_, _| 0.0,
    },
    Classic { name: "trid", value: trid, half_width: |d| d * d, optimum: |i, d| i * (d + 1.0 - i) },
    Classic {
        name: "dixon-price",
        value: dixon_price,
        half_width: |_| 10.0,
        optimum: |i, _| ((1.0 - i).exp2() - 1.0).exp2(),
    },
    Classic {
        name: "styblinski-tang",
        value: styblinski_tang,
        half_width: |_| 5.0,
        optimum: |_, _| -2.903_534_027_771_177,
    },
];

/// Each of `items` with its i.
fn numbered<T>(items: impl IntoIterator<Item = T>) -> impl Iterator<Item = (f64, T)> {
    (1..).map(f64::from).zip(items)
}

/// Σ x_i².
pub fn sphere(x: &[f64]) -> f64 {
    x.iter().map(|x| x * x).sum()
}

/// Σ i·x_i².
pub fn ellipsoid(x: &[f64]) -> f64 {
    numbered(x).map(|(i, x)| i * x * x).sum()
}

/// Σ_{i < D} 100·(x_{i+1} − x_i²)² + (x_i − 1)².
pub fn rosenbrock(x: &[f64]) -> f64 {
    let term = |pair: &[f64]| 100.0 * (pair[1] - pair[0].powi(2)).powi(2) + (pair[0] - 1.0).powi(2);
    // An empty `sum` would be -0.0.
    x.windows(2).map(term).fold(0.0, |sum, term| sum + term)
}

/// 20 + e − 20·exp(−0.2·√(mean of x_i²)) − exp(mean of cos(2π·x_i)).
pub fn ackley(x: &[f64]) -> f64 {
    let dim = x.len() as f64;
    let ripple = x.iter().map(|x| (TAU * x).cos()).sum::<f64>() / dim;
    (20.0 - 20.0 * (-0.2 * (sphere(x) / dim).sqrt()).exp()) + (E - ripple.exp())
}

/// 1 + Σ x_i²/4000 − Π cos(x_i/√i).
pub fn griewank(x: &[f64]) -> f64 {
    let ripple: f64 = numbered(x).map(|(i, x)| (x / i.sqrt()).cos()).product();
    sphere(x) / 4000.0 + (1.0 - ripple)
}

/// Σ x_i² + 10·(1 − cos(2π·x_i)).
pub fn rastrigin(x: &[f64]) -> f64 {
    x.iter().map(|x| x * x + 10.0 * (1.0 - (TAU * x).cos())).sum()
}

/// Σ_i Σ_{j ≤ i} x_j², which despite its name is the ellipsoid with its axes reversed.
fn rotated_hyper_ellipsoid(x: &[f64]) -> f64 {
    numbered(x.iter().rev()).map(|(i, x)| i * x * x).sum()
}

fn trid(x: &[f64]) -> f64 {
    let coupling: f64 = x.windows(2).map(|pair| pair[0] * pair[1]).sum();
    x.iter().map(|x| (x - 1.0).powi(2)).sum::<f64>() - coupling
}

fn dixon_price(x: &[f64]) -> f64 {
    let term = |(i, pair): (f64, &[f64])| (i + 1.0) * (2.0 * pair[1].powi(2) - pair[0]).powi(2);
    x.first().map_or(0.0, |x| (x - 1.0).powi(2)) + numbered(x.windows(2)).map(term).sum::<f64>()
}

fn styblinski_tang(x: &[f64]) -> f64 {
    0.5 * x.iter().map(|x| x.powi(4) - 16.0 * x * x + 5.0 * x).sum::<f64>()
}
