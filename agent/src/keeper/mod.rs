//! The keepers: the ledger, replicated by openraft on redb. No other module knows of either.
//!
//! Every agent has a [`Keeper`]. Most are dormant, and only say whom to ask. One that has a store
//! holds a `Seat`, which is a running Raft node.

mod codec;
mod disk;
mod duties;
mod folder;
mod ledger_service;
mod log;
mod machine;
mod network;
mod raft_service;
mod seat;
mod steward;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;

use std::{collections::BTreeMap, path::PathBuf, sync::Arc, time::Duration};

use baton_model::RobotId;
use baton_proto::{
    members::{self, ledger_server::LedgerServer, raft_server::RaftServer},
    net::{Caller, LARGEST_MESSAGE, LARGEST_STATE, NetError, Transport},
};
use parking_lot::Mutex;
use tokio::{sync::watch, task::JoinSet, time::timeout};
use tonic::{
    Request, Status,
    service::{RoutesBuilder, interceptor::InterceptedService},
};

use self::{folder::Folder, seat::Seat};
use crate::client::LedgerClient;

/// How long a keeper whose robot was removed stays to vote itself out.
const HANDOVER: Duration = Duration::from_secs(10);

#[derive(Debug, Clone)]
pub(crate) struct KeeperConfig {
    pub id: RobotId,
    /// Where others reach this agent.
    pub address: String,
    /// This agent's own state folder.
    pub dir: PathBuf,
    /// The first keepers. They must all be up for the fleet to be founded.
    pub founders: Vec<RobotId>,
    /// Addresses that override the stored ones.
    pub peers: BTreeMap<RobotId, String>,
    /// How many keepers there should be.
    pub size: usize,
    pub transport: Transport,
}

/// Why a keeper cannot start.
#[derive(Debug, thiserror::Error)]
pub(crate) enum KeeperError {
    #[error("cannot use the ledger's store {}: {cause}", .path.display())]
    Store { path: PathBuf, cause: String },
    #[error("{0}")]
    Config(String),
    #[error(transparent)]
    Net(#[from] NetError),
}

/// This agent's part in keeping the ledger.
pub(crate) struct Keeper {
    post: Arc<Post>,
    duties: Mutex<JoinSet<()>>,
}

/// What the services and the duties share.
struct Post {
    config: KeeperConfig,
    ledger: LedgerClient,
    seat: watch::Sender<Option<Arc<Seat>>>,
    /// Held while a seat is taken or left. `None` after shutdown.
    folder: tokio::sync::Mutex<Option<Folder>>,
}

impl Keeper {
    /// `ledger` is this process's client. A dormant keeper names the keepers that it has found.
    pub async fn open(config: KeeperConfig, ledger: LedgerClient) -> Result<Self, KeeperError> {
        config.transport.speaks_as(&config.id)?;
        if ![1, 3, 5].contains(&config.size) {
            let cause = format!("a fleet has 1, 3 or 5 keepers, not {}", config.size);
            return Err(KeeperError::Config(cause));
        }
        let folder = Folder::new(&config);
        let (mut store, fleet) = folder.open().await?;
        ledger.join(fleet);
        if fleet == 0 && config.founders.contains(&config.id) {
            duties::check_founders(&config)?;
            if store.is_none() {
                store = Some(folder.create(0).await?);
            }
        }
        let seat = match store {
            Some(store) => {
                ledger.suggest(&config.address);
                Some(Seat::take(&config, store).await.map_err(|cause| folder.error(cause))?)
            }
            None => None,
        };
        let (seat, folder) = (watch::Sender::new(seat), Some(folder).into());
        let post = Arc::new(Post { config, ledger, seat, folder });
        let duties = Mutex::new(JoinSet::from_iter([duties::run(post.clone())]));
        Ok(Self { post, duties })
    }

    /// Adds the Ledger and Raft services.
    pub fn add_routes(&self, routes: &mut RoutesBuilder) {
        let ledger = LedgerServer::new(ledger_service::Service::new(self.post.clone()))
            .max_decoding_message_size(LARGEST_MESSAGE);
        let raft = RaftServer::new(raft_service::Service(self.post.clone()))
            .max_decoding_message_size(LARGEST_STATE);
        routes.add_service(InterceptedService::new(ledger, agents_only));
        routes.add_service(InterceptedService::new(raft, agents_only));
    }

    /// Stops, and closes the store. Call it while the routes are still served: if this agent's
    /// robot was removed, the other keepers may need its vote to go on without it.
    pub async fn shutdown(&self) {
        if let Some(seat) = self.post.seat()
            && timeout(HANDOVER, seat.handed_over(&self.post.config.id)).await.is_err()
        {
            tracing::warn!("stopping while still a keeper");
        }
        let mut duties = std::mem::take(&mut *self.duties.lock());
        self.post.folder.lock().await.take();
        duties.shutdown().await;
        if let Some(seat) = self.post.seat.send_replace(None) {
            seat.leave().await;
        }
    }
}

fn agents_only(request: Request<()>) -> Result<Request<()>, Status> {
    Caller::of(&request).is_any_agent().map(|()| request)
}

impl Post {
    fn seat(&self) -> Option<Arc<Seat>> {
        self.seat.borrow().clone()
    }

    /// The keepers, as far as this agent knows.
    fn keepers(&self) -> Vec<members::Keeper> {
        let Some(seat) = self.seat() else { return self.ledger.keepers() };
        let mut keepers = seat.keepers();
        if !seat.is_in_touch() {
            // Its own roster may be long out of date.
            let mut found = self.ledger.keepers();
            keepers.retain(|own| found.iter().all(|other| other.address != own.address));
            found.append(&mut keepers);
            return found;
        }
        keepers
    }
}
