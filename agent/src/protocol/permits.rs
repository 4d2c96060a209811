//! Driving a committed plan: how far the robot may go, and what it says of itself.

use std::collections::{BTreeMap, BTreeSet};

use baton_model::{DriveCommand, Incarnation, PlanId, RobotId, RobotState};
use baton_planning::cobra::LedGate;

use super::{
    Context, Output, Promises, Say, Timer, Watchers,
    stray::{self, Straying},
};
use crate::ledger::{Entry, Member, Plan, Progress};

/// Wall-clock seconds after which an unanswered command or request for progress is sent again.
const REPEAT_AFTER: f64 = 0.4;
/// Seconds without progress, despite a permit, after which a robot counts as stalled.
const STALLED_AFTER: f64 = 0.6;
/// Wall-clock seconds that are added to that for the way to the robot and back.
const ROUND_TRIP: f64 = 0.1;
/// A driver that sums the legs of a path in its own way may fall this short of its length.
const ROUNDING: f64 = 1e-9;
/// A permit leaves at least this much of its path, or none.
const LAST_STRETCH: f64 = 1e-6;
/// How far a report may go beyond the permit.
const OVERRUN: f64 = 0.001;

#[derive(Debug, Clone, Default)]
pub(super) struct Permits {
    /// The robot's last report in the current session.
    robot: Option<RobotState>,
    /// Whether the robot has reported to this incarnation at all.
    has_heard: bool,
    /// Why the last session ended.
    lost: Option<String>,
    progress: Progress,
    /// The plan and points that the robot was last sent in this session, with the current permit.
    sent: Option<(PlanId, Vec<f64>)>,
    send_again: bool,
    /// Whether the robot was last told to hold.
    is_held: bool,
    straying: Straying,
    /// Since when the robot could have moved but has not.
    standing_since: Option<f64>,
    /// The plans whose robots have been asked for progress, and how often without an answer.
    asked: BTreeMap<RobotId, (PlanId, u8)>,
}

impl Permits {
    pub fn progress(&self) -> Progress {
        self.progress
    }

    pub fn is_in_touch(&self) -> bool {
        self.robot.is_some()
    }

    pub fn take_state(&mut self, mut state: RobotState, context: &Context) {
        let member = context.replica.state().members.get(context.id());
        // Only the robot knows what an earlier incarnation permitted, so its first word counts.
        let has_heard = std::mem::replace(&mut self.has_heard, true);
        if (has_heard || member.is_some_and(Member::can_give_way))
            && state.plan == self.progress.plan
        {
            self.hold_to_permit(&mut state);
        } else {
            state.progress = state.progress.min(state.permit);
        }
        let reached = |state: &RobotState| (state.plan, state.progress);
        if self.robot.as_ref().is_some_and(|known| reached(&state) < reached(known)) {
            return;
        }
        // A report that overtook the end of its plan says nothing of where the robot rests.
        let is_stale = reached(&state) < (self.progress.plan, self.progress.distance - ROUNDING)
            || state.plan > self.progress.plan
                && state.progress < state.permit
                && context.replica.state().plan(context.id(), state.plan).is_none();
        let permit = if state.plan == self.progress.plan { self.progress.permit } else { 0.0 };
        let is_off = !is_stale && self.straying.see(&state, permit, context);
        if let Some(plan) =
            context.replica.plan_of(context.id()).filter(|plan| plan.id == state.plan)
        {
            let length = plan.path.length();
            let distance = if state.progress < length - ROUNDING { state.progress } else { length };
            self.begin(context);
            // Others must not be let onto floor on the word of a robot that is somewhere else.
            if distance > self.progress.distance && !is_off {
                (self.progress.distance, self.standing_since) = (distance, None);
            }
            self.progress.permit = self.progress.permit.max(state.permit.min(length));
        }
        self.robot = Some(state);
    }

    /// An agent that knows every permit of a plan knows better than a report that exceeds them.
    fn hold_to_permit(&self, state: &mut RobotState) {
        let Progress { distance, permit, .. } = self.progress;
        if state.progress > permit + OVERRUN {
            let fault = format!("progress of {} m, on a permit of {permit} m", state.progress);
            (state.progress, state.fault) = (distance, Some(fault));
        }
        (state.progress, state.permit) = (state.progress.min(permit), state.permit.min(permit));
    }

    pub fn lose_robot(&mut self, reason: String, context: &mut Context) {
        if self.lost.as_ref() != Some(&reason) || self.is_in_touch() {
            tracing::warn!("no session with the robot: {reason}");
        }
        (self.robot, self.sent, self.lost) = (None, None, Some(reason));
        context.effects.arm(Timer::Robot, REPEAT_AFTER);
    }

    /// Has the last command sent again, unless the robot has carried it out.
    pub fn repeat(&mut self) {
        let has_plan = self.robot.as_ref().is_some_and(|robot| robot.plan == self.progress.plan);
        self.send_again = !has_plan || self.progress.distance < self.progress.permit;
    }

