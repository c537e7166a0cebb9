//! Reads and writes saea's file formats.
//!
//! [`study_file::read`] loads a study file, for use with the optimiser of `saea-core`.
//!
//! The feature `tables` adds the import and export of tables. It serves saea's own programs, and
//! its API may change.

pub mod study_file;
#[cfg(feature = "tables")]
pub mod table;
