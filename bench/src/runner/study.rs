//! The ask/tell loop: one study in this process, with its workers on a virtual clock.

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::LogNormal;
use saea_core::study::{self, Direction, Objective, Outcome, Record, Scale, Spec, Value, Variable};
use saea_core::{Optimizer, benchmark};

use super::evaluator::Evaluator;
use crate::problems::{Constraint, Domain, Goal, Problem};
use crate::run::{Job, Quality, Run, Timing};

/// The standard deviation of the logarithm of a simulation's duration.
const DURATION_SIGMA: f64 = 0.5;
/// Precedes the number of a choice, so that the optimiser sees the choice as text.
const CHOICE_PREFIX: &str = "c";

/// Runs `job` until its budget is spent or its target is reached.
pub(crate) fn run_job(job: &Job) -> Result<Run> {
    let problem = job.case.problem(job.seed)?;
    let (started, cpu_at_start) = (Instant::now(), cpu_seconds());
    let mut study = Study::new(job, &problem)?;
    while !study.timing.reached_target && study.step()? {}

    let Study { optimizer, evaluator, mut timing, simulator_seconds, .. } = study;
    ensure!(
        timing.reached_target || optimizer.end().is_some(),
        "the algorithm waits, although no result is pending"
    );
    let recommendation = problem.noisy.then(|| optimizer.recommend()).flatten();
    timing.optimizer_seconds = cpu_seconds() - cpu_at_start - simulator_seconds;
    let (seconds, trace) = (started.elapsed().as_secs_f64(), evaluator.trace());
    let (quality, timing) = if job.case.is_builtin() {
        ensure!(trace.best().is_finite(), "every evaluation failed");
        (Quality::default(), Timing::default())
    } else {
        let design = recommendation.map(|chosen| &evaluator.evaluations()[chosen.index].0[..]);
        (evaluator.quality(design)?, timing)
    };
    Ok(Run { job: job.clone(), trace, seconds, quality, timing })
}

/// A study in progress. It uses the same `Optimizer` as the service.
pub(crate) struct Study<'a> {
    pub(crate) optimizer: Optimizer,
    pub(crate) evaluator: Evaluator<'a>,
    job: &'a Job,
    problem: &'a Problem,
    spec: Spec,
    output_names: Vec<String>,
    durations: ChaCha8Rng,
    /// The virtual end time and the index of each evaluation that a worker is running.
    running: Vec<(f64, usize)>,
    /// The virtual time.
    now: f64,
    /// The virtual time that the workers have spent simulating, in total.
    busy_time: f64,
    /// The lowest error that the optimiser has been told.
    lowest_error: f64,
    simulator_seconds: f64,
    timing: Timing,
}

impl<'a> Study<'a> {
    /// Fails if the algorithm, its options or its tuning do not suit the problem.
    pub(crate) fn new(job: &'a Job, problem: &'a Problem) -> Result<Self> {
        let spec = spec(job, problem);
        Ok(Self {
            optimizer: benchmark::tuned_optimizer(&spec, &job.algorithm.tuning()?)?,
            evaluator: Evaluator::new(problem, job.seed, 0.0),
            job,
            problem,
            output_names: spec.required_outputs(),
            spec,
            durations: job.case.durations(job.seed),
            running: Vec::new(),
            now: 0.0,
            busy_time: 0.0,
            lowest_error: f64::INFINITY,
            simulator_seconds: 0.0,
            timing: Timing::default(),
        })
    }

    /// Asks for a point for each free worker, and then tells the result that arrives first.
    /// Returns false if there was no result left to tell.
    pub(crate) fn step(&mut self) -> Result<bool> {
        while self.running.len() < self.job.workers && self.ask()? {}
        self.running.sort_by(|a, b| b.0.total_cmp(&a.0));
        let Some((end, index)) = self.running.pop() else { return Ok(false) };
        self.busy_time += (end - self.now) * (self.running.len() + 1) as f64;
        self.now = end;
        self.tell(index);
        Ok(true)
    }

    /// Starts one evaluation, if the optimiser proposes one.
    fn ask(&mut self) -> Result<bool> {
        let asked = Instant::now();
        let Some(proposal) = self.optimizer.ask() else { return Ok(false) };
        let slowest = &mut self.timing.slowest_proposal_seconds;
        *slowest = slowest.max(asked.elapsed().as_secs_f64());

        let before = cpu_seconds();
        self.evaluator.evaluate(&coordinates(&proposal.point)?)?;
        self.simulator_seconds += cpu_seconds() - before;

        let duration = self.durations.sample(LogNormal::new(0.0, DURATION_SIGMA)?);
        self.running.push((self.now + duration, proposal.index));
        let available = self.now * self.job.workers as f64;
        self.timing.utilisation = if self.now > 0.0 { self.busy_time / available } else { 1.0 };
        Ok(true)
    }

