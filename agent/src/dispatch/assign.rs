//! Finding robots for the tasks that name none.

use std::{
    cmp::Reverse,
    collections::{BTreeSet, BinaryHeap},
};

use baton_model::{Body, Point, RobotId};

use super::{closures::Regions, energy::Gauge, fitness::unfitness, fleet::Dispatch, loads::Loads};
use crate::ledger::{Assignment, Health, Member, Task};

/// Assignments in one entry. More would keep the agent from its own robot for too long.
const MOST_AT_ONCE: usize = 16;
/// Ways that are measured for one assignment, the shortest as the crow flies first.
const MEASURED: usize = 16;
/// Pairs of a robot and a task that are compared at once. The oldest tasks come first.
const PAIRS: usize = 32_768;
/// A task is overdue once so many later ones for each robot have been handed out.
const OVERTAKES: u64 = 10;
/// A robot counts as a candidate if it is to finish its task within so many seconds.
const SOON: f64 = 8.0;
/// Seconds that are added to its estimate, which leaves out the traffic.
const USUAL_DELAY: f64 = 1.5;

/// The charge that a robot must have to spare for a task, so that its own agent agrees a moment later.
const SPARE_CHARGE: f64 = 0.005;
/// The tasks with a due time that are looked at in one round, the soonest first.
const MOST_PRESSING: usize = 64;

/// A robot that could take a task.
#[derive(Clone, Copy)]
struct Candidate<'a> {
    robot: &'a RobotId,
    body: Body,
    /// Where it is free, and in how many seconds. One that is not free yet gets nothing, but a task for
    /// which it is the best is kept back.
    place: Point,
    busy_for: Option<f64>,
    region: Option<usize>,
}

/// One round of handing out tasks.
struct Round<'a> {
    dispatch: Dispatch<'a>,
    regions: Regions<'a>,
    candidates: Vec<Candidate<'a>>,
    loads: Loads<'a>,
    /// The endpoints that more urgent tasks wait for.
    full: BTreeSet<&'a str>,
    made: Vec<Assignment>,
    /// Whether the tasks at hand are overdue.
    is_overdue: bool,
}

impl<'a> Dispatch<'a> {
    /// The robots that could take a task now, by id.
    pub fn available(self) -> impl Iterator<Item = &'a RobotId> {
        self.fit(move |robot| self.state.is_available(robot))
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

    /// Hands out tasks by priority. Of equal ones, those that were overtaken too often go first, oldest
    /// first, then those that are running out of time, and then those that cost least. An urgent task that
    /// gets no robot takes one off its trip, if it may.
    pub fn assignments(self) -> Vec<Assignment> {
        // A way is costly to rule out, and a closure may cut off many tasks from many robots.
        let regions = self.regions();
        let free = self.available().filter_map(|robot| self.candidate(robot, &regions));
        let busy = self.state.members().iter().filter_map(|(robot, member)| {
            let busy_for = Some(self.finishes_in(robot, member)?);
            Some(Candidate { place: member.goal(), busy_for, ..self.candidate(robot, &regions)? })
        });
        let candidates = free.chain(busy).collect();
        let (loads, full, made) = (self.loads(), BTreeSet::new(), Vec::new());
        let mut round =
            Round { dispatch: self, regions, candidates, loads, full, made, is_overdue: false };
        let (tasks, unreleased) = (self.unplaced(), self.state.tasks.unreleased_after(0));
        let mut waiting =
            Vec::from_iter(tasks.iter().copied().chain(unreleased).map(|it| it.accepted));
        waiting.sort_unstable();
        for equal in tasks.chunk_by(|a, b| a.order.priority == b.order.priority) {
            let (overdue, others) = equal.split_at(self.overdue(equal, &waiting));
            let window = (PAIRS / round.candidates.len().max(1)).max(MOST_AT_ONCE);
            round.is_overdue = true;
            overdue.chunks(1).for_each(|task| round.pair_off(task));
            let (pressing, others) = self.part_by_due_time(others);
            pressing.chunks(1).for_each(|task| round.pair_off(task));
            round.is_overdue = false;
            others.chunks(window).for_each(|tasks| round.pair_off(tasks));
            equal.iter().filter(|task| task.order.preempt).for_each(|task| round.preempt_for(task));
        }
        round.made
    }

