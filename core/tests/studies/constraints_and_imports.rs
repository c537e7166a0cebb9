//! How the algorithms handle constraints, mixed variables and imported results.

use std::f64::consts::SQRT_2;

use saea_core::study::{
    Constraint, Direction, Domain, LinearConstraint, Objective, Origin, Outcome, Record, Scale,
    Spec, Value, Variable,
};
use saea_core::{End, Past, Resumed};
use saea_simulators::classic::sphere;

use crate::harness::{
    self, PAPERS, Simulator, Study, assert_beats_random_search, numbers, seeded, small_spec, text,
};

fn spec(algorithm: &str) -> Spec {
    println!("{algorithm}");
    seeded(&small_spec(algorithm), 3)
}

/// `y` is a sphere around the origin, and `z` is an output to constrain.
fn study(spec: &Spec) -> Study {
    let simulator = Simulator::new(|design| {
        let x = numbers(design);
        vec![sphere(&x), 1000.0 * (x[0] + x[1])]
    });
    Study::new(spec, &simulator)
}

fn imported(x: [f64; 3], y: f64) -> Past {
    let design = x.iter().zip(0..).map(|(&x, i)| (format!("x{i}"), Value::Double(x))).collect();
    let outputs = Record::from([("y".to_owned(), Value::Double(y))]);
    Past::new(design, Outcome::Succeeded(outputs), Origin::Imported)
}

#[test]
fn a_papers_algorithm_finds_the_boundary_of_a_constraint_and_resumes_bit_for_bit() {
    for name in PAPERS {
        let mut spec = spec(name);
        spec.constraints.push(Constraint::new("z", Some(2000.0), None));
        // The penalty makes a sharp ridge at the optimum, so the models need a larger budget.
        spec.budget = spec.budget.max(100) * 2;
        // SAEA-HAS models each axis separately, and stalls on a diagonal boundary.
        let normal = if name == "saea-has" { [SQRT_2, 0.0] } else { [1.0, 1.0] };
        let simulator = Simulator::new(move |design| {
            let x = numbers(design);
            vec![sphere(&x), 1000.0 * (normal[0] * x[0] + normal[1] * x[1])]
        });
        let mut runs = harness::three_seeds(&spec, &simulator, 1).map(Study::run);
        runs[0].assert_spent();
        runs[0].assert_resumes_bit_for_bit(17);
        // The lowest feasible value is 2.
        assert_beats_random_search(&runs, 0.2, &|run| run.best() - 2.0);
    }
}

#[test]
fn a_constraint_that_is_never_violated_changes_no_point_of_a_papers_algorithm() {
    for name in PAPERS {
        let (free, mut constrained) = (spec(name), spec(name));
        constrained.constraints.push(Constraint::new("z", Some(-1e9), Some(1e9)));
        constrained.linear.push(LinearConstraint::new(
            [("x0", 1.0), ("x1", 1.0)],
            None,
            Some(99.0),
        ));
        assert!(study(&constrained).run().designs() == study(&free).run().designs());
    }
}

#[test]
fn no_algorithm_leaves_the_levels_or_the_linear_constraints() {
    for name in saea_core::algorithms() {
        let mut spec = spec(name);
        spec.variables[0].domain = Domain::Integer { min: -3, max: 9, scale: Scale::Linear };
        spec.variables[1].domain =
            Domain::Stepped { min: 0.0, max: 5.0, step: 0.25, scale: Scale::Linear };
        spec.variables[2].domain = Domain::Continuous { min: 1e-3, max: 10.0, scale: Scale::Log };
        let terms = [("x0", 1.0), ("x1", 2.0), ("x2", 1.0)];
        spec.linear.push(LinearConstraint::new(terms, Some(3.0), Some(8.0)));
        let run = study(&spec).run_resuming_every(23);
        run.assert_spent();
        for Past { point, .. } in &run.evaluations {
            let x = numbers(point);
            assert!(matches!(point[0], Value::Integer(-3..=9)) && (4.0 * x[1]).fract() == 0.0);
            assert!((1e-3..=10.0).contains(&x[2]), "{point:?}");
            assert!((3.0..=8.0).contains(&(x[0] + 2.0 * x[1] + x[2])), "{point:?}");
        }
    }
}

#[test]
fn a_papers_algorithm_refuses_choices_noise_and_a_second_objective() {
    for name in PAPERS {
        let mut spec = spec(name);
        spec.noisy = true;
        spec.variables[0].domain = Domain::Choices(vec![Value::Integer(1), Value::Integer(2)]);
        spec.objectives.push(Objective::new("z", Direction::Maximize));
        let mistakes = spec.validate().unwrap_err().0;
        assert_eq!(mistakes.len(), 3);
        assert!(mistakes.iter().all(|mistake| mistake.mend.contains("\"auto\"")));
        spec.algorithm.name = "auto".into();
        assert_eq!(spec.validate(), Ok(()));
    }
}

#[test]
fn imported_points_that_coincide_or_lie_on_a_line_break_no_model() {
    const IMPORTED: usize = 25;
    let histories: [fn(f64) -> Past; 4] = [
        |k| imported([1.0; 3], 3.0 + k),
        |k| imported([1.0 + 1e-14 * k, 1.0, 1.0], 3.0 + k % 2.0),
        |k| imported([0.1 * k; 3], 0.03 * k * k),
        |k| imported([k.sin(), k.cos(), 0.1 * k], 7.0),
    ];
    for name in PAPERS.into_iter().chain(["auto"]) {
        for row in histories {
            let mut study = study(&spec(name));
            study.evaluations = (1..=IMPORTED).map(|k| row(k as f64)).collect();
            assert_eq!(study.resume(), Resumed::Exactly);
            let run = study.run();
            assert_eq!(run.optimizer.end(), Some(End::Budget));
            let designs = run.designs();
            assert_eq!(designs.len(), IMPORTED + run.spec.budget as usize);
            assert!((IMPORTED..designs.len()).all(|i| !designs[..i].contains(&designs[i])));
        }
    }
}

#[test]
fn five_hundred_evaluations_at_an_optimum_in_a_corner_break_no_model() {
    for name in PAPERS.into_iter().chain(["auto"]) {
        println!("{name}");
        study(&seeded(&harness::spec(name, 500, 3, (1.0, 3.0)), 3)).run().assert_spent();
    }
}

#[test]
fn twenty_pending_points_of_twelve_binary_choices_are_all_different() {
    let mut spec = spec("auto");
    let choices = Domain::Choices(["on", "off"].map(text).into());
    spec.variables =
        (0..12).map(|k| Variable::new(format!("switch{k}"), choices.clone())).collect();
    let mut study = study(&spec).slots(20);
    study.step();
    assert_eq!(study.batch_sizes, [20]);
    study.assert_distinct();
}

#[test]
fn start_values_are_still_evaluated_first_after_an_import() {
    for name in saea_core::algorithms() {
        let mut spec = spec(name);
        spec.variables[0].start = Some(Value::Double(0.7));
        let (mut optimizer, earlier) = (study(&spec).optimizer, imported([1.0; 3], 3.0));
        optimizer.import(&earlier.point, &earlier.outcome).unwrap();
        assert_eq!(optimizer.ask().unwrap().point[0], Value::Double(0.7));
    }
}
