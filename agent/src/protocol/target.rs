//! Where a search should lead, and whether it is the robot's turn there.

use baton_model::{Point, TaskId};
use baton_planning::cobra::Forecast;

use super::{
    context::Context,
    observations::TO_LEAVE,
    search::{Hindrance, Start},
};
use crate::{
    dispatch::{Wait, exchange},
    ledger::{Plan, RideStage, Task, Visit},
};

/// A robot books its turn once it would stand before the stop for at most so many seconds. Until then it
/// waits at a resting place, where it holds nobody up.
const BOOKS_AHEAD: f64 = 3.0;
/// Seconds that a robot plans to stay for a confirmation, so that its tail comes after all other plans.
const UNTIL_CONFIRMED: f64 = 3600.0;

/// A place to plan towards, and the task whose stop it is.
#[derive(Debug, Clone, Copy)]
pub(super) struct Target<'a> {
    pub task: Option<&'a TaskId>,
    pub name: &'a str,
    pub goal: Point,
    /// The seconds that the robot stays there, if its plan should have a tail.
    pub stay: Option<f64>,
    /// Whether the robot has yet to get its turn.
    is_in_line: bool,
}

impl<'a> Target<'a> {
    pub fn parking(goal: Point) -> Self {
        Self { task: None, name: "parking", goal, stay: None, is_in_line: false }
    }

    /// The stop of the robot's next task, unless another robot rests there or is ahead in line.
    pub fn next_stop(task: &'a Task, context: &Context) -> Result<Self, Hindrance> {
        let (name, goal) = (task.visit().stop.endpoint.as_str(), task.visit().goal);
        if let Some(cabin) = Self::by_lift(goal, context) {
            return cabin;
        }
        match context.dispatch().wait(context.id(), task) {
            Some(Wait::Taken(robot)) => {
                Err(Hindrance::in_line(format!("{name} is taken by {robot}"), robot))
            }
            Some(Wait::Behind(robot)) => {
                Err(Hindrance::in_line(format!("{robot} is first in line for {name}"), robot))
            }
            None => {
                let is_there =
                    context.member().is_some_and(|me| me.plan.is_none() && me.position == goal);
                let stay = stay(Some(task.visit()), goal, context).filter(|_| !is_there);
                Ok(Self { task: Some(&task.order.id), name, goal, stay, is_in_line: !is_there })
            }
        }
    }

    /// The charger that the robot has claimed, unless it is on it. It fails while another robot is.
    pub fn charger(context: &'a Context) -> Option<Result<Self, Hindrance>> {
        let (name, goal) = context.member().filter(|me| !me.is_on_charger())?.charger()?;
        if let Some(cabin) = Self::by_lift(goal, context) {
            return Some(cabin);
        }
        let dispatch = context.dispatch();
        if let Some(robot) = dispatch.occupant(context.id(), goal) {
            return Some(Err(Hindrance::in_line(format!("{name} is taken by {robot}"), robot)));
        }
        let stay = (!dispatch.is_resting_place(goal)).then_some(UNTIL_CONFIRMED);
        Some(Ok(Self { task: None, name, goal, stay, is_in_line: false }))
    }

    /// The cabin of the robot's lift, if a goal is on another level. It fails until the lift is its own.
    fn by_lift(goal: Point, context: &Context) -> Option<Result<Self, Hindrance>> {
        let (dispatch, me) = (context.dispatch(), context.member()?);
        if dispatch.is_one_level(me.position, goal) {
            return None;
        }
        let works = |lift: &str| dispatch.state.outage(lift).is_none();
        let in_line = |reason: String, robots| Hindrance {
            robots,
            is_in_line: true,
            ..Hindrance::new(reason)
        };
        Some(
            match me
                .ride
                .as_ref()
                .filter(|ride| works(&ride.lift) || ride.stage == RideStage::Arrived)
            {
                Some(ride) if ride.stage == RideStage::Claimed => {
                    match dispatch.bars_ride(context.id(), ride) {
                        Some((reason, robot)) => {
                            Err(in_line(reason, Vec::from_iter(robot.cloned())))
                        }
                        None => Ok(Self { name: "the lift", ..Self::parking(ride.from) }),
                    }
                }
                Some(ride) if ride.stage == RideStage::Arrived => {
                    Err(in_line("it leaves the lift".to_owned(), Vec::new()))
                }
                Some(ride) => Err(match dispatch.wait_at_lift(context.id(), ride) {
                    Some((reason, robot)) => in_line(reason, Vec::from_iter(robot.cloned())),
                    None => {
                        in_line(format!("it is on its way to the lift {}", ride.lift), Vec::new())
                    }
                }),
                None => Err(no_lift(goal, context)),
            },
        )
    }

