//! Knowing when to stop.

use tokio::signal::unix::{SignalKind, signal};

use crate::failure::Failure;

/// Listens from now on for Ctrl-C, a request to terminate, and the loss of the terminal.
pub fn interrupted() -> Result<impl Future<Output = ()>, Failure> {
    let listen = |kind| signal(kind).map_err(Failure::no);
    let mut interrupt = listen(SignalKind::interrupt())?;
    let mut terminate = listen(SignalKind::terminate())?;
    let mut hangup = listen(SignalKind::hangup())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
            _ = hangup.recv() => {}
        }
    })
}

/// Waits for the end of standard input. A parent holds the other end, and however that dies, the
/// system closes it.
pub async fn orphaned() {
    let (alive, gone) = tokio::sync::oneshot::channel::<()>();
    std::thread::spawn(move || {
        std::io::copy(&mut std::io::stdin(), &mut std::io::sink()).ok();
        drop(alive);
    });
    gone.await.ok();
}

/// Has the system kill this process with its parent, which works even while it is frozen.
pub fn die_with_parent() {
    #[cfg(target_os = "linux")]
    rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL)).ok();
}
