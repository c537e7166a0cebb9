//! What SA-COSO, SHPSO and SAEA-HAS hand out together, and the paths that only their options reach.

use saea_core::study::{Direction, Objective, Outcome, Spec, Value, Variable};
use saea_core::{End, Optimizer};

const DIM: usize = 6;

type Batch = Vec<Vec<f64>>;

fn bowl(x: &[f64]) -> f64 {
    x.iter().zip(1..).map(|(x, i)| f64::from(i) * (x - 0.8).powi(2)).sum()
}

fn text(word: &str) -> Value {
    Value::Text(word.into())
}

/// A study of the unit cube.
fn spec(algorithm: &str, options: &[(&str, Value)], budget: u32) -> Spec {
    let mut spec = Spec::default();
    (spec.name, spec.simulator.name) = ("test".into(), "test".into());
    (spec.budget, spec.algorithm.name) = (budget, algorithm.into());
    spec.algorithm
        .options
        .extend(options.iter().map(|(key, value)| ((*key).into(), value.clone())));
    spec.variables.extend((0..DIM).map(|i| Variable::continuous(format!("x{i}"), 0.0, 1.0)));
    spec.objectives.push(Objective::new("y", Direction::Minimize));
    spec
}

/// Runs with a worker for every point, and resumes from a snapshot after each batch if told to.
fn run(spec: &Spec, function: impl Fn(&[f64]) -> f64, resume: bool) -> (Vec<Batch>, End) {
    let mut optimizer = Optimizer::new(spec).unwrap();
    let (mut batches, mut evaluations) = (Vec::new(), Vec::new());
    loop {
        let proposals: Vec<_> = std::iter::from_fn(|| optimizer.ask()).collect();
        if proposals.is_empty() {
            return (batches, optimizer.end().unwrap());
        }
        let mut batch = Batch::new();
        for proposal in proposals {
            let x: Vec<f64> = proposal.point.values().filter_map(Value::as_f64).collect();
            let outcome =
                Outcome::Succeeded([("y".to_owned(), Value::Double(function(&x)))].into());
            optimizer.tell(proposal.index, &outcome);
            evaluations.push((proposal.point, outcome));
            batch.push(x);
        }
        batches.push(batch);
        if resume {
            let snapshot = optimizer.snapshot();
            optimizer = Optimizer::resume(spec, evaluations.clone(), Some(&snapshot)).unwrap().0;
        }
    }
}

fn sizes(algorithm: &str, variant: &str, budget: u32) -> Vec<usize> {
    let spec = spec(algorithm, &[("variant", text(variant))], budget);
    run(&spec, bowl, false).0.iter().map(Vec::len).collect()
}

fn best(batches: &[Batch]) -> &[f64] {
    batches.iter().flatten().min_by(|a, b| bowl(a).total_cmp(&bowl(b))).unwrap()
}

fn differing(a: &[f64], b: &[f64]) -> Vec<usize> {
    (0..DIM).filter(|&i| a[i] != b[i]).collect()
}

#[test]
fn sa_coso_evaluates_the_first_move_in_full_and_few_particles_after_it() {
    let both = sizes("sa-coso", "sa-coso", 350);
    assert_eq!(both[..2], [230, 30 + 1]);
    assert!(both[2..].iter().all(|&size| size < 20), "{both:?}");
}

#[test]
fn sa_cosos_baselines_evaluate_what_they_cannot_approximate() {
    // The best SL-PSO particle may stay where it is.
    assert!(matches!(sizes("sa-coso", "coso", 700)[..3], [230, 229..=230, 229..=230]));
    assert!(matches!(sizes("sa-coso", "fespso", 100)[..3], [30, 30, 10..30]));
    assert_eq!(sizes("sa-coso", "rbf-slpso", 204), [200, 1, 1, 1, 1]);
}

