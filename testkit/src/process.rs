//! A child process that does not outlive its test.

use std::process::{Child, Command, ExitStatus, Stdio};

/// What a test can do to a process.
#[derive(Clone, Copy)]
#[repr(i32)]
pub enum Signal {
    /// Ctrl-C.
    Interrupt = libc::SIGINT,
    /// A polite stop.
    Terminate = libc::SIGTERM,
    /// Postgres's stop with no checkpoint.
    Quit = libc::SIGQUIT,
    /// Has a worker drain.
    Drain = libc::SIGUSR1,
    /// `kill -9`.
    Kill = libc::SIGKILL,
    /// Stops it from running, as a paused machine would.
    Freeze = libc::SIGSTOP,
    /// Lets it run again.
    Thaw = libc::SIGCONT,
}

/// A running program.
pub struct Process(Child);

impl Process {
    /// Starts `command`, with no input.
    pub fn spawn(command: &mut Command) -> Self {
        let child = command.stdin(Stdio::null()).spawn();
        Self(
            child.unwrap_or_else(|error| {
                panic!("cannot start {:?}: {error}", command.get_program())
            }),
        )
    }

    /// Its process id.
    pub fn id(&self) -> u32 {
        self.0.id()
    }

    /// Sends a signal, unless the process has ended.
    pub fn signal(&mut self, signal: Signal) {
        if self.is_running() {
            // SAFETY: `kill` touches no memory, and the id is that of our own child, not yet reaped.
            unsafe { libc::kill(self.0.id() as i32, signal as i32) };
        }
    }

    /// Sends a signal, and waits for the end.
    pub fn end(&mut self, signal: Signal) -> ExitStatus {
        self.signal(signal);
        self.wait()
    }

    /// Waits for the end.
    pub fn wait(&mut self) -> ExitStatus {
        crate::wait_for("a process to end", || self.0.try_wait().unwrap())
    }

    /// Whether it has yet to end.
    pub fn is_running(&mut self) -> bool {
        self.0.try_wait().unwrap().is_none()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.end(Signal::Kill);
    }
}
