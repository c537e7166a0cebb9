//! The keys of a study file, but for its variables. What cannot be read is left at its default.

use saea_core::study::{AlgorithmSpec, Constraint, Direction, Objective, Spec};
use toml::de::{DeTable, DeValue};

use super::fields::{Fields, Log};
use super::variables;

const VARIABLES: &str = "[variables] with width = { min = 10, max = 80 }";
const OBJECTIVES: &str = "[objectives] with mass = \"minimize\"";
const SIMULATOR: &str = "[simulator] with name = \"my-solver\"";

pub(super) fn study<'a>(document: &'a DeTable<'a>, log: &'a Log) -> Spec {
    let top = Fields::root(document, log);
    top.expect(
        &[
            "name",
            "budget",
            "seed",
            "algorithm",
            "variables",
            "objectives",
            "constraints",
            "stop",
            "simulator",
        ],
        &[
            ("name", "name = \"bracket\""),
            ("budget", "budget = 300"),
            ("variables", VARIABLES),
            ("objectives", OBJECTIVES),
            ("simulator", SIMULATOR),
        ],
    );
    let mut spec = Spec::default();
    spec.name = top.text("name").unwrap_or_default();
    spec.budget = top.whole("budget", "a positive whole number of simulations").unwrap_or_default();
    spec.seed = top.whole("seed", "a whole number, 0 or more");
    spec.algorithm = algorithm(&top).unwrap_or_default();
    if let Some(table) = top.table("variables", VARIABLES) {
        spec.variables = variables::read(&table);
    }
    if let Some(table) = top.table("objectives", OBJECTIVES) {
        spec.objectives = table.keys().map(|output| objective(&table, output)).collect();
    }
    if let Some(table) = top.table("constraints", "[constraints] with stress = { max = 235 }") {
        spec.constraints = table.keys().filter_map(|output| constraint(&table, output)).collect();
    }
    if let Some(stop) = top.table("stop", "[stop] with after = \"12h\"") {
        stop.expect(&["target", "after"], &[]);
        spec.stop.target = stop.number("target");
        spec.stop.after = stop.duration("after");
    }
    match top.table("simulator", SIMULATOR) {
        Some(simulator) => {
            simulator.expect(
                &["name", "timeout", "max_parallel", "version"],
                &[("name", "name = \"my-solver\"")],
            );
            spec.simulator.name = simulator.text("name").unwrap_or_default();
            spec.simulator.timeout = simulator.duration("timeout");
            spec.simulator.max_parallel =
                simulator.whole("max_parallel", "a positive whole number");
            spec.simulator.version = simulator.text("version");
        }
        None => top.excuse(&["simulator", "name"]),
    }
    spec
}

fn algorithm(top: &Fields<'_>) -> Option<AlgorithmSpec> {
    if !top.raw("algorithm").is_some_and(DeValue::is_table) {
        return top.text("algorithm").map(AlgorithmSpec::named);
    }
    let table = top.table("algorithm", "[algorithm] with name = \"fsapso\"")?;
    let mut algorithm = if table.raw("name").is_some() {
        AlgorithmSpec::named(table.text("name")?)
    } else {
        AlgorithmSpec::default()
    };
    let options = table.keys().filter(|&key| key != "name");
    algorithm.options =
        options.filter_map(|key| Some((key.to_owned(), table.value(key)?))).collect();
    Some(algorithm)
}

fn objective(table: &Fields<'_>, output: &str) -> Objective {
    use Direction::{Maximize, Minimize};
    let direction = match table.raw(output).and_then(DeValue::as_str) {
        Some("minimise") => Some(Minimize),
        Some("maximise") => Some(Maximize),
        _ => table.choice(output, "direction", &[("minimize", Minimize), ("maximize", Maximize)]),
    };
    Objective::new(output, direction.unwrap_or(Minimize))
}

fn constraint<'a>(table: &Fields<'a>, output: &'a str) -> Option<Constraint> {
    let limits = table.table(output, "{ max = 235 }")?;
    limits.expect(&["min", "max"], &[]);
    let (min, max) = (limits.number("min"), limits.number("max"));
    // With keys but no limit, the keys' own mistakes say it all.
    (min.or(max).is_some() || limits.keys().next().is_none())
        .then(|| Constraint::new(output, min, max))
}
