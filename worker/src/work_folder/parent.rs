//! Makes `../` in a work folder act as the project's folder, which may be on another disk.
//!
//! A slot's folder, which holds its work folder, has a link to each file and folder of the project.
//! So a driver reads and appends to the real ones. What it creates there is moved to the project
//! after the evaluation, and is reached by a link from then on.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use tracing::warn;

use super::archive::copy;
use crate::os;
use crate::sync::lock;

/// The prefix of each work folder's name, which is the same as in Dakota.
pub(crate) const WORK_FOLDER: &str = "workdir.";
/// The largest file that is joined to another of its name.
const MAX_JOINED_BYTES: u64 = 64 << 20;

/// Slots move their files one at a time, so that none sees a partial file from another.
static PROJECT_LOCK: Mutex<()> = Mutex::new(());

#[derive(Debug)]
pub(crate) struct ParentFolder {
    slot: PathBuf,
    project: PathBuf,
    /// The names that had links when the evaluation began.
    linked: BTreeSet<OsString>,
}

impl ParentFolder {
    pub(crate) fn new(slot: &Path, project: &Path) -> Self {
        Self { slot: slot.to_owned(), project: project.to_owned(), linked: BTreeSet::new() }
    }

    /// Creates the slot's folder, with a symbolic link to each entry that the project has now.
    pub(crate) fn link(&mut self) -> io::Result<()> {
        os::create_folder(&self.slot, os::Readers::Owner)?;
        let (present, wanted) = (names(&self.slot), names(&self.project));
        for name in self.linked.difference(&wanted).filter(|name| self.is_link(name)) {
            fs::remove_file(self.slot.join(name))?;
        }
        self.linked.retain(|name| wanted.contains(name));
        for name in wanted.difference(&present) {
            os::link(&self.project.join(name), &self.slot.join(name))?;
            self.linked.insert(name.clone());
        }
        Ok(())
    }

    /// The names of what the driver has made in the slot's folder, or has put in a link's place.
    pub(crate) fn created_names(&self) -> Vec<OsString> {
        names(&self.slot).into_iter().filter(|name| !self.is_link(name)).collect()
    }

    /// Moves all that the driver has made in the slot's folder to the project.
    pub(crate) fn move_to_project(&mut self) {
        for name in self.created_names() {
            let _guard = lock(&PROJECT_LOCK);
            let (from, to) = (self.slot.join(&name), self.project.join(&name));
            // `sed -i` and `mv` put a new file in the place of a link.
            let is_replaced = self.linked.contains(&name) && from.is_file();
            if let Err(error) = if is_replaced { replace(&from, &to) } else { merge(&from, &to) } {
                warn!(
                    "the driver wrote `../{}`, which cannot be moved to {}: {error}; it is in {} \
                     only until this worker exits",
                    name.display(),
                    self.project.display(),
                    self.slot.display()
                );
            }
        }
    }

    fn is_link(&self, name: &OsStr) -> bool {
        fs::read_link(self.slot.join(name)).is_ok_and(|target| target == self.project.join(name))
    }
}

/// Returns the names in a folder, except those of work folders.
fn names(folder: &Path) -> BTreeSet<OsString> {
    let is_work_folder = |name: &OsString| {
        let number = name.to_str().and_then(|name| name.strip_prefix(WORK_FOLDER));
        number.is_some_and(|number| number.parse::<u32>().is_ok())
    };
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.map(|entry| entry.file_name()).filter(|name| !is_work_folder(name)).collect()
}

/// Returns a temporary name beside `path`.
fn draft_path(path: &Path) -> PathBuf {
    path.with_file_name(format!(".saea-{:x}", saea_os::host::random()))
}

fn replace(from: &Path, to: &Path) -> io::Result<()> {
    let draft = draft_path(to);
    let moved = copy(from, &draft).and_then(|()| fs::rename(&draft, to));
    moved.inspect_err(|_| drop(fs::remove_file(&draft)))?;
    fs::remove_file(from)
}

/// Moves `from` to `to`, and loses nothing of what another slot or worker has made there meanwhile.
fn merge(from: &Path, to: &Path) -> io::Result<()> {
    let is_taken = fs::symlink_metadata(to).is_ok();
    if fs::symlink_metadata(from)?.is_dir() {
        fs::create_dir_all(to)?;
        for entry in fs::read_dir(from)? {
            let name = entry?.file_name();
            merge(&from.join(&name), &to.join(name))?;
        }
        return fs::remove_dir(from);
    } else if !is_taken {
        // Unlike a rename, a link replaces no file that another worker has just made.
        let draft = draft_path(to);
        let placed = fs::hard_link(from, to).or_else(|_| {
            copy(from, &draft)?;
            fs::hard_link(&draft, to).or_else(|error| match error.kind() {
                ErrorKind::AlreadyExists => Err(error),
                _ => fs::rename(&draft, to),
            })
        });
        let _ = fs::remove_file(&draft);
        match placed {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            placed => return placed.and_then(|()| fs::remove_file(from)),
        }
    }
    if !join(from, to)? {
        let mut others = (2..).map(|number: u32| to.with_added_extension(number.to_string()));
        let other = others.find(|path| fs::symlink_metadata(path).is_err()).unwrap_or_default();
        warn!("two evaluations made {} at once; the second is {}", to.display(), other.display());
        return replace(from, &other);
    }
    fs::remove_file(from)
}

/// Appends lines of text to those in `to`, without a heading that both have. Says whether `to` now
/// has all of `from`.
fn join(from: &Path, to: &Path) -> io::Result<bool> {
    let is_small = |path| {
        fs::metadata(path).is_ok_and(|file| file.is_file() && file.len() <= MAX_JOINED_BYTES)
    };
    if !is_small(from) || !is_small(to) {
        return Ok(
            fs::read_link(from).is_ok_and(|target| fs::read_link(to).is_ok_and(|t| t == target))
        );
    }
    let (new, old) = (fs::read(from)?, fs::read(to)?);
    let is_text =
        |bytes: &[u8]| bytes.is_empty() || (bytes.ends_with(b"\n") && !bytes.contains(&0));
    let heading = new.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
    let has_more = heading.len() < new.len();
    let is_lines = is_text(&new) && is_text(&old);
    // Equal files are two copies of one thing, unless they are a line that each has appended.
    if new == old && (has_more || !is_lines) {
        return Ok(true);
    } else if is_lines {
        let skipped = if has_more && old.starts_with(heading) { heading.len() } else { 0 };
        File::options().append(true).open(to)?.write_all(&new[skipped..])?;
    }
    Ok(is_lines)
}
