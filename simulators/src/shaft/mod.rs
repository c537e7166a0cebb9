//! The vibration power that flows through the five bearings of a propeller shaft.
//!
//! The variables and the objective are those of the FSAPSO paper; the shaft line is our own, and
//! describes no real ship. Phasors are peak values with the time factor exp(jωt).

mod band;
mod beam;
#[cfg(test)]
mod tests;

use std::f64::consts::TAU;

use crate::Complex;
use crate::model::Model;
use band::Band;
use beam::{UNKNOWNS, deflection_at};

/// The bounds of the bearings' stiffnesses `k1…k5`, then of their dampings `c1…c5`, in N/m.
pub const BOUNDS: [(f64, f64); 10] = [
    (2e7, 4e7),
    (2e7, 6e7),
    (2e7, 4e7),
    (2e7, 4e7),
    (2e7, 6e7),
    (1e7, 2e7),
    (1e7, 3e7),
    (1e7, 2e7),
    (1e7, 2e7),
    (1e7, 3e7),
];

/// The paper's first design, which is the centre of the box.
pub const START: [f64; 10] = [3e7, 4e7, 3e7, 3e7, 4e7, 1.5e7, 2e7, 1.5e7, 1.5e7, 2e7];

/// The force on the propeller at the blade rate and two harmonics: Hz and N.
const FORCES: [(f64, f64); 3] = [(10.0, 3000.0), (20.0, 1500.0), (30.0, 750.0)];

const SHAFT_LOSS_FACTOR: f64 = 0.01;
const PEDESTAL_LOSS_FACTOR: f64 = 0.02;

/// Masses at the ends: the propeller's in kg, its diametral inertia in kg·m², the gear's in kg.
const INERTIAS: [(usize, f64); 3] = [(0, 1000.0), (1, 200.0), (UNKNOWNS - 2, 1200.0)];

/// What a bearing stands on: a mass on a spring to rigid ground.
struct Pedestal {
    /// The index of the shaft's deflection at its bearing.
    at: usize,
    /// The spring's stiffness, N/m.
    stiffness: f64,
    /// The mass, kg.
    mass: f64,
}

const PEDESTALS: [Pedestal; 5] = [
    Pedestal { at: deflection_at(0.5), stiffness: 1.5e8, mass: 500.0 },
    Pedestal { at: deflection_at(2.5), stiffness: 1.5e8, mass: 1200.0 },
    Pedestal { at: deflection_at(4.0), stiffness: 4.0e8, mass: 300.0 },
    Pedestal { at: deflection_at(8.0), stiffness: 1.5e8, mass: 2000.0 },
    Pedestal { at: deflection_at(9.5), stiffness: 2.0e8, mass: 300.0 },
];

/// Mean powers in watts, summed over the three frequencies.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Flow {
    /// From the shaft into bearings 1 to 5, then from those bearings into their pedestals.
    pub paths: [f64; 10],
    /// From the propeller's force into the shaft.
    pub input: f64,
    /// Turned to heat in the shaft's steel.
    pub shaft_loss: f64,
}

impl Flow {
    /// The objective: the root of the sum of the squares of the paths.
    pub fn power(&self) -> f64 {
        self.paths.iter().map(|power| power * power).sum::<f64>().sqrt()
    }
}

/// The power flow of the design `k1…k5, c1…c5`. Bearing i has the complex stiffness k_i + j·c_i.
pub fn solve(design: &[f64; 10]) -> Flow {
    let mut flow = Flow::default();
    let bearings: [Complex; 5] = std::array::from_fn(|i| Complex::new(design[i], design[5 + i]));
    for (hertz, force) in FORCES {
        let omega = TAU * hertz;
        let mut matrix = bare_shaft(omega);
        for (at, inertia) in INERTIAS {
            matrix.add(at, at, (-omega * omega * inertia).into());
        }
        // A pedestal moves by a fixed share of the shaft's deflection. Eliminating it first puts a
        // spring on the diagonal, and keeps the band narrow.
        let shares: [Complex; 5] = std::array::from_fn(|i| {
            let Pedestal { at, stiffness, mass } = PEDESTALS[i];
            let ground = stiffness * Complex::new(1.0, PEDESTAL_LOSS_FACTOR) - omega * omega * mass;
            let share = bearings[i] / (bearings[i] + ground);
            matrix.add(at, at, share * ground);
            share
        });
        let mut motion = [Complex::default(); UNKNOWNS];
        motion[0] = force.into();
        matrix.solve(&mut motion);

        let power = |force: Complex, displacement: Complex| {
            0.5 * (force * (Complex::new(0.0, omega) * displacement).conj()).re
        };
        for (i, pedestal) in PEDESTALS.iter().enumerate() {
            let (shaft, base) = (motion[pedestal.at], shares[i] * motion[pedestal.at]);
            let force = bearings[i] * (shaft - base);
            flow.paths[i] += power(force, shaft);
            flow.paths[5 + i] += power(force, base);
        }
        flow.input += power(force.into(), motion[0]);
        flow.shaft_loss += 0.5 * omega * SHAFT_LOSS_FACTOR * beam::stiffness_form(&motion);
    }
    flow
}

/// K − ω²M of the shaft alone.
fn bare_shaft(omega: f64) -> Band<UNKNOWNS> {
    let mut matrix = Band::zero();
    for (row, column, stiffness, mass) in beam::entries().filter(|entry| entry.0 <= entry.1) {
        let entry = Complex::new(stiffness - omega * omega * mass, SHAFT_LOSS_FACTOR * stiffness);
        matrix.add(row, column, entry);
    }
    matrix
}

pub(crate) static MODEL: Model = Model {
    name: "shaft",
    takes: "k1…k5 and c1…c5",
    variables: ["k1", "k2", "k3", "k4", "k5", "c1", "c2", "c3", "c4", "c5"],
    bounds: BOUNDS,
    outputs: &[
        "power",
        "p1",
        "p2",
        "p3",
        "p4",
        "p5",
        "p6",
        "p7",
        "p8",
        "p9",
        "p10",
        "input_power",
        "shaft_loss",
    ],
    objective: 0,
    run: |design| {
        MODEL.require(design, "zero or more", |_, value| value >= 0.0)?;
        let flow = solve(design);
        Ok([&[flow.power()][..], &flow.paths, &[flow.input, flow.shaft_loss]].concat())
    },
};
