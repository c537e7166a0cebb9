//! The formulas of the bbob functions, on [-5, 5]^D for any D from 2.
//!
//! In the notation of Hansen and others, `r` and `q` are the rotations R and Q, `stretch` is Λ,
//! `oscillate` is T_osz, `skew` is T_asy and `penalty` is f_pen.

use std::f64::consts::{PI, TAU};

use super::instance::{self, Matrix, dot, rotate};

const SCHWEFEL_BEST: f64 = 4.209_687_463_7;

/// One instance of one function.
pub struct Function {
    number: usize,
    optimum: Vec<f64>,
    least: f64,
    r: Matrix,
    q: Matrix,
    peaks: Vec<Peak>,
}

/// One peak of Gallagher's functions, in rotated coordinates.
struct Peak {
    at: Vec<f64>,
    scales: Vec<f64>,
    height: f64,
}

impl Function {
    /// Builds the function `number`, from 1 to 24.
    pub fn new(number: usize, dim: usize, instance: usize) -> Self {
        let family = if matches!(number, 4 | 18) { number - 1 } else { number };
        let seed = (family + 10_000 * instance) as i64;
        let mut optimum =
            instance::optimum(dim, if number == 12 { seed + 1_000_000 } else { seed });
        let sign = |u: f64| if u < 0.0 { -1.0 } else { 1.0 };
        match number {
            4 => optimum.iter_mut().step_by(2).for_each(|x| *x = x.abs()),
            5 => optimum = map(&optimum, |_, x| 5.0 * sign(x)),
            8 => optimum = map(&optimum, |_, x| 0.75 * x),
            20 => optimum = map(&instance::uniform(dim, seed), |_, u| sign(u - 0.5)),
            24 => optimum = map(&instance::normal(dim, seed), |_, g| sign(g)),
            _ => {}
        }
        let (r, q) = (instance::rotation(dim, seed + 1_000_000), instance::rotation(dim, seed));
        let peaks = match number {
            21 => peaks(101, 1000f64.sqrt(), 10.0, &q, seed),
            22 => peaks(21, 1000.0, 9.8, &q, seed),
            _ => Vec::new(),
        };
        Self { number, optimum, least: instance::optimal_value(seed), r, q, peaks }
    }

    /// The value at the optimum.
    pub fn least(&self) -> f64 {
        self.least
    }

    /// The point at which the function has its minimum.
    pub fn optimum(&self) -> Vec<f64> {
        let dim = self.optimum.len();
        let rotate_back = |z: &[f64]| map(z, |i, _| sum(z, |row, z| self.q[row][i] * z));
        match self.number {
            9 | 19 => rotate_back(&vec![0.5 / rosenbrock_scale(dim as f64); dim]),
            20 => map(&self.optimum, |_, sign| sign * SCHWEFEL_BEST / 2.0),
            21 | 22 => rotate_back(&self.peaks[0].at),
            24 => map(&self.optimum, |_, sign| 1.25 * sign),
            _ => self.optimum.clone(),
        }
    }

    /// The value at `x`.
    pub fn value(&self, x: &[f64]) -> f64 {
        self.least + self.error(x)
    }