#[test]
fn shpso_alternates_the_models_optimum_with_the_screened_particles() {
    assert!(matches!(sizes("shpso", "shpso", 200)[..5], [100, 1, 2..50, 1, 2..50]));
    assert!(matches!(sizes("shpso", "rbf-pso", 200)[..3], [100, 2..50, 2..50]));
    assert_eq!(sizes("shpso", "rbf-gl", 103), [100, 1, 1, 1]);
}

#[test]
fn saea_has_advances_its_axes_together_and_can_stop_after_its_infill_points() {
    for mutation_point in [true, false] {
        let options = [
            ("stop_after_infill", Value::Boolean(true)),
            ("mutation_point", Value::Boolean(mutation_point)),
        ];
        let (batches, end) = run(&spec("saea-has", &options, 1000), bowl, false);
        assert_eq!(end, End::Algorithm);
        let centre = [0.5; DIM];
        assert_eq!((batches[0].len(), &batches[0][0][..]), (1 + 3 * DIM + 5 * DIM, &centre[..]));

        let axes =
            |batch: &Batch| batch.iter().flat_map(|x| differing(x, &centre)).collect::<Vec<_>>();
        assert_eq!(axes(&batches[1]), Vec::from_iter(0..DIM));
        let design = 1 + batches[1..].iter().take_while(|b| axes(b).len() == b.len()).count();
        assert_eq!(batches[design..].iter().map(Vec::len).collect::<Vec<_>>(), [1; 5 * DIM]);

        let is_mutant = |at: usize| differing(&batches[at][0], best(&batches[..at])).len() == 1;
        // The last mutant has no range left, and a best member takes its place.
        assert_eq!((design + 1..batches.len() - 1).step_by(2).all(is_mutant), mutation_point);
    }
}

#[test]
fn saea_has_shares_a_tight_budget_between_hypercube_and_infill() {
    let (batches, _) = run(&spec("saea-has", &[], 3 * DIM as u32 + 1 + 8), bowl, false);
    assert_eq!(batches.iter().map(Vec::len).collect::<Vec<_>>(), [3 * DIM + 1 + 4, 1, 1, 1, 1]);
}

#[test]
fn saea_has_chooses_the_composite_model_for_a_separable_function_even_if_the_centre_fails() {
    let holed = |x: &[f64]| if x == [0.5; DIM] { f64::NAN } else { bowl(x) };
    for function in [bowl, holed] {
        let with =
            |model| run(&spec("saea-has", &[("model", text(model))], 110), function, false).0;
        let chosen = with("contrast");
        assert!(chosen == with("composite") && chosen != with("plain"));
        assert!(bowl(best(&chosen)) < 0.01, "{}", bowl(best(&chosen)));
    }
}

#[test]
fn the_models_do_not_see_the_size_of_a_penalty() {
    for (algorithm, option, budget) in [
        ("sa-coso", ("variant", text("rbf-slpso")), 230),
        ("shpso", ("variant", text("rbf-gl")), 102),
        ("saea-has", ("mutation_point", Value::Boolean(false)), 130),
    ] {
        let spec = spec(algorithm, &[option], budget);
        let fenced = |value| run(&spec, |x| if x[0] < 0.1 { value } else { bowl(x) }, false).0;
        // The first is under a billion times the other values.
        let [ordinary, penalty, huge] = [1e8, 1e12, 1e300].map(fenced);
        assert!(penalty == huge && penalty != ordinary, "{algorithm}");
    }
}

#[test]
fn subsets_and_baselines_resume_bit_for_bit() {
    for (algorithm, option, budget) in [
        ("saea-has", ("max_points", Value::Integer(20)), 130),
        ("saea-has", ("scaled", Value::Boolean(false)), 130),
        ("sa-coso", ("max_points", Value::Integer(20)), 300),
        ("sa-coso", ("variant", text("rbf-slpso")), 230),
        ("sa-coso", ("variant", text("coso")), 700),
        ("shpso", ("variant", text("rbf-gl")), 110),
    ] {
        let spec = spec(algorithm, &[option], budget);
        assert!(run(&spec, bowl, true) == run(&spec, bowl, false), "{:?}", spec.algorithm);
    }
}
