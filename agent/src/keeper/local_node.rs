//! A running Raft node, and what it does when it leads.

use std::{
    sync::{Arc, atomic::AtomicU64},
    time::Duration,
};

use baton_model::RobotId;
use baton_proto::members;
use openraft::{
    Config, Instant as _, LinearizerOption, RaftMetrics, SnapshotPolicy,
    async_runtime::WatchReceiver,
};
use parking_lot::Mutex;
use tokio::time::{Instant, timeout};

use super::{
    codec::{Proposal, Types},
    config::KeeperConfig,
    disk::{Change, Disk, Fault, Store},
    host,
    log::Log,
    machine::Machine,
    network::{Network, SNAPSHOT_TIMEOUT},
    timers::{self, LEASE, RoundTrips},
};
use crate::ledger::{Entry, Read, Refusal, Update};

/// Entries between snapshots.
pub(super) const SNAPSHOT_EVERY: u64 = 1024;
/// A keeper that has had no word from a leader, or as one from a majority, for this long may be
/// out of date in anything.
const OUT_OF_TOUCH: Duration = Duration::from_secs(2);
/// How long a call waits for a majority.
const MAJORITY_TIMEOUT: Duration = Duration::from_millis(1200);

pub(super) struct LocalNode {
    pub node: u64,
    pub raft: openraft::Raft<Types, Machine>,
    pub machine: Machine,
    pub log: Log,
    pub network: Network,
    /// No roster up to this index shows that the node is not wanted: it was enlisted later.
    pub enlisted_at: AtomicU64,
    pub disk: Disk,
    pub round_trips: RoundTrips,
    identity: Arc<Mutex<members::RaftIdentity>>,
    started: Instant,
    has_voted_before: bool,
    /// The node and agent whose entries it last took, and when.
    followed: Mutex<Option<(u64, RobotId, Instant)>>,
    /// The term in which it last answered as the leader, and when.
    led: Mutex<Option<(u64, Instant)>>,
}

fn raft_config() -> Result<Config, Fault> {
    let snapshot_every = host::current().snapshot_every();
    let config = Config {
        // The book is rebuilt from the log, so a restarted leader may be behind what it answered.
        enable_leader_restore: Some(false),
        // The leader's sync then runs beside the followers', not before them.
        broadcast_submitted_on_append: Some(true),
        snapshot_policy: SnapshotPolicy::LogsSinceLast(snapshot_every),
        max_in_snapshot_log_to_keep: snapshot_every / 4,
        install_snapshot_timeout: SNAPSHOT_TIMEOUT.as_millis().try_into()?,
        backoff: "50ms 100ms ...250ms".into(),
        ..timers::raft_settings()
    };
    Ok(config.validate()?)
}

impl LocalNode {
    pub async fn start(config: &KeeperConfig, mut store: Store) -> Result<Arc<Self>, Fault> {
        let (disk, node) = (store.disk.clone(), store.identity.node);
        let has_voted_before = store.vote.is_some();
        let identity = Arc::new(Mutex::new(store.identity.clone()));
        let machine = Machine::new(disk.clone(), store.image.take());
        let network = Network::new(config.clone(), machine.clone(), identity.clone());
        let (settings, log) = (Arc::new(raft_config()?), Log::new(store));
        let raft =
            openraft::Raft::new(node, settings, network.clone(), log.clone(), machine.clone())
                .await?;
        Ok(Arc::new(Self {
            node,
            raft,
            machine,
            log,
            network,
            enlisted_at: AtomicU64::new(0),
            disk,
            round_trips: RoundTrips::default(),
            identity,
            started: Instant::now(),
            has_voted_before,
            followed: Mutex::default(),
            led: Mutex::default(),
        }))
    }

    pub async fn stop(&self) {
        if let Err(error) = self.raft.shutdown().await {
            tracing::error!(%error, "Raft did not stop cleanly");
        }
        self.disk.close().await;
    }

    pub fn metrics<T>(&self, look: impl FnOnce(&RaftMetrics<Types>) -> T) -> T {
        look(&self.raft.metrics().borrow_watched())
    }

    /// The fleet's number, or 0.
    pub fn fleet(&self) -> u64 {
        self.identity.lock().fleet
    }

    /// Binds the store to a fleet, ahead of any later write. False if it is bound to another.
    pub fn join(&self, fleet: u64) -> bool {
        let mut identity = self.identity.lock();
        if identity.fleet == 0 {
            identity.fleet = fleet;
            self.disk.submit(Change::Identity(identity.clone()), drop);
        }
        identity.fleet == fleet
    }

