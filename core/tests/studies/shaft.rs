//! The study of the README's first command, in one process.
//!
//! The start design has 20.7 W, random search finds about 17.8 W, and the best known is 16.02 W.

use saea_core::study::{Value, Variable};
use saea_simulators::shaft;

use crate::harness::{Simulator, Study, assert_most_reach, seeded, spec};

fn studies(algorithm: &str) -> Vec<Study> {
    let mut spec = spec(algorithm, 110, 0, (0.0, 0.0));
    for (i, ((min, max), start)) in shaft::BOUNDS.into_iter().zip(shaft::START).enumerate() {
        let mut variable = Variable::continuous(format!("x{i}"), min, max);
        variable.start = Some(Value::Double(start));
        spec.variables.push(variable);
    }
    let power = Simulator::scalar(|x| shaft::solve(x.try_into().unwrap()).power());
    (1..=15).map(|seed| Study::new(&seeded(&spec, seed), &power)).collect()
}

#[test]
fn fsapso_brings_the_shaft_under_16_5_watts() {
    assert_most_reach(&mut studies("fsapso"), 16.5);
}

#[test]
fn auto_comes_within_0_01_watts_of_the_best_known() {
    assert_most_reach(&mut studies("auto"), 16.033);
}
