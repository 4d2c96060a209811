//! What a keeper does unasked: found the fleet, tend the roster as leader, retire once replaced.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use baton_model::RobotId;
use baton_proto::members;
use tokio::{
    task::JoinSet,
    time::{Instant, sleep, timeout},
};

use super::{
    KeeperConfig, KeeperError, Post, codec::Node, network::probe, seat::Seat, steward::Steward,
};

const ROUND: Duration = Duration::from_millis(500);
const FOUNDING_ROUND: Duration = Duration::from_millis(50);
const REMIND_EVERY: Duration = Duration::from_secs(5);
/// Agents besides the founders that are asked whether the fleet exists already.
const WITNESSES: usize = 16;

pub(super) async fn run(post: Arc<Post>) {
    let mut seats = post.seat.subscribe();
    loop {
        let seat = seats.wait_for(Option::is_some).await.ok().and_then(|seat| seat.clone());
        let Some(seat) = seat else { return };
        if is_first_founder(&post.config) {
            found(&post, &seat).await;
        }
        serve(&post, &seat).await;
    }
}

/// Returns once the seat is left.
async fn serve(post: &Post, seat: &Seat) {
    let mut steward = Steward::default();
    let mut has_failed = false;
    loop {
        timeout(ROUND, seat.machine.removal()).await.ok();
        if seat.leads().await {
            steward.tend(post, seat).await;
            continue;
        }
        steward = Steward::default();
        if let Err(error) = seat.metrics(|metrics| metrics.running_state.clone())
            && !std::mem::replace(&mut has_failed, true)
        {
            tracing::error!(%error, "this keeper has failed, and waits to be replaced");
        }
        if !seat.is_in_touch() && retire_if_replaced(post, seat).await {
            return;
        }
    }
}

fn is_first_founder(config: &KeeperConfig) -> bool {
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
async fn found(post: &Post, seat: &Seat) {
    let mut reminded = Instant::now();
    while [0, seat.node].contains(&post.ledger.fleet())
        && seat.raft.is_initialized().await == Ok(false)
    {
        match gather_founders(post, seat).await {
            Ok(nodes) if post.ledger.join(seat.node) && seat.join(seat.node) => {
                match seat.raft.initialize(nodes).await {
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
async fn gather_founders(post: &Post, seat: &Seat) -> Result<BTreeMap<u64, Node>, String> {
    let config = &post.config;
    let others = || config.peers.iter().filter(|(id, _)| **id != config.id);
    let founders = ask(post, others().filter(|(id, _)| config.founders.contains(id))).await?;
    let own = Node { id: config.id.clone(), address: config.address.clone() };
    let mut nodes = BTreeMap::from([(seat.node, own)]);
    for id in config.founders.iter().filter(|id| **id != config.id) {
        let node = founders.get(id).filter(|node| **node != 0);
        let (node, address) = node.zip(config.peers.get(id)).ok_or(format!("waiting for {id}"))?;
        nodes.insert(*node, Node { id: id.clone(), address: address.clone() });
    }
    // The founders may all have lost their disks, after others took over from them.
    ask(post, others().filter(|(id, _)| !config.founders.contains(id)).take(WITNESSES)).await?;
    Ok(nodes)
}

/// The nodes of those agents that answer. It fails if one has been part of a fleet.
async fn ask(
    post: &Post,
    agents: impl Iterator<Item = (&RobotId, &String)>,
) -> Result<BTreeMap<RobotId, u64>, String> {
    let mut probes = JoinSet::new();
    for (id, address) in agents {
        let (id, answer) = (id.clone(), probe(post.config.transport.clone(), address.clone()));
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

/// Goes dormant if another keeper shows a committed roster that has dropped this one.
async fn retire_if_replaced(post: &Post, seat: &Seat) -> bool {
    let mut addresses: BTreeSet<_> = post.keepers().into_iter().map(|it| it.address).collect();
    addresses.remove(&post.config.address);
    let probes = addresses.into_iter().map(|address| probe(post.config.transport.clone(), address));
    let answers = JoinSet::from_iter(probes).join_all().await;
    let folder = post.folder.lock().await;
    let Some(folder) = folder.as_ref() else { return false };
    let fleet = post.ledger.fleet();
    if !answers.iter().flatten().any(|answer| answer.fleet == fleet && drops(answer, seat)) {
        return false;
    }
    tracing::info!("no longer a keeper");
    post.seat.send_replace(None);
    seat.leave().await;
    if let Err(error) = folder.retire(fleet).await {
        tracing::error!(%error, "cannot delete the old store");
    }
    true
}

fn drops(answer: &members::RaftProbeResponse, seat: &Seat) -> bool {
    let Some(theirs) = answer.roster_position else { return false };
    // A roster from before this node joined lacks it too.
    let own = seat.metrics(|metrics| metrics.membership_config.log_id().map(|at| at.index));
    !answer.nodes.contains(&seat.node)
        && Some(theirs.index) >= own
        && theirs.index > seat.enlisted_at.load(Ordering::Relaxed)
}