    fn error(&self, x: &[f64]) -> f64 {
        let dim = x.len() as f64;
        let (r, q) = (|z: &[f64]| rotate(&self.r, z), |z: &[f64]| rotate(&self.q, z));
        let d = map(x, |i, x| x - self.optimum[i]);
        let ramp = |i: usize| i as f64 / (dim - 1.0);
        let oscillate_each = |z: &[f64]| map(z, |_, z| oscillate(z));
        let ellipsoid = |z: &[f64]| sum(z, |i, z| 1e6f64.powf(ramp(i)) * z * z);
        let rosenbrock_scale = rosenbrock_scale(dim);
        let outside = penalty(x, 5.0);
        match self.number {
            1 => dot(&d, &d),
            2 => ellipsoid(&oscillate_each(&d)),
            3 => rastrigin(&stretch(10.0, &skew(0.2, &oscillate_each(&d)))),
            4 => {
                let steep = |i, z| if i % 2 == 0 && z > 0.0 { 10.0 * z } else { z };
                rastrigin(&stretch(10.0, &map(&oscillate_each(&d), steep))) + 100.0 * outside
            }
            5 => sum(x, |i, x| 10f64.powf(ramp(i)) * (5.0 - x * self.optimum[i] / 5.0).max(0.0)),
            6 => {
                let z = r(&stretch(10.0, &q(&d)));
                let sector = |i: usize, z: f64| if z * self.optimum[i] > 0.0 { 1e4 } else { 1.0 };
                oscillate(sum(&z, |i, z| sector(i, z) * z * z)).powf(0.9)
            }
            7 => {
                let smooth = stretch(10.0, &q(&d));
                let round = |z: f64| (z + 0.5).floor();
                let step =
                    |_, z: f64| if z.abs() > 0.5 { round(z) } else { round(10.0 * z) / 10.0 };
                let quadratic = sum(&r(&map(&smooth, step)), |i, z| 100f64.powf(ramp(i)) * z * z);
                0.1 * quadratic.max(smooth[0].abs() / 1e4) + outside
            }
            8 => rosenbrock_terms(&map(&d, |_, d| rosenbrock_scale * d + 1.0)).sum(),
            9 => rosenbrock_terms(&map(&q(x), |_, z| rosenbrock_scale * z + 0.5)).sum(),
            10 => ellipsoid(&oscillate_each(&r(&d))),
            11 => sum(&oscillate_each(&r(&d)), |i, z| if i == 0 { 1e6 * z * z } else { z * z }),
            12 => sum(&r(&skew(0.5, &r(&d))), |i, z| if i == 0 { z * z } else { 1e6 * z * z }),
            13 => {
                let z = r(&stretch(10.0, &q(&d)));
                z[0] * z[0] + 100.0 * dot(&z[1..], &z[1..]).sqrt()
            }
            14 => sum(&r(&d), |i, z| z.abs().powf(2.0 + 4.0 * ramp(i))).sqrt(),
            15 => rastrigin(&r(&stretch(10.0, &q(&skew(0.2, &oscillate_each(&r(&d))))))),
            16 => {
                let wave = |z: f64| -> f64 {
                    (0..12).map(|k| 0.5f64.powi(k) * (TAU * 3f64.powi(k) * (z + 0.5)).cos()).sum()
                };
                let z = r(&stretch(0.01, &q(&oscillate_each(&r(&d)))));
                10.0 * (sum(&z, |_, z| wave(z)) / dim - wave(0.0)).powi(3) + 10.0 / dim * outside
            }
            17 | 18 => {
                let z =
                    stretch(if self.number == 17 { 10.0 } else { 1000.0 }, &q(&skew(0.5, &r(&d))));
                let radii = z.windows(2).map(|pair| pair[0].hypot(pair[1]));
                let rings = radii.map(|s| s.sqrt() * (1.0 + (50.0 * s.powf(0.2)).sin().powi(2)));
                (rings.sum::<f64>() / (dim - 1.0)).powi(2) + 10.0 * outside
            }
            19 => {
                let z = map(&q(x), |_, z| rosenbrock_scale * z + 0.5);
                10.0 + 10.0 * rosenbrock_terms(&z).map(|s| s / 4000.0 - s.cos()).sum::<f64>()
                    / (dim - 1.0)
            }
            20 => {
                let d = map(x, |i, x| 2.0 * self.optimum[i] * x - SCHWEFEL_BEST);
                let coupled = map(&d, |i, z| if i == 0 { z } else { z + 0.25 * d[i - 1] });
                let z = map(&stretch(10.0, &coupled), |_, z| 100.0 * (z + SCHWEFEL_BEST));
                let waves = sum(&z, |_, z| z * z.abs().sqrt().sin()) / dim;
                0.01 * (penalty(&z, 500.0) + 418.982_887_272_433_9 - waves)
            }
            21 | 22 => {
                let z = q(x);
                let heights = self.peaks.iter().map(|peak| {
                    let far = sum(&z, |i, z| peak.scales[i] * (z - peak.at[i]).powi(2));
                    peak.height * (-0.5 / dim * far).exp()
                });
                oscillate(10.0 - heights.fold(0.0, f64::max)).powi(2) + outside
            }
            23 => {
                let sawtooth = |z: f64| -> f64 {
                    let scales = (1..=32).map(|j| 2f64.powi(j));
                    scales.map(|s| (s * z - (s * z).round()).abs() / s).sum()
                };
                let z = r(&stretch(100.0, &q(&d)));
                let factors =
                    map(&z, |i, z| (1.0 + (i + 1) as f64 * sawtooth(z)).powf(10.0 / dim.powf(1.2)));
                10.0 / (dim * dim) * (factors.iter().product::<f64>() - 1.0) + outside
            }
            _ => {
                let depth = 1.0 - 0.5 / ((dim + 20.0).sqrt() - 4.1);
                let (near, far) = (2.5, -(5.25 / depth).sqrt());
                let d = map(x, |i, x| 2.0 * self.optimum[i] * x - near);
                let other = dim + depth * sum(&d, |_, d| (d + near - far).powi(2));
                let ripples = sum(&r(&stretch(100.0, &q(&d))), |_, z| 1.0 - (2.0 * PI * z).cos());
                dot(&d, &d).min(other) + 10.0 * ripples + 1e4 * outside
            }
        }
    }
}

