//! Creates files, folders and symbolic links with the right permissions, and flushes them to disk.

use std::ffi::CString;
use std::fs::{DirBuilder, File};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;

/// Who may read a file or a folder.
#[derive(Clone, Copy, Debug)]
pub enum Readers {
    /// Only this user.
    Owner,
    /// Every user who can reach it.
    All,
}

/// Creates a folder, and its missing parents.
pub fn create_folder(path: &Path, readers: Readers) -> io::Result<()> {
    let mode = if matches!(readers, Readers::Owner) { 0o700 } else { 0o755 };
    DirBuilder::new().recursive(true).mode(mode).create(path)
}

/// Creates a folder for this user alone, and fails if the name is taken.
pub fn create_new_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().mode(0o700).create(path)
}

/// Creates a file, or empties it.
pub fn create_file(path: &Path, readers: Readers) -> io::Result<File> {
    let mode = if matches!(readers, Readers::Owner) { 0o600 } else { 0o644 };
    File::options().write(true).create(true).truncate(true).mode(mode).open(path)
}

/// Makes `link` a symbolic link to `target`.
pub fn link(target: &Path, link: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(target, link)
}

/// Whether this user may execute the file.
pub fn is_executable(path: &Path) -> bool {
    let Ok(name) = CString::new(path.as_os_str().as_bytes()) else { return false };
    // SAFETY: `name` is a C string that outlives the call.
    path.is_file() && unsafe { libc::access(name.as_ptr(), libc::X_OK) } == 0
}

/// Flushes a file and its folder to disk, so that the file survives a power cut.
pub fn make_durable(path: &Path) -> io::Result<()> {
    path.ancestors().take(2).try_for_each(|part| File::open(part)?.sync_all())
}

/// Lets this process open as many files as the system allows it.
pub fn raise_open_file_limit() {
    // If this fails, the process only serves fewer connections at a time.
    let _ = rlimit::increase_nofile_limit(u64::MAX);
}
