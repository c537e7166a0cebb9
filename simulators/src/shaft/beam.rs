//! The bare steel shaft as Euler-Bernoulli elements. Each node has a deflection, then a slope.

use std::f64::consts::PI;

use crate::Complex;

const ELEMENTS: usize = 40;
pub(super) const UNKNOWNS: usize = 2 * (ELEMENTS + 1);

/// The shaft's diameter, m.
const DIAMETER: f64 = 0.28;
/// The length of an element, m.
const L: f64 = 10.0 / ELEMENTS as f64;
const AREA: f64 = PI * DIAMETER * DIAMETER / 4.0;
/// The bending stiffness EI, N·m².
pub(super) const RIGIDITY: f64 = 2.1e11 * AREA * DIAMETER * DIAMETER / 16.0;
/// The mass per length μ, kg/m.
pub(super) const LINE_MASS: f64 = 7850.0 * AREA;

/// An element's stiffness matrix, in units of EI/l³.
const STIFFNESS: [[f64; 4]; 4] = [
    [12.0, 6.0 * L, -12.0, 6.0 * L],
    [6.0 * L, 4.0 * L * L, -6.0 * L, 2.0 * L * L],
    [-12.0, -6.0 * L, 12.0, -6.0 * L],
    [6.0 * L, 2.0 * L * L, -6.0 * L, 4.0 * L * L],
];

/// An element's mass matrix, in units of μl/420.
const MASS: [[f64; 4]; 4] = [
    [156.0, 22.0 * L, 54.0, -13.0 * L],
    [22.0 * L, 4.0 * L * L, 13.0 * L, -3.0 * L * L],
    [54.0, 13.0 * L, 156.0, -22.0 * L],
    [-13.0 * L, -3.0 * L * L, -22.0 * L, 4.0 * L * L],
];

/// The unknown that is the deflection of the node `metres` from the propeller.
pub(super) const fn deflection_at(metres: f64) -> usize {
    2 * (metres / L) as usize
}

/// Row, column, stiffness and mass of every element's entries. Those at one place add up.
pub(super) fn entries() -> impl Iterator<Item = (usize, usize, f64, f64)> {
    (0..16 * ELEMENTS).map(|n| {
        let (first, i, j) = (2 * (n / 16), n / 4 % 4, n % 4);
        let stiffness = RIGIDITY / (L * L * L) * STIFFNESS[i][j];
        (first + i, first + j, stiffness, LINE_MASS * L / 420.0 * MASS[i][j])
    })
}

/// Computes uᴴKu from each element's end slopes relative to its chord, which avoids cancellation.
pub(super) fn stiffness_form(motion: &[Complex; UNKNOWNS]) -> f64 {
    let elements = motion.windows(4).step_by(2).map(|u| {
        let chord = (u[2] - u[0]) / L;
        let (a, b) = (u[1] - chord, u[3] - chord);
        a.norm_sqr() + b.norm_sqr() + (a * b.conj()).re
    });
    4.0 * RIGIDITY / L * elements.sum::<f64>()
}
