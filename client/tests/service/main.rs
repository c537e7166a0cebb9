//! The three programs together, as real processes on real databases.

mod access;
mod answers;
mod bad_input;
mod browser;
mod cluster;
mod commands;
mod dashboard;
mod drivers;
mod equality;
mod examples;
mod failover;
mod harness;
mod imports;
mod local;
mod manual;
mod operations;
mod outages;
mod postgres_failover;
mod postgres_setups;
mod postgres_tls;
mod python;
mod sqlite_files;
mod stopping;
mod storage;
