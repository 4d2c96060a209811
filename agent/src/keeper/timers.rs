//! When a leader sends heartbeats, and when a follower stands for election.
//!
//! openraft's settings for the two are also the timeouts of their calls. They are therefore set for a
//! slow network, and a keeper acts sooner by itself. That decides only when Raft's steps are taken,
//! and never shortens a lease.

use std::{collections::BTreeMap, time::Duration};

use openraft::{Config, Instant as _};
use parking_lot::Mutex;
use tokio::{
    task::JoinSet,
    time::{Instant, sleep},
};

use super::{host, local_node::LocalNode};

/// A leader answers for this long after a majority last heard it, and they vote for no other
/// meanwhile. Keepers of all releases must agree on it.
pub(super) const LEASE: Duration = Duration::from_millis(425);
const HEARTBEAT: Duration = Duration::from_millis(100);
const HEARTBEAT_TIMEOUT: Duration = Duration::from_millis(350);
/// Also the least that openraft waits beyond the lease before it stands for election.
const VOTE_TIMEOUT: Duration = Duration::from_millis(400);
/// A follower waits for up to this long more, at random, so that two seldom stand at once.
const SPREAD: Duration = Duration::from_millis(100);
const MEASURE_EVERY: Duration = Duration::from_secs(1);
const LOOK_EVERY: Duration = Duration::from_millis(20);

pub(super) fn raft_settings() -> Config {
    Config {
        heartbeat_interval: HEARTBEAT_TIMEOUT.as_millis() as u64,
        election_timeout_min: VOTE_TIMEOUT.as_millis() as u64,
        election_timeout_max: LEASE.as_millis() as u64,
        enable_heartbeat: false,
        enable_elect: false,
        enable_pre_vote: Some(true),
        ..Config::default()
    }
}

/// How long calls to the other voters have lately taken.
#[derive(Default)]
pub(super) struct RoundTrips(Mutex<BTreeMap<u64, Duration>>);

/// Runs for as long as the node does.
pub(super) async fn run(local: &LocalNode) {
    tokio::join!(send_heartbeats(local), stand_for_election(local), measure_round_trips(local));
}

/// Whether to turn down a keeper that asks if it could win an election. On a poor network a lease
/// often lapses while its leader is well.
pub(super) fn expects_leader(local: &LocalNode) -> bool {
    let led = local.metrics(|metrics| metrics.last_quorum_acked.map(|when| when.elapsed()));
    led.is_some_and(|silence| silence < LEASE + VOTE_TIMEOUT)
        || local
            .last_followed()
            .is_some_and(|(leader, heard)| heard.elapsed() < patience(local, leader))
}

/// The silence after which a leader is taken for dead. A lost packet costs about two round trips.
fn patience(local: &LocalNode, leader: u64) -> Duration {
    let round_trip = local.round_trips.0.lock().get(&leader).copied();
    LEASE + round_trip.map_or(SPREAD, |time| 2 * time).min(VOTE_TIMEOUT)
}

async fn send_heartbeats(local: &LocalNode) {
    loop {
        if local.raft.is_leader() {
            local.raft.trigger().heartbeat().await.ok();
        }
        sleep(HEARTBEAT).await;
    }
}

async fn stand_for_election(local: &LocalNode) {
    // A candidate votes for itself, which would break a lease that it granted before a restart.
    while !local.may_vote()
        && !local.metrics(|it| it.membership_config.voter_ids().eq([local.node]))
    {
        sleep(LOOK_EVERY).await;
    }
    local.raft.runtime_config().elect(true);
    loop {
        let Some((leader, heard)) = local.last_followed() else {
            sleep(LEASE).await;
            continue;
        };
        let spread = SPREAD.mul_f64(host::current().random() as f64 / u64::MAX as f64);
        sleep((patience(local, leader) + spread).saturating_sub(heard.elapsed())).await;
        if local.last_followed() != Some((leader, heard)) {
            continue;
        }
        // The others may have heard the leader later, so it asks again until openraft's own timer is due.
        let still_follows = local.metrics(|metrics| metrics.current_leader == Some(leader));
        if still_follows && heard.elapsed() < LEASE + VOTE_TIMEOUT {
            local.raft.trigger().elect(true).await.ok();
        }
        sleep(HEARTBEAT).await;
    }
}

/// The calls also keep connections open, so that a vote need not wait for a handshake.
async fn measure_round_trips(local: &LocalNode) {
    loop {
        let roster = local.metrics(|metrics| metrics.membership_config.clone());
        let mut calls = JoinSet::new();
        for (&node, keeper) in roster.nodes().filter(|(node, _)| **node != local.node) {
            let (network, keeper, began) = (local.network.clone(), keeper.clone(), Instant::now());
            calls.spawn(
                async move { network.answers(&keeper).await.then(|| (node, began.elapsed())) },
            );
        }
        for (node, time) in calls.join_all().await.into_iter().flatten() {
            let mut known = local.round_trips.0.lock();
            known.retain(|node, _| roster.get_node(node).is_some());
            // A slow call is remembered for some seconds, since an overloaded leader is slow by fits.
            known.entry(node).and_modify(|known| *known = time.max(*known * 3 / 4)).or_insert(time);
        }
        sleep(MEASURE_EVERY).await;
    }
}
