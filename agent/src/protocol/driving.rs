//! Driving a committed plan: taking the robot's reports, and sending it commands.

use baton_model::{Blockage, Body, DriveCommand, Incarnation, PlanId, RobotState};

use super::{
    blockages::Blockages,
    context::Context,
    effects::{Output, Timer},
    followers::Followers,
    give_way::Promises,
    handover::{self, Driver},
    leaders::Leaders,
    need::Cut,
    obstruction::Obstructions,
    passages::Crossing,
    permits::{OVERRUN, Permits},
    settling::Settling,
    stray::Straying,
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
    /// The first door or lift on its way that is not held open for it.
    pub shut: Option<Crossing>,
    straying: Straying,
    settling: Settling,
    blockages: Blockages,
    /// The last report since the link to the robot was opened. It names the driver's own plan.
    robot: Option<RobotState>,
    /// Why the link last broke, and when the robot was last in touch.
    lost: Option<(String, f64)>,
    /// The plan and points that the robot was last sent on this link, with the current permit.
    sent: Option<(PlanId, Vec<f64>)>,
    send_again: bool,
    /// Whether the robot was last told to hold.
    is_held: bool,
    /// Since when the robot could have moved but has not.
    standing_since: Option<f64>,
    /// Since when a gate or an obstruction has kept its permit short.
    held_since: Option<f64>,
}

impl Driving {
    pub fn progress(&self) -> Progress {
        self.permits.progress()
    }

    /// Whether the robot has reported to this incarnation, which then knows its permit.
    pub fn has_heard(&self) -> bool {
        self.permits.has_heard()
    }

    pub fn is_in_touch(&self) -> bool {
        self.robot.is_some()
    }

    /// The robot's last report, while it is in touch.
    pub fn report(&self) -> Option<&RobotState> {
        self.robot.as_ref()
    }

    /// Its progress, if no earlier incarnation can have given it a higher permit, or yet could.
    pub fn sure_progress(&self, context: &Context) -> Option<Progress> {
        let is_sole_agent = self.robot.as_ref().is_some_and(|robot| !robot.obeys_any_agent);
        (is_sole_agent || context.member()?.can_give_way()).then(|| self.progress())
    }

    pub fn is_moving(&self, context: &Context) -> bool {
        let Progress { distance, permit, .. } = self.progress();
        context.replica.own_plan().is_some() && distance < permit && self.stalled(context) == 0.0
    }

    /// A command that only asks for the robot's state.
    pub fn question(&self, incarnation: Incarnation, context: &Context) -> DriveCommand {
        let mut command = DriveCommand::new(context.id().clone(), incarnation);
        command.permits_returned = self.permits.returned;
        command
    }

    /// Takes up the robot's plan, if that is new.
    pub fn follow(&mut self, context: &Context) {
        let before = self.progress().plan;
        context.member().into_iter().for_each(|member| self.permits.follow(member));
        self.straying.follow(context);
        let is_new = self.progress().plan != before;
        self.held_since.take_if(|_| is_new);
    }

