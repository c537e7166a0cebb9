//! The catalogue of algorithms. To add an algorithm, add a line to [`CATALOG`].

use super::adapter::{Adapter, asynchronous, sequential};
use crate::algorithm::baselines::{Pso, RandomSearch, SlPso};
use crate::algorithm::papers::{Fsapso, SaCoso, SaeaHas, Shpso, Vsmpso};
use crate::algorithm::{Auto, Options};
use crate::study::{Domain, Mistake, Spec};

/// Reads an algorithm's options and builds it. This must be fast, because validation calls it too.
type Builder = fn(&mut Options<'_>) -> Box<dyn Adapter>;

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

/// These algorithms accept every study. The others need one objective, no noise and no choices.
const GENERAL_PURPOSE: [&str; 2] = ["auto", "random"];

/// The names that a study may give as its algorithm.
pub fn algorithms() -> impl Iterator<Item = &'static str> {
    CATALOG.iter().map(|&(name, _)| name)
}

/// Builds the study's algorithm, or lists the mistakes in its name and options.
pub(super) fn build(spec: &Spec) -> Result<Box<dyn Adapter>, Vec<Mistake>> {
    let name = spec.algorithm.name.as_str();
    let Some((_, builder)) = CATALOG.iter().find(|(known, _)| *known == name) else {
        let known: Vec<&str> = algorithms().collect();
        return Err(vec![Mistake::unknown(&["algorithm", "name"], "algorithm", name, &known)]);
    };
    let mut options = Options::new(&spec.algorithm);
    let adapter = builder(&mut options);
    options.finish().map(|()| adapter)
}

/// Whether the study's algorithm may evaluate a design more than once.
pub(super) fn replicates(spec: &Spec) -> bool {
    spec.noisy && spec.algorithm.name == "auto"
}

/// Lists the mistakes in the study's choice of algorithm.
pub(super) fn validate(spec: &Spec) -> Vec<Mistake> {
    let mut found = build(spec).err().unwrap_or_default();
    let name = spec.algorithm.name.as_str();
    if GENERAL_PURPOSE.contains(&name) || algorithms().all(|known| known != name) {
        return found;
    }
    let mut refuse = |path: &[&str], what: &str| {
        let cause = format!("the algorithm `{name}` does not support {what}");
        found.push(Mistake::new(path, cause, "use algorithm = \"auto\", which supports this"));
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
