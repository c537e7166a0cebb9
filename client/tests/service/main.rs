//! The three programs together, as real processes on real databases.

mod bad_input;
mod cluster;
mod commands;
mod harness;
mod local;
