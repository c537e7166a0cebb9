//! Reads a driver file, and reports every error in it with its line number.

use std::collections::BTreeMap;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;

use super::dakota::Dakota;
use super::extract::{self, Output};
use super::staging::{Staging, expand, relative_path};
use super::step::Step;
use super::{Deck, FileDriver, text};
use crate::process::temporary;

const MAX_TEMPLATE_MIB: u64 = 256;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    templates: Option<Spanned<Decks>>,
    copy: Option<Spanned<OneOrMany<PathBuf>>>,
    link: Option<Spanned<OneOrMany<PathBuf>>>,
    run: Spanned<Commands>,
    #[serde(default)]
    env: BTreeMap<String, Setting>,
    #[serde(default)]
    allow: Vec<String>,
    #[serde(default)]
    fail_if: Vec<Spanned<FailurePattern>>,
    #[serde(default)]
    outputs: IndexMap<String, Spanned<Output>>,
    dakota: Option<Spanned<Dakota>>,
    temporary_exit: Option<Spanned<Statuses>>,
    temporary_pattern: Option<Spanned<Patterns>>,
    model_files: Option<Spanned<OneOrMany<PathBuf>>>,
    settle: Option<Spanned<String>>,
    #[serde(default)]
    helpers: Vec<String>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "an exit status such as 75, or a list of them")]
enum Statuses {
    Given(OneOrMany<i64>),
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "a regular expression in quotes, a table with `file` and `regex`, or a list of \
        these"
)]
enum Patterns {
    Given(OneOrMany<Pattern>),
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Pattern {
    Printed(String),
    InFile(FailurePattern),
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a path in quotes, or a list of them")]
enum OneOrMany<T> {
    Many(Vec<T>),
    One(T),
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = r#"a list such as ["deck.inp"], or a table such as { "deck.inp" = "deck.template" }"#
)]
enum Decks {
    Same(OneOrMany<String>),
    Renamed(IndexMap<String, String>),
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "a command in quotes, a table with `command` and perhaps `ok` and `built`, or a \
        list of these"
)]
enum Commands {
    Many(Vec<Command>),
    One(Command),
}

