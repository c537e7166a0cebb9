//! The scorer, which turns runs into tables and plots for every suite.
//!
//! Final objective values are compared by rank tests (`sample`, `comparison`) and with the papers'
//! figures (`published`). Errors are compared by ratios (`ratio`) and by the rules of the
//! engineering suites (`engineering`).

pub(crate) mod comparison;
pub(crate) mod engineering;
pub(crate) mod plot;
pub(crate) mod published;
pub(crate) mod ratio;
pub(crate) mod rows;
pub(crate) mod sample;
pub(crate) mod table;
