//! Tables of evaluations: writes the export, and reads earlier results for an import.
//!
//! This module serves saea's own programs, and its API may change.

mod escape;
pub mod export;
pub mod import;
