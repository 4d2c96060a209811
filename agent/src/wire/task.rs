//! Orders, and the tasks that they become.

use std::sync::Arc;

use baton_model::{Stop, TaskRequest};
use baton_proto::{
    Malformed, api, distance,
    members::{self, task_record},
    message, name, optional_name, required,
};

use super::{
    counter, each, optional, text,
    work::{read_steps, write_steps},
};
use crate::ledger::{
    Assignment, Choice, Ending, Order, Redirect, Redirects, Stage, StopWait, Task, Visit, Work,
};

/// Taking its loads back gives a task more stops than it could be sent with.
const MOST_STORED_STOPS: usize = 3 * TaskRequest::MOST_STOPS;
/// The ways to end, by their numbers on the wire.
const ENDINGS: [Option<Ending>; 4] =
    [None, Some(Ending::Cancel), Some(Ending::TakeBack), Some(Ending::Returning)];

impl From<&Visit> for members::Visit {
    fn from(visit: &Visit) -> Self {
        let group = visit.group.clone().unwrap_or_default();
        let Stop { dwell, confirm, .. } = visit.stop;
        let stop = message!(api::Stop { endpoint: visit.stop.endpoint.clone(), dwell, confirm });
        Self { stop: Some(stop), goal: Some(visit.goal.into()), group, steps: write_steps(visit) }
    }
}

impl TryFrom<members::Visit> for Visit {
    type Error = Malformed;

    fn try_from(visit: members::Visit) -> Result<Self, Malformed> {
        let mut stop: Stop = required("stop", visit.stop)?;
        stop.endpoint = text("endpoint", stop.endpoint)?;
        let group = Some(text("group", visit.group)?).filter(|group| !group.is_empty());
        let steps;
        (stop.actions, steps) = read_steps(visit.steps)?;
        Ok(Self { stop, goal: required("goal", visit.goal)?, group, steps })
    }
}

impl From<&Order> for members::Order {
    fn from(order: &Order) -> Self {
        Self {
            id: order.id.to_string(),
            robot: order.robot.as_ref().map(ToString::to_string).unwrap_or_default(),
            endpoint: order.last.stop.endpoint.clone(),
            goal: Some(order.last.goal.into()),
            dwell: order.last.stop.dwell,
            confirm: order.last.stop.confirm,
            via: order.via.iter().map(Into::into).collect(),
            priority: order.priority,
            preempt: order.preempt,
            at: order.at.map(|at| at.to_string()).unwrap_or_default(),
            sent_at: order.sent_at,
            park: order.park,
            group: order.last.group.clone().unwrap_or_default(),
            steps: write_steps(&order.last),
            due: order.due.map(|due| due.to_string()).unwrap_or_default(),
            speed: if order.speed == 1.0 { 0.0 } else { order.speed },
            requires: order.requires.clone(),
            metadata: order.metadata.as_json().to_owned(),
        }
    }
}

impl TryFrom<members::Order> for Order {
    type Error = Malformed;

    fn try_from(order: members::Order) -> Result<Self, Malformed> {
        let members::Order {
            id,
            robot,
            endpoint,
            goal,
            dwell,
            confirm,
            via,
            priority,
            preempt,
            ..
        } = order;
        let at = (!order.at.is_empty()).then(|| order.at.parse()).transpose();
        if via.len() >= MOST_STORED_STOPS {
            return Err(Malformed::new("via", "has too many stops"));
        }
        Ok(Self {
            id: name("id", &id)?,
            robot: optional_name("robot", &robot)?,
            priority,
            preempt,
            at: at.map_err(|error| Malformed::new("at", error))?,
            sent_at: Some(order.sent_at).filter(|it| it.is_finite()).unwrap_or_default(),
            park: order.park,
            due: optional_name("due", &order.due)?,
            speed: Some(distance("speed", order.speed)?).filter(|&it| it > 0.0).unwrap_or(1.0),
            requires: order
                .requires
                .into_iter()
                .map(|it| text("requires", it))
                .collect::<Result<_, _>>()?,
            metadata: name("metadata", &order.metadata)?,
            via: each(via)?,
            last: members::Visit {
                stop: Some(message!(api::Stop { endpoint, dwell, confirm })),
                goal,
                group: order.group,
                steps: order.steps,
            }
            .try_into()?,
        })
    }
}

impl From<&Assignment> for members::Assignment {
    fn from(Assignment { task, after, robot }: &Assignment) -> Self {
        Self { task: task.to_string(), after: *after, robot: robot.to_string() }
    }
}

impl TryFrom<members::Assignment> for Assignment {
    type Error = Malformed;

