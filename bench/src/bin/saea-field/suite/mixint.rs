//! COCO's bbob-mixint (Tušar, Brockhoff and Hansen, 2019). An integer variable takes evenly spaced
//! values of a bbob function's variable, moved so that one of them is optimal.

use saea_bench::bbob::Function;

use super::Planted;
use crate::problem::{Axis, Goal, Problem};

const DIM: usize = 10;
/// How many values each of the first variables takes. The others are continuous.
const LEVELS: [i32; 8] = [2, 2, 4, 4, 8, 8, 16, 16];
/// Each function is multiplied by this power of ten.
const POWERS: [i32; 24] =
    [0, -3, -1, -1, 0, -2, 0, -2, -2, -3, -2, -4, -1, 0, -1, 0, 1, 0, 1, -1, 0, 0, 1, -1];

pub(super) fn names() -> Vec<String> {
    (1..=POWERS.len()).map(|number| format!("f{number}")).collect()
}

/// The values that stand for a variable. COCO spaces them over [-4, 4], where its optima lie.
#[derive(Clone, Copy)]
pub(super) struct Ladder {
    optimum: f64,
    step: f64,
    /// The rung at the optimum, from 0.
    pub(super) best: f64,
}

impl Ladder {
    pub(super) fn new(rungs: i32, optimum: f64) -> Self {
        let step = 8.0 / f64::from(rungs + 1);
        // COCO settles an optimum halfway between two rungs with this nudge.
        let nearest = ((optimum + 4.0) / step - 1.0 + 1e-7).round();
        Self { optimum, step, best: nearest.clamp(0.0, f64::from(rungs - 1)) }
    }

    pub(super) fn value(self, rung: f64) -> f64 {
        self.optimum + self.step * (rung - self.best)
    }
}

pub(super) fn planted(place: usize, seed: u32) -> Planted {
    let function = Function::new(place + 1, DIM, seed as usize);
    let (mut axes, mut optimum) = (vec![Axis::Real(-5.0, 5.0); DIM], function.optimum());
    let mut ladders = Vec::new();
    for (i, levels) in LEVELS.into_iter().enumerate() {
        ladders.push(Ladder::new(levels, optimum[i]));
        (axes[i], optimum[i]) = (Axis::Integer(0, levels - 1), ladders[i].best);
    }
    let scale = 10f64.powi(POWERS[place]);
    let goal = Goal::Least(scale * function.least());
    let simulator = move |x: &[f64]| {
        let mut x = x.to_vec();
        x.iter_mut().zip(&ladders).for_each(|(x, ladder)| *x = ladder.value(*x));
        Some(vec![scale * function.value(&x)])
    };
    (Problem::new(axes, 200, goal, simulator), optimum)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::suite::reference;

    #[test]
    fn values_agree_with_cocoex() {
        for (place, name) in names().iter().enumerate() {
            reference::check(name, |seed, x| (planted(place, seed).0.simulator)(x).unwrap());
        }
    }
}
