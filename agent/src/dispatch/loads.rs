//! How much work is on its way to each endpoint, and what that means for one more task.

use std::collections::BTreeMap;

use baton_model::{Body, Infrastructure, RobotId};

use super::fleet::Dispatch;
use crate::ledger::{Rank, Task, Visit};

/// Seconds that a stop is taken to wait for its confirmation.
const CONFIRMATION: f64 = 30.0;
/// A task is handed out if its robot would queue for at most so many seconds at each stop, plus this
/// share of the time until it gets there, since that estimate may be off.
const QUEUE: f64 = 6.0;
const DOUBT: f64 = 0.3;
/// What a second of work that is already bound for a task's stops adds to its cost. It feeds the
/// stations evenly while none has a queue.
const EVENNESS: f64 = 0.3;

/// The seconds of work that are bound for each endpoint, each with its task's rank.
#[derive(Debug)]
pub(super) struct Loads<'a> {
    site: &'a Infrastructure,
    by_endpoint: BTreeMap<&'a str, Vec<(Rank, f64)>>,
}

impl<'a> Loads<'a> {
    /// Counts the stops that a task has yet to leave. The members of a group share theirs.
    pub fn add(&mut self, task: &'a Task, body: Body, dwell_left: Option<f64>) {
        for (index, visit) in task.visits_left().enumerate() {
            let done = dwell_left.filter(|_| index == 0).map_or(0.0, |left| visit.stay() - left);
            let seconds = service(visit, body) - done.max(0.0);
            let share = seconds / visit.places(self.site).count() as f64;
            for (endpoint, _) in visit.places(self.site) {
                self.by_endpoint.entry(endpoint).or_default().push((task.rank(), share));
            }
        }
    }

    /// What a task's queues add to its cost, for a robot that gets to its first stop in so many seconds.
    /// It fails with a stop that has work enough, where the robot would only stand in line. For an overdue task
    /// only older ones count, or a station that is always busy would hold it back for ever.
    pub fn cost(
        &self,
        (task, is_overdue): (&'a Task, bool),
        body: Body,
        mut time: f64,
    ) -> Result<f64, &'a str> {
        let behind = if is_overdue { task.rank() } else { (task.rank().0, u64::MAX) };
        let (mut cost, mut at) = (0.0, task.visit().goal);
        for visit in task.visits_left() {
            time += std::mem::replace(&mut at, visit.goal).distance(visit.goal) / body.max_speed();
            let loads = visit.places(self.site).map(|it| self.at(it.0, behind));
            let load = loads.reduce(f64::min).unwrap_or(0.0);
            let wait = (load - time).max(0.0);
            if wait > QUEUE + DOUBT * time {
                return Err(visit.name());
            }
            cost += wait + EVENNESS * load;
            time += wait + visit.stay();
        }
        Ok(cost)
    }

    /// The work at an endpoint that goes before a task of this rank.
    fn at(&self, endpoint: &str, rank: Rank) -> f64 {
        let all = self.by_endpoint.get(endpoint).into_iter().flatten();
        all.filter(|it| it.0 < rank).fold(0.0, |sum, it| sum + it.1)
    }
}

/// The seconds for which one robot takes up a stop, with the time for the next to take its place.
pub(super) fn service(visit: &Visit, body: Body) -> f64 {
    visit.stay().max(if visit.stop.confirm { CONFIRMATION } else { 0.0 }) + exchange(body)
}

/// About how many seconds it takes for a body to leave a stop and the next to enter.
pub(crate) fn exchange(body: Body) -> f64 {
    let speed = body.max_speed();
    3.0 * body.reach() / speed + body.longest_turn() + body.time_lost([speed, 0.0], 0.0)
}

impl<'a> Dispatch<'a> {
    /// The work of the robots that can be counted on.
    pub(super) fn loads(self) -> Loads<'a> {
        let mut loads = Loads { site: self.site, by_endpoint: BTreeMap::new() };
        for (robot, member) in self.state.members().iter().filter(|it| self.will_act(it.0)) {
            if let Some(task) = self.state.wanted(robot) {
                loads.add(task, member.body, self.dwell_left(robot));
            }
        }
        loads
    }

    /// The seconds for which a robot has yet to stay at its stop, if it is there for a dwell time or
    /// for actions.
    pub fn dwell_left(self, robot: &RobotId) -> Option<f64> {
        let task = self.state.tasks.next(robot).filter(|it| it.wait.dwell || it.wait.actions)?;
        let stay = task.visit().stay();
        Some(self.health_source.pace(robot).dwell_left.map_or(stay, |left| left.min(stay)))
    }
}
