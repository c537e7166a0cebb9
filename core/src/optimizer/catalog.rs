//! The algorithms by name.

use super::adapter::{Engine, asynchronous, sequential};
use crate::algorithm::baselines::{Pso, RandomSearch, SlPso};
use crate::algorithm::papers::{Fsapso, SaCoso, SaeaHas, Shpso, Vsmpso};
use crate::algorithm::{Auto, Options};
use crate::study::{Domain, Mistake, Spec};

/// Reads an algorithm's options and makes it. It must be cheap, since validation calls it too.
type Builder = fn(&mut Options<'_>) -> Box<dyn Engine>;

const CATALOG: &[(&str, Builder)] = &[
    ("auto", |_| asynchronous(Auto::default())),
    ("fsapso", |options| sequential(Fsapso::new(options))),
    ("vsmpso", |options| sequential(Vsmpso::new(options))),
    ("sa-coso", |options| sequential(SaCoso::new(options))),
    ("shpso", |options| sequential(Shpso::new(options))),
    ("saea-has", |options| sequential(SaeaHas::new(options))),
    ("pso", |options| sequential(Pso::new(options))),
    ("sl-pso", |options| sequential(SlPso::new(options))),
    ("random", |_| asynchronous(RandomSearch)),
];

/// The others minimise one exact number over ordered variables.
const TAKE_EVERYTHING: [&str; 2] = ["auto", "random"];

/// The names that a study may give as its algorithm.
pub fn algorithms() -> impl Iterator<Item = &'static str> {
    CATALOG.iter().map(|&(name, _)| name)
}

/// The study's algorithm in its first state, or what is wrong with its name and options.
pub(super) fn build(spec: &Spec) -> Result<Box<dyn Engine>, Vec<Mistake>> {
    let name = spec.algorithm.name.as_str();
    let Some((_, builder)) = CATALOG.iter().find(|(known, _)| *known == name) else {
        let known: Vec<&str> = algorithms().collect();
        return Err(vec![Mistake::unknown(&["algorithm", "name"], "algorithm", name, &known)]);
    };
    let mut options = Options::new(&spec.algorithm);
    let engine = builder(&mut options);
    options.finish().map(|()| engine)
}

/// Whether the study's algorithm may evaluate a design more than once.
pub(super) fn replicates(spec: &Spec) -> bool {
    spec.noisy && spec.algorithm.name == "auto"
}

/// What is wrong with the study's choice of algorithm.
pub(super) fn validate(spec: &Spec) -> Vec<Mistake> {
    let mut found = build(spec).err().unwrap_or_default();
    let name = spec.algorithm.name.as_str();
    if TAKE_EVERYTHING.contains(&name) || algorithms().all(|known| known != name) {
        return found;
    }
    let mut refuse = |path: &[&str], what: &str| {
        let cause = format!("the algorithm `{name}` does not take {what}");
        found.push(Mistake::new(path, cause, "use algorithm = \"auto\", which does"));
    };
    if spec.objectives.len() > 1 {
        refuse(&["objectives"], "several objectives");
    }
    if spec.noisy {
        refuse(&["noisy"], "noise");
    }
    for variable in &spec.variables {
        if matches!(&variable.domain, Domain::Choices(choices) if choices.len() > 1) {
            refuse(&["variables", &variable.name], "choices");
        }
    }
    found
}
