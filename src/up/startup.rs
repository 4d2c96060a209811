//! Telling a slow start from one that has stopped.

use std::time::Duration;

use baton_proto::api::{FleetStatus, RobotActivity, RobotStatus};
use tokio::time::Instant;

/// How long a fleet may go without one more agent getting ready. A busy disk or processor can draw
/// out the whole start to any length.
const PATIENCE: Duration = Duration::from_secs(120);

/// The most agents that have been ready, and since when.
pub struct Startup {
    most: usize,
    since: Instant,
}

impl Startup {
    pub fn new(now: Instant) -> Self {
        Self { most: 0, since: now }
    }

    pub fn is_stuck(&mut self, ready: usize, now: Instant) -> bool {
        if ready > self.most {
            (self.most, self.since) = (ready, now);
        }
        now - self.since > PATIENCE
    }
}

/// The robots that cannot be driven yet.
pub fn laggards(status: &FleetStatus) -> impl Iterator<Item = &RobotStatus> {
    let lags = [RobotActivity::Starting, RobotActivity::Silent];
    status.robots.iter().filter(move |robot| lags.contains(&robot.activity()))
}

/// What keeps a fleet from being ready, if it is the ledger or an agent.
pub fn hindrance(status: &FleetStatus, is_current: bool) -> Option<String> {
    if !is_current {
        return Some("the ledger has no leader".to_owned());
    }
    let describe = |robot: &RobotStatus| match robot.reason.as_str() {
        "" => robot.id.clone(),
        reason => format!("{} ({reason})", robot.id),
    };
    waits_for(laggards(status).map(describe))
}

/// Names the first of some agents that are not ready.
pub fn waits_for(mut agents: impl Iterator<Item = String>) -> Option<String> {
    let first = agents.next()?;
    Some(match agents.count() {
        0 => format!("it waits for {first}"),
        more => format!("it waits for {first} and {more} more"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes the number of ready agents every 50 s, and returns when the start is given up.
    fn given_up(counts: &[usize]) -> Option<u64> {
        let began = Instant::now();
        let mut startup = Startup::new(began);
        let mut looks = (0..).step_by(50).zip(counts);
        let stuck =
            looks.find(|&(at, &ready)| startup.is_stuck(ready, began + Duration::from_secs(at)));
        stuck.map(|(at, _)| at)
    }

    #[test]
    fn a_start_is_given_up_only_when_it_gets_no_further() {
        assert_eq!(given_up(&[0, 85, 125, 125, 269, 269, 269, 500]), None);
        assert_eq!(given_up(&[0, 0, 0, 0]), Some(150));
        assert_eq!(given_up(&[0, 9, 8, 9, 8]), Some(200));
    }

    #[test]
    fn a_fleet_that_is_not_ready_says_why() {
        let robot = |id: &str, activity: RobotActivity, reason: &str| {
            let (id, activity, reason) = (id.into(), activity.into(), reason.into());
            baton_proto::message!(RobotStatus { id, activity, reason })
        };
        let mut status = FleetStatus::default();
        status.robots.push(robot("r1", RobotActivity::Idle, ""));
        assert_eq!(hindrance(&status, false).unwrap(), "the ledger has no leader");
        assert_eq!(hindrance(&status, true), None);
        status.robots.push(robot("r2", RobotActivity::Starting, "its agent has not started"));
        assert_eq!(
            hindrance(&status, true).unwrap(),
            "it waits for r2 (its agent has not started)"
        );
        status.robots.insert(0, robot("r0", RobotActivity::Silent, ""));
        assert_eq!(hindrance(&status, true).unwrap(), "it waits for r0 and 1 more");
    }
}