#[derive(Deserialize)]
#[serde(untagged, deny_unknown_fields)]
enum Command {
    Line(String),
    Table {
        command: String,
        ok: Option<Vec<i32>>,
        /// Whether an earlier command builds the program.
        #[serde(default)]
        built: bool,
    },
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "text in quotes, or a whole number")]
enum Setting {
    Text(String),
    Number(i64),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `regex`, and perhaps `file`")]
struct FailurePattern {
    file: Option<String>,
    regex: String,
}

/// The errors in a driver file, each with its byte offset.
type Errors = Vec<(usize, String)>;

pub(super) fn read(path: &Path, file_driver: FileDriver) -> Result<FileDriver, String> {
    let shown = path.display();
    let (text, _) = text::read(path, 1)
        .map_err(|error| format!("cannot read the driver file {shown}: {error}"))?;
    parse(&text, file_driver).map_err(|mut errors| {
        errors.sort_by_key(|&(offset, _)| offset);
        let mut lines = text::Lines::new(&text);
        let errors = errors
            .iter()
            .map(|(offset, cause)| format!("\n{shown}:{}: {cause}", lines.at(*offset)));
        format!("the driver file cannot be used{}", errors.collect::<String>())
    })
}

pub(super) fn parse(text: &str, mut file_driver: FileDriver) -> Result<FileDriver, Errors> {
    let file: File = toml::from_str(text).map_err(|error| {
        let hint = if error.message().contains("escape") {
            "; put a regular expression in single quotes"
        } else {
            ""
        };
        vec![(
            error.span().map_or(0, |span| span.start),
            format!("{}{hint}", error.message().trim()),
        )]
    })?;
    let mut errors = Errors::new();
    let mut record_error = |span: &Range<usize>, outcome: Result<(), String>| {
        errors.extend(outcome.err().map(|cause| (span.start, cause)));
    };
    file_driver.allowed = file.allow;
    file_driver.background.helpers.extend(file.helpers);
    if let Some((span, time)) = file.settle.map(split_span) {
        let time = humantime::parse_duration(&time)
            .map_err(|_| "`settle` must be a time such as \"30s\" or \"10m\"".to_owned());
        record_error(&span, time.map(|time| _ = file_driver.background.settle.get_or_insert(time)));
    }
    file_driver.settings = text.parse().unwrap_or_default();
    for (name, setting) in file.env {
        file_driver.environment.insert(
            name,
            match setting {
                Setting::Text(text) => text,
                Setting::Number(number) => number.to_string(),
            },
        );
    }
    for (list, staging) in [(file.copy, Staging::Copy), (file.link, Staging::Link)] {
        let Some((span, list)) = list.map(split_span) else { continue };
        list.all().iter().for_each(|path| {
            record_error(&span, file_driver.staged.add(&file_driver.base, path, staging))
        });
    }
    if let Some((span, decks)) = file.templates.map(split_span) {
        let pairs = match decks {
            Decks::Same(names) => {
                names.all().into_iter().map(|name| (name.clone(), name)).collect()
            }
            Decks::Renamed(pairs) => pairs,
        };
        pairs
            .iter()
            .for_each(|(target, source)| record_error(&span, file_driver.add_deck(target, source)));
    }
    let (span, commands) = split_span(file.run);
    let commands = match commands {
        Commands::Many(commands) => commands,
        Commands::One(command) => vec![command],
    };
    if let Some((dakota_span, dakota)) = file.dakota.map(split_span) {
        record_error(&dakota_span, file_driver.use_dakota(dakota));
    } else if file.outputs.is_empty() {
        record_error(
            &(0..0),
            Err("the file has no [outputs]; add a rule such as `mass = { regex = 'mass = {}' }`"
                .to_owned()),
        );
    }
    if commands.is_empty() {
        record_error(&span, Err("`run` has no command".to_owned()));
    }
    commands.into_iter().for_each(|command| record_error(&span, file_driver.add_command(command)));
    for (span, FailurePattern { file, regex }) in file.fail_if.into_iter().map(split_span) {
        let failure_pattern = file_driver
            .result_file(file.as_deref())
            .and_then(|file| Ok((file, extract::compile(&regex)?)));
        record_error(
            &span,
            failure_pattern
                .map(|failure_pattern| file_driver.failure_patterns.push(failure_pattern)),
        );
    }
    if let Some((span, Statuses::Given(statuses))) = file.temporary_exit.map(split_span) {
        for status in statuses.all().into_iter().map(temporary::exit_status) {
            record_error(
                &span,
                status.map(|status| file_driver.temporary_rules.exit_statuses.push(status)),
            );
        }
    }
    if let Some((span, Patterns::Given(patterns))) = file.temporary_pattern.map(split_span) {
        patterns
            .all()
            .into_iter()
            .for_each(|pattern| record_error(&span, file_driver.add_pattern(pattern)));
    }
    if let Some((span, patterns)) = file.model_files.map(split_span) {
        for pattern in patterns.all() {
            let paths = expand(&file_driver.base, &pattern);
            record_error(&span, paths.map(|paths| file_driver.model_files.push((pattern, paths))));
        }
    }
    let names: Vec<String> = file.outputs.keys().cloned().collect();
    for (index, (name, output)) in file.outputs.into_iter().enumerate() {
        let (span, output) = split_span(output);
        let added = file_driver.add_rule(&name, output, &names[index + 1..]);
        record_error(&span, added.map_err(|cause| format!("the output `{name}`: {cause}")));
    }
    if errors.is_empty() { Ok(file_driver) } else { Err(errors) }
}

fn split_span<T>(spanned: Spanned<T>) -> (Range<usize>, T) {
    (spanned.span(), spanned.into_inner())
}

impl<T> OneOrMany<T> {
    fn all(self) -> Vec<T> {
        match self {
            Self::Many(all) => all,
            Self::One(one) => vec![one],
        }
    }
}

impl FileDriver {
    fn add_deck(&mut self, target: &str, source: &str) -> Result<(), String> {
        let (title, target) = (source.to_owned(), relative_path(target)?);
        let source = self.base.join(source);
        let unreadable = |error| format!("cannot read the template {}: {error}", source.display());
        let (text, encoding) = text::read(&source, MAX_TEMPLATE_MIB).map_err(unreadable)?;
        let permissions = fs::metadata(&source).map_err(unreadable)?.permissions();
        self.staged.reserve(&target)?;
        let template = self.templates.add(title, text)?;
        self.decks.push(Deck { target, source, template, encoding, permissions });
        Ok(())
    }

    fn add_command(&mut self, command: Command) -> Result<(), String> {
        let (line, ok, built) = match command {
            Command::Line(line) => (line, None, false),
            Command::Table { command, ok, built } => (command, ok, built),
        };
        let mut step = Step::parse(line.trim(), &mut self.templates)?;
        step.ok = ok.unwrap_or(step.ok);
        self.add_step(step, built)
    }

    fn add_pattern(&mut self, pattern: Pattern) -> Result<(), String> {
        match pattern {
            Pattern::Printed(regex) | Pattern::InFile(FailurePattern { file: None, regex }) => {
                self.temporary_rules.patterns.push(temporary::pattern(&regex)?);
            }
            Pattern::InFile(FailurePattern { file, regex }) => {
                let file = self.result_file(file.as_deref())?;
                self.temporary_rules.file_patterns.push((file, temporary::pattern(&regex)?));
            }
        }
        Ok(())
    }
}
