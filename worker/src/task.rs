//! Starts tasks and blocking jobs through boxed values.
//!
//! Tokio compiles its whole task machinery again for each type that it spawns. Boxing leaves one
//! type for all blocking jobs and one for all tasks, which shortens the build.

use std::any::Any;
use std::marker::PhantomData;
use std::path::Path;
use std::pin::Pin;
use std::task::{Context, Poll};

use saea_os::host;
use tokio::task::{JoinError, JoinHandle};

type AnyValue = Box<dyn Any + Send>;

/// The result of a blocking job. The job keeps running if this is dropped.
pub(crate) struct BlockingJob<T>(JoinHandle<AnyValue>, PhantomData<fn() -> T>);

impl<T: 'static> Future for BlockingJob<T> {
    type Output = Result<T, JoinError>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let unbox = |value: AnyValue| *value.downcast().expect("the job has returned a `T`");
        Pin::new(&mut self.0).poll(context).map_ok(unbox)
    }
}

/// Runs `job` on a blocking thread. See [`host::off_thread`].
pub(crate) fn off_thread<T: Send + 'static>(
    job: impl FnOnce() -> T + Send + 'static,
) -> BlockingJob<T> {
    BlockingJob(host::off_thread(boxed_job(job)), PhantomData)
}

/// Runs `job`, which uses the drive of `folder`, on a blocking thread. See [`host::on_drive`].
pub(crate) fn on_drive<T: Send + 'static>(
    folder: &Path,
    job: impl FnOnce() -> T + Send + 'static,
) -> BlockingJob<T> {
    BlockingJob(host::on_drive(folder, boxed_job(job)), PhantomData)
}

/// Runs `job` on a real blocking thread, even in the deterministic simulation.
pub(crate) fn spawn_blocking<T: Send + 'static>(
    job: impl FnOnce() -> T + Send + 'static,
) -> BlockingJob<T> {
    BlockingJob(tokio::task::spawn_blocking(boxed_job(job)), PhantomData)
}

/// Hides the type of a future, before it is spawned or returned to another crate.
pub(crate) fn boxed<T>(
    task: impl Future<Output = T> + Send + 'static,
) -> Pin<Box<dyn Future<Output = T> + Send>> {
    Box::pin(task)
}

fn boxed_job<T: Send + 'static>(
    job: impl FnOnce() -> T + Send + 'static,
) -> Box<dyn FnOnce() -> AnyValue + Send> {
    Box::new(move || Box::new(job()))
}
