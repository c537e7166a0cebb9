//! Writes a study as the text of a study file.

use std::time::Duration;

use saea_core::study::{Direction, Domain, Scale, Spec, Value, Variable};
use toml::Table;

type Entry = Option<toml::Value>;

fn some(value: impl Into<toml::Value>) -> Entry {
    Some(value.into())
}

fn scalar(value: &Value) -> Entry {
    toml::Value::try_from(value).ok()
}

fn time(span: Option<Duration>) -> Entry {
    some(humantime::format_duration(span?).to_string())
}

/// Builds a table from the entries that are present.
fn table<K: Into<String>>(entries: impl IntoIterator<Item = (K, Entry)>) -> Table {
    entries.into_iter().filter_map(|(key, value)| Some((key.into(), value?))).collect()
}

fn limits(min: Option<f64>, max: Option<f64>, tolerance: Option<f64>) -> Entry {
    let entries = [("min", min), ("max", max), ("tolerance", tolerance)];
    some(table(entries.map(|(key, number)| (key, number.and_then(some)))))
}

fn variable(Variable { domain, start, .. }: &Variable) -> Table {
    let range = |min: Entry, max: Entry, scale: Scale, last: (&'static str, Entry)| {
        vec![
            ("min", min),
            ("max", max),
            last,
            ("scale", some("log").filter(|_| scale == Scale::Log)),
        ]
    };
    let entries = match *domain {
        Domain::Continuous { min, max, scale } => {
            range(some(min), some(max), scale, ("step", None))
        }
        Domain::Integer { min, max, scale } => {
            range(some(min), some(max), scale, ("type", some("integer")))
        }
        Domain::Stepped { min, max, step, scale } => {
            range(some(min), some(max), scale, ("step", some(step)))
        }
        Domain::Choices(ref all) => {
            vec![("choices", some(Vec::from_iter(all.iter().filter_map(scalar))))]
        }
        _ => Vec::new(),
    };
    table(entries.into_iter().chain([("start", start.as_ref().and_then(scalar))]))
}

/// Writes equal variables that are numbered from 1 as one entry with a `count`.
fn variables(all: &[Variable]) -> Table {
    let (mut written, mut rest) = (Table::new(), all);
    while let Some(first) = rest.first() {
        let (stem, mut entry) = (first.name.strip_suffix('1').unwrap_or_default(), variable(first));
        let follows =
            |&(it, k): &(&Variable, i64)| it.name == format!("{stem}{k}") && variable(it) == entry;
        let is_free = !written.contains_key(stem) && all.iter().all(|it| it.name != stem);
        let count = rest.iter().zip(1..).take_while(follows).count();
        let count = if is_free && !stem.is_empty() && count > 2 { count } else { 1 };
        entry.extend((count > 1).then(|| ("count".to_owned(), (count as i64).into())));
        written.insert(if count > 1 { stem } else { &first.name }.to_owned(), entry.into());
        rest = &rest[count..];
    }
    written
}

/// Writes the text of a study file that describes `spec`.
pub fn to_toml(spec: &Spec) -> String {
    let Spec { algorithm, stop, simulator, .. } = spec;
    let options = algorithm.options.iter().map(|(key, value)| (key.as_str(), scalar(value)));
    let name = some(algorithm.name.as_str());
    let top = table([
        ("name", some(spec.name.as_str())),
        ("budget", some(spec.budget)),
        ("seed", spec.seed.and_then(|seed| some(i64::try_from(seed).ok()?))),
        (
            "algorithm",
            match options.len() {
                0 => name,
                _ => some(table([("name", name)].into_iter().chain(options))),
            },
        ),
        ("noisy", some(true).filter(|_| spec.noisy)),
    ]);
    let objectives = spec.objectives.iter().map(|objective| {
        let direction =
            some(if objective.direction == Direction::Minimize { "minimize" } else { "maximize" });
        let full =
            |reference| table([("direction", direction.clone()), ("reference", some(reference))]);
        (&objective.output, objective.reference.map(full).and_then(some).or(direction))
    });
    let outputs = spec.constraints.iter().map(|it| {
        // An equality shows its tolerance even if that is the default.
        let tolerance = it.target().map(|_| it.tolerance_in_use()).or(it.tolerance);
        (it.output.clone(), limits(it.min, it.max, tolerance))
    });
    let mut constraints = table(outputs);
    for linear in &spec.linear {
        // A sum may be constrained twice. Trailing spaces make its key unique, and mean nothing.
        let mut key = linear.expression();
        while constraints.contains_key(&key) {
            key.push(' ');
        }
        constraints.extend(table([(key, limits(linear.min, linear.max, None))]));
    }
    let sections = [
        ("", top),
        ("\n[variables]\n", variables(&spec.variables)),
        ("\n[objectives]\n", table(objectives)),
        ("\n[constraints]\n", constraints),
        (
            "\n[stop]\n",
            table([("target", stop.target.and_then(some)), ("after", time(stop.after))]),
        ),
        (
            "\n[simulator]\n",
            table([
                ("name", some(simulator.name.as_str())),
                ("timeout", time(simulator.timeout)),
                ("max_parallel", simulator.max_parallel.and_then(some)),
                ("version", simulator.version.clone().and_then(some)),
            ]),
        ),
    ];
    let mut text = String::new();
    for (heading, entries) in sections.into_iter().filter(|section| !section.1.is_empty()) {
        text += heading;
        for (key, value) in entries {
            text += &format!("{} = {value}\n", quoted_key(key));
        }
    }
    text
}

/// Quotes a key if it needs that. A key has other rules than a string value, so the TOML library
/// writes a whole entry, and the value is cut off.
fn quoted_key(key: String) -> String {
    let entry = table([(key, some(0))]).to_string();
    entry.trim_end().trim_end_matches(" = 0").to_owned()
}
