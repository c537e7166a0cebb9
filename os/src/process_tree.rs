//! A running command with all its descendants, which the worker controls through a supervisor.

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
    /// The bytes that the supervisor has sent.
    received: Vec<u8>,
    /// Whether the supervisor has closed the control socket.
    is_disconnected: bool,
    has_ended: bool,
}

/// A command's standard streams. Each is `None` if it is not piped, or has been closed.
pub struct Pipes {
    /// The command's standard input.
    pub stdin: Option<ChildStdin>,
    /// The command's standard output.
    pub stdout: Option<ChildStdout>,
    /// The command's standard error.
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

    /// Waits until the command or one of its descendants may have ended. It is safe to cancel.
    pub async fn changed(&mut self) {
        if self.has_ended {
            return std::future::pending().await;
        } else if self.is_disconnected {
            // The supervisor's exit status says nothing about the command's.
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

    /// Reads the supervisor's reports now, without waiting for Tokio to notice them.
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

    /// How the background processes ended, once they all have. It is a success if any of them
    /// succeeded, and otherwise the exit of the last one.
    pub fn background_exit(&self) -> Option<Exit> {
        (self.has_ended && self.left_background_processes()).then(|| Exit(self.report(1)))
    }

    /// The supervisor's process id, or `None` once all processes have ended.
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

    /// Asks the supervisor to end every process, first with SIGTERM and then with SIGKILL.
    /// [`Self::supervisor`] returns `None` when they have ended.
    pub fn terminate(&self) {
        // SAFETY: the call takes no pointers. It fails only if the supervisor has already gone.
        unsafe { libc::shutdown(self.control.as_raw_fd(), libc::SHUT_WR) };
    }

    fn report(&self, index: usize) -> Option<ExitReport> {
        self.received.as_chunks().0.get(index).map(ExitReport::decode)
    }

    /// Whether the processes are waiting for input on `stdin`.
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

/// Returns the name that a pipe has among the open files of a [`crate::BackgroundProcess`].
pub fn pipe_name(pipe: &impl AsRawFd) -> Option<PathBuf> {
    std::fs::read_link(format!("/proc/self/fd/{}", pipe.as_raw_fd())).ok()
}

/// Reads what a child's pipe holds at this moment, which Tokio may not have noticed yet.
pub fn read_now<'a>(pipe: &impl AsRawFd, buffer: &'a mut [u8]) -> &'a [u8] {
    // SAFETY: the kernel writes within the length given. Tokio has made the pipe non-blocking.
    let count = unsafe { libc::read(pipe.as_raw_fd(), buffer.as_mut_ptr().cast(), buffer.len()) };
    &buffer[..usize::try_from(count).unwrap_or(0)]
}

/// How a command ended. That is unknown if its supervisor was killed.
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

    /// Whether it died of a fault such as a segmentation fault. Other signals are often used to end
    /// a helper process on purpose.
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
