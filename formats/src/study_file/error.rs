//! The errors of reading a study file.

use std::path::PathBuf;
use std::{fmt, io};

/// How many characters of a line a message quotes.
const EXCERPT_CHARS: usize = 120;

/// Why a study file could not be loaded.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The file cannot be opened, is too large, or is not text.
    Unreadable {
        /// The file.
        path: PathBuf,
        /// Why it cannot be read.
        cause: io::Error,
    },
    /// The file has mistakes.
    Invalid {
        /// The file.
        path: PathBuf,
        /// All of its mistakes, in line order.
        mistakes: Vec<Diagnostic>,
    },
}

/// One mistake in a study file.
#[derive(Debug, PartialEq, Eq)]
pub struct Diagnostic {
    /// The line number, from 1. A key that is missing from the whole file is reported on line 1.
    pub line: usize,
    /// What is wrong.
    pub cause: String,
    /// A suggested fix.
    pub fix: String,
    /// The start of that line.
    pub(super) excerpt: Option<String>,
}

impl Diagnostic {
    /// Locates a mistake by its byte `offset` in `text`.
    pub(super) fn at(text: &str, offset: Option<usize>, cause: String, fix: String) -> Self {
        let index =
            offset.map(|offset| text[..text.floor_char_boundary(offset)].matches('\n').count());
        let excerpt = index
            .and_then(|index| text.lines().nth(index))
            .map(|line| line.trim().chars().take(EXCERPT_CHARS).collect());
        Self { line: index.unwrap_or(0) + 1, cause, fix, excerpt }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unreadable { path, cause } => {
                write!(f, "cannot read the study file {}: {cause}", path.display())
            }
            Self::Invalid { path, mistakes } => {
                let (path, plural) = (path.display(), if mistakes.len() == 1 { "" } else { "s" });
                write!(f, "{path} has {} mistake{plural}", mistakes.len())?;
                for Diagnostic { line, cause, fix, excerpt } in mistakes {
                    write!(f, "\n\n{path}:{line}: {cause}")?;
                    if let Some(excerpt) = excerpt {
                        write!(f, "\n  line {line} | {excerpt}")?;
                    }
                    write!(f, "\n  fix: {fix}")?;
                }
                Ok(())
            }
        }
    }
}

impl std::error::Error for Error {}
