//! The desk's copy of the ledger.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::{Mutex, MutexGuard};
use tokio::sync::watch;
use tonic::Status;

use crate::{
    client::{Answer, LedgerClient, Unavailable},
    ledger::{Board, Entry, Read, Refusal, State},
};

/// The board is large and only explains, so a busy watch does not fetch it with each record.
const BOARD_EVERY: Duration = Duration::from_millis(250);

pub(super) struct Replica {
    pub ledger: LedgerClient,
    known: Mutex<Known>,
    changed: watch::Sender<()>,
}

#[derive(Default)]
pub(super) struct Known {
    pub state: Arc<State>,
    pub board: Board,
    board_arrived: Option<Instant>,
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
        let before = known.state.index();
        known.state.catch_up(&answer.update);
        if let Some(board) = &answer.update.board {
            known.board.clone_from(board);
            known.board_arrived = Some(Instant::now());
        }
        if known.state.index() > before || answer.update.board.is_some() {
            self.changed.send_replace(());
        }
    }

    /// Catches up with all that has been acknowledged. It fails until the fleet is founded.
    pub async fn refresh(&self) -> Result<(), Status> {
        self.read(true, false).await?;
        if self.known().state.index() == 0 {
            return Err(Status::unavailable("the fleet is not founded yet"));
        }
        Ok(())
    }

    /// Takes in the next records as soon as there are some, or returns after a while.
    pub async fn poll(&self) -> Result<(), Unavailable> {
        let arrived = self.known().board_arrived;
        self.read(arrived.is_none_or(|when| when.elapsed() > BOARD_EVERY), true).await
    }

    pub async fn read(&self, board: bool, wait: bool) -> Result<(), Unavailable> {
        let read =
            Read { after: self.known().state.index(), report: None, board, glimpses: Vec::new() };
        self.learn(&self.ledger.read(&read, wait).await?);
        Ok(())
    }

    /// Afterwards the copy holds the entry, or the state that refused it.
    pub async fn append(&self, entry: &Entry) -> Result<Option<Refusal>, Unavailable> {
        let after = self.known().state.index();
        let answer = self.ledger.append(entry, after).await?;
        self.learn(&answer);
        Ok(answer.refusal)
    }
}
