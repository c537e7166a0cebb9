//! The worker: it pulls points from a coordinator, simulates them and reports the results.
//!
//! A [`Driver`] defines how to simulate, a [`Config`] holds the worker's settings, and [`run`] runs
//! a worker with both.

#[doc(hidden)]
pub mod cli;
mod config;
mod deadline;
mod driver;
mod error;
mod fingerprint;
mod job;
mod log;
mod message;
mod parse;
mod process;
mod service;
mod sync;
mod task;
mod work_folder;

pub use config::Config;
#[doc(hidden)]
pub use driver::Script;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub use driver::fuzz;
pub use driver::{Driver, DriverArgs, Temporary};
pub use error::Error;
#[doc(hidden)]
pub use os::Signals;
pub use os::stop_signal;
pub use saea_core::study::{Record, Value};
use saea_os as os;
pub use saea_proto::{AccessArgs, Address, BadAddress};
pub use service::run;
#[doc(hidden)]
pub use service::{Activity, obey_signals, serve};
pub use tokio_util::sync::CancellationToken;
