//! One folder that holds spooled results. The async thread reaches its files only through
//! [`Location::call`].

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;
use std::{fs, mem};

use prost::Message;
use tokio::sync::Semaphore;
use tracing::warn;

use super::{digest, drive_timeout, entries};
use crate::os::{self, uninherited};
use crate::service::envelope::Envelope;
use crate::sync::lock;
use crate::task::on_drive;

const RESULT: &str = "result";
const DRAFT: &str = "draft";
/// The folder that is written to. Every version of the worker reads it.
const RESULTS: &str = "0";
const ASIDE: &str = "aside";
/// The most threads that one hung drive can hold.
const MAX_THREADS: usize = 16;
/// After this long, nobody is still writing an incomplete draft.
const MAX_DRAFT_AGE: Duration = Duration::from_secs(24 * 3600);

/// A result, and what is known of its files. Clones share that knowledge.
#[derive(Clone)]
pub(in crate::service) struct Spooled {
    pub(in crate::service) envelope: Arc<Envelope>,
    files: Arc<Mutex<SpoolFiles>>,
}

/// The files of one result. Every key is the root of a location.
#[derive(Default)]
struct SpoolFiles {
    written: BTreeMap<PathBuf, PathBuf>,
    flushed: BTreeSet<PathBuf>,
    /// The locations where a thread is writing the file.
    busy: BTreeSet<PathBuf>,
    /// Whether the result needs no file any more.
    is_done: bool,
}

impl Spooled {
    /// Wraps a result that has no file yet.
    pub(in crate::service) fn new(envelope: Envelope) -> Self {
        Self { envelope: Arc::new(envelope), files: Arc::default() }
    }

    pub(super) fn is_in(&self, location: &Location) -> bool {
        self.files().written.contains_key(&location.root)
    }

    pub(super) fn add_files_of(&self, other: &Self) {
        let written = other.files().written.clone();
        self.files().written.extend(written);
    }

    /// Returns the files to remove. A write that is still under way removes its own.
    pub(super) fn mark_done(&self) -> BTreeMap<PathBuf, PathBuf> {
        let mut files = self.files();
        files.is_done = true;
        mem::take(&mut files.written)
    }

    fn files(&self) -> MutexGuard<'_, SpoolFiles> {
        lock(&self.files)
    }
}

pub(in crate::service) struct Location {
    root: PathBuf,
    /// For a location in a temporary folder that all users can write to, the private parent of
    /// `root`.
    private_parent: Option<PathBuf>,
    threads: Arc<Semaphore>,
}

impl Location {
    pub(super) fn new(root: PathBuf) -> Self {
        Self { root, private_parent: None, threads: Arc::new(Semaphore::new(MAX_THREADS)) }
    }

    /// Returns the fallback location in `folder`, which is the same for every worker of this user
    /// and of `spool`.
    pub(super) fn temporary(folder: &Path, spool: &Path) -> Self {
        let parent = folder.join(format!("saea-spool-{}", os::user_id()));
        let root = parent.join(digest(spool.as_os_str().as_encoded_bytes()));
        Self { private_parent: Some(parent), ..Self::new(root) }
    }

    pub(super) fn root(&self) -> &Path {
        &self.root
    }

