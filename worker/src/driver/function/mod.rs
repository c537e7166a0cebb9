//! Drivers that call a function inside the worker's own process.

pub(crate) mod builtin;
pub(crate) mod closure;
pub(crate) mod script;
