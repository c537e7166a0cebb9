//! Facts about this machine: its name, its process ids, its user and its temporary folders.

use std::ffi::CStr;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// Returns a text that two processes share only if a process id means the same to both. The host's
/// name is not enough, because containers and cloned machines may have the same one.
pub fn process_namespace() -> Option<String> {
    let host = host_name();
    if !cfg!(target_os = "linux") {
        return Some(host);
    }
    let boot = boot_id()?;
    let namespace = fs::read_link("/proc/self/ns/pid").ok()?;
    Some(format!("{host} {} {}", boot.trim(), namespace.display()))
}

/// Returns the random id that Linux chooses at each boot.
pub(crate) fn boot_id() -> Option<String> {
    fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()
}

/// Returns the usual temporary folder, and one in memory for when the only disk is full.
pub fn temporary_folders() -> Vec<PathBuf> {
    let in_memory = cfg!(target_os = "linux").then(|| PathBuf::from("/dev/shm"));
    let mut folders: Vec<_> = [env::temp_dir()].into_iter().chain(in_memory).collect();
    folders.dedup();
    folders
}

/// Returns the effective user id.
pub fn user_id() -> u32 {
    // SAFETY: the call takes no pointers, and cannot fail.
    unsafe { libc::geteuid() }
}

/// Fails unless `path` is this user's folder, is not a symbolic link, and no other user has access.
pub fn check_private_folder(path: &Path) -> io::Result<()> {
    let found = fs::symlink_metadata(path)?;
    if found.is_dir() && found.uid() == user_id() && found.mode() & 0o077 == 0 {
        return Ok(());
    }
    Err(io::Error::other(format!("{} is not this user's private folder", path.display())))
}

/// Lowers the scheduling priority of the calling thread. Only Linux has one for each thread.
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
