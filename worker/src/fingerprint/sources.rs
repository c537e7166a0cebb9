//! The sources of a fingerprint: the driver's settings, the files that are listed, and the files
//! that those name.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use sha2::Sha256;

use super::hash_cache::{self, Hash};
use super::names;
use crate::process::executable;

/// Programs that only launch a solver or handle its files. They are not hashed, because their
/// builds differ between machines that have the same model.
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
    /// The folder where relative paths start.
    pub(super) base: PathBuf,
    /// Whether the solver runs in a work folder, and so sees only the staged files.
    has_own_folder: bool,
    /// The hash of everything that is read only once, when the worker starts.
    settings: Sha256,
    files: Vec<ModelFile>,
    /// For each file name, the index of the first file in `files` that has it.
    index_by_name: BTreeMap<String, usize>,
    /// The paths that the commands and the decks hold.
    pub(super) named: BTreeSet<String>,
    /// Files whose contents are already in `settings`, and the worker's own folders.
    ignored: Vec<PathBuf>,
}

/// A file or a folder that may be part of the model.
#[derive(Clone, Debug)]
pub(super) struct ModelFile {
    /// Its name in the hash, which is the same on every machine.
    pub(super) label: String,
    pub(super) path: PathBuf,
    pub(super) role: Role,
    /// Whether the files that it names belong to the model too.
    pub(super) is_script: bool,
}

/// How certain it is that a file is an input. Except with `Certain`, a file counts only if the
/// solver does not change it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Certain,
    Likely,
    /// It may be an input or an output. Only a simulation can show which.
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
            files: Vec::new(),
            index_by_name: BTreeMap::new(),
            named: BTreeSet::new(),
            ignored: Vec::new(),
        }
    }

    pub(crate) fn add_setting(&mut self, text: &str) {
        hash_cache::add(&mut self.settings, text.as_bytes());
    }

    /// Adds a setting that may hold paths, such as a command.
    pub(crate) fn add_words(&mut self, text: &str) {
        self.add_setting(&names::without_folders(text, &self.base));
        self.named.extend(names::paths_in(text));
    }

    /// Adds a template, with the text that was read from `source`.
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

    /// Adds the files or folders that `pattern` has matched, which the user lists as part of the
    /// model.
    pub(crate) fn add_listed(&mut self, pattern: &Path, paths: &[PathBuf]) {
        let is_wildcard = names::file_name(pattern).contains('*');
        for path in paths {
            if !is_wildcard || !self.is_excluded(path) {
                self.add(path, Role::Certain, names::is_code(path));
            }
        }
    }

    /// Adds a file that is staged as `target`, by its name or by `wildcard`.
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
        self.push(ModelFile { label, path, role, is_script });
    }

    /// Adds a command line. Its program and its script count by their contents, and not by their
    /// paths.
    pub(crate) fn add_command_line(&mut self, name: &Path, arguments: &[OsString]) {
        let script = executable::script_index(name, arguments);
        self.add_setting(&executable::family(name));
        for (index, word) in arguments.iter().enumerate() {
            match Path::new(word) {
                path if script == Some(index) => self.add_words(&names::file_name(path)),
                _ => self.add_words(&word.to_string_lossy()),
            }
        }
    }

    /// Adds the files of a command: its program, its script, and the files that its other arguments
    /// name.
    pub(crate) fn add_command_files(&mut self, program: &Path, arguments: &[OsString]) {
        let is_tool = |program: &Path| {
            executable::is_interpreter(program)
                || TOOLS.contains(&executable::family(program).as_str())
        };
        if !is_tool(program) && self.is_resolvable(program) {
            self.add(program, Role::Certain, true);
        }
        let (script, mut option) = (executable::script_index(program, arguments), String::new());
        let is_launcher = is_tool(program) && !executable::is_interpreter(program);
        for (index, word) in arguments.iter().enumerate() {
            let text = word.to_string_lossy();
            let value = match text.split_once('=').filter(|_| text.starts_with('-')) {
                Some((name, value)) => {
                    name.clone_into(&mut option);
                    Path::new(value)
                }
                None => Path::new(word),
            };
            let installed = is_launcher.then(|| executable::installed(value, None)).flatten();
            if script == Some(index) && self.is_resolvable(value) {
                self.add(value, Role::Certain, true);
            } else if let Some(solver) = installed.filter(|found| !is_tool(found)) {
                self.add(&solver, Role::Certain, true);
            } else if option == "-m" {
                self.named.extend(names::module_files(&format!("{text}.__main__")));
            } else if names::is_output(&option) && !names::is_code(value) {
                self.ignore(value);
            } else if self.is_resolvable(value) && !is_tool(value) {
                let file = self.guess(self.base.join(value)).filter(|file| !file.path.is_dir());
                file.into_iter().for_each(|file| self.push(file));
            }
            option =
                if text.starts_with('-') && !text.contains('=') { text.into() } else { "".into() };
        }
    }

    pub(super) fn files(&self) -> &[ModelFile] {
        &self.files
    }

    pub(super) fn listed(&self, file_name: &str) -> Option<&ModelFile> {
        self.files.get(*self.index_by_name.get(file_name)?)
    }

    /// Finds the file that `word` names, in a script that is in `folder` or else in a command.
    pub(super) fn find(&self, word: &str, folder: Option<&Path>) -> Option<ModelFile> {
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
        // A script may write `$HERE/mesh.py` or `$(dirname $0)/mesh.py`. Files outside the project
        // are left out, because they differ between machines.
        let within = path.strip_prefix(&self.base).ok();
        let after_variable = word.split_once('/').map(|(_, rest)| Path::new(rest));
        let paths = [within, Some(path), after_variable].into_iter().flatten();
        let folders = || folder.into_iter().chain([self.base.as_path()]);
        let mut candidates = paths
            .filter(|path| path.is_relative())
            .flat_map(|path| folders().map(move |folder| folder.join(path)));
        candidates.find(|path| path.is_file()).and_then(|path| self.guess(path))
    }

    /// Returns the fingerprint of the settings together with these files.
    pub(super) fn fingerprint(&self, files: &BTreeSet<(String, Hash)>) -> String {
        let mut hasher = self.settings.clone();
        for (label, hash) in files {
            hash_cache::add(&mut hasher, label.as_bytes());
            hash_cache::add(&mut hasher, hash);
        }
        sha2::Digest::finalize(hasher).iter().take(6).map(|byte| format!("{byte:02x}")).collect()
    }

    fn guess(&self, path: PathBuf) -> Option<ModelFile> {
        let is_script = names::is_code(&path) || crate::os::is_executable(&path);
        let role = if is_script { Role::Likely } else { Role::Uncertain };
        let label = names::file_name(&path);
        (!self.is_excluded(&path)).then_some(ModelFile { label, path, role, is_script })
    }

    fn add(&mut self, path: &Path, role: Role, is_script: bool) {
        let (label, path) = (names::file_name(path), self.base.join(path));
        self.push(ModelFile { label, path, role, is_script });
    }

    fn push(&mut self, file: ModelFile) {
        self.index_by_name.entry(names::file_name(&file.path)).or_insert(self.files.len());
        self.files.push(file);
    }

    /// In a work folder, a relative path is that of a staged file or of an output.
    fn is_resolvable(&self, path: &Path) -> bool {
        path.is_absolute() || !self.has_own_folder
    }

    fn is_excluded(&self, path: &Path) -> bool {
        self.ignored.iter().any(|ignored| ignored == path) || names::is_excluded(path)
    }
}
