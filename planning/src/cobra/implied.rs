//! Leaving out the gates of a new plan that committed gates imply.
//!
//! If C waits for B to pass a place, and B for A, then C need not wait for A. In a busy aisle that
//! holds for most robots, and each that is left out is one fewer to ask, to store and to forecast.
//!
//! All of it rests on one step: a robot that has reported `until` has passed each of its gates that
//! stands before `until`, so their leaders have reported theirs.

use super::{Gate, gates::Link, schedule::Waits};

/// One of the new plan's gates, and the other robot's place in the forecast.
pub(super) type Found = (usize, Gate);

impl Waits {
    fn firsts(&self) -> Vec<usize> {
        self.own.iter().map(|links| links.start).collect()
    }

    /// Of the gates at which the new plan waits, those that it must keep.
    pub fn needed_behind(&self, mut gates: Vec<Found>) -> Vec<Found> {
        gates.sort_by(|a, b| a.1.stop.total_cmp(&b.1.stop));
        // How far each robot is known to have come, and the first of its links that is not followed.
        let mut known = vec![f64::NEG_INFINITY; self.own.len()];
        let (mut next, mut raised) = (self.firsts(), Vec::new());
        gates.retain(|&(leader, Gate { until, .. })| {
            if until <= known[leader] {
                return false;
            }
            known[leader] = until;
            raised.push(leader);
            while let Some(robot) = raised.pop() {
                let reached = known[robot];
                let left = &self.links[next[robot]..self.own[robot].end];
                for link in left.iter().take_while(|it| it.gate.stop < reached) {
                    next[robot] += 1;
                    if link.gate.until > known[link.leader] {
                        known[link.leader] = link.gate.until;
                        raised.push(link.leader);
                    }
                }
            }
            true
        });
        gates
    }

    /// Of the gates at which others are to wait for the new plan, those that they must be given.
    pub fn needed_ahead(&self, mut gates: Vec<Found>) -> Vec<Found> {
        let mut followers = vec![Follower::default(); self.own.len()];
        gates.sort_by(|a, b| b.1.stop.total_cmp(&a.1.stop));
        gates.iter().for_each(|&(waiter, gate)| followers[waiter].offered.push(gate));
        followers.iter_mut().for_each(Follower::look_ahead);
        let (mut needed, mut next) = (Vec::new(), self.firsts());
        for (waiter, end) in self.runs.iter().map(|it| (it.0 as usize, it.1 as usize)) {
            let run = std::mem::replace(&mut next[waiter], end)..end;
            for &Link { gate: Gate { stop, until }, leader } in &self.links[run] {
                followers[leader].come_to(until, |gate| needed.push((leader, gate)));
                if followers[leader].most > followers[waiter].most {
                    let until = followers[leader].awaited_before(until);
                    followers[waiter].come_to(stop, |gate| needed.push((waiter, gate)));
                    followers[waiter].waits(Gate { stop, until });
                }
            }
        }
        for (waiter, follower) in followers.iter_mut().enumerate() {
            follower.come_to(f64::INFINITY, |gate| needed.push((waiter, gate)));
        }
        needed
    }
}

/// How a robot waits for the new plan, whether by gates of its own or behind other robots.
#[derive(Clone)]
struct Follower {
    /// The gates that it is yet to come to, furthest first, and where the nearest stands.
    offered: Vec<Gate>,
    nearest: f64,
    /// Where it waits so far, rising in both distances, and for how much of the new plan at most.
    waits: Vec<Gate>,
    most: f64,
}

impl Default for Follower {
    fn default() -> Self {
        let (offered, waits) = Default::default();
        Self { offered, nearest: f64::INFINITY, waits, most: f64::NEG_INFINITY }
    }
}

impl Follower {
    fn look_ahead(&mut self) {
        self.nearest = self.offered.last().map_or(f64::INFINITY, |gate| gate.stop);
    }

    /// Takes the offered gates before a distance, and keeps those that are news.
    #[inline]
    fn come_to(&mut self, distance: f64, mut keep: impl FnMut(Gate)) {
        while self.nearest < distance
            && let Some(gate) = self.offered.pop()
        {
            self.look_ahead();
            if self.waits(gate) {
                keep(gate);
            }
        }
    }

