//! Where to go next, and making way when the guard has stopped a robot for good.
//!
//! Algorithm 1 hands a goal to a robot in the way wherever that shortens the trips. Where it does
//! not, the blocked robot *pushes*: it names a short lane towards its goal, and others step straight
//! away from that lane, passing the push on to those in their own way. Whoever blocks such a step
//! is further from the lane, so in open space the outermost can always move. Of two pushes the
//! older is obeyed, so each gets its turn.

use std::ops::Range;

use baton_model::swarm::Vector;
use rand::RngExt;

use super::{
    Agent,
    geometry::{Segment, apart, bisect, nearest_on},
    guard::ROUNDING,
    message::{Push, Status},
};

/// The length of a lane, in spacings.
const LANE: f64 = 1.5;
/// A robot steps this much further than it must. A fixed margin would keep a tight formation astir.
const BERTH: f64 = 1.02;
/// A spare has no goal to draw it out from between two robots that shove it to and fro. So it steps
/// this many spacings further, and askew by up to this slope.
const SPARE_BERTH: f64 = 0.1;
const SPARE_SKEW: f64 = 0.4;
/// A robot that has made way stays there while the lane is within this many spacings.
const WAIT_WITHIN: f64 = 1.3;
/// Retries for which a robot is blocked before it pushes. The chance breaks up cycles of pushes.
const PATIENCE: Range<f64> = 3.0..9.0;

#[derive(Debug, Default)]
pub(super) struct MakeWay {
    /// When to push, if the way to the goal is blocked. Making way for others does not put it off,
    /// or two robots could shove a third to and fro and never give it a turn.
    push_at: Option<f64>,
    newest_ticket: u64,
    pushing: Option<Pushing>,
    yielding: Option<Yielding>,
}

#[derive(Debug, Clone, Copy)]
struct Pushing {
    rank: (u64, u64),
    /// How much of the lane is still to drive.
    left: f64,
}

#[derive(Debug, Clone, Copy)]
struct Yielding {
    push: Push,
    aside: Vector,
    until: f64,
}

impl MakeWay {
    pub fn stop_pushing(&mut self) {
        (self.pushing, self.push_at) = (None, None);
    }

    pub fn yields_until(&self) -> Option<f64> {
        self.yielding.map(|yielding| yielding.until)
    }
}

impl Agent {
    /// Where the next leg should lead, if anywhere.
    pub(super) fn target(&self) -> Option<Vector> {
        let goal = self.memory.goal.filter(|_| self.sets_out_at().is_none_or(|at| at <= self.now));
        let target = self.yielding().map(|yielding| yielding.aside).or(goal);
        target.filter(|&target| target != self.track.end())
    }

    /// The speed for the next leg.
    pub(super) fn speed(&self) -> f64 {
        if self.push().is_some() { self.config.max_speed } else { self.speed_to_goal() }
    }

    /// The push that this robot obeys, or else its own.
    pub(super) fn push(&self) -> Option<Push> {
        self.yielding().map(|yielding| yielding.push).or_else(|| {
            let (Pushing { rank, left }, goal) = self.make_way.pushing.zip(self.memory.goal)?;
            let here = self.track.end();
            (here != goal).then(|| Push { rank, lane: [here, here.advanced(goal, left)] })
        })
    }

    fn yielding(&self) -> Option<Yielding> {
        self.make_way.yielding.filter(|yielding| self.now < yielding.until)
    }

    pub(super) fn note_blocked(&mut self) {
        if self.push().is_some() {
            return;
        }
        let later = self.after(PATIENCE);
        if *self.make_way.push_at.get_or_insert(later) <= self.now {
            self.make_way.newest_ticket = self.make_way.newest_ticket.saturating_add(1);
            let rank = (self.make_way.newest_ticket, self.random.random());
            let trip = self.memory.goal.map_or(0.0, |goal| goal.distance(self.track.end()));
            let left = trip.min(LANE * self.config.rules.spacing);
            self.make_way.pushing = Some(Pushing { rank, left });
        }
    }

    pub(super) fn note_progress(&mut self, [from, to]: Segment) {
        if self.yielding().is_none() {
            self.make_way.push_at = None;
            self.make_way.pushing.iter_mut().for_each(|pushing| pushing.left -= from.distance(to));
            self.make_way
                .pushing
                .take_if(|pushing| pushing.left < 1e-6 || self.memory.goal == Some(to));
        }
    }

    /// Makes way, if this robot stands in the lane or in the way of the sender's wish.
    pub(super) fn take_push(&mut self, push: Push, sender: &Status) {
        self.make_way.newest_ticket = self.make_way.newest_ticket.max(push.rank.0);
        let is_own = self.make_way.pushing.is_some_and(|own| own.rank == push.rank);
        if is_own || self.push().is_some_and(|stronger| stronger.rank < push.rank) {
            return;
        }
        let (here, rules) = (self.track.end(), self.config.rules);
        let from_lane = |point: Vector| point.distance(nearest_on(push.lane, point));
        let wish = [sender.end(), sender.wish.unwrap_or(sender.end())];
        let is_outer = from_lane(here) > from_lane(wish[0]);
        let from_wish = |point| if is_outer { apart([point, point], wish) } else { f64::INFINITY };
        let gap = |point| from_lane(point).min(from_wish(point));
        let obeyed = self.yielding().filter(|yielding| yielding.push.rank == push.rank);
        let aside = match obeyed {
            _ if gap(here) < rules.spacing - ROUNDING / 2.0 => {
                let spare = f64::from(self.memory.goal.is_none());
                let away = self.away_from(push.lane) + self.any_vector() * (spare * SPARE_SKEW);
                let most = 2.0 * (rules.spacing + rules.stride);
                let [_, step] = bisect(most, |step| gap(here + away * step) < rules.spacing);
                here + away * (step * BERTH + spare * SPARE_BERTH * rules.spacing)
            }
            Some(obeyed) if gap(here) < WAIT_WITHIN * rules.spacing => obeyed.aside,
            _ => return,
        };
        if obeyed.is_none() {
            self.guard.withdraw();
        }
        // The pusher speaks once a leg, or once a retry while it is blocked.
        let until = self.now + 3.0 * self.retry() + rules.stride / self.config.max_speed;
        self.make_way.yielding = Some(Yielding { push, aside, until });
    }

    /// The unit vector that leads straight away from a lane. From on the lane, any across it.
    fn away_from(&mut self, lane: Segment) -> Vector {
        let here = self.track.end();
        let mut away = here - nearest_on(lane, here);
        let along = lane[1] - lane[0];
        while away.length() < 1e-6 {
            let any = self.any_vector();
            away = any - along * (any.dot(along) / along.dot(along).max(f64::MIN_POSITIVE));
        }
        away.0[2] *= f64::from(!self.config.rules.is_flat);
        away * (1.0 / away.length().max(1e-6))
    }

    fn any_vector(&mut self) -> Vector {
        let mut any = Vector([(); 3].map(|()| self.random.random_range(-1.0..1.0)));
        any.0[2] *= f64::from(!self.config.rules.is_flat);
        any
    }
}
