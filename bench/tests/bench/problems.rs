//! Checks the problems against pymoo 0.6.2, cocoex 2.8.2, and their known optima.

use saea_bench::problems::engineering::Suite;
use saea_bench::problems::engineering::pareto::{SCALABLE, shift};
use saea_bench::problems::{Domain, Goal, Problem, Stream, random_point};
use saea_bench::{Case, bbob, stats};

fn suite(name: &str) -> &'static Suite {
    Suite::named(name).unwrap()
}

fn problem(suite_name: &str, name: &str, seed: u64) -> Problem {
    suite(suite_name).problem(name, seed).unwrap()
}

fn outputs(problem: &Problem, x: &[f64]) -> Vec<f64> {
    (problem.simulator)(x).unwrap()
}

fn best_known(problem: &Problem) -> f64 {
    let Goal::Minimize(best) = problem.goal else { panic!("the problem is not minimised") };
    best
}

/// Asserts that `ours`, given an instance and a point, agrees with each reference row of `problem`.
/// Returns the outputs of those rows.
fn check_reference(problem: &str, ours: &dyn Fn(u64, &[f64]) -> Vec<f64>) -> Vec<Vec<f64>> {
    let numbers = |cell: &str| cell.split(' ').map(|n| n.parse().unwrap()).collect::<Vec<f64>>();
    let mut checked = Vec::new();
    for row in include_str!("data/engineering.csv").lines() {
        let cells: Vec<&str> = row.split(',').collect();
        if cells[0] == problem {
            let (ours, theirs) =
                (ours(cells[1].parse().unwrap(), &numbers(cells[2])), numbers(cells[3]));
            let near = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-8 * b.abs().max(1.0);
            let agree = ours.len() == theirs.len() && ours.iter().zip(&theirs).all(near);
            assert!(agree, "{ours:?} against {row}");
            checked.push(theirs);
        }
    }
    assert!(checked.len() >= 2, "too few rows of {problem}");
    checked
}

/// Asserts that the problem's optimum has the stated value, and that no random point is better.
fn check_optimum(name: &str, problem: &Problem) {
    let optimum = problem.optimum.as_ref().unwrap();
    let error = |x: &[f64]| Some((problem.simulator)(x)?[0] - best_known(problem));
    assert!(problem.variables.iter().zip(optimum).all(|(domain, &x)| domain.contains(x)), "{name}");
    assert!(error(optimum).unwrap().abs() < 1e-7, "{name}");
    let mut rng = Stream::Durations.rng(1);
    for kept in (0..optimum.len()).cycle().take(200) {
        let mut x = random_point(&problem.variables, &mut rng);
        x[..kept].copy_from_slice(&optimum[..kept]);
        assert!(error(&x).is_none_or(|error| error > -1e-9), "{name}");
    }
}

#[test]
fn bbob_agrees_with_cocoex() {
    let rows: Vec<&str> = include_str!("data/bbob.csv").lines().skip(1).collect();
    assert_eq!(rows.len(), 3 * 24);
    for row in rows {
        let row: Vec<f64> = row.split(',').map(|cell| cell.parse().unwrap()).collect();
        let [number, dim, instance] = [0, 1, 2].map(|i| row[i] as usize);
        let function = bbob::Function::new(number, dim, instance);
        let x: Vec<f64> = (1..=dim).map(|i| 4.5 * ((i * instance) as f64).sin()).collect();
        assert_eq!(function.least(), row[3], "f{number}");
        let (ours, theirs) = (function.value(&x), row[4]);
        assert!((ours / theirs - 1.0).abs() < 1e-9, "f{number}: {ours} against {theirs}");
        assert!((function.value(&function.optimum()) - row[3]).abs() < 1e-9, "f{number}");
    }
}

#[test]
fn shifted_functions_are_the_built_in_ones_moved_by_numpys_random_numbers() {
    // These are the first two numbers of `RandomState(1)`.
    let uniform = [0.417_022_004_702_574, 0.720_324_493_442_158_1];
    for name in ["ellipsoid", "rosenbrock", "ackley", "griewank", "rastrigin"] {
        let shifted = Case::new("shifted", name, 2, 1000).problem(1).unwrap();
        let builtin = saea_simulators::Problem::new(name, 2).unwrap();
        let Domain::Real(lower, upper) = shifted.variables[0] else { panic!("{name}") };
        assert_eq!((lower, upper), builtin.bounds()[0]);
        let optimum = shifted.optimum.clone().unwrap();
        assert!(
            optimum.iter().zip(uniform).all(|(x, u)| (x / upper - (1.2 * u - 0.6)).abs() < 1e-15)
        );

        let away = |from: Vec<f64>| [from[0] + 0.3, from[1] - 0.7];
        let theirs = builtin.cost(&away(builtin.optimum().unwrap()));
        assert!((outputs(&shifted, &away(optimum))[0] / theirs - 1.0).abs() < 1e-12, "{name}");
    }
}

#[test]
fn mixed_problems_have_their_stated_optimum_and_move_it_with_the_seed() {
    for suite_name in ["mixint", "choices"] {
        for name in suite(suite_name).names() {
            let [first, second] = [11, 12].map(|seed| problem(suite_name, &name, seed));
            check_optimum(&name, &first);
            assert_ne!(first.optimum, second.optimum, "{name}");
        }
    }
}

#[test]
fn mixint_agrees_with_cocoex() {
    for name in suite("mixint").names() {
        check_reference(&name, &|seed, x| outputs(&problem("mixint", &name, seed), x));
    }
}

