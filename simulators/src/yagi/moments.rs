//! Galerkin's method with piecewise-sinusoidal currents and the reduced kernel, in closed form.
//!
//! Lengths are in design wavelengths. The wires lie along z, centred on the x axis, so every
//! current is even in z: each node is paired with its mirror image, and 78 unknowns become 42.

use std::array::from_fn;
use std::f64::consts::{PI, TAU};

use nalgebra::{DMatrix, DVector};

use super::FREQUENCY;
use super::integral::cosine_sine_integral;
use crate::Complex;

/// The radius of the wires, which is 9.5 mm.
pub(super) const RADIUS: f64 = 9.5e-3 * FREQUENCY / 299.792_458;
/// The impedance of free space, Ω.
const ETA: f64 = 376.730_313_668;
const WIRES: usize = 6;
/// The segments in half a wire. This count is part of the model: the wire is too thick for the
/// reduced kernel to converge, and more segments agree less well with NEC-2.
const HALF: usize = 7;
/// The centre node of the second wire.
const FEED: usize = HALF;

#[derive(Clone, Copy)]
pub(super) struct Wire {
    x: f64,
    segment: f64,
}

impl Wire {
    /// Half a radius more at each tip stands in for the end caps.
    pub(super) fn new(x: f64, length: f64) -> Self {
        Self { x, segment: (length + RADIUS) / (2 * HALF) as f64 }
    }
}

/// The currents that 1 V at the feed drives.
pub(super) struct Currents {
    wires: [Wire; WIRES],
    wavenumber: f64,
    /// Wire after wire, from the centre outwards. A centre node is its own mirror image, so it has
    /// half its current here.
    amplitudes: DVector<Complex>,
}

impl Currents {
    /// Solves for the currents at `ratio` times the design frequency. Returns `None` if the system
    /// is singular.
    pub(super) fn solve(wires: [Wire; WIRES], ratio: f64) -> Option<Self> {
        let wavenumber = TAU * ratio;
        let mut matrix = DMatrix::zeros(WIRES * HALF, WIRES * HALF);
        for a in 0..WIRES {
            for b in a..WIRES {
                let distance = if a == b { RADIUS } else { (wires[a].x - wires[b].x).abs() };
                let block = coupling(wavenumber, wires[a].segment, wires[b].segment, distance);
                for (m, row) in block.iter().enumerate() {
                    for (n, &impedance) in row.iter().enumerate() {
                        matrix[(a * HALF + m, b * HALF + n)] = impedance;
                        matrix[(b * HALF + n, a * HALF + m)] = impedance;
                    }
                }
            }
        }
        let mut amplitudes = DVector::zeros(WIRES * HALF);
        amplitudes[FEED] = Complex::from(1.0);
        let solved = matrix.lu().solve_mut(&mut amplitudes);
        solved.then_some(Self { wires, wavenumber, amplitudes })
    }

    /// The input impedance at the feed, Ω.
    pub(super) fn impedance(&self) -> Complex {
        (2.0 * self.amplitudes[FEED]).inv()
    }

    /// The gain in dBi, `degrees` from +x towards +z. An exact null gives −300.
    pub(super) fn gain(&self, degrees: f64) -> f64 {
        let (sin, cos) = degrees.to_radians().sin_cos();
        let mut field = Complex::default();
        for (wire, amplitudes) in self.wires.iter().zip(self.amplitudes.as_slice().chunks(HALF)) {
            let kd = self.wavenumber * wire.segment;
            let step = (kd * sin).cos();
            // Node n and its image add up to 2·cos(n·kd·sinψ), which Chebyshev's recurrence gives.
            let (mut before, mut pair, mut sum) = (2.0 * step, 2.0, Complex::default());
            for amplitude in amplitudes {
                sum += amplitude * pair;
                (before, pair) = (pair, 2.0 * step * pair - before);
            }
            let pattern = (step - kd.cos()) / (kd.sin() * cos);
            field += sum * pattern * phasor(self.wavenumber * wire.x * cos);
        }
        let input_power = self.amplitudes[FEED].re;
        let gain = ETA * field.norm_sqr() / (TAU * input_power);
        if gain < 1e-30 { -300.0 } else { 10.0 * gain.log10() }
    }
}

/// Z(m, n) + Z(m, −n) between the nodes of two wires with segments `da` and `db`, `rho` apart.
///
/// Z(m, n) = η/(8π·sin(k·da)·sin(k·db)) · δ_m δ_n W(z_m − z_n), with the second difference
/// δ_m f = f(m − 1) + f(m + 1) − 2·cos(kd)·f(m), and W as in [`primitive`].
fn coupling(k: f64, da: f64, db: f64, rho: f64) -> [[Complex; HALF]; HALF] {
    let w = |u: f64| primitive(k * u, k * rho);
    let folded: [[Complex; HALF + 1]; HALF + 1] = if da == db {
        let by_steps: [Complex; 2 * HALF + 1] = from_fn(|steps| w(steps as f64 * da));
        from_fn(|m| from_fn(|n| by_steps[m.abs_diff(n)] + by_steps[m + n]))
    } else {
        from_fn(|m| {
            from_fn(|n| {
                let (za, zb) = (m as f64 * da, n as f64 * db);
                if m == 0 || n == 0 { 2.0 * w(za + zb) } else { w(za - zb) + w(za + zb) }
            })
        })
    };
    let ((sin_a, cos_a), (sin_b, cos_b)) = ((k * da).sin_cos(), (k * db).sin_cos());
    let along_b: [[Complex; HALF]; HALF + 1] =
        folded.map(|row| from_fn(|n| row[n.abs_diff(1)] + row[n + 1] - 2.0 * cos_b * row[n]));
    let scale = ETA / (8.0 * PI * sin_a * sin_b);
    from_fn(|m| {
        let (before, at, after) = (&along_b[m.abs_diff(1)], &along_b[m], &along_b[m + 1]);
        from_fn(|n| scale * (before[n] + after[n] - 2.0 * cos_a * at[n]))
    })
}

/// W(u) = exp(ju)·E(R + u) + exp(−ju)·E(R − u), with R² = u² + ρ² and E = Ci − j·Si, in radians.
fn primitive(u: f64, rho: f64) -> Complex {
    let u = u.abs();
    let far = (u * u + rho * rho).sqrt() + u;
    // R − u, without the cancellation.
    let near = rho * rho / far;
    let turn = phasor(u);
    turn * cosine_sine_integral(far) + turn.conj() * cosine_sine_integral(near)
}

fn phasor(angle: f64) -> Complex {
    let (sin, cos) = angle.sin_cos();
    Complex::new(cos, sin)
}
