//! Randomness, the wall clock and blocking work, for the coordinator and the worker.
//!
//! These would make a run unrepeatable, so the deterministic simulation in `trials/` replaces them
//! with a [`SimulatedHost`].

use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use tokio::task::JoinHandle;

/// Replaces the real machine for all tasks of one thread.
pub trait SimulatedHost {
    /// See [`random`].
    fn random(&self) -> u64;
    /// See [`since_epoch`].
    fn since_epoch(&self) -> Duration;
    /// How long the next job of [`off_thread`] takes.
    fn blocking_time(&self) -> Duration;
    /// How long the next job of [`on_drive`] takes.
    fn disk_time(&self, folder: &Path) -> Duration;
}

thread_local! {
    static SIMULATED: RefCell<Option<Rc<dyn SimulatedHost>>> = const { RefCell::new(None) };
}

/// Sets the simulated host of this thread. `None` restores the real one.
pub fn simulate(host: Option<Rc<dyn SimulatedHost>>) {
    SIMULATED.set(host);
}

fn simulated() -> Option<Rc<dyn SimulatedHost>> {
    SIMULATED.with_borrow(Clone::clone)
}

/// Returns unpredictable bits.
pub fn random() -> u64 {
    simulated().map_or_else(rand::random, |host| host.random())
}

/// Reads the wall clock, which may jump.
pub fn since_epoch() -> Duration {
    let real = || SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    simulated().map_or_else(real, |host| host.since_epoch())
}

/// Runs `job` on a thread where it blocks no other task.
pub fn off_thread<T: Send + 'static>(job: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    spawn(simulated().map(|host| host.blocking_time()), job)
}

/// Like [`off_thread`], for a job that uses the drive of `folder`.
pub fn on_drive<T: Send + 'static>(
    folder: &Path,
    job: impl FnOnce() -> T + Send + 'static,
) -> JoinHandle<T> {
    spawn(simulated().map(|host| host.disk_time(folder)), job)
}

/// Only a simulated host gives a `delay`.
fn spawn<T: Send + 'static>(
    delay: Option<Duration>,
    job: impl FnOnce() -> T + Send + 'static,
) -> JoinHandle<T> {
    let Some(delay) = delay else { return tokio::task::spawn_blocking(job) };
    tokio::spawn(async move {
        tokio::time::sleep(delay).await;
        job()
    })
}