    /// Runs `job` on another thread. It may never end. Once it has started, it continues even if
    /// this future is dropped.
    pub(in crate::service) async fn call<T: Send + 'static>(
        self: &Arc<Self>,
        job: impl FnOnce(&Self) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let thread = self.threads.clone().acquire_owned().await.map_err(io::Error::other)?;
        let location = self.clone();
        on_drive(&self.root, move || {
            let _thread = thread;
            job(&location)
        })
        .await?
    }

    /// Writes the result unless its file exists. It fails if an earlier call is still writing.
    pub(super) fn save(&self, spooled: &Spooled, flush: bool) -> io::Result<()> {
        let mut files = spooled.files();
        if files.is_done {
            return Ok(());
        } else if !files.busy.insert(self.root.clone()) {
            return Err(drive_timeout());
        }
        drop(files);
        let path = self.root.join(RESULTS).join(file_name(&spooled.envelope));
        let outcome = self.write_and_flush(spooled, &path, flush);
        let mut files = spooled.files();
        files.busy.remove(&self.root);
        if files.is_done || outcome.is_err() {
            files.written.remove(&self.root);
            drop(files);
            // After a failed flush, the drive may hold less than the file seems to.
            let _ = self.remove(&path);
        }
        outcome
    }

    fn write_and_flush(&self, spooled: &Spooled, path: &Path, flush: bool) -> io::Result<()> {
        let bytes = spooled.envelope.encode_length_delimited_to_vec();
        let is_whole = || fs::metadata(path).is_ok_and(|file| file.len() == bytes.len() as u64);
        if !(spooled.is_in(self) && is_whole()) {
            self.write(path, &bytes)?;
            let mut files = spooled.files();
            files.written.insert(self.root.clone(), path.to_owned());
            files.flushed.remove(&self.root);
        }
        if flush && !spooled.files().flushed.contains(&self.root) {
            match uninherited::make_durable(path) {
                Ok(()) => drop(spooled.files().flushed.insert(self.root.clone())),
                // It has been delivered meanwhile, or else the next check writes it again.
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn write(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        let write = || {
            self.check_privacy()?;
            uninherited::write(path, &path.with_extension(DRAFT), bytes)
        };
        write().or_else(|_| {
            self.create_folder(path.parent().unwrap_or(&self.root))?;
            write()
        })
    }

    fn create_folder(&self, folder: &Path) -> io::Result<()> {
        self.private_parent.iter().try_for_each(|it| os::create_folder(it, os::Readers::Owner))?;
        self.check_privacy()?;
        os::create_folder(folder, os::Readers::Owner)
    }

    fn check_privacy(&self) -> io::Result<()> {
        self.private_parent.as_deref().map_or(Ok(()), os::check_private_folder)
    }

    pub(super) fn remove(&self, path: &Path) -> io::Result<()> {
        self.check_privacy()?;
        fs::remove_file(path)?;
        if self.private_parent.is_some() {
            // These fail while other results wait here.
            fs::remove_dir(self.root.join(RESULTS))?;
            fs::remove_dir(&self.root)?;
        }
        Ok(())
    }

    /// Moves a rejected result out of the way, and returns the path of its JSON copy.
    pub(super) fn set_aside(&self, envelope: &Envelope) -> io::Result<PathBuf> {
        let path = self.root.join(ASIDE).join(file_name(envelope));
        let readable = path.with_extension("json");
        self.write(&path, &envelope.encode_length_delimited_to_vec())?;
        self.write(&readable, format!("{}\n", envelope.to_json()).as_bytes())?;
        Ok(readable)
    }

    /// Lists the files of results, including the drafts of workers that were killed before renaming
    /// them.
    pub(in crate::service) fn list(&self) -> Vec<PathBuf> {
        let is_numbered = |folder: &PathBuf| {
            folder.file_name().is_some_and(|name| name.to_string_lossy().parse::<u64>().is_ok())
        };
        let folders = self.check_privacy().map(|()| entries(&self.root)).unwrap_or_default();
        let files = folders.into_iter().filter(is_numbered).flat_map(|folder| entries(&folder));
        files.filter(|path| has_extension(path, RESULT) || has_extension(path, DRAFT)).collect()
    }

    pub(super) fn load_all(&self) -> Vec<Spooled> {
        self.list().into_iter().filter_map(|path| self.load(path)).collect()
    }

    /// Returns `None` if the file has gone, or does not hold a complete result.
    pub(in crate::service) fn load(&self, path: PathBuf) -> Option<Spooled> {
        let bytes = uninherited::read(&path).ok()?;
        let envelope = Envelope::decode_length_delimited(bytes.as_slice()).ok();
        let envelope =
            envelope.filter(|it| path.file_stem() == Some(it.report.attempt_id.as_ref()));
        let Some(envelope) = envelope else {
            // If this fails, the file is only read again at the next scan.
            let _ = self.clear_away(&path);
            return None;
        };
        let spooled = Spooled::new(envelope);
        spooled.files().written.insert(self.root.clone(), path);
        Some(spooled)
    }

    fn clear_away(&self, damaged: &Path) -> io::Result<()> {
        if has_extension(damaged, DRAFT) {
            let age = fs::metadata(damaged)?.modified()?.elapsed().unwrap_or_default();
            return if age > MAX_DRAFT_AGE { fs::remove_file(damaged) } else { Ok(()) };
        }
        let aside = self.root.join(ASIDE);
        self.create_folder(&aside)?;
        fs::rename(damaged, aside.join(damaged.file_name().unwrap_or_default()))?;
        warn!("{} is damaged, and was moved to {}", damaged.display(), aside.display());
        Ok(())
    }
}

fn file_name(envelope: &Envelope) -> String {
    format!("{}.{RESULT}", envelope.report.attempt_id)
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found == extension)
}
