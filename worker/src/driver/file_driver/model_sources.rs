//! Collects the settings and the files that make up the fingerprint of a file driver's model.

use toml::Value;

use super::FileDriver;
use crate::driver::args::DriverArgs;
use crate::fingerprint::Sources;

/// The driver file's keys that affect a result. For the keys that list files, the files themselves
/// are hashed.
const SETTINGS: [&str; 5] = ["run", "env", "fail_if", "outputs", "dakota"];

impl FileDriver {
    pub(in crate::driver) fn sources(&self, args: &DriverArgs) -> Sources {
        let mut sources = Sources::new(&self.base, true);
        args.own_paths().iter().for_each(|path| sources.ignore(path));
        if let Some((name, arguments)) = args.command.split_first() {
            sources.add_setting(&format!("{:?}", args.dakota));
            sources.add_command_line(name.as_ref(), arguments);
        }
        for key in SETTINGS {
            if let Some(value) = self.settings.get(key) {
                add(&mut sources, key, value);
            }
        }
        let mut decks: Vec<_> = self.decks.iter().collect();
        decks.sort_by_key(|deck| &deck.target);
        for deck in decks {
            sources.add_deck(&deck.target, &deck.source, &self.templates.source(&deck.template));
        }
        self.steps.iter().for_each(|step| step.add_to(&mut sources));
        self.staged.add_to(&mut sources);
        self.model_files.iter().for_each(|(pattern, paths)| sources.add_listed(pattern, paths));
        sources
    }
}

/// Adds a value in a normal form. The order of keys makes no difference, and a list of one value is
/// the same as that value.
fn add(sources: &mut Sources, key: &str, value: &Value) {
    match value {
        Value::Table(table) => {
            let mut entries: Vec<_> = table.iter().collect();
            entries.sort_by_key(|&(name, _)| name);
            entries.iter().for_each(|(name, value)| add(sources, &format!("{key}.{name}"), value));
        }
        Value::Array(values) => values.iter().for_each(|value| add(sources, key, value)),
        value => {
            sources.add_setting(key);
            match value.as_str() {
                Some(text) if key.starts_with("run") || key.starts_with("env") => {
                    sources.add_words(text);
                }
                _ => sources.add_setting(&value.to_string()),
            }
        }
    }
}
