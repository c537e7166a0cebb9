//! A running command with all its descendants, as the worker sees it through their keeper.

use std::fmt;
use std::io::{self, Read};
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use tokio::process::{Child, ChildStderr, ChildStdin, ChildStdout, Command};

use super::keeper;

/// A command and its descendants. They all end when this is dropped, or this process dies.
pub struct Tree {
    keeper: Child,
    lifeline: UnixStream,
    exit: Option<Exit>,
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

/// What a simulator is doing about its input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    /// It is not ready for the next point.
    Busy,
    /// It waits for the next point, and can do nothing until that comes.
    Starved,
    /// It may be either, as an event loop or a pipeline may; or the system does not tell.
    Unknown,
}

impl Tree {
    /// Starts `command`. [`Pipes`] has those of its streams that are piped.
    pub fn spawn(mut command: Command) -> io::Result<(Self, Pipes)> {
        let (lifeline, far_end) = UnixStream::pair()?;
        lifeline.set_nonblocking(true)?;
        // SAFETY: the closure runs between `fork` and `exec`, owns the socket, and neither
        // allocates nor takes a lock.
        unsafe { command.pre_exec(move || keeper::split(far_end.as_raw_fd())) };
        let mut keeper = command.spawn()?;
        let (stdin, stdout, stderr) =
            (keeper.stdin.take(), keeper.stdout.take(), keeper.stderr.take());
        Ok((Self { keeper, lifeline, exit: None }, Pipes { stdin, stdout, stderr }))
    }

    /// Waits until the command has ended, and its descendants with it. Safe to cancel.
    pub async fn wait(&mut self) -> Exit {
        // The keeper's own status says nothing of the command's.
        let _ = self.keeper.wait().await;
        *self.exit.get_or_insert_with(|| {
            let mut status = [0; 4];
            let told = (&self.lifeline).read_exact(&mut status).ok();
            Exit(told.map(|()| ExitStatus::from_raw(i32::from_ne_bytes(status))))
        })
    }

    /// Has every process ended, by SIGTERM and then SIGKILL. [`Self::wait`] tells when they have.
    pub fn terminate(&self) {
        // This fails only if the keeper has already gone.
        let _ = self.lifeline.shutdown(Shutdown::Write);
    }

    /// What the processes are doing about the pipe that `stdin` feeds.
    pub fn activity(&self, stdin: &ChildStdin) -> Activity {
        match self.keeper.id().filter(|_| !has_unread(stdin)) {
            None => Activity::Busy,
            #[cfg(target_os = "linux")]
            Some(id) => super::activity::survey(id, stdin.as_raw_fd()).unwrap_or(Activity::Unknown),
            #[cfg(not(target_os = "linux"))]
            Some(_) => Activity::Unknown,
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

/// Reads what a child's pipe holds at this moment, which Tokio may not have noticed yet.
pub fn read_now<'a>(pipe: &impl AsRawFd, buffer: &'a mut [u8]) -> &'a [u8] {
    // SAFETY: the kernel writes within the length given. Tokio has made the pipe non-blocking.
    let count = unsafe { libc::read(pipe.as_raw_fd(), buffer.as_mut_ptr().cast(), buffer.len()) };
    &buffer[..usize::try_from(count).unwrap_or(0)]
}

/// How a command ended; unknown if its keeper was killed.
#[derive(Clone, Copy, Debug)]
pub struct Exit(Option<ExitStatus>);

impl Exit {
    /// Its exit status, unless it was killed.
    pub fn code(self) -> Option<i32> {
        self.0?.code()
    }

    /// Whether it exited with 0.
    pub fn is_success(self) -> bool {
        self.0.is_some_and(|status| status.success())
    }

    /// Whether it died of a signal that stops a worker too. Shells report one as 128 + its number.
    pub fn is_by_stop_signal(self) -> bool {
        let signal = self.0.and_then(|status| status.signal().or(status.code().map(|n| n - 128)));
        matches!(signal, Some(libc::SIGINT | libc::SIGTERM | libc::SIGHUP))
    }
}

impl fmt::Display for Exit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.map(|status| status.code().ok_or(status)) {
            Some(Ok(code)) => write!(f, "exited with status {code}"),
            Some(Err(signal)) => write!(f, "was killed by {}", signal.to_string().replace(':', "")),
            None => f.write_str("was killed"),
        }
    }
}
