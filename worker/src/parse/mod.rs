//! Tolerant parsers for the numbers and the JSON that solvers print and users type.

pub(crate) mod json_object;
pub(crate) mod multiline;
pub(crate) mod number;
pub(crate) mod point;
pub(crate) mod result_line;
