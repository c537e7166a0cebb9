use rand::{RngExt, SeedableRng};

use super::*;
use crate::linalg::testing::{assert_close, assert_gradient};
use crate::rng::Generator;
use crate::study::{LinearConstraint, Scale, Value};

fn space() -> Space {
    let mut width = Variable::continuous("width", 0.1, 80.3);
    width.start = Some(Value::Double(40.7));
    Space::new(
        &[
            Variable::continuous("fixed", 3.0, 3.0),
            width,
            Variable::new("damping", Domain::Continuous { min: 1e-4, max: 0.3, scale: Scale::Log }),
            Variable::new("ribs", Domain::Integer { min: 1, max: 8, scale: Scale::Linear }),
            Variable::new(
                "steel",
                Domain::Choices(vec![Value::Text("a".into()), Value::Text("b".into())]),
            ),
        ],
        &[],
    )
}

fn printed(point: &Record) -> Vec<String> {
    point.values().map(Value::to_string).collect()
}

#[test]
fn coordinates_outside_the_cube_give_the_exact_bounds() {
    assert_eq!(
        printed(&space().design_at(&[-1.0, f64::NAN, 0.0, 0.0])),
        ["3.0", "0.1", "0.0001", "1", "a"]
    );
    assert_eq!(
        printed(&space().design_at(&[f64::INFINITY, 1.0, 2.0, 1.0])),
        ["3.0", "80.3", "0.3", "8", "b"]
    );
}

#[test]
fn a_start_value_comes_back_exactly() {
    let space = space();
    let point = space.design_at(&[space.start()[0].unwrap(), 0.5, 0.5, 0.5]);
    assert_eq!(point["width"], Value::Double(40.7));
}

#[test]
fn encoding_undoes_decoding() {
    let space = space();
    for step in 0..=100 {
        let u = f64::from(step) / 100.0;
        let point = space.design_at(&[u; 4]);
        let x = space.coordinates_of(&point).unwrap();
        assert!((x[0] - u).abs() < 1e-14 && (x[1] - u).abs() < 1e-14);
        assert_eq!(printed(&space.design_at(&x))[3..], printed(&point)[3..]);
    }
}

#[test]
fn snapping_gives_the_coordinates_of_the_design() {
    let (space, mut rng) = (space(), Generator::seed_from_u64(1));
    assert_eq!(
        space.kinds(),
        [
            VariableKind::Continuous,
            VariableKind::Continuous,
            VariableKind::Ordered(8),
            VariableKind::Choice(2)
        ]
    );
    for _ in 0..1000 {
        let mut x = [(); 4].map(|()| rng.random_range(-0.1..1.1));
        let stored = space.coordinates_of(&space.design_at(&x)).unwrap();
        space.snap(&mut x);
        assert_eq!(x[..], stored);
    }
}

fn linear(weights: &[f64], min: Option<f64>, max: Option<f64>) -> LinearConstraint {
    let terms = weights.iter().enumerate().map(|(j, &weight)| (format!("x{j}"), weight));
    LinearConstraint::new(terms.filter(|term| term.1 != 0.0), min, max)
}

fn of(domains: impl IntoIterator<Item = Domain>, linear: &[LinearConstraint]) -> Space {
    let named = domains.into_iter().enumerate().map(|(j, d)| Variable::new(format!("x{j}"), d));
    Space::new(&named.collect::<Vec<_>>(), linear)
}

const UNIT: Domain = Domain::Continuous { min: 0.0, max: 1.0, scale: Scale::Linear };

#[test]
fn a_repair_is_the_nearest_point_of_the_region() {
    let space = of([UNIT; 3], &[linear(&[1.0, 1.0, 1.0], Some(1.0), Some(1.0))]);
    let mut x = [1.0, 0.8, 0.1];
    assert!(space.repair(&mut x));
    x.iter().zip([0.6, 0.4, 0.0]).for_each(|(&x, nearest)| assert_close(x, nearest, 1e-12));
    assert!(!space.repair(&mut x));
}

/// The constraints are drawn around a known design, so a feasible design exists.
#[test]
fn repairs_meet_random_constraints_on_every_kind_of_variable() {
    let mut rng = Generator::seed_from_u64(2);
    let kinds = [
        Domain::Continuous { min: -300.0, max: 50.0, scale: Scale::Linear },
        Domain::Continuous { min: 1e-6, max: 1e3, scale: Scale::Log },
        Domain::Integer { min: -3, max: 12, scale: Scale::Linear },
        Domain::Stepped { min: 0.1, max: 2.0, step: 0.1, scale: Scale::Log },
        UNIT,
    ];
    for case in 0..300 {
        let dim = rng.random_range(2..7);
        let domains: Vec<_> = (0..dim).map(|_| kinds[rng.random_range(0..5)].clone()).collect();
        let anywhere = |rng: &mut Generator| (0..dim).map(|_| rng.random()).collect::<Vec<f64>>();
        let known = of(domains.clone(), &[]).design_at(&anywhere(&mut rng));
        let mut constraints = Vec::new();
        for k in 0..rng.random_range(1..5) {
            let weights: Vec<f64> = (0..dim).map(|_| rng.random_range(-3..=3).into()).collect();
            let sum = linear(&weights, None, None).sum(&known).0;
            let room = if k == 0 && case % 3 == 0 { 0.0 } else { rng.random_range(0.01..5.0) };
            constraints.push(linear(&weights, (k != 1).then_some(sum - room), Some(sum + room)));
        }
        let space = of(domains, &constraints);
        assert!(space.has_feasible_design(), "case {case}");
        for _ in 0..20 {
            let mut x = anywhere(&mut rng);
            space.enforce_linear(&mut x);
            let design = space.design_at(&x);
            for limit in &constraints {
                let (sum, tolerance) =
                    (limit.sum(&design).0, if limit.min == limit.max { 1e-9 } else { 0.0 });
                let within = sum <= limit.max.unwrap() + tolerance
                    && limit.min.is_none_or(|min| sum >= min - tolerance);
                assert!(within, "case {case}: {limit} at {design:?}");
            }
        }
    }
}

#[test]
fn the_gradient_of_a_linear_violation_matches_finite_differences() {
    let log = Domain::Continuous { min: 0.1, max: 10.0, scale: Scale::Log };
    let space = of([log, UNIT, UNIT], &[linear(&[2.0, 0.0, -1.0], Some(1.0), Some(3.0))]);
    assert_eq!(space.linear_inequality_count(), 2);
    for (inequality, x) in [(0, [0.8, 0.5, 0.3]), (1, [0.1, 0.5, 0.3])] {
        let mut violation = |x: &[f64], g: &mut [f64]| space.linear_violation(inequality, x, g);
        assert!(violation(&x, &mut [0.0; 3]) > 0.0 && !space.satisfies_linear(&x));
        assert_gradient(&mut violation, &x, 1e-6, 1e-8);
    }
}
