//! The ledger's whole state, as snapshots carry it.

use std::sync::Arc;

use baton_model::{Incarnation, PlanId, RobotId};
use baton_planning::cobra::Gates;
use baton_proto::{Malformed, distance, members, optional_name, required};

use super::{
    counter,
    entry::{read_precedences, write_precedences},
    optional, read_area, text, write_area,
};
use crate::ledger::{Member, Placement, Plan, State, Task, Tasks};

impl From<&State> for members::LedgerState {
    fn from(state: &State) -> Self {
        let tasks = state.tasks.open_after(0).chain(state.tasks.ended());
        Self {
            index: state.index,
            version: state.version,
            charter: state.charter.map(Into::into),
            members: state.members.iter().map(write_member).collect(),
            tasks: tasks.map(Into::into).collect(),
            holder: state.holder.as_ref().map(Into::into),
            tasks_done: state.tasks.done,
            tasks_failed: state.tasks.failed,
            tasks_cancelled: state.tasks.cancelled,
            closed: state.closed.iter().map(|(name, area)| write_area(name, area)).collect(),
            controls: state.controls,
        }
    }
}

impl TryFrom<members::LedgerState> for State {
    type Error = Malformed;

    fn try_from(state: members::LedgerState) -> Result<Self, Malformed> {
        let mut tasks = Tasks::default();
        tasks.done = counter("tasks_done", state.tasks_done)?;
        tasks.failed = counter("tasks_failed", state.tasks_failed)?;
        tasks.cancelled = counter("tasks_cancelled", state.tasks_cancelled)?;
        for task in state.tasks {
            let task = Task::try_from(task)?;
            if tasks.get(&task.order.id).is_some() {
                return Err(Malformed::new("tasks", format!("{} is there twice", task.order.id)));
            }
            tasks.insert(task);
        }
        Ok(Self {
            index: counter("index", state.index)?,
            version: counter("version", state.version)?,
            charter: optional(state.charter)?,
            members: state.members.into_iter().map(read_member).collect::<Result<_, _>>()?,
            tasks,
            holder: optional(state.holder)?,
            closed: state.closed.into_iter().map(read_area).collect::<Result<_, _>>()?,
            controls: counter("controls", state.controls)?,
            memo: Default::default(),
        })
    }
}

fn write_member((robot, member): (&RobotId, &Member)) -> members::Member {
    let placement =
        Placement { robot: robot.clone(), body: member.body, position: member.position };
    members::Member {
        placement: Some((&placement).into()),
        incarnation: member.incarnation.0,
        joined: member.joined,
        nonce: member.nonce,
        address: member.address.to_string(),
        plan: member.plan.as_ref().map(Into::into),
        paused: member.paused,
        astray_at: member.astray_at.map(Into::into),
        recovered: member.recovered,
    }
}

fn read_member(member: members::Member) -> Result<(RobotId, Member), Malformed> {
    let Placement { robot, body, position } = required("placement", member.placement)?;
    let member = Member {
        body,
        position,
        incarnation: Incarnation(member.incarnation),
        joined: member.joined,
        nonce: member.nonce,
        address: text("address", member.address)?.into(),
        plan: optional(member.plan)?,
        paused: member.paused,
        astray_at: optional(member.astray_at)?,
        recovered: member.recovered,
    };
    Ok((robot, member))
}

impl From<&Plan> for members::Plan {
    fn from(plan: &Plan) -> Self {
        Self {
            number: plan.id.0,
            task: plan.task.as_ref().map(ToString::to_string).unwrap_or_default(),
            path: Some(plan.path.as_ref().into()),
            behind: write_precedences(&plan.behind.precedences()),
            driven: plan.driven,
        }
    }
}

impl TryFrom<members::Plan> for Plan {
    type Error = Malformed;

    fn try_from(plan: members::Plan) -> Result<Self, Malformed> {
        Ok(Self {
            id: PlanId(plan.number),
            task: optional_name("task", &plan.task)?,
            path: Arc::new(required("path", plan.path)?),
            behind: Gates::new(&read_precedences(plan.behind)?).into(),
            driven: distance("driven", plan.driven)?,
        })
    }
}
