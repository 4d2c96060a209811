//! Searching from a plan that is cut short: at the robot's permit, or at the stop where it stands.

use baton_model::{Path, Point};
use baton_planning::cobra::{Approach, Forecast, NEVER, Precedence, Region, Underway};

use super::{
    context::Context,
    need::Cut,
    planner::{Planner, Proposal, Revision},
    search::{Hindrance, Start, nearby_first},
    target::Target,
};
use crate::ledger::{Floor, Member, Occupant, Plan, Schedule};

/// For how many seconds beyond the robot's arrival at the cut those that wait for more of its plan
/// are kept waiting. Each is tried in turn. The last finds a way whenever they leave one.
pub(super) const LINGERS: [f64; 2] = [0.4, NEVER];

/// A plan that is cut short, and what the searches for its new part have in common.
pub(super) struct Stump<'a> {
    context: &'a Context,
    pub me: &'a Member,
    pub plan: &'a Plan,
    cut: Cut,
    pub start: Start<'a>,
    schedule: Schedule,
}

impl Planner {
    /// A new part that leads to a target.
    pub fn find(
        &mut self,
        stump: &mut Stump<'_>,
        target: &Target<'_>,
        lingers: &[f64],
        reason: &str,
    ) -> Result<Proposal, Hindrance> {
        let (context, mut hindrance) = (stump.context, Hindrance::new(""));
        for &lingers in lingers {
            let found = nearby_first([stump.start.place, target.goal], context, |region| {
                let began = (context.config.stopwatch)();
                let forecast = stump.forecast(region, lingers, |it, plan| {
                    self.searcher.expect(it, plan, context)
                })?;
                self.searcher.search(&stump.start, target, (&forecast, began), context)
            });
            match found {
                Ok(found) => {
                    let mut proposal = Proposal::new(target.task.cloned(), found, context);
                    let held = proposal.precedences.ahead.iter().filter(|it| stump.holds(it));
                    let held = held.map(|waiter| waiter.robot.clone()).collect();
                    proposal.revision =
                        Some(Revision { cut: stump.cut, reason: reason.to_owned(), held });
                    return Ok(proposal);
                }
                Err(why) if why.is_in_line => return Err(why),
                Err(why) => hindrance = why,
            }
        }
        Err(hindrance)
    }
}

impl<'a> Stump<'a> {
    pub fn new(cut: Cut, context: &'a Context) -> Option<Self> {
        let (me, at) = (context.member()?, cut.progress.permit);
        let plan = me.trip()?;
        let (roadmap, place) = context.config.site.roadmap_along(context.id(), &plan.path, at);
        let schedule = context.replica.state().schedule.cut_short(context.id(), at, place)?;
        let heading = if cut.progress.distance < at {
            let leg = plan.path.distances().partition_point(|&it| it < at - 100.0 * Path::ROUNDING);
            plan.path.facing_to(leg.max(1)).map(Point::heading)
        } else {
            context.heading
        };
        let exits =
            context.dispatch().closures(me).exits_along(&plan.path, [cut.progress.distance, at]);
        let start = Start { roadmap, place, stands_at: None, heading, approach: None, exits };
        Some(Self { context, me, plan, cut, start, schedule })
    }

    /// The plan of a robot that stands at its stop, without the tail.
    pub fn at_stop(context: &'a Context) -> Option<Self> {
        let me = context.member()?;
        let (plan, start) = (me.tail()?, Start::at_rest(me, context));
        let schedule =
            context.replica.state().schedule.cut_short(context.id(), plan.stop(), start.place)?;
        Some(Self { context, me, plan, cut: Cut::at_stop(plan), start, schedule })
    }

    /// The forecast of the others, with this robot getting to the cut and lingering there.
    fn forecast(
        &mut self,
        region: Region,
        lingers: f64,
        expect: impl Fn(Occupant<'_>, &mut Underway<'_>),
    ) -> Result<Forecast, Hindrance> {
        let (id, progress) = (self.context.id(), self.cut.progress);
        let forecast =
            self.schedule.forecast(None, (region, self.context.margins()), |it, underway| match it
                .floor
            {
                _ if it.robot == id => {
                    (underway.driven, underway.lingers) = (progress.distance, lingers)
                }
                Floor::Route(waiter) => {
                    expect(it, underway);
                    underway.held_at = underway.held_at.min(self.held_at(waiter));
                }
                Floor::Rest(_) | Floor::Stray(_) => {}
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
    pub fn turns_round(&self, path: &Path) -> bool {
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
