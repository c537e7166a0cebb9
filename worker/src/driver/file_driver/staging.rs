//! The staged files, which are copied or linked into every work folder. They are listed once, at
//! startup.

use std::path::{Component, Path, PathBuf};
use std::{fs, io};

use tokio_util::sync::CancellationToken;

use crate::fingerprint::Sources;
use crate::job::Failure;
use crate::os;
use crate::work_folder::DEFAULT_ARCHIVE;

#[derive(Debug, Default)]
pub(super) struct StagedFiles(Vec<StagedFile>);

#[derive(Debug)]
struct StagedFile {
    source: PathBuf,
    /// Its path within the work folder.
    target: PathBuf,
    staging: Staging,
    /// The wildcard that matched this file or a folder above it.
    wildcard: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Staging {
    Copy,
    Link,
    Folder,
}

/// Normalises `path`, and fails unless it stays within the work folder.
pub(super) fn relative_path(path: &str) -> Result<PathBuf, String> {
    let parts = Path::new(path).components().filter(|part| *part != Component::CurDir);
    let plain: PathBuf = parts.collect();
    let is_inside = plain.components().all(|part| matches!(part, Component::Normal(_)));
    if path.contains("{{") {
        Err(format!("`{path}` is a file name, so it cannot hold a variable"))
    } else if !is_inside || plain.as_os_str().is_empty() {
        Err(format!(
            "`{path}` is not within the work folder; write a path with no `..` and no leading `/`"
        ))
    } else {
        Ok(plain)
    }
}

impl StagedFiles {
    /// Adds a file or a folder under its own name. A `*` in the last part stands for any text.
    pub(super) fn add(
        &mut self,
        base: &Path,
        pattern: &Path,
        staging: Staging,
    ) -> Result<(), String> {
        let sources = expand(base, pattern)?;
        let name = pattern.file_name().unwrap_or_default().to_string_lossy();
        let wildcard = name.contains('*').then_some(name.as_ref());
        // The worker's own folders and database would grow with every evaluation.
        let is_own = |name: &str| {
            name == DEFAULT_ARCHIVE || name.starts_with("saea.db") || name.ends_with(".spool")
        };
        for source in sources {
            let target = PathBuf::from(source.file_name().unwrap_or_default());
            if self.0.iter().any(|item| item.target == target) {
                return Err(format!(
                    "two files would be called `{}` in the work folder",
                    target.display()
                ));
            } else if !is_own(&target.to_string_lossy()) {
                self.walk(source, target, staging, wildcard)
                    .map_err(|error| unreadable(base, pattern, &error))?;
            }
        }
        Ok(())
    }

    /// Lists the files below `source`. Symbolic links within a copied folder are followed, so that
    /// no solver can write to the originals.
    fn walk(
        &mut self,
        source: PathBuf,
        target: PathBuf,
        staging: Staging,
        pattern: Option<&str>,
    ) -> io::Result<()> {
        let wildcard = pattern.map(str::to_owned);
        let is_folder = fs::metadata(&source)?.is_dir();
        if staging == Staging::Link || !is_folder {
            self.0.push(StagedFile { source, target, staging, wildcard });
            return Ok(());
        }
        let inner = entries(&source)?;
        self.0.push(StagedFile {
            source,
            target: target.clone(),
            staging: Staging::Folder,
            wildcard,
        });
        inner.into_iter().try_for_each(|path| {
            let target = target.join(path.file_name().unwrap_or_default());
            self.walk(path, target, staging, pattern)
        })
    }

    /// Stops staging a file that each evaluation writes, so that an old copy is not read as a
    /// result.
    pub(super) fn reserve(&mut self, path: &Path) -> Result<(), String> {
        self.0.retain(|item| item.target != path || item.staging == Staging::Folder);
        let is_shared =
            |item: &&StagedFile| item.staging == Staging::Link && path.starts_with(&item.target);
        self.0.iter().find(is_shared).map_or(Ok(()), |StagedFile { target, .. }| {
            let (path, target) = (path.display(), target.display());
            Err(format!(
                "`{path}` lies in the linked folder `{target}`, which all evaluations \
                share; copy that instead"
            ))
        })
    }

    /// Returns the original of the file `path` in the work folder.
    pub(super) fn source(&self, path: &Path) -> Option<PathBuf> {
        self.0.iter().find_map(|item| match path.strip_prefix(&item.target).ok()? {
            rest if rest.as_os_str().is_empty() => Some(item.source.clone()),
            rest => Some(item.source.join(rest))
                .filter(|path| item.staging == Staging::Link && path.exists()),
        })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn add_to(&self, sources: &mut Sources) {
        for item in self.0.iter().filter(|item| item.staging != Staging::Folder) {
            let wildcard = item.wildcard.as_deref();
            sources.add_staged(
                (&item.source, &item.target),
                wildcard,
                item.staging == Staging::Link,
            );
        }
    }

    pub(super) fn stage_into(
        &self,
        folder: &Path,
        abort: &CancellationToken,
    ) -> Result<(), Failure> {
        self.0.iter().take_while(|_| !abort.is_cancelled()).try_for_each(
            |StagedFile { source, target, staging, .. }| {
                let target = folder.join(target);
                let done = match staging {
                    Staging::Copy => fs::copy(source, target).map(drop),
                    Staging::Link => os::link(source, &target),
                    Staging::Folder => fs::create_dir(target),
                };
                done.map_err(|error| {
                    Failure::from_io(
                        &format!("put {} in the work folder", source.display()),
                        &error,
                    )
                })
            },
        )
    }
}

/// The files and folders that `pattern` names. A `*` in its last part stands for any text.
pub(in crate::driver) fn expand(base: &Path, pattern: &Path) -> Result<Vec<PathBuf>, String> {
    let (path, shown) = (base.join(pattern), pattern.display());
    let (Some(parent), Some(name)) = (path.parent(), pattern.file_name()) else {
        return Err(format!(
            "`{shown}` does not end in a name; to select everything in it, write `{shown}/*`"
        ));
    };
    let (name, unreadable) = (name.to_string_lossy(), |error| unreadable(base, pattern, &error));
    if !name.contains('*') {
        return fs::metadata(&path).map(|_| vec![path.clone()]).map_err(unreadable);
    }
    let mut paths = entries(parent).map_err(unreadable)?;
    paths.retain(|path| matches(&name, &path.file_name().unwrap_or_default().to_string_lossy()));
    if paths.is_empty() {
        return Err(format!("no file in {} matches `{shown}`", parent.display()));
    }
    Ok(paths)
}

fn unreadable(base: &Path, pattern: &Path, error: &io::Error) -> String {
    format!("cannot read `{}` (as {}): {error}", pattern.display(), base.join(pattern).display())
}

/// Returns the entries of a folder, sorted.
pub(super) fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
    let mut paths = paths.collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

/// Matches a wildcard. As in a shell, a leading `*` does not match hidden files.
fn matches(pattern: &str, name: &str) -> bool {
    let pieces: Vec<_> = pattern.split('*').map(regex::escape).collect();
    let is_match =
        regex::Regex::new(&format!("^{}$", pieces.join(".*"))).is_ok_and(|all| all.is_match(name));
    is_match && (pattern.starts_with('.') || !name.starts_with('.'))
}
