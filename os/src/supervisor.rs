//! The supervisor: a process between the worker and a simulator, which makes sure that no process
//! of the simulator outlives the worker. `ps` shows it as `saea-keeper`.
//!
//! A process group is not enough, because a solver's children may start their own groups, and a
//! worker that is killed cannot clean up. So the supervisor adopts every orphan below it (it is a
//! subreaper), and holds one end of a control socket. It writes a report there when the simulator
//! exits, and another when the last background process has ended. When the socket closes, for
//! whatever reason, the supervisor ends all its descendants and exits.
//!
//! The supervisor is a fork that never calls `exec`, so that any program can host a worker. The
//! other threads of that program may have held locks at the fork, so nothing here may allocate or
//! panic.

use std::os::fd::RawFd;
use std::time::{Duration, Instant};
use std::{io, mem, ptr};

use libc::{c_int, pid_t};

/// The time from SIGTERM to SIGKILL. A solver needs it to return a licence, or to stop its MPI
/// ranks on other machines.
const GRACE_PERIOD: Duration = Duration::from_secs(1);
/// How long SIGKILL is repeated. A process of another user, or one stuck in I/O, may never die.
const KILL_TIMEOUT: Duration = Duration::from_secs(3);

const CONTROL_SOCKET: RawFd = 0;

/// The signals that stop a worker. Slurm and systemd send them to its solvers and supervisors too.
pub(super) const STOP_SIGNALS: [c_int; 3] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];

/// What a supervisor writes to the control socket.
#[derive(Clone, Copy, Debug)]
pub(super) struct ExitReport {
    /// The status that `waitpid` gave.
    pub(super) status: c_int,
    /// Whether the supervisor had received one of [`STOP_SIGNALS`] by then.
    pub(super) is_after_stop: bool,
    pub(super) has_background: bool,
}

impl ExitReport {
    pub(super) const BYTES: usize = 6;

    pub(super) fn decode(&[a, b, c, d, stop, background]: &[u8; Self::BYTES]) -> Self {
        let status = c_int::from_ne_bytes([a, b, c, d]);
        Self { status, is_after_stop: stop != 0, has_background: background != 0 }
    }

    fn send(status: c_int, has_background: bool) {
        // SAFETY: all zeros is a valid signal set, and each pointer is to a live local.
        unsafe {
            let mut pending = mem::zeroed();
            libc::sigpending(&mut pending);
            let stop = STOP_SIGNALS.iter().any(|&signal| libc::sigismember(&pending, signal) == 1);
            let [a, b, c, d] = status.to_ne_bytes();
            let bytes: [u8; Self::BYTES] = [a, b, c, d, stop.into(), has_background.into()];
            libc::write(CONTROL_SOCKET, bytes.as_ptr().cast(), bytes.len());
        }
    }
}

/// Forks. The child returns and becomes the simulator. The parent stays here as its supervisor.
///
/// # Safety
/// Call it only between `fork` and `exec`, with `control` open. It closes every other file.
pub(super) unsafe fn fork_supervised(control: RawFd) -> io::Result<()> {
    // SAFETY: these system calls get pointers to live locals only, and the caller vouches that
    // this process has one thread and no further use for its files.
    unsafe {
        let (mut all, mut before) = (mem::zeroed(), mem::zeroed());
        libc::sigfillset(&mut all);
        libc::sigprocmask(libc::SIG_SETMASK, &all, &mut before);
        // A new session receives no signals from the terminal, or for the worker's process group.
        libc::setsid();
        system::become_subreaper();
        let simulator = libc::fork();
        if simulator < 0 {
            return Err(io::Error::last_os_error());
        }
        // Both sides set the group, so that it exists whichever runs first.
        libc::setpgid(simulator, simulator);
        if simulator == 0 {
            system::die_with_parent();
            libc::sigprocmask(libc::SIG_SETMASK, &before, ptr::null_mut());
            return Ok(());
        }
        libc::dup2(control, CONTROL_SOCKET);
        system::close_from(CONTROL_SOCKET + 1);
        extern "C" fn wake(_: c_int) {}
        libc::signal(libc::SIGCHLD, wake as *const () as libc::sighandler_t);
        Supervisor { simulator, status: None, background_status: None }.supervise();
        libc::_exit(0)
    }
}

