//! Why a coordinator could not do what was asked.

/// The message of each variant is complete, and fit to show to a user.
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
    /// The request is beyond a limit of the service.
    #[error("{0}")]
    Limit(String),
    /// A pull names an attempt that has ended.
    #[error("that attempt has ended; pull with a new id")]
    UsedAttempt,
    /// The database or the network is out of reach. It may work later.
    #[error("{0}")]
    Unavailable(String),
    /// The database holds something that this program cannot read.
    #[error("the database is damaged: {0}")]
    Damaged(String),
}

impl Error {
    pub(crate) fn stopping() -> Self {
        Self::Unavailable("the coordinator is stopping".into())
    }

    pub(crate) fn deleted() -> Self {
        Self::NotFound("the study has been deleted".into())
    }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;
