//! Rising maps of the costs, under one of which they look most like a Gaussian process.

use serde::{Deserialize, Serialize};

use crate::surrogate::penalty_ceiling;

/// A Box-Cox map `((1 + h / shift)^power - 1) / power` of the height `h` above the best
/// cost, in units of the median height. So the costs' offset and scale make no difference.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Warp {
    power: f64,
    shift: f64,
}

/// Keeps the squares of mapped heights finite.
pub(super) const CEILING: f64 = 1e12;

impl Warp {
    pub(super) const IDENTITY: Self = Self { power: 1.0, shift: 1.0 };

    pub(super) fn all() -> impl Iterator<Item = Self> {
        let shifts: [(f64, &[f64]); 5] = [
            (1.0, &[1.0]),
            (0.5, &[0.01, 0.1, 0.5, 3.0]),
            (0.0, &[0.002, 0.01, 0.04, 0.15, 0.5, 1.5]),
            (-1.0, &[0.02, 0.1, 0.5, 2.0]),
            (2.0, &[0.05, 0.2, 0.6, 2.0, 8.0]),
        ];
        shifts
            .into_iter()
            .flat_map(|(power, shifts)| shifts.iter().map(move |&shift| Self { power, shift }))
    }

    /// The mapped heights, less their mean. Were the best point's value zero, the likelihood would
    /// grow without bound as the variance at the centre vanished.
    pub(super) fn centred(self, heights: &[f64]) -> Vec<f64> {
        let mut values: Vec<f64> = heights.iter().map(|&height| self.apply(height)).collect();
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.iter_mut().for_each(|value| *value -= mean);
        values
    }

    /// Under zero, the map goes on in a straight line.
    pub(super) fn apply(self, height: f64) -> f64 {
        let t = height / self.shift;
        match self.power {
            _ if t < 0.0 => t,
            0.0 => t.ln_1p(),
            0.5 => 2.0 * t / (1.0 + (1.0 + t).sqrt()),
            1.0 => t,
            2.0 => t + 0.5 * t * t,
            // A power of -1.
            _ => t / (1.0 + t),
        }
    }

    /// The height that is mapped to `value`.
    pub(super) fn invert(self, value: f64) -> f64 {
        let t = match self.power {
            _ if value < 0.0 => value,
            0.0 => value.exp_m1(),
            0.5 => value + 0.25 * value * value,
            1.0 => value,
            2.0 => 2.0 * value / (1.0 + (1.0 + 2.0 * value).sqrt()),
            _ => value / (1.0 - value).max(0.0),
        };
        (t * self.shift).min(CEILING)
    }

    /// The logarithm of the map's derivative.
    pub(super) fn log_slope(self, height: f64) -> f64 {
        (self.power - 1.0) * (height / self.shift).ln_1p() - self.shift.ln()
    }
}

/// The median of the costs' heights above the least, leaving out those of zero.
pub(super) fn median_height(costs: &[f64]) -> f64 {
    let mut above: Vec<f64> = half_heights(costs).filter(|&height| height > 0.0).collect();
    above.sort_by(f64::total_cmp);
    above.get(above.len().saturating_sub(1) / 2).copied().unwrap_or(1.0)
}

/// Each cost's height above the least, in a `unit` from [`median_height`].
pub(super) fn heights(costs: &[f64], unit: f64) -> Vec<f64> {
    half_heights(costs).map(|height| (height / unit).min(CEILING)).collect()
}

/// Halved, a difference of costs cannot overflow.
fn half_heights(costs: &[f64]) -> impl Iterator<Item = f64> {
    let (least, most) = (costs.iter().copied().fold(f64::MAX, f64::min), penalty_ceiling(costs));
    costs.iter().map(move |cost| cost.min(most) / 2.0 - least / 2.0)
}
