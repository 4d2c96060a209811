//! The ledger and the board as the public messages show them. Nothing here does I/O.

use baton_model::{Infrastructure, Point, RobotId};
use baton_proto::v1::{self, RobotActivity, TaskState};

use crate::ledger::{Board, Member, Order, Report, Searches, Stage, State, Task};

/// The most tasks in one answer.
pub(super) const PAGE: usize = 1_000;

#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    pub site: &'a Infrastructure,
    pub state: &'a State,
    pub board: &'a Board,
}

/// Why a robot's next task has no plan.
struct Obstacle {
    reason: String,
    robots: Vec<RobotId>,
}

impl<'a> View<'a> {
    pub fn report(self, robot: &RobotId) -> Option<&'a Report> {
        self.board.posting(robot).map(|posting| posting.report.as_ref())
    }

    /// How far a robot is known to have driven its plan.
    pub fn driven(self, robot: &RobotId, member: &Member) -> f64 {
        let Some(plan) = &member.plan else { return 0.0 };
        let progress = self.report(robot).map(|report| report.progress);
        let reported = progress.filter(|progress| progress.plan == plan.id);
        reported.map_or(plan.driven, |progress| progress.distance.max(plan.driven))
    }

    pub fn task(self, task: &Task) -> v1::Task {
        let order = &task.order;
        let (state, reason) = match task.stage {
            Stage::Done => (TaskState::Done, String::new()),
            Stage::Failed => (TaskState::Failed, format!("{} was removed", order.robot)),
            Stage::Cancelled => (TaskState::Cancelled, String::new()),
            Stage::Open => self.open_state(task),
        };
        v1::Task {
            id: order.id.to_string(),
            robot: order.robot.to_string(),
            endpoint: order.endpoint.clone(),
            goal: Some(order.goal.into()),
            state: state.into(),
            reason,
            end_number: 0,
        }
    }

    fn open_state(self, task: &Task) -> (TaskState, String) {
        if let Some(ahead) = self.state.tasks.ahead_of(task) {
            return (TaskState::Queued, format!("behind task {ahead}"));
        }
        let member = self.state.members.get(&task.order.robot);
        match member.and_then(|member| member.plan.as_ref()) {
            Some(plan) if plan.task == task.order.id => return (TaskState::Driving, String::new()),
            Some(plan) => {
                return (
                    TaskState::Queued,
                    format!("behind the plan of cancelled task {}", plan.task),
                );
            }
            None => {}
        }
        match member.and_then(|member| self.obstacle(member, &task.order)) {
            Some(obstacle) => (TaskState::Waiting, obstacle.reason),
            None => (TaskState::Queued, String::new()),
        }
    }

    fn obstacle(self, member: &Member, order: &Order) -> Option<Obstacle> {
        let Order { robot, endpoint, goal, .. } = order;
        let takes_goal = |(other, it): &(&RobotId, &Member)| {
            // Just under the gap, which the endpoints of a valid site may have exactly.
            let gap = member.body.reach() + it.body.reach() + self.site.clearance() - 1e-6;
            *other != robot && it.destination().distance(*goal) < gap
        };
        if let Some((other, it)) = self.state.members.iter().find(takes_goal) {
            let does = if it.plan.is_some() { "is on its way to" } else { "rests on" };
            let reason = format!("{other} {does} {endpoint}");
            return Some(Obstacle { reason, robots: vec![other.clone()] });
        }
        if self.board.silence(robot).is_some() {
            let is = if member.address.is_empty() { "has not started" } else { "is silent" };
            let reason = format!("the agent of {robot} {is}");
            return Some(Obstacle { reason, robots: Vec::new() });
        }
        let report = self.report(robot).filter(|report| !report.reason.is_empty())?;
        Some(Obstacle { reason: report.reason.clone(), robots: report.waiting_for.clone() })
    }

    pub fn activity(self, robot: &RobotId, member: &Member) -> RobotActivity {
        let report = self.report(robot);
        if member.address.is_empty() {
            RobotActivity::Starting
        } else if self.board.silence(robot).is_some() {
            RobotActivity::Silent
        } else if report.is_some_and(|report| !report.ready) {
            RobotActivity::Starting
        } else if report.is_some_and(|report| report.stalled > 0.0) {
            RobotActivity::Stalled
        } else if member.plan.is_some() {
            let is_held = report.is_some_and(|report| !report.waiting_for.is_empty());
            if is_held { RobotActivity::Waiting } else { RobotActivity::Driving }
        } else {
            match self.state.tasks.next(robot).map(|order| self.obstacle(member, order)) {
                Some(Some(_)) => RobotActivity::Waiting,
                Some(None) => RobotActivity::Planning,
                // A new leader has no reports yet, and a first one may not be ready.
                None if report.is_none() => RobotActivity::Starting,
                None => RobotActivity::Idle,
            }
        }
    }

    pub fn robot(self, robot: &RobotId, member: &Member) -> v1::RobotStatus {
        let activity = self.activity(robot, member);
        let next = self.state.tasks.next(robot);
        let Obstacle { reason, robots } = self.explain(robot, member, activity);
        let position = (member.plan.as_ref())
            .map_or(member.position, |plan| plan.path.position_at(self.driven(robot, member)));
        v1::RobotStatus {
            id: robot.to_string(),
            address: member.address.clone(),
            body: Some(member.body.into()),
            position: Some(position.into()),
            activity: activity.into(),
            task: next.map(|order| order.id.to_string()).unwrap_or_default(),
            endpoint: self.endpoint_at(member.destination()).unwrap_or_default(),
            waiting_for: robots.iter().map(ToString::to_string).collect(),
            reason,
        }
    }

    fn explain(self, robot: &RobotId, member: &Member, activity: RobotActivity) -> Obstacle {
        let alone = |reason: String| Obstacle { reason, robots: Vec::new() };
        if member.address.is_empty() {
            return alone("its agent has not started".to_owned());
        }
        if let Some(silence) = self.board.silence(robot) {
            return alone(format!("its agent has not reported for {silence:.0} s"));
        }
        let unplanned = self.state.tasks.next(robot).filter(|_| member.plan.is_none());
        if activity == RobotActivity::Waiting
            && let Some(obstacle) = unplanned.and_then(|order| self.obstacle(member, order))
        {
            return obstacle;
        }
        let Some(report) = self.report(robot) else { return alone(String::new()) };
        let reason = match activity {
            RobotActivity::Stalled if report.reason.is_empty() => {
                format!("it has not moved for {:.0} s", report.stalled)
            }
            _ => report.reason.clone(),
        };
        Obstacle { reason, robots: report.waiting_for.clone() }
    }

    pub fn endpoint_at(self, position: Point) -> Option<String> {
        let found = self.site.endpoints().iter().find(|endpoint| endpoint.position == position);
        found.map(|endpoint| endpoint.name.clone())
    }

    /// The page of tasks that were accepted after the index `page`.
    pub fn list(
        self,
        robot: Option<&RobotId>,
        open_only: bool,
        page: u64,
    ) -> v1::ListTasksResponse {
        let mut tasks = self.state.tasks.open();
        if !open_only {
            tasks.extend(self.state.tasks.ended());
        }
        tasks.retain(|task| task.accepted > page && robot.is_none_or(|id| task.order.robot == *id));
        tasks.sort_by_key(|task| task.accepted);
        // The tasks of a joint plan share an index, so they stay on one page.
        let last = tasks.get(PAGE - 1).map_or(u64::MAX, |task| task.accepted);
        let count = tasks.partition_point(|task| task.accepted <= last);
        let next_page = if count < tasks.len() { last } else { 0 };
        let tasks = tasks.into_iter().take(count).map(|task| self.task(task)).collect();
        v1::ListTasksResponse { tasks, next_page }
    }

    pub fn status(self, mut keepers: Vec<v1::Keeper>, has_quorum: bool) -> v1::FleetStatus {
        let reports = || self.board.postings.iter().map(|posting| &posting.report);
        let holders = reports().filter_map(|report| report.holder.as_ref());
        let holder = holders.chain(&self.state.holder).max();
        let mut searches = Searches::default();
        reports().for_each(|report| searches.add(report.searches));
        let Searches { count, total, longest } = searches;
        keepers.iter_mut().for_each(|keeper| keeper.leader &= has_quorum);
        let keeper = |v1::Keeper { id, address, leader }| v1::KeeperStatus { id, address, leader };
        let endpoints = self.site.endpoints().iter().map(|endpoint| v1::Endpoint {
            name: endpoint.name.clone(),
            position: Some(endpoint.position.into()),
        });
        v1::FleetStatus {
            robots: self.state.members.iter().map(|(id, member)| self.robot(id, member)).collect(),
            tasks: self.list(None, true, 0).tasks,
            tasks_open: self.state.tasks.open_count() as u64,
            tasks_done: self.state.tasks.done,
            tasks_failed: self.state.tasks.failed,
            tasks_cancelled: self.state.tasks.cancelled,
            token_holder: holder.map(|holder| holder.robot.to_string()).unwrap_or_default(),
            token_epoch: holder.map_or(0, |holder| holder.epoch),
            token_passes: holder.map_or(0, |holder| holder.passes),
            keepers: keepers.into_iter().map(keeper).collect(),
            has_quorum,
            endpoints: endpoints.collect(),
            planning: Some(v1::PlanningTime { searches: count, total, longest }),
        }
    }
}
