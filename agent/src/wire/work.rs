//! Actions, loads, events and claims on chargers.

use baton_model::{Action, ActionStatus, LoadEffect};
use baton_proto::{Malformed, api, distance, members, name, optional_name, required};

use super::{counter, optional, task::stop_index, text};
use crate::ledger::{
    Charge, Claim, EndAction, Event, EventKind, Load, Rates, Resolve, Run, StartAction, Step,
    Unload, Visit, Work,
};

pub(super) fn write_steps(visit: &Visit) -> Vec<members::Step> {
    let write = |(action, step): (&Action, &Step)| members::Step {
        action: Some(action.into()),
        seconds: step.seconds,
        undone_by: if let LoadEffect::Pick(drop) = &step.effect {
            drop.clone()
        } else {
            String::new()
        },
        unloads: step.effect == LoadEffect::Drop,
    };
    visit.actions().map(write).collect()
}

pub(super) fn read_steps(wire: Vec<members::Step>) -> Result<(Vec<Action>, Vec<Step>), Malformed> {
    step_index(wire.len().try_into().unwrap_or(u32::MAX))?;
    let read = |wire: members::Step| {
        let effect = match (wire.undone_by.is_empty(), wire.unloads) {
            (false, _) => LoadEffect::Pick(text("undone_by", wire.undone_by)?),
            (true, true) => LoadEffect::Drop,
            (true, false) => LoadEffect::None,
        };
        let mut action: Action = required("action", wire.action)?;
        action.name = text("name", action.name)?;
        Ok((action, Step { seconds: distance("seconds", wire.seconds)?, effect }))
    };
    wire.into_iter().map(read).collect()
}

fn step_index(step: u32) -> Result<usize, Malformed> {
    let index = Some(step as usize).filter(|&index| index <= Action::MOST_AT_A_STOP);
    index.ok_or_else(|| Malformed::new("step", "is out of range"))
}

impl From<&StartAction> for members::StartAction {
    fn from(StartAction { robot, task, stop, step, tries, memory }: &StartAction) -> Self {
        let (robot, task) = (robot.to_string(), task.to_string());
        Self { robot, task, stop: *stop as u32, step: *step as u32, tries: *tries, memory: *memory }
    }
}

impl TryFrom<members::StartAction> for StartAction {
    type Error = Malformed;

    fn try_from(wire: members::StartAction) -> Result<Self, Malformed> {
        let (robot, task) = (name("robot", &wire.robot)?, name("task", &wire.task)?);
        let (stop, step) = (stop_index(wire.stop)?, step_index(wire.step)?);
        Ok(Self { robot, task, stop, step, tries: wire.tries, memory: wire.memory })
    }
}

impl From<&EndAction> for members::EndAction {
    fn from(EndAction { robot, task, run, status, result }: &EndAction) -> Self {
        let (robot, task) = (robot.to_string(), task.to_string());
        let status = api::ActionStatus::from(*status).into();
        Self { robot, task, run: *run, status, result: result.clone() }
    }
}

impl TryFrom<members::EndAction> for EndAction {
    type Error = Malformed;

    fn try_from(wire: members::EndAction) -> Result<Self, Malformed> {
        let (robot, task) = (name("robot", &wire.robot)?, name("task", &wire.task)?);
        let (run, status) = (wire.run, wire.status().into());
        Ok(Self { robot, task, run, status, result: text("result", wire.result)? })
    }
}

impl From<&Resolve> for members::Resolve {
    fn from(Resolve { task, run, resolution }: &Resolve) -> Self {
        Self { task: task.to_string(), run: *run, resolution: (*resolution).into() }
    }
}

impl TryFrom<members::Resolve> for Resolve {
    type Error = Malformed;

    fn try_from(wire: members::Resolve) -> Result<Self, Malformed> {
        let resolution =
            wire.resolution.try_into().map_err(|it| Malformed::new("resolution", it))?;
        Ok(Self { task: name("task", &wire.task)?, run: wire.run, resolution })
    }
}

impl From<&Unload> for members::Unload {
    fn from(Unload { robot, loads }: &Unload) -> Self {
        Self { robot: robot.to_string(), loads: loads.clone() }
    }
}

impl TryFrom<members::Unload> for Unload {
    type Error = Malformed;

    fn try_from(members::Unload { robot, loads }: members::Unload) -> Result<Self, Malformed> {
        Ok(Self { robot: name("robot", &robot)?, loads })
    }
}

