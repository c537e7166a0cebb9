//! Renders the pages as HTML, with one file for each section.

mod axis;
mod best_design;
mod convergence;
mod evaluation;
mod failures;
mod format;
mod front;
mod headline;
mod improvement;
mod index;
mod insight;
mod layout;
mod parallel;
mod plot;
mod study;
mod study_file;
mod table;
mod timeline;
mod widgets;

pub(super) use evaluation::evaluation;
pub(super) use failures::wanted_logs;
pub(super) use index::index;
pub(super) use layout::{STYLE, problem, sign_in};
pub(super) use study::{needed_designs, overview, study};
pub(super) use table::{Order, best_rows, table};
