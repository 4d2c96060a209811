//! An operator's commands, and the checks that each must pass.

use baton_model::{Area, Body, Point, RobotId, TaskRequest};
use baton_proto::api::RobotActivity;
use tonic::Status;

use super::{lookup, view::View};
use crate::ledger::{Change, Entry, Floor, Member, Placement, RefusalKind};

/// What an operator can ask of a fleet, apart from tasks and joint moves.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Command {
    /// Pauses or resumes these robots, or all if there are none.
    Pause { robots: Vec<RobotId>, paused: bool },
    /// Closes an area to new plans.
    Close { name: String, area: Area },
    /// Opens the area of this name again.
    Reopen(String),
    /// Reserves an endpoint for a new robot.
    Add { robot: RobotId, body: Body, endpoint: String },
    /// Gives the word that a body is off the floor. Without `force`, it must not be driving.
    Remove { robot: RobotId, force: bool },
    /// Brings a stray back into service.
    Recover(RobotId),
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
            Self::Add { robot, body, endpoint } => {
                join(view, placement(view, robot, *body, endpoint)?)?
            }
            Self::Remove { robot, force } => removal(view, robot, *force)?,
            Self::Recover(robot) => recovery(view, robot)?,
        };
        match entry.as_ref().map(|entry| view.state.check(entry)) {
            Some(Err(refusal)) if refusal.kind != RefusalKind::Invalid => {
                Err(lookup::refused(refusal))
            }
            _ => Ok(entry),
        }
    }
}

fn pause(view: View<'_>, robots: &[RobotId], paused: bool) -> Result<Option<Change>, Status> {
    let all = view.state.members().keys().filter(|_| robots.is_empty());
    let mut to_change = Vec::new();
    for robot in robots.iter().chain(all) {
        if lookup::member(view.state, robot)?.paused != paused {
            to_change.push(robot.clone());
        }
    }
    Ok((!to_change.is_empty()).then_some(Change::Pause { robots: to_change, paused }))
}

fn close(view: View<'_>, name: &str, area: &Area) -> Result<Option<Change>, Status> {
    if view.state.closed.get(name) == Some(area) {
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
    body: Body,
    endpoint: &str,
) -> Result<Placement, Status> {
    if robot.as_str() == TaskRequest::ANY {
        return Err(Status::invalid_argument("a robot cannot be named \"any\""));
    }
    lookup::refuse_blank("robot", robot.as_str())?;
    let position = lookup::endpoint(view.site, endpoint)?.position;
    let (reach, most) = (body.reach(), view.site.reach());
    if reach > most {
        return Err(Status::invalid_argument(format!(
            "its radius and tracking error add up to {reach} m, but the site's roadmap is made for \
             at most {most} m"
        )));
    }
    Ok(Placement { robot: robot.clone(), body, position })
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
    require_clear(view, &new.robot, new.body, new.position)?;
    Ok(Some(Entry::Join { version: view.state.guard(), placement: new }))
}

/// Fails if another robot may be at a place, now or later. A last rest never counts as driven.
fn require_clear(view: View<'_>, own: &RobotId, body: Body, place: Point) -> Result<(), Status> {
    let room = body.reach() + view.site.clearance();
    let mut others = view.state.schedule.occupants().filter(|it| it.robot != own);
    let Some(other) = others.find(|it| it.gap_to(place, view.driven(it.robot, it.member)) < room)
    else {
        return Ok(());
    };
    let does = match other.floor {
        Floor::Rest(_) => "rests on",
        Floor::Route(_) => "has yet to pass",
        Floor::Stray(_) => "is astray at",
    };
    Err(Status::failed_precondition(format!("{} {does} that place", other.robot)))
}

fn removal(view: View<'_>, robot: &RobotId, force: bool) -> Result<Option<Entry>, Status> {
    let member = lookup::member(view.state, robot)?;
    // One that waits for another drives on at any moment.
    let activity = view.activity(robot, member);
    let drives = matches!(activity, RobotActivity::Driving | RobotActivity::Waiting);
    if drives && member.plan.is_some() && !force {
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
    let report = view.report(robot).filter(|it| it.ready && view.board.silence(robot).is_none());
    let Some(report) = report else {
        return Err(Status::failed_precondition(format!(
            "{robot} does not report, so nobody knows where it is now"
        )));
    };
    let recover = |position| {
        Some(Entry::Recover { version: view.state.guard(), robot: robot.clone(), position })
    };
    let (position, (place, offset)) =
        (stray.position, own_place(view, robot, member, stray.position));
    if member.tolerates(offset) && !report.has_lost_plan {
        return Ok(recover(None));
    }
    let refuse = |cause: &str| {
        let back =
            if report.has_lost_plan { String::new() } else { format!("back to {place}, or ") };
        Status::failed_precondition(format!(
            "{robot} cannot start afresh from {position}: {cause}; move it {back}to a clear place"
        ))
    };
    require_clear(view, robot, member.body, position).map_err(|status| refuse(status.message()))?;
    let mut endpoints = view.site.endpoints().iter();
    if !endpoints.any(|endpoint| view.site.can_reach(robot, position, endpoint.position)) {
        return Err(refuse("no way leads from there, or it is too near a wall"));
    }
    Ok(recover(Some(position)))
}

/// Where the robot left its way, and how far a position is from the floor that is still its own.
fn own_place(view: View<'_>, robot: &RobotId, member: &Member, position: Point) -> (Point, f64) {
    let Some(plan) = &member.plan else {
        return (member.position, member.position.distance(position));
    };
    let progress = view.report(robot).map(|report| report.progress).filter(|it| it.plan == plan.id);
    let (driven, permit) = (view.driven(robot, member), progress.map_or(0.0, |it| it.permit));
    (plan.path.position_at(driven), plan.path.offset(position, driven, permit))
}
