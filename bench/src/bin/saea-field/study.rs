//! One study in process, with workers on a virtual clock.

use anyhow::{Context, Result};
use rand::RngExt;
use rand_distr::LogNormal;
use saea_core::Optimizer;
use saea_core::study::{
    AlgorithmSpec, Constraint, Direction, Domain, Objective, Outcome, Record, Scale, Spec, Value,
    Variable,
};

use crate::problem::{Axis, Goal, Limit};
use crate::suite::{Case, Stream};
use crate::trial::{Row, Trial};

/// Of the logarithm of a simulation's time.
const TIME_SPREAD: f64 = 0.5;
/// Before a choice's number, so that the optimiser meets it as text.
const CHOICE: &str = "c";

pub(crate) fn run(case: &Case, algorithm: &str, workers: usize) -> Result<Row> {
    let spec = spec(case, algorithm);
    let names = spec.required_outputs();
    let (mut trial, mut clock) = (Trial::new(case, 0.0), Stream::Clock.of(case.seed));
    let duration = LogNormal::new(0.0, TIME_SPREAD)?;
    let mut running: Vec<(f64, usize, Outcome)> = Vec::new();
    let (mut now, mut simulating, started) = (0.0, 0.0, processor_time());
    let (mut optimizer, mut points) = (Optimizer::new(&spec)?, Vec::new());
    loop {
        while running.len() < workers {
            let Some(proposal) = optimizer.ask() else { break };
            let before = processor_time();
            points.push(numbers(&proposal.point)?);
            let outputs = trial.evaluate(&points[proposal.index])?;
            simulating += processor_time() - before;
            let outcome = outputs.map_or(Outcome::Failed, |outputs| {
                let values = outputs.into_iter().map(Value::Double);
                Outcome::Succeeded(names.iter().cloned().zip(values).collect())
            });
            running.push((now + clock.sample(duration), proposal.index, outcome));
        }
        running.sort_by(|a, b| b.0.total_cmp(&a.0));
        let Some((end, index, outcome)) = running.pop() else { break };
        now = end;
        optimizer.tell(index, &outcome);
    }
    let name = if workers == 1 { algorithm.into() } else { format!("{algorithm} × {workers}") };
    let recommended = spec.noisy.then(|| optimizer.recommend()).flatten();
    let recommended = recommended.map(|answer| &points[answer.index][..]);
    trial.row(&name, recommended, processor_time() - started - simulating)
}

fn spec(case: &Case, algorithm: &str) -> Spec {
    let problem = &case.problem;
    let direction = match problem.goal {
        Goal::Most(_) => Direction::Maximize,
        Goal::Least(_) | Goal::Front(_) => Direction::Minimize,
    };
    let variable = |(i, &axis)| Variable::new(format!("x{i}"), domain(axis));
    let objective = |i| Objective::new(format!("f{i}"), direction);
    let constraint = |(i, &limit)| match limit {
        Limit::AtLeast(min) => Constraint::new(format!("g{i}"), Some(min), None),
        Limit::AtMost(max) => Constraint::new(format!("g{i}"), None, Some(max)),
    };
    let mut spec = Spec::default();
    spec.name = "field".into();
    spec.budget = problem.budget;
    spec.noisy = problem.noisy;
    spec.seed = Some(case.seed.into());
    spec.algorithm = AlgorithmSpec::named(algorithm);
    spec.variables = (1..).zip(&problem.axes).map(variable).collect();
    spec.objectives = (1..=problem.goal.objectives()).map(objective).collect();
    spec.constraints = (1..).zip(&problem.limits).map(constraint).collect();
    spec.simulator.name = "field".into();
    spec
}

fn domain(axis: Axis) -> Domain {
    match axis {
        Axis::Real(min, max) => Domain::Continuous { min, max, scale: Scale::Linear },
        Axis::Log(min, max) => Domain::Continuous { min, max, scale: Scale::Log },
        Axis::Integer(min, max) => {
            Domain::Integer { min: min.into(), max: max.into(), scale: Scale::Linear }
        }
        Axis::Choice(first, last) => {
            Domain::Choices((first..=last).map(|n| Value::Text(format!("{CHOICE}{n}"))).collect())
        }
    }
}

fn numbers(point: &Record) -> Result<Vec<f64>> {
    let number = |value: &Value| match value {
        Value::Text(choice) => choice.strip_prefix(CHOICE)?.parse().ok(),
        _ => value.as_f64(),
    };
    let numbers: Option<_> = point.values().map(number).collect();
    numbers.with_context(|| format!("{point:?} is no point of the problem"))
}

/// In seconds. Unlike the time of day, it does not count what other programs do.
fn processor_time() -> f64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call only writes one `timespec`, and `time` is one.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &raw mut time) };
    time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64
}
