//! Choosing what a robot that is under way does beyond the cut, and how.

use baton_planning::cobra::Region;

use super::{
    context::Context,
    need::{Cut, Need},
    obstruction::Obstructions,
    planner::{Planner, Proposal},
    search::Hindrance,
    stump::{LINGERS, Stump},
    target::Target,
};
use crate::ledger::Plan;

/// The nearest resting places that are considered.
const PLACES: usize = 24;
/// Seconds that a review must gain on a plan that was never revised, and the factor by which that
/// grows with each revision.
const LEAST_GAIN: f64 = 0.1;
const GAIN_GROWS: f64 = 1.15;
/// A revision keeps the token from others, so the gain must also make up for so many round trips.
const ROUND_TRIPS: f64 = 10.0;
/// To turn round, it must gain so many seconds more, which grow likewise.
const TURNING_ROUND: f64 = 1.0;
/// Seconds that a robot may stand at the cut, if its driver cannot continue.
const HANDOVER: f64 = 2.0;

impl Planner {
    /// A new part for the robot's plan. A review that finds nothing better fails without an hindrance.
    pub fn revise(
        &mut self,
        need: &Need,
        cut: Cut,
        context: &Context,
    ) -> Result<Proposal, Option<Hindrance>> {
        let Some(reason) = need.reason() else { return self.review(cut, context).ok_or(None) };
        let mut stump = Stump::new(cut, context).ok_or(None)?;
        let (me, plan) = (stump.me, stump.plan);
        let own = match need {
            Need::Evacuation => None,
            Need::Dropped(_) => next_stop(context).filter(|_| me.evacuation.is_none()),
            _ => Some(Target::of(plan, context)),
        };
        let mut hindrance = match own.map(|it| self.find(&mut stump, &it, &LINGERS, &reason)) {
            Some(Ok(proposal)) => return Ok(proposal),
            Some(Err(hindrance)) => Some(hindrance).filter(|it| !it.is_in_line),
            None => None,
        };
        // A robot that stays at its blockage sees when that is gone. One that gave up its place in a
        // joint move might never get it back.
        let is_joint =
            plan.serves().is_some() && !context.dispatch().is_resting_place(plan.path.end());
        if matches!(need, Need::Blocked(_)) || is_joint && *need != Need::Evacuation {
            return Err(hindrance);
        }
        let places = stump.start.nearest_places(me, PLACES, context);
        for &goal in self.next_places(&places) {
            match self.find(&mut stump, &Target::parking(goal), &LINGERS, &reason) {
                Ok(proposal) => return Ok(proposal),
                Err(why) => hindrance = hindrance.filter(|_| why.robots.is_empty()).or(Some(why)),
            }
        }
        self.skip_places(&places);
        Err(hindrance.or_else(|| Some(Hindrance::new("it has no free endpoint to move to"))))
    }

    /// A way to where the robot should go, if it is parking only because it had none. Otherwise a
    /// clearly quicker way to where it is going.
    fn review(&mut self, cut: Cut, context: &Context) -> Option<Proposal> {
        let me = context.member()?;
        let plan = me.plan.as_ref()?;
        if let Some(found) = self.resume(cut, context) {
            return Some(found);
        }
        let (arrival, reason) = expected_arrival(cut, plan, context)?;
        // Each revision must gain more than the last, so that no robot flips back and forth.
        let growth = GAIN_GROWS.powi(plan.revisions().min(64) as i32);
        let gain = growth * (LEAST_GAIN + ROUND_TRIPS * context.round_trip());
        let latest = arrival - gain - if cut.continues { 0.0 } else { HANDOVER };
        let (permit, place) = (cut.progress.permit, plan.path.position_at(cut.progress.permit));
        let driving = plan.time_left(cut.progress.distance);
        let least = permit - cut.progress.distance + place.distance(plan.goal());
        if least / me.body.max_speed() >= latest
            || !self.review.calls_for_search(arrival, driving, context)
        {
            return None;
        }
        let (mut stump, target) = (Stump::new(cut, context)?, Target::of(plan, context));
        let found = self.find(&mut stump, &target, &LINGERS[..1], &reason).ok();
        let found = found.filter(|found| {
            let turns_round = cut.progress.distance > 0.0 && stump.turns_round(&found.path);
            found.arrival <= latest - if turns_round { TURNING_ROUND * growth } else { 0.0 }
        });
        if found.is_none() {
            self.review.note_search(arrival, context);
        }
        found
    }

    /// A way to a place that was named for the robot's evacuation, or to the stop of its next task.
    fn resume(&mut self, cut: Cut, context: &Context) -> Option<Proposal> {
        let (me, dispatch) = (context.member()?, context.dispatch());
        let plan = me.plan.as_ref().filter(|plan| plan.task.is_none())?;
        let (mut stump, target, reason);
        if let Some(named) = &me.evacuation {
            stump = Stump::new(cut, context)
                .filter(|_| !dispatch.is_refuge(context.id(), plan.path.end()))?;
            let goal =
                stump.start.nearest_places(me, 1, context).pop().filter(|it| named.contains(it))?;
            (target, reason) = (Target::parking(goal), Need::Evacuation.reason()?);
        } else {
            target = next_stop(context).filter(|it| it.task.is_some() || it.goal != plan.goal())?;
            (stump, reason) =
                (Stump::new(cut, context)?, format!("the way to {} is free", target.name));
        }
        self.find(&mut stump, &target, &LINGERS[..1], &reason).ok()
    }
}

/// The stop of the robot's next task, or else its charger, unless another robot rests there or is ahead
/// in line.
fn next_stop(context: &Context) -> Option<Target<'_>> {
    match context.replica.state().wanted(context.id()) {
        Some(task) => Target::next_stop(task, context).ok(),
        None => Target::charger(context)?.ok(),
    }
}

/// When the robot is expected to arrive if it keeps its plan, and what holds it up, in words.
fn expected_arrival(cut: Cut, plan: &Plan, context: &Context) -> Option<(f64, String)> {
    let Context { config, effects, replica, observations, .. } = context;
    let (state, now) = (replica.state(), effects.now());
    let goal = Region::round([plan.goal()], 0.0);
    let forecast = state.schedule.forecast(None, (goal, config.margins()), |it, underway| {
        if it.robot == context.id() {
            underway.driven = cut.progress.distance;
        } else {
            observations.expect(it, underway, state, now);
        }
    });
    let stray = Obstructions::ahead(cut.progress, context).stray.map(|stray| stray.1);
    let wait = stray
        .map_or(0.0, |stray| observations.wait_left(stray, now).max(cut.held_for.unwrap_or(0.0)));
    let leaders = observations.shut(plan, [cut.progress.permit, plan.stop()], state);
    let mut causes = stray.into_iter().chain(leaders.map(|gate| gate.robot));
    let cause = causes.find_map(|it| Some(format!("{it} {}", observations.trouble(it, state)?)));
    let arrival = forecast.ok()?.arrival(context.id(), plan.stop())? + wait;
    Some((arrival, cause.unwrap_or_else(|| "a quicker way is free".to_owned())))
}
