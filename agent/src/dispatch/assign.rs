//! Finding robots for the tasks that name none.

use std::collections::{BTreeMap, BTreeSet};

use baton_model::RobotId;

use super::fleet::Dispatch;
use crate::ledger::{Assignment, Health, Plan, Rank, Task};

/// Assignments in one entry. More would keep the agent from its own robot for too long.
const MOST_AT_ONCE: usize = 16;
/// Robots whose way to one task is measured, the nearest as the crow flies first.
const MEASURED: usize = 16;

impl<'a> Dispatch<'a> {
    /// The robots that could take a task now, by id.
    pub fn available(self) -> impl Iterator<Item = &'a RobotId> {
        self.fit(move |robot| self.state.is_idle(robot))
    }

    /// The robot that hands the tasks out: the first idle one, or else the first that an urgent task
    /// could take off its trip.
    pub fn dispatcher(self) -> Option<&'a RobotId> {
        self.available().chain(self.fit(|robot| self.is_wanted_urgently(robot))).next()
    }

    pub fn is_wanted_urgently(self, robot: &RobotId) -> bool {
        self.state.urgent_tasks().next().is_some_and(|it| self.state.can_preempt(robot, &it.order))
    }

    fn fit(self, is_wanted: impl Fn(&RobotId) -> bool) -> impl Iterator<Item = &'a RobotId> {
        let is_fit =
            move |robot: &&RobotId| matches!(self.health(robot), Health::Fit | Health::Blocked);
        self.state.members().keys().filter(move |robot| is_wanted(robot)).filter(is_fit)
    }

    /// Gives each task, by priority and age, to the nearest idle robot that can do it. If there is
    /// none, an urgent task gets the nearest that it may take off its trip.
    pub fn assignments(self) -> Vec<Assignment> {
        // A way is costly to rule out, and a closure may cut off many tasks from many robots.
        let regions = self.regions();
        let region = |robot: &RobotId| regions.of(self.state.members().get(robot)?.position);
        let mut idle: Vec<_> = self.available().map(|robot| (robot, region(robot))).collect();
        let (mut line, mut hopeless, mut made) =
            (self.first_in_line(), BTreeSet::new(), Vec::<Assignment>::new());
        for task in self.unplaced() {
            if made.len() == MOST_AT_ONCE {
                break;
            }
            if idle.is_empty() && !task.order.preempt {
                continue;
            }
            let endpoint = task.visit().stop.endpoint.as_str();
            // A robot would only stand in line for it, and could be doing something else.
            if line.get(endpoint).is_some_and(|rank| *rank < task.rank()) {
                continue;
            }
            let stops: Vec<_> = task.order.visits().map(|visit| &visit.stop.endpoint).collect();
            let nearest = (!hopeless.contains(&stops)).then(|| {
                let region = regions.of(task.visit().goal);
                self.nearest(task, idle.iter().filter(|it| it.1 == region).map(|it| it.0))
            });
            let preempted = || {
                let is_new = |robot: &RobotId| made.iter().all(|it| it.robot != *robot);
                let busy = |robot: &RobotId| !self.state.is_idle(robot) && is_new(robot);
                self.nearest(
                    task,
                    self.fit(|it| self.state.can_preempt(it, &task.order) && busy(it)),
                )
            };
            let Some(robot) = nearest.flatten().or_else(|| task.order.preempt.then(preempted)?)
            else {
                hopeless.insert(stops);
                continue;
            };
            idle.retain(|other| other.0 != robot);
            line.insert(endpoint, task.rank());
            let (task, after) = (task.order.id.clone(), task.assignments);
            made.push(Assignment { task, after, robot: robot.clone() });
        }
        made
    }

    /// For each endpoint, the rank of the most urgent task that has it or is about to set out for it.
    fn first_in_line(self) -> BTreeMap<&'a str, Rank> {
        let acting = self.state.members().keys().filter(|robot| self.will_act(robot));
        let mut line = BTreeMap::new();
        for task in acting.filter_map(|robot| self.state.tasks.next(robot)) {
            let first = line.entry(task.visit().stop.endpoint.as_str()).or_insert(task.rank());
            *first = task.rank().min(*first);
        }
        line
    }

    /// Tasks for any robot that have one, and have not begun.
    fn assigned(self) -> impl Iterator<Item = &'a Task> {
        let queue = move |robot| self.state.tasks.queue(Some(robot));
        self.state.members().keys().flat_map(queue).filter(|task| task.is_movable())
    }

    /// The tasks that have no robot, or one that will not get to them soon, most urgent first.
    fn unplaced(self) -> Vec<&'a Task> {
        let is_stranded = |task: &&Task| {
            let Some(robot) = &task.robot else { return true };
            let (endpoint, goal) = (&task.visit().stop.endpoint, task.visit().goal);
            self.state.tasks.ahead_of(task).is_some()
                || match self.health(robot) {
                    Health::Out => true,
                    Health::Blocked => self.cut_off(robot, endpoint, goal).is_some(),
                    Health::Fit | Health::Unknown => false,
                }
        };
        let stranded = self.assigned().filter(is_stranded);
        let mut tasks: Vec<_> = self.state.tasks.queue(None).chain(stranded).collect();
        tasks.sort_by_key(|task| task.rank());
        tasks
    }

    fn nearest(self, task: &Task, idle: impl Iterator<Item = &'a RobotId>) -> Option<&'a RobotId> {
        let (endpoint, goal) = (&task.visit().stop.endpoint, task.visit().goal);
        let place = |robot| {
            let me = self.state.members().get(robot)?;
            let on_path = |plan: &Plan| plan.path.position_at(self.health_source.driven(robot, me));
            Some((me.plan.as_ref().map_or(me.position, on_path), robot))
        };
        let placed = idle.filter_map(place);
        let mut able: Vec<_> = placed
            .filter(|(at, robot)| task.order.out_of_reach(self.site, robot, *at).is_none())
            .collect();
        able.sort_by(|a, b| a.0.distance(goal).total_cmp(&b.0.distance(goal)));
        let (mut best, mut measured) = (None::<(f64, &RobotId)>, 0);
        for (at, robot) in able {
            if measured == MEASURED || best.is_some_and(|(trip, _)| trip <= at.distance(goal)) {
                break;
            }
            if self.cut_off(robot, endpoint, goal).is_none() {
                let trip = self.site.trip(at, goal);
                best = best.filter(|(shortest, _)| *shortest <= trip).or(Some((trip, robot)));
                measured += 1;
            }
        }
        best.map(|(_, robot)| robot)
    }
}
