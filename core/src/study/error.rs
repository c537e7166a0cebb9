//! Validation errors. Each has the path of its key, so that a reader of study files can find its
//! line.

use std::fmt;

/// One thing wrong with a study.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mistake {
    /// The keys that lead to it, such as `["variables", "width", "min"]`.
    pub path: Vec<String>,
    /// What is wrong.
    pub cause: String,
    /// A suggested fix.
    pub mend: String,
}

impl Mistake {
    /// A mistake at `path`.
    #[doc(hidden)]
    pub fn new(path: &[&str], cause: impl Into<String>, mend: impl Into<String>) -> Self {
        let path = path.iter().map(|&key| key.to_owned()).collect();
        Self { path, cause: cause.into(), mend: mend.into() }
    }

    /// A mistake for a `word` that is not among the `known` ones. `what` names the kind of word,
    /// such as "variable".
    #[doc(hidden)]
    pub fn unknown(path: &[&str], what: &str, word: &str, known: &[&str]) -> Self {
        let mend = match nearest(word, known) {
            Some(near) => format!("did you mean `{near}`?"),
            None if known.is_empty() => "remove it".to_owned(),
            None => format!("use one of: {}", known.join(", ")),
        };
        Self::new(path, format!("unknown {what} `{word}`"), mend)
    }
}

impl fmt::Display for Mistake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}; {}", self.path.join("."), self.cause, self.mend)
    }
}

/// All the mistakes in a study. There is at least one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", .0.iter().map(Mistake::to_string).collect::<Vec<_>>().join("\n"))]
pub struct Mistakes(pub Vec<Mistake>);

/// The word of `known` that `word` is most likely a misspelling of, if any is close.
pub fn nearest<'a>(word: &str, known: &[&'a str]) -> Option<&'a str> {
    let word = word.to_lowercase();
    known
        .iter()
        .map(|&other| (strsim::jaro_winkler(&word, &other.to_lowercase()), other))
        .filter(|&(likeness, _)| likeness > 0.75)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, other)| other)
}
