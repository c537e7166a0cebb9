//! An algorithm forgets failures that are run again, as they are after an outage.

use std::ops::Range;

use saea_core::Resumed;
use saea_core::study::{Outcome, Record, Spec, Value};
use saea_simulators::classic::rosenbrock;

use crate::harness::{Simulator, Study, seeded, spec};

/// Runs a study to the end of an `outage`, in which every evaluation fails. Also returns the
/// snapshot from before the first failure was told.
fn run_through(spec: &Spec, outage: Range<usize>) -> (Study, Option<Vec<u8>>) {
    let mut study = Study::new(&seeded(spec, 1), &Simulator::scalar(rosenbrock));
    let mut before = None;
    for index in 0..outage.end {
        assert!(study.step());
        if index == outage.start {
            before = study.snapshot.clone();
        }
        let result = study.simulator.outcome(&study.evaluations[index].point);
        study.tell(index, if outage.contains(&index) { Outcome::Failed } else { result });
    }
    (study, before)
}

/// Gives every failed evaluation its result.
fn retry_failures(study: &mut Study) {
    for index in 0..study.evaluations.len() {
        study.tell(index, study.simulator.outcome(&study.evaluations[index].point));
    }
}

fn next_point(study: &mut Study) -> Record {
    study.optimizer.ask().unwrap().point
}

#[test]
fn a_swarm_that_was_told_failures_returns_to_its_undisturbed_course() {
    let mut spec = spec("pso", 99, 3, (-2.0, 2.0));
    spec.algorithm.options.insert("swarm".into(), Value::Integer(10));
    // The second generation fails, and the first point of the third is chosen without its results.
    let (mut disturbed, _) = run_through(&spec, 10..21);
    retry_failures(&mut disturbed);
    assert_eq!(disturbed.resume(), Resumed::Exactly);
    assert_eq!(next_point(&mut disturbed), next_point(&mut run_through(&spec, 20..20).0));
}

#[test]
fn auto_continues_as_if_it_had_never_been_told_the_failures() {
    let (mut study, before) = run_through(&spec("auto", 60, 3, (-2.0, 2.0)), 30..38);
    retry_failures(&mut study);
    let after_the_outage = next_point(&mut study);
    study.snapshot = before;
    assert_eq!(study.resume(), Resumed::Exactly);
    assert_eq!(after_the_outage, next_point(&mut study));
}
