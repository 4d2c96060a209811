//! Algorithm 1: ask each neighbour for its state, and swap goals where that lowers the cost.
//!
//! Pairwise swaps can end well above the optimum. So before it sets out, a robot with nobody left
//! to ask may also make a swap that costs, if a second swap would more than pay for it.

use std::collections::BTreeMap;

use baton_model::{
    RobotId,
    swarm::{Sighting, Vector},
};

use super::{
    Agent,
    message::{Kind, Status},
};

/// A swap must save this many square spacings, so that rounding cannot swap for ever.
const LEAST_GAIN: f64 = 1e-6;
/// The share of its top speed below which a robot does not slow down for its neighbours.
const SLOWEST: f64 = 0.25;
/// With a new formation a robot stands until it has heard of no swap for this many retries,
/// since the first swaps would waste its first legs. It never stands for more than the second.
const CALM: f64 = 6.0;
const LONGEST_START: f64 = 50.0;
/// Swaps that cost, for each robot and formation. The limit keeps them from going on for ever.
const DETOURS: u32 = 3;
/// How many of the cheapest swaps are tried as the first of two.
const DETOURS_WEIGHED: usize = 12;

/// A robot's position and goal.
type Assignment = (Vector, Option<Vector>);

#[derive(Debug, Default)]
pub(super) struct Neighbourhood {
    /// The paper's proximity set C.
    neighbours: BTreeMap<RobotId, Neighbour>,
    /// When it was scanned; none if not since the last new goal.
    seen_at: Option<f64>,
    /// The neighbour that was asked last, and until when its answer is waited for.
    asked: Option<(RobotId, f64)>,
    /// When the formation came, until the robot has set out.
    starting_since: Option<f64>,
    /// When its own goal or a neighbour's last changed.
    calm_since: f64,
    detours_left: u32,
    /// When to look for a detour; none if it has looked since the last change.
    look_at: Option<f64>,
    /// The neighbour with whom a detour would begin.
    detour: Option<RobotId>,
}

#[derive(Debug, Default)]
struct Neighbour {
    /// When to ask it, if it is in the paper's update list U.
    ask_at: Option<f64>,
    heard: Option<Assignment>,
    /// When it could be at its goal.
    arrives: f64,
}

impl Neighbourhood {
    pub fn begin(&mut self, now: f64) {
        (self.starting_since, self.detours_left) = (Some(now), DETOURS);
        self.ask_all_again(now);
    }

    /// U = C.
    pub fn ask_all_again(&mut self, now: f64) {
        (self.seen_at, self.calm_since, self.look_at) = (None, now, Some(now));
        self.neighbours.values_mut().for_each(|neighbour| neighbour.ask_at = Some(now));
    }

    pub fn ask_again(&mut self, robot: &RobotId, time: Option<f64>) {
        self.neighbours.get_mut(robot).into_iter().for_each(|neighbour| neighbour.ask_at = time);
    }

    /// A robot that enters C is added to U, and one that leaves C leaves U.
    pub fn see(&mut self, sightings: &[Sighting], now: f64) {
        let mut before = std::mem::take(&mut self.neighbours);
        let new = || Neighbour { ask_at: Some(now), ..Neighbour::default() };
        let kept = |robot: &RobotId| (robot.clone(), before.remove(robot).unwrap_or_else(new));
        self.neighbours = sightings.iter().map(|sighting| &sighting.robot).map(kept).collect();
        self.seen_at = Some(now);
    }

    pub fn hear(&mut self, robot: &RobotId, status: &Status, now: f64) {
        if let Some(neighbour) = self.neighbours.get_mut(robot) {
            if neighbour.heard.is_none_or(|(_, goal)| goal != status.goal) {
                (self.calm_since, self.look_at) = (now, Some(now));
            }
            neighbour.heard = Some((status.end(), status.goal));
            neighbour.arrives = now + status.time_left;
        }
    }

    /// The most that swapping with `robot`, and then with one more neighbour, would gain.
    fn gain_in_two(&self, own: Assignment, robot: &RobotId, other: Assignment) -> f64 {
        let thirds = self.neighbours.iter().filter(|it| it.0 != robot).filter_map(|it| it.1.heard);
        gain(own, other) + thirds.map(|third| gain((own.0, other.1), third)).fold(0.0, f64::max)
    }

    fn best_detour(&self, own: Assignment) -> Option<(&RobotId, f64)> {
        let heard = self.neighbours.iter().filter_map(|(robot, it)| Some((robot, it.heard?)));
        let mut firsts: Vec<_> = heard.filter(|(_, other)| other.1 != own.1).collect();
        firsts.sort_by(|a, b| gain(own, b.1).total_cmp(&gain(own, a.1)));
        let weighed = firsts.into_iter().take(DETOURS_WEIGHED);
        let gains = weighed.map(|(robot, other)| (robot, self.gain_in_two(own, robot, other)));
        gains.max_by(|a, b| a.1.total_cmp(&b.1))
    }

    pub fn is_open(&self) -> bool {
        self.seen_at.is_none() || self.neighbours.values().any(|it| it.ask_at.is_some())
    }
}

