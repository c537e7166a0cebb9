//! Reads the keys of a study file other than its variables and constraints. A key that cannot be
//! read keeps its default.

use saea_core::study::{AlgorithmSpec, Direction, Objective, Spec};
use toml::de::{DeTable, DeValue};

use super::fields::{Fields, MistakeLog};
use super::{constraints, variables};

const VARIABLES: &str = "[variables] with width = { min = 10, max = 80 }";
const OBJECTIVES: &str = "[objectives] with mass = \"minimize\"";
const SIMULATOR: &str = "[simulator] with name = \"my-solver\"";

pub(super) fn study<'a>(document: &'a DeTable<'a>, log: &'a MistakeLog) -> Spec {
    let top = Fields::root(document, log);
    top.expect(
        &[
            "name",
            "budget",
            "seed",
            "algorithm",
            "noisy",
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
    spec.noisy = top.get("noisy", "true or false", DeValue::as_bool).unwrap_or_default();
    let mut declared = Vec::new();
    if let Some(table) = top.table("variables", VARIABLES) {
        spec.variables = variables::read(&table);
        declared.extend(table.keys());
    }
    if let Some(table) = top.table("objectives", OBJECTIVES) {
        spec.objectives = table.keys().map(|output| objective(&table, output)).collect();
    }
    if let Some(table) = top.table("constraints", "[constraints] with stress = { max = 235 }") {
        constraints::read(&table, &declared, &mut spec);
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
        None => top.suppress(&["simulator", "name"]),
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

fn objective<'a>(table: &Fields<'a>, output: &'a str) -> Objective {
    let inner =
        table.raw(output).filter(|raw| raw.is_table()).and_then(|_| table.table(output, ""));
    let Some(fields) = inner else { return Objective::new(output, direction(table, output)) };
    fields.expect(&["direction", "reference"], &[("direction", "direction = \"minimize\"")]);
    let mut objective = Objective::new(output, direction(&fields, "direction"));
    objective.reference = fields.number("reference");
    objective
}

fn direction(table: &Fields<'_>, key: &str) -> Direction {
    use Direction::{Maximize, Minimize};
    let direction = match table.raw(key).and_then(DeValue::as_str) {
        Some("minimise") => Some(Minimize),
        Some("maximise") => Some(Maximize),
        _ => table.choice(key, "direction", &[("minimize", Minimize), ("maximize", Maximize)]),
    };
    direction.unwrap_or(Minimize)
}
