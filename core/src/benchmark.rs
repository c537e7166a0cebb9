//! What `saea-bench` needs beyond the public interface: `auto` with another tuning, and single
//! numerical routines to time. All of it may change in any release.

use crate::linalg::{Matrix, product};
use crate::optimizer::Optimizer;
use crate::study::{History, Mistakes, Spec};
use crate::surrogate::{Family, Surrogate};
pub use crate::tuning::{ABLATIONS, Ablation, Parameter, Tuning, TuningError};

/// Like [`Optimizer::new`], with `tuning` in place of the default. Only `auto` reads it.
pub fn tuned_optimizer(spec: &Spec, tuning: &Tuning) -> Result<Optimizer, Mistakes> {
    let mut optimizer = Optimizer::new(spec)?;
    set_tuning(&mut optimizer, tuning);
    Ok(optimizer)
}

/// Replaces the tuning of `optimizer`. A snapshot does not hold the tuning, so a benchmark calls
/// this after [`Optimizer::resume`].
pub fn set_tuning(optimizer: &mut Optimizer, tuning: &Tuning) {
    optimizer.set_tuning(tuning.clone());
}

/// A job that multiplies two square matrices of this size.
pub fn matrix_product(size: usize) -> impl FnMut() {
    let (mut a, mut out) = (Matrix::zeros(size, size), Matrix::default());
    a.as_mut_slice().fill(0.5);
    move || product(a.view(), a.view(), std::hint::black_box(&mut out))
}

/// Fits the cubic model to `points` of the unit cube, and gives a job that predicts `queries`.
pub fn cubic_prediction(
    points: &[Vec<f64>],
    values: &[f64],
    queries: &[Vec<f64>],
) -> impl FnMut(&mut [f64]) + use<> {
    let dim = points.first().map_or(0, Vec::len);
    let mut history = History::new(dim);
    for (x, &value) in points.iter().zip(values) {
        let index = history.push(x);
        history.record_value(index, Some(value));
    }
    let (mut surrogate, queries) = (Surrogate::default(), Matrix::from_rows(dim, queries));
    surrogate.fit_all(Family::Cubic, &history);
    move |costs| surrogate.fit_all(Family::Cubic, &history).predict(&queries, costs)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::study::{Direction, Objective, Outcome, Value, Variable};

    type Function = fn([f64; 3]) -> f64;

    /// The objective values of a seeded study, which runs only as far as they are read.
    fn objective_values(settings: &[&str], function: Function) -> impl Iterator<Item = f64> {
        let mut spec = Spec { name: "test".into(), budget: 70, ..Spec::default() };
        spec.simulator.name = "test".into();
        spec.variables = ["a", "b", "c"].map(|name| Variable::continuous(name, 0.0, 1.0)).into();
        spec.objectives.push(Objective::new("y", Direction::Minimize));
        let mut optimizer = tuned_optimizer(&spec, &Tuning::parse(settings).unwrap()).unwrap();
        std::iter::from_fn(move || {
            let proposal = optimizer.ask()?;
            let y = function([0, 1, 2].map(|k| proposal.point[k].as_f64().unwrap()));
            let outputs = [("y".to_owned(), Value::Double(y))].into();
            optimizer.tell(proposal.index, &Outcome::Succeeded(outputs));
            Some(y)
        })
    }

    fn quadratic([a, b, c]: [f64; 3]) -> f64 {
        (a - b).powi(2) + (c - 0.3).powi(2)
    }

    fn rugged([a, b, c]: [f64; 3]) -> f64 {
        quadratic([a, b, c]) + 0.2 * (90.0 * (a + b * c)).sin().abs()
    }

    #[test]
    fn every_ablation_changes_the_search() {
        let studies = [rugged as Function, quadratic]
            .map(|function| (function, objective_values(&[], function).collect::<Vec<_>>()));
        for row in ABLATIONS {
            let differs = |(function, whole): &(Function, Vec<f64>)| {
                objective_values(row.settings, *function).ne(whole.iter().copied())
            };
            assert!(studies.iter().any(differs), "{} changes nothing", row.name);
        }
    }
}
