//! What keeps a robot from getting on, as a cause that a program can count.

use baton_model::RobotId;
use baton_proto::{
    api::{self, RobotActivity, WaitCause},
    message,
};

use super::view::View;
use crate::ledger::{Member, RideStage, Task};

/// A cause, and the endpoint, door or lift that it is about.
type Found<'a> = Option<(WaitCause, &'a str)>;

impl<'a> View<'a> {
    /// `others` are the robots that hold it back.
    pub(super) fn wait(
        self,
        (robot, member): (&RobotId, &Member),
        activity: RobotActivity,
        others: &[RobotId],
    ) -> Option<api::Wait> {
        let is_faulty = self.report(robot).is_some_and(|report| report.faulty);
        let (cause, place) = match activity {
            RobotActivity::Silent => (WaitCause::Silent, ""),
            RobotActivity::Astray => (WaitCause::Fault, ""),
            RobotActivity::Starting | RobotActivity::Stalled if is_faulty => (WaitCause::Fault, ""),
            // An agent also reports a stall while its robot stands at a shut door or a closed area.
            RobotActivity::Stalled => self.wait_for_device(robot).unwrap_or_else(|| {
                let is_obstructed = self.report(robot).is_some_and(|it| !it.reason.is_empty());
                (if is_obstructed { WaitCause::Blocked } else { WaitCause::Stalled }, "")
            }),
            RobotActivity::Paused => (WaitCause::Paused, ""),
            RobotActivity::Working => self.wait_at_stop(robot, member)?,
            RobotActivity::Starting => {
                self.state.tasks.next(robot).map(|_| (WaitCause::Planning, ""))?
            }
            RobotActivity::Idle | RobotActivity::Unspecified => return None,
            _ => self.wait_on_the_way(robot, member, others)?,
        };
        Some(message!(api::Wait { cause: cause.into(), place: place.to_owned() }))
    }

    fn wait_for_device(self, robot: &RobotId) -> Found<'a> {
        let hold = self.report(robot)?.holds.iter().find(|hold| !hold.is_granted)?;
        Some((if hold.level.is_empty() { WaitCause::Door } else { WaitCause::Lift }, &hold.device))
    }

    fn wait_at_stop(self, robot: &RobotId, member: &Member) -> Found<'a> {
        let task = self.state.tasks.next(robot)?;
        let is_about_to_act = task.action().is_some() && task.work.run.is_none();
        let cause = if task.unresolved().is_some() {
            WaitCause::Action
        } else if is_about_to_act && self.state.is_too_full(robot) {
            WaitCause::Load
        } else if is_about_to_act && member.paused {
            WaitCause::Paused
        } else if task.wait.confirm && !task.wait.dwell && !task.wait.actions {
            WaitCause::Confirmation
        } else {
            return None;
        };
        Some((cause, &task.visit().stop.endpoint))
    }

    fn wait_on_the_way<'b>(
        self,
        robot: &RobotId,
        member: &'b Member,
        others: &[RobotId],
    ) -> Found<'b>
    where
        'a: 'b,
    {
        let (report, task) = (self.report(robot), self.state.wanted(robot));
        let is_driving = member.trip().is_some();
        if member.evacuation.is_some() {
            return Some((WaitCause::Paused, ""));
        }
        if member.claim.is_some() && task.is_none() {
            return Some((WaitCause::Charging, member.charger().map_or("", |it| it.0)));
        }
        let awaits_cabin = |stage| stage != RideStage::Arrived && !is_driving;
        if let Some(ride) = member.ride.as_ref().filter(|ride| awaits_cabin(ride.stage)) {
            return Some((WaitCause::Lift, &ride.lift));
        }
        if let Some(found) = self.wait_for_device(robot) {
            return Some(found);
        }
        let (is_blocked, is_in_line) = report.map_or((false, false), |it| (it.blocked, it.in_line));
        let queues = |task: &&Task| {
            is_in_line && !is_driving || others.iter().any(|other| self.takes_stop(other, task))
        };
        if let Some(task) = task.filter(|_| !is_blocked).filter(queues) {
            return Some((WaitCause::Queue, &task.visit().stop.endpoint));
        }
        let has_reason = report.is_some_and(|report| !report.reason.is_empty());
        let cause = match (others.is_empty(), is_driving) {
            (false, _) if is_blocked && !self.state.closed.is_empty() => WaitCause::Blocked,
            (false, _) => WaitCause::Traffic,
            (true, _) if has_reason => WaitCause::Blocked,
            (true, true) => return None,
            (true, false) if task.is_some() => WaitCause::Planning,
            (true, false) => self.state.tasks.next(robot).map(|_| WaitCause::Load)?,
        };
        Some((cause, ""))
    }

    /// Whether another robot is at a task's stop, is leaving it, or is bound for it.
    fn takes_stop(self, other: &RobotId, task: &Task) -> bool {
        let goal = task.visit().goal;
        let is_there = |member: &Member| {
            member.position == goal && self.driven(other, member) <= 4.0 * member.body.reach()
        };
        self.state.tasks.next(other).is_some_and(|theirs| theirs.visit().goal == goal)
            || self.state.members().get(other).is_some_and(is_there)
    }
}
