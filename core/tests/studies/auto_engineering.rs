//! The quality of `auto` with limits, choices, failures, noise and several objectives. The limits
//! leave room for other seeds and processors.

use std::collections::VecDeque;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use saea_core::study::{
    Constraint, Direction, Domain, Objective, Outcome, Record, Scale, Spec, Value, Variable,
};
use saea_core::{Optimizer, Past, Resumed};

/// The outputs `y` and `z` at a point. NaN fails.
type Simulator = fn(&Record) -> [f64; 2];

struct Run {
    optimizer: Optimizer,
    points: Vec<Record>,
    outputs: Vec<[f64; 2]>,
}

fn spec(dim: usize, budget: u32) -> Spec {
    let mut spec = Spec::default();
    (spec.name, spec.simulator.name, spec.budget) = ("test".into(), "test".into(), budget);
    spec.variables = (0..dim).map(|i| Variable::continuous(format!("x{i}"), 0.0, 1.0)).collect();
    spec.objectives.push(Objective::new("y", Direction::Minimize));
    spec
}

/// At every `pause`th result, the optimiser is resumed from what would be stored.
fn run(spec: &Spec, seed: u64, slots: usize, pause: usize, simulate: Simulator) -> Run {
    let mut spec = spec.clone();
    spec.seed = Some(seed);
    let mut optimizer = Optimizer::new(&spec).unwrap();
    let (mut history, mut outputs, mut running) = (Vec::<Past>::new(), Vec::new(), VecDeque::new());
    loop {
        while running.len() < slots
            && let Some(proposal) = optimizer.ask()
        {
            running.push_back(proposal);
        }
        let Some(proposal) = running.pop_front() else { break };
        outputs.push(simulate(&proposal.point));
        let named = ["y", "z"].into_iter().zip(outputs[proposal.index]);
        let outcome =
            Outcome::Succeeded(named.map(|(k, v)| (k.into(), Value::Double(v))).collect());
        optimizer.tell(proposal.index, &outcome);
        history.push((proposal.point, outcome).into());
        if history.len().is_multiple_of(pause) {
            let snapshot = optimizer.snapshot();
            let resumed = Optimizer::resume(&spec, history.clone(), Some(&snapshot)).unwrap();
            assert_eq!(resumed.1, Resumed::Exactly);
            optimizer = resumed.0;
        }
    }
    assert_eq!(history.len(), spec.budget as usize);
    Run { optimizer, points: history.into_iter().map(|past| past.point).collect(), outputs }
}

/// Of a figure over three seeds.
fn median(spec: &Spec, slots: usize, simulate: Simulator, figure: impl Fn(&Run) -> f64) -> f64 {
    let mut figures = [1, 2, 3].map(|seed| figure(&run(spec, seed, slots, usize::MAX, simulate)));
    figures.sort_by(f64::total_cmp);
    println!("{slots} slots: {figures:?}");
    figures[1]
}

fn least(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::INFINITY, f64::min)
}

fn x(point: &Record, k: usize) -> f64 {
    point[k].as_f64().unwrap()
}

/// Of the first four variables from `centre`, squared.
fn distance(point: &Record, centre: [f64; 4]) -> f64 {
    centre.iter().enumerate().map(|(k, c)| (x(point, k) - c).powi(2)).sum()
}

/// One part in 2,000 of the box is feasible. The least feasible `y` is 2.0.
fn limited() -> (Spec, Simulator) {
    let mut spec = spec(4, 80);
    spec.constraints.push(Constraint::new("z", None, Some(0.01)));
    (spec, |p| [(0..4).map(|k| x(p, k)).sum(), distance(p, [0.8, 0.15, 0.4, 0.85])])
}

