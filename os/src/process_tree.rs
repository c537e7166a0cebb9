//! A running command with all its descendants, as the worker sees it through their keeper.

use std::fmt;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::ExitStatus;

use tokio::net::UnixStream;
use tokio::process::{Child, ChildStderr, ChildStdin, ChildStdout, Command};

use super::input_state::InputState;
use super::supervisor::{self, ExitReport};

/// A command and its descendants. They all end when this is dropped, or this process dies.
pub struct ProcessTree {
    supervisor: Child,
    control: UnixStream,
    /// All that the keeper has written.
    received: Vec<u8>,
    /// Whether the keeper has closed the lifeline.
    is_disconnected: bool,
    has_ended: bool,
}

/// A command's standard streams; `None` once closed.
pub struct Pipes {
    /// What it reads.
    pub stdin: Option<ChildStdin>,
    /// What it prints.
    pub stdout: Option<ChildStdout>,
    /// What it complains of.
    pub stderr: Option<ChildStderr>,
}

impl ProcessTree {
    /// Starts `command`. [`Pipes`] has those of its streams that are piped.
    pub fn spawn(mut command: Command) -> io::Result<(Self, Pipes)> {
        let (control, supervisor_end) = std::os::unix::net::UnixStream::pair()?;
        control.set_nonblocking(true)?;
        let control = UnixStream::from_std(control)?;
        // SAFETY: the closure runs between `fork` and `exec`, owns the socket, and neither
        // allocates nor takes a lock.
        unsafe {
            command.pre_exec(move || supervisor::fork_supervised(supervisor_end.as_raw_fd()))
        };
        let mut supervisor = command.spawn()?;
        let (stdin, stdout, stderr) =
            (supervisor.stdin.take(), supervisor.stdout.take(), supervisor.stderr.take());
        let tree = Self {
            supervisor,
            control,
            received: Vec::new(),
            is_disconnected: false,
            has_ended: false,
        };
        Ok((tree, Pipes { stdin, stdout, stderr }))
    }

    /// Waits until there may be news of the command or its descendants. Safe to cancel.
    pub async fn changed(&mut self) {
        if self.has_ended {
            return std::future::pending().await;
        } else if self.is_disconnected {
            // The keeper's own status says nothing of the command's.
            let _ = self.supervisor.wait().await;
            self.has_ended = true;
            return;
        }
        let mut buffer = [0; 2 * ExitReport::BYTES];
        match self.control.readable().await.and_then(|()| self.control.try_read(&mut buffer)) {
            Ok(count @ 1..) => self.received.extend_from_slice(&buffer[..count]),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            _ => self.is_disconnected = true,
        }
    }

    /// Takes in the news that Tokio may not have noticed yet.
    pub fn refresh(&mut self) {
        self.received.extend_from_slice(read_now(&self.control, &mut [0; 2 * ExitReport::BYTES]));
    }

    /// How the command has ended, if it has.
    pub fn exit(&self) -> Option<Exit> {
        self.report(0)
            .map(|report| Exit(Some(report)))
            .or(self.is_disconnected.then_some(Exit(None)))
    }

    /// Whether any descendant outlived the command.
    pub fn left_background_processes(&self) -> bool {
        self.report(0).is_some_and(|report| report.has_background)
    }

    /// How those ended, once they all have: well if any did, or else as the last.
    pub fn background_exit(&self) -> Option<Exit> {
        (self.has_ended && self.left_background_processes()).then(|| Exit(self.report(1)))
    }

    /// The process above all the others, until they have all ended.
    pub fn supervisor(&self) -> Option<u32> {
        self.supervisor.id()
    }

    /// Whether a signal that stops a worker has been sent to these processes too.
    pub fn has_stop_signal_pending(&self) -> bool {
        #[cfg(target_os = "linux")]
        return self.supervisor().is_some_and(super::thread_state::has_stop_pending);
        #[cfg(not(target_os = "linux"))]
        false
    }

