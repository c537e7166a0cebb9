//! Shows studies and results to the user, as text or as JSON.

mod design;
mod format;
mod outcome;
mod output;
mod progress;
mod summary;

pub(crate) use format::{counted, origin, time};
pub(crate) use output::{json, note, table, text};
pub(crate) use progress::Progress;
pub(crate) use saea_formats::table::export::enum_label;
pub(crate) use saea_formats::table::import::shell_word;
pub(crate) use summary::Summary;
