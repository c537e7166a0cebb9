//! Keeps the layering that `docs/architecture.md` describes.

mod modules;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use modules::Crate;

/// Each crate's folder, with the other crates of ours that it may depend on.
const CRATES: &[(&str, &[&str])] = &[
    ("core", &[]),
    ("formats/text", &[]),
    ("os", &[]),
    ("testkit", &[]),
    ("simulators", &["text"]),
    ("proto", &["core", "text"]),
    ("formats", &["core", "proto", "text"]),
    ("server", &["core", "formats", "os", "proto"]),
    ("worker", &["core", "os", "proto", "simulators", "text"]),
    ("client", &["core", "formats", "os", "proto", "server", "worker"]),
    ("bench", &["core", "simulators", "text"]),
    ("fuzz", &["core", "formats", "proto", "server", "text", "worker"]),
    ("trials", &["core", "os", "proto", "server", "testkit", "worker"]),
];

const INPUT_AND_OUTPUT: &[&str] = &[
    "std::fs",
    "std::net",
    "std::process",
    "std::time::Instant",
    "std::time::SystemTime",
    "tokio",
    "tonic",
    "rusqlite",
    "tokio_postgres",
];

/// A crate's folder, one of its modules, and the paths that this module must not use.
const FORBIDDEN: &[(&str, &str, &[&str])] = &[
    ("core", "crate", INPUT_AND_OUTPUT),
    ("server", "crate::coordinator", INPUT_AND_OUTPUT),
    ("server", "crate::coordinator", &["crate::store", "crate::service"]),
    ("server", "crate::store", &["crate::service", "crate::simulation"]),
    (
        "server",
        "crate::service",
        &["crate::grpc", "crate::dashboard", "rusqlite", "tokio_postgres"],
    ),
    ("client", "crate", &["saea_server::simulation"]),
];

fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// The files at which the library and the programs in `folder` start.
fn roots(folder: &str) -> Vec<PathBuf> {
    let source = repository().join(folder).join("src");
    let programs = source.join("bin").read_dir().into_iter().flatten();
    let programs = programs.map(|entry| entry.unwrap().path().join("main.rs"));
    let roots = [source.join("lib.rs"), source.join("main.rs")].into_iter().chain(programs);
    roots.filter(|root| root.exists()).collect()
}

/// Each dependency between two sibling modules that is part of a cycle, with a use that causes it.
fn cycles(code: &Crate) -> Vec<String> {
    let mut edges = BTreeMap::new();
    for (user, used) in code.uses() {
        let shared = user.iter().zip(&used).take_while(|(a, b)| a == b).count();
        if 0 < shared && shared < user.len().min(used.len()) {
            let siblings = (user[..=shared].to_vec(), used[..=shared].to_vec());
            edges.insert(siblings, format!("{} uses {}", user.join("::"), used.join("::")));
        }
    }
    let reaches = |start, goal| {
        let (mut seen, mut pending) = (BTreeSet::new(), vec![start]);
        while let Some(module) = pending.pop() {
            let next = edges.keys().filter(|(from, _)| from == module).map(|(_, to)| to);
            pending.extend(next.filter(|&to| seen.insert(to)));
        }
        seen.contains(goal)
    };
    edges.iter().filter(|((from, to), _)| reaches(to, from)).map(|(_, why)| why.clone()).collect()
}

fn forbidden_uses(code: &Crate, module: &str, forbidden: &[&str]) -> Vec<String> {
    let is_in = |path: &str, outer: &str| format!("{path}::").starts_with(&format!("{outer}::"));
    let uses = code.uses().into_iter().map(|(user, used)| (user.join("::"), used.join("::")));
    let uses = Vec::from_iter(uses.filter(|(user, _)| is_in(user, module)));
    assert!(!uses.is_empty(), "there is no module {module}");
    let found = uses.iter().filter(|(_, used)| forbidden.iter().any(|outer| is_in(used, outer)));
    found.map(|(user, used)| format!("{user} uses {used}")).collect()
}

#[test]
fn no_modules_form_a_cycle() {
    let roots = CRATES.iter().flat_map(|(folder, _)| roots(folder));
    let found = roots.map(|root| (cycles(&Crate::read(&root)), root));
    let found = Vec::from_iter(found.filter(|(cycles, _)| !cycles.is_empty()));
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn no_module_uses_what_it_must_not_know() {
    for (folder, module, forbidden) in FORBIDDEN {
        let found = forbidden_uses(&Crate::read(&roots(folder)[0]), module, forbidden);
        assert!(found.is_empty(), "in {folder}: {found:#?}");
    }
}

#[test]
fn crates_depend_only_on_lower_ones() {
    for entry in repository().read_dir().unwrap().map(Result::unwrap) {
        let Ok(manifest) = fs::read_to_string(entry.path().join("Cargo.toml")) else { continue };
        let folder = entry.file_name().into_string().unwrap();
        let listed = CRATES.iter().find(|(name, _)| *name == folder);
        let (_, allowed) = listed.unwrap_or_else(|| panic!("add {folder} to CRATES"));
        let section = manifest.lines().skip_while(|line| *line != "[dependencies]").skip(1);
        let lines = section.take_while(|line| !line.starts_with('['));
        for used in lines.filter_map(|line| line.strip_prefix("saea-")?.split(['.', ' ']).next()) {
            assert!(allowed.contains(&used), "{folder} must not depend on {used}");
        }
    }
}

#[test]
fn a_cycle_through_a_reexport_and_a_forbidden_import_are_found() {
    let folder = tempfile::tempdir().unwrap();
    let read = |b: &str| {
        let root = "mod a { mod inner { use crate::{Thing as T}; } } mod b; pub use b::Thing;";
        fs::write(folder.path().join("lib.rs"), root).unwrap();
        fs::write(folder.path().join("b.rs"), b).unwrap();
        Crate::read(&folder.path().join("lib.rs"))
    };
    assert_eq!(
        cycles(&read("fn f() { super::a::g() }")),
        ["crate::a::inner uses crate::b", "crate::b uses crate::a"]
    );
    assert_eq!(cycles(&read("#[cfg(test)] fn f() { super::a::g() } // crate::a::g")), [""; 0]);
    let clock = read("use std::time; fn f() { time::Instant::now(); }");
    assert_eq!(
        forbidden_uses(&clock, "crate::b", INPUT_AND_OUTPUT),
        ["crate::b uses std::time::Instant::now"]
    );
}