    fn tell(&mut self, index: usize) {
        let outputs = self.evaluator.evaluations()[index].1.as_deref();
        self.optimizer.tell(index, &self.outcome(outputs));

        let problem = self.problem;
        let has_error =
            |outputs: &&[f64]| problem.goal.objectives() == 1 && problem.is_feasible(outputs, 0.0);
        if let Some(error) = outputs.filter(has_error).map(|outputs| problem.goal.error(outputs[0]))
            && error < self.lowest_error
        {
            self.lowest_error = error;
            self.timing.last_improvement = self.now;
            self.timing.reached_target = self.job.target.is_some_and(|target| error <= target);
        }
    }

    fn outcome(&self, outputs: Option<&[f64]>) -> Outcome {
        outputs.map_or(Outcome::Failed, |outputs| {
            let values = outputs.iter().copied().map(Value::Double);
            Outcome::Succeeded(self.output_names.iter().cloned().zip(values).collect())
        })
    }

    /// Resumes the optimiser from its snapshot, with all the evaluations that the evaluator holds
    /// as its history. The variables must be continuous, and no evaluation may be running.
    pub(crate) fn resume(&mut self) -> Result<()> {
        let history = self.evaluator.evaluations().iter().map(|(x, outputs)| {
            let names = self.spec.variables.iter().map(|variable| variable.name.clone());
            let point: Record = names.zip(x.iter().copied().map(Value::Double)).collect();
            (point, self.outcome(outputs.as_deref()))
        });
        let history: Vec<_> = history.collect();
        self.optimizer =
            Optimizer::resume(&self.spec, history, Some(&self.optimizer.snapshot()))?.0;
        benchmark::set_tuning(&mut self.optimizer, &self.job.algorithm.tuning()?);
        Ok(())
    }
}

/// The study tells the algorithm the variables, objectives and constraints, and nothing else.
fn spec(job: &Job, problem: &Problem) -> Spec {
    let direction = match problem.goal {
        Goal::Maximize(_) => Direction::Maximize,
        Goal::Minimize(_) | Goal::Pareto(_) => Direction::Minimize,
    };
    let variable = |(i, &domain)| Variable::new(format!("x{i}"), study_domain(domain));
    let objective = |i| Objective::new(format!("f{i}"), direction);
    let constraint = |(i, &constraint)| match constraint {
        Constraint::AtLeast(min) => study::Constraint::new(format!("g{i}"), Some(min), None),
        Constraint::AtMost(max) => study::Constraint::new(format!("g{i}"), None, Some(max)),
    };
    let mut spec = Spec::default();
    spec.name = "benchmark".into();
    spec.simulator.name = "in-process".into();
    spec.budget = problem.budget;
    spec.noisy = problem.noisy;
    spec.seed = Some(job.seed);
    spec.algorithm = job.algorithm.spec();
    spec.variables = (1..).zip(&problem.variables).map(variable).collect();
    spec.objectives = (1..=problem.goal.objectives()).map(objective).collect();
    spec.constraints = (1..).zip(&problem.constraints).map(constraint).collect();
    spec
}

fn study_domain(domain: Domain) -> study::Domain {
    match domain {
        Domain::Real(min, max) => study::Domain::Continuous { min, max, scale: Scale::Linear },
        Domain::Log(min, max) => study::Domain::Continuous { min, max, scale: Scale::Log },
        Domain::Integer(min, max) => {
            study::Domain::Integer { min: min.into(), max: max.into(), scale: Scale::Linear }
        }
        Domain::Choice(first, last) => {
            let choice = |number| Value::Text(format!("{CHOICE_PREFIX}{number}"));
            study::Domain::Choices((first..=last).map(choice).collect())
        }
    }
}

fn coordinates(point: &Record) -> Result<Vec<f64>> {
    let number = |value: &Value| match value {
        Value::Text(choice) => choice.strip_prefix(CHOICE_PREFIX)?.parse().ok(),
        _ => value.as_f64(),
    };
    let numbers: Option<_> = point.values().map(number).collect();
    numbers.with_context(|| format!("{point:?} is not a point of the problem"))
}

/// The CPU time of this thread. The scheduler keeps a whole run on one thread.
fn cpu_seconds() -> f64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call only writes one `timespec`, and `time` is one.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &raw mut time) };
    time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64
}
