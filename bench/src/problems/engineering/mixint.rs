//! The suite `mixint`: COCO's bbob-mixint (Tušar, Brockhoff and Hansen, 2019).
//!
//! An integer variable stands for evenly spaced values of a bbob function's variable. The values
//! are shifted so that one of them is optimal.

use crate::problems::bbob::Function;
use crate::problems::problem::{Domain, Goal, Problem};

const DIM: usize = 10;
/// How many values each of the first variables takes. The others are continuous.
const LEVELS: [i32; 8] = [2, 2, 4, 4, 8, 8, 16, 16];
/// Each function is multiplied by this power of ten.
const POWERS: [i32; 24] =
    [0, -3, -1, -1, 0, -2, 0, -2, -2, -3, -2, -4, -1, 0, -1, 0, 1, 0, 1, -1, 0, 0, 1, -1];

pub(super) fn names() -> Vec<String> {
    (1..=POWERS.len()).map(|number| format!("f{number}")).collect()
}

/// The values that a discrete variable stands for. COCO spaces them over [-4, 4], where its optima lie.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    optimum: f64,
    step: f64,
    /// The level at the optimum, from 0.
    pub(super) best: f64,
}

impl Grid {
    pub(super) fn new(levels: i32, optimum: f64) -> Self {
        let step = 8.0 / f64::from(levels + 1);
        // COCO adds 1e-7 to break the tie when the optimum is halfway between two levels.
        let nearest = ((optimum + 4.0) / step - 1.0 + 1e-7).round();
        Self { optimum, step, best: nearest.clamp(0.0, f64::from(levels - 1)) }
    }

    pub(super) fn value(self, level: f64) -> f64 {
        self.optimum + self.step * (level - self.best)
    }
}

pub(super) fn problem(index: usize, seed: u64) -> Problem {
    let function = Function::new(index + 1, DIM, seed as usize);
    let (mut variables, mut optimum) = (vec![Domain::Real(-5.0, 5.0); DIM], function.optimum());
    let mut grids = Vec::new();
    for (i, levels) in LEVELS.into_iter().enumerate() {
        grids.push(Grid::new(levels, optimum[i]));
        (variables[i], optimum[i]) = (Domain::Integer(0, levels - 1), grids[i].best);
    }
    let scale = 10f64.powi(POWERS[index]);
    let goal = Goal::Minimize(scale * function.least());
    let simulator = move |x: &[f64]| {
        let mut x = x.to_vec();
        x.iter_mut().zip(&grids).for_each(|(x, grid)| *x = grid.value(*x));
        Some(vec![scale * function.value(&x)])
    };
    Problem::new(variables, 200, goal, simulator).with_optimum(optimum)
}
