//! What a keeper does unasked: it offers itself, keeps the roster full while it leads, and retires
//! once it is replaced.

use std::{
    collections::BTreeSet,
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use baton_proto::members::{self, raft_client::RaftClient};
use tokio::{
    task::JoinSet,
    time::{sleep, timeout},
};
use tonic::Status;

use super::{
    codec::read_position,
    founding::{found, is_first_founder},
    local_node::LocalNode,
    network::{dial, probe, within},
    reconfiguration::Reconfigurer,
    shared::Shared,
    slow_disk::SlowDisk,
    timers,
};
use crate::ledger::Read;

const ROUND: Duration = Duration::from_millis(500);

pub(super) async fn run(shared: Arc<Shared>) {
    let mut nodes = shared.local.subscribe();
    loop {
        let local = nodes.wait_for(Option::is_some).await.ok().and_then(|local| local.clone());
        let Some(local) = local else { return };
        let duties = async {
            if is_first_founder(&shared.config) {
                found(&shared, &local).await;
            }
            serve(&shared, &local).await;
        };
        tokio::select! {
            biased;
            () = timers::run(&local) => {}
            () = duties => {}
        }
    }
}

/// Returns once the node is stopped.
async fn serve(shared: &Shared, local: &LocalNode) {
    let mut reconfigurer = Reconfigurer::default();
    let (mut has_failed, mut slow_disk) = (false, SlowDisk::default());
    loop {
        timeout(ROUND, local.machine.removal()).await.ok();
        slow_disk.watch(local).await;
        if local.leads().await {
            reconfigurer.step(shared, local).await;
            continue;
        }
        reconfigurer = Reconfigurer::default();
        if let Err(error) = local.metrics(|metrics| metrics.running_state.clone())
            && !std::mem::replace(&mut has_failed, true)
        {
            tracing::error!(%error, "this keeper has failed, and waits to be replaced");
        }
        if !local.is_in_touch() && retire_if_replaced(shared, local).await {
            return;
        }
    }
}

/// The leader finds robots' agents in the ledger, but must be told of any other.
pub(super) async fn volunteer<Never>(shared: &Shared) -> Never {
    let mut last_told = String::new();
    loop {
        if !shared.local().is_some_and(|local| local.is_in_touch())
            && let Err(status) = offer(shared).await
            && last_told != status.message()
        {
            tracing::warn!("cannot offer to be a keeper: {}", status.message());
            status.message().clone_into(&mut last_told);
        }
        sleep(ROUND).await;
    }
}

async fn offer(shared: &Shared) -> Result<(), Status> {
    let nothing = Read { after: u64::MAX, ..Read::default() };
    let keepers = shared.ledger.read(&nothing, false).await.map(|answer| answer.keepers);
    let Some(leader) = keepers.into_iter().flatten().find(|it| it.leader) else { return Ok(()) };
    let (fleet, config) = (shared.ledger.fleet(), &shared.config);
    let (from, address) = (config.id.to_string(), config.address.clone());
    let mut client = RaftClient::new(dial(&config.transport, &leader.address)?);
    let request = members::RaftVolunteerRequest { fleet, from, address };
    within(2 * ROUND, client.volunteer(request)).await.map(drop)
}

/// Goes dormant if another keeper shows a committed roster that has dropped this one.
async fn retire_if_replaced(shared: &Shared, local: &LocalNode) -> bool {
    let mut addresses: BTreeSet<_> = shared.keepers().into_iter().map(|it| it.address).collect();
    addresses.remove(&shared.config.address);
    let probes =
        addresses.into_iter().map(|address| probe(shared.config.transport.clone(), address));
    let answers = JoinSet::from_iter(probes).join_all().await;
    let folder = shared.folder.lock().await;
    let Some(folder) = folder.as_ref() else { return false };
    let fleet = shared.ledger.fleet();
    if !answers.iter().flatten().any(|answer| answer.fleet == fleet && drops(answer, local)) {
        return false;
    }
    tracing::info!("no longer a keeper");
    shared.local.send_replace(None);
    local.stop().await;
    if let Err(error) = folder.retire(fleet).await {
        tracing::error!(%error, "cannot delete the old store");
    }
    true
}

/// Whether another keeper's committed roster lacks this node, and is not merely from before it joined.
fn drops(answer: &members::RaftProbeResponse, local: &LocalNode) -> bool {
    let read = |position| read_position(position).ok().flatten();
    let Some(theirs) = read(answer.roster_position) else { return false };
    // An own roster that was never committed may have a higher index than a later leader's.
    let (own, vote) = local.metrics(|it| (*it.membership_config.log_id(), it.vote));
    let is_later = Some(theirs) >= own && theirs.index > local.enlisted_at.load(Ordering::Relaxed);
    // The entry that added this node may have died with its leader, and then no roster will follow.
    let is_orphaned = vote.leader_id.term > 0
        && read(answer.applied_position).is_some_and(|it| it.leader_id > vote.leader_id);
    !answer.nodes.contains(&local.node) && (is_later || is_orphaned)
}