    /// The tasks that are running out of time, and the others. Those that can still be on time come first,
    /// with the least to spare first, so that one late task does not make the next late too.
    fn part_by_due_time(self, tasks: &[&'a Task]) -> (Vec<&'a Task>, Vec<&'a Task>) {
        let mut dated =
            Vec::from_iter(tasks.iter().filter_map(|it| Some((it.due_in(self.now())?, *it))));
        let order = |a: &(f64, &Task), b: &(f64, &Task)| {
            (a.0 < 0.0).cmp(&(b.0 < 0.0)).then(a.0.total_cmp(&b.0))
        };
        dated.sort_by(order);
        let soonest = dated.into_iter().take(MOST_PRESSING);
        let mut pressing =
            Vec::from_iter(soonest.filter_map(|it| Some((self.slack_if_pressing(it.1)?, it.1))));
        pressing.sort_by(order);
        let is_other = |task: &&Task| pressing.iter().all(|it| it.1.accepted != task.accepted);
        (pressing.iter().map(|it| it.1).collect(), tasks.iter().copied().filter(is_other).collect())
    }

    fn candidate(self, robot: &'a RobotId, regions: &Regions<'_>) -> Option<Candidate<'a>> {
        let member = self.state.members().get(robot)?;
        let (place, region) = (self.position(robot, member), regions.of(member.position));
        Some(Candidate { robot, body: member.body, place, busy_for: None, region })
    }

    /// In how many seconds a robot is to finish all its work, if that is soon and nothing holds it up.
    fn finishes_in(self, robot: &RobotId, member: &Member) -> Option<f64> {
        let task = self.state.tasks.next(robot).filter(|task| task.is_on_last_stop())?;
        let driving = || {
            let (_, plan) = self.state.driver_of(&task.order.id)?;
            Some(plan.time_left(self.health_source.driven(robot, member)) + task.visit().stay())
        };
        let is_low = |it: Gauge| it.charge < self.site.thresholds().low;
        let is_sure = !task.visit().stop.confirm
            && task.unresolved().is_none()
            && !self.gauge(robot).is_some_and(is_low)
            && self.state.tasks.queued(robot) == 1
            && self.health(robot) == Health::Fit
            && !self.health_source.pace(robot).is_held;
        self.dwell_left(robot).or_else(driving).filter(|&seconds| is_sure && seconds <= SOON)
    }

    /// How many of these tasks, which are oldest first, have been overtaken too often. `waiting` has the
    /// sorted numbers of all tasks that have yet to be handed out.
    fn overdue(self, equal: &[&Task], waiting: &[u64]) -> usize {
        let most = OVERTAKES * self.state.members().len() as u64;
        equal.partition_point(|task| {
            let later = waiting.len() - waiting.partition_point(|&it| it <= task.accepted);
            self.state.tasks.accepted_count().saturating_sub(task.accepted + later as u64) >= most
        })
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
                || !self.is_equipped(robot, task)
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
}

impl<'a> Round<'a> {
    fn is_over(&self) -> bool {
        self.made.len() == MOST_AT_ONCE || self.candidates.iter().all(|it| it.busy_for.is_some())
    }

