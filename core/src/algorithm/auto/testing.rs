//! A small study with fitted models, for the tests of this module.

use super::acquisition_context::AcquisitionContext;
use super::training_set::TrainingSet;
use crate::algorithm::Context;
use crate::linalg::testing::random_matrix;
use crate::study::{History, LinearConstraint, Space, Variable};
use crate::surrogate::Encoding;
use crate::tuning::Tuning;

/// A point that has not been evaluated.
pub(super) const POINT: [f64; 3] = [0.43, 0.58, 0.31];

/// Calls `test` on a study in three variables with a constraint on an output, a linear constraint,
/// a pending evaluation, and failures wherever the first variable is above 0.75.
pub(super) fn with_context(test: &dyn Fn(&AcquisitionContext<'_>)) {
    let variables = ["a", "b", "c"].map(|name| Variable::continuous(name, 0.0, 1.0));
    let linear = LinearConstraint::new([("b", 1.0), ("c", 2.0)], None, Some(1.5));
    let space = Space::new(&variables, &[linear]);
    let mut history = History::with_outputs(3, 1, vec![(f64::NEG_INFINITY, 0.5)]);
    for x in random_matrix(36, 3, 1).iter() {
        let objective = (6.0 * (x[0] + x[1])).sin() + (x[2] - 0.3).powi(2);
        let outputs = [objective, (5.0 * x[1] * x[2]).sin() * (3.0 * x[0]).cos()];
        let index = history.push(x);
        history.record(index, (x[0] < 0.75).then_some(&outputs[..]));
    }
    history.push(&[0.2; 3]);
    let mut tuning = Tuning::default();
    // With a little noise, finite differences of the models do not drown in rounding errors.
    tuning.gp.kernel.log_variance.min = -8.0;
    let cx = Context {
        space: &space,
        history: &history,
        budget: 100,
        noisy: false,
        references: &[None],
        equalities: &[false],
        tuning: &tuning,
    };
    let (encoding, mut training_set) = (Encoding::new(&space), TrainingSet::default());
    training_set.refit(cx, &encoding, history.successes().map(|(index, _)| index).collect());
    training_set.update_models(cx, &encoding).unwrap();
    test(&AcquisitionContext::new(cx, &encoding, &training_set, 0, None).unwrap());
}
