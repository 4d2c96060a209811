//! Entries and their parts.

use std::sync::Arc;

use baton_model::{Incarnation, PlanId};
use baton_planning::cobra::{Gate, Precedence};
use baton_proto::{
    Malformed, distance, name, optional_name, required,
    v1::{self, entry::Kind},
};

use super::{counter, each, optional, task::stop_index, text};
use crate::ledger::{Charter, Commit, Entry, Holder, JointPart, Placement, Record};

impl From<&Entry> for v1::Entry {
    fn from(entry: &Entry) -> Self {
        let kind = match entry {
            Entry::Found { charter, robots } => Kind::Found(v1::Found {
                charter: Some((*charter).into()),
                robots: robots.iter().map(Into::into).collect(),
            }),
            Entry::Start { robot, succeeds, nonce, address, charter } => Kind::Start(v1::Start {
                robot: robot.to_string(),
                succeeds: succeeds.0,
                nonce: *nonce,
                address: address.clone(),
                charter: Some((*charter).into()),
            }),
            Entry::Join { version, placement } => {
                Kind::Join(v1::Join { version: *version, placement: Some(placement.into()) })
            }
            Entry::Remove { robot, joined } => {
                Kind::Remove(v1::Remove { robot: robot.to_string(), joined: *joined })
            }
            Entry::Submit(order) => Kind::Submit(order.into()),
            Entry::SubmitAll(orders) => {
                Kind::SubmitAll(v1::Orders { orders: orders.iter().map(Into::into).collect() })
            }
            Entry::Assign(all) => {
                Kind::Assign(v1::Assignments { assignments: all.iter().map(Into::into).collect() })
            }
            Entry::Dwelt { robot, task, stop } => Kind::Dwelt(v1::Dwelt {
                robot: robot.to_string(),
                task: task.to_string(),
                stop: *stop as u32,
            }),
            Entry::Confirm { task, stop } => {
                Kind::Confirm(v1::Confirm { task: task.to_string(), stop: *stop as u32 })
            }
            Entry::Control { after, change } => {
                Kind::Control(v1::Control { after: *after, change: Some(change.into()) })
            }
            Entry::Cancel(task) => Kind::Cancel(task.to_string()),
            Entry::Joint { version, parts } => Kind::Joint(v1::Joint {
                version: *version,
                parts: parts.iter().map(Into::into).collect(),
            }),
            Entry::Commit(commit) => Kind::Commit(commit.into()),
            Entry::Finish { robot, plan } => {
                Kind::Finish(v1::Finish { robot: robot.to_string(), plan: plan.0 })
            }
            Entry::Stray { robot, incarnation, recovered, position } => Kind::Stray(v1::Stray {
                robot: robot.to_string(),
                incarnation: incarnation.0,
                recovered: *recovered,
                position: Some((*position).into()),
            }),
            Entry::Recover { version, robot, position } => Kind::Recover(v1::Recover {
                version: *version,
                robot: robot.to_string(),
                position: position.map(Into::into),
            }),
            Entry::Pass { version } => Kind::Pass(*version),
            Entry::Mint(holder) => Kind::Mint(holder.into()),
        };
        Self { kind: Some(kind) }
    }
}

impl TryFrom<v1::Entry> for Entry {
    type Error = Malformed;

    fn try_from(entry: v1::Entry) -> Result<Self, Malformed> {
        let unknown = || Malformed::new("entry", "is of no kind that this version knows");
        Ok(match entry.kind.ok_or_else(unknown)? {
            Kind::Found(found) => Self::Found {
                charter: required("charter", found.charter)?,
                robots: each(found.robots)?,
            },
            Kind::Start(start) => Self::Start {
                robot: name("robot", &start.robot)?,
                succeeds: Incarnation(start.succeeds),
                nonce: start.nonce,
                address: text("address", start.address)?,
                charter: required("charter", start.charter)?,
            },
            Kind::Join(join) => Self::Join {
                version: join.version,
                placement: required("placement", join.placement)?,
            },
            Kind::Remove(v1::Remove { robot, joined }) => {
                Self::Remove { robot: name("robot", &robot)?, joined }
            }
            Kind::Submit(order) => Self::Submit(order.try_into()?),
            Kind::SubmitAll(all) => Self::SubmitAll(each(all.orders)?),
            Kind::Assign(all) => Self::Assign(each(all.assignments)?),
            Kind::Dwelt(v1::Dwelt { robot, task, stop }) => Self::Dwelt {
                robot: name("robot", &robot)?,
                task: name("task", &task)?,
                stop: stop_index(stop)?,
            },
            Kind::Confirm(v1::Confirm { task, stop }) => {
                Self::Confirm { task: name("task", &task)?, stop: stop_index(stop)? }
            }
            Kind::Control(v1::Control { after, change }) => {
                Self::Control { after, change: required("change", change)? }
            }
            Kind::Cancel(task) => Self::Cancel(name("cancel", &task)?),
            Kind::Joint(joint) => Self::Joint { version: joint.version, parts: each(joint.parts)? },
            Kind::Commit(commit) => Self::Commit(commit.try_into()?),
            Kind::Finish(finish) => {
                Self::Finish { robot: name("robot", &finish.robot)?, plan: PlanId(finish.plan) }
            }
            Kind::Stray(stray) => Self::Stray {
                robot: name("robot", &stray.robot)?,
                incarnation: Incarnation(stray.incarnation),
                recovered: stray.recovered,
                position: required("position", stray.position)?,
            },
            Kind::Recover(v1::Recover { version, robot, position }) => Self::Recover {
                version,
                robot: name("robot", &robot)?,
                position: optional(position)?,
            },
            Kind::Pass(version) => Self::Pass { version },
            Kind::Mint(holder) => Self::Mint(holder.try_into()?),
        })
    }
}

