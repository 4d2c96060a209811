//! The robots that this one waits for at its gates, and asking them how far they have come.

use std::collections::{BTreeMap, BTreeSet};

use baton_model::{PlanId, RobotId};
use baton_planning::cobra::LedGate;

use super::{context::Context, effects::Timer, message::Payload, permits::ROUNDING};
use crate::ledger::{Member, Plan, Progress};

/// Wall-clock seconds after which an unanswered request for progress is sent again.
const REPEAT_AFTER: f64 = 0.4;

#[derive(Debug, Clone, Default)]
pub(super) struct Leaders {
    /// The plan of this robot that the requests were made for.
    plan: PlanId,
    /// The plans whose robots have been asked for progress, and how often without an answer.
    asked: BTreeMap<RobotId, (PlanId, u8)>,
}

impl Leaders {
    /// How far the robot may go, and how far it could but for shut gates: a short look-ahead and room
    /// to brake. Asks the leaders of gates that are coming up for their progress.
    pub fn open_stretch(&mut self, progress: Progress, context: &mut Context) -> [f64; 2] {
        let Context { config, effects, replica, observations, .. } = context;
        let Some(member @ Member { body, plan: Some(plan), .. }) = replica.member() else {
            return [0.0; 2];
        };
        if std::mem::replace(&mut self.plan, plan.id) != plan.id {
            self.asked.clear();
        }
        let [wanted, coming_up] = [1.0, 2.0].map(|times| {
            body.horizon(&plan.path, progress.distance, times * config.margins().look_ahead)
                .min(plan.stop())
        });
        let mut permit = wanted;
        // The gates within a permit of this agent's own were open. One that the robot has passed
        // was too, even if no word of that has outlived a restart.
        let from = if member.can_give_way() { progress.permit } else { progress.distance };
        for leader in observations.shut(plan, [from, coming_up], replica.state()) {
            permit = permit.min(leader.gate.stop);
            effects.start(Timer::AskProgress, REPEAT_AFTER);
            if self.asked.get(leader.robot).is_none_or(|asked| asked.0 != leader.plan) {
                self.asked.insert(leader.robot.clone(), (leader.plan, 1));
                effects.send(leader.robot, progress_request(plan, leader));
            }
        }
        [permit, wanted]
    }

    /// Asks again those that keep the permit back, since a request or a report may be lost.
    pub fn ask_again(
        &mut self,
        Progress { distance, permit, .. }: Progress,
        context: &mut Context,
    ) {
        let Context { effects, replica, observations, .. } = context;
        self.asked.retain(|robot, asked| replica.state().schedule.plan(robot, asked.0).is_some());
        let Some(plan) = replica.own_plan() else { return };
        let shut = Vec::from_iter(observations.shut(plan, [distance, permit], replica.state()));
        for (robot, (id, unanswered)) in &mut self.asked {
            let leader = shut.iter().find(|it| (it.robot, it.plan) == (robot, *id));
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
}

/// The robots whose gates come up soon. Most have long passed, which the ledger's leader can tell
/// with the next report, so that only those that are near get a call.
pub(super) fn coming_up(progress: Progress, context: &Context) -> Vec<RobotId> {
    let Some(Member { body, plan: Some(plan), .. }) = context.member() else { return Vec::new() };
    let driven = if plan.id == progress.plan { progress.distance } else { 0.0 };
    let ahead = 2.0 * context.config.margins().look_ahead + 1.5 * context.config.heartbeat();
    leaders_before(driven, body.horizon(&plan.path, driven, ahead), context)
}

/// The robots at whose gates this one stands.
pub(super) fn waited_for(progress: Progress, context: &Context) -> Vec<RobotId> {
    leaders_before(progress.distance, progress.distance + ROUNDING, context)
}

/// The robots whose gates are shut between two distances.
fn leaders_before(driven: f64, limit: f64, context: &Context) -> Vec<RobotId> {
    let Some(plan) = context.replica.own_plan() else { return Vec::new() };
    let shut = context.observations.shut(plan, [driven, limit], context.replica.state());
    BTreeSet::from_iter(shut.map(|it| it.robot.clone())).into_iter().collect()
}

/// Asks the leader of a gate to tell when it opens this one, and each later one.
fn progress_request(plan: &Plan, first: LedGate<'_>) -> Payload {
    let later = plan.behind.onward(first.gate.stop);
    let own = later.filter(|it| (it.robot, it.plan) == (first.robot, first.plan));
    let mut points = Vec::from_iter(own.map(|it| it.gate.until));
    points.sort_by(f64::total_cmp);
    Payload::ProgressRequest { plan: first.plan, points }
}
