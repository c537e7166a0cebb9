//! A six-element Yagi-Uda antenna by the thin-wire method of moments.
//!
//! The variables are those of the SAEA-HAS paper, in wavelengths at 165 MHz: the lengths of the
//! reflector and of the four directors, then the five gaps from the reflector forwards. The driven
//! element is a plain half-wave dipole. Phasors are peak values with the time factor exp(jωt).

mod integral;
mod moments;

use crate::Error;
use crate::model::Model;
use moments::{Currents, RADIUS, Wire};

/// The bounds of `x1…x10`.
pub const BOUNDS: [(f64, f64); 10] = [
    (0.40, 0.60),
    (0.35, 0.495),
    (0.35, 0.495),
    (0.35, 0.495),
    (0.35, 0.495),
    (0.05, 0.30),
    (0.05, 0.23),
    (0.05, 0.23),
    (0.05, 0.23),
    (0.05, 0.23),
];

/// The design frequency, MHz.
pub const FREQUENCY: f64 = 165.0;
/// One per cent either side of it, MHz.
const BAND_EDGES: [f64; 2] = [163.35, 166.65];
/// The feed line's impedance, Ω.
const LINE: f64 = 50.0;

/// How the antenna behaves at one frequency. Gains are in dBi, with no deduction for mismatch.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Radiation {
    /// The gain towards the directors.
    pub gain: f64,
    /// The gain towards the reflector.
    pub back_gain: f64,
    /// The greatest gain at 0°, 1°, …, 29° from forwards, in the plane of the wires.
    pub main_gain: f64,
    /// The real part of the input impedance, Ω.
    pub resistance: f64,
    /// Its imaginary part, Ω.
    pub reactance: f64,
}

impl Radiation {
    /// The front-to-back ratio, dB.
    pub fn front_to_back(&self) -> f64 {
        self.gain - self.back_gain
    }

    /// The voltage standing wave ratio on a 50 Ω line.
    pub fn vswr(&self) -> f64 {
        let distance = |ohms: f64| (self.resistance - ohms).hypot(self.reactance);
        let reflection = distance(LINE) / distance(-LINE);
        (1.0 + reflection) / (1.0 - reflection)
    }

    /// The paper's objective, to minimise. Ten variables can cancel the backward field exactly, so
    /// it has no meaningful minimum: it is a benchmark, and [`Band`] is the design problem.
    pub fn score(&self) -> f64 {
        -(self.main_gain + self.front_to_back())
    }
}

/// How the antenna behaves over 163.35, 165 and 166.65 MHz.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Band {
    /// The forward gain at 165 MHz, dBi.
    pub gain: f64,
    /// The worst front-to-back ratio, dB.
    pub min_front_to_back: f64,
    /// The worst standing wave ratio.
    pub max_vswr: f64,
}

impl Band {
    /// To minimise: the negative gain, with penalties for a front-to-back ratio under 25 dB and a
    /// standing wave ratio over 2.
    pub fn score(&self) -> f64 {
        let shortfall = (25.0 - self.min_front_to_back).max(0.0);
        -self.gain + shortfall + 10.0 * (self.max_vswr - 2.0).max(0.0)
    }
}

/// Simulates the design `x1…x10` at `megahertz`. It may lie outside [`BOUNDS`], if it can be built.
pub fn solve(design: &[f64; 10], megahertz: f64) -> Result<Radiation, Error> {
    MODEL.require(design, "a length over 0 and up to 2 wavelengths", |i, value| {
        i >= 5 || (value > 0.0 && value <= 2.0)
    })?;
    MODEL.require(design, "a gap over one wire diameter, 0.0105 wavelengths", |i, value| {
        i < 5 || value > 2.0 * RADIUS
    })?;
    let mut wires = [Wire::new(0.0, 0.5); 6];
    wires[0] = Wire::new(-design[5], design[0]);
    let mut position = 0.0;
    for director in 0..4 {
        position += design[6 + director];
        wires[2 + director] = Wire::new(position, design[1 + director]);
    }
    let currents = Currents::solve(wires, megahertz / FREQUENCY)
        .ok_or(Error::NotFinite { simulator: MODEL.name, output: "gain" })?;
    let impedance = currents.impedance();
    let gain = currents.gain(0.0);
    Ok(Radiation {
        gain,
        back_gain: currents.gain(180.0),
        main_gain: (1..30).map(|degrees| currents.gain(degrees.into())).fold(gain, f64::max),
        resistance: impedance.re,
        reactance: impedance.im,
    })
}

/// Simulates the design `x1…x10` over the band.
pub fn solve_band(design: &[f64; 10]) -> Result<Band, Error> {
    let centre = solve(design, FREQUENCY)?;
    let (low, high) = (solve(design, BAND_EDGES[0])?, solve(design, BAND_EDGES[1])?);
    Ok(Band {
        gain: centre.gain,
        min_front_to_back: centre
            .front_to_back()
            .min(low.front_to_back())
            .min(high.front_to_back()),
        max_vswr: centre.vswr().max(low.vswr()).max(high.vswr()),
    })
}

pub(crate) static MODEL: Model = Model {
    name: "yagi",
    takes: "x1…x10",
    variables: ["x1", "x2", "x3", "x4", "x5", "x6", "x7", "x8", "x9", "x10"],
    bounds: BOUNDS,
    outputs: &[
        "score",
        "gain",
        "front_to_back",
        "main_gain",
        "back_gain",
        "resistance",
        "reactance",
        "vswr",
    ],
    objective: 0,
    run: |design| {
        let found = solve(design, FREQUENCY)?;
        Ok(vec![
            found.score(),
            found.gain,
            found.front_to_back(),
            found.main_gain,
            found.back_gain,
            found.resistance,
            found.reactance,
            found.vswr(),
        ])
    },
};

pub(crate) static BAND_MODEL: Model = Model {
    name: "yagi-band",
    outputs: &["gain", "min_front_to_back", "max_vswr", "score"],
    objective: 3,
    run: |design| {
        let band = solve_band(design)?;
        Ok(vec![band.gain, band.min_front_to_back, band.max_vswr, band.score()])
    },
    ..MODEL
};
