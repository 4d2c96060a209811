//! Choosing where the robot goes next, to its task's stop or out of another's way, and how.

use std::collections::BTreeSet;

use baton_model::{Point, RobotId, TaskId};
use baton_planning::cobra::{Draft, Forecast, NoPlan, Precedence, Precedences, Query};

use super::context::Context;
use crate::{
    dispatch::Wait,
    ledger::{Searches, Task},
};

/// Parking places that are tried in one go. The next go tries the next ones.
const PLACES_TRIED: usize = 3;

/// A plan that is yet to be committed.
#[derive(Debug, Clone)]
pub(super) struct Proposal {
    /// A way to parking has none.
    pub task: Option<TaskId>,
    pub draft: Draft,
    pub precedences: Precedences,
    /// The traffic version that it is ordered for.
    version: u64,
}

/// Why the robot cannot set out.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Hindrance {
    pub reason: String,
    pub robots: Vec<RobotId>,
    /// Whether it would get there if it were its turn.
    pub is_in_line: bool,
}

impl Hindrance {
    fn new(reason: impl ToString) -> Self {
        Self { reason: reason.to_string(), robots: Vec::new(), is_in_line: false }
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Planner {
    /// Robots that the plan must go behind or around.
    pub refusing: BTreeSet<RobotId>,
    pub searches: Searches,
    places_tried: usize,
}

impl Planner {
    /// The robot's next trip, which is `earlier` if that still fits. It fails without an hindrance
    /// if the robot has nowhere to go.
    pub fn plan(
        &mut self,
        earlier: Option<Proposal>,
        context: &Context,
    ) -> Result<Proposal, Option<Hindrance>> {
        let (dispatch, id) = (context.dispatch(), context.id());
        let hindrance =
            match dispatch.state.due(id).map(|task| self.go_to_stop(task, earlier, context)) {
                Some(Ok(trip)) => return Ok(trip),
                Some(Err(hindrance)) => Some(hindrance),
                None => None,
            };
        if !dispatch.must_make_room(id) {
            return Err(hindrance);
        }
        self.park(context).map_err(|unparked| hindrance.or(Some(unparked)))
    }

    fn go_to_stop(
        &mut self,
        task: &Task,
        earlier: Option<Proposal>,
        context: &Context,
    ) -> Result<Proposal, Hindrance> {
        let (dispatch, id) = (context.dispatch(), context.id());
        let (endpoint, goal) = (&task.visit().stop.endpoint, task.visit().goal);
        let cut_off = || dispatch.cut_off(id, endpoint, goal).map(Hindrance::new);
        if let Some(wait) = dispatch.wait(id, task) {
            let reason = match wait {
                Wait::Taken(robot) => format!("{endpoint} is taken by {robot}"),
                Wait::Behind(robot) => format!("{robot} is first in line for {endpoint}"),
            };
            let robots = vec![wait.robot().clone()];
            return Err(cut_off().unwrap_or(Hindrance { reason, robots, is_in_line: true }));
        }
        let (task, version) = (Some(task.order.id.clone()), dispatch.state.guard());
        let closures = dispatch.closures(dispatch.state.member(id).map_err(Hindrance::new)?);
        let earlier =
            earlier.filter(|it| it.task == task && closures.on(it.draft.path()).is_none());
        // No plan has come since. Those that it goes ahead of are asked, and may have ended.
        let is_live = |it: &Precedence| dispatch.state.schedule.plan(&it.robot, it.plan).is_some();
        let stands =
            |it: &&Proposal| it.version == version && it.precedences.ahead.iter().all(is_live);
        if let Some(trip) = earlier.as_ref().filter(stands) {
            return Ok(trip.clone());
        }
        let began = (context.config.stopwatch)();
        let forecast = self.forecast(context)?;
        if let Some(Proposal { draft, .. }) = earlier
            && let Ok(precedences) = draft.order(&forecast)
        {
            return Ok(Proposal { task, draft, precedences, version });
        }
        let found = self.search(endpoint, goal, (&forecast, began), context);
        let (draft, precedences) = found.map_err(|hindrance| cut_off().unwrap_or(hindrance))?;
        Ok(Proposal { task, draft, precedences, version })
    }

    fn park(&mut self, context: &Context) -> Result<Proposal, Hindrance> {
        let (places, forecast) =
            (context.dispatch().parking(context.id()), self.forecast(context)?);
        let mut hindrance = Hindrance::new("it is in the way, and has no free endpoint to move to");
        let first = self.places_tried.checked_rem(places.len()).unwrap_or(0);
        for &place in places.iter().skip(first).take(PLACES_TRIED) {
            let (version, began) = (context.replica.state().guard(), (context.config.stopwatch)());
            match self.search("parking", place, (&forecast, began), context) {
                Ok((draft, precedences)) => {
                    return Ok(Proposal { task: None, draft, precedences, version });
                }
                Err(why) => hindrance = why,
            }
        }
        self.places_tried = Some(first + PLACES_TRIED).filter(|&it| it < places.len()).unwrap_or(0);
        Err(hindrance)
    }

    /// Forgets what it has learned for one trip.
    pub fn start_over(&mut self) {
        self.refusing.clear();
        self.places_tried = 0;
    }

    fn forecast(&self, context: &Context) -> Result<Forecast, Hindrance> {
        let Context { config, effects, replica, observations, .. } = context;
        let forecast =
            observations.forecast(config, replica.state(), &self.refusing, effects.now());
        forecast.inspect_err(|ring| tracing::error!("{ring}")).map_err(Hindrance::new)
    }

    fn search(
        &mut self,
        name: &str,
        goal: Point,
        (forecast, began): (&Forecast, f64),
        context: &Context,
    ) -> Result<(Draft, Precedences), Hindrance> {
        let (config, state) = (&context.config, context.replica.state());
        let me = state.member(&config.id).map_err(Hindrance::new)?;
        // A joint plan may have left the robot anywhere.
        let roadmap = config.site.roadmap_for(&config.id, me.position);
        let closures = context.dispatch().closures(me);
        let roadmap = closures.open(&roadmap);
        let mut query = Query::new(&roadmap, forecast, me.body, me.position, goal);
        query.heading = context.heading;
        let found = query.prompt_response(&|from, to| {
            config.site.shortcut(from, to).filter(|_| closures.across(from, to).is_none())
        });
        let found = found.map(|draft| draft.order(forecast).map(|order| (draft, order)));
        let took = (config.stopwatch)() - began;
        self.searches.add(Searches { count: 1, total: took, longest: took });
        config.witness.iter().for_each(|witness| witness(&query, took));
        let found = found.map_err(|no_plan| match no_plan {
            NoPlan::Blocked(mut robots) => {
                robots.truncate(3);
                let why = robots.iter().map(|robot| {
                    format!("; {robot} {}", context.observations.describe(robot, state))
                });
                let open = if state.closed.is_empty() { "" } else { " round the closed areas" };
                let reason =
                    format!("every way to {name}{open} is blocked{}", why.collect::<String>());
                Hindrance { reason, robots, is_in_line: false }
            }
            _ => Hindrance::new(format!("no way leads from {} to {name}", me.position)),
        });
        found?.map_err(Hindrance::new)
    }
}
