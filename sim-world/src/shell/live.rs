//! A world that is being served, as its services and its clock share it.

use std::sync::{Arc, Mutex, PoisonError};

use baton_proto::net::Metrics;
use tokio::sync::{Notify, broadcast};
use tonic::Status;

use super::{meters::FirstPermits, sessions::Sessions};
use crate::{Contact, Event, World, WorldError};

const CONTACTS_BUFFERED: usize = 256;

/// The world and those who listen to it. One lock keeps reports in order.
pub(super) struct Live {
    pub world: World,
    pub sessions: Sessions,
    pub contacts: broadcast::Sender<Contact>,
    pub first_permits: FirstPermits,
    pub is_clock_stopped: bool,
}

#[derive(Clone)]
pub(super) struct Shared {
    /// Empty once the world has stopped.
    live: Arc<Mutex<Option<Live>>>,
    pub start: Arc<Notify>,
}

impl Shared {
    pub fn new(world: World, metrics: &Metrics) -> Self {
        let live = Live {
            world,
            sessions: Sessions::default(),
            contacts: broadcast::Sender::new(CONTACTS_BUFFERED),
            first_permits: FirstPermits::new(metrics),
            is_clock_stopped: false,
        };
        Self { live: Arc::new(Mutex::new(Some(live))), start: Arc::default() }
    }

    pub fn with<T>(&self, action: impl FnOnce(&mut Live) -> T) -> Result<T, Status> {
        let mut live = self.live.lock().unwrap_or_else(PoisonError::into_inner);
        live.as_mut().map(action).ok_or_else(stopped)
    }

    /// Returns when the world has stopped, which drops the sender of contacts.
    pub async fn closed(&self) {
        if let Ok(mut contacts) = self.with(|live| live.contacts.subscribe()) {
            while contacts.recv().await != Err(broadcast::error::RecvError::Closed) {}
        }
    }

    /// Ends all streams, and gives up the world.
    pub fn close(&self) -> Option<World> {
        let live = self.live.lock().unwrap_or_else(PoisonError::into_inner).take()?;
        live.sessions.end_all(&stopped());
        Some(live.world)
    }
}

pub(super) fn stopped() -> Status {
    Status::unavailable("the world has stopped")
}

impl Live {
    pub fn step(&mut self, is_late: bool) -> Result<(), WorldError> {
        if self.is_clock_stopped {
            return Ok(());
        }
        if is_late {
            self.world.count_late_step();
        }
        for event in self.world.step() {
            match event {
                Event::Report(robot, state) => self.sessions.report(&robot, &state),
                Event::Contact(contact) => {
                    tracing::error!("contact: {contact}");
                    // It is no error that nobody watches.
                    drop(self.contacts.send(contact));
                }
            }
        }
        self.world.save()
    }
}
