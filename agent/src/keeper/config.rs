//! What a keeper is started with, and why it may not start.

use std::{collections::BTreeMap, path::PathBuf};

use baton_model::RobotId;
use baton_proto::net::{NetError, Transport};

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
