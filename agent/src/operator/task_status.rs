//! Tasks as the public messages show them, and why they wait.

use baton_model::{Release, RobotId};
use baton_proto::{
    api::{self, TaskState},
    message,
};

use super::{queue::Queue, times, view::View, work};
use crate::{
    dispatch::Wait,
    ledger::{Member, Plan, Stage, Task},
};

/// The tasks ahead in a robot's queue whose time counts towards a due time.
const MOST_COUNTED: usize = 8;

/// Why a robot does not move.
pub(super) struct Hindrance {
    pub reason: String,
    pub robots: Vec<RobotId>,
}

impl Hindrance {
    pub fn alone(reason: String) -> Self {
        Self { reason, robots: Vec::new() }
    }
}

impl View<'_> {
    /// What a robot is doing on a plan that serves no stop, in words that follow its name.
    pub(super) fn off_task(self, robot: &RobotId, member: &Member, plan: &Plan) -> String {
        let task =
            self.state.pending(robot).filter(|it| self.queue(it).is_some_and(|it| it.ahead > 0));
        match (&plan.dropped, task, &plan.revised) {
            _ if member.evacuation.is_some() => "is being evacuated".to_owned(),
            (Some(reason), ..) => format!("is about to change course, since {reason}"),
            (None, None, _)
                if let Some(charging) =
                    self.charging(member).filter(|_| member.charger().is_some()) =>
            {
                charging
            }
            (None, ..) if let Some(riding) = self.riding(member) => riding,
            (None, Some(task), _) => {
                format!("is on its way to queue for {}", task.visit().stop.endpoint)
            }
            (None, None, None) if self.dispatch().is_shared(robot, member.position) => {
                "is making room for another robot".to_owned()
            }
            (None, None, _) => "is on its way to parking".to_owned(),
        }
    }

    pub fn task(self, task: &Task) -> api::Task {
        let order = &task.order;
        let robot = task.robot.as_ref().map(ToString::to_string).unwrap_or_default();
        let (state, reason) = match task.stage {
            Stage::Done => (TaskState::Done, self.last_words(task)),
            Stage::Failed => (TaskState::Failed, self.last_words(task)),
            Stage::Cancelled => {
                let endpoint = &task.visit().stop.endpoint;
                let drives_on = self
                    .state
                    .driver_of(&order.id)
                    .map(|_| format!("{robot} drives on to {endpoint}"));
                let words = drives_on.into_iter().chain([self.last_words(task)]);
                (TaskState::Cancelled, Vec::from_iter(words.filter(|it| !it.is_empty())).join("; "))
            }
            Stage::Open => self.open_state(task),
        };
        let Queue { ahead, arrives_in } = self.queue(task).unwrap_or_default();
        let (due_in, is_open) = (task.due_in(self.dispatch().now()), task.stage == Stage::Open);
        message!(api::Task {
            id: order.id.to_string(),
            robot,
            endpoint: order.last.stop.endpoint.clone(),
            goal: Some(order.goal().into()),
            state: state.into(),
            reason,
            end_number: 0,
            stops: order.visits().map(|visit| (&visit.stop).into()).collect(),
            stop: task.stop as u32 + 1,
            priority: order.priority,
            for_any: order.robot.is_none(),
            preempt: order.preempt,
            redirects: task.redirects.count,
            at: order.at.map(|at| at.to_string()).unwrap_or_default(),
            unreleased: task.is_unreleased,
            park: order.park,
            queue: if ahead > 0 { task.visit().stop.endpoint.clone() } else { String::new() },
            queue_place: ahead as u32,
            arrives_in,
            due: order.due.map(|due| due.to_string()).unwrap_or_default(),
            due_in: due_in.map(|seconds| (10.0 * seconds).round() / 10.0),
            late: due_in.is_some_and(|seconds| seconds < 0.0),
            at_risk: due_in
                .is_some_and(|it| is_open && it >= 0.0 && it < self.time_to_finish(task)),
            requires: order.requires.clone(),
            metadata: order.metadata.as_json().to_owned(),
            action: work::action(task),
            loads: self.state.tasks.loads_of(task).map(Into::into).collect(),
            cancelling: is_open && task.ending.is_some(),
            times: Some(times::of(task)),
        })
    }

    /// About how many seconds a task needs yet, with the few that its robot does first.
    fn time_to_finish(self, task: &Task) -> f64 {
        let queue = task.robot.iter().flat_map(|robot| self.state.tasks.queue(Some(robot)));
        let ahead = queue
            .take_while(|it| it.accepted != task.accepted && !task.is_unreleased)
            .take(MOST_COUNTED);
        ahead.chain([task]).map(|it| self.dispatch().time_left(it)).sum()
    }

    pub(super) fn open_state(self, task: &Task) -> (TaskState, String) {
        let (stop, robot) = (&task.visit().stop, task.robot.as_ref());
        if let Some(at) = task.order.at.filter(|_| task.is_unreleased) {
            let reason = match at {
                Release::After(seconds) => format!("it is released {seconds} s after it was sent"),
                at => format!("it is released at {at}"),
            };
            return (TaskState::Queued, reason);
        }
        let Some((robot, member)) = robot.and_then(|it| self.state.members().get_key_value(it))
        else {
            return self.unassigned_state(task);
        };
        if let Some(ahead) = self.state.tasks.ahead_of(task) {
            return (TaskState::Queued, format!("behind task {ahead}"));
        }
        if let Some(state) = self.action_state(robot, task) {
            return state;
        }
        if task.wait.confirm {
            return (
                TaskState::Unconfirmed,
                format!("at {} until that is confirmed", stop.endpoint),
            );
        }
        if task.wait.dwell {
            return (TaskState::Dwelling, format!("at {} for {} s", stop.endpoint, stop.dwell));
        }
        match member.trip().map(|plan| (plan, plan.serves())) {
            Some((_, Some(id))) if *id == task.order.id => {
                let paused = member.paused.then(|| format!("{robot} is paused"));
                (TaskState::Driving, paused.unwrap_or_default())
            }
            Some((_, Some(id))) => {
                (TaskState::Queued, format!("behind the plan of cancelled task {id}"))
            }
            Some((plan, None)) => {
                (TaskState::Waiting, format!("{robot} {}", self.off_task(robot, member, plan)))
            }
            None => match self.hindrance(robot, member, task) {
                Some(hindrance) => (TaskState::Waiting, hindrance.reason),
                None => (TaskState::Queued, String::new()),
            },
        }
    }

    fn unassigned_state(self, task: &Task) -> (TaskState, String) {
        let (endpoint, goal) = (&task.visit().stop.endpoint, task.visit().goal);
        let mut members = self.state.members().values();
        if let Some(area) = members.next().and_then(|it| self.dispatch().area_at(it, goal)) {
            return (TaskState::Waiting, format!("{endpoint} is in the closed area {area}"));
        }
        let mut next = self.state.members().keys().filter_map(|robot| self.state.tasks.next(robot));
        if let Some(ahead) = next.find(|it| it.visit().goal == goal && it.rank() < task.rank()) {
            return (
                TaskState::Queued,
                format!("in line for {endpoint}, behind task {}", ahead.order.id),
            );
        }
        if self.dispatch().available().next().is_none() {
            return (TaskState::Queued, "no robot is free to take it".to_owned());
        }
        if let Some(reason) = self.unfit(task) {
            return (TaskState::Queued, reason);
        }
        match self.state.closed.keys().map(String::as_str).take(3).collect::<Vec<_>>().join(", ") {
            areas if areas.is_empty() => {
                (TaskState::Queued, "no free robot has taken it".to_owned())
            }
            areas => (
                TaskState::Waiting,
                format!("no free robot has a way to {endpoint} past the closed areas: {areas}"),
            ),
        }
    }

    /// Why a robot at rest does not set out for its task.
    pub(super) fn hindrance(
        self,
        robot: &RobotId,
        member: &Member,
        task: &Task,
    ) -> Option<Hindrance> {
        if member.is_withdrawn() {
            return Some(Hindrance::alone(format!("{robot} is {}", member.withdrawal())));
        }
        if let Some(riding) = self.riding(member).filter(|_| member.is_riding()) {
            return Some(Hindrance::alone(format!("{robot} {riding}")));
        }
        if let Some(reason) = self.held_back(robot, member) {
            return Some(Hindrance::alone(reason));
        }
        let (endpoint, report) = (&task.visit().stop.endpoint, self.report(robot));
        // A robot that has no way there is not in line.
        let (dispatch, goal) = (self.dispatch(), task.visit().goal);
        let booked = || {
            let last = || {
                dispatch.booked(robot, goal).pop().filter(|_| report.is_some_and(|it| it.in_line))
            };
            dispatch.occupant(robot, goal).or_else(last).map(Wait::Taken)
        };
        let wait = dispatch.wait(robot, task).or_else(booked).filter(|_| {
            !report.is_some_and(|it| it.blocked) && dispatch.is_one_level(member.position, goal)
        });
        if let Some(wait) = wait {
            let reason = match wait {
                Wait::Taken(other) => self.taken(other, endpoint),
                Wait::Behind(other) => format!("{other} is first in line for {endpoint}"),
            };
            return Some(Hindrance { reason, robots: vec![wait.robot().clone()] });
        }
        if self.board.silence(robot).is_some() {
            let is = if member.address.is_empty() { "has not started" } else { "is silent" };
            return Some(Hindrance::alone(format!("the agent of {robot} {is}")));
        }
        let report = report.filter(|report| !report.reason.is_empty())?;
        Some(Hindrance { reason: report.reason.clone(), robots: report.waiting_for.clone() })
    }

    fn taken(self, occupant: &RobotId, endpoint: &str) -> String {
        let member = self.state.members().get(occupant);
        let stays = if self.state.schedule.stray(occupant).is_some() {
            return format!("{occupant} is astray, and takes up {endpoint}");
        } else if member.and_then(Member::trip).is_some() {
            return format!("{occupant} is on its way to {endpoint}");
        } else if self.state.tasks.next(occupant).is_some_and(Task::is_at_stop) {
            return format!("{occupant} is at work on {endpoint}");
        } else if let Some(member) = member.filter(|member| member.is_withdrawn()) {
            return format!("{occupant} rests on {endpoint}, and is {}", member.withdrawal());
        } else if self.dispatch().keeps_charger(occupant) {
            ", and is charging"
        } else if self.board.silence(occupant).is_some() {
            ", and is silent"
        } else if self.dispatch().free_places(occupant).next().is_none() {
            ", and has no free endpoint to move to"
        } else {
            ""
        };
        format!("{occupant} rests on {endpoint}{stays}")
    }
}