    /// Has every process ended, by SIGTERM and then SIGKILL. [`Self::keeper`] tells when they have.
    pub fn terminate(&self) {
        // SAFETY: the call takes no pointers. It fails only if the keeper has already gone.
        unsafe { libc::shutdown(self.control.as_raw_fd(), libc::SHUT_WR) };
    }

    fn report(&self, place: usize) -> Option<ExitReport> {
        self.received.as_chunks().0.get(place).map(ExitReport::decode)
    }

    /// What the processes are doing about the pipe that `stdin` feeds.
    pub fn input_state(&self, stdin: &ChildStdin) -> InputState {
        match self.supervisor.id().filter(|_| !has_unread(stdin)) {
            None => InputState::Busy,
            #[cfg(target_os = "linux")]
            Some(id) => super::thread_state::input_state(id, stdin.as_raw_fd())
                .unwrap_or(InputState::Unknown),
            #[cfg(not(target_os = "linux"))]
            Some(_) => InputState::Unknown,
        }
    }
}

/// Whether the pipe holds more than a line end that nobody has read.
pub fn has_unread(stdin: &ChildStdin) -> bool {
    let mut unread: libc::c_int = 0;
    // SAFETY: this request writes one `int`.
    unsafe { libc::ioctl(stdin.as_raw_fd(), libc::FIONREAD, &mut unread) };
    unread > 1
}

/// What a pipe is called among the open files of a [`crate::Leftover`].
pub fn pipe_name(pipe: &impl AsRawFd) -> Option<PathBuf> {
    std::fs::read_link(format!("/proc/self/fd/{}", pipe.as_raw_fd())).ok()
}

/// Reads what a child's pipe holds at this moment, which Tokio may not have noticed yet.
pub fn read_now<'a>(pipe: &impl AsRawFd, buffer: &'a mut [u8]) -> &'a [u8] {
    // SAFETY: the kernel writes within the length given. Tokio has made the pipe non-blocking.
    let count = unsafe { libc::read(pipe.as_raw_fd(), buffer.as_mut_ptr().cast(), buffer.len()) };
    &buffer[..usize::try_from(count).unwrap_or(0)]
}

/// How a command ended; unknown if its keeper was killed.
#[derive(Clone, Copy, Debug)]
pub struct Exit(Option<ExitReport>);

impl Exit {
    fn status(self) -> Option<ExitStatus> {
        self.0.map(|report| ExitStatus::from_raw(report.status))
    }

    /// Whether a signal that stops a worker was sent to all its processes before this exit.
    pub fn is_after_stop_signal(self) -> bool {
        self.0.is_some_and(|report| report.is_after_stop)
    }

    /// Whether it died of a fault of its own. A helper is dismissed by other signals.
    pub fn has_crashed(self) -> bool {
        let signal = self.status().and_then(|status| status.signal());
        matches!(signal, Some(libc::SIGSEGV | libc::SIGBUS | libc::SIGFPE | libc::SIGABRT))
    }

    /// Its exit status, unless it was killed.
    pub fn code(self) -> Option<i32> {
        self.status()?.code()
    }

    /// Whether it exited with 0.
    pub fn is_success(self) -> bool {
        self.status().is_some_and(|status| status.success())
    }

    /// Whether it died of a signal that stops a worker too. Shells report one as 128 + its number.
    pub fn is_by_stop_signal(self) -> bool {
        let signal =
            self.status().and_then(|status| status.signal().or(status.code().map(|n| n - 128)));
        signal.is_some_and(|signal| supervisor::STOP_SIGNALS.contains(&signal))
    }
}

impl fmt::Display for Exit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.status().map(|status| status.code().ok_or(status)) {
            Some(Ok(code)) => write!(f, "exited with status {code}"),
            Some(Err(signal)) => write!(f, "was killed by {}", signal.to_string().replace(':', "")),
            None => f.write_str("was killed"),
        }
    }
}
