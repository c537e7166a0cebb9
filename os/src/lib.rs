//! Everything that needs Unix. A port to another system replaces this crate and no other.
//!
//! This crate is internal to saea's programs. Its interface may change in any release.

mod background;
mod completions;
mod disk;
mod files;
mod folder_cleaner;
pub mod host;
mod identity;
mod input_state;
mod machine;
mod process_tree;
mod signals;
mod socket;
mod supervisor;
#[cfg(target_os = "linux")]
mod thread_state;
pub mod uninherited;

pub use background::{BackgroundProcess, ProcessSearch, ProcessState};
pub use completions::{Shell, completions};
pub use disk::{FileVersion, Volume, is_shortage, shared_temporary_folders, try_writing};
pub use files::*;
pub use folder_cleaner::FolderCleaner;
pub use identity::*;
pub use input_state::InputState;
pub use machine::*;
pub use process_tree::{Exit, Pipes, ProcessTree, has_unread, pipe_name, read_now};
pub use signals::{Request, Signals, stop_signal};
pub use socket::connect_socket;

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
        for part in ["client", "core", "formats", "proto", "server", "simulators", "worker"] {
            assert!(check(&root.join(part).join("src")) > 0);
        }
    }
}
