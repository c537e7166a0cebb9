//! The suite `constrained`: four design problems, and six of CEC 2006 (Liang and others, 2006).
//!
//! Each function gives its objective and then its constraints, which are met at zero or less.
//! Every variable is continuous.

use std::f64::consts::{PI, SQRT_2};

use super::formulas::{unpack, weld_shear};
use crate::problems::problem::{Goal, Problem, reals};

struct Definition {
    name: &'static str,
    bounds: &'static [(f64, f64)],
    best: f64,
    outputs: fn(&[f64]) -> Vec<f64>,
}

const UNIT: (f64, f64) = (0.0, 1.0);
const WIDE: (f64, f64) = (0.0, 100.0);

#[rustfmt::skip]
const PROBLEMS: [Definition; 10] = [
    Definition { name: "welded-beam", best: 1.724_852_309, outputs: welded_beam,
        bounds: &[(0.1, 2.0), (0.1, 10.0), (0.1, 10.0), (0.1, 2.0)] },
    Definition { name: "pressure-vessel", best: 5_885.332_774, outputs: pressure_vessel,
        bounds: &[(0.0625, 6.1875), (0.0625, 6.1875), (10.0, 200.0), (10.0, 200.0)] },
    Definition { name: "speed-reducer", best: 2_994.471_066, outputs: speed_reducer,
        bounds: &[(2.6, 3.6), (0.7, 0.8), (17.0, 28.0), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9),
            (5.0, 5.5)] },
    Definition { name: "spring", best: 0.012_665_232_79, outputs: spring,
        bounds: &[(0.05, 2.0), (0.25, 1.3), (2.0, 15.0)] },
    Definition { name: "g1", best: -15.0, outputs: g1,
        bounds: &[UNIT, UNIT, UNIT, UNIT, UNIT, UNIT, UNIT, UNIT, UNIT, WIDE, WIDE, WIDE, UNIT] },
    Definition { name: "g4", best: -30_665.538_67, outputs: g4,
        bounds: &[(78.0, 102.0), (33.0, 45.0), (27.0, 45.0), (27.0, 45.0), (27.0, 45.0)] },
    Definition { name: "g6", best: -6_961.813_876, outputs: g6, bounds: &[(13.0, 100.0), WIDE] },
    Definition { name: "g7", best: 24.306_209_07, outputs: g7, bounds: &[(-10.0, 10.0); 10] },
    Definition { name: "g9", best: 680.630_057_4, outputs: g9, bounds: &[(-10.0, 10.0); 7] },
    Definition { name: "g10", best: 7_049.248_021, outputs: g10,
        bounds: &[(1e2, 1e4), (1e3, 1e4), (1e3, 1e4), (10.0, 1e3), (10.0, 1e3), (10.0, 1e3),
            (10.0, 1e3), (10.0, 1e3)] },
];

pub(super) fn names() -> Vec<String> {
    PROBLEMS.iter().map(|problem| problem.name.into()).collect()
}

pub(super) fn problem(index: usize, _seed: u64) -> Problem {
    let Definition { bounds, best, outputs, .. } = PROBLEMS[index];
    let corner: Vec<f64> = bounds.iter().map(|bounds| bounds.0).collect();
    let budget = (20 * bounds.len() as u32).max(100);
    Problem::new(reals(bounds), budget, Goal::Minimize(best), move |x| Some(outputs(x)))
        .with_constraints(outputs(&corner).len() - 1)
}

