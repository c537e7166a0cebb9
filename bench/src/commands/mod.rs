//! A file for each command. Each returns what it has to print.

pub(crate) mod export;
pub(crate) mod forget;
pub(crate) mod paper;
pub(crate) mod report;
pub(crate) mod run;
pub(crate) mod verify;