struct Supervisor {
    simulator: pid_t,
    /// The simulator's wait status, once it has ended.
    status: Option<c_int>,
    /// The wait status of the background processes: 0 if any has succeeded, or else the last.
    background_status: Option<c_int>,
}

impl Supervisor {
    fn supervise(mut self) {
        // An orphan that is not adopted sends no signal as it ends.
        let pause = Duration::from_millis(if system::HAS_SUBREAPER { 3_600_000 } else { 100 });
        let mut has_reported = false;
        loop {
            let is_any_left = self.reap();
            if let Some(status) = self.status.filter(|_| !has_reported) {
                ExitReport::send(status, is_any_left);
                has_reported = true;
            } else if !is_any_left {
                ExitReport::send(self.background_status.unwrap_or(0), false);
            }
            if !is_any_left {
                return;
            } else if sleep(pause, true) {
                return self.end_all();
            }
        }
    }

    fn end_all(mut self) {
        self.signal(libc::SIGTERM);
        let mut wait = GRACE_PERIOD;
        let deadline = Instant::now() + GRACE_PERIOD + KILL_TIMEOUT;
        // The children of each killed process are adopted, and the next iteration kills them.
        while !self.all_end_within(wait) && Instant::now() < deadline {
            self.signal(libc::SIGKILL);
            wait = Duration::from_millis(5);
        }
    }

    /// Collects the children that have ended, and says whether any is left.
    fn reap(&mut self) -> bool {
        let is_background = self.status.is_some();
        loop {
            let mut status = 0;
            // SAFETY: `status` outlives the call.
            match unsafe { libc::waitpid(-1, &mut status, libc::WNOHANG) } {
                0 => return true,
                -1 => {
                    return !system::HAS_SUBREAPER
                        // SAFETY: the call takes no pointers, and signal 0 only asks.
                        && unsafe { libc::kill(-self.simulator, 0) } == 0;
                }
                pid if pid == self.simulator => self.status = Some(status),
                _ if is_background && self.background_status != Some(0) => {
                    self.background_status = Some(status)
                }
                _ => {}
            }
        }
    }

    fn all_end_within(&mut self, time: Duration) -> bool {
        let deadline = Instant::now() + time;
        while self.reap() {
            let Some(left) = deadline.checked_duration_since(Instant::now()) else { return false };
            sleep(left.min(Duration::from_millis(100)), false);
        }
        true
    }

    /// Signals the simulator's group, and each child outside it.
    fn signal(&self, signal: c_int) {
        // The id of a child that has not been reaped cannot be reused, nor can that of its group.
        let whole_group = self.status.is_none() || !system::HAS_SUBREAPER;
        // SAFETY: these calls take no pointers.
        unsafe {
            if whole_group {
                libc::kill(-self.simulator, signal);
            }
            system::for_each_child(|child| {
                if !whole_group || libc::getpgid(child) != self.simulator {
                    libc::kill(child, signal);
                }
            });
        }
    }
}

/// Sleeps until a child ends or `time` passes. With `watch_control`, it also wakes when the control
/// socket closes, and then returns true.
fn sleep(time: Duration, watch_control: bool) -> bool {
    // SAFETY: all zeros is valid for these C structures, and they outlive the calls.
    unsafe {
        let (mut files, mut mask, mut timeout): (_, _, libc::timespec) = mem::zeroed();
        (timeout.tv_sec, timeout.tv_nsec) = (time.as_secs() as _, time.subsec_nanos() as _);
        if watch_control {
            libc::FD_SET(CONTROL_SOCKET, &mut files);
        }
        libc::sigfillset(&mut mask);
        libc::sigdelset(&mut mask, libc::SIGCHLD);
        let none = ptr::null_mut();
        libc::pselect(CONTROL_SOCKET + 1, &mut files, none, none, &timeout, &mask) > 0
    }
}

/// # Safety
/// Nothing may use these files afterwards.
unsafe fn close_one_by_one(first: RawFd) {
    // SAFETY: these calls take no pointers, and the caller gives the files up.
    unsafe {
        for file in first..libc::sysconf(libc::_SC_OPEN_MAX).clamp(1 << 10, 1 << 16) as RawFd {
            libc::close(file);
        }
    }
}

