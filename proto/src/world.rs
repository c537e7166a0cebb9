//! What the coordinator and the worker take from outside, besides timers and their stores: chance,
//! the date, other threads and the network. The deterministic simulation in `trials/` puts a world
//! of its own in the place of the real one. None of this is a promise to other programs.

use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use http::{Request, Response};
use tokio::task::JoinHandle;
use tonic::body::Body;
use tower::BoxError;
use tower::util::BoxCloneSyncService;

/// The way to one coordinator.
pub type Transport = BoxCloneSyncService<Request<Body>, Response<Body>, BoxError>;

/// A made-up world, for all tasks of one thread.
pub trait World {
    /// See [`random`].
    fn random(&self) -> u64;
    /// See [`since_epoch`].
    fn since_epoch(&self) -> Duration;
    /// How long the next job of [`off_thread`] takes.
    fn effort(&self) -> Duration;
    /// How long the next job of [`on_drive`] takes.
    fn drive_time(&self, folder: &Path) -> Duration;
    /// The way to the coordinator at `url`.
    fn dial(&self, url: &str) -> Transport;
}

thread_local! {
    static WORLD: RefCell<Option<Rc<dyn World>>> = const { RefCell::new(None) };
}

/// Sets this thread's world; `None` is the real one.
pub fn enter(world: Option<Rc<dyn World>>) {
    WORLD.set(world);
}

fn made_up<T>(ask: impl FnOnce(&dyn World) -> T) -> Option<T> {
    WORLD.with_borrow(|world| world.as_deref().map(ask))
}

/// Bits that nobody can guess.
pub fn random() -> u64 {
    made_up(|world| world.random()).unwrap_or_else(rand::random)
}

/// The wall clock, which may jump.
pub fn since_epoch() -> Duration {
    let real = || SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    made_up(|world| world.since_epoch()).unwrap_or_else(real)
}

/// Does `job` where it holds up no other task.
pub fn off_thread<T: Send + 'static>(job: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    after(made_up(|world| world.effort()), job)
}

/// The same, for a job that uses the drive of `folder`.
pub fn on_drive<T: Send + 'static>(
    folder: &Path,
    job: impl FnOnce() -> T + Send + 'static,
) -> JoinHandle<T> {
    after(made_up(|world| world.drive_time(folder)), job)
}

/// Only a made-up world gives a `delay`.
fn after<T: Send + 'static>(
    delay: Option<Duration>,
    job: impl FnOnce() -> T + Send + 'static,
) -> JoinHandle<T> {
    let Some(delay) = delay else { return tokio::task::spawn_blocking(job) };
    tokio::spawn(async move {
        tokio::time::sleep(delay).await;
        job()
    })
}

pub(crate) fn dial(url: &str) -> Option<Transport> {
    made_up(|world| world.dial(url))
}
