//! One study in process, with workers on a virtual clock.

use std::error::Error;
use std::time::Instant;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, LogNormal};
use saea_core::Optimizer;
use saea_core::study::{AlgorithmSpec, Direction, Objective, Outcome, Spec, Value, Variable};

use crate::problem::Problem;

/// Of the logarithm of a simulation's time.
const TIME_SPREAD: f64 = 0.5;

pub(crate) struct Plan<'a> {
    pub(crate) algorithm: &'a str,
    pub(crate) budget: usize,
    pub(crate) workers: usize,
    pub(crate) seed: u64,
}

#[derive(Default)]
pub(crate) struct Trace {
    /// After each result: the virtual time, and the least error so far.
    pub(crate) progress: Vec<(f64, f64)>,
    /// The share of the workers' time spent simulating, until the last hand-out.
    pub(crate) busy: f64,
    /// Real time, in all and for the slowest proposal.
    pub(crate) seconds: f64,
    pub(crate) slowest_ask: f64,
}

impl Trace {
    pub(crate) fn error(&self) -> f64 {
        self.progress.last().map_or(f64::INFINITY, |&(_, error)| error)
    }
}

/// Runs until the budget is spent or the error is at most `target`.
pub(crate) fn run(
    problem: &Problem,
    plan: &Plan<'_>,
    target: f64,
) -> Result<Trace, Box<dyn Error>> {
    let mut optimizer = Optimizer::new(&spec(problem, plan)?)?;
    let mut durations =
        LogNormal::new(0.0, TIME_SPREAD)?.sample_iter(ChaCha8Rng::seed_from_u64(!plan.seed));
    let mut running: Vec<(f64, usize, f64)> = Vec::new();
    let (mut trace, mut now, mut worked, started) = (Trace::default(), 0.0, 0.0, Instant::now());
    while trace.error() > target {
        while running.len() < plan.workers {
            let asked = Instant::now();
            let Some(proposal) = optimizer.ask() else { break };
            trace.slowest_ask = trace.slowest_ask.max(asked.elapsed().as_secs_f64());
            let x: Vec<f64> = proposal.point.values().filter_map(Value::as_f64).collect();
            let end = now + durations.next().unwrap_or(1.0);
            running.push((end, proposal.index, (problem.value)(&x)));
            trace.busy = if now > 0.0 { worked / (now * plan.workers as f64) } else { 1.0 };
        }
        running.sort_by(|a, b| b.0.total_cmp(&a.0));
        let Some((end, index, value)) = running.pop() else { break };
        worked += (end - now) * (running.len() + 1) as f64;
        now = end;
        optimizer.tell(index, &Outcome::Succeeded([("value".into(), Value::Double(value))].into()));
        trace.progress.push((now, trace.error().min(value - problem.least)));
    }
    trace.seconds = started.elapsed().as_secs_f64();
    Ok(trace)
}

fn spec(problem: &Problem, plan: &Plan<'_>) -> Result<Spec, Box<dyn Error>> {
    let variable =
        |i| Variable::continuous(format!("x{i}"), -problem.half_width, problem.half_width);
    let mut spec = Spec::default();
    spec.name = "yardstick".into();
    spec.budget = plan.budget.try_into()?;
    spec.seed = Some(plan.seed);
    spec.algorithm = AlgorithmSpec::named(plan.algorithm);
    spec.variables = (1..=problem.dim).map(variable).collect();
    spec.objectives.push(Objective::new("value", Direction::Minimize));
    spec.simulator.name = "yardstick".into();
    Ok(spec)
}
