//! The study of the README's first command, in process.

use saea_core::Optimizer;
use saea_core::study::{AlgorithmSpec, Direction, Objective, Outcome, Spec, Value, Variable};
use saea_simulators::Problem;

fn least_power(algorithm: &str, shaft: &Problem, seed: u64) -> f64 {
    let mut spec = Spec::default();
    (spec.name, spec.simulator.name) = ("shaft".into(), "shaft".into());
    (spec.budget, spec.seed) = (110, Some(seed));
    spec.algorithm = AlgorithmSpec::named(algorithm);
    spec.objectives.push(Objective::new("power", Direction::Minimize));
    for (i, &(min, max)) in shaft.bounds().iter().enumerate() {
        let mut variable = Variable::continuous(format!("x{i}"), min, max);
        variable.start = Some(Value::Double(min.midpoint(max)));
        spec.variables.push(variable);
    }
    let (mut optimizer, mut least) = (Optimizer::new(&spec).unwrap(), f64::INFINITY);
    while let Some(proposal) = optimizer.ask() {
        let x: Vec<f64> = proposal.point.values().filter_map(Value::as_f64).collect();
        let power = shaft.cost(&x);
        least = least.min(power);
        let outputs = [("power".to_owned(), Value::Double(power))].into();
        optimizer.tell(proposal.index, &Outcome::Succeeded(outputs));
    }
    least
}

fn median_power(algorithm: &str) -> f64 {
    let shaft = Problem::new("shaft", 10).unwrap();
    let mut powers: Vec<f64> = (1..=15).map(|seed| least_power(algorithm, &shaft, seed)).collect();
    powers.sort_by(f64::total_cmp);
    println!("{powers:.4?}");
    powers[7]
}

/// The start design passes 20.7 W, random search finds about 17.8 W, and the best known is 16.02 W.
#[test]
fn fsapso_brings_the_shaft_under_16_5_watts() {
    assert!(median_power("fsapso") <= 16.5);
}

#[test]
fn auto_comes_within_0_01_watts_of_the_best_known() {
    assert!(median_power("auto") <= 16.033);
}
