//! Choosing where the robot goes next, to its task's stop or out of another's way, and how.

use std::collections::BTreeSet;

use baton_model::{Point, RobotId, TaskId};
use baton_planning::cobra::{Draft, Forecast, NoPlan, Precedence, Precedences, Query};

use super::Context;
use crate::{
    dispatch::Wait,
    ledger::{Searches, Task},
};

/// Parking places that are tried in one go. The next go tries the next ones.
const PLACES_TRIED: usize = 3;

/// A plan that is yet to be committed.
#[derive(Debug, Clone)]
pub(super) struct Trip {
    /// A way to parking has none.
    pub task: Option<TaskId>,
    pub draft: Draft,
    pub precedences: Precedences,
    /// The traffic version that it is ordered for.
    version: u64,
}

/// Why the robot cannot set out.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Obstacle {
    pub reason: String,
    pub robots: Vec<RobotId>,
    /// Whether it would get there if it were its turn.
    pub is_in_line: bool,
}

impl Obstacle {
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
    /// The robot's next trip, which is `earlier` if that still fits. It fails without an obstacle
    /// if the robot has nowhere to go.
    pub fn plan(
        &mut self,
        earlier: Option<Trip>,
        context: &Context,
    ) -> Result<Trip, Option<Obstacle>> {
        let (outlook, id) = (context.outlook(), context.id());
        let obstacle =
            match outlook.state.due(id).map(|task| self.go_to_stop(task, earlier, context)) {
                Some(Ok(trip)) => return Ok(trip),
                Some(Err(obstacle)) => Some(obstacle),
                None => None,
            };
        if !outlook.must_make_room(id) {
            return Err(obstacle);
        }
        self.park(context).map_err(|unparked| obstacle.or(Some(unparked)))
    }

    fn go_to_stop(
        &mut self,
        task: &Task,
        earlier: Option<Trip>,
        context: &Context,
    ) -> Result<Trip, Obstacle> {
        let (outlook, id) = (context.outlook(), context.id());
        let (endpoint, goal) = (&task.visit().stop.endpoint, task.visit().goal);
        let cut_off = || outlook.cut_off(id, endpoint, goal).map(Obstacle::new);
        if let Some(wait) = outlook.wait(id, task) {
            let reason = match wait {
                Wait::Taken(robot) => format!("{endpoint} is taken by {robot}"),
                Wait::Behind(robot) => format!("{robot} is first in line for {endpoint}"),
            };
            let robots = vec![wait.robot().clone()];
            return Err(cut_off().unwrap_or(Obstacle { reason, robots, is_in_line: true }));
        }
        let (task, version) = (Some(task.order.id.clone()), outlook.state.version);
        let closures = outlook.closures(outlook.state.member(id).map_err(Obstacle::new)?);
        let earlier =
            earlier.filter(|it| it.task == task && closures.on(it.draft.path()).is_none());
        // No plan has come since. Those that it goes ahead of are asked, and may have ended.
        let is_live = |it: &Precedence| outlook.state.plan(&it.robot, it.plan).is_some();
        let stands = |it: &&Trip| it.version == version && it.precedences.ahead.iter().all(is_live);
        if let Some(trip) = earlier.as_ref().filter(stands) {
            return Ok(trip.clone());
        }
        let began = (context.config.stopwatch)();
        let forecast = self.forecast(context)?;
        if let Some(Trip { draft, .. }) = earlier
            && let Ok(precedences) = draft.order(&forecast)
        {
            return Ok(Trip { task, draft, precedences, version });
        }
        let found = self.search(endpoint, goal, (&forecast, began), context);
        let (draft, precedences) = found.map_err(|obstacle| cut_off().unwrap_or(obstacle))?;
        Ok(Trip { task, draft, precedences, version })
    }

    fn park(&mut self, context: &Context) -> Result<Trip, Obstacle> {
        let (places, forecast) = (context.outlook().parking(context.id()), self.forecast(context)?);
        let mut obstacle = Obstacle::new("it is in the way, and has no free endpoint to move to");
        let first = self.places_tried.checked_rem(places.len()).unwrap_or(0);
        for &place in places.iter().skip(first).take(PLACES_TRIED) {
            let (version, began) = (context.replica.state().version, (context.config.stopwatch)());
            match self.search("parking", place, (&forecast, began), context) {
                Ok((draft, precedences)) => {
                    return Ok(Trip { task: None, draft, precedences, version });
                }
                Err(why) => obstacle = why,
            }
        }
        self.places_tried = Some(first + PLACES_TRIED).filter(|&it| it < places.len()).unwrap_or(0);
        Err(obstacle)
    }

    /// Forgets what it has learned for one trip.
    pub fn start_over(&mut self) {
        self.refusing.clear();
        self.places_tried = 0;
    }

    fn forecast(&self, context: &Context) -> Result<Forecast, Obstacle> {
        let Context { config, effects, replica, sightings, .. } = context;
        let forecast = sightings.forecast(config, replica.state(), &self.refusing, effects.now());
        forecast.inspect_err(|ring| tracing::error!("{ring}")).map_err(Obstacle::new)
    }

    fn search(
        &mut self,
        name: &str,
        goal: Point,
        (forecast, began): (&Forecast, f64),
        context: &Context,
    ) -> Result<(Draft, Precedences), Obstacle> {
        let (config, state) = (&context.config, context.replica.state());
        let me = state.member(&config.id).map_err(Obstacle::new)?;
        // A joint plan may have left the robot anywhere.
        let roadmap = config.site.roadmap_for(&config.id, me.position);
        let closures = context.outlook().closures(me);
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
                let why = robots
                    .iter()
                    .map(|robot| format!("; {robot} {}", context.sightings.describe(robot, state)));
                let open = if state.closed.is_empty() { "" } else { " round the closed areas" };
                let reason =
                    format!("every way to {name}{open} is blocked{}", why.collect::<String>());
                Obstacle { reason, robots, is_in_line: false }
            }
            _ => Obstacle::new(format!("no way leads from {} to {name}", me.position)),
        });
        found?.map_err(Obstacle::new)
    }
}
