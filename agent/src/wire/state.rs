//! The ledger's whole state, as snapshots carry it.

use std::{collections::BTreeMap, sync::Arc};

use baton_model::{Incarnation, PlanId, RobotId};
use baton_planning::cobra::Gates;
use baton_proto::{Malformed, api, distance, members, optional_name, required};

use super::{
    control::{read_places, write_places},
    counter, each,
    entry::{read_precedences, read_tail, write_precedences},
    optional, read_area,
    site::read_limit,
    text, write_area,
};
use crate::ledger::{
    Charter, Closure, Journal, Load, Member, Numbering, Placement, Plan, Schedule, Sites, State,
    Stray, Task, Tasks,
};

impl From<&State> for members::LedgerState {
    fn from(state: &State) -> Self {
        let tasks = state.tasks.open_after(0).chain(state.tasks.ended());
        Self {
            index: state.index,
            version: state.numbering.stored(),
            charter: state.charter.map(Into::into),
            members: state
                .members()
                .iter()
                .map(|(robot, member)| write_member(robot, member, state))
                .collect(),
            tasks: tasks.map(Into::into).collect(),
            holder: state.holder.as_ref().map(Into::into),
            tasks_done: state.tasks.done,
            tasks_failed: state.tasks.failed,
            tasks_cancelled: state.tasks.cancelled,
            closed: state.closed.iter().map(|(name, it)| write_area(name, &it.area)).collect(),
            closures: state.closed.iter().filter(|it| it.1.stamp > 0).map(write_closure).collect(),
            blockages: state.blockages,
            revisions: state.revisions,
            controls: state.controls,
            time: state.tasks.journal.time,
            events: state.tasks.journal.count,
            forgotten_event: state.tasks.journal.forgotten,
            out_of_service: state.out_of_service.iter().cloned().collect(),
            site: state.sites.current.as_ref().map(Into::into),
            outages: state
                .outages
                .clone()
                .into_iter()
                .map(|(device, fault)| members::Outage { device, fault })
                .collect(),
            restoration: (state.restoration.boundary > 0).then(|| (&state.restoration).into()),
            proposed_site: state.sites.proposed.as_ref().map(Into::into),
            refused_site: state.sites.refused.clone().map(|(change, objection)| {
                members::SiteAnswer { change, objection, ..Default::default() }
            }),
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
        tasks.journal = Journal {
            is_on: state.charter.is_some_and(|charter| charter.protocol >= Charter::REVISION),
            time: distance("time", state.time)?,
            count: counter("events", state.events)?,
            forgotten: state.forgotten_event,
        };
        for task in state.tasks {
            let task = Task::try_from(task)?;
            if tasks.get(&task.order.id).is_some() {
                return Err(Malformed::new("tasks", format!("{} is there twice", task.order.id)));
            }
            tasks.insert(task);
        }
        let (mut members, mut strays) = (Vec::new(), BTreeMap::new());
        for mut member in state.members {
            let loads: Vec<Load> = each(std::mem::take(&mut member.loads))?;
            let (robot, member, stray) = read_member(member)?;
            tasks.loads.extend((!loads.is_empty()).then(|| (robot.clone(), loads.into())));
            strays.extend(stray.map(|stray| (robot.clone(), stray)));
            members.push((robot, member));
        }
        Ok(Self {
            index: counter("index", state.index)?,
            numbering: Numbering::restored(counter("version", state.version)?),
            charter: optional(state.charter)?,
            schedule: Schedule::new(members.into_iter().collect(), strays),
            tasks,
            holder: optional(state.holder)?,
            closed: read_closures(state.closed, state.closures)?,
            blockages: counter("blockages", state.blockages)?,
            revisions: counter("revisions", state.revisions)?,
            controls: counter("controls", state.controls)?,
            out_of_service: state.out_of_service.into_iter().collect(),
            outages: state.outages.into_iter().map(|it| (it.device, it.fault)).collect(),
            sites: Sites {
                current: optional(state.site)?,
                proposed: optional(state.proposed_site)?,
                refused: state.refused_site.map(|it| (it.change, it.objection)),
            },
            restoration: optional(state.restoration)?.unwrap_or_default(),
            cache: Default::default(),
        })
    }
}

fn write_closure((name, closure): (&String, &Closure)) -> members::Closure {
    let sighting = closure.sighting.as_ref().map(Into::into);
    members::Closure { name: name.clone(), stamp: closure.stamp, sighting }
}

fn read_closures(
    areas: Vec<api::Area>,
    closures: Vec<members::Closure>,
) -> Result<BTreeMap<String, Closure>, Malformed> {
    let mut closures = BTreeMap::from_iter(closures.into_iter().map(|it| (it.name.clone(), it)));
    let read = |area| {
        let (name, area) = read_area(area)?;
        let members::Closure { stamp, sighting, .. } = closures.remove(&name).unwrap_or_default();
        Ok((name, Closure { area, stamp, sighting: optional(sighting)? }))
    };
    areas.into_iter().map(read).collect()
}

fn write_member(robot: &RobotId, member: &Member, state: &State) -> members::Member {
    let (stray, equipment) = (state.schedule.stray(robot), member.equipment.clone());
    let placement =
        Placement { robot: robot.clone(), body: member.body, position: member.position, equipment };
    members::Member {
        placement: Some((&placement).into()),
        incarnation: member.incarnation.0,
        joined: member.joined,
        nonce: member.nonce,
        address: member.address.to_string(),
        plan: member.plan.as_ref().map(Into::into),
        paused: member.paused,
        astray_at: stray.map(|stray| stray.position.into()),
        stray_margin: stray.filter(|stray| stray.drifts > 0).map_or(0.0, |stray| stray.margin),
        drifts: stray.map_or(0, |stray| stray.drifts),
        recovered: member.recovered,
        revised: member.revised.0,
        evacuation: member.evacuation.as_deref().map(write_places),
        loads: state.tasks.loads_on(robot).iter().map(Into::into).collect(),
        claim: member.claim.as_ref().map(Into::into),
        claims: member.claims,
        ride: member.ride.as_ref().map(Into::into),
        rides: member.rides,
        strikes: member.strikes,
        must_park: member.must_park,
    }
}

fn read_member(member: members::Member) -> Result<(RobotId, Member, Option<Stray>), Malformed> {
    let Placement { robot, body, position, equipment } = required("placement", member.placement)?;
    let (margin, drifts) =
        (distance("stray_margin", member.stray_margin)?, counter("drifts", member.drifts)?);
    let stray = |position| {
        if drifts > 0 { Stray { position, margin, drifts } } else { Stray::at(position) }
    };
    let stray = optional(member.astray_at)?.map(stray);
    let member = Member {
        body,
        position,
        incarnation: Incarnation(member.incarnation),
        joined: member.joined,
        nonce: member.nonce,
        address: text("address", member.address)?.into(),
        plan: optional(member.plan)?,
        paused: member.paused,
        recovered: member.recovered,
        revised: PlanId(member.revised),
        evacuation: member.evacuation.map(read_places).transpose()?,
        equipment,
        claim: optional(member.claim)?,
        ride: optional(member.ride)?,
        rides: counter("rides", member.rides)?,
        claims: counter("claims", member.claims)?,
        strikes: member.strikes,
        must_park: member.must_park,
    };
    Ok((robot, member, stray))
}

impl From<&Plan> for members::Plan {
    fn from(plan: &Plan) -> Self {
        Self {
            number: plan.id.0,
            task: plan.task.as_ref().map(ToString::to_string).unwrap_or_default(),
            path: Some(plan.path.as_ref().into()),
            behind: write_precedences(&plan.behind.precedences()),
            tail: plan.tail as u32,
            is_at_stop: plan.is_at_stop,
            driven: plan.driven,
            revised: plan.revised.as_deref().map(Into::into),
            dropped: plan.dropped.as_deref().unwrap_or_default().to_owned(),
            outdated: plan.outdated,
        }
    }
}

impl TryFrom<members::Plan> for Plan {
    type Error = Malformed;

    fn try_from(plan: members::Plan) -> Result<Self, Malformed> {
        let path = Arc::new(required("path", plan.path)?);
        Ok(Self {
            id: PlanId(plan.number),
            task: optional_name("task", &plan.task)?,
            tail: read_tail(plan.tail, &path)?,
            is_at_stop: plan.is_at_stop,
            path,
            behind: Gates::new(&read_precedences(plan.behind)?).into(),
            driven: distance("driven", plan.driven)?,
            outdated: plan.outdated.map(read_limit).transpose()?,
            revised: optional(plan.revised)?.map(Arc::new),
            dropped: Some(text("dropped", plan.dropped)?)
                .filter(|it| !it.is_empty())
                .map(Into::into),
        })
    }
}
