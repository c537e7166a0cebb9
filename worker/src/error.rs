//! Why a worker does not start. A failed simulation is a result, and not one of these.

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
    /// The variables or the outputs are not those of the built-in simulator or the driver file.
    #[error("{0}")]
    Mismatch(String),
    /// A setting is out of range, in the worker's view or the coordinator's.
    #[error("{0}")]
    Setting(String),
    /// The server will not have this worker, is no coordinator, or never answered.
    #[error("{0}")]
    Refused(String),
}

impl Error {
    /// Whether the user's input is at fault, for which a program exits with 2 rather than 1.
    pub fn is_bad_input(&self) -> bool {
        !matches!(self, Self::Refused(_))
    }
}
