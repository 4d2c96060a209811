//! Choosing what a robot that is under way does beyond the cut, and how.

use baton_model::{Path, Point, TaskId};
use baton_planning::cobra::{Approach, Forecast, NEVER, Precedence, Underway};

use super::{
    context::Context,
    need::{Cut, Need},
    obstruction::Obstructions,
    planner::{Planner, Proposal, Revision},
    search::{Hindrance, Start},
};
use crate::ledger::{Floor, Member, Occupant, Plan, Schedule};

/// For how many seconds beyond the robot's arrival at the cut those that wait for more of its plan
/// are kept waiting. Each is tried in turn. The last finds a way whenever they leave one.
const LINGERS: [f64; 2] = [0.4, NEVER];
/// The nearest resting places that are considered.
const PLACES: usize = 24;
/// Seconds that a review must gain on a plan that was never revised, and the factor by which that
/// grows with each revision.
const LEAST_GAIN: f64 = 0.5;
const GAIN_GROWS: f64 = 1.15;
/// To turn round, it must gain that so many times more.
const TURNING_ROUND: f64 = 2.0;
/// Seconds that a robot may stand at the cut, if its driver cannot continue.
const HANDOVER: f64 = 2.0;

/// A place to revise towards, and the task whose stop it is.
struct Target<'a> {
    task: Option<&'a TaskId>,
    name: &'a str,
    goal: Point,
}

impl Target<'_> {
    fn parking(goal: Point) -> Self {
        Self { task: None, name: "parking", goal }
    }
}

/// A plan that is cut short, and what the searches for its new part have in common.
struct Stump<'a> {
    context: &'a Context,
    me: &'a Member,
    plan: &'a Plan,
    cut: Cut,
    start: Start<'a>,
    schedule: Schedule,
}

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
            _ => Some(same_trip(plan, context)),
        };
        let mut hindrance = match own.map(|it| self.find(&mut stump, &it, &LINGERS, &reason)) {
            Some(Ok(proposal)) => return Ok(proposal),
            Some(Err(hindrance)) => Some(hindrance),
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
        let gain = LEAST_GAIN * GAIN_GROWS.powi(plan.revisions().min(64) as i32);
        let latest = arrival - gain - if cut.continues { 0.0 } else { HANDOVER };
        let (permit, place) = (cut.progress.permit, plan.path.position_at(cut.progress.permit));
        let driving = plan.time_left(cut.progress.distance);
        let least = permit - cut.progress.distance + place.distance(plan.path.end());
        if least / me.body.max_speed() >= latest
            || !self.review.calls_for_search(arrival, driving, context)
        {
            return None;
        }
        let (mut stump, target) = (Stump::new(cut, context)?, same_trip(plan, context));
        let found = self.find(&mut stump, &target, &LINGERS[..1], &reason).ok();
        let found = found.filter(|found| {
            let turns_round = cut.progress.distance > 0.0 && stump.turns_round(found.draft.path());
            found.draft.arrival() <= latest - if turns_round { TURNING_ROUND * gain } else { 0.0 }
        });
        if found.is_none() {
            self.review.note_search(arrival, context);
        }
        found
    }

    /// A way to a place that was named for the robot's evacuation, or to the stop of a task that it has
    /// put off.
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
            let task = dispatch.state.tasks.next(context.id())?;
            let is_put_off = plan.revised.is_some() && (task.has_begun || task.order.preempt);
            target = next_stop(context).filter(|_| is_put_off)?;
            (stump, reason) =
                (Stump::new(cut, context)?, format!("the way to {} is free", target.name));
        }
        self.find(&mut stump, &target, &LINGERS[..1], &reason).ok()
    }

    fn find(
        &mut self,
        stump: &mut Stump<'_>,
        target: &Target<'_>,
        lingers: &[f64],
        reason: &str,
    ) -> Result<Proposal, Hindrance> {
        let (context, mut hindrance) = (stump.context, Hindrance::new(""));
        for &lingers in lingers {
            let began = (context.config.stopwatch)();
            let forecast =
                stump.forecast(lingers, |it, plan| self.searcher.expect(it, plan, context))?;
            let goal = (target.name, target.goal);
            match self.searcher.search(&stump.start, goal, (&forecast, began), context) {
                Ok(found) => {
                    let mut proposal = Proposal::new(target.task.cloned(), found, context);
                    let held = proposal.precedences.ahead.iter().filter(|it| stump.holds(it));
                    let held = held.map(|waiter| waiter.robot.clone()).collect();
                    proposal.revision = Some(Revision {
                        cut: stump.cut.progress.permit,
                        reason: reason.to_owned(),
                        held,
                    });
                    return Ok(proposal);
                }
                Err(why) => hindrance = why,
            }
        }
        Err(hindrance)
    }
}

