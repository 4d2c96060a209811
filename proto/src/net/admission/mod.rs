//! Shares a server between its clients, so that one client's flood waits in a queue of its own.
//!
//! A call is refused only if that queue is full, and never for having waited. Clients repeat a call
//! that times out, as during an election, but not one that is refused.

pub(super) mod grpc;

use std::{
    collections::HashMap,
    fmt::{self, Display},
    net::SocketAddr,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tokio::{sync::Semaphore, time::sleep};

/// Calls of one kind that are in progress for one client. The keepers store these together, so with
/// fewer, a burst of tasks would outlast a client's timeout on a slow disk.
const AT_ONCE: usize = 64;
/// The same for all clients. A coordinator has two servers with two kinds each, and their calls must
/// all fit on its one connection to an agent.
const AT_ONCE_IN_ALL: usize = 112;
/// A refusal takes this long, so that a client which tries again at once cannot keep the process busy.
const REFUSAL_TAKES: Duration = Duration::from_millis(250);

/// Whose calls are counted together.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Sender {
    /// All that come on the connection from this address.
    Connection(SocketAddr),
    /// All that come under this name, on any connection.
    Named(String),
}

impl Display for Sender {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Connection(address) => write!(formatter, "the connection from {address}"),
            Self::Named(name) => write!(formatter, "the client {name:?}"),
        }
    }
}

/// The queues of one server's clients.
#[derive(Debug)]
pub struct Admission {
    most_unanswered: usize,
    shares: Mutex<HashMap<Sender, Share>>,
    turns: Semaphore,
}

/// It exists while its client has a call unanswered.
#[derive(Debug)]
struct Share {
    unanswered: usize,
    turns: Arc<Semaphore>,
    has_been_refused: bool,
}

/// A call's place in its client's queue. Dropping it frees the place.
#[derive(Debug)]
pub struct Admitted<'a> {
    admission: &'a Admission,
    sender: Sender,
    turns: Arc<Semaphore>,
}

/// A call that found its client's queue full.
#[derive(Debug)]
pub struct Overflow {
    sender: Sender,
    unanswered: usize,
}

impl Overflow {
    /// What to tell the client. It takes a moment, so drop the request first.
    pub async fn words(self) -> String {
        sleep(REFUSAL_TAKES).await;
        format!(
            "{} has {} calls unanswered, so this one was not taken; wait for their answers and send \
             it again, or send many tasks in one call, as `baton task load` does",
            self.sender, self.unanswered
        )
    }
}

impl Admission {
    /// Each client may have so many calls in progress or waiting.
    pub fn new(most_unanswered: usize) -> Self {
        Self { most_unanswered, shares: Mutex::default(), turns: Semaphore::new(AT_ONCE_IN_ALL) }
    }

    /// Gives a call a place in its sender's queue.
    pub fn admit(&self, sender: Sender) -> Result<Admitted<'_>, Overflow> {
        let mut shares = self.shares();
        let share = shares.entry(sender.clone()).or_insert_with(|| Share {
            unanswered: 0,
            turns: Semaphore::new(AT_ONCE).into(),
            has_been_refused: false,
        });
        if share.unanswered < self.most_unanswered {
            share.unanswered += 1;
            return Ok(Admitted { admission: self, sender, turns: share.turns.clone() });
        }
        if !std::mem::replace(&mut share.has_been_refused, true) {
            tracing::warn!("refusing calls: {sender} has {} unanswered", share.unanswered);
        }
        Err(Overflow { sender, unanswered: share.unanswered })
    }

    fn shares(&self) -> MutexGuard<'_, HashMap<Sender, Share>> {
        self.shares.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Admitted<'_> {
    /// Runs the call when its turn has come. Turns go first come, first served, but a client waits
    /// for the server with only a few of its calls at a time.
    pub async fn in_turn<T>(self, call: impl Future<Output = T>) -> T {
        // Neither semaphore is ever closed.
        let _own = self.turns.acquire().await;
        let _common = self.admission.turns.acquire().await;
        call.await
    }
}

impl Drop for Admitted<'_> {
    fn drop(&mut self) {
        let mut shares = self.admission.shares();
        let Some(share) = shares.get_mut(&self.sender) else { return };
        share.unanswered -= 1;
        if share.unanswered == 0 {
            shares.remove(&self.sender);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::{
        cell::Cell,
        future::pending,
        pin::Pin,
        task::{Context, Poll, Waker},
    };

    use super::*;

    type Call<'a> = Pin<Box<dyn Future<Output = ()> + 'a>>;

    fn poll(call: &mut Call<'_>) -> Poll<()> {
        call.as_mut().poll(&mut Context::from_waker(Waker::noop()))
    }

    /// Calls that never end, and that count themselves when they begin.
    fn flood<'a>(
        to: &'a Admission,
        from: &str,
        calls: usize,
        begun: &'a Cell<usize>,
    ) -> Vec<Call<'a>> {
        let call = |_| {
            let sender = Sender::Named(from.into());
            let mut call: Call = Box::pin(async move {
                let work = async {
                    begun.set(begun.get() + 1);
                    pending().await
                };
                to.admit(sender).unwrap().in_turn(work).await
            });
            assert!(poll(&mut call).is_pending());
            call
        };
        (0..calls).map(call).collect()
    }

    #[tokio::test]
    async fn a_flood_queues_apart_from_other_clients_and_leaves_nothing_behind() {
        let (admission, begun) = (Admission::new(100), Cell::new(0));
        let mut first = flood(&admission, "a", 100, &begun);
        assert_eq!(begun.get(), AT_ONCE);
        let refusal = admission.admit(Sender::Named("a".into())).unwrap_err().words().await;
        assert!(refusal.starts_with("the client \"a\" has 100 calls unanswered"), "{refusal}");

        let others = flood(&admission, "b", AT_ONCE_IN_ALL - AT_ONCE, &begun);
        let mut late: Call =
            Box::pin(admission.admit(Sender::Named("c".into())).unwrap().in_turn(async {}));
        assert_eq!((poll(&mut late), begun.get()), (Poll::Pending, AT_ONCE_IN_ALL));
        // The turn that the flooder gives up goes to the newcomer, and not to its own next call.
        drop(first.remove(0));
        assert!(first.iter_mut().all(|call| poll(call).is_pending()));
        assert_eq!((poll(&mut late), begun.get()), (Poll::Ready(()), AT_ONCE_IN_ALL));

        drop((first, others, late));
        assert!(admission.shares().is_empty());
    }
}
