//! What a model is made of: its settings, the files that are listed, and those that they name.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use sha2::Sha256;

use super::hash_cache::{self, Hash};
use super::names;
use crate::process::executable;

/// Programs that only run or tend a solver. Their builds differ between machines with one model.
const TOOLS: [&str; 32] = [
    "apptainer",
    "awk",
    "cat",
    "conda",
    "cp",
    "cut",
    "docker",
    "echo",
    "env",
    "gawk",
    "grep",
    "head",
    "java",
    "ln",
    "make",
    "mkdir",
    "mpiexec",
    "mpirun",
    "mv",
    "nice",
    "nohup",
    "podman",
    "rm",
    "sed",
    "setsid",
    "singularity",
    "srun",
    "ssh",
    "tail",
    "time",
    "timeout",
    "uv",
];

#[derive(Debug)]
pub(crate) struct Sources {
    /// The folder from which paths count.
    pub(super) base: PathBuf,
    /// Whether the solver runs in a work folder, and so has only the files that are brought along.
    has_own_folder: bool,
    /// All that is read once, as the worker starts.
    settings: Sha256,
    parts: Vec<Part>,
    /// The place in `parts` of the first with each file name.
    places: BTreeMap<String, usize>,
    /// The paths that the commands and the decks hold.
    pub(super) named: BTreeSet<String>,
    /// Files that the settings stand for, and the worker's own folders.
    ignored: Vec<PathBuf>,
}

/// A file or a folder.
#[derive(Clone, Debug)]
pub(super) struct Part {
    /// Its name on every machine.
    pub(super) label: String,
    pub(super) path: PathBuf,
    pub(super) role: Role,
    /// Whether the files that it names are parts too.
    pub(super) is_script: bool,
}

/// How sure it is that a file is an input. All but the first count only if the solver leaves them
/// as they are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Certain,
    Likely,
    /// It may as well be an output. Only a simulation can tell.
    Uncertain,
    /// It counts only if a command, a deck or a script names it.
    IfNamed,
}

impl Sources {
    pub(crate) fn new(base: &Path, has_own_folder: bool) -> Self {
        Self {
            base: base.components().collect(),
            has_own_folder,
            settings: Sha256::default(),
            parts: Vec::new(),
            places: BTreeMap::new(),
            named: BTreeSet::new(),
            ignored: Vec::new(),
        }
    }

    pub(crate) fn add_setting(&mut self, text: &str) {
        hash_cache::add(&mut self.settings, text.as_bytes());
    }

    /// A setting that may hold paths, such as a command.
    pub(crate) fn add_words(&mut self, text: &str) {
        self.add_setting(&names::without_folders(text, &self.base));
        self.named.extend(names::paths_in(text));
    }

    /// A template, as it was read from `source`.
    pub(crate) fn add_deck(&mut self, target: &Path, source: &Path, text: &str) {
        self.add_setting(&target.to_string_lossy());
        self.add_setting(text);
        self.named.extend(names::paths_in(text));
        self.ignore(source);
    }

    /// Keeps a file or a folder from being found by a wildcard or in a script.
    pub(crate) fn ignore(&mut self, path: &Path) {
        self.ignored.push(self.base.join(path));
    }

    /// The files or folders that `pattern` has matched, which the user says are of the model.
    pub(crate) fn add_listed(&mut self, pattern: &Path, paths: &[PathBuf]) {
        let is_wildcard = names::file_name(pattern).contains('*');
        for path in paths {
            if !is_wildcard || !self.is_excluded(path) {
                self.add(path, Role::Certain, names::is_code(path));
            }
        }
    }

    /// A file that is brought into the work folder as `target`, by its name or by `wildcard`.
    pub(crate) fn add_staged(
        &mut self,
        (source, target): (&Path, &Path),
        wildcard: Option<&str>,
        is_link: bool,
    ) {
        // What was listed or matched is the file itself, or a folder above it.
        let depth = target.components().count().saturating_sub(1);
        let top = source.ancestors().nth(depth).unwrap_or(source);
        let role = match wildcard {
            _ if source.ancestors().take(depth).any(names::is_ignored) => return,
            None if is_link && source.is_file() => Role::Likely,
            None => Role::Certain,
            Some(_) if self.is_excluded(top) => return,
            Some("*") if depth == 0 && names::is_document(source) => Role::IfNamed,
            Some(_) => Role::Likely,
        };
        let (label, path) = (target.to_string_lossy().into_owned(), source.to_owned());
        let is_script = names::is_code(source) || crate::os::is_executable(source);
        self.push(Part { label, path, role, is_script });
    }

    /// A command line's words, with its program and its script known by their contents.
    pub(crate) fn add_command_line(&mut self, name: &Path, arguments: &[OsString]) {
        let script = executable::script_place(name, arguments);
        self.add_setting(&executable::family(name));
        for (place, word) in arguments.iter().enumerate() {
            match Path::new(word) {
                path if script == Some(place) => self.add_words(&names::file_name(path)),
                _ => self.add_words(&word.to_string_lossy()),
            }
        }
    }

