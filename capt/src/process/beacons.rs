//! Who may be in range, from the position beacons of configured peers.
//!
//! A beacon is asked for, so its age is bounded on the asker's own clock. Since then its robot may
//! have driven at top speed in any direction, and one that was never heard may be anywhere.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use baton_model::{
    RobotId,
    swarm::{Rules, Sighting, Vector},
};
use baton_proto::{
    distance, required,
    v1::{self, formation_agent_client::FormationAgentClient},
};
use parking_lot::Mutex;
use tokio::{
    sync::watch,
    time::{Instant, timeout, timeout_at},
};
use tonic::{Status, transport::Channel};

use super::range::RangeSource;
use crate::agent::{Config, Report};

pub(super) const ANSWER_WITHIN: Duration = Duration::from_secs(2);

pub(super) type PeerClient = FormationAgentClient<Channel>;

/// This computer's clock may run slow by up to this factor.
const DRIFT: f64 = 1.1;
/// A scan waits for a beacon until this long after it was asked for. With less, a slow network
/// would make every peer seem near, and asking them all would make it slower.
const WAIT: Duration = Duration::from_millis(500);
/// A beacon is not renewed before its robot can have driven this share of a stride.
const FRESH: f64 = 0.25;

pub(super) struct Beacons {
    rules: Rules,
    /// The most metres that a robot drives in a second of this clock.
    speed: f64,
    own: watch::Receiver<Report>,
    peers: Vec<Arc<Peer>>,
}

struct Peer {
    id: RobotId,
    client: PeerClient,
    /// Since when a beacon has been asked for, if one is on its way.
    asking: watch::Sender<Option<Instant>>,
    last: Mutex<Option<Beacon>>,
}

#[derive(Clone, Copy)]
struct Beacon {
    position: Vector,
    doubt: f64,
    asked: Instant,
}

impl Beacons {
    pub fn new(
        config: &Config,
        peers: &BTreeMap<RobotId, PeerClient>,
        own: watch::Receiver<Report>,
    ) -> Self {
        let peers = peers.iter().map(|(id, client)| {
            let (id, client, asking) = (id.clone(), client.clone(), watch::Sender::new(None));
            Arc::new(Peer { id, client, asking, last: Mutex::new(None) })
        });
        let speed = config.rules.top_speed * config.speed * DRIFT;
        Self { rules: config.rules, speed, own, peers: peers.collect() }
    }

    /// The least distance to a peer now, and how much of the doubt is due to its beacon's age.
    fn bound(&self, peer: &Peer) -> (f64, f64) {
        let own = self.own.borrow();
        let Some((beacon, here)) = peer.last.lock().zip(own.position) else {
            return (0.0, f64::INFINITY);
        };
        let drift = self.speed * beacon.asked.elapsed().as_secs_f64();
        ((here.distance(beacon.position) - own.doubt - beacon.doubt - drift).max(0.0), drift)
    }

    /// Whether a new beacon could show that a peer is out of range, or too far to matter to the guard.
    fn is_stale(&self, peer: &Peer) -> bool {
        let (least, drift) = self.bound(peer);
        let is_unsure = |limit: f64| least <= limit && limit < least + 2.0 * drift;
        drift > FRESH * self.rules.stride && is_unsure(self.rules.guard_distance())
            || drift > self.rules.stride && is_unsure(self.rules.range)
    }
}

impl Peer {
    /// Asks for a beacon, unless one is on its way. Returns since when it is.
    fn renew(self: &Arc<Self>) -> Instant {
        if let Some(since) = *self.asking.borrow() {
            return since;
        }
        let (peer, now) = (self.clone(), Instant::now());
        self.asking.send_replace(Some(now));
        tokio::spawn(async move {
            if let Ok(Err(status)) = timeout(ANSWER_WITHIN, peer.fetch()).await {
                tracing::debug!("no beacon from {}: {}", peer.id, status.message());
            }
            peer.asking.send_replace(None);
        });
        now
    }

    async fn fetch(&self) -> Result<(), Status> {
        let (asked, request) = (Instant::now(), v1::BeaconRequest { robot: self.id.to_string() });
        let v1::Beacon { position, doubt } =
            self.client.clone().get_beacon(request).await?.into_inner();
        let (position, doubt) = (required("position", position)?, distance("doubt", doubt)?);
        *self.last.lock() = Some(Beacon { position, doubt, asked });
        Ok(())
    }
}

#[tonic::async_trait]
impl RangeSource for Beacons {
    async fn scan(&self) -> Result<Vec<Sighting>, Status> {
        let stale = self.peers.iter().filter(|peer| self.is_stale(peer));
        for (peer, since) in stale.map(|peer| (peer, peer.renew())).collect::<Vec<_>>() {
            let mut asking = peer.asking.subscribe();
            timeout_at(since + WAIT, asking.wait_for(|it| *it != Some(since))).await.ok();
        }
        let all = self.peers.iter().map(|peer| Sighting::new(peer.id.clone(), self.bound(peer).0));
        Ok(all.filter(|sighting| sighting.distance <= self.rules.range).collect())
    }
}