/// How much an exchange of goals lowers the sum of squared distances left, which is equation 16.
/// With two goals that is -2 u·w, and with one it says which robot is nearer: the paper's cases.
fn gain(one: Assignment, other: Assignment) -> f64 {
    let cost =
        |from: Vector, goal: Option<Vector>| goal.map_or(0.0, |to| (to - from).dot(to - from));
    match (one.1, other.1) {
        (Some(own), Some(theirs)) => -2.0 * (other.0 - one.0).dot(theirs - own),
        _ => {
            cost(one.0, one.1) + cost(other.0, other.1)
                - cost(one.0, other.1)
                - cost(other.0, one.1)
        }
    }
}

impl Agent {
    pub(super) fn next_question(&self) -> Option<f64> {
        let due = self.neighbourhood.neighbours.values().filter_map(|neighbour| neighbour.ask_at);
        let waited = self.neighbourhood.asked.as_ref().map_or(0.0, |asked| asked.1);
        due.reduce(f64::min).map(|due| due.max(waited))
    }

    /// When to look for a detour. Neighbours look at different times, so that one goes first.
    pub(super) fn next_look(&self) -> Option<f64> {
        let neighbourhood = &self.neighbourhood;
        let may = neighbourhood.starting_since.is_some()
            && neighbourhood.detours_left > 0
            && !neighbourhood.is_open();
        neighbourhood.look_at.filter(|_| may).map(|time| time + self.look_after * self.retry())
    }

    pub(super) fn look_for_detour_if_due(&mut self) {
        if self.memory.swap.is_some() || self.next_look().is_none_or(|time| self.now < time) {
            return;
        }
        let best = self.neighbourhood.best_detour((self.track.end(), self.memory.goal));
        let robot = best.filter(|best| self.is_worthwhile(best.1)).map(|best| best.0.clone());
        robot.iter().for_each(|robot| self.neighbourhood.ask_again(robot, Some(self.now)));
        (self.neighbourhood.detour, self.neighbourhood.look_at) = (robot, None);
    }

    fn is_worthwhile(&self, gain: f64) -> bool {
        gain > LEAST_GAIN * self.config.rules.spacing.powi(2)
    }

    /// "For j in U: request x_j and f_j." The most promising goes first, which saves swaps.
    pub(super) fn ask_next_neighbour(&mut self) {
        let (now, own) = (self.now, (self.track.end(), self.memory.goal));
        if self.sets_out_at().is_some_and(|time| time <= now) {
            self.neighbourhood.starting_since = None;
        }
        if self.memory.swap.is_some() || self.next_question().is_none_or(|time| now < time) {
            return;
        }
        let Some(seen_at) = self.neighbourhood.seen_at else { return };
        if now - seen_at > 2.0 * self.retry() {
            return;
        }
        let due = self
            .neighbourhood
            .neighbours
            .iter()
            .filter(|it| it.1.ask_at.is_some_and(|at| at <= now));
        let promise = |it: &Neighbour| it.heard.map_or(0.0, |heard| gain(own, heard));
        let best = due.max_by(|a, b| promise(a.1).total_cmp(&promise(b.1)));
        let Some(robot) = best.map(|(robot, _)| robot.clone()) else { return };
        let again = self.after(2.0..3.0);
        self.neighbourhood.ask_again(&robot, Some(again));
        self.neighbourhood.asked = Some((robot.clone(), self.after(0.3..0.5)));
        self.send(&robot, Kind::Ask { wish: None, push: None });
    }

    /// The paper's test. A swap that cannot be offered now leaves the neighbour in U.
    pub(super) fn consider_swap(&mut self, robot: &RobotId, status: &Status) {
        self.neighbourhood.asked.take_if(|asked| asked.0 == *robot);
        let (own, other) = ((self.track.end(), self.memory.goal), (status.end(), status.goal));
        let mut gain = gain(own, other);
        if self.neighbourhood.detour.take_if(|first| first == robot).is_some() {
            gain = self.neighbourhood.gain_in_two(own, robot, other);
            self.neighbourhood.detours_left = self.neighbourhood.detours_left.saturating_sub(1);
        }
        let is_wanted = status.formation == self.memory.formation && self.is_worthwhile(gain);
        let again = is_wanted.then(|| self.after(0.2..1.5));
        self.neighbourhood.ask_again(robot, again);
        if is_wanted {
            self.offer(robot, status);
        }
    }

    /// When the robot may set out for its goal in a new formation, unless it has.
    pub(super) fn sets_out_at(&self) -> Option<f64> {
        let latest = self.neighbourhood.starting_since? + LONGEST_START * self.retry();
        let calm = self.neighbourhood.calm_since + CALM * self.retry();
        Some(if self.neighbourhood.is_open() { latest } else { calm.min(latest) })
    }

    /// Equation 15, with the final time that the neighbour furthest from its goal can keep. The
    /// paper's fixed final time could ask for more than the top speed after a swap.
    pub(super) fn speed_to_goal(&self) -> f64 {
        let (top, neighbours) = (self.config.max_speed, self.neighbourhood.neighbours.values());
        let left = self.memory.goal.map_or(0.0, |goal| goal.distance(self.track.end()));
        #[cfg(feature = "unguarded")]
        if let Some(end) = self.config.final_time {
            return (left / (end - self.now).max(0.1)).clamp(0.01, top);
        }
        let time = neighbours.map(|it| it.arrives - self.now).fold(f64::MIN_POSITIVE, f64::max);
        (left / time).clamp(SLOWEST * top, top)
    }
}
