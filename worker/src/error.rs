//! The errors that keep a worker from starting. A failed simulation is a result, not an error.

/// Why a worker does not start. Each message says what to do about it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There is no command, and no built-in simulator of that name.
    #[error("{0}")]
    UnknownSimulator(String),
    /// The command cannot be run, or the driver file has a mistake.
    #[error("{0}")]
    Command(String),
    /// The study's variables or outputs do not match the built-in simulator or the driver file.
    #[error("{0}")]
    Mismatch(String),
    /// The worker or the coordinator finds a setting out of range.
    #[error("{0}")]
    Setting(String),
    /// The server rejects this worker, is not a coordinator, or never responded.
    #[error("{0}")]
    Refused(String),
}

impl Error {
    /// Whether the user's input is at fault, for which a program exits with 2 rather than 1.
    pub fn is_bad_input(&self) -> bool {
        !matches!(self, Self::Refused(_))
    }
}