    pub fn keepers(&self) -> Vec<members::Keeper> {
        let (roster, leader) =
            self.metrics(|metrics| (metrics.membership_config.clone(), metrics.current_leader));
        // A leader that is voting itself out is no longer among the voters.
        let keeps = |node| Some(node) == leader || roster.voter_ids().any(|voter| voter == node);
        let nodes = roster.nodes().filter(|(node, _)| keeps(**node));
        let mut keepers: Vec<_> = nodes
            .map(|(&node, keeper)| members::Keeper {
                id: keeper.id.to_string(),
                address: self.network.address_of(keeper),
                leader: Some(node) == leader,
            })
            .collect();
        keepers.sort_by(|a, b| a.id.cmp(&b.id));
        keepers
    }

    pub fn is_in_touch(&self) -> bool {
        let followed = self.last_followed().map(|(_, when)| when.elapsed());
        let led = self.metrics(|metrics| metrics.last_quorum_acked.map(|when| when.elapsed()));
        followed.into_iter().chain(led).any(|silence| silence < OUT_OF_TOUCH)
    }

    /// Whether to take Raft calls from this agent as that node.
    pub fn trusts(&self, node: u64, id: &RobotId) -> bool {
        let listed = self.metrics(|now| now.membership_config.get_node(&node).cloned());
        if let Some(listed) = listed {
            return node != self.node && listed.id == *id;
        }
        let followed = self.followed.lock().as_ref().is_some_and(|of| (of.0, &of.1) == (node, id));
        // A keeper that was away, or is new, may have to follow one that it has not heard of.
        node != self.node && (followed || !self.is_in_touch())
    }

    pub fn followed(&self, node: u64, id: RobotId) {
        *self.followed.lock() = Some((node, id, Instant::now()));
    }

    /// The node whose entries it last took, and when.
    pub fn last_followed(&self) -> Option<(u64, Instant)> {
        self.followed.lock().as_ref().map(|(node, _, when)| (*node, *when))
    }

    /// A restart forgets the lease that this keeper granted, so it waits that long before it votes.
    pub fn may_vote(&self) -> bool {
        !self.has_voted_before || self.started.elapsed() > LEASE
    }

    /// How long after a majority last heard this leader it is certain that there is no other.
    pub fn lease(&self) -> Duration {
        // A keeper that is left as the only voter elects itself at once, whatever it has granted.
        let stays = self.metrics(|metrics| {
            let voters = metrics.membership_config.get_joint_config().last();
            voters.is_some_and(|voters| voters.contains(&self.node))
        });
        if stays { LEASE } else { Duration::ZERO }
    }

    /// Whether it leads, with every acknowledged entry in its book.
    pub async fn leads(&self) -> bool {
        if !self.raft.is_leader() {
            return false;
        }
        let confirmed =
            self.raft.ensure_linearizable(LinearizerOption::new(Some(self.lease()), true));
        let Ok(Ok(read)) = timeout(MAJORITY_TIMEOUT, confirmed).await else { return false };
        let term = read.committed_leader_id().term;
        let before = self.led.lock().replace((term, Instant::now()));
        // After a spell without a majority, too, the robots' silence is not their own.
        if before.is_none_or(|(led, when)| led != term || when.elapsed() > OUT_OF_TOUCH) {
            tracing::info!(term, "leading the keepers");
            self.machine.lock().book.clear_board();
        }
        true
    }

    /// Call after [`Self::leads`]. `None` if the outcome is unknown.
    pub async fn append(&self, entry: Entry) -> Option<Result<(), Refusal>> {
        if let Err(refusal) = self.machine.lock().book.state().check(&entry) {
            return Some(Err(refusal));
        }
        let written = self.raft.client_write(Proposal(Arc::new(entry), host::current().calendar()));
        let refusal = timeout(MAJORITY_TIMEOUT, written).await.ok()?.ok()?.data;
        Some(refusal.map_or(Ok(()), Err))
    }

    /// Call after [`Self::leads`].
    pub fn read(&self, read: Read) -> Update {
        self.machine.lock().book.read_at(
            read,
            self.started.elapsed().as_secs_f64(),
            host::current().calendar(),
        )
    }

    /// The agent may have read of its removal before this follower applied it.
    pub async fn apply_received(&self) {
        let last = self.metrics(|metrics| metrics.last_log_index);
        if self.is_in_touch() {
            let soon = self.raft.wait(Some(LEASE));
            soon.applied_index_at_least(last, "stopping").await.ok();
        }
    }

    /// Whether this agent's robot was removed, and the other keepers may need its vote to drop it.
    pub fn is_removed_voter(&self, id: &RobotId) -> bool {
        let applied = self.machine.lock();
        applied.removed.contains(id) && applied.roster.voter_ids().any(|voter| voter == self.node)
    }

    /// Whether there is a leader, and some other agent to keep the ledger.
    pub fn may_be_replaced(&self) -> bool {
        let has_others = {
            let applied = self.machine.lock();
            applied.roster.voter_ids().count() > 1 || !applied.book.state().members().is_empty()
        };
        has_others && self.is_in_touch()
    }
}