fn peaks(count: usize, first_condition: f64, span: f64, rotation: &Matrix, seed: i64) -> Vec<Peak> {
    let dim = rotation.len();
    let ranks = instance::permutation(count - 1, seed);
    let places = instance::uniform(dim * count, seed);
    let share = |i: usize| i as f64 / (count - 2) as f64;
    let peak = |(i, place): (usize, &[f64])| {
        let (condition, height, shrink) = match i {
            0 => (first_condition, 10.0, 0.8),
            _ => (1000f64.powf(share(ranks[i - 1])), 1.1 + 8.0 * share(i - 1), 1.0),
        };
        let axes = instance::permutation(dim, seed + 1000 * i as i64).into_iter();
        let scales =
            axes.map(|axis| condition.powf(axis as f64 / (dim - 1) as f64 - 0.5)).collect();
        Peak { at: rotate(rotation, &map(place, |_, u| shrink * span * (u - 0.5))), scales, height }
    };
    places.chunks(dim).enumerate().map(peak).collect()
}

fn map(x: &[f64], f: impl Fn(usize, f64) -> f64) -> Vec<f64> {
    x.iter().enumerate().map(|(i, &x)| f(i, x)).collect()
}

fn sum(x: &[f64], f: impl Fn(usize, f64) -> f64) -> f64 {
    x.iter().enumerate().map(|(i, &x)| f(i, x)).sum()
}

/// The factor by which f8, f9 and f19 scale their argument.
fn rosenbrock_scale(dim: f64) -> f64 {
    (dim.sqrt() / 8.0).max(1.0)
}

fn stretch(condition: f64, x: &[f64]) -> Vec<f64> {
    map(x, |i, z| z * condition.powf(0.5 * i as f64 / (x.len() - 1) as f64))
}

fn skew(beta: f64, x: &[f64]) -> Vec<f64> {
    let ramp = |i| i as f64 / (x.len() - 1) as f64;
    map(x, |i, z| if z > 0.0 { z.powf(1.0 + beta * ramp(i) * z.sqrt()) } else { z })
}

fn oscillate(x: f64) -> f64 {
    if x == 0.0 {
        return 0.0;
    }
    let (log, (c1, c2)) = (x.abs().ln(), if x > 0.0 { (10.0, 7.9) } else { (5.5, 3.1) });
    (log + 0.049 * ((c1 * log).sin() + (c2 * log).sin())).exp().copysign(x)
}

fn penalty(x: &[f64], bound: f64) -> f64 {
    sum(x, |_, x| (x.abs() - bound).max(0.0).powi(2))
}

pub(crate) fn rastrigin(z: &[f64]) -> f64 {
    sum(z, |_, z| z * z + 10.0 - 10.0 * (TAU * z).cos())
}

/// The terms of Rosenbrock's function.
fn rosenbrock_terms(z: &[f64]) -> impl Iterator<Item = f64> {
    z.windows(2).map(|z| 100.0 * (z[0] * z[0] - z[1]).powi(2) + (z[0] - 1.0).powi(2))
}
