//! How soon keepers replace a leader that has died, and how often one that has not.

use std::time::Duration;

use rand::RngExt;

use super::{
    faults::settle,
    fleet::{Fleet, Shape},
    network::Quality,
};
use crate::keeper::local_node::SNAPSHOT_EVERY;

const SHAPE: Shape =
    Shape { keepers: 3, agents: 4, clients: 1, pause: 20, snapshot_every: SNAPSHOT_EVERY, step: 1 };

/// How a leader dies.
#[derive(Debug, Clone, Copy)]
pub enum Death {
    /// Its connections are closed, and new ones refused.
    Killed,
    /// It falls silent.
    Frozen,
}

/// The time from the leader's death until another has acknowledged an append of a busy client.
pub fn failover(seed: u64, quality: Quality, death: Death) -> Result<Duration, String> {
    let mut fleet = Fleet::new(seed, SHAPE)?;
    fleet.network.0.lock().quality = quality;
    let warm_up = fleet.random.random_range(3_000..4_000);
    fleet.run_for(warm_up)?;
    fleet.run_until("a leader", |fleet| fleet.leader().is_some())?;
    let (leader, _) = fleet.leader().ok_or("there is no leader")?;
    match death {
        Death::Killed => fleet.kill(leader),
        Death::Frozen => fleet.machines[leader].is_frozen = true,
    }
    let (died, leaders) = (fleet.now, fleet.leaders.len());
    // The dead leader's last answers may still be on their way.
    while fleet.leaders.len() == leaders && fleet.now < died + super::fleet::PATIENCE {
        fleet.step()?;
    }
    let before = fleet.history.lock().appends.len();
    fleet.run_until("an append", |fleet| fleet.history.lock().appends.len() > before)?;
    let acknowledged = fleet.history.lock().appends[before].time;
    Ok(Duration::from_millis(acknowledged - died))
}

/// What happened while no keeper failed.
#[derive(Debug, Clone, Copy, Default)]
pub struct Calm {
    /// Changes of the leader or of its term.
    pub elections: u64,
    /// Calls that a leader answered.
    pub answered: u64,
    /// Calls that found no leader in time.
    pub unanswered: u64,
}

/// Runs three keepers and one client on such a network, with no other fault.
pub fn calm(seed: u64, quality: Quality, seconds: u64) -> Result<Calm, String> {
    let mut fleet = Fleet::new(seed, Shape { pause: 500, step: 5, ..SHAPE })?;
    fleet.network.0.lock().quality = quality;
    let leaders = fleet.leaders.len();
    fleet.run_for(1_000 * seconds)?;
    let calm = {
        let history = fleet.history.lock();
        Calm {
            elections: (fleet.leaders.len() - leaders) as u64,
            answered: history.appends.len() as u64 + history.reads,
            unanswered: history.unanswered,
        }
    };
    fleet.network.0.lock().quality = Quality::FAST;
    settle(&mut fleet).map(|()| calm)
}