/// The best choice and the best integer each move the best value of a real variable.
fn mixed() -> (Spec, Simulator) {
    let mut spec = spec(5, 90);
    let steels = ["S235", "S355", "S460", "304L", "316L"].map(|name| Value::Text(name.into()));
    spec.variables[2].domain = Domain::Choices(steels.into());
    spec.variables[3].domain = Domain::Integer { min: 1, max: 12, scale: Scale::Linear };
    spec.variables[4].domain = Domain::Continuous { min: 1e-6, max: 1.0, scale: Scale::Log };
    (spec, |p| {
        let (Value::Text(steel), Value::Integer(ribs)) = (&p[2], &p[3]) else { panic!("{p:?}") };
        let (price, best) = match steel.as_str() {
            "304L" => (0.0, 0.7),
            "S235" => (0.3, 0.2),
            "316L" => (0.8, 0.5),
            _ => (0.5, 0.9),
        };
        let ribs = *ribs as f64;
        let misses = [
            x(p, 0) - best,
            x(p, 1) - ribs / 12.0,
            (ribs - 4.0) / 6.0,
            x(p, 4).log10() / 4.0 + 1.0,
        ];
        [price + misses.iter().map(|miss| miss * miss).sum::<f64>(), 0.0]
    })
}

/// 30% of the box fails. The least `y` is 0.04, on the edge of that part.
fn failing() -> (Spec, Simulator) {
    (spec(4, 150), |p| {
        [if x(p, 0) > 0.7 { f64::NAN } else { distance(p, [0.9, 0.3, 0.6, 0.2]) }, 0.0]
    })
}

const QUIETEST: [f64; 4] = [0.7, 0.25, 0.35, 0.8];

fn noisy() -> (Spec, Simulator) {
    let mut spec = spec(4, 120);
    spec.noisy = true;
    (spec, |p| {
        let seed = (0..4).fold(0, |seed: u64, k| seed.rotate_left(13) ^ x(p, k).to_bits());
        let noise: f64 = rand_chacha::ChaCha8Rng::seed_from_u64(seed).sample(StandardNormal);
        [distance(p, QUIETEST) + 0.04 * noise, 0.0]
    })
}

/// The front is the line y + z = 1, cut by a limit to y ≥ 0.2.
fn conflicting() -> (Spec, Simulator) {
    let mut spec = spec(4, 80);
    spec.objectives.push(Objective::new("z", Direction::Minimize));
    spec.constraints.push(Constraint::new("y", Some(0.2), None));
    (spec, |p| [x(p, 0), 1.0 - x(p, 0) + 3.0 * distance(p, [x(p, 0), 0.2, 0.75, 0.3])])
}

/// The lightest cantilever of five segments with a given deflection, whose `y` is 1.33996. The
/// default tolerance is a ten-millionth of the deflection's scale.
fn equal() -> (Spec, Simulator) {
    let mut spec = spec(5, 80);
    spec.constraints.push(Constraint::new("z", Some(0.0), Some(0.0)));
    (spec, |p| {
        let sides = [0, 1, 2, 3, 4].map(|k| 1.0 + 9.0 * x(p, k));
        let shares = [61.0, 37.0, 19.0, 7.0, 1.0].iter().zip(sides).map(|(a, s)| a / s.powi(3));
        [0.0624 * sides.iter().sum::<f64>(), 1e3 * (shares.sum::<f64>() - 1.0)]
    })
}

#[test]
fn it_follows_the_narrow_band_of_an_equality_to_the_best_point() {
    let (spec, simulate) = equal();
    let best = |run: &Run| least(run.outputs.iter().filter(|o| o[1].abs() <= 1e-4).map(|o| o[0]));
    assert!(median(&spec, 1, simulate, best) < 1.37);
    assert!(median(&spec, 6, simulate, best) < 1.9);
}

#[test]
fn it_spreads_a_front_along_an_equality() {
    let mut spec = spec(3, 60);
    spec.objectives.push(Objective::new("z", Direction::Minimize));
    spec.constraints.push(Constraint::new("h", Some(0.0), Some(0.0)));
    let mut optimizer = Optimizer::new(&spec).unwrap();
    let mut tenths = std::collections::BTreeSet::new();
    while let Some(proposal) = optimizer.ask() {
        let [a, b, c] = [0, 1, 2].map(|k| x(&proposal.point, k));
        let h = (2.0 * b).exp() - 1.5 - 2.0 * a * c - (3.0 * a).sin();
        let loss = 2.0 * (c - 0.6).powi(2);
        if h.abs() <= 1e-4 && loss < 0.02 {
            tenths.insert((9.999 * a) as u8);
        }
        let named = [("y", a), ("z", 1.0 - a + loss), ("h", h)];
        let outputs = named.into_iter().map(|(k, v)| (k.into(), Value::Double(v))).collect();
        optimizer.tell(proposal.index, &Outcome::Succeeded(outputs));
    }
    assert!(tenths.len() >= 8, "{tenths:?}");
}

