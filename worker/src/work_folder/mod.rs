//! Work folders: where they are created, and which of them are kept after their evaluation.

mod archive;
mod disk;
mod parent;
mod scratch;

use std::fs;
use std::io::ErrorKind;
use std::path::PathBuf;

use tracing::warn;

pub(crate) use self::archive::{Archive, DEFAULT_ARCHIVE, Keep, Manifest};
pub(crate) use self::disk::{Disk, is_full};
pub(crate) use self::parent::{ParentFolder, WORK_FOLDER};
pub(crate) use self::scratch::Scratch;
use crate::task::off_thread;

/// Removes a work folder, unless the archive keeps it. A solver may leave gigabytes, and so this is
/// done off the async thread.
pub(crate) async fn clear(folder: PathBuf, candidate: Option<(Archive, Manifest)>) {
    // An empty one is the usual case for a plain command, and goes at once.
    if candidate.is_none() && fs::remove_dir(&folder).is_ok() {
        return;
    }
    let clear = move || {
        if let Some((archive, manifest)) = candidate.filter(|_| folder.exists())
            && let Err(error) = archive.keep_if_wanted(&folder, &manifest)
        {
            warn!("cannot keep a work folder in {}: {error}", archive.root.display());
        }
        match fs::remove_dir_all(&folder) {
            Err(error) if error.kind() != ErrorKind::NotFound => {
                warn!("cannot remove the work folder {}: {error}", folder.display());
            }
            _ => {}
        }
    };
    let _ = off_thread(clear).await;
}

/// Percent-encodes `text` into a valid folder name. Different texts give different names.
pub(crate) fn name_for(text: &str) -> String {
    let encode = |(index, byte): (usize, u8)| {
        if byte.is_ascii_alphanumeric() || byte == b'_' || (b".-".contains(&byte) && index > 0) {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    text.bytes().enumerate().map(encode).collect()
}
