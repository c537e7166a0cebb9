//! The file driver, which runs a solver that reads input files and writes result files. A driver
//! file or `--dakota` describes it.
//!
//! `load` reads the driver file, and `validate` checks it against a study. For each point,
//! `evaluate` stages the files, fills in the templates and runs the steps. `outputs` then applies
//! the rules in `extract`.

mod command_line;
mod dakota;
mod evaluate;
mod extract;
#[cfg(feature = "fuzzing")]
pub mod fuzz;
mod load;
mod model_sources;
mod number_format;
mod outputs;
mod staging;
mod step;
mod template;
#[cfg(test)]
mod tests;
mod text;
mod validate;

use std::collections::BTreeMap;
use std::fs::Permissions;
use std::path::{Path, PathBuf};

use regex::Regex;
use saea_text::Encoding;

use self::dakota::Dakota;
use self::extract::Rule;
pub(super) use self::staging::expand;
use self::staging::{StagedFiles, Staging};
use self::step::Step;
use self::template::{Template, Templates};
use super::args::DriverArgs;
use crate::process::completion::BackgroundPolicy;
use crate::process::temporary::TemporaryRules;

/// The files in the work folder that receive what the commands print.
const STDOUT: &str = "saea.stdout";
const STDERR: &str = "saea.stderr";

#[derive(Debug)]
pub(super) struct FileDriver {
    /// The driver file's folder. Relative paths start there.
    base: PathBuf,
    staged: StagedFiles,
    templates: Templates,
    decks: Vec<Deck>,
    steps: Vec<Step>,
    environment: BTreeMap<String, String>,
    /// The text values that the driver file allows in commands and decks.
    allowed: Vec<String>,
    /// The `fail_if` entries. The evaluation fails if the pattern matches in the file.
    failure_patterns: Vec<(PathBuf, Regex)>,
    rules: Vec<Rule>,
    dakota: Option<Dakota>,
    /// The files in the work folder that are read after the last command.
    result_files: Vec<PathBuf>,
    background: BackgroundPolicy,
    pub(super) temporary_rules: TemporaryRules,
    /// The driver file, as it was read.
    settings: toml::Table,
    /// Each pattern of `model_files`, with what it matches.
    model_files: Vec<(PathBuf, Vec<PathBuf>)>,
}

/// An input file that is filled in for each point.
#[derive(Debug)]
struct Deck {
    /// Its path within the work folder.
    target: PathBuf,
    source: PathBuf,
    template: Template,
    encoding: Encoding,
    permissions: Permissions,
}

impl FileDriver {
    /// Creates the file driver for `--driver` or `--dakota`, or reports all errors in it.
    pub(super) fn new(args: &DriverArgs) -> Result<Self, String> {
        let here = std::env::current_dir()
            .map_err(|error| format!("cannot find the current folder: {error}"))?;
        if let Some(path) = &args.driver {
            let empty = Self::empty(here.join(path).parent().unwrap_or(&here));
            return load::read(
                path,
                Self {
                    temporary_rules: args.temporary_rules(),
                    background: args.background(),
                    ..empty
                },
            );
        }
        let mut file_driver = Self {
            temporary_rules: args.temporary_rules(),
            background: args.background(),
            ..Self::empty(&here)
        };
        for (paths, staging) in [(&args.copy, Staging::Copy), (&args.link, Staging::Link)] {
            paths.iter().try_for_each(|path| file_driver.staged.add(&here, path, staging))?;
        }
        file_driver.use_dakota(Dakota::with_format(args.dakota.unwrap_or_default()))?;
        let (name, arguments) = args.command.split_first().ok_or("--dakota needs `-- COMMAND`")?;
        file_driver.add_step(Step::plain(name, arguments), false)?;
        Ok(file_driver)
    }

    fn empty(base: &Path) -> Self {
        Self {
            base: base.to_owned(),
            staged: StagedFiles::default(),
            templates: Templates::new(),
            decks: Vec::new(),
            steps: Vec::new(),
            environment: BTreeMap::new(),
            allowed: Vec::new(),
            failure_patterns: Vec::new(),
            rules: Vec::new(),
            dakota: None,
            result_files: Vec::new(),
            background: BackgroundPolicy::default(),
            temporary_rules: TemporaryRules::default(),
            settings: toml::Table::new(),
            model_files: Vec::new(),
        }
    }

    fn use_dakota(&mut self, dakota: Dakota) -> Result<(), String> {
        let files = [dakota.parameters_file.clone(), dakota.results_file.clone()];
        self.dakota = Some(dakota);
        files.iter().try_for_each(|name| self.staged.reserve(&staging::relative_path(name)?))
    }

    /// Adds a command. If an earlier command builds its program, that cannot be checked yet.
    fn add_step(&mut self, mut step: Step, is_built: bool) -> Result<(), String> {
        let written = [STDOUT, STDERR].map(Path::new).into_iter().chain(step.output.as_deref());
        written.into_iter().try_for_each(|path| self.staged.reserve(path))?;
        if is_built {
            step.expect_built(self)?;
        } else {
            step.locate(self)?;
        }
        if let Some(input) =
            step.input.as_ref().filter(|path| self.steps.is_empty() && self.source(path).is_none())
            && self.dakota.is_none()
        {
            return Err(format!(
                "`{}` is not in the work folder; list it under `templates`, `copy` or `link`",
                input.display()
            ));
        }
        if let Some(dakota) = self.dakota.as_mut().filter(|dakota| dakota.driver.is_empty()) {
            dakota.driver.clone_from(&step.name);
        }
        self.steps.push(step);
        Ok(())
    }

    /// Returns the original of a file that the work folder starts with.
    fn source(&self, path: &Path) -> Option<PathBuf> {
        let path = staging::relative_path(path.to_str()?).ok()?;
        let deck = self.decks.iter().find(|deck| deck.target == path);
        deck.map(|deck| deck.source.clone()).or_else(|| self.staged.source(&path))
    }

    /// Registers a file that is read after the last command, and returns its path in the work
    /// folder.
    fn result_file(&mut self, name: Option<&str>) -> Result<PathBuf, String> {
        let file = match name {
            None | Some("stdout") => STDOUT.into(),
            Some("stderr") => STDERR.into(),
            Some(name) => staging::relative_path(name)?,
        };
        if self.decks.iter().any(|deck| deck.target == file) {
            return Err(format!(
                "`{}` is a template, so it would exist even if the solver wrote nothing; read \
                 another file",
                file.display()
            ));
        }
        self.result_files.push(file.clone());
        self.staged.reserve(&file).map(|()| file)
    }

    /// Whether a rule gives this output, so that a Dakota driver need not.
    fn derives(&self, output: &str) -> bool {
        self.rules.iter().any(|rule| rule.name == output)
    }
}
