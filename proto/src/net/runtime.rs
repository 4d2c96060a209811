//! Running and stopping servers, without generic code.
//!
//! An async function is compiled again in each crate that awaits it, with all that it awaits in
//! turn. One that an ordinary function has boxed is compiled once, with its own crate's settings.

use std::{io, pin::Pin};

use tokio::{runtime::Builder, sync::oneshot};
use tonic::codegen::BoxFuture;

/// Runs `work` to its end. Its receiver resolves once `shutdown` has.
pub async fn with_shutdown<T, E>(
    shutdown: impl Future,
    work: impl FnOnce(oneshot::Receiver<()>) -> BoxFuture<T, E>,
) -> Result<T, E> {
    let (stop, stopped) = oneshot::channel();
    let mut work = work(stopped);
    tokio::select! {
        biased;
        ended = &mut work => return ended,
        _ = shutdown => drop(stop),
    }
    work.await
}

/// Runs a process's work on this thread. One thread is enough, and hundreds of processes may share
/// a laptop. It does not wait for blocking tasks that are left over.
pub fn block_on(work: Pin<&mut dyn Future<Output = ()>>) -> io::Result<()> {
    let runtime = Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(work);
    runtime.shutdown_background();
    Ok(())
}
