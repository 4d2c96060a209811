//! Entries and their parts.

use std::sync::Arc;

use baton_model::{Incarnation, Path, PlanId, Point, RobotId};
use baton_planning::cobra::{Gate, Precedence};
use baton_proto::{
    Malformed, distance,
    members::{self, entry::Kind},
    name, optional_name, required,
};

use super::{counter, each, optional, task::stop_index, text};
use crate::ledger::{
    AutoRecover, Charter, Commit, Drift, Entry, Holder, JointPart, Placement, Record, Upgrade,
};

impl From<&Entry> for members::Entry {
    fn from(entry: &Entry) -> Self {
        let kind = match entry {
            Entry::Found { charter, robots } => Kind::Found(members::Found {
                charter: Some((*charter).into()),
                robots: robots.iter().map(Into::into).collect(),
            }),
            Entry::Start { robot, succeeds, nonce, address, charter } => {
                Kind::Start(members::Start {
                    robot: robot.to_string(),
                    succeeds: succeeds.0,
                    nonce: *nonce,
                    address: address.clone(),
                    charter: Some((*charter).into()),
                })
            }
            Entry::Join { version, placement } => {
                Kind::Join(members::Join { version: *version, placement: Some(placement.into()) })
            }
            Entry::Remove { robot, joined } => {
                Kind::Remove(members::Remove { robot: robot.to_string(), joined: *joined })
            }
            Entry::Submit(order) => Kind::Submit(order.into()),
            Entry::SubmitAll(orders) => {
                Kind::SubmitAll(members::Orders { orders: orders.iter().map(Into::into).collect() })
            }
            Entry::Assign(all) => Kind::Assign(members::Assignments {
                assignments: all.iter().map(Into::into).collect(),
            }),
            Entry::Dwelt { robot, task, stop } => Kind::Dwelt(members::Dwelt {
                robot: robot.to_string(),
                task: task.to_string(),
                stop: *stop as u32,
            }),
            Entry::Confirm { task, stop } => {
                Kind::Confirm(members::Confirm { task: task.to_string(), stop: *stop as u32 })
            }
            Entry::Control { after, change } => {
                Kind::Control(members::Control { after: *after, change: Some(change.into()) })
            }
            Entry::Cancel(task) => Kind::Cancel(task.to_string()),
            Entry::Joint { version, parts } => Kind::Joint(members::Joint {
                version: *version,
                parts: parts.iter().map(Into::into).collect(),
            }),
            Entry::Commit(commit) => Kind::Commit(commit.into()),
            Entry::Finish { robot, plan } => {
                Kind::Finish(members::Finish { robot: robot.to_string(), plan: plan.0 })
            }
            Entry::Stray { robot, incarnation, recovered, position } => {
                Kind::Stray(members::Stray {
                    robot: robot.to_string(),
                    incarnation: incarnation.0,
                    recovered: *recovered,
                    position: Some((*position).into()),
                })
            }
            Entry::Recover { version, robot, position } => {
                Kind::Recover(write_recovery(*version, robot, *position))
            }
            Entry::Pass { version } => Kind::Pass(*version),
            Entry::Mint(holder) => Kind::Mint(holder.into()),
            Entry::Drift(drift) => Kind::Drift(members::Drift {
                robot: drift.robot.to_string(),
                incarnation: drift.incarnation.0,
                recovered: drift.recovered,
                after: drift.after,
                position: Some(drift.position.into()),
                margin: drift.margin,
            }),
            &Entry::Upgrade(Upgrade { level, newest }) => {
                Kind::Upgrade(members::Upgrade { level, newest: newest.0 })
            }
            Entry::Revise(revise) => Kind::Revise(revise.into()),
            Entry::Batch(batch) => Kind::Batch(batch.into()),
            Entry::Abort(task) => Kind::Abort(task.to_string()),
            Entry::Redirect(redirect) => Kind::Redirect(redirect.into()),
            Entry::Block(block) => Kind::Block(block.into()),
            Entry::Release(ids) => Kind::Release(members::Release {
                tasks: ids.iter().map(ToString::to_string).collect(),
            }),
            Entry::Choose(choice) => Kind::Choose(choice.into()),
            Entry::StartAction(start) => Kind::StartAction(start.into()),
            Entry::EndAction(end) => Kind::EndAction(end.into()),
            Entry::Resolve(resolve) => Kind::Resolve(resolve.into()),
            Entry::Unload(unload) => Kind::Unload(unload.into()),
            Entry::Ride(change) => Kind::Ride(change.into()),
            Entry::Charge(charge) => Kind::Charge(charge.into()),
            Entry::SiteChange(change) => Kind::SiteChange(change.into()),
            Entry::SiteAnswer(answer) => Kind::SiteAnswer(answer.into()),
            Entry::Locate(locate) => Kind::Locate(locate.into()),
            Entry::TakeBack(task) => Kind::TakeBack(task.to_string()),
            Entry::AutoRecover(AutoRecover { version, robot, position, was_outlier }) => {
                let recovery = write_recovery(*version, robot, *position);
                Kind::AutoRecover(members::Recover { was_outlier: *was_outlier, ..recovery })
            }
        };
        Self { kind: Some(kind) }
    }
}

