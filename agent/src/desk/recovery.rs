//! Bringing a robot that has strayed back into service.

use std::time::Instant;

use baton_model::{Point, RobotId};
use baton_proto::{api, name};
use tonic::Status;

use super::{
    Desk, View, choice,
    membership::{PATIENCE, require_clear},
};
use crate::ledger::{Entry, Member, RefusalKind};

impl Desk {
    pub(super) async fn recover(
        &self,
        request: &api::RecoverRobotRequest,
    ) -> Result<api::RecoverRobotResponse, Status> {
        let (robot, started) = (name("robot", &request.robot)?, Instant::now());
        let mut response = api::RecoverRobotResponse::default();
        self.0.replica.refresh().await?;
        // Each append catches the copy up, so the next round sees what came of it.
        while let Some((version, position)) = self.view(|view| recovery(view, &robot))? {
            if started.elapsed() > PATIENCE {
                return Err(Status::unavailable(
                    "traffic changed at each try to recover the robot",
                ));
            }
            (response.was_astray, response.starts_from) = (true, position.map(Into::into));
            let entry = Entry::Recover { version, robot: robot.clone(), position };
            match self.0.replica.append(&entry).await? {
                None => break,
                Some(refusal) if refusal.kind == RefusalKind::Stale => {}
                refusal => return Err(self.refused(refusal)),
            }
        }
        Ok(response)
    }
}

/// The traffic version at which a stray can go on, and its new place unless it is back on its way.
/// None if it is not astray.
fn recovery(view: View<'_>, robot: &RobotId) -> Result<Option<(u64, Option<Point>)>, Status> {
    let member = view.state.members.get(robot);
    let member = member.ok_or_else(|| choice::unknown_robot(view.state, robot))?;
    let Some(position) = member.astray_at else { return Ok(None) };
    if view.board.silence(robot).is_some() || view.report(robot).is_none_or(|it| !it.ready) {
        return Err(Status::failed_precondition(format!(
            "{robot} does not report, so nobody knows where it is now"
        )));
    }
    let (place, offset) = own_place(view, robot, member, position);
    if member.tolerates(offset) {
        return Ok(Some((view.state.version, None)));
    }
    let refuse = |cause: &str| {
        Status::failed_precondition(format!(
            "{robot} cannot start afresh from {position}: {cause}; move it back to {place}, or to \
             a clear place"
        ))
    };
    require_clear(view, robot, member.body, position).map_err(|status| refuse(status.message()))?;
    let mut endpoints = view.site.endpoints().iter();
    if !endpoints.any(|endpoint| view.site.can_reach(robot, position, endpoint.position)) {
        return Err(refuse("no way leads from there, or it is too near a wall"));
    }
    Ok(Some((view.state.version, Some(position))))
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
