//! The batches of SA-COSO, SHPSO and SAEA-HAS, and the code that only their options reach.

use saea_core::study::{Spec, Value};
use saea_core::{End, Resumed};
use saea_simulators::classic::ellipsoid;

use crate::harness::{self, Simulator, Study, assert_beats_random_search, text};

const DIM: usize = 6;

fn shifted_ellipsoid(x: &[f64]) -> f64 {
    ellipsoid(&Vec::from_iter(x.iter().map(|x| x - 0.8)))
}

/// A study of the unit cube.
fn spec(algorithm: &str, options: &[(&str, Value)], budget: u32) -> Spec {
    let mut spec = harness::spec(algorithm, budget, DIM, (0.0, 1.0));
    spec.algorithm
        .options
        .extend(options.iter().map(|(key, value)| ((*key).into(), value.clone())));
    spec
}

/// Runs a study with a slot for every point.
fn run(spec: &Spec, function: fn(&[f64]) -> f64) -> Study {
    Study::new(spec, &Simulator::scalar(function)).slots(usize::MAX).run()
}

fn batch_sizes(algorithm: &str, variant: &str, budget: u32) -> Vec<usize> {
    run(&spec(algorithm, &[("variant", text(variant))], budget), shifted_ellipsoid).batch_sizes
}

/// The coordinates in which two points differ.
fn differing(a: &[f64], b: &[f64]) -> Vec<usize> {
    (0..DIM).filter(|&i| a[i] != b[i]).collect()
}

#[test]
fn sa_coso_evaluates_the_first_move_in_full_and_few_particles_after_it() {
    let sizes = batch_sizes("sa-coso", "sa-coso", 350);
    assert_eq!(sizes[..2], [230, 30 + 1]);
    assert!(sizes[2..].iter().all(|&size| size < 20), "{sizes:?}");
}

#[test]
fn sa_cosos_baselines_evaluate_what_they_cannot_approximate() {
    // The best SL-PSO particle may stay where it is.
    assert!(matches!(batch_sizes("sa-coso", "coso", 700)[..3], [230, 229..=230, 229..=230]));
    assert!(matches!(batch_sizes("sa-coso", "fespso", 100)[..3], [30, 30, 10..30]));
    assert_eq!(batch_sizes("sa-coso", "rbf-slpso", 204), [200, 1, 1, 1, 1]);
}

#[test]
fn shpso_alternates_the_models_optimum_with_the_screened_particles() {
    assert!(matches!(batch_sizes("shpso", "shpso", 200)[..5], [100, 1, 2..50, 1, 2..50]));
    assert!(matches!(batch_sizes("shpso", "rbf-pso", 200)[..3], [100, 2..50, 2..50]));
    assert_eq!(batch_sizes("shpso", "rbf-gl", 103), [100, 1, 1, 1]);
}

#[test]
fn saea_has_advances_its_axes_together_and_can_stop_after_its_infill_points() {
    for mutation_point in [true, false] {
        let options = [
            ("stop_after_infill", Value::Boolean(true)),
            ("mutation_point", Value::Boolean(mutation_point)),
        ];
        let study = run(&spec("saea-has", &options, 1000), shifted_ellipsoid);
        assert_eq!(study.optimizer.end(), Some(End::Algorithm));
        let (points, values, sizes) = (study.points(), study.output("y"), &study.batch_sizes);
        let (centre, first_batch) = ([0.5; DIM], 1 + 3 * DIM + 5 * DIM);
        assert_eq!((&sizes[..2], &points[0][..]), (&[first_batch, DIM][..], &centre[..]));

        // The second batch has one point on each axis. Then come more samples of the axes, and
        // last the infill points, one at a time.
        let axes = points[first_batch..][..DIM].iter().flat_map(|x| differing(x, &centre));
        assert_eq!(Vec::from_iter(axes), Vec::from_iter(0..DIM));
        let on_axes = points[first_batch..].iter().take_while(|x| differing(x, &centre).len() == 1);
        let infill = first_batch + on_axes.count()..points.len();
        assert_eq!(infill.len(), 5 * DIM);
        assert!(sizes.ends_with(&[1; 5 * DIM]));

        let is_mutant = |index: usize| {
            let best = (0..index).min_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap();
            differing(&points[index], &points[best]).len() == 1
        };
        // The last mutation has a range of zero, so the population's best member replaces it.
        assert_eq!((infill.start + 1..infill.end - 1).step_by(2).all(is_mutant), mutation_point);
    }
}

#[test]
fn saea_has_shares_a_tight_budget_between_hypercube_and_infill() {
    let study = run(&spec("saea-has", &[], 3 * DIM as u32 + 1 + 8), shifted_ellipsoid);
    assert_eq!(study.batch_sizes, [3 * DIM + 1 + 4, 1, 1, 1, 1]);
}

#[test]
fn saea_has_chooses_the_composite_model_for_a_separable_function_even_if_the_centre_fails() {
    let failing_centre = |x: &[f64]| if x == [0.5; DIM] { f64::NAN } else { shifted_ellipsoid(x) };
    for function in [shifted_ellipsoid, failing_centre] {
        let with = |model| run(&spec("saea-has", &[("model", text(model))], 110), function);
        let chosen = with("contrast");
        assert!(chosen.designs() == with("composite").designs());
        assert!(chosen.designs() != with("plain").designs());
        assert_beats_random_search(&[chosen], 0.01, &Study::best);
    }
}

#[test]
fn the_size_of_a_penalty_value_does_not_affect_the_models() {
    for (algorithm, option, budget) in [
        ("sa-coso", ("variant", text("rbf-slpso")), 230),
        ("shpso", ("variant", text("rbf-gl")), 102),
        ("saea-has", ("mutation_point", Value::Boolean(false)), 130),
    ] {
        let spec = spec(algorithm, &[option], budget);
        let designs = |bad: f64| {
            let function = move |x: &[f64]| if x[0] < 0.1 { bad } else { shifted_ellipsoid(x) };
            Study::new(&spec, &Simulator::scalar(function)).run().designs()
        };
        // The first is less than a billion times the other values, so it is an ordinary value.
        let [ordinary, penalty, huge] = [1e8, 1e12, 1e300].map(designs);
        assert!(penalty == huge && penalty != ordinary, "{algorithm}");
    }
}

#[test]
fn training_subsets_and_baselines_resume_bit_for_bit() {
    for (algorithm, option, budget) in [
        ("saea-has", ("max_points", Value::Integer(20)), 130),
        ("saea-has", ("scaled", Value::Boolean(false)), 130),
        ("sa-coso", ("max_points", Value::Integer(20)), 300),
        ("sa-coso", ("variant", text("rbf-slpso")), 230),
        ("sa-coso", ("variant", text("coso")), 700),
        ("shpso", ("variant", text("rbf-gl")), 110),
    ] {
        let whole = run(&spec(algorithm, &[option], budget), shifted_ellipsoid);
        let mut resumed = Study::new(&whole.spec, &whole.simulator).slots(usize::MAX);
        let mut batches = 0;
        while resumed.step() {
            if batches < resumed.batch_sizes.len() {
                batches += 1;
                assert_eq!(resumed.resume(), Resumed::Exactly);
            }
        }
        assert!(resumed.designs() == whole.designs(), "{}", whole.spec.algorithm);
    }
}
