//! The rules that a study must meet, all checked in one pass.

use std::collections::HashSet;
use std::time::Duration;

use super::{Constraint, Domain, LinearConstraint, Mistake, Scale, Space, Spec, Value, Variable};

/// The most variables that a study may have.
pub const MAX_VARIABLES: usize = 1000;
const MAX_OBJECTIVES: usize = 4;
const MAX_LINEAR: usize = 1000;
const MAX_BUDGET: u32 = 10_000_000;
const MAX_NAME: usize = 200;
const MAX_DURATION: Duration = Duration::from_secs(100 * 365 * 86_400);
/// Beyond this, the coordinates of the unit cube cannot tell neighbouring integers apart.
const MAX_INTEGER: i64 = 1_000_000_000_000;

/// Lists every mistake in the study, except those in its algorithm's name and options.
pub(crate) fn validate(spec: &Spec) -> Vec<Mistake> {
    let mut validator = Validator::default();
    validator.name(&["name"], &spec.name);
    if !(1..=MAX_BUDGET).contains(&spec.budget) {
        let cause = format!("the budget must be from 1 to {MAX_BUDGET}, not {}", spec.budget);
        validator.add(&["budget"], cause, "write the number of simulations you can afford");
    }
    let before = validator.0.len();
    validator.variables(&spec.variables);
    spec.linear.iter().for_each(|constraint| validator.linear(constraint, &spec.variables));
    if validator.0.len() == before {
        validator.linear_feasibility(spec);
    }
    validator.outputs(spec);
    validator.stop_and_simulator(spec);
    validator.0
}

/// Collects the mistakes that its checks find.
#[derive(Default)]
struct Validator(Vec<Mistake>);

impl Validator {
    fn add(&mut self, path: &[&str], cause: impl Into<String>, fix: impl Into<String>) {
        self.0.push(Mistake::new(path, cause, fix));
    }

    fn name(&mut self, path: &[&str], name: &str) {
        if name.trim().is_empty() {
            self.add(path, "the name is empty", "write a name");
        } else if name.chars().count() > MAX_NAME {
            self.add(path, format!("the name is over {MAX_NAME} characters long"), "shorten it");
        } else if name.chars().any(char::is_control) {
            self.add(path, format!("the name {name:?} contains a control character"), "remove it");
        }
    }

