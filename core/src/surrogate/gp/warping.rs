//! Output warping: increasing maps under which the outputs look more like a Gaussian process.
//!
//! The method is that of Snelson, Rasmussen and Ghahramani, *Warped Gaussian Processes* (2004). The
//! maps here are those of Box and Cox (1964), and a fit takes the best of a fixed list instead of
//! optimising their parameters.
//!
//! Outputs are normalised first: the lowest is subtracted, and the differences are divided by their
//! median. So the offset and the scale of the outputs have no effect.

use serde::{Deserialize, Serialize};

use crate::surrogate::penalty_ceiling;
use crate::tuning::WarpingTuning;
use crate::tuning::numerics::MAX_NORMALISED_OUTPUT;

/// The Box-Cox map `((1 + h / shift)^power - 1) / power` of a normalised output `h`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Warp {
    /// One of -1, 0, 1/2, 1 and 2, for which the map has a cheap closed form.
    power: f64,
    shift: f64,
}

impl Warp {
    pub(super) const IDENTITY: Self = Self { power: 1.0, shift: 1.0 };

    /// The warps among which a fit chooses.
    pub(super) fn all(tuning: &WarpingTuning) -> Vec<Self> {
        let families: [(f64, &[f64]); 4] = [
            (0.5, &tuning.square_root_shifts),
            (0.0, &tuning.logarithm_shifts),
            (-1.0, &tuning.reciprocal_shifts),
            (2.0, &tuning.square_shifts),
        ];
        let mut warps = vec![Self::IDENTITY];
        if tuning.enabled {
            for (power, shifts) in families {
                warps.extend(shifts.iter().map(|&shift| Self { power, shift }));
            }
        }
        warps
    }

    /// The warped values minus their mean. If the best point's value were zero instead, the
    /// likelihood would grow without bound as the variance at the centre vanished.
    pub(super) fn centred(self, normalised: &[f64]) -> Vec<f64> {
        let mut values: Vec<f64> = normalised.iter().map(|&h| self.apply(h)).collect();
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.iter_mut().for_each(|value| *value -= mean);
        values
    }

    /// The warped value. Below zero, the map continues in a straight line.
    pub(super) fn apply(self, normalised: f64) -> f64 {
        let t = normalised / self.shift;
        match self.power {
            _ if t < 0.0 => t,
            0.0 => t.ln_1p(),
            0.5 => 2.0 * t / (1.0 + (1.0 + t).sqrt()),
            1.0 => t,
            2.0 => t + 0.5 * t * t,
            // The power is -1.
            _ => t / (1.0 + t),
        }
    }

    /// The inverse of [`Self::apply`].
    pub(super) fn invert(self, warped: f64) -> f64 {
        let t = match self.power {
            _ if warped < 0.0 => warped,
            0.0 => warped.exp_m1(),
            0.5 => warped + 0.25 * warped * warped,
            1.0 => warped,
            2.0 => 2.0 * warped / (1.0 + (1.0 + 2.0 * warped).sqrt()),
            _ => warped / (1.0 - warped).max(0.0),
        };
        (t * self.shift).min(MAX_NORMALISED_OUTPUT)
    }

    /// The logarithm of the map's derivative, at a value that is not negative.
    pub(super) fn log_derivative(self, normalised: f64) -> f64 {
        (self.power - 1.0) * (normalised / self.shift).ln_1p() - self.shift.ln()
    }
}

/// Half the median difference from the lowest output, among the differences that are not zero.
pub(super) fn output_scale(outputs: &[f64]) -> f64 {
    let mut above: Vec<f64> = half_differences(outputs).filter(|&half| half > 0.0).collect();
    above.sort_by(f64::total_cmp);
    above.get(above.len().saturating_sub(1) / 2).copied().unwrap_or(1.0)
}

/// Each output's difference from the lowest, in a `scale` from [`output_scale`].
pub(super) fn normalise(outputs: &[f64], scale: f64) -> Vec<f64> {
    half_differences(outputs).map(|half| (half / scale).min(MAX_NORMALISED_OUTPUT)).collect()
}

/// Half of a difference cannot overflow. A penalty value counts as the highest ordinary output.
fn half_differences(outputs: &[f64]) -> impl Iterator<Item = f64> {
    let lowest = outputs.iter().copied().fold(f64::MAX, f64::min);
    let ceiling = penalty_ceiling(outputs);
    outputs.iter().map(move |output| output.min(ceiling) / 2.0 - lowest / 2.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::assert_close;

    #[test]
    fn each_warp_has_the_right_derivative_and_inverse() {
        let warps = Warp::all(&WarpingTuning::default());
        assert_eq!(warps.len(), 20);
        for warp in warps {
            for h in [0.01, 0.7, 9.0] {
                let step = 1e-4 * h;
                let difference = (warp.apply(h + step) - warp.apply(h - step)) / (2.0 * step);
                assert_close(warp.log_derivative(h), difference.ln(), 1e-6);
                assert_close(warp.invert(warp.apply(h)), h, 1e-10);
                assert_close(warp.invert(warp.apply(-h)), -h, 1e-10);
            }
        }
    }
}
