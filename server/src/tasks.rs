//! Starts tasks and boxes futures, with their types erased to shorten the build.
//!
//! Tokio compiles its whole task machinery again for each type of future and of result. Every task
//! that starts here has the same boxed type, so that machinery is compiled once.

use std::any::Any;
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll};

use saea_os::host;
use tokio::task::{JoinError, JoinHandle};

pub(crate) type BoxFuture<T> = Pin<Box<dyn Future<Output = T> + Send>>;

type AnyResult = Box<dyn Any + Send>;

/// A running task. Awaiting it gives its result. If it is dropped, the task continues.
pub(crate) struct Task<T>(JoinHandle<AnyResult>, PhantomData<fn() -> T>);

/// Boxes a large future that another crate awaits. Call this from an `#[inline(never)]` function.
///
/// The body of an `async fn` is compiled in the crate that awaits it, with all that it awaits in
/// turn. Without the box, every program and every test would compile the whole coordinator again.
pub(crate) fn compiled_here<'a, T>(
    future: impl Future<Output = T> + Send + 'a,
) -> Pin<Box<dyn Future<Output = T> + Send + 'a>> {
    Box::pin(future)
}

/// Runs `future` as an async task.
pub(crate) fn spawn<T: Send + 'static>(
    future: impl Future<Output = T> + Send + 'static,
) -> Task<T> {
    let future = Box::pin(future);
    let erased: BoxFuture<AnyResult> = Box::pin(async { Box::new(future.await) as AnyResult });
    Task(tokio::spawn(erased), PhantomData)
}

/// Runs `job` on a thread where it holds up no async task.
pub(crate) fn spawn_blocking<T: Send + 'static>(
    job: impl FnOnce() -> T + Send + 'static,
) -> Task<T> {
    let erased: Box<dyn FnOnce() -> AnyResult + Send> = Box::new(|| Box::new(job()));
    Task(host::off_thread(erased), PhantomData)
}

impl<T: 'static> Future for Task<T> {
    type Output = Result<T, JoinError>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let unbox = |result: AnyResult| *result.downcast().expect("a `Task<T>` returns a `T`");
        Pin::new(&mut self.0).poll(context).map_ok(unbox)
    }
}