    fn distinct_names<'a>(&mut self, table: &str, names: impl Iterator<Item = &'a String>) {
        let mut seen = HashSet::new();
        for name in names {
            self.name(&[table, name], name);
            if !seen.insert(name) {
                self.add(&[table, name], format!("`{name}` is defined twice"), "rename one");
            }
        }
    }

    fn variables(&mut self, variables: &[Variable]) {
        if variables.is_empty() {
            let fix = "add one under [variables], such as `width = { min = 10, max = 80 }`";
            self.add(&["variables"], "the study has no variables", fix);
        } else if variables.len() > MAX_VARIABLES {
            let cause = format!(
                "the study has {} variables, but the limit is {MAX_VARIABLES}",
                variables.len()
            );
            self.add(&["variables"], cause, "keep those that matter most");
        }
        self.distinct_names("variables", variables.iter().map(|variable| &variable.name));
        for variable in variables {
            let before = self.0.len();
            self.domain(&variable.name, &variable.domain);
            if let (true, Some(start)) = (self.0.len() == before, &variable.start) {
                self.start(&variable.name, &variable.domain, start);
            }
        }
    }

    fn domain(&mut self, name: &str, domain: &Domain) {
        let path = ["variables", name];
        match *domain {
            Domain::Continuous { min, max, scale } => self.range(name, min, max, scale),
            Domain::Integer { min, max, scale } => {
                if [min, max].iter().any(|n| !(-MAX_INTEGER..=MAX_INTEGER).contains(n)) {
                    let cause = format!("the bounds of `{name}` go beyond ±{MAX_INTEGER}");
                    self.add(&path, cause, "make it continuous, or use a larger unit");
                }
                self.range(name, min as f64, max as f64, scale);
            }
            Domain::Stepped { min, max, step, scale } => {
                let before = self.0.len();
                self.range(name, min, max, scale);
                if self.0.len() == before {
                    self.step(name, min, max, step);
                }
            }
            Domain::Choices(ref choices) => {
                if choices.is_empty() {
                    self.add(&path, format!("`{name}` has no choices"), "list at least one");
                }
                let mut seen = HashSet::new();
                for choice in choices {
                    if choice.as_f64().is_some_and(|x| !x.is_finite()) {
                        self.add(
                            &path,
                            format!("`{name}` has the choice {choice}"),
                            "use finite numbers",
                        );
                    } else if !seen.insert(choice.to_string()) {
                        self.add(&path, format!("`{name}` lists `{choice}` twice"), "remove one");
                    }
                }
            }
        }
    }

    fn range(&mut self, name: &str, min: f64, max: f64, scale: Scale) {
        let path = ["variables", name];
        if !(min.is_finite() && max.is_finite()) {
            let cause = format!("the bounds of `{name}` must be finite, not {min:?} and {max:?}");
            self.add(&path, cause, "give the range in which a good design may lie");
        } else if min > max {
            self.add(&path, format!("`{name}` has min {min:?} above max {max:?}"), "swap them");
        } else if !(max - min).is_finite() {
            let cause = format!("the range of `{name}` is too wide to compute with");
            self.add(&path, cause, "give the range in which a good design may lie");
        } else if scale == Scale::Log && min <= 0.0 {
            let cause = format!("`{name}` has a log scale, which cannot start at {min:?}");
            self.add(&path, cause, "make min positive, or remove the scale");
        }
    }

    fn step(&mut self, name: &str, min: f64, max: f64, step: f64) {
        let path = ["variables", name, "step"];
        if !(step > 0.0 && step.is_finite()) {
            self.add(&path, format!("`{name}` cannot have the step {step:?}"), "make it positive");
        } else if min < max && step * (1.0 - 1e-9) > max - min {
            let cause = format!("the step of `{name}` is longer than its range");
            self.add(&path, cause, "shorten it, or fix the variable with max = min");
        } else if min.abs().max(max.abs()) / step > MAX_INTEGER as f64 {
            let cause = format!("the step of `{name}` is too short for its bounds");
            self.add(&path, cause, "remove it, which makes the variable continuous");
        } else if !(max - min + step).is_finite() || !(min.abs().max(max.abs()) + step).is_finite()
        {
            let cause = format!("the range of `{name}` is too wide to compute with");
            self.add(&path, cause, "give the range in which a good design may lie");
        }
    }

    fn start(&mut self, name: &str, domain: &Domain, start: &Value) {
        if domain.canonical(start).is_none() {
            self.add(
                &["variables", name, "start"],
                format!("`{name}` cannot start at {start}"),
                format!("give {}", domain.description()),
            );
        }
    }

    fn linear(&mut self, constraint: &LinearConstraint, variables: &[Variable]) {
        let sum = constraint.expression();
        let path = ["constraints", &sum];
        self.constraint_limits(&sum, constraint.min, constraint.max);
        if constraint.terms.is_empty() {
            self.add(&path, "a linear constraint has no variable", "name one, or remove it");
        }
        for (name, weight) in &constraint.terms {
            let size = match variables.iter().find(|v| v.name == *name).map(|v| &v.domain) {
                None => {
                    let names: Vec<&str> = variables.iter().map(|v| v.name.as_str()).collect();
                    self.0.push(Mistake::unknown(&path, "variable", name, &names));
                    continue;
                }
                Some(Domain::Choices(_)) => {
                    let cause = format!("`{name}` has choices, which cannot be added up");
                    self.add(
                        &path,
                        cause,
                        "give it min, max and step, or put the constraint on an output",
                    );
                    continue;
                }
                Some(Domain::Continuous { min, max, .. } | Domain::Stepped { min, max, .. }) => {
                    min.abs().max(max.abs())
                }
                Some(Domain::Integer { .. }) => MAX_INTEGER as f64,
            };
            if !weight.is_finite() || (size.is_finite() && weight.abs() * size > 1e150) {
                let cause = format!("the term of `{name}` is too large to compute with");
                self.add(&path, cause, "use a larger unit");
            }
        }
    }

    /// Reports the first linear constraint that leaves no feasible design.
    fn linear_feasibility(&mut self, spec: &Spec) {
        if spec.linear.len() > MAX_LINEAR {
            let cause = format!("there are more than {MAX_LINEAR} linear constraints");
            return self.add(&["constraints"], cause, "keep those that matter most");
        }
        let is_feasible = |variables: &[Variable], count: usize| {
            count == 0 || Space::new(variables, &spec.linear[..count]).has_feasible_design()
        };
        let all = spec.linear.len();
        if is_feasible(&spec.variables, all) {
            return;
        }
        let unstarted: Vec<Variable> =
            spec.variables.iter().map(|v| Variable::new(&v.name, v.domain.clone())).collect();
        let start_is_at_fault = is_feasible(&unstarted, all);
        let variables = if start_is_at_fault { &spec.variables } else { &unstarted };
        let counts: Vec<usize> = (1..all).collect();
        let place = counts.partition_point(|&count| is_feasible(variables, count));
        let constraint = &spec.linear[place];
        let alone = !Space::new(variables, std::slice::from_ref(constraint)).has_feasible_design();
        let others = if alone { "" } else { " together with the constraints before it" };
        let (cause, fix) = if start_is_at_fault {
            (
                format!("the start values rule out {constraint}{others}"),
                "change them, or remove them",
            )
        } else {
            let cause =
                format!("no design within the bounds was found to meet {constraint}{others}");
            (cause, "widen its limits, or the bounds of its variables")
        };
        self.add(&["constraints", &constraint.expression()], cause, fix);
    }

    fn outputs(&mut self, spec: &Spec) {
        if spec.objectives.is_empty() {
            let fix = "name a simulator output under [objectives], such as `mass = \"minimize\"`";
            self.add(&["objectives"], "the study has no objective", fix);
        } else if spec.objectives.len() > MAX_OBJECTIVES {
            let cause = format!("a study can have at most {MAX_OBJECTIVES} objectives");
            self.add(&["objectives"], cause, "move some of them to [constraints]");
        }
        for objective in &spec.objectives {
            let path = ["objectives", &objective.output, "reference"];
            if objective.reference.is_some() && spec.objectives.len() == 1 {
                self.add(&path, "a reference is used only with several objectives", "remove it");
            } else if objective.reference.is_some_and(|reference| !reference.is_finite()) {
                self.add(&path, "the reference must be finite", "give the worst value of interest");
            }
        }
        self.distinct_names(
            "objectives",
            spec.objectives.iter().map(|objective| &objective.output),
        );
        self.distinct_names(
            "constraints",
            spec.constraints.iter().map(|constraint| &constraint.output),
        );
        for Constraint { output, min, max, tolerance } in &spec.constraints {
            self.constraint_limits(output, *min, *max);
            if tolerance.is_some_and(|tolerance| !tolerance.is_finite() || tolerance < 0.0) {
                self.add(
                    &["constraints", output, "tolerance"],
                    format!("the tolerance of `{output}` must be finite, and 0 or more"),
                    "give how far the output may be beyond its limits, in its own unit",
                );
            }
        }
    }

    fn constraint_limits(&mut self, what: &str, min: Option<f64>, max: Option<f64>) {
        let path = ["constraints", what];
        if min.is_none() && max.is_none() {
            self.add(&path, format!("`{what}` has no limit"), "give min, max or both");
        } else if min.iter().chain(&max).any(|limit| !limit.is_finite()) {
            let cause = format!("the limits of `{what}` must be finite");
            self.add(&path, cause, "leave out a side that has no limit");
        } else if min.zip(max).is_some_and(|(min, max)| min > max) {
            self.add(&path, format!("`{what}` has min above max"), "swap them");
        }
    }

    fn stop_and_simulator(&mut self, spec: &Spec) {
        if spec.stop.target.is_some() && spec.objectives.len() > 1 {
            let cause = "a target cannot be used with several objectives";
            self.add(&["stop", "target"], cause, "remove it");
        } else if spec.stop.target.is_some_and(|target| !target.is_finite()) {
            self.add(
                &["stop", "target"],
                "the target must be finite",
                "give an objective value that is good enough",
            );
        }
        self.name(&["simulator", "name"], &spec.simulator.name);
        if let Some(version) = &spec.simulator.version {
            self.name(&["simulator", "version"], version);
        }
        if spec.simulator.max_parallel == Some(0) {
            self.add(
                &["simulator", "max_parallel"],
                "with max_parallel = 0 nothing could run",
                "give 1 or more, or remove it",
            );
        }
        for (path, duration) in [
            (["stop", "after"], spec.stop.after),
            (["simulator", "timeout"], spec.simulator.timeout),
        ] {
            if duration.is_some_and(|time| time < Duration::from_millis(1) || time > MAX_DURATION) {
                self.add(
                    &path,
                    "the time must be from 1 ms to 100 years",
                    "write one such as \"2h\", or remove it",
                );
            }
        }
    }
}