    fn waits(&mut self, gate: Gate) -> bool {
        let is_news = gate.until > self.most;
        if is_news {
            self.waits.push(gate);
            self.most = gate.until;
        }
        is_news
    }

    fn awaited_before(&self, distance: f64) -> f64 {
        let last = self.waits.iter().rfind(|gate| gate.stop < distance);
        last.map_or(f64::NEG_INFINITY, |gate| gate.until)
    }
}

#[cfg(test)]
mod tests {
    use baton_model::{Path, PlanId, Point, RobotId};
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::{
        super::{Forecast, Gates, Margins, Neighbour, Precedence, Underway},
        *,
    };

    /// The new plan's robot. The others are numbered below it.
    const NEW: usize = 6;

    /// A waiter, a leader and their gate.
    type Wait = (usize, usize, Gate);

    /// How far each robot gets at most if one stands at a distance for good.
    fn furthest(waits: &[Wait], standing: usize, at: f64) -> [f64; NEW + 1] {
        let mut reached = [f64::INFINITY; NEW + 1];
        reached[standing] = at;
        while let Some((waiter, _, gate)) = (waits.iter())
            .find(|(waiter, leader, it)| reached[*leader] < it.until && reached[*waiter] > it.stop)
        {
            reached[*waiter] = gate.stop;
        }
        reached
    }

    fn holds(waits: &[Wait], &(waiter, leader, gate): &Wait) -> bool {
        furthest(waits, leader, gate.until - 0.5)[waiter] <= gate.stop
    }

    #[test]
    fn the_gates_that_are_left_out_hold_all_the_same() {
        let path = Path::at_speed([Point::new(0.0, 0.0), Point::new(40.0, 0.0)], 1.0).unwrap();
        let robots: [RobotId; NEW] = std::array::from_fn(|it| it.to_string().parse().unwrap());
        let (mut offered, mut kept) = ([0; 2], [0; 2]);
        for seed in 0..300 {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            // Whole numbers make ties. No gate opens later than it is due, so there is no ring.
            let waits = (0..200).map(|_| {
                let [waiter, leader] = [(); 2].map(|()| random.random_range(0..=NEW));
                let stop = f64::from(random.random_range(1..20));
                let until = (stop - f64::from(random.random_range(0..8))).max(1.0);
                (waiter, leader, Gate { stop, until })
            });
            let (own, mut waits): (Vec<Wait>, Vec<Wait>) =
                waits.filter(|it| it.0 != it.1).partition(|it| it.0.max(it.1) == NEW);
            let gates = [0; NEW].map(|_| Gates::default());
            let gates = waits.iter().fold(gates, |mut gates, &(waiter, leader, gate)| {
                let (robot, plan) = (robots[leader].clone(), PlanId(1 + leader as u64));
                gates[waiter].add(Precedence { robot, plan, gates: [gate].into() });
                gates
            });
            let neighbours: [_; NEW] = std::array::from_fn(|it| {
                let plan = Underway::new(PlanId(1 + it as u64), &path, &gates[it]);
                Neighbour::new(&robots[it], 0.5, path.start(), Some(plan))
            });
            let known = Forecast::new(&neighbours, Margins::new(0.0)).unwrap().waits;
            let behind = Vec::from_iter(own.iter().filter(|it| it.0 == NEW).map(|it| (it.1, it.2)));
            let ahead = Vec::from_iter(own.iter().filter(|it| it.1 == NEW).map(|it| (it.0, it.2)));
            offered = [offered[0] + behind.len(), offered[1] + ahead.len()];
            let (behind, ahead) = (known.needed_behind(behind), known.needed_ahead(ahead));
            kept = [kept[0] + behind.len(), kept[1] + ahead.len()];
            waits.extend(behind.iter().map(|&(leader, gate)| (NEW, leader, gate)));
            waits.extend(ahead.iter().map(|&(waiter, gate)| (waiter, NEW, gate)));
            assert!(own.iter().all(|wait| holds(&waits, wait)), "seed {seed}");
        }
        assert!([0, 1].iter().all(|&it| 4 * kept[it] < 3 * offered[it]), "{kept:?} of {offered:?}");
    }
}
