//! The ask/tell loop that all these tests share, and the comparison with random search.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use saea_core::study::{
    AlgorithmSpec, Direction, Objective, Outcome, Record, Spec, Value, Variable,
};
use saea_core::{End, Optimizer, Past, Resumed};

/// The algorithms of the five papers.
pub(crate) const PAPERS: [&str; 5] = ["fsapso", "vsmpso", "sa-coso", "shpso", "saea-has"];
/// The names of a simulator's outputs.
const OUTPUTS: [&str; 3] = ["y", "z", "h"];

/// A study that minimises `y` over the variables `x0`, `x1`, …, which all have the same range.
pub(crate) fn spec(algorithm: &str, budget: u32, dim: usize, (min, max): (f64, f64)) -> Spec {
    let mut spec = Spec::default();
    (spec.name, spec.simulator.name) = ("test".into(), "test".into());
    (spec.algorithm, spec.budget) = (AlgorithmSpec::named(algorithm), budget);
    spec.variables = (0..dim).map(|i| Variable::continuous(format!("x{i}"), min, max)).collect();
    spec.objectives.push(Objective::new("y", Direction::Minimize));
    spec
}

/// A study of three variables from -2 to 3, whose budget goes well past the initial design.
pub(crate) fn small_spec(algorithm: &str) -> Spec {
    let budget = match algorithm {
        "auto" | "random" => 50,
        "fsapso" => 80,
        "sa-coso" => 420,
        "shpso" => 220,
        _ => 150,
    };
    seeded(&spec(algorithm, budget, 3, (-2.0, 3.0)), 7)
}

pub(crate) fn seeded(spec: &Spec, seed: u64) -> Spec {
    let mut spec = spec.clone();
    spec.seed = Some(seed);
    spec
}

pub(crate) fn text(word: &str) -> Value {
    Value::Text(word.into())
}

/// The values of a design whose variables are all numbers.
pub(crate) fn numbers(design: &Record) -> Vec<f64> {
    design.values().map(|value| value.as_f64().unwrap()).collect()
}

/// The lowest value that is not NaN, or infinity if there is none.
pub(crate) fn lowest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::INFINITY, f64::min)
}

type Function = dyn Fn(&Record) -> Vec<f64> + Send + Sync;

/// Computes the outputs `y`, `z` and `h`, or the first of them. A NaN makes the evaluation fail.
#[derive(Clone)]
pub(crate) struct Simulator(Arc<Function>);

impl Simulator {
    pub(crate) fn new(outputs: impl Fn(&Record) -> Vec<f64> + Send + Sync + 'static) -> Self {
        Self(Arc::new(outputs))
    }

    /// A simulator with numeric variables and the one output `y`.
    pub(crate) fn scalar(y: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Self {
        Self::new(move |design| vec![y(&numbers(design))])
    }

    pub(crate) fn outcome(&self, design: &Record) -> Outcome {
        let values = (self.0)(design);
        if values.iter().any(|value| value.is_nan()) {
            return Outcome::Failed;
        }
        let named = OUTPUTS.into_iter().zip(values);
        Outcome::Succeeded(named.map(|(name, value)| (name.into(), Value::Double(value))).collect())
    }
}

/// Runs a study as a coordinator does, and stores what a coordinator stores.
pub(crate) struct Study {
    pub(crate) spec: Spec,
    pub(crate) simulator: Simulator,
    pub(crate) optimizer: Optimizer,
    pub(crate) evaluations: Vec<Past>,
    /// The latest snapshot. It is taken only when the optimiser's revision changes.
    pub(crate) snapshot: Option<Vec<u8>>,
    /// The size of each group of points that were issued together.
    pub(crate) batch_sizes: Vec<usize>,
    /// The pending evaluations, with the oldest first.
    running: VecDeque<usize>,
    slots: usize,
    newest_ends_first: bool,
}

impl Study {
    /// A study with one slot.
    pub(crate) fn new(spec: &Spec, simulator: &Simulator) -> Self {
        Self {
            spec: spec.clone(),
            simulator: simulator.clone(),
            optimizer: Optimizer::new(spec).unwrap(),
            evaluations: Vec::new(),
            snapshot: None,
            batch_sizes: Vec::new(),
            running: VecDeque::new(),
            slots: 1,
            newest_ends_first: false,
        }
    }

