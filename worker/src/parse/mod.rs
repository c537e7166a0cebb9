//! Tolerant parsers for the numbers and the JSON that solvers print and users type.

pub(crate) mod json_object;
pub(crate) mod multiline;
pub(crate) mod number;
pub(crate) mod point;
pub(crate) mod result_line;

/// Whether `word` is one of the words in `list`, which are separated by single blanks.
pub(crate) fn has_word(list: &str, word: &str) -> bool {
    list.split(' ').any(|entry| entry == word)
}
