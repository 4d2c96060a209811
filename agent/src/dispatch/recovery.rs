//! Where a stray can go back into service. An operator's command and its own agent ask the same.

use baton_model::{Body, Point, RobotId};

use super::fleet::Dispatch;
use crate::ledger::{Board, Floor, Member};

/// Why a robot cannot be put at a place.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Objection {
    pub reason: String,
    /// The robot that has yet to pass there.
    pub passing: Option<RobotId>,
}

impl Objection {
    fn new(reason: impl Into<String>) -> Self {
        Self { reason: reason.into(), passing: None }
    }
}

impl Dispatch<'_> {
    /// Fails if another robot may be at a place, now or later. A last rest never counts as driven.
    pub fn require_clear(
        self,
        board: &Board,
        own: &RobotId,
        body: Body,
        place: Point,
    ) -> Result<(), Objection> {
        let room = body.reach() + self.site.clearance();
        let mut others = self.state.schedule.occupants().filter(|it| it.robot != own);
        let other =
            others.find(|it| it.gap_to(place, board.stretch(it.robot, it.member)[0]) < room);
        let Some(other) = other else { return Ok(()) };
        let (does, passing) = match other.floor {
            Floor::Rest(_) => ("rests on", None),
            Floor::Route(_) => ("has yet to pass", Some(other.robot.clone())),
            Floor::Stray(_) => ("is astray at", None),
        };
        Err(Objection { reason: format!("{} {does} that place", other.robot), passing })
    }

    /// Where a stray at `position` starts afresh, or `None` if it is back on its way and drives on.
    pub fn recovery(
        self,
        board: &Board,
        (robot, member): (&RobotId, &Member),
        position: Point,
    ) -> Result<Option<Point>, Objection> {
        let report = board.report(robot).filter(|it| it.ready && board.silence(robot).is_none());
        let report = report.ok_or_else(|| {
            Objection::new(format!("{robot} does not report, so nobody knows where it is now"))
        })?;
        let [driven, permit] = board.stretch(robot, member);
        let (place, offset) = match &member.plan {
            Some(plan) => {
                (plan.path.position_at(driven), plan.path.offset(position, driven, permit))
            }
            None => (member.position, member.position.distance(position)),
        };
        if member.tolerates(offset) && !report.has_lost_plan {
            return Ok(None);
        }
        let refuse = |Objection { reason, passing }| {
            let back =
                if report.has_lost_plan { String::new() } else { format!("back to {place}, or ") };
            let reason = format!(
                "{robot} cannot start afresh from {position}: {reason}; move it {back}to a clear place"
            );
            Objection { reason, passing }
        };
        let check = |start: Point| {
            self.require_clear(board, robot, member.body, start)?;
            let mut endpoints = self.site.endpoints().iter();
            if !endpoints.any(|endpoint| self.site.can_reach(robot, start, endpoint.position)) {
                return Err(Objection::new("no way leads from there, or it is too near a wall"));
            }
            Ok(Some(start))
        };
        // After a jump of its localisation, half its tracking error may bring it back onto free floor.
        let share = member.body.tracking_error() / 2.0 / position.distance(place);
        let nearer = (share > 0.0).then(|| position.towards(place, share.min(1.0)));
        check(position)
            .or_else(|why| nearer.and_then(|it| check(it).ok()).ok_or_else(|| refuse(why)))
    }
}
