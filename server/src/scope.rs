//! Which studies of a database a coordinator runs.

/// The studies whose algorithms a coordinator runs, and whose points its workers get.
/// It answers users about every study of the database in any case.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scope {
    /// Every unfinished study.
    All,
    /// Only the study of this name.
    Study(String),
    /// No study.
    Nothing,
}

impl Scope {
    pub(crate) fn covers(&self, name: &str) -> bool {
        match self {
            Self::All => true,
            Self::Study(only) => only == name,
            Self::Nothing => false,
        }
    }
}
