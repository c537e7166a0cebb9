//! Reading and writing files on a drive that may hang.
//!
//! A new process gets a copy of each open file, and closes it before its program starts. On a
//! network drive, closing waits for the server. So a file that is open on a hung drive would block
//! the start of every simulation. These functions open their files where no new process gets them.

use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::{fs, panic, thread};

use crate::{Readers, create_file};

/// Reads a whole file.
pub fn read(path: &Path) -> io::Result<Vec<u8>> {
    with_own_file_table(|| fs::read(path))
}

/// Writes `draft`, and renames it to `path`, so that no reader sees a partial file.
pub fn write(path: &Path, draft: &Path, bytes: &[u8]) -> io::Result<()> {
    with_own_file_table(|| {
        let written = create_file(draft, Readers::Owner)?.write_all(bytes);
        written.and_then(|()| fs::rename(draft, path)).inspect_err(|_| drop(fs::remove_file(draft)))
    })
}

/// Like [`crate::make_durable`], but it succeeds on a drive that does not support flushing.
pub fn make_durable(path: &Path) -> io::Result<()> {
    match with_own_file_table(|| crate::make_durable(path)) {
        Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => {
            Ok(())
        }
        outcome => outcome,
    }
}

/// Runs `job` on a thread with its own table of file descriptors. `job` must use only files that it
/// opens itself, and return none of them.
fn with_own_file_table<T: Send>(job: impl FnOnce() -> io::Result<T> + Send) -> io::Result<T> {
    thread::scope(|scope| {
        let thread = thread::Builder::new().spawn_scoped(scope, || {
            leave_shared_file_table();
            job()
        });
        thread?.join().unwrap_or_else(|payload| panic::resume_unwind(payload))
    })
}

/// Before Linux 5.9, and on other systems, the thread goes on sharing the table.
fn leave_shared_file_table() {
    #[cfg(target_os = "linux")]
    // SAFETY: the call takes no pointers. It closes files only in this thread's new table, and the
    // thread uses none of them.
    unsafe {
        libc::syscall(libc::SYS_close_range, 3, u32::MAX, libc::CLOSE_RANGE_UNSHARE);
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::fs::File;
    use std::os::fd::AsRawFd;

    use super::*;

    #[test]
    fn the_file_table_that_new_processes_copy_never_has_the_file() {
        let is_shared = with_own_file_table(|| {
            let file = File::open("/dev/full")?;
            let target = fs::read_link(format!("/proc/self/fd/{}", file.as_raw_fd()));
            Ok(target.is_ok_and(|target| target == Path::new("/dev/full")))
        });
        assert!(!is_shared.unwrap());
    }
}