/// In the form of Coello (2000): a bar of height `t` and breadth `b`, held by welds of size `h` and
/// length `l`, with 6000 lb at 14 in.
fn welded_beam(x: &[f64]) -> Vec<f64> {
    let [h, l, t, b] = unpack(x);
    let bar = 0.04811 * t * b * (14.0 + l);
    let buckling =
        4.013 * 30e6 * t * b.powi(3) / (6.0 * 196.0) * (1.0 - t / 28.0 * 0.625f64.sqrt());
    vec![
        1.10471 * h * h * l + bar,
        weld_shear(h, l, t, 2.0 * SQRT_2) - 13_600.0,
        504_000.0 / (b * t * t) - 30_000.0,
        h - b,
        0.10471 * h * h + bar - 5.0,
        0.125 - h,
        2.1952 / (b * t.powi(3)) - 0.25,
        6000.0 - buckling,
    ]
}

/// Sandgren (1990), with plates of any thickness.
fn pressure_vessel(x: &[f64]) -> Vec<f64> {
    let [shell, head, radius, length] = unpack(x);
    let material = radius * (0.6224 * shell * length + 1.7781 * head * radius);
    vec![
        material + shell * shell * (3.1661 * length + 19.84 * radius),
        0.0193 * radius - shell,
        0.00954 * radius - head,
        1_296_000.0 - PI * radius * radius * (length + 4.0 / 3.0 * radius),
        length - 240.0,
    ]
}

/// Golinski (1973): a gear box with two shafts, of lengths `l` and diameters `d`.
#[expect(clippy::approx_constant, reason = "the best known value rests on the rounded π/4")]
fn speed_reducer(x: &[f64]) -> Vec<f64> {
    let [width, module, teeth, l1, l2, d1, d2] = unpack(x);
    let (face, pitch) = (width * module * module, module * teeth);
    let gears = 0.7854 * face * (3.3333 * teeth * teeth + 14.9334 * teeth - 43.0934);
    let shaft = |l: f64, d: f64| d * d * (7.4777 * d + 0.7854 * l - 1.508 * width);
    let deflection = |l: f64, d: f64| 1.93 * l.powi(3) / (pitch * d.powi(4));
    let moment = |l: f64, twist: f64| ((745.0 * l / pitch).powi(2) + twist).sqrt();
    let ratios = [
        27.0 / (face * teeth),
        397.5 / (face * teeth * teeth),
        deflection(l1, d1),
        deflection(l2, d2),
        moment(l1, 16.9e6) / (110.0 * d1.powi(3)),
        moment(l2, 157.5e6) / (85.0 * d2.powi(3)),
        pitch / 40.0,
        5.0 * module / width,
        width / (12.0 * module),
        (1.5 * d1 + 1.9) / l1,
        (1.1 * d2 + 1.9) / l2,
    ];
    [gears + shaft(l1, d1) + shaft(l2, d2)].into_iter().chain(ratios.map(|r| r - 1.0)).collect()
}

/// Arora (1989), by the diameters of wire and coil.
fn spring(x: &[f64]) -> Vec<f64> {
    let [wire, coil, turns] = unpack(x);
    let shear = coil * (4.0 * coil - wire) / (12_566.0 * wire.powi(3) * (coil - wire));
    vec![
        (turns + 2.0) * coil * wire * wire,
        1.0 - coil.powi(3) * turns / (71_785.0 * wire.powi(4)),
        shear + 1.0 / (5108.0 * wire * wire) - 1.0,
        1.0 - 140.45 * wire / (coil * coil * turns),
        (wire + coil) / 1.5 - 1.0,
    ]
}

fn g1(x: &[f64]) -> Vec<f64> {
    let concave: f64 = x[..4].iter().map(|x| 5.0 * x * (1.0 - x)).sum();
    let mut outputs = vec![concave - x[4..].iter().sum::<f64>()];
    let pair = |(i, j): (usize, usize)| 2.0 * (x[i] + x[j]) + x[9 + i] + x[9 + j] - 10.0;
    outputs.extend([(0, 1), (0, 2), (1, 2)].map(pair));
    outputs.extend((0..3).map(|i| x[9 + i] - 8.0 * x[i]));
    outputs.extend((0..3).map(|i| x[9 + i] - 2.0 * x[3 + 2 * i] - x[4 + 2 * i]));
    outputs
}

