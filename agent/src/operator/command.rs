//! An operator's commands, and the checks that each must pass.

use baton_model::{Area, Body, Equipment, Robot, RobotId, Stop, TaskId, TaskRequest};
use baton_proto::api::{Resolution, RobotActivity};
use tonic::Status;

use super::{lookup, site_change::NewSite, view::View};
use crate::{
    dispatch::Objection,
    ledger::{
        Change, Entry, Evacuation, Member, Placement, Redirect, RefusalKind, Resolve, Service,
        Stage, Unload, Visit,
    },
};

/// What an operator can ask of a fleet, apart from new tasks and joint moves.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Command {
    /// Pauses or resumes these robots, or all if there are none.
    Pause { robots: Vec<RobotId>, paused: bool },
    /// Closes an area.
    Close { name: String, area: Area },
    /// Opens the area of this name again.
    Reopen(String),
    /// Reserves an endpoint for a new robot. Without equipment, it has what the scenario gives it.
    Add { robot: RobotId, body: Body, endpoint: String, equipment: Option<Equipment> },
    /// Gives the word that a body is off the floor. Without `force`, it must not be driving.
    Remove { robot: RobotId, force: bool },
    /// Brings a stray back into service.
    Recover(RobotId),
    /// Has these robots, or all if there are none, clear the aisles and go to these endpoints.
    Evacuate { robots: Vec<RobotId>, endpoints: Vec<String> },
    /// Replaces the stops that a task has not reached. A repeat with the same nonce does nothing.
    Redirect { task: TaskId, stops: Vec<Stop>, nonce: u64 },
    /// Settles a try of a task's action, or with 0 the one that waits now.
    Resolve { task: TaskId, run: u64, resolution: Resolution },
    /// Gives the word that the loads with these numbers, or all if there are none, are off a robot.
    Unload { robot: RobotId, loads: Vec<u64> },
    /// Takes a charger, a door or a lift out of service, or puts it back.
    Service { name: String, is_out: bool },
    /// Changes the site. The entry only proposes that, if robots must agree first.
    Site(NewSite),
}

impl Command {
    /// The entry that is still needed, if any is. It fits the view's state, and no later one in
    /// which it would be wrong.
    pub(crate) fn entry(&self, view: View<'_>) -> Result<Option<Entry>, Status> {
        let control = |change| Entry::Control { after: view.state.controls, change };
        let entry = match self {
            Self::Pause { robots, paused } => pause(view, robots, *paused)?.map(control),
            Self::Close { name, area } => close(view, name, area)?.map(control),
            Self::Reopen(name) => {
                view.state.closed.contains_key(name).then(|| control(Change::Reopen(name.clone())))
            }
            Self::Add { robot, body, endpoint, equipment } => {
                join(view, placement(view, robot, (*body, equipment.clone()), endpoint)?)?
            }
            Self::Resolve { task, run, resolution } => resolve(view, task, *run, *resolution)?,
            Self::Unload { robot, loads } => unload(view, robot, loads)?,
            Self::Service { name, is_out } => service(view, name, *is_out)?.map(control),
            Self::Site(site) => match site.review(view) {
                (review, _) if !review.refusal.is_empty() => {
                    return Err(Status::failed_precondition(review.refusal));
                }
                (_, entry) => entry,
            },
            Self::Remove { robot, force } => removal(view, robot, *force)?,
            Self::Recover(robot) => recovery(view, robot)?,
            Self::Evacuate { robots, endpoints } => {
                evacuation(view, robots, endpoints)?.map(control)
            }
            Self::Redirect { task, stops, nonce } => redirect(view, task, stops, *nonce)?,
        };
        match entry.as_ref().map(|entry| view.state.check(entry)) {
            Some(Err(refusal)) if refusal.kind != RefusalKind::Invalid => {
                Err(lookup::refused(refusal))
            }
            _ => Ok(entry),
        }
    }
}

/// Those of some robots, or of all if there are none, that need a change.
fn selected(
    view: View<'_>,
    robots: &[RobotId],
    needs_change: impl Fn(&Member) -> bool,
) -> Result<Option<Vec<RobotId>>, Status> {
    let all = view.state.members().keys().filter(|_| robots.is_empty());
    let mut to_change = Vec::new();
    for robot in robots.iter().chain(all) {
        if needs_change(lookup::member(view.state, robot)?) {
            to_change.push(robot.clone());
        }
    }
    Ok((!to_change.is_empty()).then_some(to_change))
}