impl<'a> Stump<'a> {
    fn new(cut: Cut, context: &'a Context) -> Option<Self> {
        let (me, at) = (context.member()?, cut.progress.permit);
        let plan = me.plan.as_ref()?;
        let (roadmap, place) = context.config.site.roadmap_along(context.id(), &plan.path, at);
        let schedule = context.replica.state().schedule.cut_short(context.id(), at, place)?;
        let heading = if cut.progress.distance < at {
            let before = plan.path.position_at(at - 100.0 * Path::ROUNDING);
            Some((plan.path.position_at(at) - before).heading())
        } else {
            context.heading
        };
        let exits =
            context.dispatch().closures(me).exits_along(&plan.path, [cut.progress.distance, at]);
        let start = Start { roadmap, place, heading, approach: None, exits };
        Some(Self { context, me, plan, cut, start, schedule })
    }

    /// The forecast of the others, with this robot getting to the cut and lingering there.
    fn forecast(
        &mut self,
        lingers: f64,
        expect: impl Fn(Occupant<'_>, &mut Underway<'_>),
    ) -> Result<Forecast, Hindrance> {
        let (id, progress) = (self.context.id(), self.cut.progress);
        let forecast =
            self.schedule.forecast(None, self.context.config.margins(), |it, underway| {
                match it.floor {
                    _ if it.robot == id => {
                        (underway.driven, underway.lingers) = (progress.distance, lingers)
                    }
                    Floor::Route(waiter) => {
                        expect(it, underway);
                        underway.held_at = self.held_at(waiter);
                    }
                    Floor::Rest(_) | Floor::Stray(_) => {}
                }
            });
        let mut forecast = forecast.map_err(Hindrance::new)?;
        let time = forecast.arrival(id, progress.permit).unwrap_or(0.0);
        forecast.leave_out(id);
        let leg = self.plan.path.distances().partition_point(|&corner| corner < progress.permit);
        let speed =
            if progress.distance < progress.permit { self.plan.path.speed_to(leg) } else { 0.0 };
        self.start.approach = Some(if self.cut.continues {
            Approach::new(time, speed)
        } else {
            Approach::new(time + self.me.body.time_lost([speed, 0.0], 0.0), 0.0)
        });
        Ok(forecast)
    }

    /// Whether a new part sets out against the direction in which the robot comes to the cut.
    fn turns_round(&self, path: &Path) -> bool {
        let [cut, step] = [self.cut.progress.permit, self.me.body.reach()];
        let before = self.start.place - self.plan.path.position_at(cut - step);
        before.dot(path.position_at(step) - self.start.place) < 0.0
    }

    /// Where another plan first waits for more of this one than the cut. That gate has never opened.
    fn held_at(&self, waiter: &Plan) -> f64 {
        let (own, cut) = ((self.context.id(), self.plan.id), self.cut.progress.permit);
        let mut gates = waiter.behind.onward(0.0);
        let first = gates.find(|it| it.gate.until > cut && (it.robot, it.plan) == own);
        first.map_or(f64::INFINITY, |it| it.gate.stop)
    }

    /// Whether such a gate keeps a waiter from all its new ones, even if it misses the revision.
    fn holds(&self, waiter: &Precedence) -> bool {
        let plan = self.schedule.plan(&waiter.robot, waiter.plan);
        plan.is_some_and(|plan| self.held_at(plan) <= waiter.gates[0].stop)
    }
}

fn same_trip<'a>(plan: &'a Plan, context: &'a Context) -> Target<'a> {
    let goal = plan.path.end();
    let name = context.config.site.endpoint_at(goal).map_or("its goal", |it| it.name.as_str());
    Target { task: plan.serves(), name, goal }
}

/// The stop of the robot's next task, if it is its turn there.
fn next_stop(context: &Context) -> Option<Target<'_>> {
    let task = context.replica.state().tasks.next(context.id())?;
    let is_free = context.dispatch().wait(context.id(), task).is_none();
    let (name, goal) = (task.visit().stop.endpoint.as_str(), task.visit().goal);
    is_free.then_some(Target { task: Some(&task.order.id), name, goal })
}

/// When the robot is expected to arrive if it keeps its plan, and what holds it up, in words.
fn expected_arrival(cut: Cut, plan: &Plan, context: &Context) -> Option<(f64, String)> {
    let Context { config, effects, replica, observations, .. } = context;
    let (state, now) = (replica.state(), effects.now());
    let forecast = state.schedule.forecast(None, config.margins(), |it, underway| {
        if it.robot == context.id() {
            underway.driven = cut.progress.distance;
        } else {
            observations.expect(it, underway, state, now);
        }
    });
    let stray = Obstructions::ahead(cut.progress, context).stray.map(|stray| stray.1);
    let wait = stray
        .map_or(0.0, |stray| observations.wait_left(stray, now).max(cut.held_for.unwrap_or(0.0)));
    let leaders = observations.shut(plan, [cut.progress.permit, f64::INFINITY], state);
    let mut causes = stray.into_iter().chain(leaders.map(|gate| gate.robot));
    let cause = causes.find_map(|it| Some(format!("{it} {}", observations.trouble(it, state)?)));
    let arrival = forecast.ok()?.arrival(context.id(), f64::INFINITY)? + wait;
    Some((arrival, cause.unwrap_or_else(|| "a quicker way is free".to_owned())))
}