impl TryFrom<members::Entry> for Entry {
    type Error = Malformed;

    fn try_from(entry: members::Entry) -> Result<Self, Malformed> {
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
            Kind::Remove(members::Remove { robot, joined }) => {
                Self::Remove { robot: name("robot", &robot)?, joined }
            }
            Kind::Submit(order) => Self::Submit(order.try_into()?),
            Kind::SubmitAll(all) => Self::SubmitAll(each(all.orders)?),
            Kind::Assign(all) => Self::Assign(each(all.assignments)?),
            Kind::Dwelt(members::Dwelt { robot, task, stop }) => Self::Dwelt {
                robot: name("robot", &robot)?,
                task: name("task", &task)?,
                stop: stop_index(stop)?,
            },
            Kind::Confirm(members::Confirm { task, stop }) => {
                Self::Confirm { task: name("task", &task)?, stop: stop_index(stop)? }
            }
            Kind::Control(members::Control { after, change }) => {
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
            Kind::Recover(members::Recover { version, robot, position, .. }) => Self::Recover {
                version,
                robot: name("robot", &robot)?,
                position: optional(position)?,
            },
            Kind::Pass(version) => Self::Pass { version },
            Kind::Mint(holder) => Self::Mint(holder.try_into()?),
            Kind::Drift(drift) => Self::Drift(Drift {
                robot: name("robot", &drift.robot)?,
                incarnation: Incarnation(drift.incarnation),
                recovered: drift.recovered,
                after: counter("after", drift.after)?,
                position: required("position", drift.position)?,
                margin: distance("margin", drift.margin)?,
            }),
            Kind::Upgrade(members::Upgrade { level, newest }) => {
                Self::Upgrade(Upgrade { level, newest: Incarnation(newest) })
            }
            Kind::Revise(revise) => Self::Revise(revise.try_into()?),
            Kind::Batch(batch) => Self::Batch(batch.try_into()?),
            Kind::Abort(task) => Self::Abort(name("abort", &task)?),
            Kind::Redirect(redirect) => Self::Redirect(redirect.try_into()?),
            Kind::Block(block) => Self::Block(block.try_into()?),
            Kind::Release(all) => Self::Release(
                all.tasks.iter().map(|id| name("tasks", id)).collect::<Result<_, _>>()?,
            ),
            Kind::Choose(choice) => Self::Choose(choice.try_into()?),
            Kind::StartAction(start) => Self::StartAction(start.try_into()?),
            Kind::EndAction(end) => Self::EndAction(end.try_into()?),
            Kind::Resolve(resolve) => Self::Resolve(resolve.try_into()?),
            Kind::Unload(unload) => Self::Unload(unload.try_into()?),
            Kind::Ride(change) => Self::Ride(change.try_into()?),
            Kind::Charge(charge) => Self::Charge(charge.try_into()?),
            Kind::SiteChange(change) => Self::SiteChange(change.try_into()?),
            Kind::SiteAnswer(answer) => Self::SiteAnswer(answer.try_into()?),
            Kind::Locate(locate) => Self::Locate(locate.try_into()?),
            Kind::TakeBack(task) => Self::TakeBack(name("take_back", &task)?),
            Kind::AutoRecover(members::Recover { version, robot, position, was_outlier }) => {
                let (robot, position) = (name("robot", &robot)?, optional(position)?);
                Self::AutoRecover(AutoRecover { version, robot, position, was_outlier })
            }
        })
    }
}

fn write_recovery(version: u64, robot: &RobotId, position: Option<Point>) -> members::Recover {
    let (robot, position) = (robot.to_string(), position.map(Into::into));
    members::Recover { version, robot, position, was_outlier: false }
}

impl From<&Record> for members::Record {
    fn from(record: &Record) -> Self {
        Self { index: record.index, entry: Some(record.entry.as_ref().into()), time: record.time }
    }
}

impl TryFrom<members::Record> for Record {
    type Error = Malformed;

    fn try_from(record: members::Record) -> Result<Self, Malformed> {
        let (index, time) = (record.index, distance("time", record.time)?);
        Ok(Self { index, entry: Arc::new(required("entry", record.entry)?), time })
    }
}

impl From<Charter> for members::Charter {
    fn from(Charter { site, level }: Charter) -> Self {
        Self { site, protocol: level }
    }
}

impl TryFrom<members::Charter> for Charter {
    type Error = Malformed;

