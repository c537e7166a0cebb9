//! The cosine and sine integrals.

use std::f64::consts::{EULER_GAMMA, FRAC_PI_2};

use crate::Complex;

/// Up to here the power series loses under three digits to cancellation.
const SERIES_LIMIT: f64 = 8.0;
const TERMS: usize = 22;

/// The coefficients of x^2k in (Ci(x) − γ − ln x)/x² and in Si(x)/x.
const SERIES: [(f64, f64); TERMS] = {
    let mut series = [(0.0, 0.0); TERMS];
    // (−1)^k/(2k + 1)!
    let mut term = 1.0;
    let mut k = 0;
    while k < TERMS {
        let odd = (2 * k + 1) as f64;
        series[k] = (-term / ((odd + 1.0) * (odd + 1.0)), term / odd);
        term /= -(odd + 1.0) * (odd + 2.0);
        k += 1;
    }
    series
};

/// Ci(x) − j·Si(x) for x > 0: a primitive of exp(−jx)/x.
pub(super) fn cosine_sine_integral(x: f64) -> Complex {
    if x <= SERIES_LIMIT {
        let square = x * x;
        // Enough for the first term left out to be under 1e-16.
        let terms = ((8.0 + 2.0 * x) as usize).min(TERMS);
        let horner = |(ci, si), &(a, b): &(f64, f64)| (ci * square + a, si * square + b);
        let (ci, si) = SERIES[..terms].iter().rfold((0.0, 0.0), horner);
        return Complex::new(EULER_GAMMA + x.ln() + ci * square, -si * x);
    }
    // −E1(jx) − jπ/2, with E1(z) = exp(−z)/(z + 1 − 1²/(z + 3 − 2²/(z + 5 − …))).
    let (mut above, mut below) = (Complex::from(1.0), Complex::default());
    for n in (1..=24).rev().map(f64::from) {
        (above, below) = (Complex::new(2.0 * n - 1.0, x) * above - n * n * below, above);
    }
    let (sin, cos) = x.sin_cos();
    Complex::new(-cos, sin) * below / above - Complex::new(0.0, FRAC_PI_2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_branches_agree_with_scipy() {
        // x, then `scipy.special.sici(x)`.
        let cases: [(f64, f64, f64); 8] = [
            (0.0001, 9.999999994444444e-05, -8.633124709574648),
            (0.49, 0.4835108319102297, -0.1955619165925196),
            (1.99, 1.600844723087052, 0.42504393908294014),
            (4.49, 1.656312738869211, -0.19301129608333542),
            (8.0, 1.5741868217069421, 0.12243388253200958),
            (8.01, 1.5754218180198403, 0.1222459458059265),
            (14.0, 1.556211050077665, 0.06939635592758456),
            (300.0, 1.5708810882137494, -0.0033321999185921118),
        ];
        for (x, si, ci) in cases {
            let error = cosine_sine_integral(x) - Complex::new(ci, -si);
            assert!(error.re.hypot(error.im) < 1e-13, "{error} at {x}");
        }
    }
}
