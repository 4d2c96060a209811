//! The founding of a new ledger, by the founder whose id sorts first.

use std::{collections::BTreeMap, time::Duration};

use baton_model::RobotId;
use tokio::{
    task::JoinSet,
    time::{Instant, sleep},
};

use super::{
    codec::Node,
    config::{KeeperConfig, KeeperError},
    local_node::LocalNode,
    network::probe,
    shared::Shared,
};

const FOUNDING_ROUND: Duration = Duration::from_millis(50);
const REMIND_EVERY: Duration = Duration::from_secs(5);
/// Agents besides the founders that are asked whether the fleet exists already.
const WITNESSES: usize = 16;

pub(super) fn is_first_founder(config: &KeeperConfig) -> bool {
    config.founders.iter().min() == Some(&config.id)
}

/// The founder who begins the fleet must be able to reach the others.
pub(super) fn check_founders(config: &KeeperConfig) -> Result<(), KeeperError> {
    if !is_first_founder(config) {
        return Ok(());
    }
    match config.founders.iter().find(|id| **id != config.id && !config.peers.contains_key(*id)) {
        Some(id) => Err(KeeperError::Config(format!("no address is given for the founder {id}"))),
        None => Ok(()),
    }
}

/// Returns once there is a fleet. Its number is the node of the founder who began it.
pub(super) async fn found(shared: &Shared, local: &LocalNode) {
    let mut reminded = Instant::now();
    while [0, local.node].contains(&shared.ledger.fleet())
        && local.raft.is_initialized().await == Ok(false)
    {
        match gather_founders(shared, local).await {
            Ok(nodes) if shared.ledger.join(local.node) && local.join(local.node) => {
                match local.raft.initialize(nodes).await {
                    Ok(()) => tracing::info!("founded the ledger"),
                    Err(error) => tracing::error!(%error, "cannot found the ledger"),
                }
                return;
            }
            Err(cause) if reminded.elapsed() > REMIND_EVERY => {
                reminded = Instant::now();
                tracing::warn!("not founding the ledger: {cause}");
            }
            _ => {}
        }
        sleep(FOUNDING_ROUND).await;
    }
}

/// The founders' nodes, if all answer and nobody knows of a fleet.
async fn gather_founders(
    shared: &Shared,
    local: &LocalNode,
) -> Result<BTreeMap<u64, Node>, String> {
    let config = &shared.config;
    let others = || config.peers.iter().filter(|(id, _)| **id != config.id);
    let founders = ask(shared, others().filter(|(id, _)| config.founders.contains(id))).await?;
    let own = Node { id: config.id.clone(), address: config.address.clone() };
    let mut nodes = BTreeMap::from([(local.node, own)]);
    for id in config.founders.iter().filter(|id| **id != config.id) {
        let node = founders.get(id).filter(|node| **node != 0);
        let (node, address) = node.zip(config.peers.get(id)).ok_or(format!("waiting for {id}"))?;
        nodes.insert(*node, Node { id: id.clone(), address: address.clone() });
    }
    // The founders may all have lost their disks, after others took over from them.
    ask(shared, others().filter(|(id, _)| !config.founders.contains(id)).take(WITNESSES)).await?;
    Ok(nodes)
}

/// The nodes of those agents that answer. It fails if one has been part of a fleet.
async fn ask(
    shared: &Shared,
    agents: impl Iterator<Item = (&RobotId, &String)>,
) -> Result<BTreeMap<RobotId, u64>, String> {
    let mut probes = JoinSet::new();
    for (id, address) in agents {
        let (id, answer) = (id.clone(), probe(shared.config.transport.clone(), address.clone()));
        probes.spawn(async move { answer.await.filter(|it| it.id == id.as_str()).zip(Some(id)) });
    }
    let mut nodes = BTreeMap::new();
    for (answer, id) in probes.join_all().await.into_iter().flatten() {
        if answer.fleet != 0 {
            return Err(format!("{id} has been part of a fleet already"));
        }
        nodes.insert(id, answer.node);
    }
    Ok(nodes)
}
