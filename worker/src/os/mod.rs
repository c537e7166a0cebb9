//! Everything that needs Unix. A port to another system replaces this module and no other.

#[cfg(target_os = "linux")]
mod activity;
mod keeper;
mod tree;

use std::ffi::{CStr, CString};
use std::fs::{DirBuilder, File};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;
use std::task::Poll;
use std::{future, io, mem, ptr};

use tokio::signal::unix::{SignalKind, signal};
pub(crate) use tree::{Activity, Exit, Pipes, Tree, has_unread, read_now};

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

/// Resolves on SIGUSR1. It is caught from this call on.
pub(crate) fn drain_signal() -> impl Future<Output = ()> {
    let signal = signal(SignalKind::user_defined1());
    async {
        match signal {
            Ok(mut signal) => drop(signal.recv().await),
            Err(_) => future::pending().await,
        }
    }
}

fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills it.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

pub(crate) fn host_name() -> String {
    let mut buffer = [0u8; 256];
    // SAFETY: the call writes no more than the length given, which leaves the last NUL in place.
    unsafe { libc::gethostname(buffer.as_mut_ptr().cast(), buffer.len() - 1) };
    let name = CStr::from_bytes_until_nul(&buffer).unwrap_or_default().to_string_lossy();
    if name.is_empty() { "worker".to_owned() } else { name.into_owned() }
}

/// Whether this user may execute the file.
pub(crate) fn is_executable(path: &Path) -> bool {
    let Ok(name) = CString::new(path.as_os_str().as_bytes()) else { return false };
    // SAFETY: `name` is a C string that outlives the call.
    path.is_file() && unsafe { libc::access(name.as_ptr(), libc::X_OK) } == 0
}

/// Creates a folder, and its missing parents, for this user's eyes only.
pub(crate) fn create_private_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

/// Makes a file, and its name in its folder, outlast a power cut.
pub(crate) fn make_durable(path: &Path) -> io::Result<()> {
    path.ancestors().take(2).try_for_each(|part| File::open(part)?.sync_all())
}