fn pause(view: View<'_>, robots: &[RobotId], paused: bool) -> Result<Option<Change>, Status> {
    let robots = selected(view, robots, |it| if paused { !it.paused } else { it.is_withdrawn() })?;
    Ok(robots.map(|robots| Change::Pause { robots, paused }))
}

fn evacuation(
    view: View<'_>,
    robots: &[RobotId],
    endpoints: &[String],
) -> Result<Option<Change>, Status> {
    let mut places = Vec::new();
    for name in endpoints {
        let place = lookup::endpoint(view.site, name)?.position;
        places.extend((!places.contains(&place)).then_some(place));
    }
    let robots = selected(view, robots, |it| it.evacuation.as_deref() != Some(&places))?;
    Ok(robots.map(|robots| Change::Evacuate(Evacuation { robots, places: places.into() })))
}

fn redirect(
    view: View<'_>,
    id: &TaskId,
    stops: &[Stop],
    nonce: u64,
) -> Result<Option<Entry>, Status> {
    let task = view.state.tasks.get(id).ok_or_else(|| lookup::unknown_task(id))?;
    TaskRequest::new(stops.to_vec())
        .map_err(|it| Status::invalid_argument(format!("stops: {it}")))?;
    let visits =
        Visit::all_on(view.site, stops).map_err(|it| lookup::unknown_endpoint(view.site, it))?;
    if nonce != 0 && task.redirects.nonce == nonce {
        return Ok(None);
    }
    if task.stage != Stage::Open {
        return Err(lookup::ended(task));
    }
    let (reached, robot) = (task.reached(), task.robot.clone().filter(|_| !task.is_movable()));
    if task.order.visits().skip(reached).map(Visit::as_sent).eq(visits.iter().map(Visit::as_sent)) {
        return Ok(None);
    }
    if let Some(mut rest) = task.order.through(visits.iter().cloned()) {
        rest.robot.clone_from(&robot);
        lookup::check_possible(view, &rest)?;
    }
    let (task, after) = (id.clone(), task.redirects.count);
    Ok(Some(Entry::Redirect(Redirect { task, after, reached, visits, nonce, robot })))
}

fn resolve(
    view: View<'_>,
    id: &TaskId,
    run: u64,
    resolution: Resolution,
) -> Result<Option<Entry>, Status> {
    let task = view.state.tasks.get(id).ok_or_else(|| lookup::unknown_task(id))?;
    if resolution == Resolution::Unspecified {
        return Err(Status::invalid_argument("resolution: give retry, skip, abort or done"));
    }
    let is_past = run > 0
        && task.events.iter().any(|it| it.run == run)
        && task.work.run.as_ref().is_none_or(|it| it.number != run);
    match task.unresolved().filter(|it| run == 0 || it.number == run) {
        Some(it) => {
            Ok(Some(Entry::Resolve(Resolve { task: id.clone(), run: it.number, resolution })))
        }
        None if is_past => Ok(None),
        None if task.stage != Stage::Open => Err(lookup::ended(task)),
        None => Err(Status::failed_precondition(format!(
            "task {id} has no such action that has failed, or whose outcome is unknown"
        ))),
    }
}

fn unload(view: View<'_>, robot: &RobotId, numbers: &[u64]) -> Result<Option<Entry>, Status> {
    lookup::member(view.state, robot)?;
    let carried = view.state.tasks.loads_on(robot).iter().map(|load| load.number);
    let loads = Vec::from_iter(carried.filter(|it| numbers.is_empty() || numbers.contains(it)));
    Ok((!loads.is_empty()).then(|| Entry::Unload(Unload { robot: robot.clone(), loads })))
}

fn service(view: View<'_>, name: &str, is_out: bool) -> Result<Option<Change>, Status> {
    let devices = || {
        view.site
            .doors()
            .iter()
            .map(|it| &it.name)
            .chain(view.site.lifts().iter().map(|it| &it.name))
    };
    let chargers = || view.site.chargers().map(|it| &it.name).chain(devices()).map(String::as_str);
    let (name, out) =
        (view.site.endpoint(name).map_or(name, |it| &it.name), &view.state.out_of_service);
    if !chargers().any(|it| it == name) && !out.contains(name) {
        return Err(lookup::not_found(
            if devices().count() == 0 {
                "the site has no charger"
            } else {
                "the site has no charger, door or lift"
            },
            name,
            chargers(),
        ));
    }
    Ok((out.contains(name) != is_out)
        .then(|| Change::Service(Service { name: name.to_owned(), is_out })))
}

