//! Uniform random search: the baseline that every algorithm must beat.

use serde::{Deserialize, Serialize};

use crate::algorithm::{Asynchronous, Context, initial_design};
use crate::rng::{Generator, uniform_point};

#[derive(Serialize, Deserialize)]
pub(crate) struct RandomSearch;

impl Asynchronous for RandomSearch {
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Vec<f64> {
        let start = if cx.spent() == 0 { initial_design::start(cx, rng) } else { None };
        start.unwrap_or_else(|| uniform_point(cx.dim(), rng))
    }

    fn tell(&mut self, _: Context<'_>, _: usize) {}
}
