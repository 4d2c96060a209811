//! The keepers: the ledger, replicated by openraft on redb. No other module knows of either.
//!
//! Every agent has a [`Keeper`]. Most are dormant, and only say whom to ask. One that has a store
//! holds a `LocalNode`, which is a running Raft node.

mod codec;
mod config;
mod disk;
mod folder;
mod founding;
mod host;
mod ledger_service;
mod lifecycle;
mod local_node;
mod log;
mod machine;
mod network;
mod raft_service;
mod reconfiguration;
mod restoring;
mod runtime;
pub mod seeded;
mod shared;
mod slow_disk;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;
mod timers;

use std::{sync::Arc, time::Duration};

use baton_proto::{
    members::{ledger_server::LedgerServer, raft_server::RaftServer},
    net::{Caller, LARGEST_MESSAGE, LARGEST_STATE},
};
use parking_lot::Mutex;
use tokio::{
    sync::watch,
    task::JoinSet,
    time::{sleep, timeout},
};
use tonic::{
    Request, Status,
    service::{RoutesBuilder, interceptor::InterceptedService},
};

pub(crate) use self::{
    config::{KeeperConfig, KeeperError},
    host::agent_channel,
    restoring::store_restored,
};
use self::{folder::Folder, local_node::LocalNode, shared::Shared};
use crate::client::LedgerClient;

/// How long a keeper whose robot was removed stays to vote itself out, once it is told to stop.
const HANDOVER: Duration = Duration::from_secs(10);
const LOOK_EVERY: Duration = Duration::from_millis(20);

/// This agent's part in keeping the ledger.
pub(crate) struct Keeper {
    shared: Arc<Shared>,
    background: Mutex<JoinSet<()>>,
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
            founding::check_founders(&config)?;
            if store.is_none() {
                store = Some(folder.create(0).await?);
            }
        }
        let local = match store {
            Some(store) => {
                ledger.suggest(&config.address);
                Some(LocalNode::start(&config, store).await.map_err(|cause| folder.error(cause))?)
            }
            None => None,
        };
        let (local, folder) = (watch::Sender::new(local), Some(folder).into());
        let shared = Arc::new(Shared { config, ledger, local, folder });
        let background = Mutex::new(JoinSet::from_iter([lifecycle::run(shared.clone())]));
        Ok(Self { shared, background })
    }

    /// Adds the Ledger and Raft services.
    pub fn add_routes(&self, routes: &mut RoutesBuilder) {
        let ledger = LedgerServer::new(ledger_service::Service::new(self.shared.clone()))
            .max_decoding_message_size(LARGEST_MESSAGE);
        let raft = RaftServer::new(raft_service::Service(self.shared.clone()))
            .max_decoding_message_size(LARGEST_STATE);
        routes.add_service(InterceptedService::new(ledger, agents_only));
        routes.add_service(InterceptedService::new(raft, agents_only));
    }

    /// Offers this agent, which has no robot, as a keeper whenever it is not one.
    pub async fn volunteer<Never>(&self) -> Never {
        lifecycle::volunteer(&self.shared).await
    }

    /// Returns at once, unless this agent's robot was removed and it is still a keeper. It may then
    /// have the only copy of the ledger, so it waits to be replaced however long that takes.
    pub async fn released(&self) {
        let Some(local) = self.shared.local() else { return };
        let id = &self.shared.config.id;
        local.apply_received().await;
        let must_stay = || self.shared.local().is_some_and(|local| local.is_removed_voter(id));
        if must_stay() {
            tracing::info!("the robot was removed; keeping the ledger until another agent does");
        }
        while must_stay() {
            sleep(LOOK_EVERY).await;
        }
    }

    /// Stops, and closes the store. Call it while the routes are still served: if this agent's
    /// robot was removed, the other keepers may need its vote to go on without it.
    pub async fn shutdown(&self) {
        let handed_over = async {
            let Some(local) = self.shared.local() else { return };
            local.apply_received().await;
            let id = &self.shared.config.id;
            while local.is_removed_voter(id) && local.may_be_replaced() {
                sleep(LOOK_EVERY).await;
            }
        };
        if timeout(HANDOVER, handed_over).await.is_err() {
            tracing::warn!("stopping while still a keeper");
        }
        let mut background = std::mem::take(&mut *self.background.lock());
        self.shared.folder.lock().await.take();
        background.shutdown().await;
        if let Some(local) = self.shared.local.send_replace(None) {
            local.stop().await;
        }
    }
}

fn agents_only(request: Request<()>) -> Result<Request<()>, Status> {
    Caller::of(&request).is_any_agent().map(|()| request)
}
