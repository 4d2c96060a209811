//! The service's copy of the ledger, and the calls that keep it fresh.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::{Mutex, MutexGuard};
use tokio::{sync::watch, task::JoinSet, time::sleep};
use tonic::Status;

use crate::{
    client::{Answer, LedgerClient, Unavailable},
    ledger::{Entry, Refusal},
    operator::LedgerCopy,
};

/// The board is large and only explains, so a busy watch does not fetch it with each record.
const BOARD_EVERY: Duration = Duration::from_millis(250);
/// After this long without a leader a long poll fails, so that its readers try another member.
const PATIENCE: Duration = Duration::from_millis(2500);

pub(super) struct Replica {
    pub ledger: LedgerClient,
    known: Mutex<Known>,
    changed: watch::Sender<()>,
}

#[derive(Default)]
pub(super) struct Known {
    pub copy: LedgerCopy,
    pub board_arrived: Option<Instant>,
}

/// A long poll of the ledger. It stops when it is dropped.
pub(super) struct Poll {
    pub failure: watch::Receiver<Option<Status>>,
    _task: JoinSet<()>,
}

impl From<Unavailable> for Status {
    fn from(error: Unavailable) -> Self {
        Self::unavailable(error.to_string())
    }
}

impl Replica {
    pub fn new(ledger: LedgerClient) -> Self {
        Self { ledger, known: Mutex::default(), changed: watch::Sender::new(()) }
    }

    pub fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock()
    }

    pub fn changes(&self) -> watch::Receiver<()> {
        self.changed.subscribe()
    }

    pub fn learn(&self, answer: &Answer) {
        let mut known = self.known();
        let before = known.copy.state.index();
        known.copy.learn(&answer.update);
        if answer.update.board.is_some() {
            known.board_arrived = Some(Instant::now());
        }
        if known.copy.state.index() > before || answer.update.board.is_some() {
            self.changed.send_replace(());
        }
    }

    /// Catches up with all that has been acknowledged. It fails until the fleet is founded.
    pub async fn refresh(&self) -> Result<(), Status> {
        self.read(true, false).await?;
        if self.known().copy.state.index() == 0 {
            return Err(Status::unavailable("the fleet is not founded yet"));
        }
        Ok(())
    }

    /// Takes in the next records as soon as there are some, or returns after a while.
    pub async fn poll(&self) -> Result<(), Status> {
        let arrived = self.known().board_arrived;
        self.read(arrived.is_none_or(|when| when.elapsed() > BOARD_EVERY), true).await
    }

    pub fn keep_polling(self: Arc<Self>) -> Poll {
        let (fail, failure) = watch::channel(None);
        let follow = async move {
            let mut answered = Instant::now();
            loop {
                match self.poll().await {
                    Ok(()) => answered = Instant::now(),
                    Err(error) if answered.elapsed() > PATIENCE => {
                        return drop(fail.send(Some(error)));
                    }
                    Err(_) => sleep(Duration::from_millis(50)).await,
                }
            }
        };
        Poll { failure, _task: JoinSet::from_iter([follow]) }
    }

    pub async fn read(&self, board: bool, wait: bool) -> Result<(), Status> {
        let read = self.known().copy.read(board);
        self.learn(&self.ledger.read(&read, wait).await?);
        self.require_whole()
    }

    /// Afterwards the copy holds the entry, or the state that refused it.
    pub async fn append(&self, entry: &Entry) -> Result<Option<Refusal>, Status> {
        let after = self.known().copy.state.index();
        let answer = self.ledger.append(entry, after).await?;
        self.learn(&answer);
        self.require_whole().map(|()| answer.refusal)
    }

    /// A copy that has stopped must not be answered from. Another member may do better.
    fn require_whole(&self) -> Result<(), Status> {
        match &self.known().copy.fault {
            Some(fault) => Err(Status::unavailable(format!("this member is out of step: {fault}"))),
            None => Ok(()),
        }
    }
}