    /// Lets this many evaluations run at once.
    pub(crate) fn slots(self, slots: usize) -> Self {
        Self { slots, ..self }
    }

    /// Makes the results arrive in reverse order.
    pub(crate) fn newest_ends_first(self) -> Self {
        Self { newest_ends_first: true, ..self }
    }

    /// Ends one running evaluation, and fills the free slots. Returns whether any is running.
    pub(crate) fn step(&mut self) -> bool {
        let running = &mut self.running;
        let ended = if self.newest_ends_first { running.pop_back() } else { running.pop_front() };
        if let Some(index) = ended {
            self.tell(index, self.simulator.outcome(&self.evaluations[index].point));
        }
        let (revision, before) = (self.optimizer.revision(), self.evaluations.len());
        while self.running.len() < self.slots
            && let Some(proposal) = self.optimizer.ask()
        {
            assert_eq!(proposal.index, self.evaluations.len());
            self.running.push_back(proposal.index);
            self.evaluations.push((proposal.point, Outcome::Pending).into());
        }
        if self.spec.algorithm.name == "auto" && self.optimizer.end().is_none() {
            assert_eq!(self.running.len(), self.slots, "`auto` fills every free slot at once");
        }
        if self.evaluations.len() > before {
            self.batch_sizes.push(self.evaluations.len() - before);
        }
        if self.optimizer.revision() != revision {
            self.snapshot = Some(self.optimizer.snapshot());
        }
        !self.running.is_empty()
    }

    /// Records an outcome. A failed evaluation may get another one later.
    pub(crate) fn tell(&mut self, index: usize, outcome: Outcome) {
        self.running.retain(|&other| other != index);
        self.optimizer.tell(index, &outcome);
        self.evaluations[index].outcome = outcome;
    }

    /// Replaces the optimiser by one that is resumed from the evaluations and the snapshot.
    pub(crate) fn resume(&mut self) -> Resumed {
        let (evaluations, snapshot) = (self.evaluations.clone(), self.snapshot.as_deref());
        let (optimizer, resumed) = Optimizer::resume(&self.spec, evaluations, snapshot).unwrap();
        self.optimizer = optimizer;
        resumed
    }

    /// Runs the study to its end.
    pub(crate) fn run(self) -> Self {
        self.run_resuming_every(usize::MAX)
    }

    /// Runs the study to its end, and resumes it from storage each time after this many steps.
    pub(crate) fn run_resuming_every(mut self, steps: usize) -> Self {
        let mut count = 0usize;
        while self.step() {
            count += 1;
            if count.is_multiple_of(steps) {
                assert_eq!(self.resume(), Resumed::Exactly);
            }
        }
        self
    }

    pub(crate) fn points(&self) -> Vec<Vec<f64>> {
        self.evaluations.iter().map(|past| numbers(&past.point)).collect()
    }

    /// The designs as text, which is equal only if all their bits are equal.
    pub(crate) fn designs(&self) -> Vec<String> {
        self.evaluations.iter().map(|past| format!("{:?}", past.point.as_slice())).collect()
    }

    /// One output of each evaluation, with NaN for a failure.
    pub(crate) fn output(&self, name: &str) -> Vec<f64> {
        let value = |past: &Past| match &past.outcome {
            Outcome::Succeeded(outputs) => outputs[name].as_f64().unwrap(),
            _ => f64::NAN,
        };
        self.evaluations.iter().map(value).collect()
    }

