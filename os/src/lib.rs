//! Everything that needs Unix. A port to another system replaces this crate and no other.
//!
//! It serves saea's own programs, and is no promise to others.

#[cfg(target_os = "linux")]
mod activity;
mod disk;
mod files;
mod identity;
mod janitor;
mod keeper;
mod leftovers;
mod machine;
mod signals;
mod socket;
mod tree;
pub mod uninherited;

use std::ffi::CStr;
use std::task::Poll;
use std::{future, mem, ptr};

pub use disk::{FileVersion, Volume, is_shortage, shared_temporary_folders, try_writing};
pub use files::*;
pub use identity::*;
pub use janitor::Janitor;
pub use leftovers::{Leftover, Search, State};
pub use machine::*;
pub use signals::{Request, Signals};
pub use socket::connect_socket;
use tokio::signal::unix::{SignalKind, signal};
pub use tree::{Activity, Exit, Pipes, Tree, has_unread, pipe_name, read_now};

/// Resolves on SIGINT, SIGTERM or SIGHUP. Under `nohup`, SIGHUP stays ignored.
pub async fn stop_signal() {
    let hangup = (!is_ignored(libc::SIGHUP)).then(SignalKind::hangup);
    let kinds = [SignalKind::interrupt(), SignalKind::terminate()].into_iter().chain(hangup);
    // A signal that cannot be caught keeps its default action, which also stops the process.
    let mut signals: Vec<_> = kinds.filter_map(|kind| signal(kind).ok()).collect();
    future::poll_fn(|context| {
        let caught = signals.iter_mut().any(|signal| signal.poll_recv(context).is_ready());
        if caught { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;
}

fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills it.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Has the calling thread give way to others. Only Linux has a priority for each thread.
pub fn lower_thread_priority() {
    if cfg!(target_os = "linux") {
        // SAFETY: the call takes no pointers. If it fails, the thread keeps its priority.
        unsafe { libc::nice(10) };
    }
}

/// This machine's name.
pub fn host_name() -> String {
    let mut buffer = [0u8; 256];
    // SAFETY: the call writes no more than the length given, which leaves the last NUL in place.
    unsafe { libc::gethostname(buffer.as_mut_ptr().cast(), buffer.len() - 1) };
    let name = CStr::from_bytes_until_nul(&buffer).unwrap_or_default().to_string_lossy();
    if name.is_empty() { "worker".to_owned() } else { name.into_owned() }
}

/// Whether this machine certainly has no process of that id.
pub fn has_ended(process: u32) -> bool {
    let Ok(process @ 1..) = libc::pid_t::try_from(process) else { return false };
    // SAFETY: the call takes no pointers, and signal 0 is never sent.
    let is_refused = unsafe { libc::kill(process, 0) } != 0;
    is_refused && std::io::Error::last_os_error().raw_os_error() == Some(libc::ESRCH)
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    fn check(path: &Path) -> usize {
        if path.is_dir() {
            return fs::read_dir(path).unwrap().map(|entry| check(&entry.unwrap().path())).sum();
        }
        let text = fs::read_to_string(path).unwrap_or_default();
        for word in
            ["os::unix", "signal::unix", "os::fd", "libc::", "rlimit::", "\"/proc", "\"/dev/"]
        {
            assert!(!text.contains(word), "{} has {word}, which belongs in os/", path.display());
        }
        1
    }

    #[test]
    fn no_other_part_of_the_programs_needs_unix() {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
        for part in ["client", "core", "proto", "server", "simulators", "worker"] {
            assert!(check(&root.join(part).join("src")) > 0);
        }
    }
}
