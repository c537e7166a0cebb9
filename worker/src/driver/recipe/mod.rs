//! A solver that reads and writes files, as a driver file or `--dakota` describes it.

mod dakota;
mod describe;
mod evaluate;
mod file;
mod fit;
mod format;
mod outputs;
mod read;
mod step;
mod stock;
mod template;
#[cfg(test)]
mod tests;
mod text;
mod words;

use std::collections::BTreeMap;
use std::fs::Permissions;
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use regex::Regex;

use self::dakota::Dakota;
pub(crate) use self::dakota::Form;
use self::read::Rule;
use self::step::Step;
pub(super) use self::stock::expand;
use self::stock::{Stock, Way};
use self::template::{Template, Templates};
use super::DriverArgs;
use super::completion::Background;
use super::temporary::Signs;

/// What the commands print, in the work folder.
const STDOUT: &str = "saea.stdout";
const STDERR: &str = "saea.stderr";

#[derive(Debug)]
pub(super) struct Recipe {
    /// The driver file's folder, from which its paths count.
    base: PathBuf,
    stock: Stock,
    templates: Templates,
    decks: Vec<Deck>,
    steps: Vec<Step>,
    environment: BTreeMap<String, String>,
    /// Text values that the driver's author vouches for.
    allowed: Vec<String>,
    /// What in a file shows that the solver has failed.
    alarms: Vec<(PathBuf, Regex)>,
    rules: Vec<Rule>,
    dakota: Option<Dakota>,
    /// All that is read when the commands have ended, within the work folder.
    result_files: Vec<PathBuf>,
    background: Background,
    pub(super) signs: Signs,
    /// The driver file, as it was read.
    settings: toml::Table,
    /// Each pattern of `model_files`, with what it matches.
    model_files: Vec<(PathBuf, Vec<PathBuf>)>,
}

/// An input file that is filled in for each point.
#[derive(Debug)]
struct Deck {
    /// Within the work folder.
    target: PathBuf,
    source: PathBuf,
    template: Template,
    encoding: &'static Encoding,
    permissions: Permissions,
}

impl Recipe {
    /// The recipe that `--driver` or `--dakota` describes, or all that is wrong with it.
    pub(super) fn new(args: &DriverArgs) -> Result<Self, String> {
        let here = std::env::current_dir()
            .map_err(|error| format!("cannot find the current folder: {error}"))?;
        if let Some(path) = &args.driver {
            let empty = Self::empty(here.join(path).parent().unwrap_or(&here));
            return file::read(
                path,
                Self { signs: args.signs(), background: args.background(), ..empty },
            );
        }
        let mut recipe =
            Self { signs: args.signs(), background: args.background(), ..Self::empty(&here) };
        for (paths, way) in [(&args.copy, Way::Copy), (&args.link, Way::Link)] {
            paths.iter().try_for_each(|path| recipe.stock.add(&here, path, way))?;
        }
        recipe.speak_as(Dakota::of_form(args.dakota.unwrap_or_default()))?;
        let (name, arguments) = args.command.split_first().ok_or("--dakota needs `-- COMMAND`")?;
        recipe.add_step(Step::plain(name, arguments), false)?;
        Ok(recipe)
    }

    fn empty(base: &Path) -> Self {
        Self {
            base: base.to_owned(),
            stock: Stock::default(),
            templates: Templates::new(),
            decks: Vec::new(),
            steps: Vec::new(),
            environment: BTreeMap::new(),
            allowed: Vec::new(),
            alarms: Vec::new(),
            rules: Vec::new(),
            dakota: None,
            result_files: Vec::new(),
            background: Background::default(),
            signs: Signs::default(),
            settings: toml::Table::new(),
            model_files: Vec::new(),
        }
    }

    fn speak_as(&mut self, dakota: Dakota) -> Result<(), String> {
        let files = [dakota.parameters_file.clone(), dakota.results_file.clone()];
        self.dakota = Some(dakota);
        files.iter().try_for_each(|name| self.stock.reserve(&stock::inside(name)?))
    }

    /// A program that `is_built` by an earlier command cannot be looked for yet.
    fn add_step(&mut self, mut step: Step, is_built: bool) -> Result<(), String> {
        let written = [STDOUT, STDERR].map(Path::new).into_iter().chain(step.output.as_deref());
        written.into_iter().try_for_each(|path| self.stock.reserve(path))?;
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

    /// Where a file that the work folder starts with comes from.
    fn source(&self, path: &Path) -> Option<PathBuf> {
        let path = stock::inside(path.to_str()?).ok()?;
        let deck = self.decks.iter().find(|deck| deck.target == path);
        deck.map(|deck| deck.source.clone()).or_else(|| self.stock.source(&path))
    }

    /// Whether a rule gives this output, so that a Dakota driver need not.
    fn derives(&self, output: &str) -> bool {
        self.rules.iter().any(|rule| rule.name == output)
    }
}