impl From<&Work> for members::Work {
    fn from(Work { step, tries, run }: &Work) -> Self {
        let plain = Self { step: *step as u32, tries: *tries, ..Self::default() };
        let Some(Run { number, memory, status, result }) = run.clone() else { return plain };
        Self {
            run: number,
            memory,
            status: api::ActionStatus::from(status).into(),
            result,
            ..plain
        }
    }
}

impl TryFrom<members::Work> for Work {
    type Error = Malformed;

    fn try_from(wire: members::Work) -> Result<Self, Malformed> {
        let (number, memory, status) = (wire.run, wire.memory, ActionStatus::from(wire.status()));
        let run = Run { number, memory, status, result: text("result", wire.result)? };
        Ok(Self {
            step: step_index(wire.step)?,
            tries: wire.tries,
            run: (number > 0).then_some(run),
        })
    }
}

impl From<&Event> for members::Event {
    fn from(event: &Event) -> Self {
        let Event { number, time, kind, stop, step, run, .. } = *event;
        let detail = event.detail.as_deref().unwrap_or_default().to_owned();
        Self { number, time, kind: kind.into(), stop: stop.into(), step: step.into(), run, detail }
    }
}

impl TryFrom<members::Event> for Event {
    type Error = Malformed;

    fn try_from(wire: members::Event) -> Result<Self, Malformed> {
        Ok(Self {
            number: counter("number", wire.number)?,
            time: distance("time", wire.time)?,
            kind: EventKind::try_from(wire.kind).map_err(|it| Malformed::new("kind", it))?,
            stop: stop_index(wire.stop)? as u16,
            step: step_index(wire.step)? as u8,
            run: wire.run,
            // It may join a result of any allowed length to more words.
            detail: (!wire.detail.is_empty()).then(|| wire.detail.into()),
        })
    }
}

impl From<&Load> for members::CarriedLoad {
    fn from(load: &Load) -> Self {
        let Load { number, task, parameters, origin, undone_by } = load.clone();
        let (task, parameters) = (task.to_string(), parameters.as_json().to_owned());
        Self { number, task, parameters, origin, undone_by }
    }
}

impl TryFrom<members::CarriedLoad> for Load {
    type Error = Malformed;

    fn try_from(wire: members::CarriedLoad) -> Result<Self, Malformed> {
        Ok(Self {
            number: wire.number,
            task: name("task", &wire.task)?,
            parameters: name("parameters", &wire.parameters)?,
            origin: text("origin", wire.origin)?,
            undone_by: text("undone_by", wire.undone_by)?,
        })
    }
}

impl From<&Claim> for members::Claim {
    fn from(Claim { charger, is_needed }: &Claim) -> Self {
        let (charger, place) = charger.clone().unzip();
        Self {
            charger: charger.unwrap_or_default(),
            place: place.map(Into::into),
            is_needed: *is_needed,
        }
    }
}

impl TryFrom<members::Claim> for Claim {
    type Error = Malformed;

    fn try_from(wire: members::Claim) -> Result<Self, Malformed> {
        let charger = Some(text("charger", wire.charger)?).zip(optional(wire.place)?);
        Ok(Self { charger, is_needed: wire.is_needed })
    }
}

impl From<&Charge> for members::Charge {
    fn from(Charge { robot, after, claim, from }: &Charge) -> Self {
        let from = from.as_ref().map(ToString::to_string).unwrap_or_default();
        Self {
            robot: robot.to_string(),
            after: *after,
            claim: claim.as_ref().map(Into::into),
            from,
        }
    }
}

impl TryFrom<members::Charge> for Charge {
    type Error = Malformed;

    fn try_from(wire: members::Charge) -> Result<Self, Malformed> {
        let (robot, from) = (name("robot", &wire.robot)?, optional_name("from", &wire.from)?);
        Ok(Self { robot, after: wire.after, claim: optional(wire.claim)?, from })
    }
}

impl From<Rates> for members::Rates {
    fn from(Rates { driving, idle, charging }: Rates) -> Self {
        Self { driving, idle, charging }
    }
}

impl TryFrom<members::Rates> for Rates {
    type Error = Malformed;

    fn try_from(wire: members::Rates) -> Result<Self, Malformed> {
        Ok(Self {
            driving: distance("driving", wire.driving)?,
            idle: distance("idle", wire.idle)?,
            charging: distance("charging", wire.charging)?,
        })
    }
}