    pub fn is_fit(&self, context: &Context) -> bool {
        self.is_in_touch() && self.trouble(context).is_none()
    }

    /// Why the robot cannot be driven, if that is known.
    pub fn trouble(&self, context: &Context) -> Option<String> {
        if self.is_astray(context) {
            let id = context.id();
            return Some(format!("it has left its path; `baton robot recover {id}` lets it go on"));
        }
        let Some(robot) = &self.robot else {
            return Some(clipped(format!("no answer from the robot: {}", self.lost.as_deref()?)));
        };
        if let Some(fault) = &robot.fault {
            return Some(clipped(format!("the robot reports: {fault}")));
        }
        let member = context.replica.state().members.get(context.id())?;
        if robot.plan > self.progress.plan && robot.plan.0 > member.incarnation.0 {
            return Some("the robot has a plan of another fleet; restart its driver".to_owned());
        }
        let has_set_out = member.plan.as_ref().is_some_and(|plan| plan.id == robot.plan);
        (!has_set_out && !member.tolerates(robot.position.distance(member.position))).then(|| {
            format!("the robot is at {}, but should rest at {}", robot.position, member.position)
        })
    }

    fn is_astray(&self, context: &Context) -> bool {
        let member = context.replica.state().members.get(context.id());
        member.is_some_and(|member| self.straying.is_astray(member))
    }

