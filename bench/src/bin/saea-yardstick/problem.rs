//! The problems of the two suites.

use std::f64::consts::{E, TAU};

use clap::ValueEnum;
use saea_bench::bbob;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub(crate) enum Suite {
    /// COCO's 24 noiseless functions, f1 to f24, with 20·D evaluations.
    Bbob,
    /// Five classic functions with the optimum moved off centre, with 1000 evaluations.
    Shifted,
}

/// The error of a point of [-`half_width`, `half_width`]^`dim` is `value` minus `least`.
pub(crate) struct Problem {
    pub(crate) dim: usize,
    pub(crate) half_width: f64,
    pub(crate) budget: usize,
    pub(crate) least: f64,
    pub(crate) value: Box<Objective>,
}

type Objective = dyn Fn(&[f64]) -> f64;

type Classic = (&'static str, f64, fn(&[f64]) -> f64);

/// Name, half the width of the box, and the function, which is least at zero.
const CLASSICS: [Classic; 5] = [
    ("ellipsoid", 5.12, |z| z.iter().zip(1..).map(|(z, i)| f64::from(i) * z * z).sum()),
    ("rosenbrock", 2.048, |z| {
        z.windows(2).map(|z| 100.0 * (z[1] - z[0] * (z[0] + 2.0)).powi(2) + z[0] * z[0]).sum()
    }),
    ("ackley", 32.768, |z| {
        let mean = |f: fn(&f64) -> f64| z.iter().map(f).sum::<f64>() / z.len() as f64;
        20.0 + E - 20.0 * (-0.2 * mean(|z| z * z).sqrt()).exp() - mean(|z| (TAU * z).cos()).exp()
    }),
    ("griewank", 600.0, |z| {
        let waves: f64 = z.iter().zip(1..).map(|(z, i)| (z / f64::from(i).sqrt()).cos()).product();
        1.0 + z.iter().map(|z| z * z).sum::<f64>() / 4000.0 - waves
    }),
    ("rastrigin", 5.12, |z| z.iter().map(|z| z * z + 10.0 - 10.0 * (TAU * z).cos()).sum()),
];

impl Suite {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Bbob => "bbob",
            Self::Shifted => "shifted",
        }
    }

    pub(crate) fn functions(self) -> Vec<String> {
        match self {
            Self::Bbob => (1..=24).map(|number| format!("f{number}")).collect(),
            Self::Shifted => CLASSICS.iter().map(|classic| classic.0.to_owned()).collect(),
        }
    }

    pub(crate) fn problem(
        self,
        name: &str,
        dim: usize,
        instance: usize,
    ) -> Result<Problem, String> {
        let functions = self.functions();
        let Some(at) = functions.iter().position(|known| known == name) else {
            return Err(format!("no function `{name}`: the suite has {}", functions.join(", ")));
        };
        if dim < 2 {
            return Err("the functions need at least 2 dimensions".into());
        }
        Ok(match self {
            Self::Bbob => {
                let function = bbob::Function::new(at + 1, dim, instance);
                let least = function.least();
                let value = Box::new(move |x: &[f64]| function.value(x));
                Problem { dim, half_width: 5.0, budget: 20 * dim, least, value }
            }
            Self::Shifted => {
                let (_, half_width, function) = CLASSICS[at];
                let optimum = shift(dim, instance, half_width);
                let value = Box::new(move |x: &[f64]| {
                    function(&x.iter().zip(&optimum).map(|(x, o)| x - o).collect::<Vec<_>>())
                });
                Problem { dim, half_width, budget: 1000, least: 0.0, value }
            }
        })
    }
}

/// Within 60% of the box, and equal to what NumPy's `RandomState(instance).uniform` gives, so that
/// the peers meet the same problems.
fn shift(dim: usize, instance: usize, half_width: f64) -> Vec<f64> {
    let mut twister = rand_mt::Mt::new(instance as u32);
    let coordinate = |_| {
        let (high, low) = (twister.next_u32() >> 5, twister.next_u32() >> 6);
        let u = (f64::from(high) * 2f64.powi(26) + f64::from(low)) / 2f64.powi(53);
        (1.2 * u - 0.6) * half_width
    };
    (0..dim).map(coordinate).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_shift_is_numpys() {
        let ours = super::shift(2, 1, 1.0);
        for (ours, u) in ours.iter().zip([0.417_022_004_702_574, 0.720_324_493_442_158_1]) {
            assert!((ours - (1.2 * u - 0.6)).abs() < 1e-15);
        }
    }
}
