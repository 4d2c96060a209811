//! The clients of a run, and the checks on what they are told.

use std::{sync::Arc, time::Duration};

use baton_model::{Point, TaskId};
use parking_lot::Mutex;
use tokio::time::sleep;

use super::{Time, fleet::id, network::Network};
use crate::{
    client::LedgerClient,
    keeper::host,
    ledger::{Entry, Order, Read, RefusalKind, State},
};

#[derive(Default)]
pub(super) struct History {
    /// In the order of their acknowledgement.
    pub appends: Vec<Append>,
    pub reads: u64,
    /// Calls that found no leader in time.
    pub unanswered: u64,
    /// Each client's copy, which it has built from its reads alone.
    copies: Vec<Arc<State>>,
    /// The clients that have an append under way.
    appending: usize,
    /// Whether clients only read from now on.
    pub is_closed: bool,
    /// The first thing that went wrong.
    pub violation: Option<String>,
}

pub(super) struct Append {
    pub task: TaskId,
    pub client: usize,
    /// When it was acknowledged.
    pub time: Time,
    /// How many had been acknowledged when it was first sent.
    follows: usize,
}

impl History {
    pub fn fail(&mut self, violation: String) {
        self.violation.get_or_insert(violation);
    }

    /// Whether no append is under way, and every client has read up to this index.
    pub fn has_settled_at(&self, index: u64) -> bool {
        self.appending == 0 && self.copies.iter().all(|copy| copy.index() == index)
    }

    /// Checks the ledger as it is in the end.
    pub fn check(&self, ledger: &State) -> Result<(), String> {
        // The latest place in the ledger among the first so many appends.
        let mut latest = vec![0];
        for Append { task, follows, .. } in &self.appends {
            let found = ledger.tasks.get(task);
            let place = found.ok_or(format!("{task} was acknowledged, and is lost"))?.accepted;
            if place <= latest[*follows] {
                return Err(format!("{task} is ahead of one that was acknowledged before it"));
            }
            latest.push(place.max(latest[latest.len() - 1]));
        }
        let (held, sent) = (ledger.tasks.open_count(), self.appends.len());
        if held != sent {
            return Err(format!("the ledger has {held} tasks, but {sent} were acknowledged"));
        }
        match self.copies.iter().position(|copy| **copy != *ledger) {
            Some(client) => Err(format!("client {client} has read another ledger")),
            None => Ok(()),
        }
    }
}

/// It appends a task and reads the ledger by turns.
pub(super) struct Client {
    pub ledger: LedgerClient,
    pub history: Arc<Mutex<History>>,
    pub network: Network,
    /// The longest that it waits between calls.
    pub pause: Time,
}

impl Client {
    pub async fn run(self) {
        let number = {
            let copies = &mut self.history.lock().copies;
            copies.push(Arc::default());
            copies.len() - 1
        };
        for count in 0.. {
            if let Err(violation) = self.take_turn(number, count).await {
                return self.history.lock().fail(violation);
            }
        }
    }

    async fn take_turn(&self, number: usize, count: u64) -> Result<(), String> {
        let pause = || sleep(Duration::from_millis(1 + host::current().random() % self.pause));
        if !self.history.lock().is_closed {
            let task = format!("t{number}-{count}").parse().map_err(|_| "a task has a bad id")?;
            self.append(number, task).await?;
        }
        pause().await;
        self.read(number).await?;
        pause().await;
        Ok(())
    }

    async fn append(&self, client: usize, task: TaskId) -> Result<(), String> {
        let order = Order::new(task.clone(), id(0), "dock".into(), Point::new(0.0, 9.0));
        let entry = Entry::Submit(Order { robot: None, ..order });
        let follows = {
            let mut history = self.history.lock();
            history.appending += 1;
            history.appends.len()
        };
        let refusal = loop {
            match self.ledger.append(&entry, u64::MAX).await {
                Ok(answer) => break answer.refusal,
                Err(_) => self.history.lock().unanswered += 1,
            }
            sleep(Duration::from_millis(1)).await;
        };
        // The refusal of a repeat acknowledges the first.
        if let Some(refusal) = refusal.filter(|it| it.kind != RefusalKind::Exists) {
            return Err(format!("{task} was refused: {refusal}"));
        }
        let (time, mut history) = (self.network.now(), self.history.lock());
        history.appending -= 1;
        history.appends.push(Append { task, client, time, follows });
        Ok(())
    }

    async fn read(&self, client: usize) -> Result<(), String> {
        let (after, acknowledged, newest) = {
            let history = self.history.lock();
            let newest = history.copies.iter().map(|copy| copy.index()).max().unwrap_or(0);
            (history.copies[client].index(), history.appends.len(), newest)
        };
        let answer = self.ledger.read(&Read { after, ..Read::default() }, false).await;
        let History { appends, copies, reads, unanswered, .. } = &mut *self.history.lock();
        let Ok(answer) = answer else {
            *unanswered += 1;
            return Ok(());
        };
        *reads += 1;
        let copy = &mut copies[client];
        answer.update.apply_to(copy, |_| {}).map_err(|error| error.to_string())?;
        if let Some(missed) =
            appends[..acknowledged].iter().find(|it| copy.tasks.get(&it.task).is_none())
        {
            return Err(format!("a read lacks {}, which was acknowledged before it", missed.task));
        }
        if copy.index() < newest {
            return Err(format!("a read lacks record {newest}, which was read before it"));
        }
        Ok(())
    }
}
