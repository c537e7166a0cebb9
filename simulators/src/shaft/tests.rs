//! Checks against beam theory. They need the private stiffness and mass matrices.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

/// The real stiffness and mass matrices of the bare shaft, with room for `extra` unknowns.
fn matrices(extra: usize) -> (DMatrix<f64>, DMatrix<f64>) {
    let mut stiffness = DMatrix::zeros(UNKNOWNS + extra, UNKNOWNS + extra);
    let mut mass = stiffness.clone();
    for (row, column, k, m) in beam::entries() {
        stiffness[(row, column)] += k;
        mass[(row, column)] += m;
    }
    (stiffness, mass)
}

/// Compares the lowest natural frequencies, rigid motions aside, with `expected` in Hz.
fn assert_frequencies(stiffness: DMatrix<f64>, mass: DMatrix<f64>, expected: &[f64]) {
    let factor = mass.cholesky().unwrap().l();
    let half = factor.solve_lower_triangular(&stiffness).unwrap();
    let squares = factor.solve_lower_triangular(&half.transpose()).unwrap().symmetric_eigenvalues();
    let mut found: Vec<f64> = squares.iter().map(|w| w.sqrt() / TAU).filter(|&f| f > 0.1).collect();
    found.sort_by(f64::total_cmp);
    for (found, expected) in found.iter().zip(expected) {
        assert!((found / expected - 1.0).abs() < 1e-5, "{found} Hz against {expected} Hz");
    }
}

#[test]
fn the_bare_shaft_has_the_natural_frequencies_of_beam_theory() {
    let cases: [(&[usize], _); 3] = [
        (&[0, UNKNOWNS - 2], [5.68712, 22.74850, 51.18412]),
        (&[], [12.89207, 35.53750, 69.66770]),
        (&[0, 1], [2.02602, 12.69685, 35.55155]),
    ];
    for (held, expected) in cases {
        let hold = |matrix: DMatrix<f64>| matrix.remove_rows_at(held).remove_columns_at(held);
        let (stiffness, mass) = matrices(0);
        assert_frequencies(hold(stiffness), hold(mass), &expected);
    }
}

#[test]
fn the_whole_model_has_its_stated_natural_frequencies() {
    let (mut stiffness, mut mass) = matrices(PEDESTALS.len());
    for (at, inertia) in INERTIAS {
        mass[(at, at)] += inertia;
    }
    for (i, pedestal) in PEDESTALS.iter().enumerate() {
        let (shaft, base) = (pedestal.at, UNKNOWNS + i);
        mass[(base, base)] += pedestal.mass;
        stiffness[(shaft, shaft)] += START[i];
        stiffness[(base, base)] += START[i] + pedestal.stiffness;
        stiffness[(shaft, base)] -= START[i];
        stiffness[(base, shaft)] -= START[i];
    }
    assert_frequencies(stiffness, mass, &[17.6344, 19.4843, 21.4718, 35.0406, 47.1573, 57.4695]);
}

fn random_designs(count: usize) -> impl Iterator<Item = [f64; 10]> {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    (0..count).map(move |_| BOUNDS.map(|(lower, upper)| rng.random_range(lower..upper)))
}

#[test]
fn the_power_that_goes_in_comes_out() {
    for design in random_designs(200) {
        let flow = solve(&design);
        let out = flow.paths[..5].iter().sum::<f64>() + flow.shaft_loss;
        assert!((out / flow.input - 1.0).abs() < 1e-8, "{design:?}");
    }
}

/// Deflection, slope, and the second and third derivatives of an exact beam, `x` metres beyond a
/// place where they are `state`. Krylov's functions, by their power series; `beta4` is μω²/EI.
fn carry(state: [Complex; 4], x: f64, beta4: Complex) -> [Complex; 4] {
    std::array::from_fn(|derivative| {
        let (mut sum, mut term) = (Complex::default(), Complex::from(1.0));
        for n in derivative..derivative + 60 {
            sum += term * state[n % 4];
            term *= x / (n + 1 - derivative) as f64;
            if n % 4 == 3 {
                term *= beta4;
            }
        }
        sum
    })
}

/// The ten paths with no mesh: shoots along the shaft for the deflection and slope at its start.
fn exact_paths(design: &[f64; 10]) -> [f64; 10] {
    let rigidity = beam::RIGIDITY * Complex::new(1.0, SHAFT_LOSS_FACTOR);
    let mut paths = [0.0; 10];
    for (hertz, force) in FORCES {
        let omega = TAU * hertz;
        let (square, j_omega) = (omega * omega, Complex::new(0.0, omega));
        let beta4 = beam::LINE_MASS * square / rigidity;
        // Gives the moment and the force left over at the gear, and the power along each path.
        let shoot = |w: Complex, slope: Complex, force: f64| {
            let (moment, shear) = (-200.0 * square * slope, force + 1000.0 * square * w);
            let mut state = [w, slope, moment / rigidity, shear / rigidity];
            let mut powers = [0.0; 10];
            for (i, span) in [0.5, 2.0, 1.5, 4.0, 1.5].into_iter().enumerate() {
                state = carry(state, span, beta4);
                let Pedestal { stiffness, mass, .. } = PEDESTALS[i];
                let ground = stiffness * Complex::new(1.0, PEDESTAL_LOSS_FACTOR) - square * mass;
                let load = state[0] / (Complex::new(design[i], design[5 + i]).inv() + ground.inv());
                powers[i] = 0.5 * (load * (j_omega * state[0]).conj()).re;
                powers[5 + i] = 0.5 * (load * (j_omega * load / ground).conj()).re;
                state[3] -= load / rigidity;
            }
            let end = carry(state, 0.5, beta4);
            (DVector::from(vec![end[2], end[3] + 1200.0 * square * end[0] / rigidity]), powers)
        };
        let (zero, one) = (Complex::default(), Complex::from(1.0));
        let effects = DMatrix::from_columns(&[shoot(one, zero, 0.0).0, shoot(zero, one, 0.0).0]);
        let start = effects.lu().solve(&-shoot(zero, zero, force).0).unwrap();
        for (path, power) in paths.iter_mut().zip(shoot(start[0], start[1], force).1) {
            *path += power;
        }
    }
    paths
}

#[test]
fn the_mesh_agrees_with_the_exact_beam() {
    for design in random_designs(20).chain([START]) {
        for (meshed, exact) in solve(&design).paths.into_iter().zip(exact_paths(&design)) {
            assert!((meshed / exact - 1.0).abs() < 1e-5, "{meshed} W against {exact} W");
        }
    }
}