    /// The files of a command: its program, its script, and what its other arguments name.
    pub(crate) fn add_command_files(&mut self, program: &Path, arguments: &[OsString]) {
        let is_tool = |program: &Path| {
            executable::is_interpreter(program)
                || TOOLS.contains(&executable::family(program).as_str())
        };
        if !is_tool(program) && self.is_in_reach(program) {
            self.add(program, Role::Certain, true);
        }
        let (script, mut option) = (executable::script_place(program, arguments), String::new());
        let is_launcher = is_tool(program) && !executable::is_interpreter(program);
        for (place, word) in arguments.iter().enumerate() {
            let text = word.to_string_lossy();
            let value = match text.split_once('=').filter(|_| text.starts_with('-')) {
                Some((name, value)) => {
                    name.clone_into(&mut option);
                    Path::new(value)
                }
                None => Path::new(word),
            };
            let installed = is_launcher.then(|| executable::installed(value, None)).flatten();
            if script == Some(place) && self.is_in_reach(value) {
                self.add(value, Role::Certain, true);
            } else if let Some(solver) = installed.filter(|found| !is_tool(found)) {
                self.add(&solver, Role::Certain, true);
            } else if option == "-m" {
                self.named.extend(names::module_files(&format!("{text}.__main__")));
            } else if names::is_output(&option) && !names::is_code(value) {
                self.ignore(value);
            } else if self.is_in_reach(value) && !is_tool(value) {
                let part = self.guess(self.base.join(value)).filter(|part| !part.path.is_dir());
                part.into_iter().for_each(|part| self.push(part));
            }
            option =
                if text.starts_with('-') && !text.contains('=') { text.into() } else { "".into() };
        }
    }

    pub(super) fn parts(&self) -> &[Part] {
        &self.parts
    }

    pub(super) fn listed(&self, file_name: &str) -> Option<&Part> {
        self.parts.get(*self.places.get(file_name)?)
    }

    /// The part that `word` names in a script that lies in `folder`, or else in a command.
    pub(super) fn find(&self, word: &str, folder: Option<&Path>) -> Option<Part> {
        let path = Path::new(word);
        if let Some(above) = word.strip_prefix("../").filter(|_| self.has_own_folder) {
            let name = above.split('/').next().filter(|name| !name.is_empty() && *name != "..")?;
            return Some(self.base.join(name))
                .filter(|path| path.exists())
                .and_then(|path| self.guess(path));
        }
        let is_input = !self.has_own_folder && (names::is_data(path) || word.starts_with("./"));
        if !is_input && !names::is_code(path) {
            return None;
        }
        // A script says `$HERE/mesh.py` or `$(dirname $0)/mesh.py`. Outside the project, files differ
        // between machines.
        let within = path.strip_prefix(&self.base).ok();
        let after_variable = word.split_once('/').map(|(_, rest)| Path::new(rest));
        let paths = [within, Some(path), after_variable].into_iter().flatten();
        let folders = || folder.into_iter().chain([self.base.as_path()]);
        let mut places = paths
            .filter(|path| path.is_relative())
            .flat_map(|path| folders().map(move |folder| folder.join(path)));
        places.find(|path| path.is_file()).and_then(|path| self.guess(path))
    }

    /// The fingerprint of the settings with these parts, in any order.
    pub(super) fn fingerprint(&self, parts: &BTreeSet<(String, Hash)>) -> String {
        let mut hasher = self.settings.clone();
        for (label, hash) in parts {
            hash_cache::add(&mut hasher, label.as_bytes());
            hash_cache::add(&mut hasher, hash);
        }
        sha2::Digest::finalize(hasher).iter().take(6).map(|byte| format!("{byte:02x}")).collect()
    }

    fn guess(&self, path: PathBuf) -> Option<Part> {
        let is_script = names::is_code(&path) || crate::os::is_executable(&path);
        let role = if is_script { Role::Likely } else { Role::Uncertain };
        let label = names::file_name(&path);
        (!self.is_excluded(&path)).then_some(Part { label, path, role, is_script })
    }

    fn add(&mut self, path: &Path, role: Role, is_script: bool) {
        let (label, path) = (names::file_name(path), self.base.join(path));
        self.push(Part { label, path, role, is_script });
    }

    fn push(&mut self, part: Part) {
        self.places.entry(names::file_name(&part.path)).or_insert(self.parts.len());
        self.parts.push(part);
    }

    /// In a work folder, a relative path is that of a staged file or of an output.
    fn is_in_reach(&self, path: &Path) -> bool {
        path.is_absolute() || !self.has_own_folder
    }

    fn is_excluded(&self, path: &Path) -> bool {
        self.ignored.iter().any(|ignored| ignored == path) || names::is_excluded(path)
    }
}
