//! What a keeper's services and its background task share.

use std::sync::Arc;

use baton_proto::members;
use tokio::sync::watch;

use super::{config::KeeperConfig, folder::Folder, local_node::LocalNode};
use crate::client::LedgerClient;

pub(super) struct Shared {
    pub config: KeeperConfig,
    pub ledger: LedgerClient,
    pub local: watch::Sender<Option<Arc<LocalNode>>>,
    /// Held while the node is started or stopped. `None` after shutdown.
    pub folder: tokio::sync::Mutex<Option<Folder>>,
}

impl Shared {
    pub fn local(&self) -> Option<Arc<LocalNode>> {
        self.local.borrow().clone()
    }

    /// The fleets that this agent's has taken the place of.
    pub fn former_fleets(&self) -> Vec<u64> {
        let stored =
            |it: Arc<LocalNode>| it.machine.lock().book.state().restoration.former_fleets.clone();
        self.local().map_or_else(|| self.ledger.former_fleets(), stored)
    }

    /// The keepers, as far as this agent knows.
    pub fn keepers(&self) -> Vec<members::Keeper> {
        let Some(local) = self.local() else { return self.ledger.keepers() };
        let mut keepers = local.keepers();
        if !local.is_in_touch() {
            // Its own roster may be long out of date.
            let mut found = self.ledger.keepers();
            keepers.retain(|own| found.iter().all(|other| other.address != own.address));
            found.append(&mut keepers);
            return found;
        }
        keepers
    }
}
