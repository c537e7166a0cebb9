//! Keywords that classify the lines around a table.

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

/// A message that a solver prints between the rows of a table.
pub(super) static MESSAGE: Keywords =
    keywords!(r"(?i)^\W*(?:warn|note\b|info\b|writing|saving|restart)|\bwarning\b");

/// An error that a solver prints in place of a row.
pub(super) static FAILURE: Keywords = keywords!(
    r"\bERROR\b|(?i)^\W*(?:error *[:!]|fatal)|\b(?:diverged|aborted|failed|exception|segmentation|killed|nan|not been completed)\b"
);

/// A word that a cell holds in place of a value.
pub(super) static NO_VALUE: Keywords =
    keywords!(r"(?i)^(?:#|(?:fail\w*|err\w*|diverged|n/?a|none|null|undefined)$)");

/// The name of a column whose values only increase, such as the time.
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
