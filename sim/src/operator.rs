//! An operator's random choices. They rest on a copy of the ledger, which may be out of date.

use std::sync::atomic::{AtomicU32, Ordering};

use baton_agent::{
    ledger::{Entry, Order},
    simulation::{Command, JointMove, LedgerCopy},
};
use baton_model::{
    Action, Area, Infrastructure, OnFailure, Point, Release, RobotId, Stop, TaskId, TaskRequest,
};
use baton_proto::{
    api::{self, FleetStatus, RobotStatus, TaskState, place::Kind},
    message,
};
use rand::{RngExt, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;

/// A joint planner may ask so often whether to stop. A clock would spoil the replay of a seed.
const PLANNER_STEPS: u32 = 2000;

pub(crate) struct Operator {
    pub random: ChaCha8Rng,
    pub copy: LedgerCopy,
    /// What the copy showed when it was last read.
    pub status: FleetStatus,
    pub next_turn: f64,
    /// Until when it sends no tasks, so that the fleet comes to rest for a joint move.
    pub gathering_until: f64,
    /// A joint plan that it is trying to commit, and until when.
    pub joint: Option<(JointMove, f64)>,
    /// The last task that it cancelled plainly.
    cancelled: Option<TaskId>,
    names: u32,
}

/// Where a robot was last known to be.
pub(crate) fn position(robot: &RobotStatus) -> Point {
    robot.position.and_then(|at| at.try_into().ok()).unwrap_or_default()
}

impl Operator {
    pub fn new(random: ChaCha8Rng) -> Self {
        let (copy, status, joint, cancelled) = Default::default();
        Self {
            random,
            copy,
            status,
            next_turn: 0.0,
            gathering_until: 0.0,
            joint,
            cancelled,
            names: 0,
        }
    }

    pub fn any_robot(&mut self) -> Option<RobotId> {
        self.status.robots.choose(&mut self.random)?.id.parse().ok()
    }

    /// Cancels one of a robot's tasks.
    pub fn cancel(&mut self, robot: &RobotId) -> Option<Entry> {
        let task = self.task_of(robot)?;
        if self.random.random_bool(0.4) {
            self.cancelled = Some(task.clone());
            return Some(Entry::Cancel(task));
        }
        // A cancel at once may also follow a plain one.
        Some(Entry::Abort(self.cancelled.take().unwrap_or(task)))
    }

    fn task_of(&mut self, robot: &RobotId) -> Option<TaskId> {
        let is_own = |it: &&api::Task| it.robot == robot.as_str() || it.robot.is_empty();
        let tasks = Vec::from_iter(self.status.tasks.iter().filter(is_own));
        tasks.choose(&mut self.random)?.id.parse().ok()
    }

    pub fn redirect(&mut self, site: &Infrastructure, robot: &RobotId) -> Option<Command> {
        Some(Command::Redirect { task: self.task_of(robot)?, stops: self.stops(site)?, nonce: 0 })
    }

    /// Evacuates a robot or all, to some endpoints or to any.
    pub fn evacuate(&mut self, site: &Infrastructure, robot: RobotId) -> Command {
        let robots = if self.random.random_bool(0.4) { Vec::new() } else { vec![robot] };
        let count = self.random.random_range(-2..=3_i32).max(0) as usize;
        let endpoints = site.endpoints().sample(&mut self.random, count);
        Command::Evacuate { robots, endpoints: endpoints.map(|it| it.name.clone()).collect() }
    }

    /// Confirms the stops that wait for that.
    pub fn confirmations(&self) -> Vec<Entry> {
        let waiting = self.status.tasks.iter().filter(|it| it.state() == TaskState::Unconfirmed);
        let confirm = |it: &api::Task| {
            Some(Entry::Confirm { task: it.id.parse().ok()?, stop: it.stop as usize - 1 })
        };
        waiting.filter_map(confirm).collect()
    }

    pub fn pause(&mut self, robot: RobotId) -> Command {
        let robots = if self.random.random_bool(0.1) { Vec::new() } else { vec![robot] };
        Command::Pause { robots, paused: true }
    }

    /// Closes an area on a robot, ahead of it or on its goal.
    pub fn close(&mut self, site: &Infrastructure, robot: &RobotId) -> Option<Command> {
        let robot = self.status.robots.iter().find(|it| it.id == robot.as_str())?;
        let goal = site.endpoint(&robot.endpoint).map_or(position(robot), |it| it.position);
        let centre =
            position(robot).towards(goal, self.random.random_range(-0.2..1.2_f64).clamp(0.0, 1.0));
        let half =
            Point::new(self.random.random_range(0.2..1.5), self.random.random_range(0.2..1.5));
        let area = Area::new(vec![centre - half, centre + half]).ok()?;
        Some(Command::Close { name: self.name("area")?.to_string(), area })
    }

    /// Reopens each closed area.
    pub fn reopenings(&self) -> Vec<Command> {
        let areas = self.status.closed_areas.iter().filter_map(|closed| closed.area.as_ref());
        areas.map(|area| Command::Reopen(area.name.clone())).collect()
    }

    fn stops(&mut self, site: &Infrastructure) -> Option<Vec<Stop>> {
        let mut stops = Vec::new();
        for _ in 0..self.random.random_range(1..=3) {
            let mut stop = Stop::new(&site.endpoints().choose(&mut self.random)?.name);
            let groups = Vec::from_iter(site.groups().filter(|_| self.status.feature_level > 1));
            if let Some(group) =
                groups.choose(&mut self.random).filter(|_| self.random.random_bool(0.3))
            {
                stop = Stop::new(*group);
            }
            stop.dwell = self.random.random_range(-3.0..3.0_f64).max(0.0);
            stop.confirm = self.random.random_bool(0.4);
            stops.push(stop);
        }
        if self.status.feature_level > 1 && self.random.random_bool(0.6) {
            self.add_actions(&mut stops);
        }
        Some(stops)
    }

    /// A load goes from the first stop to the last, and something else may be done on the way.
    fn add_actions(&mut self, stops: &mut [Stop]) {
        let any = self.random.random_range(0..stops.len() as u32) as usize;
        let parameters = format!("pallet={}", self.names).parse().unwrap_or_default();
        for (stop, name) in [(0, "pick"), (any, "scan"), (stops.len() - 1, "drop")] {
            let mut action = Action::new(name);
            let policies = [OnFailure::Ask, OnFailure::Retry, OnFailure::Skip, OnFailure::Abort];
            action.on_failure = policies.choose(&mut self.random).copied().unwrap_or_default();
            action.parameters.clone_from(&parameters);
            stops[stop].actions.push(action);
        }
    }

    /// A task of up to three stops, for a robot or for any.
    pub fn task(&mut self, site: &Infrastructure, robot: &RobotId) -> Option<Order> {
        let from = position(self.status.robots.iter().find(|it| it.id == robot.as_str())?);
        let mut request = TaskRequest::new(self.stops(site)?).ok()?;
        request.robot = self.random.random_bool(0.6).then(|| robot.clone());
        request.priority = self.random.random_range(-1..=2);
        request.preempt = self.status.feature_level > 1 && self.random.random();
        let is_new = self.status.feature_level > 1;
        request.park = is_new && self.random.random_bool(0.3);
        request.at = (is_new && self.random.random_bool(0.3))
            .then(|| Release::After(self.random.random_range(0.0..20.0)));
        request.due = (is_new && self.random.random_bool(0.3))
            .then(|| Release::After(self.random.random_range(5.0..200.0)));
        let own = self.status.robots.iter().find(|it| it.id == robot.as_str())?.equipment.as_ref();
        let capability = own.and_then(|own| own.capabilities.choose(&mut self.random));
        request.require(Vec::from_iter(capability.cloned())).ok()?;
        let order = Order::on(site, self.name("order")?, &request).ok()?;
        let is_possible = order.out_of_reach(site, robot, from).is_none()
            && self.copy.check(site, &order).is_ok();
        is_possible.then_some(order)
    }

    /// An endpoint that a robot can get to, and that nobody rests on or is bound for.
    pub fn free_endpoint(
        &mut self,
        site: &Infrastructure,
        robot: &RobotId,
        from: Point,
    ) -> Option<(String, Point)> {
        let is_taken = |name: &str| self.status.robots.iter().any(|it| it.endpoint == name);
        let free = site.endpoints().iter().filter(|it| !is_taken(&it.name));
        let free = Vec::from_iter(free.filter(|it| site.can_reach(robot, from, it.position)));
        free.choose(&mut self.random).map(|it| (it.name.clone(), it.position))
    }

    /// Plans for a few robots to take each other's places, and for the last to go to a free one.
    pub fn plan_move(&mut self, site: &Infrastructure) -> Option<JointMove> {
        let count = self.random.random_range(1..=4);
        let robots = Vec::from_iter(self.status.robots.sample(&mut self.random, count).cloned());
        let mut moves = Vec::new();
        for (index, robot) in robots.iter().enumerate() {
            let (id, from) = (robot.id.parse().ok()?, position(robot));
            let next = robots.get(index + 1).and_then(|next| site.endpoint(&next.endpoint));
            let endpoint = match next.filter(|it| site.can_reach(&id, from, it.position)) {
                Some(endpoint) => endpoint.name.clone(),
                None => self.free_endpoint(site, &id, from)?.0,
            };
            let to = Some(message!(api::Place { kind: Some(Kind::Endpoint(endpoint)) }));
            moves.push(message!(api::Move { robot: robot.id.clone(), to }));
        }
        let (id, seed) = (self.name("move")?.to_string(), self.random.random());
        let steps = AtomicU32::new(0);
        let stop = || steps.fetch_add(1, Ordering::Relaxed) > PLANNER_STEPS;
        self.copy.plan_move(site, message!(api::MoveFleetRequest { id, moves, seed }), &stop).ok()
    }

    pub fn name(&mut self, kind: &str) -> Option<TaskId> {
        self.names += 1;
        format!("{kind}#{}", self.names).parse().ok()
    }
}
