//! A database that is open under a claim, and the check that its files are still the right ones.
//!
//! A commit is acknowledged only if, afterwards, the claim still exists and each name leads to the file
//! that was opened. A host that takes the database over removes the claim first, and then replaces
//! the files by a copy. So the copy has every acknowledged commit, and a process that was only
//! suspended goes on to write to files that nobody reads.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use saea_os::host;
use tokio::sync::OnceCell;

use super::claim::{Acquired, Claim};
use super::files::{self, Inodes, WAL, WAL_INDEX, beside, unless_missing};
use super::io_error;
use super::pool::{Mode, Pool};
use super::schema::migrate;
use crate::error::{Error, Result};
use crate::store::row::args;
use crate::store::{blocking, locked};

/// Where the header of a SQLite file has its `user_version`.
const USER_VERSION_OFFSET: u64 = 60;

pub(super) struct Claimed {
    /// Writers would only queue for the file's lock, so there is one.
    pub(super) writer: Pool,
    pub(super) readers: Pool,
    path: PathBuf,
    is_writer: bool,
    claim: Claim,
    files: Inodes,
    /// Closing any descriptor of a file drops the process's locks on it, so this outlasts the pools.
    header: Mutex<Option<File>>,
    /// The file's `user_version` before and after the next checkpoint. It is drawn at random when a
    /// host opens the file, so any other value shows that the file was overwritten.
    user_versions: [Option<i32>; 2],
    loss: OnceCell<Error>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Loss {
    Evicted,
    Overwritten,
    Removed,
}

impl Claimed {
    pub(super) async fn open(path: &Path, is_writer: bool) -> Result<Arc<Self>> {
        let database = path.to_owned();
        let admit =
            move || check_rights(&database).and_then(|()| Claim::acquire(&database, is_writer));
        let Acquired { claim, is_alone, evicted } = blocking(admit).await??;
        let claim = if evicted.is_empty() { claim } else { replace(path, claim, evicted).await? };

        let writer = Pool::open(path, Mode::Durable, 1).await?;
        let prepared = async {
            migrate(&writer).await?;
            if is_alone {
                let sql = format!("PRAGMA user_version = {}", host::random() >> 33);
                writer.run(&sql, args![]).await?;
                writer.run("PRAGMA wal_checkpoint", args![]).await?;
            }
            let rows = writer.run("PRAGMA user_version", args![]).await?;
            let user_version = rows.first().map_or(Ok(0), |row| row.get::<i64>("user_version"))?;
            Ok((user_version as i32, Pool::open(path, Mode::Durable, 2).await?))
        };
        let (user_version, readers) = match prepared.await {
            Ok(prepared) => prepared,
            Err(error) => {
                writer.close().await;
                return Err(error);
            }
        };
        let database = path.to_owned();
        let publish = move || {
            let (header, files) = (File::open(&database)?, Inodes::of(&database)?);
            let user_versions = [read_user_version(&header)?, Some(user_version)];
            claim.publish(files)?;
            let (path, header, loss) = (database, Mutex::new(Some(header)), OnceCell::new());
            Ok(Arc::new(Self {
                writer,
                readers,
                path,
                is_writer,
                claim,
                files,
                header,
                user_versions,
                loss,
            }))
        };
        blocking(publish).await?.map_err(|error| io_error(path, &error))
    }

    /// Fails if an earlier [`Self::verify`] has found that the files are lost.
    pub(super) fn check(&self) -> Result<()> {
        self.loss.get().cloned().map_or(Ok(()), Err)
    }

    /// Fails, now and on every later call, if what is committed here would not be found at the database's path.
    pub(super) async fn verify(self: &Arc<Self>) -> Result<()> {
        self.check()?;
        let this = self.clone();
        let found = blocking(move || this.find_loss()).await?;
        let unknown = |error| Error::Unavailable(io_error(&self.path, &error).to_string());
        let Some(loss) = found.map_err(unknown)? else { return Ok(()) };
        let this = self.clone();
        // In a task of its own, since the caller may be cancelled.
        let abandon = async move { this.loss.get_or_init(|| this.abandon(loss)).await.clone() };
        Err(tokio::spawn(abandon).await.unwrap_or_else(|_| Error::stopping()))
    }

    fn find_loss(&self) -> io::Result<Option<Loss>> {
        let header = locked(&self.header);
        let header = header.as_ref().ok_or_else(|| io::Error::other("it is closed"))?;
        let files = Inodes::of(&self.path)?;
        Ok(if !self.claim.exists()? {
            let is_evicted = files.database.is_some() && self.claim.may_have_expired();
            Some(if is_evicted { Loss::Evicted } else { Loss::Removed })
        } else if files != self.files {
            Some(Loss::Removed)
        } else {
            (!self.user_versions.contains(&read_user_version(header)?)).then_some(Loss::Overwritten)
        })
    }

    /// Saves what can be saved, and gives the error for all further use.
    async fn abandon(self: &Arc<Self>, loss: Loss) -> Error {
        // Closing the last connection would write the WAL into whatever the file now holds.
        std::mem::forget((self.writer.clone(), self.readers.clone()));
        let path = self.path.display();
        if loss == Loss::Evicted {
            return Error::Database(format!(
                "another host has taken {path} over while this process was suspended; all that was \
                 stored is in it. When the other job has ended, run this command again"
            ));
        }
        let rescued = if self.is_writer { self.rescue(loss).await } else { None };
        let this = self.clone();
        if blocking(move || this.claim.exists().unwrap_or(false)).await == Ok(true) {
            // A file that was moved, or has lost its WAL, is whole again after this.
            if loss == Loss::Removed {
                self.writer.run("PRAGMA wal_checkpoint(FULL)", args![]).await.ok();
            }
            let this = self.clone();
            blocking(move || this.leave(loss)).await.ok();
        }
        let remedy = match rescued {
            Some(copy) => format!(
                "its studies were saved to {}; to continue, move that file to {path}",
                copy.display()
            ),
            None => "its studies could not be saved; restore it from a backup".into(),
        };
        Error::Database(format!(
            "{path}, or a file of its own beside it, was deleted, moved or replaced while in use; {remedy}"
        ))
    }

