//! What every suite's problems have in common.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use serde::Serialize;

/// One variable, from its lower to its upper bound.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(tag = "kind", content = "bounds", rename_all = "lowercase")]
pub(crate) enum Axis {
    Real(f64, f64),
    Log(f64, f64),
    Integer(i32, i32),
    /// The numbers only name the choices.
    Choice(i32, i32),
}

impl Axis {
    pub(crate) fn holds(self, x: f64) -> bool {
        match self {
            Self::Real(min, max) | Self::Log(min, max) => (min..=max).contains(&x),
            Self::Integer(min, max) | Self::Choice(min, max) => {
                x.fract() == 0.0 && (min.into()..=max.into()).contains(&x)
            }
        }
    }

    pub(crate) fn draw(self, rng: &mut ChaCha8Rng) -> f64 {
        match self {
            Self::Real(min, max) => rng.random_range(min..max),
            Self::Log(min, max) => rng.random_range(min.ln()..max.ln()).exp(),
            Self::Integer(min, max) | Self::Choice(min, max) => rng.random_range(min..=max).into(),
        }
    }
}

pub(crate) fn reals(bounds: &[(f64, f64)]) -> Vec<Axis> {
    bounds.iter().map(|&(min, max)| Axis::Real(min, max)).collect()
}

pub(crate) fn draw(axes: &[Axis], rng: &mut ChaCha8Rng) -> Vec<f64> {
    axes.iter().map(|axis| axis.draw(rng)).collect()
}

/// A constraint on one output.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Limit {
    AtLeast(f64),
    AtMost(f64),
}

impl Limit {
    /// Zero or less where the limit is met.
    pub(crate) fn excess(self, output: f64) -> f64 {
        match self {
            Self::AtLeast(min) => min - output,
            Self::AtMost(max) => output - max,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Goal {
    /// One objective to minimise, and its least known value.
    Least(f64),
    /// One objective to maximise, and its greatest known value.
    Most(f64),
    /// Objectives to minimise, each with the range in which the hypervolume is measured: from a
    /// value that no design goes under, to the reference point.
    Front(Vec<(f64, f64)>),
}

impl Goal {
    pub(crate) fn objectives(&self) -> usize {
        match self {
            Self::Least(_) | Self::Most(_) => 1,
            Self::Front(ranges) => ranges.len(),
        }
    }

    /// An objective as a number to minimise. Applied twice, it gives `value` back.
    pub(crate) fn cost(&self, value: f64) -> f64 {
        if matches!(self, Self::Most(_)) { -value } else { value }
    }
}

/// The objectives and then an output for each limit, with no noise; `None` for a failure.
type Simulator = Box<dyn Fn(&[f64]) -> Option<Vec<f64>>>;

pub(crate) struct Problem {
    pub(crate) axes: Vec<Axis>,
    pub(crate) budget: u32,
    pub(crate) goal: Goal,
    pub(crate) limits: Vec<Limit>,
    /// Whether each observation of the objective has standard normal noise added.
    pub(crate) noisy: bool,
    pub(crate) simulator: Simulator,
}

impl Problem {
    /// With no limits and no noise.
    pub(crate) fn new(
        axes: Vec<Axis>,
        budget: u32,
        goal: Goal,
        simulator: impl Fn(&[f64]) -> Option<Vec<f64>> + 'static,
    ) -> Self {
        let simulator = Box::new(simulator);
        Self { axes, budget, goal, limits: Vec::new(), noisy: false, simulator }
    }

    /// With `count` outputs after the objectives, none of which may be over zero.
    pub(crate) fn limited(self, count: usize) -> Self {
        Self { limits: vec![Limit::AtMost(0.0); count], ..self }
    }

    /// The objectives as numbers to minimise, and the excess over each limit.
    pub(crate) fn split(&self, outputs: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (objectives, limited) = outputs.split_at(self.goal.objectives());
        (
            objectives.iter().map(|&value| self.goal.cost(value)).collect(),
            self.limits.iter().zip(limited).map(|(limit, &output)| limit.excess(output)).collect(),
        )
    }
}
