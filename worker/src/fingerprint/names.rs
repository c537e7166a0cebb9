//! Heuristics that decide from a file's name, or from a script's text, whether a file is part of
//! the model.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::LazyLock;

use regex::Regex;

use crate::parse::has_word;
use crate::work_folder::DEFAULT_ARCHIVE;

/// The extensions of scripts.
const CODE: &str = "awk bash csh jl js ksh lua m mjs php pl pm py r rb sh tcl tcsh zsh";
/// The extensions of decks, meshes and tables, which a script may read or write.
const DATA: &str = "bdf cfg cir conf csv dat geo in inc ini inp json lib mat msh nas nec net nml \
    npy npz sp step stl stp template toml tpl txt xml yaml yml";
/// The extensions of notes, exports and plots, which accumulate beside a model.
const DOCUMENTS: &str = "csv docx htm html ipynb jpg json jsonl md pdf png svg tsv txt xlsx zip";
/// The extensions of logs, databases, locks and backups.
const IGNORED: &str = "bak db db-journal db-shm db-wal err lock log orig pid pyc spool sqlite \
    sqlite3 stderr stdout swp tmp";
/// The words that mark a name as that of an output.
const OUTPUTS: &str = "archive best cache calls checkpoint count counter counts ends err errors \
    evals evaluations export history log logs nohup out output outputs pids progress report result \
    results runs starts status stderr stdout summary trace workdir";

