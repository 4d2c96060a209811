//! The guard: no leg is driven until it is known to be clear of all that others may drive.
//!
//! The agent first makes its wish part of what it tells anyone who asks. Only then does it scan,
//! and ask each robot that is near for its claim. Of two robots with legs that conflict, the one
//! that wished later therefore either sees the other's leg, or sees the other too far away to have
//! such a leg. No time enters that argument: a late or lost answer only keeps the robot waiting.

use std::collections::BTreeMap;

use baton_model::{
    RobotId,
    swarm::{Sighting, Vector},
};

use super::{
    Agent,
    geometry::{Segment, apart_from_line, bisect},
    message::{Kind, Stamp, Status},
};

/// A leg that is cut short ends this many spacings from the other's claim.
const STAND_OFF: f64 = 1.01;
/// A leg that is cut to less than this share of a stride is not worth driving.
const SHORTEST_LEG: f64 = 0.05;
const MOST_LEGS: usize = 4;
const LONGEST_BACK_OFF: f64 = 5.0;
/// Goals may be exactly one spacing apart, which rounding must not forbid.
pub(super) const ROUNDING: f64 = 1e-7;

#[derive(Debug, Default)]
pub(super) struct Guard {
    wish: Option<Wish>,
    wish_at: f64,
    /// The robots that stopped the last wish.
    blockers: Vec<RobotId>,
}

#[derive(Debug)]
struct Wish {
    id: Stamp,
    leg: Segment,
    /// The last scan from before the wish, which says nothing about it.
    stale_scan: u64,
    /// The robots that must answer; none until a scan has come.
    near: Option<Vec<RobotId>>,
    /// How much of the leg each answer leaves clear.
    clear: BTreeMap<RobotId, f64>,
}

impl Guard {
    pub fn is_asking(&self) -> bool {
        self.wish.is_some()
    }

    pub fn wished(&self) -> Option<Vector> {
        self.wish.as_ref().map(|wish| wish.leg[1])
    }

    /// By how much to stretch the pause between scans. Silence may mean that the network is full.
    pub fn back_off(&self, scans_asked: u64) -> f64 {
        let tries = self.wish.as_ref().map_or(0, |wish| scans_asked - wish.stale_scan);
        (tries as f64 / 2.0).clamp(1.0, LONGEST_BACK_OFF)
    }

    pub fn withdraw(&mut self) {
        self.wish = None;
    }

    pub fn waits_for(&self) -> Vec<RobotId> {
        let silent = self.wish.iter().flat_map(Wish::silent);
        let silent = silent.filter(|robot| !self.blockers.contains(robot));
        self.blockers.iter().chain(silent).cloned().collect()
    }
}

impl Wish {
    fn silent(&self) -> impl Iterator<Item = &RobotId> {
        self.near.iter().flatten().filter(|robot| !self.clear.contains_key(*robot))
    }
}

impl Agent {
    /// When to look again whether there is a leg to wish for.
    pub(super) fn next_wish(&self) -> Option<f64> {
        let times = [Some(self.guard.wish_at), self.make_way.yields_until(), self.sets_out_at()];
        times.into_iter().flatten().filter(|&time| time > self.now).reduce(f64::min)
    }

    pub(super) fn wish_if_due(&mut self) {
        let (stride, ahead) = (self.config.rules.stride, self.track.length());
        let has_room = ahead <= stride / 2.0 && self.track.leg_count() < MOST_LEGS;
        if self.guard.is_asking() || self.now < self.guard.wish_at || !has_room {
            return;
        }
        let Some(target) = self.target() else { return self.guard.blockers.clear() };
        let leg = [self.track.end(), self.track.end().advanced(target, stride - ahead)];
        if self.swap_allows(leg[1]) {
            // A wish is numbered by the scan that follows it.
            let id = Stamp { life: self.incarnation.0, count: self.scans_asked + 1 };
            let (stale_scan, clear) = (self.scans_asked, BTreeMap::new());
            self.guard.wish = Some(Wish { id, leg, stale_scan, near: None, clear });
            self.scan_at = self.now;
        }
    }

    pub(super) fn ask_for_claims(&mut self, scan: u64, sightings: &[Sighting]) {
        let within = self.config.rules.guard_distance();
        let Some(wish) = self.guard.wish.as_mut().filter(|wish| scan > wish.stale_scan) else {
            return;
        };
        let near = sightings.iter().filter(|sighting| sighting.distance <= within);
        wish.near = Some(near.map(|sighting| sighting.robot.clone()).collect());
        let (id, silent) = (wish.id, wish.silent().cloned().collect::<Vec<_>>());
        for robot in silent {
            self.send(&robot, Kind::Ask { wish: Some(id), push: self.push() });
        }
        self.drive_if_clear();
    }

    pub(super) fn take_claim(&mut self, from: &RobotId, id: Stamp, status: &Status) {
        let Some(wish) = self.guard.wish.as_mut().filter(|wish| wish.id == id) else { return };
        let clear = clear_length(wish.leg, status, self.config.rules.spacing);
        #[cfg(feature = "unguarded")]
        let clear = if self.config.unguarded { f64::INFINITY } else { clear };
        wish.clear.insert(from.clone(), clear);
        self.drive_if_clear();
    }

    fn drive_if_clear(&mut self) {
        let is_answered = |wish: &mut Wish| wish.near.is_some() && wish.silent().next().is_none();
        let Some(Wish { leg: [from, to], clear, .. }) = self.guard.wish.take_if(is_answered) else {
            return;
        };
        let shortest = self.config.rules.stride * SHORTEST_LEG;
        let length = clear.values().copied().fold(f64::INFINITY, f64::min);
        self.guard.blockers =
            clear.into_iter().filter(|it| it.1 < shortest).map(|it| it.0).collect();
        if length < shortest {
            // Two wishes may have stopped each other, so each comes again at a random time.
            self.guard.wish_at = self.after(0.5..1.5);
            return self.note_blocked();
        }
        let to = from.advanced(to, length);
        let speed = self.speed();
        self.note_progress([from, to]);
        self.drive(to, speed);
    }
}

/// How much of a leg keeps clear of another robot's claim and wish; infinite if all does.
fn clear_length([from, to]: Segment, other: &Status, spacing: f64) -> f64 {
    // Robots that began nearer than the spacing may part, but not close in.
    let present = apart_from_line([from, from], &other.claim) - 1e-12;
    let line: Vec<Vector> = other.claim.iter().copied().chain(other.wish).collect();
    let keeps = |end, least: f64| apart_from_line([from, end], &line) >= least.min(present);
    if keeps(to, spacing - ROUNDING) {
        return f64::INFINITY;
    }
    let [clear, _] =
        bisect(from.distance(to), |length| keeps(from.advanced(to, length), spacing * STAND_OFF));
    clear
}