    fn try_from(
        members::Assignment { task, after, robot }: members::Assignment,
    ) -> Result<Self, Malformed> {
        Ok(Self { task: name("task", &task)?, after, robot: name("robot", &robot)? })
    }
}

impl From<&Redirect> for members::Redirect {
    fn from(redirect: &Redirect) -> Self {
        Self {
            task: redirect.task.to_string(),
            after: redirect.after,
            reached: redirect.reached as u32,
            visits: redirect.visits.iter().map(Into::into).collect(),
            nonce: redirect.nonce,
            robot: redirect.robot.as_ref().map(ToString::to_string).unwrap_or_default(),
        }
    }
}

impl TryFrom<members::Redirect> for Redirect {
    type Error = Malformed;

    fn try_from(redirect: members::Redirect) -> Result<Self, Malformed> {
        Ok(Self {
            task: name("task", &redirect.task)?,
            after: redirect.after,
            reached: stop_index(redirect.reached)?,
            visits: each(redirect.visits)?,
            nonce: redirect.nonce,
            robot: optional_name("robot", &redirect.robot)?,
        })
    }
}

impl From<&Choice> for members::Choice {
    fn from(Choice { task, stop, visit }: &Choice) -> Self {
        Self { task: task.to_string(), stop: *stop as u32, visit: Some(visit.into()) }
    }
}

impl TryFrom<members::Choice> for Choice {
    type Error = Malformed;

    fn try_from(members::Choice { task, stop, visit }: members::Choice) -> Result<Self, Malformed> {
        Ok(Self {
            task: name("task", &task)?,
            stop: stop_index(stop)?,
            visit: required("visit", visit)?,
        })
    }
}

impl From<&Task> for members::TaskRecord {
    fn from(task: &Task) -> Self {
        let stage = match task.stage {
            Stage::Open => task_record::Stage::Open,
            Stage::Done => task_record::Stage::Done,
            Stage::Failed => task_record::Stage::Failed,
            Stage::Cancelled => task_record::Stage::Cancelled,
        };
        let assignee = task.robot.as_ref().filter(|_| task.order.robot.is_none());
        Self {
            order: Some(task.order.as_ref().into()),
            accepted: task.accepted,
            stage: stage.into(),
            assignee: assignee.map(ToString::to_string).unwrap_or_default(),
            assignments: task.assignments,
            has_begun: task.has_begun,
            stop: task.stop as u32,
            dwelling: task.wait.dwell,
            unconfirmed: task.wait.confirm,
            redirects: task.redirects.count,
            redirect_nonce: task.redirects.nonce,
            first_stops: task.redirects.first_stops,
            unreleased: task.is_unreleased,
            work: (task.work != Work::default()).then(|| (&task.work).into()),
            acting: task.wait.actions,
            ending: ENDINGS.iter().position(|it| *it == task.ending).unwrap_or(0) as u32,
            events: task.events.iter().map(Into::into).collect(),
        }
    }
}

impl TryFrom<members::TaskRecord> for Task {
    type Error = Malformed;

    fn try_from(task: members::TaskRecord) -> Result<Self, Malformed> {
        let stage = match task.stage() {
            task_record::Stage::Open => Stage::Open,
            task_record::Stage::Done => Stage::Done,
            task_record::Stage::Failed => Stage::Failed,
            task_record::Stage::Cancelled => Stage::Cancelled,
            task_record::Stage::Unspecified => {
                return Err(Malformed::new("stage", "is none that this version knows"));
            }
        };
        let order: Order = required("order", task.order)?;
        Ok(Self {
            robot: order.robot.clone().or(optional_name("assignee", &task.assignee)?),
            order: Arc::new(order),
            accepted: counter("accepted", task.accepted)?,
            stage,
            assignments: counter("assignments", task.assignments)?,
            has_begun: task.has_begun,
            is_unreleased: task.unreleased,
            stop: stop_index(task.stop)?,
            wait: StopWait {
                dwell: task.dwelling,
                confirm: task.unconfirmed,
                actions: task.acting,
            },
            work: optional(task.work)?.unwrap_or_default(),
            ending: *ENDINGS
                .get(task.ending as usize)
                .ok_or_else(|| Malformed::new("ending", "is none that this version knows"))?,
            events: each(task.events)?,
            redirects: Redirects {
                count: counter("redirects", task.redirects)?,
                nonce: task.redirect_nonce,
                first_stops: task.first_stops,
            },
        })
    }
}

pub(super) fn stop_index(stop: u32) -> Result<usize, Malformed> {
    let index = usize::try_from(stop).ok().filter(|&index| index < MOST_STORED_STOPS);
    index.ok_or_else(|| Malformed::new("stop", "is out of range"))
}
