//! The words by which the lines around a table show what they are.

use std::sync::LazyLock;

use regex::Regex;

/// A regular expression that is compiled when it is first used.
pub(super) struct Keywords(LazyLock<Option<Regex>>);

impl Keywords {
    pub(super) fn is_in(&self, line: &str) -> bool {
        self.0.as_ref().is_some_and(|regex| regex.is_match(line))
    }
}

macro_rules! keywords {
    ($source:literal) => {
        Keywords(LazyLock::new(|| Regex::new($source).ok()))
    };
}

pub(super) static PAGE_HEADING: Keywords = keywords!(r"(?i)\x0c.*\w|\bpage:? +[0-9]");

/// Nastran's page heading, which shows that the first column holds a printer's control codes.
pub(super) static CARRIAGE_CONTROL: Keywords = keywords!(r"(?m)^1 .* PAGE +[0-9]+ *$");

/// What a solver says while its table goes on.
pub(super) static MESSAGE: Keywords =
    keywords!(r"(?i)^\W*(?:warn|note\b|info\b|writing|saving|restart)|\bwarning\b");

/// What a solver says in place of a row.
pub(super) static FAILURE: Keywords = keywords!(
    r"\bERROR\b|(?i)^\W*(?:error *[:!]|fatal)|\b(?:diverged|aborted|failed|exception|segmentation|killed|nan|not been completed)\b"
);

/// What stands in a cell in place of a value.
pub(super) static NO_VALUE: Keywords =
    keywords!(r"(?i)^(?:#|(?:fail\w*|err\w*|diverged|n/?a|none|null|undefined)$)");

/// The name of a column that only grows.
pub(super) static COUNTER: Keywords =
    keywords!(r"(?i)^\W*(?:t\b|it\b|(?:\w+_)?(?:iter|time|step|index|cycle|inc))");

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_expression_compiles() {
        let all = [&PAGE_HEADING, &CARRIAGE_CONTROL, &MESSAGE, &FAILURE, &NO_VALUE, &COUNTER];
        assert!(all.iter().all(|keywords| keywords.0.is_some()));
    }
}
