//! The identity of files and of the running kernel, and checks of file permissions.

use std::ffi::CString;
use std::fs::{self, Metadata};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use crate::machine::{boot_id, host_name};

/// Returns the file's device and inode numbers.
pub fn file_id(metadata: &Metadata) -> (u64, u64) {
    (metadata.dev(), metadata.ino())
}

/// Returns an id that all processes of the running kernel share, also in containers. Only Linux has
/// such an id. On other systems this is the host's name.
pub fn kernel_id() -> String {
    boot_id().unwrap_or_else(host_name)
}

/// Fails with the reason why this user cannot write the file or the folder. It opens neither.
pub fn check_writable(path: &Path) -> io::Result<()> {
    let name = CString::new(path.as_os_str().as_bytes())?;
    // SAFETY: `name` is a C string that outlives the call.
    let is_refused = unsafe { libc::access(name.as_ptr(), libc::W_OK) } != 0;
    if is_refused { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// Whether only the file's owner has access to it.
pub fn is_private(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.mode() & 0o077 == 0)
}

/// Gives `to` the mode of `from`, and its group and owner as far as this user may.
pub fn copy_access(from: &Path, to: &Path) -> io::Result<()> {
    let metadata = from.metadata()?;
    std::os::unix::fs::chown(to, None, Some(metadata.gid())).ok();
    std::os::unix::fs::chown(to, Some(metadata.uid()), None).ok();
    fs::set_permissions(to, metadata.permissions())
}
