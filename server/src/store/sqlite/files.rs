//! The files of a SQLite database: which they are, and copying them while they may change.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use saea_os::Readers;
use serde::{Deserialize, Serialize};

pub(super) const WAL: &str = "-wal";
pub(super) const WAL_INDEX: &str = "-shm";
/// It holds the salts, which change whenever the write-ahead log (WAL) starts again.
const WAL_HEADER_BYTES: u64 = 32;
const COPY_TRIES: usize = 20;

pub(super) fn beside(database: &Path, suffix: &str) -> PathBuf {
    let mut name = database.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

pub(super) fn is_missing(error: &io::Error) -> bool {
    use io::ErrorKind::{NotADirectory, NotFound, StaleNetworkFileHandle};
    matches!(error.kind(), NotFound | NotADirectory | StaleNetworkFileHandle)
}

pub(super) fn unless_missing<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if is_missing(&error) => Ok(None),
        other => other.map(Some),
    }
}

/// The inode that each name leads to, if any.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Inodes {
    pub(super) database: Option<u64>,
    pub(super) wal: Option<u64>,
    pub(super) wal_index: Option<u64>,
}

impl Inodes {
    /// It opens no file, since closing one would drop all of this process's locks on it.
    pub(super) fn of(database: &Path) -> io::Result<Self> {
        let inode = |suffix| {
            let found = unless_missing(beside(database, suffix).metadata());
            found.map(|found| found.map(|metadata| saea_os::file_id(&metadata).1))
        };
        Ok(Self { database: inode("")?, wal: inode(WAL)?, wal_index: inode(WAL_INDEX)? })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Version {
    inode: u64,
    length: u64,
    modified: SystemTime,
}

impl Version {
    fn of(file: &File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        let (_, inode) = saea_os::file_id(&metadata);
        Ok(Self { inode, length: metadata.len(), modified: metadata.modified()? })
    }
}

/// Changes with each commit.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Stamp {
    pub(super) database: Version,
    /// With its header, unless it is empty.
    pub(super) wal: Option<(Version, Vec<u8>)>,
}

impl Stamp {
    /// It opens the files, so that NFS asks its server. This process must hold no lock on them.
    pub(super) fn of(database: &Path) -> io::Result<Self> {
        let wal = File::open(beside(database, WAL)).and_then(|file| {
            let mut header = Vec::new();
            (&file).take(WAL_HEADER_BYTES).read_to_end(&mut header)?;
            Ok((Version::of(&file)?, header))
        });
        let wal = unless_missing(wal)?.filter(|(_, header)| !header.is_empty());
        Ok(Self { database: Version::of(&File::open(database)?)?, wal })
    }
}

/// Copies the database and then its WAL, without writing to either.
///
/// A checkpoint may change pages of the database meanwhile. Those pages stay in the WAL until it
/// starts again, so the copy is whole if the WAL's header is the same afterwards.
pub(super) fn copy(from: &Path, to: &Path) -> io::Result<Stamp> {
    let copy_file = |suffix| {
        let mut source = File::open(beside(from, suffix))?;
        io::copy(&mut source, &mut saea_os::create_file(&beside(to, suffix), Readers::Owner)?)
    };
    for _ in 0..COPY_TRIES {
        let before = Stamp::of(from)?;
        unless_missing(fs::remove_file(beside(to, WAL)))?;
        copy_file("")?;
        let has_wal = unless_missing(copy_file(WAL))?.is_some();
        let after = Stamp::of(from)?;
        let is_whole = match (&before.wal, &after.wal) {
            (Some((_, then)), Some((_, now))) => {
                has_wal && then == now && before.database.inode == after.database.inode
            }
            _ => before == after,
        };
        if is_whole {
            return Ok(before);
        }
    }
    Err(io::Error::other("it changes too fast to be copied; run this on the host that writes it"))
}