    /// Copies what the open files hold into the first folder that takes it.
    async fn rescue(&self, loss: Loss) -> Option<PathBuf> {
        if loss == Loss::Overwritten {
            // Only the pages in the WAL are left, which may not be all.
            let rows = self.writer.run("PRAGMA integrity_check(1)", args![]).await.ok()?;
            rows.first().filter(|row| row.get("integrity_check") == Ok("ok"))?;
        }
        let (seconds, pid) = (host::since_epoch().as_secs(), std::process::id());
        let name = format!("{}-rescued-{seconds}-{pid}.db", self.path.file_stem()?.display());
        let own = self.path.parent().map(Path::to_owned);
        for folder in
            [own, std::env::current_dir().ok(), Some(std::env::temp_dir())].iter().flatten()
        {
            let copy = folder.join(&name);
            let vacuum = self.writer.run("VACUUM INTO $1", args![copy.to_str().map(str::to_owned)]);
            let is_created = saea_os::create_file(&copy, saea_os::Readers::Owner).is_ok();
            if is_created && vacuum.await.is_ok() {
                saea_os::make_durable(&copy).ok();
                return Some(copy);
            }
            fs::remove_file(copy).ok();
        }
        None
    }

    /// Removes a WAL that SQLite would otherwise apply to another database of the same name.
    fn leave(&self, loss: Loss) -> io::Result<()> {
        let (now, own) = (Inodes::of(&self.path)?, self.files);
        if now.wal == own.wal && (now.database != own.database || loss == Loss::Overwritten) {
            fs::remove_file(beside(&self.path, WAL))?;
        }
        if now.wal_index == own.wal_index {
            fs::remove_file(beside(&self.path, WAL_INDEX))?;
        }
        self.claim.release();
        Ok(())
    }

    /// If this is the last process, that leaves the database whole in its one file.
    pub(super) async fn close(self: &Arc<Self>) {
        let was_lost = self.check().is_err();
        match self.verify().await {
            Err(error @ Error::Database(_)) if self.is_writer && !was_lost => {
                tracing::error!("{error}")
            }
            Err(Error::Database(_)) => {}
            _ => {
                self.readers.close().await;
                self.writer.close().await;
            }
        }
        let this = self.clone();
        let release = move || {
            *locked(&this.header) = None;
            this.claim.release();
        };
        blocking(release).await.ok();
    }
}

/// `None` if the file is too short to have one.
fn read_user_version(mut file: &File) -> io::Result<Option<i32>> {
    let mut bytes = [0; 4];
    file.seek(SeekFrom::Start(USER_VERSION_OFFSET))?;
    match file.read_exact(&mut bytes) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(None),
        read => read.map(|()| Some(i32::from_be_bytes(bytes))),
    }
}

/// SQLite would open such a file all the same, and fail only at the first write.
fn check_rights(database: &Path) -> Result<()> {
    let files = ["", WAL, WAL_INDEX].map(|suffix| beside(database, suffix));
    for path in files.iter().map(PathBuf::as_path).chain(database.parent()) {
        if let Err(error) = unless_missing(saea_os::check_writable(path)) {
            return Err(Error::Database(format!(
                "it is read-only, since {} cannot be written: {error}; get the right to write there, \
                 or work on a copy that `saea-server copy` makes",
                path.display()
            )));
        }
    }
    Ok(())
}

/// Gives the database new files with the same content, which the `evicted` do not have open.
async fn replace(path: &Path, claim: Claim, evicted: Vec<PathBuf>) -> Result<Claim> {
    tracing::warn!("taking {} over from a process that has stopped answering", path.display());
    let (database, replacement) = (path.to_owned(), claim.replacement_path());
    let failed = |error| io_error(path, &error);
    let replaced = async {
        let (from, to) = (database.clone(), replacement.clone());
        blocking(move || files::copy(&from, &to)).await?.map_err(failed)?;
        let copy = Pool::open(&replacement, Mode::Default, 1).await?;
        let merged = copy.run("PRAGMA wal_checkpoint(TRUNCATE)", args![]).await;
        copy.close().await;
        merged?;
        let replacement = replacement.clone();
        let swap = move || {
            saea_os::copy_access(&database, &replacement)?;
            saea_os::make_durable(&replacement)?;
            if !claim.exists()? {
                return Err(io::Error::other("another host has taken it over"));
            }
            // After a crash in between, the old WAL only repeats what the new file holds.
            fs::rename(&replacement, &database)?;
            saea_os::make_durable(&database)?;
            for old in
                [WAL, WAL_INDEX].map(|suffix| beside(&database, suffix)).iter().chain(&evicted)
            {
                unless_missing(fs::remove_file(old))?;
            }
            Ok(claim)
        };
        blocking(swap).await?.map_err(failed)
    };
    let replaced = replaced.await;
    for suffix in ["", WAL, WAL_INDEX] {
        fs::remove_file(beside(&replacement, suffix)).ok();
    }
    replaced
}