    /// Reports come in order, so each is the robot's latest word, even if it has forgotten its plan.
    pub fn take_report(&mut self, mut report: RobotState, context: &Context) {
        let Some(member) = context.member() else { return };
        self.permits.follow(member);
        // A driver that has taken a path from the cut is there, even if it has just given its permit back.
        if let Some(plan) = member.trip().filter(|plan| plan.id == report.plan) {
            self.permits.raise(plan.offset(), plan.stop());
        }
        let (drivers_plan, permit) = (report.plan, self.progress().permit);
        member.plan.iter().for_each(|plan| handover::translate(&mut report, plan, permit));
        self.permits.correct(&mut report, member);
        self.settling.round_up(&mut report, member, self.is_held, context.effects.now());
        let revised = member.trip().and_then(|plan| plan.revised.as_ref());
        let cut = revised.filter(|it| it.plan == drivers_plan).map(|it| it.cut);
        let is_in_place = self.straying.see(&report, self.progress(), cut, context);
        if let Some(plan) = member.trip().filter(|plan| plan.id == report.plan)
            && self.permits.take(&report, plan, is_in_place)
        {
            self.standing_since = None;
        }
        let is_newly_blocked = report.blockage.is_some() && self.blockage(context).is_none();
        if report.permits_returned != self.permits.returned || is_newly_blocked {
            self.sent = None;
        }
        self.permits.take_back(&report);
        report.plan = drivers_plan;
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

    /// Has the last command sent again, unless the robot has carried it out. A blocked robot is asked
    /// too, in case its word that the way is free was lost.
    pub fn repeat(&mut self) {
        let Progress { plan, distance, permit, .. } = self.progress();
        let is_blocked = self.robot.as_ref().is_some_and(|robot| robot.blockage.is_some());
        self.send_again =
            !self.has_plan(plan) || distance < permit || is_blocked || !self.is_at_rest();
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
        let out_of_place = || {
            let (at, place) = (self.robot.as_ref()?.position, member.position);
            (!member.tolerates(at.distance(place)))
                .then(|| format!("the robot is at {at}, but should rest at {place}"))
        };
        if self.straying.is_astray(context) {
            if self.straying.had_bad_reading(context) {
                return Some("it has reported a wrong position, and is about to go on".to_owned());
            }
            let left = match member.trip() {
                None => out_of_place().unwrap_or_else(|| "it has left its place".to_owned()),
                _ if self.straying.has_slipped => {
                    "it is not as far along its path as it reports".to_owned()
                }
                _ if self.has_lost_plan() => "its driver has forgotten its plan".to_owned(),
                _ => "it has left its path".to_owned(),
            };
            let often =
                if member.may_recover_itself() { "" } else { ", and has strayed too often" };
            return Some(format!("{left}{often}; `baton robot recover {id}` lets it go on"));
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
        let has_set_out = member.trip().is_some_and(|plan| handover::is_about(robot, plan));
        if has_set_out { None } else { out_of_place() }
    }

    /// For how many seconds the robot has stood still, while it is in touch and reports no fault.
    pub fn stood(&self, context: &Context) -> f64 {
        let robot = self.robot.as_ref().filter(|robot| robot.fault.is_none());
        robot.map_or(0.0, |_| self.straying.stood(context.effects.now()))
    }

    /// Whether the driver could not go on with its plan from where the robot stands.
    pub fn has_lost_plan(&self) -> bool {
        self.straying.lost_plan.is_some() || self.straying.has_slipped
    }

    /// For how many wall-clock seconds the robot has been out of touch.
    pub fn unseen(&self, context: &Context) -> f64 {
        self.lost
            .as_ref()
            .map_or(0.0, |lost| (context.effects.now() - lost.1) / context.config.speed)
    }

    /// Why the robot stands, if something lies on its path.
    pub fn obstruction(&self, context: &Context) -> Option<String> {
        let found =
            self.blockage(context).map(|it| format!("its way is blocked at {}", it.position));
        found
            .or_else(|| {
                Obstructions::ahead(self.progress(), context).at(self.progress().permit + OVERRUN)
            })
            .or_else(|| {
                let shut = self
                    .shut
                    .as_ref()
                    .filter(|it| it.enters <= self.progress().distance + OVERRUN)?;
                Some(format!(
                    "it waits for the {} {}",
                    if shut.level.is_empty() { "door" } else { "lift" },
                    shut.device
                ))
            })
    }

    /// What the robot stands in front of on its present plan.
    fn blockage(&self, context: &Context) -> Option<Blockage> {
        let plan = context.replica.own_plan()?;
        self.robot.as_ref().filter(|robot| handover::is_about(robot, plan))?.blockage
    }

    /// How far the plan is fixed, if it could be revised now. The driver must have taken it: only
    /// the driver knows the permits of an earlier incarnation, and it takes one revision at a time.
    pub fn cut(&self, context: &Context) -> Option<Cut> {
        let (plan, robot, progress) =
            (context.replica.own_plan()?, self.robot.as_ref()?, self.sure_progress(context)?);
        let is_open = robot.plan == plan.id
            && progress.permit < plan.stop()
            && context.replica.state().can_revise();
        is_open.then(|| Cut {
            progress,
            continues: robot.can_continue,
            blockage: self.blockage(context),
            held_for: self.held_since.map(|since| context.effects.now() - since),
        })
    }

    /// For how many seconds the robot has been stalled; 0 if it is not.
    pub fn stalled(&self, context: &Context) -> f64 {
        let standing = self.standing_since.map_or(0.0, |since| context.effects.now() - since);
        // A robot that turns on the spot makes no progress.
        let pause = |body: Body| body.longest_turn() + body.settings().latency;
        let mut allowed = context.member().map_or(0.0, |member| pause(member.body));
        if self.settling.is_near() {
            allowed += STALLED_AFTER + context.effects.in_own_time(REPEAT_AFTER);
        }
        if standing > STALLED_AFTER + allowed + context.effects.in_own_time(ROUND_TRIP) {
            standing
        } else {
            0.0
        }
    }

    /// Raises the permit as far as is safe, and ends the plan when it is driven. `cut` is that of a
    /// revision which is being negotiated.
    pub fn advance(
        &mut self,
        incarnation: Incarnation,
        (promises, cut): (&mut Promises, Option<f64>),
        followers: &Followers,
        context: &mut Context,
    ) {
        let mut command = self.question(incarnation, context);
        let fit = self.is_fit(context);
        // A driver may say no more once its robot has stopped, but must answer this.
        let short = self.progress().permit - self.progress().distance;
        let is_unsure = self.send_again
            && short > 0.0
            && context.member().is_some_and(|me| me.tolerates(short));
        if !fit && context.effects.start(Timer::Robot, REPEAT_AFTER) || is_unsure {
            context.effects.emit(Output::Drive(command.clone()));
        }
        self.straying.advance(incarnation, context);
        self.blockages.advance(self.blockage(context), self.progress(), context);
        let Some(plan) = context.replica.own_plan() else {
            (self.standing_since, self.held_since, self.send_again) = (None, None, false);
            return;
        };
        let (before, length, now) = (self.progress(), plan.stop(), context.effects.now());
        let must_stop = self.straying.is_astray(context) || context.replica.fault().is_some();
        let arrived = self.has_plan(before.plan)
            && !must_stop
            && before.distance >= length
            && self.is_at_rest();
        let ahead = Obstructions::ahead(before, context);
        let blocked_at = self.blockage(context).map_or(f64::INFINITY, |_| before.distance);
        let open_to = self.shut.as_ref().map_or(f64::INFINITY, |shut| shut.enters);
        let (clear_to, stray_at) =
            (ahead.clear_to().min(blocked_at).min(open_to), ahead.clear_of_strays_to());
        let mut is_held_up = false;
        if arrived {
            context.propose(Entry::Finish { robot: context.id().clone(), plan: before.plan });
        } else if fit && !context.is_paused() {
            let [open, wanted] = self.leaders.open_stretch(before, context);
            is_held_up = open.min(clear_to) < wanted;
            let open = open.min(clear_to).min(cut.unwrap_or(f64::INFINITY));
            self.permits.raise(promises.limit(open, context), length);
        }
        let Progress { plan, distance, permit, .. } = self.progress();
        let could_move = !arrived && (!fit || permit > distance || clear_to <= distance + OVERRUN);
        self.standing_since = could_move.then(|| self.standing_since.unwrap_or(now));
        self.held_since = is_held_up.then(|| self.held_since.unwrap_or(now));

        (command.plan, command.permit) = (plan, permit);
        command.report_at = followers.points(self.progress());
        // The agent cannot take a permit back, but a robot can be asked not to use it.
        command.hold = must_stop || stray_at + OVERRUN < permit;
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
        let Some(plan) = context.replica.own_plan() else { return };
        let is_taken = self.has_plan(plan.id);
        let driver = if is_taken {
            Driver::HasPlan
        } else if self.is_at_cut(context) {
            Driver::AtCut
        } else {
            Driver::BeforeCut
        };
        let before = handover::adapt(&mut command, plan, driver);
        if std::mem::replace(&mut self.is_held, command.hold) != command.hold {
            self.sent = None;
        }
        let known = self.sent.as_ref().filter(|sent| sent.0 == command.plan);
        let same = known.is_some_and(|sent| sent.1.ends_with(&command.report_at));
        let same = !std::mem::take(&mut self.send_again) && same;
        if !(fit || command.hold) || same && !is_raised {
            return;
        }
        if fit && (known.is_none() || !self.has_plan(command.plan)) {
            command.route = Some(handover::route(context, plan, command.plan));
        }
        self.sent = Some((command.plan, command.report_at.clone()));
        before.into_iter().chain([command]).for_each(|it| context.effects.emit(Output::Drive(it)));
        context.effects.arm(Timer::Robot, REPEAT_AFTER);
    }

    /// Whether the robot has come to the cut of its revised plan, or stays just short of a permit to it.
    fn is_at_cut(&self, context: &Context) -> bool {
        let cut = || Some(context.replica.own_plan()?.revised.as_ref()?.cut);
        cut().zip(context.member()).is_some_and(|(cut, me)| {
            let Progress { distance, permit, .. } = self.progress();
            let is_near = permit >= cut && me.tolerates(cut - distance);
            distance >= cut || is_near && self.stalled(context) > 0.0
        })
    }

    /// Whether the driver has nothing left to do once its progress has reached its permit.
    fn is_at_rest(&self) -> bool {
        self.robot.as_ref().is_none_or(|robot| robot.at_permit != Some(false))
    }

    fn has_plan(&self, plan: PlanId) -> bool {
        self.robot.as_ref().is_some_and(|robot| robot.plan == plan)
    }
}

/// Keeps a driver's words within what a report may carry.
pub(super) fn clipped(mut text: String) -> String {
    text.truncate(text.floor_char_boundary(300));
    text
}