#[test]
fn it_finds_a_small_feasible_region_and_the_best_point_on_its_edge() {
    let (spec, simulate) = limited();
    let best = |run: &Run| least(run.outputs.iter().filter(|o| o[1] <= 0.01).map(|o| o[0]));
    assert!(median(&spec, 1, simulate, best) < 2.001);
    assert!(median(&spec, 6, simulate, best) < 2.01);
}

#[test]
fn it_finds_the_best_choice_integer_and_magnitude_together() {
    let (spec, simulate) = mixed();
    assert!(median(&spec, 1, simulate, |run| least(run.outputs.iter().map(|o| o[0]))) < 1e-3);
}

#[test]
fn it_fails_less_as_it_learns_and_still_reaches_an_optimum_on_the_edge() {
    let (spec, simulate) = failing();
    let share = |outputs: &[[f64; 2]]| {
        outputs.iter().filter(|o| o[0].is_nan()).count() as f64 / outputs.len() as f64
    };
    assert!(median(&spec, 1, simulate, |run| least(run.outputs.iter().map(|o| o[0]))) < 0.045);
    assert!(
        median(&spec, 1, simulate, |run| share(&run.outputs[..75]) - share(&run.outputs[75..]))
            > 0.0
    );
}

#[test]
fn it_keeps_out_of_failures_away_from_the_optimum() {
    let simulate: Simulator =
        |p| [if x(p, 0) > 0.7 { f64::NAN } else { distance(p, [0.6, 0.3, 0.6, 0.2]).sqrt() }, 0.0];
    let failures = |run: &Run| run.outputs[40..].iter().filter(|o| o[0].is_nan()).count() as f64;
    assert!(median(&spec(4, 80), 1, simulate, failures) < 4.0);
}

#[test]
fn with_noise_the_answer_beats_the_luckiest_result_and_knows_its_own_error() {
    let (spec, simulate) = noisy();
    let truth = |run: &Run, index: usize| distance(&run.points[index], QUIETEST);
    let answer = |run: &Run| run.optimizer.recommend().unwrap();
    let luckiest = |run: &Run| {
        let by_value = |&a: &usize, &b: &usize| run.outputs[a][0].total_cmp(&run.outputs[b][0]);
        truth(run, (0..run.outputs.len()).min_by(by_value).unwrap())
    };
    let error = median(&spec, 1, simulate, |run| truth(run, answer(run).index));
    assert!(error < 0.5 * median(&spec, 1, simulate, luckiest));
    let misjudged = median(&spec, 1, simulate, |run| {
        let estimate = answer(run).expected["y"];
        assert!(estimate.standard_error < 0.02, "half the noise");
        (estimate.value - truth(run, answer(run).index)).abs() / estimate.standard_error
    });
    assert!(misjudged < 3.0);
}

#[test]
fn it_covers_the_feasible_part_of_a_front() {
    let (spec, simulate) = conflicting();
    // How far the best result that is within the limit and under some `y` stays from the front.
    let widest_gap = |run: &Run| {
        let gap = |y: f64| {
            let under = run.outputs.iter().filter(|o| (0.2..=y).contains(&o[0]));
            least(under.map(|o| o[1])) - (1.0 - y)
        };
        (25..=100).map(|k| gap(f64::from(k) / 100.0)).fold(0.0, f64::max)
    };
    assert!(median(&spec, 1, simulate, widest_gap) < 0.06);
    assert!(median(&spec, 6, simulate, widest_gap) < 0.08);
}

#[test]
fn each_kind_of_study_resumes_bit_for_bit() {
    for (spec, simulate) in [limited(), equal(), mixed(), failing(), noisy(), conflicting()] {
        let [whole, resumed] = [usize::MAX, 3].map(|pause| run(&spec, 1, 1, pause, simulate));
        assert!(whole.points == resumed.points, "{spec:?}");
    }
}
