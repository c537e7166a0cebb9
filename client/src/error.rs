//! The errors of the commands, and their exit codes.

use std::io;
use std::process::ExitCode;

#[derive(Debug)]
pub(crate) enum Error {
    /// The user's file, arguments or request are wrong.
    BadInput(String),
    /// The coordinator or its database is out of reach.
    Unreachable(String),
    Failure(String),
    /// The message says how to continue.
    Interrupted(String),
    /// The reader of the output has closed it, as `head` does.
    OutputClosed,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// The message alone.
    pub(crate) fn into_text(self) -> String {
        match self {
            Self::BadInput(text)
            | Self::Unreachable(text)
            | Self::Failure(text)
            | Self::Interrupted(text) => text,
            Self::OutputClosed => "the output is closed".to_owned(),
        }
    }

    /// The exit code, and the message to print.
    pub(crate) fn into_exit(self) -> (ExitCode, Option<String>) {
        match self {
            Self::BadInput(text) => (2.into(), Some(format!("error: {text}"))),
            Self::Unreachable(text) | Self::Failure(text) => {
                (1.into(), Some(format!("error: {text}")))
            }
            Self::Interrupted(text) => (130.into(), Some(text)),
            Self::OutputClosed => (ExitCode::SUCCESS, None),
        }
    }
}

/// Only for writing to stdout.
impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::OutputClosed,
            _ => Self::Failure(format!("cannot write the output: {error}")),
        }
    }
}

impl From<saea_server::Error> for Error {
    fn from(error: saea_server::Error) -> Self {
        match error {
            saea_server::Error::Invalid(text) => Self::BadInput(text),
            other => Self::Failure(other.to_string()),
        }
    }
}

impl From<saea_worker::Error> for Error {
    fn from(error: saea_worker::Error) -> Self {
        if error.is_bad_input() {
            Self::BadInput(error.to_string())
        } else {
            Self::Failure(error.to_string())
        }
    }
}

impl From<saea_proto::convert::Malformed> for Error {
    fn from(error: saea_proto::convert::Malformed) -> Self {
        Self::Failure(format!(
            "cannot read the coordinator's response: {error}; upgrade this program"
        ))
    }
}

impl From<saea_formats::study_file::Error> for Error {
    fn from(error: saea_formats::study_file::Error) -> Self {
        Self::BadInput(error.to_string())
    }
}

impl From<saea_formats::table::import::Error> for Error {
    fn from(error: saea_formats::table::import::Error) -> Self {
        Self::BadInput(error.to_string())
    }
}
