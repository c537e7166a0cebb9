//! The three programs together, as real processes on real databases.

mod answers;
mod bad_input;
mod cluster;
mod commands;
mod examples;
mod harness;
mod imports;
mod local;
