//! Driving a committed plan: taking the robot's reports, and sending it commands.

use baton_model::{DriveCommand, Incarnation, PlanId, RobotId, RobotState};

use super::{
    context::Context,
    effects::{Output, Timer},
    followers::Followers,
    give_way::Promises,
    leaders::Leaders,
    permits::{OVERRUN, Permits},
    stray::{self, Straying},
};
use crate::ledger::{Entry, Progress, started_before};

/// Wall-clock seconds after which an unanswered command is sent again.
const REPEAT_AFTER: f64 = 0.4;
/// Seconds without progress, despite a permit, after which a robot counts as stalled.
const STALLED_AFTER: f64 = 0.6;
/// Wall-clock seconds that are added to that for the way to the robot and back.
const ROUND_TRIP: f64 = 0.1;

#[derive(Debug, Clone, Default)]
pub(super) struct Driving {
    permits: Permits,
    pub leaders: Leaders,
    straying: Straying,
    /// The robot's last report in the current session.
    robot: Option<RobotState>,
    /// Why the last session ended, and when the robot was last in touch.
    lost: Option<(String, f64)>,
    /// The plan and points that the robot was last sent in this session, with the current permit.
    sent: Option<(PlanId, Vec<f64>)>,
    send_again: bool,
    /// Whether the robot was last told to hold.
    is_held: bool,
    /// Since when the robot could have moved but has not.
    standing_since: Option<f64>,
}

impl Driving {
    pub fn progress(&self) -> Progress {
        self.permits.progress()
    }

    pub fn is_in_touch(&self) -> bool {
        self.robot.is_some()
    }

    /// Reports come in order, so each is the robot's latest word, even if it has forgotten its plan.
    pub fn take_report(&mut self, mut report: RobotState, context: &Context) {
        let Some(member) = context.member() else { return };
        self.permits.follow(member);
        self.permits.correct(&mut report, member);
        let is_in_place = self.straying.see(&report, self.progress(), context);
        if let Some(plan) = member.plan.as_ref().filter(|plan| plan.id == report.plan)
            && self.permits.take(&report, plan, is_in_place)
        {
            self.standing_since = None;
        }
        (self.robot, self.lost) = (Some(report), None);
    }

    pub fn lose_robot(&mut self, reason: String, context: &mut Context) {
        if self.lost.as_ref().is_none_or(|lost| lost.0 != reason) {
            tracing::warn!("no session with the robot: {reason}");
        }
        let since = self.lost.as_ref().map_or(context.effects.now(), |lost| lost.1);
        (self.robot, self.sent, self.lost) = (None, None, Some((reason, since)));
        context.effects.arm(Timer::Robot, REPEAT_AFTER);
    }

    /// Has the last command sent again, unless the robot has carried it out.
    pub fn repeat(&mut self) {
        let Progress { plan, distance, permit, .. } = self.progress();
        self.send_again = !self.has_plan(plan) || distance < permit;
    }

    pub fn is_fit(&self, context: &Context) -> bool {
        self.is_in_touch() && self.trouble(context).is_none()
    }

    /// Why the robot cannot be driven, if that is known.
    pub fn trouble(&self, context: &Context) -> Option<String> {
        if let Some(bad_record) = context.replica.fault() {
            return Some(clipped(bad_record.to_string()));
        }
        let (id, member) = (context.id(), context.member()?);
        if self.straying.is_astray(context) {
            let left = match (&member.plan, &self.robot) {
                (None, Some(robot))
                    if !member.tolerates(robot.position.distance(member.position)) =>
                {
                    format!(
                        "the robot is at {}, but should rest at {}",
                        robot.position, member.position
                    )
                }
                (None, _) => "it has left its place".to_owned(),
                _ if self.has_lost_plan() => "its driver has forgotten its plan".to_owned(),
                _ => "it has left its path".to_owned(),
            };
            return Some(format!("{left}; `baton robot recover {id}` lets it go on"));
        }
        let Some(robot) = &self.robot else {
            return Some(clipped(format!("no answer from the robot: {}", self.lost.as_ref()?.0)));
        };
        if let Some(fault) = &robot.fault {
            return Some(clipped(format!("the robot reports: {fault}")));
        }
        if robot.plan > self.progress().plan && started_before(member.incarnation, robot.plan) {
            return Some("the robot has a plan of another fleet; restart its driver".to_owned());
        }
        // It was recovered on the word of an older report. The next one settles it.
        let has_set_out = member.plan.as_ref().is_some_and(|plan| plan.id == robot.plan);
        (!has_set_out && !member.tolerates(robot.position.distance(member.position))).then(|| {
            format!("the robot is at {}, but should rest at {}", robot.position, member.position)
        })
    }