    /// Makes the cheapest pair of a robot and one of these tasks, again and again.
    fn pair_off(&mut self, tasks: &[&'a Task]) {
        let mut tasks = tasks.to_vec();
        while !self.is_over()
            && let Some((robot, task)) = self.cheapest(&self.candidates, &tasks)
        {
            let (robot, task) = (self.candidates.remove(robot), tasks.remove(task));
            self.give(task, robot);
        }
        let Some(body) = self.candidates.first().filter(|_| !self.is_over()).map(|it| it.body)
        else {
            return;
        };
        for task in tasks {
            let ways = self.candidates.iter().map(|it| it.place.distance(task.visit().goal));
            let longest = || ways.fold(0.0, f64::max) / body.max_speed();
            let cost = self
                .is_open(task)
                .then(|| self.loads.cost((task, self.is_overdue), body, longest()));
            self.full.extend(cost.and_then(Result::err));
        }
    }

    fn is_open(&self, task: &Task) -> bool {
        task.visits_left().all(|visit| !self.full.contains(visit.name()))
    }

    fn preempt_for(&mut self, task: &'a Task) {
        let Self { dispatch, regions, made, .. } = &*self;
        if made.len() == MOST_AT_ONCE || made.iter().any(|it| it.task == task.order.id) {
            return;
        }
        let robots = dispatch.fit(|robot| {
            (dispatch.state.is_available(robot) || dispatch.state.can_preempt(robot, &task.order))
                && made.iter().all(|it| it.robot != *robot)
        });
        let robots = Vec::from_iter(robots.filter_map(|robot| dispatch.candidate(robot, regions)));
        if let Some((robot, _)) = self.cheapest(&robots, &[task]) {
            self.candidates.retain(|it| it.robot != robots[robot].robot);
            self.give(task, robots[robot]);
        }
    }

    fn give(&mut self, task: &'a Task, to: Candidate<'a>) {
        self.loads.add(task, to.body, None);
        if to.busy_for.is_none() {
            let (task, after) = (task.order.id.clone(), task.assignments);
            self.made.push(Assignment { task, after, robot: to.robot.clone() });
        }
    }

    /// The pair that costs least, as places in the two lists.
    fn cheapest(&self, robots: &[Candidate<'a>], tasks: &[&'a Task]) -> Option<(usize, usize)> {
        let stops =
            tasks.iter().enumerate().filter(|it| self.is_open(it.1)).flat_map(|(number, task)| {
                task.visit().places(self.dispatch.site).map(move |stop| (number, stop))
            });
        let (stops, mut pairs) = (Vec::from_iter(stops), Vec::new());
        for (stop, &(task, (_, goal))) in stops.iter().enumerate() {
            let region = self.regions.of(goal);
            for (robot, it) in robots.iter().enumerate().filter(|it| it.1.region == region) {
                let cost = self.cost(it, tasks[task], self.dispatch.least_distance(it.place, goal));
                // Floats from 0 up sort as their bits do.
                pairs.extend(cost.map(|cost| Reverse((cost.to_bits(), stop, robot))));
            }
        }
        let (mut pairs, mut best, mut measured) = (BinaryHeap::from(pairs), None, 0);
        while let Some(Reverse(least @ (_, stop, robot))) = pairs.pop()
            && best.is_none_or(|best| measured < MEASURED && least < best)
        {
            let (it, (task, place)) = (&robots[robot], stops[stop]);
            if self.is_able(it, tasks[task], place) {
                let cost = self.cost(it, tasks[task], self.dispatch.distance(it.place, place.1));
                best = best.into_iter().chain(cost.map(|it| (it.to_bits(), stop, robot))).min();
                measured += 1;
            }
        }
        best.map(|(_, stop, robot)| (robot, stops[stop].0))
    }

    /// The seconds that a robot would spend empty or in queues, if its way to the first stop is so long.
    fn cost(&self, it: &Candidate<'a>, task: &'a Task, distance: f64) -> Option<f64> {
        let time = it.busy_for.map_or(0.0, |seconds| seconds + USUAL_DELAY)
            + distance / it.body.max_speed();
        Some(time + self.loads.cost((task, self.is_overdue), it.body, time).ok()?)
    }

    fn is_able(&self, it: &Candidate<'a>, task: &Task, (endpoint, goal): (&str, Point)) -> bool {
        let Dispatch { site, state, .. } = self.dispatch;
        let from = state.members().get(it.robot).map_or(it.place, Member::goal);
        // One that is about to finish may have put its load down by then.
        let is_equipped = match it.busy_for {
            Some(_) => state
                .members()
                .get(it.robot)
                .is_some_and(|it| unfitness(&it.equipment, &task.order).is_none()),
            None => self.dispatch.is_equipped(it.robot, task),
        };
        is_equipped
            && task.order.out_of_reach(site, it.robot, from).is_none()
            && self.dispatch.has_charge_for(it.robot, from, task, SPARE_CHARGE)
            && self.dispatch.cut_off(it.robot, endpoint, goal).is_none()
    }
}