    /// Where the robot's plan leads already.
    pub fn of(plan: &'a Plan, context: &'a Context) -> Self {
        let (goal, task) = (plan.goal(), plan.serves());
        let name = context.config.site.endpoint_at(goal).map_or("its goal", |it| it.name.as_str());
        let stop = task.and_then(|id| context.replica.state().tasks.get_open(id)).map(Task::visit);
        // A joint move may end anywhere, and its robot stays.
        let has_stop = plan.tail > 0 || task.is_some() && context.dispatch().is_resting_place(goal);
        let stay = stay(stop, goal, context).filter(|_| has_stop);
        Self { task, name, goal, stay, is_in_line: false }
    }

    /// Fails while the turns that others have booked would keep the robot standing for long.
    pub fn require_turn(
        &self,
        start: &Start<'_>,
        forecast: &Forecast,
        context: &Context,
    ) -> Result<(), Hindrance> {
        let Some(me) = context.member().filter(|_| self.is_in_line) else { return Ok(()) };
        let (dispatch, id) = (context.dispatch(), context.id());
        let last =
            dispatch.occupant(id, self.goal).or_else(|| dispatch.booked(id, self.goal).pop());
        let Some(last) = last else { return Ok(()) };
        let driving = dispatch.distance(start.place, self.goal) / me.body.max_speed();
        let soonest = start.approach.map_or(0.0, |it| it.time) + driving;
        let stay = self.stay.map_or(f64::INFINITY, |stay| stay + exchange(me.body));
        if forecast.turn_at(self.goal, me.body.reach(), soonest, stay) <= soonest + BOOKS_AHEAD {
            return Ok(());
        }
        Err(Hindrance::in_line(format!("{} is taken by {last}", self.name), last))
    }
}

/// A plan has a tail if the robot could not stay at its stop for good, or if others need that stop and
/// can be told when it will be free.
fn stay(stop: Option<&Visit>, goal: Point, context: &Context) -> Option<f64> {
    let dispatch = context.dispatch();
    let (dwell, confirm) = stop.map_or((0.0, false), |it| (it.stay(), it.stop.confirm));
    let has_tail = dispatch.state.can_revise()
        && (!dispatch.is_resting_place(goal) || !confirm && dispatch.is_shared(context.id(), goal));
    has_tail.then_some(if confirm { dwell.max(UNTIL_CONFIRMED) } else { dwell } + TO_LEAVE)
}

fn no_lift(goal: Point, context: &Context) -> Hindrance {
    let (site, state) = (&context.config.site, context.replica.state());
    if let Some(me) = context.member().filter(|me| !site.can_reach(context.id(), me.goal(), goal)) {
        let name = site.endpoint_at(goal).map_or_else(|| goal.to_string(), |it| it.name.clone());
        return Hindrance::new(format!("no way leads from {} to {name}", me.goal()));
    }
    let level = site.level_at(goal).map_or("", |it| &site.levels()[it].name);
    let outages = site
        .lifts()
        .iter()
        .filter_map(|it| Some(format!("; the lift {}: {}", it.name, state.outage(&it.name)?)));
    let closed = state.closed.keys().map(|name| format!("; the area {name} is closed"));
    let causes = String::from_iter(outages.chain(closed).take(3));
    let reason = format!("no lift takes it to the level {level}{causes}");
    Hindrance { is_in_line: causes.is_empty(), ..Hindrance::new(reason) }
}