    fn try_from(members::Charter { site, protocol }: members::Charter) -> Result<Self, Malformed> {
        Ok(Self { site, level: protocol })
    }
}

impl From<&Placement> for members::Placement {
    fn from(placement: &Placement) -> Self {
        Self {
            robot: placement.robot.to_string(),
            body: Some(placement.body.into()),
            position: Some(placement.position.into()),
            equipment: placement.is_equipped().then(|| placement.equipment.as_ref().into()),
        }
    }
}

impl TryFrom<members::Placement> for Placement {
    type Error = Malformed;

    fn try_from(placement: members::Placement) -> Result<Self, Malformed> {
        Ok(Self {
            robot: name("robot", &placement.robot)?,
            body: required("body", placement.body)?,
            position: required("position", placement.position)?,
            equipment: Arc::new(optional(placement.equipment)?.unwrap_or_default()),
        })
    }
}

impl From<&Commit> for members::Commit {
    fn from(commit: &Commit) -> Self {
        Self {
            version: commit.version,
            holder: Some((&commit.holder).into()),
            incarnation: commit.incarnation.0,
            task: commit.task.as_ref().map(ToString::to_string).unwrap_or_default(),
            path: Some(commit.path.as_ref().into()),
            tail: commit.tail as u32,
            behind: write_precedences(&commit.behind),
            ahead: write_precedences(&commit.ahead),
        }
    }
}

impl TryFrom<members::Commit> for Commit {
    type Error = Malformed;

    fn try_from(commit: members::Commit) -> Result<Self, Malformed> {
        let path = Arc::new(required("path", commit.path)?);
        Ok(Self {
            version: commit.version,
            holder: required("holder", commit.holder)?,
            incarnation: Incarnation(commit.incarnation),
            task: optional_name("task", &commit.task)?,
            tail: read_tail(commit.tail, &path)?,
            path,
            behind: read_precedences(commit.behind)?,
            ahead: read_precedences(commit.ahead)?,
        })
    }
}

impl From<&JointPart> for members::JointPart {
    fn from(JointPart { order, path, behind }: &JointPart) -> Self {
        Self {
            order: Some(order.into()),
            path: Some(path.as_ref().into()),
            behind: write_precedences(behind),
        }
    }
}

impl TryFrom<members::JointPart> for JointPart {
    type Error = Malformed;

    fn try_from(part: members::JointPart) -> Result<Self, Malformed> {
        let (order, path) = (required("order", part.order)?, required("path", part.path)?);
        Ok(Self { order, path: Arc::new(path), behind: read_precedences(part.behind)? })
    }
}

impl From<&Holder> for members::Holder {
    fn from(holder: &Holder) -> Self {
        Self { robot: holder.robot.to_string(), epoch: holder.epoch, passes: holder.passes }
    }
}

impl TryFrom<members::Holder> for Holder {
    type Error = Malformed;

    fn try_from(holder: members::Holder) -> Result<Self, Malformed> {
        Ok(Self {
            robot: name("robot", &holder.robot)?,
            epoch: counter("epoch", holder.epoch)?,
            passes: counter("passes", holder.passes)?,
        })
    }
}

pub(super) fn read_tail(tail: u32, path: &Path) -> Result<usize, Malformed> {
    let tail = Some(tail as usize).filter(|&tail| tail < path.waypoints().len());
    tail.ok_or_else(|| Malformed::new("tail", "leaves no waypoint for the stop"))
}

pub(super) fn write_precedences(precedences: &[Precedence]) -> Vec<members::Precedence> {
    let write = |precedence: &Precedence| members::Precedence {
        robot: precedence.robot.to_string(),
        plan: precedence.plan.0,
        stop: precedence.gates.iter().map(|gate| gate.stop).collect(),
        until: precedence.gates.iter().map(|gate| gate.until).collect(),
    };
    precedences.iter().map(write).collect()
}

pub(super) fn read_precedences(
    wire: Vec<members::Precedence>,
) -> Result<Vec<Precedence>, Malformed> {
    let read = |wire: members::Precedence| {
        Ok(Precedence {
            robot: name("robot", &wire.robot)?,
            plan: PlanId(wire.plan),
            gates: read_gates(&wire.stop, &wire.until)?,
        })
    };
    wire.into_iter().map(read).collect()
}

pub(super) fn read_gates(stop: &[f64], until: &[f64]) -> Result<Arc<[Gate]>, Malformed> {
    if stop.is_empty() || stop.len() != until.len() {
        return Err(Malformed::new("precedence", "needs as many stops as untils, and some"));
    }
    if !(stop.is_sorted() && until.is_sorted()) {
        return Err(Malformed::new("precedence", "has distances that do not rise"));
    }
    let gate = |(&stop, &until)| {
        Ok(Gate { stop: distance("stop", stop)?, until: distance("until", until)? })
    };
    stop.iter().zip(until).map(gate).collect()
}