    /// How far the robot may drive before it is too near to a stray, and which.
    fn stray_ahead<'a>(&self, context: &'a Context) -> Option<(f64, &'a RobotId)> {
        let (state, clearance) = (context.replica.state(), context.config.site.clearance());
        stray::in_the_way(state, context.id(), self.progress.distance, clearance)
    }

    /// Why the robot stands, if a stray is the cause.
    pub fn obstruction(&self, context: &Context) -> Option<String> {
        let (_, stray) =
            self.stray_ahead(context).filter(|it| it.0 <= self.progress.permit + OVERRUN)?;
        Some(format!("{stray} is astray in its way"))
    }

    /// For how many seconds the robot has been stalled; 0 if it is not.
    pub fn stalled(&self, context: &Context) -> f64 {
        let standing = self.standing_since.map_or(0.0, |since| context.effects.now() - since);
        // A robot that turns on the spot makes no progress.
        let member = context.replica.state().members.get(context.id());
        let turning = member.map_or(0.0, |member| member.body.longest_turn());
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
        watchers: &Watchers,
        context: &mut Context,
    ) {
        let mut command = DriveCommand::new(context.id().clone(), incarnation);
        let fit = self.is_fit(context);
        if !fit && context.effects.start(Timer::Robot, REPEAT_AFTER) {
            context.effects.emit(Output::Drive(command.clone()));
        }
        self.straying.advance(incarnation, context);
        let Some(plan) = context.replica.plan_of(context.id()) else {
            self.standing_since = None;
            return;
        };
        self.begin(context);
        let (id, length) = (plan.id, plan.path.length());
        let has_plan = self.robot.as_ref().is_some_and(|robot| robot.plan == id);
        let is_astray = self.is_astray(context);
        let arrived = has_plan && !is_astray && self.progress.distance >= length;
        let clear_to = self.stray_ahead(context).map_or(f64::INFINITY, |(stop, _)| stop);
        let before = self.progress.permit;
        if arrived {
            context.propose(Entry::Finish { robot: context.id().clone(), plan: id });
        } else if fit && !context.is_paused() {
            let permit = self.open_stretch(context).min(clear_to);
            let permit = promises.limit(permit, context);
            // A stop just short of the end would pass for arrival, while the robot waits for the rest.
            let permit = if permit < length { permit.min(length - LAST_STRETCH) } else { permit };
            self.progress.permit = before.max(permit);
        }
        let could_move = !arrived
            && (!fit
                || self.progress.permit > self.progress.distance
                || clear_to <= self.progress.distance + OVERRUN);
        let since = self.standing_since.unwrap_or(context.effects.now());
        self.standing_since = could_move.then_some(since);

        let points = watchers.points(self.progress);
        // A permit cannot be taken back, but a robot can be asked not to use it.
        command.hold = is_astray || clear_to + OVERRUN < self.progress.permit;
        if std::mem::replace(&mut self.is_held, command.hold) != command.hold {
            self.sent = None;
        }
        let known = self.sent.as_ref().filter(|sent| sent.0 == id);
        let same = known.is_some_and(|sent| sent.1.ends_with(&points));
        let same = !std::mem::take(&mut self.send_again) && same;
        if (fit || command.hold) && (!same || self.progress.permit > before) {
            let plan = context
                .replica
                .plan_of(context.id())
                .filter(|_| fit && (known.is_none() || !has_plan));
            command.route = plan.map(|plan| context.replica.state().route(plan));
            (command.plan, command.permit) = (id, self.progress.permit);
            command.report_at.clone_from(&points);
            self.sent = Some((id, points));
            context.effects.emit(Output::Drive(command));
            context.effects.arm(Timer::Robot, REPEAT_AFTER);
        }
    }

    /// Takes up the robot's plan, if that is new.
    fn begin(&mut self, context: &Context) {
        if let Some(Member { plan: Some(plan), joined, recovered, .. }) =
            context.replica.state().members.get(context.id())
            && self.progress.plan != plan.id
        {
            let since = *joined.max(recovered);
            self.progress = Progress { plan: plan.id, distance: 0.0, permit: 0.0, since };
            self.asked.clear();
        }
    }

    /// How far the robot may go: a short look-ahead and room to brake, and never past a shut gate.
    /// Asks the leaders of gates that are coming up for their progress.
    fn open_stretch(&mut self, context: &mut Context) -> f64 {
        let Context { config, effects, replica, sightings, .. } = context;
        let Some(member @ Member { body, plan: Some(plan), .. }) =
            replica.state().members.get(&config.id)
        else {
            return 0.0;
        };
        let [mut permit, coming_up] = [1.0, 2.0].map(|times| {
            body.horizon(&plan.path, self.progress.distance, times * config.margins().look_ahead)
        });
        // The gates within a permit of this agent's own were open. One that the robot has passed
        // was too, even if no word of that has outlived a restart.
        let from =
            if member.can_give_way() { self.progress.permit } else { self.progress.distance };
        for leader in sightings.shut(plan, [from, coming_up], replica.state()) {
            permit = permit.min(leader.gate.stop);
            effects.start(Timer::AskProgress, REPEAT_AFTER);
            if self.asked.get(leader.robot).is_none_or(|asked| asked.0 != leader.plan) {
                self.asked.insert(leader.robot.clone(), (leader.plan, 1));
                effects.send(leader.robot, progress_request(plan, leader));
            }
        }
        permit
    }

    /// Asks again those that hold the permit back, since a request or a report may be lost.
    pub fn ask_again(&mut self, context: &mut Context) {
        let Context { config, effects, replica, sightings, .. } = context;
        self.asked.retain(|robot, asked| replica.state().plan(robot, asked.0).is_some());
        let Some(plan) = replica.plan_of(&config.id) else { return };
        let Progress { distance, permit, .. } = self.progress;
        let holding = Vec::from_iter(sightings.shut(plan, [distance, permit], replica.state()));
        for (robot, (id, unanswered)) in &mut self.asked {
            let leader = holding.iter().find(|it| (it.robot, it.plan) == (robot, *id));
            *unanswered = leader.map_or(0, |_| (*unanswered + 1).min(2));
            leader.into_iter().for_each(|&it| effects.send(robot, progress_request(plan, it)));
        }
    }

    pub fn heard_from(&mut self, robot: &RobotId) {
        if let Some(asked) = self.asked.get_mut(robot) {
            asked.1 = 0;
        }
    }

    /// A leader that does not answer may still reach the ledger, and report there.
    pub fn wants_board(&self) -> bool {
        self.asked.values().any(|asked| asked.1 > 1)
    }

    /// The robots whose gates come up soon. Most have long passed, which the ledger's leader can
    /// tell with the next report, so that only those that are near get a call.
    pub fn coming_up(&self, context: &Context) -> Vec<RobotId> {
        let Some(Member { body, plan: Some(plan), .. }) =
            context.replica.state().members.get(context.id())
        else {
            return Vec::new();
        };
        let driven = if plan.id == self.progress.plan { self.progress.distance } else { 0.0 };
        let ahead = 2.0 * context.config.margins().look_ahead + 1.5 * context.config.heartbeat();
        leaders_before(driven, body.horizon(&plan.path, driven, ahead), context)
    }

    /// The robots at whose gates this one stands.
    pub fn waiting_for(&self, context: &Context) -> Vec<RobotId> {
        leaders_before(self.progress.distance, self.progress.distance + ROUNDING, context)
    }
}

/// The robots whose gates are shut between two distances.
fn leaders_before(driven: f64, limit: f64, context: &Context) -> Vec<RobotId> {
    let Some(plan) = context.replica.plan_of(context.id()) else { return Vec::new() };
    let shut = context.sightings.shut(plan, [driven, limit], context.replica.state());
    BTreeSet::from_iter(shut.map(|it| it.robot.clone())).into_iter().collect()
}

/// Asks the leader of a gate to tell when it opens this one, and each later one.
fn progress_request(plan: &Plan, first: LedGate<'_>) -> Say {
    let later = plan.behind.onward(first.gate.stop);
    let own = later.filter(|it| (it.robot, it.plan) == (first.robot, first.plan));
    let mut points = Vec::from_iter(own.map(|it| it.gate.until));
    points.sort_by(f64::total_cmp);
    Say::ProgressRequest { plan: first.plan, points }
}

/// Keeps a driver's words within what a report may carry.
fn clipped(mut text: String) -> String {
    text.truncate(text.floor_char_boundary(300));
    text
}