    /// The lowest `y` among the feasible results, or infinity if there is none.
    pub(crate) fn best(&self) -> f64 {
        lowest(self.evaluations.iter().filter_map(|past| match &past.outcome {
            Outcome::Succeeded(outputs) if self.spec.violation(outputs) == 0.0 => {
                outputs["y"].as_f64()
            }
            _ => None,
        }))
    }

    #[track_caller]
    pub(crate) fn assert_distinct(&self) {
        assert_eq!(HashSet::<String>::from_iter(self.designs()).len(), self.evaluations.len());
    }

    /// Asserts that the whole budget was spent on distinct designs within the bounds.
    #[track_caller]
    pub(crate) fn assert_spent(&self) {
        assert_eq!(self.optimizer.end(), Some(End::Budget));
        assert_eq!(self.evaluations.len(), self.spec.budget as usize);
        self.assert_distinct();
        for past in &self.evaluations {
            assert_eq!(self.spec.design(&past.point).as_ref(), Ok(&past.point));
        }
    }

    /// Runs the study to its end. Asserts that a second run, which is resumed each time after this
    /// many steps, evaluates the same designs.
    #[track_caller]
    pub(crate) fn assert_resumes_bit_for_bit(&mut self, steps: usize) {
        while self.step() {}
        let again = Self::new(&self.spec, &self.simulator).slots(self.slots);
        assert!(again.run_resuming_every(steps).designs() == self.designs(), "{:?}", self.spec);
    }
}

/// A measure of a finished study. Lower is better.
pub(crate) type Measure<'a> = &'a dyn Fn(&Study) -> f64;

/// Three studies with the seeds 1, 2 and 3, which have not started.
pub(crate) fn three_seeds(spec: &Spec, simulator: &Simulator, slots: usize) -> [Study; 3] {
    [1, 2, 3].map(|seed| Study::new(&seeded(spec, seed), simulator).slots(slots))
}

fn sorted(runs: &[Study], measure: Measure<'_>) -> Vec<f64> {
    let mut values: Vec<f64> = runs.iter().map(measure).collect();
    values.sort_by(f64::total_cmp);
    values
}

pub(crate) fn median(runs: &[Study], measure: Measure<'_>) -> f64 {
    sorted(runs, measure)[runs.len() / 2]
}

/// Asserts that the median of `measure` over the finished `runs` is below `threshold`, and that
/// random search misses it.
#[track_caller]
pub(crate) fn assert_beats_random_search(runs: &[Study], threshold: f64, measure: Measure<'_>) {
    let (name, found) = (&runs[0].spec.algorithm, sorted(runs, measure));
    println!("{name}: {found:?} against {threshold}");
    assert!(found[found.len() / 2] < threshold);
    assert_random_search_misses(runs, threshold, measure);
}

/// Asserts that most `studies` find a feasible `y` below `threshold`, and that random search does
/// not. To save time, it runs them only as far as it needs to know that.
#[track_caller]
pub(crate) fn assert_most_reach(studies: &mut [Study], threshold: f64) {
    let mut needed = studies.len() / 2 + 1;
    for study in studies.iter_mut() {
        while needed > 0 && study.best() >= threshold && study.step() {}
        needed = needed.saturating_sub(usize::from(study.best() < threshold));
    }
    assert!(needed == 0, "{:?} against {threshold}", sorted(studies, &Study::best));
    assert_random_search_misses(studies, threshold, &Study::best);
}

/// Asserts that a threshold can tell good from bad: random search on the same problems, with the
/// same budget, must miss it with at least seven seeds of nine.
#[track_caller]
fn assert_random_search_misses(studies: &[Study], threshold: f64, measure: Measure<'_>) {
    let random_run = |seed: u64| {
        let original = &studies[seed as usize % studies.len()];
        let mut spec = seeded(&original.spec, seed);
        spec.algorithm = AlgorithmSpec::named("random");
        Study::new(&spec, &original.simulator).run()
    };
    let random = sorted(&Vec::from_iter((1..=9).map(random_run)), measure);
    assert!(random[2] >= threshold, "random search reaches {threshold} too: {random:?}");
}
