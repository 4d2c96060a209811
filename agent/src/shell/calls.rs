//! The protocol's calls to the ledger.
//!
//! The protocol repeats whatever has no answer yet. If each repeat were a call, a large fleet would
//! bury a leader that is slow for a moment, and keep it so. So one read is under way at a time, and
//! an entry is not sent again while a call for it lasts.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::{
    sync::{Notify, mpsc},
    task::JoinSet,
};

use crate::{
    client::{Answer, LedgerClient, Unavailable},
    ledger::{Entry, Read},
    protocol::Input,
    service::FleetService,
};

/// Appends that may be under way. The protocol repeats what is dropped past that.
const MOST_APPENDS: usize = 16;

pub(super) struct Calls {
    shared: Arc<Shared>,
    _reader: JoinSet<()>,
}

struct Shared {
    ledger: LedgerClient,
    service: FleetService,
    inbox: mpsc::Sender<Input>,
    next_read: Mutex<Option<Read>>,
    has_read: Notify,
    appending: Mutex<Vec<Arc<Entry>>>,
}

impl Calls {
    pub fn new(ledger: LedgerClient, service: FleetService, inbox: mpsc::Sender<Input>) -> Self {
        let (next_read, has_read, appending) = Default::default();
        let shared = Arc::new(Shared { ledger, service, inbox, next_read, has_read, appending });
        Self { _reader: JoinSet::from_iter([shared.clone().keep_reading()]), shared }
    }

    /// It takes the place of a read that is still waiting, and asks for all that did.
    pub fn read(&self, mut read: Read) {
        let mut next = self.shared.next_read.lock();
        read.board |= next.as_ref().is_some_and(|waiting| waiting.board);
        *next = Some(read);
        self.shared.has_read.notify_one();
    }

    pub fn append(&self, entry: Arc<Entry>, after: u64) {
        let (shared, mut appending) = (self.shared.clone(), self.shared.appending.lock());
        if appending.len() == MOST_APPENDS || appending.iter().any(|it| Arc::ptr_eq(it, &entry)) {
            return;
        }
        appending.push(entry.clone());
        tokio::spawn(async move {
            shared.deliver(shared.ledger.append(&entry, after).await).await;
            shared.appending.lock().retain(|it| !Arc::ptr_eq(it, &entry));
        });
    }
}

impl Shared {
    async fn keep_reading(self: Arc<Self>) {
        loop {
            self.has_read.notified().await;
            let Some(read) = self.next_read.lock().take() else { continue };
            self.deliver(self.ledger.read(&read, false).await).await;
        }
    }

    async fn deliver(&self, outcome: Result<Answer, Unavailable>) {
        match outcome {
            Ok(answer) => {
                self.service.learn(&answer);
                self.inbox.send(Input::Ledger(answer.update)).await.ok();
            }
            Err(unavailable) => tracing::debug!("{unavailable}"),
        }
    }
}
