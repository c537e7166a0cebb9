//! The suites, and their problems by name and seed.

mod antenna;
mod choices;
mod constrained;
mod failing;
mod mixint;
mod noisy;
mod pareto;
#[cfg(test)]
mod reference;

use std::fmt;

use anyhow::{Context, Result};
use clap::ValueEnum;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use crate::problem::Problem;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Suite {
    /// The most gain from a Yagi antenna, within two limits.
    Antenna,
    /// Standard problems with constraints.
    Constrained,
    /// COCO's bbob-mixint in 10 dimensions.
    Mixint,
    /// Two to four objectives.
    Pareto,
    /// 30% of the box fails.
    Failing,
    /// Noise of 10% of the objective's spread.
    Noisy,
    /// Choices, with integer, logarithmic and real variables.
    Choices,
}

impl Suite {
    pub(crate) fn problems(self) -> Vec<String> {
        match self {
            Self::Antenna => vec!["yagi-band".into()],
            Self::Constrained => constrained::names(),
            Self::Mixint => mixint::names(),
            Self::Pareto => pareto::names(),
            Self::Failing => failing::names(),
            Self::Noisy => noisy::names(),
            Self::Choices => choices::names(),
        }
    }

    /// Where `name` is among the [problems](Self::problems).
    pub(crate) fn place(self, name: &str) -> Result<usize> {
        let names = self.problems();
        let place = names.iter().position(|known| known == name);
        place.with_context(|| format!("no problem `{name}`: {self} has {}", names.join(", ")))
    }
}

impl fmt::Display for Suite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// One instance of one problem.
pub(crate) struct Case {
    pub(crate) suite: Suite,
    pub(crate) name: String,
    pub(crate) seed: u32,
    pub(crate) problem: Problem,
}

impl Case {
    pub(crate) fn new(suite: Suite, name: &str, seed: u32) -> Result<Self> {
        let place = suite.place(name)?;
        let problem = match suite {
            Suite::Antenna => antenna::problem(),
            Suite::Constrained => constrained::problem(place),
            Suite::Mixint => mixint::planted(place, seed).0,
            Suite::Pareto => pareto::problem(place, seed),
            Suite::Failing => failing::planted(place, seed).0,
            Suite::Noisy => noisy::planted(place, seed).0,
            Suite::Choices => choices::planted(place, seed).0,
        };
        Ok(Self { suite, name: name.to_owned(), seed, problem })
    }
}

/// A problem and its best design.
type Planted = (Problem, Vec<f64>);

/// The uses of one seed, which share no numbers with each other or with an optimiser.
#[derive(Clone, Copy)]
pub(crate) enum Stream {
    Noise,
    Clock,
    /// Of the problem at this place in its suite.
    Instance(usize),
}

impl Stream {
    pub(crate) fn of(self, seed: u32) -> ChaCha8Rng {
        let mut rng = ChaCha8Rng::seed_from_u64(!u64::from(seed));
        rng.set_stream(match self {
            Self::Noise => 0,
            Self::Clock => 1,
            Self::Instance(place) => 2 + place as u64,
        });
        rng
    }
}

fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Goal, draw};

    #[test]
    fn planted_optima_have_the_stated_value_and_are_not_beaten() {
        type Plant = fn(usize, u32) -> Planted;
        let suites: [(Suite, Plant); 4] = [
            (Suite::Mixint, mixint::planted),
            (Suite::Failing, failing::planted),
            (Suite::Noisy, noisy::planted),
            (Suite::Choices, choices::planted),
        ];
        for (suite, plant) in suites {
            for (place, name) in suite.problems().iter().enumerate() {
                let (problem, optimum) = plant(place, 11);
                let Goal::Least(least) = problem.goal else { panic!("{name}") };
                let error = |x: &[f64]| Some((problem.simulator)(x)?[0] - least);
                assert!(problem.axes.iter().zip(&optimum).all(|(a, &x)| a.holds(x)), "{name}");
                assert!(error(&optimum).unwrap().abs() < 1e-7, "{suite} {name}");
                assert_ne!(optimum, plant(place, 12).1, "{suite} {name}");
                let mut rng = Stream::Clock.of(1);
                for kept in (0..optimum.len()).cycle().take(200) {
                    let mut x = draw(&problem.axes, &mut rng);
                    x[..kept].copy_from_slice(&optimum[..kept]);
                    assert!(error(&x).is_none_or(|error| error > -1e-9), "{suite} {name}");
                }
            }
        }
    }
}
