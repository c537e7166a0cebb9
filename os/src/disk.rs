//! Free disk space, file versions, and the errors that mean a shortage of resources.

use std::ffi::CString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::mem;
use std::os::fd::IntoRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// The file system that holds a folder.
#[derive(Clone, Copy, Debug)]
pub struct Volume {
    /// The bytes that an ordinary user may still write. It is 0 if no inodes are left.
    pub free_bytes: u64,
    /// Whether its files take up the machine's memory.
    pub is_in_memory: bool,
    /// Whether programs on it can be run.
    pub runs_programs: bool,
}

impl Volume {
    /// Returns `None` if the file system is read-only, or does not report its size.
    #[allow(clippy::useless_conversion, reason = "the fields' types differ between systems")]
    pub fn of(folder: &Path) -> Option<Self> {
        let name = CString::new(folder.as_os_str().as_bytes()).ok()?;
        // SAFETY: all zeros is a valid `statvfs`, and both it and `name` outlive the call.
        let status = unsafe {
            let mut status: libc::statvfs = mem::zeroed();
            (libc::statvfs(name.as_ptr(), &mut status) == 0).then_some(status)?
        };
        if status.f_flag & libc::ST_RDONLY != 0 || status.f_blocks == 0 {
            return None;
        }
        let has_inodes = status.f_files == 0 || status.f_favail > 0;
        let bytes = u64::from(status.f_bavail).saturating_mul(status.f_frsize.into());
        let volume = Self {
            free_bytes: if has_inodes { bytes } else { 0 },
            is_in_memory: false,
            runs_programs: true,
        };
        #[cfg(target_os = "linux")]
        let volume = Self {
            // SAFETY: all zeros is a valid `statfs`, and both it and `name` outlive the call.
            is_in_memory: unsafe {
                let mut kind: libc::statfs = mem::zeroed();
                libc::statfs(name.as_ptr(), &mut kind) == 0 && kind.f_type == libc::TMPFS_MAGIC as _
            },
            runs_programs: status.f_flag & libc::ST_NOEXEC == 0,
            ..volume
        };
        Some(volume)
    }
}

/// The folders for temporary files that every Unix has.
pub fn shared_temporary_folders() -> [PathBuf; 2] {
    ["/tmp", "/var/tmp"].map(PathBuf::from)
}

/// Writes a file of `bytes` bytes, and removes it. This is the only way to detect a quota.
pub fn try_writing(path: &Path, bytes: usize) -> io::Result<()> {
    let mut file = File::create_new(path)?;
    let written = file.write_all(&vec![1; bytes]);
    // NFS reports a full disk as the file is closed, and `drop` would hide that.
    // SAFETY: the descriptor is ours, and is not used again.
    let is_closed = unsafe { libc::close(file.into_raw_fd()) } == 0;
    let closed = if is_closed { Ok(()) } else { Err(io::Error::last_os_error()) };
    let _ = fs::remove_file(path);
    written.and(closed)
}

/// Whether the machine lacks disk space, memory, processes or files, or a drive is failing.
pub fn is_shortage(error: &io::Error) -> bool {
    use libc::{EAGAIN, EDQUOT, EIO, EMFILE, ENFILE, ENOMEM, ENOSPC, EROFS, ESTALE, ETXTBSY};
    let codes = [EAGAIN, EDQUOT, EIO, EMFILE, ENFILE, ENOMEM, ENOSPC, EROFS, ESTALE, ETXTBSY];
    error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

/// Metadata that changes whenever a file is written or replaced, even by a program that sets the
/// file's modification time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileVersion {
    inode: u64,
    bytes: u64,
    times: [i64; 4],
}

impl From<&fs::Metadata> for FileVersion {
    fn from(file: &fs::Metadata) -> Self {
        let times = [file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec()];
        Self { inode: file.ino(), bytes: file.len(), times }
    }
}