    pub fn has_lost_plan(&self) -> bool {
        self.straying.lost_plan.is_some()
    }

    /// For how many wall-clock seconds the robot has been out of touch.
    pub fn unseen(&self, context: &Context) -> f64 {
        self.lost
            .as_ref()
            .map_or(0.0, |lost| (context.effects.now() - lost.1) / context.config.speed)
    }

    /// Why the robot stands, if a stray is the cause.
    pub fn obstruction(&self, context: &Context) -> Option<String> {
        let (stop, stray) = self.stray_ahead(context)?;
        (stop <= self.progress().permit + OVERRUN).then(|| format!("{stray} is astray in its way"))
    }

    /// For how many seconds the robot has been stalled; 0 if it is not.
    pub fn stalled(&self, context: &Context) -> f64 {
        let standing = self.standing_since.map_or(0.0, |since| context.effects.now() - since);
        // A robot that turns on the spot makes no progress.
        let turning = context.member().map_or(0.0, |member| member.body.longest_turn());
        if standing > STALLED_AFTER + turning + context.effects.in_own_time(ROUND_TRIP) {
            standing
        } else {
            0.0
        }
    }

    /// Raises the permit as far as is safe, and ends the plan when it is driven.
    pub fn advance(
        &mut self,
        incarnation: Incarnation,
        promises: &mut Promises,
        followers: &Followers,
        context: &mut Context,
    ) {
        let mut command = DriveCommand::new(context.id().clone(), incarnation);
        let fit = self.is_fit(context);
        if !fit && context.effects.start(Timer::Robot, REPEAT_AFTER) {
            context.effects.emit(Output::Drive(command.clone()));
        }
        self.straying.advance(incarnation, context);
        let Some((member, plan)) = context.member().and_then(|it| Some((it, it.plan.as_ref()?)))
        else {
            self.standing_since = None;
            return;
        };
        self.permits.follow(member);
        let (before, length) = (self.progress(), plan.path.length());
        let must_stop = self.straying.is_astray(context) || context.replica.fault().is_some();
        let arrived = self.has_plan(before.plan) && !must_stop && before.distance >= length;
        let clear_to = self.stray_ahead(context).map_or(f64::INFINITY, |(stop, _)| stop);
        if arrived {
            context.propose(Entry::Finish { robot: context.id().clone(), plan: before.plan });
        } else if fit && !context.is_paused() {
            let open = self.leaders.open_stretch(before, context).min(clear_to);
            self.permits.raise(promises.limit(open, context), length);
        }
        let Progress { plan, distance, permit, .. } = self.progress();
        let could_move = !arrived && (!fit || permit > distance || clear_to <= distance + OVERRUN);
        let since = self.standing_since.unwrap_or(context.effects.now());
        self.standing_since = could_move.then_some(since);

        (command.plan, command.permit) = (plan, permit);
        command.report_at = followers.points(self.progress());
        // A permit cannot be taken back, but a robot can be asked not to use it.
        command.hold = must_stop || clear_to + OVERRUN < permit;
        self.send(command, fit, permit > before.permit, context);
    }

    /// Sends a command if it has news for the robot, or the last one may have been lost.
    fn send(
        &mut self,
        mut command: DriveCommand,
        fit: bool,
        is_raised: bool,
        context: &mut Context,
    ) {
        if std::mem::replace(&mut self.is_held, command.hold) != command.hold {
            self.sent = None;
        }
        let known = self.sent.as_ref().filter(|sent| sent.0 == command.plan);
        let same = known.is_some_and(|sent| sent.1.ends_with(&command.report_at));
        let same = !std::mem::take(&mut self.send_again) && same;
        if (fit || command.hold) && (!same || is_raised) {
            let needs_route = fit && (known.is_none() || !self.has_plan(command.plan));
            let plan = context.replica.own_plan().filter(|_| needs_route);
            command.route = plan.map(|plan| context.replica.state().route(plan));
            self.sent = Some((command.plan, command.report_at.clone()));
            context.effects.emit(Output::Drive(command));
            context.effects.arm(Timer::Robot, REPEAT_AFTER);
        }
    }

    fn has_plan(&self, plan: PlanId) -> bool {
        self.robot.as_ref().is_some_and(|robot| robot.plan == plan)
    }

    /// How far the robot may drive before it is too near to a stray, and which.
    fn stray_ahead<'a>(&self, context: &'a Context) -> Option<(f64, &'a RobotId)> {
        let (state, clearance) = (context.replica.state(), context.config.site.clearance());
        stray::in_the_way(state, context.id(), self.progress().distance, clearance)
    }
}

/// Keeps a driver's words within what a report may carry.
fn clipped(mut text: String) -> String {
    text.truncate(text.floor_char_boundary(300));
    text
}
