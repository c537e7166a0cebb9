//! Caches the hashes of files and folders, so that a large file is read again only when it has
//! changed.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use sha2::{Digest, Sha256};

use super::names;
use crate::os::FileVersion;

/// The largest file that is searched for the names of others.
const MAX_SCRIPT_BYTES: u64 = 256 << 10;
/// The coarsest resolution of file times. Two writes within it may have the same time.
const TIME_RESOLUTION: Duration = Duration::from_secs(2);

pub(super) type Hash = [u8; 32];

/// A file, or all files in a folder, sorted. It is empty if the path does not exist.
pub(super) type Listing = Vec<(PathBuf, FileVersion)>;

#[derive(Debug, Default)]
pub(super) struct HashCache(BTreeMap<PathBuf, Content>);

#[derive(Debug)]
struct Content {
    /// `None` if the file could change again without a new version.
    version: Option<FileVersion>,
    hash: Hash,
    /// What [`names::paths_in`] finds, if the file is short text.
    paths: Vec<String>,
}

pub(super) fn list(path: &Path) -> Listing {
    fn walk(path: &Path, above: &mut Vec<PathBuf>, listing: &mut Listing) {
        let Ok(file) = fs::metadata(path) else { return };
        if file.is_file() {
            return listing.push((path.to_owned(), FileVersion::from(&file)));
        }
        // A link may lead back to a folder above it.
        let Some(real) = path.canonicalize().ok().filter(|real| !above.contains(real)) else {
            return;
        };
        let entries = fs::read_dir(path).into_iter().flatten().flatten().map(|entry| entry.path());
        let mut entries: Vec<_> = entries.filter(|path| !names::is_ignored(path)).collect();
        entries.sort();
        above.push(real);
        entries.iter().for_each(|entry| walk(entry, above, listing));
        above.pop();
    }
    let mut listing = Vec::new();
    walk(path, &mut Vec::new(), &mut listing);
    listing
}

/// Hashes `bytes` with their length, so that the boundaries between values affect the hash.
pub(super) fn add(hasher: &mut Sha256, bytes: &[u8]) {
    hasher.update((bytes.len() as u64).to_le_bytes());
    hasher.update(bytes);
}

impl HashCache {
    /// Hashes the files in `listing`, with their names relative to `root`.
    pub(super) fn hash(&mut self, root: &Path, listing: &Listing) -> Hash {
        let mut hasher = Sha256::new();
        for (path, version) in listing {
            if self.0.get(path).is_none_or(|known| known.version != Some(*version)) {
                // A program may be executable without being readable.
                let unread = Content { version: None, hash: Hash::default(), paths: Vec::new() };
                self.0.insert(path.clone(), read(path).unwrap_or(unread));
            }
            add(
                &mut hasher,
                path.strip_prefix(root).unwrap_or(path).as_os_str().as_encoded_bytes(),
            );
            hasher.update(self.0[path].hash);
        }
        hasher.finalize().into()
    }

    /// The paths that a file held when it was last hashed.
    pub(super) fn paths_in(&self, file: &Path) -> &[String] {
        self.0.get(file).map_or(&[], |content| &content.paths)
    }
}

fn read(path: &Path) -> io::Result<Content> {
    let mut file = File::open(path)?;
    let status = file.metadata()?;
    let is_short = status.len() <= MAX_SCRIPT_BYTES;
    let (mut hasher, mut paths, mut chunk) = (Sha256::new(), Vec::new(), Vec::new());
    while file.by_ref().take(MAX_SCRIPT_BYTES).read_to_end(&mut chunk)? > 0 {
        hasher.update(&chunk);
        if is_short && !chunk.contains(&0) {
            paths = names::paths_in(&String::from_utf8_lossy(&chunk));
        }
        chunk.clear();
    }
    let is_recent = status.modified()?.elapsed().is_ok_and(|age| age < TIME_RESOLUTION);
    let version = (!(is_short && is_recent)).then(|| FileVersion::from(&status));
    Ok(Content { version, hash: hasher.finalize().into(), paths })
}
