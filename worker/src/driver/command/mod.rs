//! Drivers that run a command, which reads a point on stdin and prints its outputs on stdout.

pub(crate) mod one_shot;
pub(crate) mod persistent;
pub(crate) mod program;
