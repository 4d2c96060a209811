//! The exchange of two goals, as a two-phase commit: offer, accept, verdict, close.
//!
//! The swap happens at one instant, when the proposer saves its commit. Each stage is saved before
//! it is told, so no loss, repeat or restart can drop or double a goal.
//!
//! The handshake must also end, although robots talk only in range. So the partner stands while in
//! doubt, and the proposer stays within range of it until it closes. A partner that is seen out of
//! range has driven a new leg: it is not in doubt, and its changed stamp voids the offer.

use baton_model::{
    RobotId,
    swarm::{Sighting, Vector},
};

use super::{
    Agent,
    memory::{Stage, Swap},
    message::{Kind, Stamp, Status},
};

/// An offer that has no answer after this many scans is aborted.
const OFFER_FOR: u64 = 10;

impl Agent {
    pub(super) fn offer(&mut self, partner: &RobotId, status: &Status) {
        let stay_in_range = self.track.claim().iter().all(|&at| self.is_heard(at, &status.claim));
        if self.memory.swap.is_some() || status.is_swapping || !stay_in_range {
            return;
        }
        self.begin_swap(partner, self.stamp(), status, Stage::Offered { to: status.stamp });
    }

    pub(super) fn take_offer(&mut self, from: &RobotId, swap: Stamp, to: Stamp, status: &Status) {
        let is_free = self.memory.swap.is_none() && status.formation == self.memory.formation;
        if self.stage_of(from, swap) == Some(Stage::Accepted) {
            self.send_swap_stage();
        } else if to == self.stamp() && is_free {
            self.begin_swap(from, swap, status, Stage::Accepted);
        } else {
            self.send(from, Kind::Close { swap });
        }
    }

    pub(super) fn take_acceptance(&mut self, from: &RobotId, swap: Stamp) {
        if let Some(Stage::Offered { .. }) = self.stage_of(from, swap) {
            return self.decide(true);
        }
        let commit = self.memory.committed.get(from) == Some(&swap);
        self.send(from, Kind::Verdict { swap, commit });
    }

    pub(super) fn take_verdict(&mut self, from: &RobotId, swap: Stamp, commit: bool) {
        if self.stage_of(from, swap) == Some(Stage::Accepted) {
            let goal = self.memory.swap.as_ref().and_then(|swap| swap.goal);
            self.set_swap(None);
            if commit {
                self.take_goal(goal);
                self.neighbourhood.ask_again(from, None);
            }
        }
        // The verdict may have overtaken its offer, which must not be accepted after the close.
        self.changes += 1;
        self.send(from, Kind::Close { swap });
    }

    pub(super) fn take_close(&mut self, from: &RobotId, swap: Stamp) {
        if self.stage_of(from, swap).is_some_and(|stage| stage != Stage::Accepted) {
            self.set_swap(None);
        }
    }

    /// Says the last word again, if the partner can hear it.
    pub(super) fn repeat_swap(&mut self, scan: u64, sightings: &[Sighting]) {
        let Some(swap) = self.memory.swap.as_ref().filter(|_| scan > self.scans_before_swap) else {
            return;
        };
        let is_in_range = sightings.iter().any(|sighting| sighting.robot == swap.partner);
        match swap.stage {
            Stage::Accepted if !is_in_range => {}
            _ if !is_in_range => self.set_swap(None),
            Stage::Offered { .. } if scan - self.scans_before_swap > OFFER_FOR => {
                self.decide(false)
            }
            _ => self.send_swap_stage(),
        }
    }

    /// Whether a swap that is under way lets the robot drive to a point.
    pub(super) fn swap_allows(&self, point: Vector) -> bool {
        self.memory.swap.as_ref().is_none_or(|swap| {
            matches!(swap.stage, Stage::Decided { .. }) && self.is_heard(point, &swap.claim)
        })
    }

    pub(super) fn set_swap(&mut self, swap: Option<Swap>) {
        (self.memory.swap, self.is_unsaved) = (swap, true);
        self.changes += 1;
    }

    fn begin_swap(&mut self, partner: &RobotId, id: Stamp, status: &Status, stage: Stage) {
        let (partner, goal, claim) = (partner.clone(), status.goal, status.claim.clone());
        self.set_swap(Some(Swap { partner, id, goal, claim, stage }));
        self.guard.withdraw();
        (self.scans_before_swap, self.scan_at) = (self.scans_asked, self.after(1.0..2.0));
        self.send_swap_stage();
    }

    fn decide(&mut self, commit: bool) {
        let Some(swap) = self.memory.swap.take() else { return };
        if commit {
            self.memory.committed.insert(swap.partner.clone(), swap.id);
            self.memory.tally.swaps += 1;
            self.take_goal(swap.goal);
            // If this was a detour and its second swap fails, asking again undoes it.
            let later = self.after(1.0..2.0);
            self.neighbourhood.ask_again(&swap.partner, Some(later));
        }
        self.set_swap(Some(Swap { stage: Stage::Decided { commit }, ..swap }));
        self.send_swap_stage();
    }

    fn send_swap_stage(&mut self) {
        let Some(Swap { partner, id: swap, stage, .. }) = self.memory.swap.clone() else { return };
        let kind = match stage {
            Stage::Offered { to } => Kind::Offer { swap, to },
            Stage::Accepted => Kind::Accept { swap },
            Stage::Decided { commit } => Kind::Verdict { swap, commit },
        };
        self.send(&partner, kind);
    }

    fn stage_of(&self, partner: &RobotId, id: Stamp) -> Option<Stage> {
        let swap = self.memory.swap.as_ref()?;
        (swap.partner == *partner && swap.id == id).then_some(swap.stage)
    }

    /// Whether a robot at `point` is in range of one that is anywhere in `claim`.
    fn is_heard(&self, point: Vector, claim: &[Vector]) -> bool {
        let rules = &self.config.rules;
        claim.iter().all(|&other| point.distance(other) < rules.range - 2.0 * rules.tracking_error)
    }
}