#[test]
fn noisy_functions_have_ten_times_the_deviation_of_the_noise() {
    for name in suite("noisy").names() {
        let (problem, mut rng) = (problem("noisy", &name, 3), Stream::Durations.rng(1));
        check_optimum(&name, &problem);
        let value = |_| outputs(&problem, &random_point(&problem.variables, &mut rng))[0];
        let deviation = stats::deviation(&(0..4000).map(value).collect::<Vec<_>>());
        assert!(problem.noisy && (deviation - 10.0).abs() < 1.0, "{name}: {deviation}");
    }
}

#[test]
fn three_tenths_of_the_box_fail_and_only_an_optimum_at_the_edge_has_failing_neighbours() {
    for name in suite("failing").names() {
        let (problem, mut rng) = (problem("failing", &name, 3), Stream::Durations.rng(1));
        check_optimum(&name, &problem);
        let optimum = problem.optimum.as_ref().unwrap();
        // The share of failures in a box around `centre`, with this share of the full width.
        let mut failing_share = |centre: &[f64], width: f64| {
            let fails = |_: &i32| {
                let x = random_point(&problem.variables, &mut rng);
                let x: Vec<f64> = x.iter().zip(centre).map(|(x, c)| c + width * x).collect();
                (problem.simulator)(&x).is_none()
            };
            (0..2000).filter(fails).count() as f64 / 2000.0
        };
        assert!((failing_share(&[0.0; 8], 1.0) - 0.3).abs() < 0.03, "{name}");
        if name.ends_with("edge") {
            assert!((failing_share(optimum, 1e-4) - 0.5).abs() < 0.03, "{name}");
        } else {
            assert_eq!(failing_share(optimum, 0.07), 0.0, "{name}");
        }
    }
}

#[test]
fn the_seed_moves_the_optimum_of_noisy_and_failing_problems() {
    for (suite, name) in [("noisy", "steps"), ("failing", "ball-rastrigin-edge")] {
        assert_ne!(problem(suite, name, 11).optimum, problem(suite, name, 12).optimum, "{name}");
    }
}

#[test]
fn the_best_known_antenna_is_on_both_constraints() {
    let problem = problem("antenna", "yagi-band", 1);
    let rounded = [0.4947, 0.4420, 0.4183, 0.4280, 0.3882, 0.2174, 0.0840, 0.23, 0.23, 0.23];
    let (objectives, violations) = problem.split(&outputs(&problem, &rounded));
    assert!((objectives[0] + 11.08).abs() < 0.005, "{objectives:?}");
    assert!(violations.iter().all(|violation| violation.abs() < 0.03), "{violations:?}");
}

#[test]
fn the_cec_problems_agree_with_pymoo() {
    for name in ["g1", "g4", "g6", "g7", "g9", "g10"] {
        let problem = problem("constrained", name, 1);
        let checked = check_reference(name, &|_, x| outputs(&problem, x));
        // The last of pymoo's points is its optimum.
        let at_optimum = checked.last().unwrap()[0];
        assert!((at_optimum / best_known(&problem) - 1.0).abs() < 1e-8, "{name}");
    }
}

#[test]
fn published_designs_have_the_best_value_and_their_active_constraints() {
    let reducer = [3.5, 0.7, 17.0, 7.3, 7.715319911478, 3.350214666096, 5.28665446498];
    let designs: [(&str, &[f64], usize); 4] = [
        ("welded-beam", &[0.205729639786, 3.470488665628, 9.036623910358, 0.205729639786], 4),
        ("pressure-vessel", &[0.778168641375, 0.384649162628, 40.3196187240987, 200.0], 3),
        ("speed-reducer", &reducer, 4),
        ("spring", &[0.051689061106, 0.356717740365, 11.288965718481], 2),
    ];
    for (name, design, active) in designs {
        let problem = problem("constrained", name, 1);
        let outputs = outputs(&problem, design);
        assert!((outputs[0] / best_known(&problem) - 1.0).abs() < 1e-8, "{name}: {outputs:?}");
        assert!(outputs[1..].iter().all(|&g| g < 1e-6), "{name}: {outputs:?}");
        assert_eq!(outputs[1..].iter().filter(|&&g| g > -1e-6).count(), active, "{name}");
    }
}

#[test]
fn published_multi_objective_problems_agree_with_pymoo() {
    for scalable in &SCALABLE {
        let split = scalable.ranges.len() - 1;
        check_reference(scalable.name, &|_, x| (scalable.objectives)(&x[..split], &x[split..]));
    }
    check_reference("welded-beam", &|_, x| outputs(&problem("pareto", "welded-beam", 1), x));
}

#[test]
fn the_published_pareto_front_lies_at_the_shift() {
    for (index, scalable) in SCALABLE.iter().enumerate() {
        let (position, moved) = (vec![0.3; scalable.ranges.len() - 1], shift(index, 11));
        let front = (scalable.objectives)(&position, &vec![scalable.best; moved.len()]);
        let x = [&position[..], &moved].concat();
        let at = |seed| outputs(&problem("pareto", scalable.name, seed), &x);
        assert_eq!(at(11), front);
        assert!(at(12).last() > front.last());
        assert!(moved.iter().all(|x| (0.15..0.35).contains(&(x - 0.5).abs())));
    }
}

/// The ideal point is that of Tanabe and Ishibuchi (2020), who call the problem RE3-5-4.
#[test]
fn the_crash_problem_has_its_published_ideal_point() {
    let crash = problem("pareto", "crash", 1);
    let corner = |bits: u32| [0, 1, 2, 3, 4].map(|i| f64::from(1 + 2 * (bits >> i & 1)));
    for (objective, ideal) in [1_661.707_822_5, 6.1428, 0.0394].into_iter().enumerate() {
        let values = (0..32).map(|bits| outputs(&crash, &corner(bits))[objective]);
        assert!((values.fold(f64::INFINITY, f64::min) - ideal).abs() < 1e-9);
    }
}
