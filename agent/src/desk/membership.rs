//! Adding and removing robots.

use std::time::{Duration, Instant};

use baton_model::{Body, Point, RobotId, TaskRequest};
use baton_proto::{
    api::{self, RobotActivity},
    name, required,
};
use tonic::Status;

use super::{Desk, View, choice};
use crate::ledger::{Entry, Placement, RefusalKind};

/// How long a join goes on losing the traffic version to plans before it gives up.
pub(super) const PATIENCE: Duration = Duration::from_secs(2);

impl Desk {
    pub(super) async fn add(&self, request: api::AddRobotRequest) -> Result<(), Status> {
        let placement = self.placement(request)?;
        let started = Instant::now();
        self.0.replica.refresh().await?;
        // Each append catches the copy up, so the next round sees what came of it.
        while let Some(version) = self.view(|view| join_version(view, &placement))? {
            if started.elapsed() > PATIENCE {
                return Err(Status::unavailable("traffic changed at each try to add the robot"));
            }
            let join = Entry::Join { version, placement: placement.clone() };
            match self.0.replica.append(&join).await? {
                None => break,
                Some(refusal)
                    if matches!(refusal.kind, RefusalKind::Stale | RefusalKind::Exists) => {}
                refusal => return Err(self.refused(refusal)),
            }
        }
        Ok(())
    }

    fn placement(&self, request: api::AddRobotRequest) -> Result<Placement, Status> {
        if request.robot == TaskRequest::ANY {
            return Err(Status::invalid_argument("a robot cannot be named \"any\""));
        }
        let placement = Placement {
            robot: name("robot", &request.robot)?,
            body: required("body", request.body)?,
            position: choice::endpoint(&self.0.site, &request.endpoint)?.position,
        };
        let (reach, most) = (placement.body.reach(), self.0.site.reach());
        if reach > most {
            return Err(Status::invalid_argument(format!(
                "its radius and tracking error add up to {reach} m, but the site's roadmap is \
                 made for at most {most} m"
            )));
        }
        Ok(placement)
    }

    pub(super) async fn remove(&self, request: &api::RemoveRobotRequest) -> Result<(), Status> {
        let robot = name("robot", &request.robot)?;
        self.0.replica.refresh().await?;
        let removal = self.view(|view| {
            check_removal(view, &robot, request.force).map(|()| view.state.removal(&robot))
        })?;
        let Some(removal) = removal.filter(|_| !request.validate_only) else { return Ok(()) };
        match self.0.replica.append(&removal).await? {
            // It was a member just now, so a repeat of this entry or another operator came first.
            Some(refusal) if !matches!(refusal.kind, RefusalKind::Unknown | RefusalKind::Stale) => {
                Err(self.refused(Some(refusal)))
            }
            _ => Ok(()),
        }
    }
}

/// The traffic version at which the place is clear, or `None` if the robot has just been added.
pub(super) fn join_version(view: View<'_>, new: &Placement) -> Result<Option<u64>, Status> {
    if let Some(member) = view.state.members.get(&new.robot) {
        if member.address.is_empty() && (member.body, member.position) == (new.body, new.position) {
            return Ok(None);
        }
        let clash = format!("the fleet already has a robot named {}", new.robot);
        return Err(Status::already_exists(clash));
    }
    require_clear(view, &new.robot, new.body, new.position).map(|()| Some(view.state.version))
}

/// Fails if another robot may be at a place, now or later. A last rest never counts as driven.
pub(super) fn require_clear(
    view: View<'_>,
    own: &RobotId,
    body: Body,
    place: Point,
) -> Result<(), Status> {
    let room = body.reach() + view.site.clearance();
    for (robot, member) in view.state.members.iter().filter(|(robot, _)| *robot != own) {
        let (offset, does) = match &member.plan {
            Some(plan) => (
                plan.path.offset(place, view.driven(robot, member), f64::INFINITY),
                "has yet to pass",
            ),
            None => (place.distance(member.position), "rests on"),
        };
        if offset < room + member.body.reach() {
            return Err(Status::failed_precondition(format!("{robot} {does} that place")));
        }
        if member.stray_disc().is_some_and(|(at, reach)| at.distance(place) < room + reach) {
            return Err(Status::failed_precondition(format!("{robot} is astray at that place")));
        }
    }
    Ok(())
}

pub(super) fn check_removal(view: View<'_>, robot: &RobotId, force: bool) -> Result<(), Status> {
    let member = view.state.members.get(robot);
    let member = member.ok_or_else(|| choice::unknown_robot(view.state, robot))?;
    // One that waits for another drives on at any moment.
    let activity = view.activity(robot, member);
    let drives = matches!(activity, RobotActivity::Driving | RobotActivity::Waiting);
    if drives && member.plan.is_some() && !force {
        return Err(Status::failed_precondition(format!(
            "{robot} reports that it is driving; force the removal only if its body is off the floor"
        )));
    }
    Ok(())
}
