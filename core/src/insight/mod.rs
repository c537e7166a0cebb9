//! What a model of a study's results says of its variables, and how far to believe it.
//!
//! The model is a Gaussian process of its own, fitted to results from all over the bounds. The
//! search's models would not do: they see only the neighbourhood in which it works.

mod cross_validation;
mod model;
mod selection;
mod sobol;
#[cfg(test)]
mod tests;

use crate::study::{Record, Space, Spec, Value, VariableKind};
use crate::surrogate::{Encoding, penalty_ceiling};
pub use cross_validation::{Accuracy, FEWEST_RESULTS, Trust};
use model::Model;
pub use model::Prediction;
use selection::Spread;
pub use sobol::Share;

/// A caller that has more results may leave the others out: most would not be used.
pub const MOST_RESULTS: usize = 1500;
/// A fit costs the cube of the number of coordinates.
const MOST_COORDINATES: usize = 250;
/// How many results are fitted: so many for each coordinate, within these limits.
const FITTED_EACH: usize = 20;
const FITTED: (usize, usize) = (200, 500);
/// Limited outputs get a model while all outputs stay within this number, and all their
/// coordinates within `MOST_COORDINATES`.
const MOST_OUTPUTS: usize = 6;
const SLICES: usize = 12;
const SLICE_POINTS: usize = 41;

/// What the model of one output says.
#[derive(Clone, Debug)]
pub struct Insight {
    pub output: String,
    /// How many results it is fitted to.
    pub fitted: usize,
    pub accuracy: Accuracy,
    /// One for each variable that is not fixed, the most important first.
    pub effects: Vec<Effect>,
}

/// What one variable does to an output.
#[derive(Clone, Debug)]
pub struct Effect {
    /// Its place in the study.
    pub variable: usize,
    pub share: Share,
    /// The output as this variable alone moves through its range. Only for the most important.
    pub slice: Vec<(Value, Prediction)>,
}

/// Why there is no model.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoModel {
    #[error("a model needs {FEWEST_RESULTS} successful evaluations")]
    TooFew,
    #[error("every variable is fixed")]
    AllFixed,
    #[error("no model is made of more than {MOST_COORDINATES} variables")]
    TooWide,
    #[error("no output varies from one design to another")]
    Flat,
}

/// Models the objectives, and some limited outputs, from `results`: designs with their outputs.
/// The slices pass through the first. An output that never varies is left out.
pub fn insights(spec: &Spec, results: &[(Record, Record)]) -> Result<Vec<Insight>, NoModel> {
    let space = Space::new(&spec.variables, &[]);
    let encoding = Encoding::new(&space);
    let usable = results.iter().filter(|(_, outputs)| spec.measures(outputs).is_some());
    let (points, outputs): (Vec<_>, Vec<_>) = usable
        .filter_map(|(design, outputs)| Some((space.coordinates_of(design)?, outputs)))
        .unzip();
    match space.dim() {
        0 => return Err(NoModel::AllFixed),
        dim if dim > MOST_COORDINATES => return Err(NoModel::TooWide),
        _ if points.len() < FEWEST_RESULTS => return Err(NoModel::TooFew),
        _ => {}
    }
    let count = (FITTED_EACH * encoding.width()).clamp(FITTED.0, FITTED.1);
    let spread = Spread::new(&encoding.encode_all(points.iter().map(Vec::as_slice)), count);
    let seen = encoding.encode_all(spread.order.iter().map(|&i| points[i].as_slice()));
    let free = spec.variables.iter().enumerate().filter(|(_, v)| v.domain.only_value().is_none());
    let free: Vec<usize> = free.map(|(place, _)| place).collect();

    let insight = |output: String| {
        let value = |&i: &usize| outputs[i].get(&output)?.as_f64();
        let mut values: Vec<f64> = spread.order.iter().map(value).collect::<Option<_>>()?;
        cut_off_penalties(&mut values, spread.distinct);
        values.iter().any(|&value| value != values[0]).then_some(())?;
        let model = Model::new(&seen, &values)?;
        let means = |points: &[Vec<f64>]| {
            model.scaled_means(&encoding.encode_all(points.iter().map(Vec::as_slice)))
        };
        let mut shares: Vec<_> = sobol::shares(&space, values.len(), means).zip(0..).collect();
        shares.sort_by(|a, b| b.0.total.total_cmp(&a.0.total));
        let effect = |(rank, (share, k)): (usize, (Share, usize))| {
            let line = if rank < SLICES { line(&space, &points[0], k) } else { Vec::new() };
            let predictions = model.predict(&encoding.encode_all(line.iter().map(Vec::as_slice)));
            let values = line.iter().map(|x| space.design_at(x)[free[k]].clone());
            Effect { variable: free[k], share, slice: values.zip(predictions).collect() }
        };
        Some(Insight {
            fitted: values.len(),
            accuracy: Accuracy::new(&seen, &values, &spread, space.dim()),
            effects: shares.into_iter().enumerate().map(effect).collect(),
            output,
        })
    };
    let affordable = (MOST_COORDINATES / space.dim()).min(MOST_OUTPUTS).max(spec.objectives.len());
    let found: Vec<_> =
        spec.required_outputs().into_iter().take(affordable).filter_map(insight).collect();
    if found.is_empty() { Err(NoModel::Flat) } else { Ok(found) }
}

/// A simulator's 1e30 for "no good" would be all the variance there is. It may have either sign.
/// Where most `distinct` designs seem to have one, the few others have only come very near to zero.
fn cut_off_penalties(values: &mut [f64], distinct: usize) {
    for _ in 0..2 {
        let ceiling = penalty_ceiling(&values[..distinct]);
        let ordinary = values[..distinct].iter().filter(|&&value| value <= ceiling).count();
        let ceiling = if 3 * ordinary >= distinct { ceiling } else { f64::INFINITY };
        values.iter_mut().for_each(|value| *value = -value.min(ceiling));
    }
}

/// The designs that differ from `anchor` in coordinate `k` alone, with `anchor` among them.
fn line(space: &Space, anchor: &[f64], k: usize) -> Vec<Vec<f64>> {
    let steps = match space.kinds()[k] {
        VariableKind::Choice(count) => (count - 1).min(SLICE_POINTS - 1),
        _ => SLICE_POINTS - 1,
    };
    let moved = |step: usize| {
        let mut x = anchor.to_vec();
        x[k] = step as f64 / steps as f64;
        space.snap(&mut x);
        x
    };
    let mut line: Vec<_> = (0..=steps).map(moved).chain([anchor.to_vec()]).collect();
    line.sort_by(|a, b| a[k].total_cmp(&b[k]));
    line.dedup_by(|a, b| (a[k] - b[k]).abs() < 1e-9);
    line
}
