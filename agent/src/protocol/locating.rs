//! After a restore: stopping a robot that may still have a permit of the lost fleet, and telling the
//! ledger where it stands.

use baton_model::{DriveCommand, Incarnation, Point, RobotState};

use super::{
    context::Context,
    driving::{Driving, clipped},
    effects::{Output, Timer},
    stray::jitter,
};
use crate::ledger::{Entry, Locate};

/// Wall-clock seconds after which the robot is held and asked again.
const REPEAT_AFTER: f64 = 0.25;
/// A held robot stands still once it has kept to one place for so many seconds, and so many reports.
const STANDS_FOR: f64 = 1.0;
const LEAST_REPORTS: u32 = 4;

#[derive(Debug, Clone, Default)]
pub(super) struct Locating {
    /// The last report of this session with the robot, until it is located.
    robot: Option<RobotState>,
    /// Whether it has been told to hold in this session.
    is_held: bool,
    standing: Option<Standing>,
}

/// A place that a held robot has kept near to, when it first and last said so, and how often.
#[derive(Debug, Clone, Copy)]
struct Standing {
    place: Point,
    first: f64,
    last: f64,
    reports: u32,
}

impl Locating {
    /// Whether the ledger has yet to learn where this agent's robot is.
    pub fn is_due(context: &Context) -> bool {
        context.replica.state().restoration.unlocated.contains(context.id())
    }

    pub fn take_report(&mut self, report: RobotState, context: &Context) {
        let (now, Some(member)) = (context.effects.now(), context.member()) else { return };
        let is_same_plan = self.robot.as_ref().is_some_and(|last| last.plan == report.plan);
        self.is_held &= is_same_plan;
        let is_near = |it: &Standing| it.place.distance(report.position) <= jitter(member);
        let Standing { place, first, reports, .. } = (self.standing.filter(is_near))
            .unwrap_or(Standing { place: report.position, first: now, last: now, reports: 0 });
        let standing = Standing { place, first, last: now, reports: reports.saturating_add(1) };
        self.standing = (self.is_held && doubt(&report, context).is_none()).then_some(standing);
        self.robot = Some(report);
    }

    /// Holds the robot and asks for its state, until it has stood for long enough.
    pub fn advance(&mut self, incarnation: Incarnation, context: &mut Context) {
        if context.effects.start(Timer::Locate, REPEAT_AFTER) {
            self.robot.iter().for_each(|robot| hold(robot, incarnation, context));
            self.is_held = self.robot.is_some();
            let question = DriveCommand::new(context.id().clone(), incarnation);
            context.effects.emit(Output::Drive(question));
        }
        let has_stood =
            |it: Standing| it.reports >= LEAST_REPORTS && it.last - it.first >= STANDS_FOR;
        if let Some(robot) = self.robot.as_ref().filter(|_| self.standing.is_some_and(has_stood))
            && !context.replica.is_pending(|entry| matches!(entry, Entry::Locate(_)))
        {
            let (robot, position) = (context.id().clone(), robot.position);
            context.propose(Entry::Locate(Locate { robot, incarnation, position }));
        }
    }

    /// Why the robot cannot be located or driven. `driving` hears its reports only once it is located.
    pub fn trouble(&self, driving: &Driving, context: &Context) -> Option<String> {
        match self.robot.as_ref().filter(|_| Self::is_due(context)) {
            Some(robot) => doubt(robot, context),
            None => driving.trouble(context),
        }
    }

    /// A driver gives up an unfinished plan only while it is held, and may have restarted since it was
    /// located. So the hold is repeated ahead of the first plan of this fleet.
    pub fn hold_again(robot: Option<&RobotState>, incarnation: Incarnation, context: &mut Context) {
        let is_former = |it: &&RobotState| context.replica.state().restoration.is_former(it.plan);
        if let Some(robot) = robot.filter(is_former)
            && context.replica.own_plan().is_some()
            && context.effects.start(Timer::Locate, REPEAT_AFTER)
        {
            hold(robot, incarnation, context);
        }
    }
}

fn hold(robot: &RobotState, incarnation: Incarnation, context: &mut Context) {
    if context.replica.state().restoration.is_former(robot.plan) {
        let mut command = DriveCommand::new(context.id().clone(), incarnation);
        (command.plan, command.hold) = (robot.plan, true);
        command.permits_returned = robot.permits_returned;
        context.effects.emit(Output::Drive(command));
    }
}

fn doubt(robot: &RobotState, context: &Context) -> Option<String> {
    if let Some(fault) = &robot.fault {
        Some(clipped(format!("the robot reports: {fault}")))
    } else if robot.plan.0 > context.replica.state().restoration.boundary {
        Some("the robot has a plan of another fleet; restart its driver".to_owned())
    } else if robot.map.is_none() && !context.config.site.lifts().is_empty() {
        Some("its driver names no map, and it may have taken a lift since the backup".to_owned())
    } else {
        None
    }
}
