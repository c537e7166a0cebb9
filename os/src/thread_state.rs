//! Finds out from `/proc` which system call each thread of a process is blocked in.
//!
//! A persistent simulator's lines carry no ids. The worker knows that it has all the output for a
//! point when the simulator is blocked reading its input again.

use std::fs;
use std::os::fd::RawFd;
use std::path::Path;

use super::input_state::InputState;

/// Whether the descendants of `supervisor` are waiting for the pipe `input`.
pub(super) fn input_state(supervisor: u32, input: RawFd) -> Option<InputState> {
    let pipe = fs::read_link(format!("/proc/self/fd/{input}")).ok()?;
    let mut processes = children(format!("/proc/{supervisor}/task/{supervisor}").as_ref())?;
    let (mut reading, mut polling, mut working) = (false, false, false);
    while let Some(process) = processes.pop() {
        let Ok(threads) = fs::read_dir(format!("/proc/{process}/task")) else {
            working = true;
            continue;
        };
        for thread in threads.flatten().map(|entry| entry.path()) {
            processes.extend(children(&thread).unwrap_or_default());
            let call = match fs::read_to_string(thread.join("syscall")) {
                Ok(text) => SystemCall::parse(&text),
                Err(_) if is_ending(&thread) => SystemCall::Other,
                Err(_) => return None,
            };
            match call {
                SystemCall::Read(file) => {
                    let source = fs::read_link(thread.join(format!("fd/{file}")));
                    let is_input = source.is_ok_and(|source| source == pipe);
                    *(if is_input { &mut reading } else { &mut working }) = true;
                }
                SystemCall::Poll => polling = true,
                SystemCall::Passive => {}
                SystemCall::Other => working = true,
            }
        }
    }
    Some(match (reading, polling, working) {
        (true, false, false) => InputState::Waiting,
        (false, false, _) => InputState::Busy,
        _ => InputState::Unknown,
    })
}

/// Whether every thread of a process waits for an outside event, and none for a timer.
pub(super) fn is_listening(process: u32) -> bool {
    let listens = |thread: fs::DirEntry| {
        let text = fs::read_to_string(thread.path().join("syscall")).unwrap_or_default();
        match text.split(' ').next().map(str::parse) {
            Some(Ok(
                libc::SYS_accept | libc::SYS_accept4 | libc::SYS_recvfrom | libc::SYS_recvmsg,
            )) => true,
            Some(Ok(libc::SYS_rt_sigsuspend | libc::SYS_rt_sigtimedwait)) => true,
            #[cfg(target_arch = "x86_64")]
            Some(Ok(libc::SYS_pause)) => true,
            _ => !matches!(SystemCall::parse(&text), SystemCall::Other),
        }
    };
    fs::read_dir(format!("/proc/{process}/task"))
        .is_ok_and(|threads| threads.flatten().all(listens))
}

/// Whether SIGINT, SIGTERM or SIGHUP has been sent to a process that blocks them.
pub(super) fn has_stop_pending(process: u32) -> bool {
    let status = fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let pending = status.lines().find_map(|line| line.strip_prefix("ShdPnd:"));
    let pending = pending.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()).unwrap_or(0);
    super::supervisor::STOP_SIGNALS.iter().any(|signal| (pending >> (signal - 1)) & 1 == 1)
}

fn children(thread: &Path) -> Option<Vec<String>> {
    let list = fs::read_to_string(thread.join("children")).ok()?;
    Some(list.split_whitespace().map(str::to_owned).collect())
}

/// A thread that is exiting has given up its memory, and no longer shows its calls.
fn is_ending(thread: &Path) -> bool {
    fs::read_to_string(thread.join("statm")).map_or(true, |sizes| sizes.starts_with("0 "))
}

/// What a thread is blocked in.
enum SystemCall {
    /// It reads the file with this descriptor.
    Read(u64),
    /// It waits for any of several files.
    Poll,
    /// It waits, with no time limit, for a child or another thread.
    Passive,
    /// It is in another call, or in none.
    Other,
}

impl SystemCall {
    /// Parses the call's number in decimal, followed by its arguments in hexadecimal.
    fn parse(text: &str) -> Self {
        let mut words = text.split_whitespace();
        let Some(Ok(number)) = words.next().map(str::parse) else { return Self::Other };
        let arguments: Vec<_> =
            words.flat_map(|word| u64::from_str_radix(word.trim_start_matches("0x"), 16)).collect();
        match (number, arguments.as_slice()) {
            (libc::SYS_read | libc::SYS_readv | libc::SYS_splice, &[file, ..]) => Self::Read(file),
            (libc::SYS_wait4 | libc::SYS_waitid, _) | (libc::SYS_futex, [_, _, _, 0, ..]) => {
                Self::Passive
            }
            // With no files, `select` is a way to sleep.
            (libc::SYS_pselect6, [0, ..]) => Self::Other,
            (libc::SYS_pselect6 | libc::SYS_ppoll | libc::SYS_io_uring_enter, _) => Self::Poll,
            (libc::SYS_epoll_pwait | libc::SYS_epoll_pwait2, _) => Self::Poll,
            #[cfg(target_arch = "x86_64")]
            (libc::SYS_select | libc::SYS_poll | libc::SYS_epoll_wait, _) => Self::Poll,
            _ => Self::Other,
        }
    }
}
