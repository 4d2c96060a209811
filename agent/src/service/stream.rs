//! Streams that follow the ledger. All of a service's streams share one long poll, which runs only for
//! them.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use tokio::{sync::mpsc, time::sleep_until};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::{
    fleet_service::{FleetService, MOST_WATCHERS},
    replica::Poll,
};
use crate::operator::View;

/// A look at a large fleet is costly, and this thread may be the ledger's leader. So a watcher rests
/// this many times as long as its last look took.
const REST: u32 = 30;
const LONGEST_REST: Duration = Duration::from_millis(250);

pub(super) type Stream<T> = ReceiverStream<Result<T, Status>>;

/// What one watcher has been sent.
pub(super) trait Watcher: Send + 'static {
    type Item: Send + 'static;

    /// What is new since the last call, or the first part of that.
    fn advance(&mut self, view: View<'_>) -> Result<Vec<Self::Item>, Status>;

    fn is_finished(&self) -> bool {
        false
    }

    /// Whether the last call left some news for the next.
    fn is_behind(&self) -> bool {
        false
    }
}

impl FleetService {
    pub(super) async fn stream<W: Watcher>(
        &self,
        begin: impl FnOnce(View<'_>) -> W,
    ) -> Result<Stream<W::Item>, Status> {
        let place = self.0.watchers.clone().try_acquire_owned().map_err(|_| {
            Status::resource_exhausted(format!("this member has {MOST_WATCHERS} watchers already"))
        })?;
        self.0.replica.refresh().await?;
        let mut changes = self.0.replica.changes();
        let mut watcher = self.view(begin);
        let mut news = self.view(|view| watcher.advance(view))?;
        let (service, poll) = (self.clone(), self.poll());
        let (sender, stream) = mpsc::channel(16);
        tokio::spawn(async move {
            let (_place, mut failure) = (place, poll.failure.clone());
            let mut rested = tokio::time::Instant::now();
            let status = loop {
                for item in news {
                    sender.send(Ok(item)).await.ok()?;
                }
                if watcher.is_finished() {
                    return None;
                }
                tokio::select! {
                    () = sender.closed() => return None,
                    failed = failure.wait_for(Option::is_some) => break failed.ok()?.clone()?,
                    _ = changes.changed() => {}
                    () = std::future::ready(()), if watcher.is_behind() => {}
                }
                sleep_until(rested).await;
                let began = Instant::now();
                news = match service.view(|view| watcher.advance(view)) {
                    Ok(news) => news,
                    Err(status) => break status,
                };
                rested = (began + (REST * began.elapsed()).min(LONGEST_REST)).into();
            };
            sender.send(Err(status)).await.ok()
        });
        Ok(ReceiverStream::new(stream))
    }

    fn poll(&self) -> Arc<Poll> {
        let mut shared = self.0.poll.lock();
        if let Some(poll) = shared.upgrade().filter(|poll| poll.failure.borrow().is_none()) {
            return poll;
        }
        let poll = Arc::new(self.0.replica.clone().keep_polling());
        *shared = Arc::downgrade(&poll);
        poll
    }
}