#[cfg(target_os = "linux")]
mod system {
    use std::ffi::CStr;
    use std::io::Write;
    use std::os::fd::RawFd;

    use libc::{c_ulong, pid_t};

    pub(super) const HAS_SUBREAPER: bool = true;

    pub(super) fn become_subreaper() {
        // SAFETY: the only pointer is to a static C string.
        unsafe {
            libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1 as c_ulong);
            // Under the worker's name, `killall -9 saea-worker` would kill the supervisor too.
            libc::prctl(libc::PR_SET_NAME, c"saea-keeper".as_ptr());
        }
    }

    pub(super) fn die_with_parent() {
        // SAFETY: the call takes no pointers.
        unsafe { libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as c_ulong) };
    }

    /// # Safety
    /// Nothing may use these files afterwards.
    pub(super) unsafe fn close_from(first: RawFd) {
        // SAFETY: the caller gives the files up.
        unsafe {
            if libc::syscall(libc::SYS_close_range, first, u32::MAX, 0) != 0 {
                super::close_one_by_one(first);
            }
        }
    }

    /// Scans all of /proc, since not every kernel lists a process's children.
    pub(super) fn for_each_child(mut visit: impl FnMut(pid_t)) {
        let mut buffer = [0u8; 4096];
        // SAFETY: the path is a static C string, and the kernel writes within the length given.
        unsafe {
            let folder = libc::open(c"/proc".as_ptr(), libc::O_RDONLY | libc::O_DIRECTORY);
            while let filled @ 1.. =
                libc::syscall(libc::SYS_getdents64, folder, buffer.as_mut_ptr(), buffer.len())
            {
                let mut entries = buffer.get(..filled as usize).unwrap_or_default();
                while let Some((name, rest)) = split_entry(entries) {
                    if let Some(pid) = number(name)
                        && parent(pid) == Some(libc::getpid())
                    {
                        visit(pid);
                    }
                    entries = rest;
                }
            }
            libc::close(folder);
        }
    }

    /// Returns the name in a `linux_dirent64` (length at byte 16, name from byte 19), and the
    /// entries after it.
    fn split_entry(entries: &[u8]) -> Option<(&[u8], &[u8])> {
        let length = u16::from_ne_bytes(*entries.get(16..)?.first_chunk()?);
        let (entry, rest) = entries.split_at_checked(length.into())?;
        Some((CStr::from_bytes_until_nul(entry.get(19..)?).ok()?.to_bytes(), rest))
    }

    fn parent(pid: pid_t) -> Option<pid_t> {
        let (mut path, mut stat) = ([0u8; 32], [0u8; 128]);
        write!(path.as_mut_slice(), "/proc/{pid}/stat").ok()?;
        // SAFETY: `path` is longer than any such text, so it ends in NUL; the read fits `stat`.
        unsafe {
            let file = libc::open(path.as_ptr().cast(), libc::O_RDONLY);
            libc::read(file, stat.as_mut_ptr().cast(), stat.len());
            libc::close(file);
        }
        // The format is "pid (name) state parent …", and the name may hold any character.
        let after_name = stat.rsplit(|&byte| byte == b')').next()?;
        number(after_name.split(|&byte| byte == b' ').nth(2)?)
    }

    fn number(digits: &[u8]) -> Option<pid_t> {
        str::from_utf8(digits).ok()?.parse().ok()
    }
}

/// On other systems the supervisor can only signal the simulator's process group.
#[cfg(not(target_os = "linux"))]
mod system {
    pub(super) const HAS_SUBREAPER: bool = false;

    pub(super) fn become_subreaper() {}

    pub(super) fn die_with_parent() {}

    /// # Safety
    /// Nothing may use these files afterwards.
    pub(super) unsafe fn close_from(first: std::os::fd::RawFd) {
        // SAFETY: the caller gives the files up.
        unsafe { super::close_one_by_one(first) }
    }

    pub(super) fn for_each_child(_: impl FnMut(libc::pid_t)) {}
}