impl From<&Record> for v1::Record {
    fn from(record: &Record) -> Self {
        Self { index: record.index, entry: Some(record.entry.as_ref().into()) }
    }
}

impl TryFrom<v1::Record> for Record {
    type Error = Malformed;

    fn try_from(record: v1::Record) -> Result<Self, Malformed> {
        Ok(Self { index: record.index, entry: Arc::new(required("entry", record.entry)?) })
    }
}

impl From<Charter> for v1::Charter {
    fn from(Charter { site, protocol }: Charter) -> Self {
        Self { site, protocol }
    }
}

impl TryFrom<v1::Charter> for Charter {
    type Error = Malformed;

    fn try_from(v1::Charter { site, protocol }: v1::Charter) -> Result<Self, Malformed> {
        Ok(Self { site, protocol })
    }
}

impl From<&Placement> for v1::Placement {
    fn from(placement: &Placement) -> Self {
        Self {
            robot: placement.robot.to_string(),
            body: Some(placement.body.into()),
            position: Some(placement.position.into()),
        }
    }
}

impl TryFrom<v1::Placement> for Placement {
    type Error = Malformed;

    fn try_from(placement: v1::Placement) -> Result<Self, Malformed> {
        Ok(Self {
            robot: name("robot", &placement.robot)?,
            body: required("body", placement.body)?,
            position: required("position", placement.position)?,
        })
    }
}

impl From<&Commit> for v1::Commit {
    fn from(commit: &Commit) -> Self {
        Self {
            version: commit.version,
            holder: Some((&commit.holder).into()),
            incarnation: commit.incarnation.0,
            task: commit.task.as_ref().map(ToString::to_string).unwrap_or_default(),
            path: Some(commit.path.as_ref().into()),
            behind: write_precedences(&commit.behind),
            ahead: write_precedences(&commit.ahead),
        }
    }
}

impl TryFrom<v1::Commit> for Commit {
    type Error = Malformed;

    fn try_from(commit: v1::Commit) -> Result<Self, Malformed> {
        Ok(Self {
            version: commit.version,
            holder: required("holder", commit.holder)?,
            incarnation: Incarnation(commit.incarnation),
            task: optional_name("task", &commit.task)?,
            path: Arc::new(required("path", commit.path)?),
            behind: read_precedences(commit.behind)?,
            ahead: read_precedences(commit.ahead)?,
        })
    }
}

impl From<&JointPart> for v1::JointPart {
    fn from(JointPart { order, path, behind }: &JointPart) -> Self {
        Self {
            order: Some(order.into()),
            path: Some(path.as_ref().into()),
            behind: write_precedences(behind),
        }
    }
}

impl TryFrom<v1::JointPart> for JointPart {
    type Error = Malformed;

    fn try_from(part: v1::JointPart) -> Result<Self, Malformed> {
        let (order, path) = (required("order", part.order)?, required("path", part.path)?);
        Ok(Self { order, path: Arc::new(path), behind: read_precedences(part.behind)? })
    }
}

impl From<&Holder> for v1::Holder {
    fn from(holder: &Holder) -> Self {
        Self { robot: holder.robot.to_string(), epoch: holder.epoch, passes: holder.passes }
    }
}

impl TryFrom<v1::Holder> for Holder {
    type Error = Malformed;

    fn try_from(holder: v1::Holder) -> Result<Self, Malformed> {
        Ok(Self {
            robot: name("robot", &holder.robot)?,
            epoch: counter("epoch", holder.epoch)?,
            passes: counter("passes", holder.passes)?,
        })
    }
}

pub(super) fn write_precedences(precedences: &[Precedence]) -> Vec<v1::Precedence> {
    let write = |precedence: &Precedence| v1::Precedence {
        robot: precedence.robot.to_string(),
        plan: precedence.plan.0,
        stop: precedence.gates.iter().map(|gate| gate.stop).collect(),
        until: precedence.gates.iter().map(|gate| gate.until).collect(),
    };
    precedences.iter().map(write).collect()
}

pub(super) fn read_precedences(wire: Vec<v1::Precedence>) -> Result<Vec<Precedence>, Malformed> {
    let read = |wire: v1::Precedence| {
        if wire.stop.is_empty() || wire.stop.len() != wire.until.len() {
            return Err(Malformed::new("precedence", "needs as many stops as untils, and some"));
        }
        if !(wire.stop.is_sorted() && wire.until.is_sorted()) {
            return Err(Malformed::new("precedence", "has distances that do not rise"));
        }
        let gates = wire.stop.iter().zip(&wire.until).map(|(&stop, &until)| {
            Ok(Gate { stop: distance("stop", stop)?, until: distance("until", until)? })
        });
        Ok(Precedence {
            robot: name("robot", &wire.robot)?,
            plan: PlanId(wire.plan),
            gates: gates.collect::<Result<_, Malformed>>()?,
        })
    };
    wire.into_iter().map(read).collect()
}