fn g4(x: &[f64]) -> Vec<f64> {
    let [a, b, c, d, e] = unpack(x);
    let u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e;
    let v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c * c;
    let w = 9.300961 + c * (0.0047026 * e + 0.0012547 * a + 0.0019085 * d);
    let objective = 5.3578547 * c * c + a * (0.8356891 * e + 37.293239) - 40792.141;
    vec![objective, -u, u - 92.0, 90.0 - v, v - 110.0, 20.0 - w, w - 25.0]
}

/// `weight`·(`x` − `centre`)²
fn square(weight: f64, x: f64, centre: f64) -> f64 {
    weight * (x - centre).powi(2)
}

fn g6(x: &[f64]) -> Vec<f64> {
    let from = |centre: f64| square(1.0, x[0], centre) + square(1.0, x[1], 5.0);
    vec![(x[0] - 10.0).powi(3) + (x[1] - 20.0).powi(3), 100.0 - from(5.0), from(6.0) - 82.81]
}

fn g7(x: &[f64]) -> Vec<f64> {
    let [a, b, c, d, e, f, g, h, i, j] = unpack(x);
    let weights = [1.0, 4.0, 1.0, 2.0, 5.0, 7.0, 2.0, 1.0];
    let centres = [10.0, 5.0, 3.0, 1.0, 0.0, 11.0, 10.0, 7.0];
    let squares: f64 = (0..8).map(|k| square(weights[k], x[k + 2], centres[k])).sum();
    vec![
        a * (a + b - 14.0) + b * (b - 16.0) + squares + 45.0,
        4.0 * a + 5.0 * b - 3.0 * g + 9.0 * h - 105.0,
        10.0 * a - 8.0 * b - 17.0 * g + 2.0 * h,
        2.0 * b - 8.0 * a + 5.0 * i - 2.0 * j - 12.0,
        square(3.0, a, 2.0) + square(4.0, b, 3.0) + 2.0 * c * c - 7.0 * d - 120.0,
        5.0 * a * a + 8.0 * b + square(1.0, c, 6.0) - 2.0 * d - 40.0,
        a * (a - 2.0 * b) + square(2.0, b, 2.0) + 14.0 * e - 6.0 * f,
        square(0.5, a, 8.0) + square(2.0, b, 4.0) + 3.0 * e * e - f - 30.0,
        6.0 * b - 3.0 * a + square(12.0, i, 8.0) - 7.0 * j,
    ]
}

fn g9(x: &[f64]) -> Vec<f64> {
    let [a, b, c, d, e, f, g] = unpack(x);
    let squares = square(1.0, a, 10.0) + square(5.0, b, 12.0) + square(3.0, d, 11.0);
    let powers = c.powi(4) + 10.0 * e.powi(6) + g.powi(4);
    vec![
        squares + powers + f * (7.0 * f - 4.0 * g - 10.0) - 8.0 * g,
        2.0 * a * a + 3.0 * b.powi(4) + c + 4.0 * d * d + 5.0 * e - 127.0,
        7.0 * a + 3.0 * b + 10.0 * c * c + d - e - 282.0,
        23.0 * a + b * b + 6.0 * f * f - 8.0 * g - 196.0,
        4.0 * a * a + b * (b - 3.0 * a) + 2.0 * c * c + 5.0 * f - 11.0 * g,
    ]
}

fn g10(x: &[f64]) -> Vec<f64> {
    let [a, b, c, d, e, f, g, h] = unpack(x);
    vec![
        a + b + c,
        (d + f) / 400.0 - 1.0,
        (e + g - d) / 400.0 - 1.0,
        (h - e) / 100.0 - 1.0,
        a * (100.0 - f) + 833.33252 * d - 83333.333,
        b * (d - g) + 1250.0 * (e - d),
        c * (e - h) + 2500.0 * (500.0 - e),
    ]
}
