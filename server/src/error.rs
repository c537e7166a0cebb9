//! The coordinator's errors.

/// Why a coordinator could not do what was asked. Each message is complete, and can be shown to a
/// user.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The request or the configuration is wrong.
    #[error("{0}")]
    Invalid(String),
    /// The study, evaluation or worker does not exist.
    #[error("{0}")]
    NotFound(String),
    /// A different study has that name.
    #[error("{0}")]
    Taken(String),
    /// The state of the study, or of the database, forbids it.
    #[error("{0}")]
    Refused(String),
    /// The request exceeds a limit of the service.
    #[error("{0}")]
    Limit(String),
    /// A pull names an attempt that has ended.
    #[error("that attempt has ended; pull with a new id")]
    UsedAttempt,
    /// The database or the network cannot be reached. The call may work later.
    #[error("{0}")]
    Unavailable(String),
    /// The database cannot be used until somebody removes the cause.
    #[error("{0}")]
    Database(String),
    /// The database holds something that this program cannot read.
    #[error("the database is damaged: {0}")]
    Damaged(String),
}

impl Error {
    pub(crate) fn stopping() -> Self {
        Self::Unavailable("the coordinator is stopping".into())
    }

    /// Changes the message if this is a database error.
    pub(crate) fn reworded(self, reword: impl FnOnce(&str) -> String) -> Self {
        match self {
            Self::Unavailable(cause) => Self::Unavailable(reword(&cause)),
            Self::Database(cause) => Self::Database(reword(&cause)),
            Self::Refused(cause) => Self::Refused(reword(&cause)),
            other => other,
        }
    }

    pub(crate) fn deleted() -> Self {
        Self::NotFound("the study has been deleted".into())
    }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;
