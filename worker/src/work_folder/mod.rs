//! Work folders: where they are made, and which of them outlast their evaluation.

mod archive;
mod disk;
mod parent;
mod scratch;

use std::fs;
use std::io::ErrorKind;
use std::path::PathBuf;

use saea_proto::world::off_thread;
use tracing::warn;

pub(crate) use self::archive::{Archive, DEFAULT_ARCHIVE, Keep, Manifest};
pub(crate) use self::disk::{Disk, is_full};
pub(crate) use self::parent::{ParentFolder, WORK_FOLDER};
pub(crate) use self::scratch::Scratch;

/// Removes a work folder, unless the shelf takes it. A solver may leave gigabytes, and so this is
/// done off the async thread.
pub(crate) async fn clear(folder: PathBuf, offer: Option<(Archive, Manifest)>) {
    // An empty one is the usual case for a plain command, and goes at once.
    if offer.is_none() && fs::remove_dir(&folder).is_ok() {
        return;
    }
    let clear = move || {
        if let Some((archive, manifest)) = offer.filter(|_| folder.exists())
            && let Err(error) = archive.offer(&folder, &manifest)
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

/// Percent-encodes `text`, so that it is one folder whatever it holds, and no other text's.
pub(crate) fn name_for(text: &str) -> String {
    let encode = |(place, byte): (usize, u8)| {
        if byte.is_ascii_alphanumeric() || byte == b'_' || (b".-".contains(&byte) && place > 0) {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    text.bytes().enumerate().map(encode).collect()
}
