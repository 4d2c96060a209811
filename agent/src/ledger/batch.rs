//! Several robots' plans in one entry.
//!
//! Each part was checked against the same traffic, and has its own promises. Crossings order the parts
//! among each other. They need no promises, since no permit is on any part until all are committed.

use std::{collections::BTreeSet, sync::Arc};

use baton_model::RobotId;
use baton_planning::cobra::Gate;

use super::{
    admission::require,
    entry::{Commit, Entry},
    refusal::Refusal,
    state::State,
};

/// Plans and revisions that are committed together.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Batch {
    pub(crate) parts: Vec<Entry>,
    pub(crate) crossings: Vec<Crossing>,
}

/// Where one part waits for another. Distances are along the parts' own paths.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Crossing {
    pub waiter: usize,
    pub leader: usize,
    pub gates: Arc<[Gate]>,
}

impl Batch {
    /// Whether a plan could follow the parts. Its gates for a plan that one of them revises would
    /// count as open, so it must have none.
    pub(crate) fn has_room_for(&self, commit: &Commit) -> bool {
        can_follow(&self.parts, commit)
    }
}

fn can_follow(parts: &[Entry], commit: &Commit) -> bool {
    let named = BTreeSet::from_iter(commit.behind.iter().chain(&commit.ahead).map(|it| &it.robot));
    let conflicts = |robot: &RobotId, part: &Entry| {
        *robot == commit.holder.robot || matches!(part, Entry::Revise(_)) && named.contains(robot)
    };
    parts.iter().all(|part| part.commit().is_some_and(|it| !conflicts(&it.holder.robot, part)))
}

impl State {
    pub(super) fn check_batch(&self, Batch { parts, crossings }: &Batch) -> Result<(), Refusal> {
        for (place, part) in parts.iter().enumerate() {
            let commit = part.commit().ok_or_else(|| Refusal::invalid("a part is not a plan"))?;
            self.check(part)?;
            require(can_follow(&parts[..place], commit), "a part names a plan that is replaced")?;
        }
        let joins_two =
            |it: &Crossing| it.waiter != it.leader && it.waiter.max(it.leader) < parts.len();
        if !crossings.iter().all(joins_two) {
            return Err(Refusal::invalid("a crossing does not name two of the parts"));
        }
        require(!parts.is_empty(), "it has no plans")
    }

    pub(super) fn commit_batch(&mut self, Batch { parts, crossings }: &Batch) {
        for (place, part) in parts.iter().enumerate() {
            // The entry itself has counted for the first.
            if place > 0 {
                self.numbering.advance();
            }
            self.take_effect(part);
        }
        for Crossing { waiter, leader, gates } in crossings {
            if let [Some(waiter), Some(leader)] = [waiter, leader].map(|&it| parts[it].commit()) {
                self.schedule.cross(waiter, leader, gates);
            }
        }
    }
}
