//! The points that are spread over the box before there is a model.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::FEWEST_RESULTS;
use super::hazard::Hazard;
use crate::algorithm::{Context, initial_design};
use crate::rng::{Generator, latin_hypercube};
use crate::study::VariableKind;
use crate::surrogate::Encoding;

/// The design keeps this far from the walls, where few optima lie and a point tells least.
const MARGIN: f64 = 0.1;
/// How often a point is drawn again if it is likely to fail, or breaks a linear constraint.
const REDRAWS: usize = 50;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Opening {
    /// What is left of the design, once drawn. The last point comes first.
    design: Option<Vec<Vec<f64>>>,
}

impl Opening {
    pub(super) fn is_drawn(&self) -> bool {
        self.design.is_some()
    }

    /// The next of about `size` points, if any is left. The evaluations from `first` on count
    /// among them.
    pub(super) fn next(
        &mut self,
        cx: Context<'_>,
        first: usize,
        size: usize,
        rng: &mut Generator,
    ) -> Option<Vec<f64>> {
        let design = self.design.get_or_insert_with(|| {
            let size = size.min((cx.budget - first) / 3).max(FEWEST_RESULTS);
            let count = size.saturating_sub(cx.spent() - first);
            let mut points = latin_hypercube(count, cx.dim(), rng);
            points.iter_mut().for_each(|x| keep_from_walls(cx, x));
            if cx.spent() == 0 {
                points.extend(initial_design::start(cx, rng));
            }
            points
        });
        let planned = design.pop()?;
        if cx.spent() == 0 {
            return Some(planned);
        }
        let encoding = Encoding::new(cx.space);
        let hazard = Hazard::new(cx, &encoding);
        let redrawn = std::iter::repeat_with(|| {
            let mut x: Vec<f64> = (0..cx.dim()).map(|_| rng.random()).collect();
            keep_from_walls(cx, &mut x);
            x
        });
        let sound =
            |x: &Vec<f64>| cx.space.satisfies_linear(x) && !hazard.looms_at(&encoding.encode(x));
        std::iter::once(planned.clone()).chain(redrawn).take(REDRAWS).find(sound).or(Some(planned))
    }
}

fn keep_from_walls(cx: Context<'_>, x: &mut [f64]) {
    for (u, kind) in x.iter_mut().zip(cx.space.kinds()) {
        if !matches!(kind, VariableKind::Choice(_)) {
            *u = MARGIN + (1.0 - 2.0 * MARGIN) * *u;
        }
    }
}