/// Matches the folders of an absolute path, wherever in a word it begins.
static FOLDERS: LazyPattern = LazyPattern {
    triggers: &["/"],
    regex: LazyLock::new(|| Regex::new(r#"(^|[\s=:,'"<>])(?:\./|/(?:[^/\s:,'"<>;|&]+/)+)"#).ok()),
};
/// Matches Python's `import a.b, c` and `from a import b, c`.
static IMPORTS: LazyPattern = LazyPattern {
    triggers: &["import"],
    regex: LazyLock::new(|| {
        Regex::new(r"(?m)(?:^|;)[ \t]*(?:from[ \t]+([\w.]+)[ \t]+)?import[ \t]+([\w., \t]+)").ok()
    }),
};
/// Matches the files that a script writes: `> b`, `mv a b`, `cp a b` and `open("b", "w")`. The
/// group keeps `a`.
static TARGETS: LazyPattern = LazyPattern {
    triggers: &[">", "mv", "cp", "open("],
    regex: LazyLock::new(|| {
        let redirected = r#"[ \t][12&]?>>?[ \t]*["']?[\w./+-]+"#;
        let copied = r#"(\b(?:mv|cp)(?:[ \t]+-[afprv]+)*[ \t]+[^\s;&|<>-][^\s;&|<>]*)[ \t]+["']?[\w./+-]+["']?[ \t]*(?:$|[;&|])"#;
        let opened = r#"\bopen\(["'][\w./+-]+["'], *["'][wa]b?["']"#;
        Regex::new(&format!("(?m){redirected}|{copied}|{opened}")).ok()
    }),
};

/// A regular expression that is compiled only when a text could match it. Most commands need none
/// of them, and compiling them would be most of the work of starting a worker.
struct LazyPattern {
    /// Every match contains one of these.
    triggers: &'static [&'static str],
    regex: LazyLock<Option<Regex>>,
}

impl LazyPattern {
    fn for_text(&self, text: &str) -> Option<&Regex> {
        let could_match = self.triggers.iter().any(|trigger| text.contains(trigger));
        if could_match { self.regex.as_ref() } else { None }
    }
}

fn is_among(list: &str, word: &str) -> bool {
    has_word(list, &word.to_ascii_lowercase())
}

fn has_extension(path: &Path, list: &str) -> bool {
    path.extension().is_some_and(|extension| is_among(list, &extension.to_string_lossy()))
}

pub(super) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

pub(super) fn is_code(path: &Path) -> bool {
    has_extension(path, CODE)
}

pub(super) fn is_data(path: &Path) -> bool {
    has_extension(path, DATA)
}

/// Whether the file looks like a note or an export. A name without an extension counts if it is in
/// lower case, because solvers' fixed names, such as `INCAR`, have capitals.
pub(super) fn is_document(path: &Path) -> bool {
    let is_bare = path.extension().is_none() && !file_name(path).starts_with(char::is_uppercase);
    has_extension(path, DOCUMENTS) || (is_bare && path.is_file() && !crate::os::is_executable(path))
}

/// Whether the file is never part of a model, even within a folder that is.
pub(super) fn is_ignored(path: &Path) -> bool {
    let name = file_name(path);
    has_extension(path, IGNORED)
        || ["log", "__pycache__", DEFAULT_ARCHIVE].contains(&name.as_str())
        || [".", "#", "log.", "saea.db"].iter().any(|start| name.starts_with(start))
        || name.contains(".db.")
        || name.ends_with('~')
}

/// Whether a file's name or an option, such as `run_2.out` or `--log-file`, suggests an output.
pub(super) fn is_output(name: &str) -> bool {
    let mut words = name.split(|c: char| !c.is_ascii_alphabetic());
    name == "-o" || (!is_code(name.as_ref()) && words.any(|word| is_among(OUTPUTS, word)))
}

/// Whether a file that nobody has listed by name is clutter, an output, or one of saea's own.
pub(super) fn is_excluded(path: &Path) -> bool {
    let name = file_name(path);
    let is_of_database = ["-wal", "-shm", "-journal"].iter().any(|end| name.ends_with(end));
    if is_ignored(path) || is_output(&name) || is_of_database {
        return true;
    }
    let (mut start, is_toml) = (Vec::new(), has_extension(path, "toml"));
    if path.is_file() {
        let length = if is_toml { 1 << 20 } else { 16 };
        let _ = File::open(path).and_then(|file| file.take(length).read_to_end(&mut start));
    }
    let is_study_or_driver = |file: toml::Table| {
        file.contains_key("budget") || (file.contains_key("run") && file.contains_key("outputs"))
    };
    start.starts_with(b"SQLite format 3")
        || (is_toml && String::from_utf8_lossy(&start).parse().is_ok_and(is_study_or_driver))
}

/// Removes the folders from the paths in `text`, so that the result does not depend on where the
/// project is. Here the project is in `base`.
pub(super) fn without_folders(text: &str, base: &Path) -> String {
    let text = match base.to_str().filter(|base| base.len() > 1) {
        Some(base) => text.replace(&format!("{base}/"), "./"),
        None => text.to_owned(),
    };
    if Path::new(&text) == base {
        return ".".to_owned();
    }
    match FOLDERS.for_text(&text) {
        Some(folders) => folders.replace_all(&text, "$1").into_owned(),
        None => text,
    }
}

/// Returns each piece of `text` that could be the path of an input, and the files of the modules
/// that it imports.
pub(super) fn paths_in(text: &str) -> Vec<String> {
    let read =
        TARGETS.for_text(text).map_or(text.into(), |targets| targets.replace_all(text, "$1 "));
    let words = read.split(|c: char| !c.is_alphanumeric() && !"_-+./".contains(c));
    let words = words.filter(|word| word.contains(char::is_alphabetic));
    let mut paths: Vec<_> = words.map(str::to_owned).collect();
    for found in IMPORTS.for_text(text).iter().flat_map(|imports| imports.captures_iter(text)) {
        let package = found.get(1).map_or("", |package| package.as_str());
        let modules = found[2].split(',').filter_map(|module| module.split_whitespace().next());
        paths.extend(modules.flat_map(|module| module_files(&format!("{package}.{module}"))));
    }
    paths.sort();
    paths.dedup();
    paths
}

/// The files that Python may run to import `module`.
pub(super) fn module_files(module: &str) -> Vec<String> {
    let (mut files, mut folder) = (Vec::new(), String::new());
    for file in module.split('.').filter(|file| !file.is_empty()) {
        files.extend([format!("{folder}{file}.py"), format!("{folder}{file}/__init__.py")]);
        folder += &format!("{file}/");
    }
    files
}