fn close(view: View<'_>, name: &str, area: &Area) -> Result<Option<Change>, Status> {
    if view.state.closed.get(name).is_some_and(|closed| closed.area == *area) {
        return Ok(None);
    }
    lookup::refuse_blank("name", name)?;
    if view.site.boundary().is_some_and(|boundary| !area.meets(boundary)) {
        return Err(Status::invalid_argument(format!(
            "corners: the area {name} lies wholly outside the site's boundary"
        )));
    }
    Ok(Some(Change::Close { name: name.to_owned(), area: area.clone() }))
}

fn placement(
    view: View<'_>,
    robot: &RobotId,
    (body, equipment): (Body, Option<Equipment>),
    endpoint: &str,
) -> Result<Placement, Status> {
    if robot.as_str() == TaskRequest::ANY {
        return Err(Status::invalid_argument("a robot cannot be named \"any\""));
    }
    lookup::refuse_blank("robot", robot.as_str())?;
    let position = lookup::endpoint(view.site, endpoint)?.position;
    let (reach, most) = (body.reach(), view.site.reach_for(robot));
    if reach > most {
        return Err(Status::invalid_argument(format!(
            "its radius and tracking error add up to {reach} m, but the site's roadmap is made for \
             at most {most} m"
        )));
    }
    let listed = || Some(view.site.robots().iter().find(|it| it.id == *robot)?.equipment.clone());
    let equipment = equipment.or_else(|| listed().filter(|_| view.state.can_revise()));
    Ok(Placement {
        robot: robot.clone(),
        body,
        position,
        equipment: equipment.unwrap_or_default().into(),
    })
}

/// A robot that has just been added needs no entry.
pub(super) fn join(view: View<'_>, new: Placement) -> Result<Option<Entry>, Status> {
    if let Some(member) = view.state.members().get(&new.robot) {
        if member.address.is_empty() && (member.body, member.position) == (new.body, new.position) {
            return Ok(None);
        }
        let clash = format!("the fleet already has a robot named {}", new.robot);
        return Err(Status::already_exists(clash));
    }
    view.dispatch()
        .require_clear(view.board, &new.robot, new.body, new.position)
        .map_err(objected)?;
    require_workable(view, &new)?;
    Ok(Some(Entry::Join { version: view.state.guard(), placement: new }))
}

/// Refuses a robot with which a workable site would no longer be.
fn require_workable(view: View<'_>, new: &Placement) -> Result<(), Status> {
    let members = view.state.members().iter();
    let mut robots =
        Vec::from_iter(members.map(|(id, it)| Robot::new(id.clone(), it.body, it.destination())));
    let before = view.site.check_workable_with(&robots);
    robots.push(Robot::new(new.robot.clone(), new.body, new.position));
    let mut after = view.site.check_workable_with(&robots).into_iter();
    match after.find(|trouble| !before.contains(trouble)) {
        Some(trouble) if view.site.check_workable().is_empty() => Err(Status::failed_precondition(
            format!("with {} there, the site would not be workable: {trouble}", new.robot),
        )),
        _ => Ok(()),
    }
}

fn objected(objection: Objection) -> Status {
    Status::failed_precondition(objection.reason)
}

fn removal(view: View<'_>, robot: &RobotId, force: bool) -> Result<Option<Entry>, Status> {
    let member = lookup::member(view.state, robot)?;
    // One that waits for another drives on at any moment.
    let activity = view.activity(robot, member);
    let drives = matches!(activity, RobotActivity::Driving | RobotActivity::Waiting);
    if drives && member.trip().is_some() && !force {
        return Err(Status::failed_precondition(format!(
            "{robot} reports that it is driving; force the removal only if its body is off the floor"
        )));
    }
    Ok(view.state.removal(robot))
}

/// A stray that is back on its way drives on. Any other starts afresh from where it is.
fn recovery(view: View<'_>, robot: &RobotId) -> Result<Option<Entry>, Status> {
    let member = lookup::member(view.state, robot)?;
    let Some(stray) = view.state.schedule.stray(robot) else { return Ok(None) };
    if view.state.is_unsettled(robot) {
        return Err(Status::failed_precondition(format!(
            "{robot} has not been seen to stand still"
        )));
    }
    let position =
        view.dispatch().recovery(view.board, (robot, member), stray.position).map_err(objected)?;
    Ok(Some(Entry::Recover { version: view.state.guard(), robot: robot.clone(), position }))
}
