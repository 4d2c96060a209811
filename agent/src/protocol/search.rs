//! One search for a way, from where the robot rests or from the cut of its plan.

use std::{borrow::Cow, collections::BTreeSet};

use baton_model::{Point, Roadmap, RobotId};
use baton_planning::cobra::{
    Approach, Draft, Forecast, Ground, NEVER, NoPlan, Precedences, Query, Region, Underway,
};

use super::{context::Context, permits::OVERRUN, target::Target};
use crate::{
    dispatch::Exits,
    ledger::{Member, Occupant, Searches},
};

/// Robots that one hindrance names.
const NAMED: usize = 3;
/// Resting places that are tried for the tail of a plan.
const TAIL_ENDS: usize = 3;
/// A forecast is first made for the floor within so many seconds of driving from the box round a trip.
const NEARBY: f64 = 10.0;
/// In a small fleet, the search is exact within so many seconds of the goal.
const EXACT_WITHIN: f64 = 45.0;

/// Why the robot finds no plan.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Hindrance {
    pub reason: String,
    pub robots: Vec<RobotId>,
    /// Whether it would get there if it were its turn.
    pub is_in_line: bool,
    /// Whether the way that it found leaves the region of the forecast.
    pub leaves_region: bool,
}

impl Hindrance {
    pub fn new(reason: impl ToString) -> Self {
        Self {
            reason: reason.to_string(),
            robots: Vec::new(),
            is_in_line: false,
            leaves_region: false,
        }
    }

    pub fn in_line(reason: String, behind: &RobotId) -> Self {
        Self { robots: vec![behind.clone()], is_in_line: true, ..Self::new(reason) }
    }

    /// The robot has no resting place to go to. It names the robot whose move would lead to one.
    pub fn no_place(reason: &str, context: &Context) -> Self {
        let robots = context.dispatch().first_to_move(context.id()).into_iter().cloned().collect();
        Self { robots, ..Self::new(reason) }
    }
}

/// Where a search starts.
pub(super) struct Start<'a> {
    /// It has a vertex at `place`.
    pub roadmap: Cow<'a, Roadmap>,
    pub place: Point,
    /// Where the robot really stands, if it has stopped a little off that place.
    pub stands_at: Option<Point>,
    pub heading: Option<f64>,
    pub approach: Option<Approach>,
    pub exits: Exits,
}

impl<'a> Start<'a> {
    pub fn at_rest(me: &Member, context: &'a Context) -> Self {
        // A joint plan may have left the robot anywhere.
        let roadmap = context.config.site.roadmap_for(context.id(), me.position);
        let (place, heading) = (me.position, context.heading);
        // A smaller offset may be mere noise, and the next reading as far to the other side.
        let is_off = |it: &Point| {
            let offset = it.distance(place);
            me.tolerates(offset) && offset > (me.body.tracking_error() / 4.0).max(OVERRUN)
        };
        let stands_at = context.position.filter(is_off);
        Self { roadmap, place, stands_at, heading, approach: None, exits: Exits::ANY }
    }

    /// The free resting places, nearest first.
    pub fn nearest_places(&self, me: &Member, count: usize, context: &Context) -> Vec<Point> {
        let dispatch = context.dispatch();
        let open = dispatch.closures(me).open_from(&self.roadmap, self.place, None, self.exits);
        dispatch.nearest_places(context.id(), &open, self.place).take(count).collect()
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Searcher {
    /// Robots that the plan must go behind or around.
    pub refusing: BTreeSet<RobotId>,
    pub searches: Searches,
}

impl Searcher {
    /// What a new plan may count on from another robot.
    pub fn expect(&self, it: Occupant<'_>, underway: &mut Underway<'_>, context: &Context) {
        let (state, now) = (context.replica.state(), context.effects.now());
        if context.observations.expect(it, underway, state, now) {
            underway.moves_at = NEVER;
        }
        if self.refusing.contains(it.robot) {
            underway.firm = f64::INFINITY;
        }
    }

    /// The forecast of all other robots.
    pub fn forecast(&self, region: Region, context: &Context) -> Result<Forecast, Hindrance> {
        let (schedule, margins) = (&context.replica.state().schedule, context.margins());
        let forecast = schedule.forecast(Some(context.id()), (region, margins), |it, plan| {
            self.expect(it, plan, context)
        });
        forecast.inspect_err(|ring| tracing::error!("{ring}")).map_err(Hindrance::new)
    }

    /// `began` is when work on the forecast began, by the stopwatch.
    pub fn search(
        &mut self,
        start: &Start<'_>,
        target: &Target<'_>,
        (forecast, began): (&Forecast, f64),
        context: &Context,
    ) -> Result<(Draft, Precedences), Hindrance> {
        let (config, state) = (&context.config, context.replica.state());
        let me = state.member(&config.id).map_err(Hindrance::new)?;
        let (dispatch, &Target { name, goal, .. }) = (context.dispatch(), target);
        target.require_turn(start, forecast, context)?;
        // The goal of a joint move may be anywhere too.
        let whole = config.site.with_vertex_for(&config.id, &start.roadmap, goal);
        let whole = without_other_cabins(whole, [start.place, goal], context);
        let closures = dispatch.closures(me);
        let rests = target.stay.map(|_| {
            let open = closures.open_from(&whole, goal, None, Exits::ANY);
            Vec::from_iter(dispatch.tail_ends(&config.id, &open, goal).take(TAIL_ENDS))
        });
        let tail = target.stay.zip(rests).filter(|it| !it.1.is_empty());
        if target.stay.is_some() && tail.is_none() && !dispatch.is_resting_place(goal) {
            let reason = format!("it would have no free resting place to go to from {name}");
            return Err(Hindrance::no_place(&reason, context));
        }
        let mut attempt = |is_strict| {
            let exits = Exits { is_strict, ..start.exits };
            let roadmap = closures.open_from(&whole, start.place, Some(goal), exits);
            let mut query = Query::new(&roadmap, forecast, me.body, start.place, goal);
            (query.heading, query.approach) = (start.heading, start.approach);
            let shortcut = |from, to| {
                let limit = config.site.shortcut_for(&config.id, from, to);
                limit.filter(|_| closures.across(from, to).is_none())
            };
            let free = |from, to| {
                let limit = config.site.free_way_for(&config.id, from, to);
                limit.filter(|_| closures.across(from, to).is_none())
            };
            let respond = |stands_at| {
                let mut ground = Ground::new(&shortcut);
                // Earlier versions would drop the curves of a path, and refuse another start.
                ground.free = state.can_revise().then_some(&free);
                ground.exact_within = if context.is_fleet_large() { 0.0 } else { EXACT_WITHIN };
                (ground.corner_cutting, ground.stands_at) =
                    (config.site.corner_cutting(), stands_at);
                let found = match &tail {
                    Some((stay, rests)) => query.response_with_tail(*stay, rests, &ground),
                    None => query.response(&ground),
                };
                found.map(|draft| draft.order(forecast).map(|order| (draft, order)))
            };
            // Only the place itself is kept for the robot, so another may be too near to where it stands.
            let shifted = start.stands_at.map(|it| respond(Some(it)));
            let found =
                shifted.filter(|it| !matches!(it, Ok(Err(_)))).unwrap_or_else(|| respond(None));
            let took = (config.stopwatch)() - began;
            self.searches.add(Searches { count: 1, total: took, longest: took });
            let witness = config.witness.filter(|_| start.approach.is_none() && tail.is_none());
            witness.into_iter().for_each(|witness| witness(&query, took));
            found
        };
        // A parked robot may stand in the shortest way out of a closed area.
        let is_inside = closures.across(start.place, start.place).is_some();
        let found =
            attempt(true).or_else(|no_plan| if is_inside { attempt(false) } else { Err(no_plan) });
        found.map_err(|no_plan| explain(no_plan, start.place, name, context))?.map_err(|clash| {
            Hindrance { leaves_region: clash.leaves_region(), ..Hindrance::new(clash) }
        })
    }
}

/// Has `search` try with the floor round these places, and with the whole floor if its way leaves that.
/// Outside a region a search finds no traffic, so if it finds no way at all, there is none.
pub(super) fn nearby_first<T>(
    places: impl IntoIterator<Item = Point>,
    context: &Context,
    mut search: impl FnMut(Region) -> Result<T, Hindrance>,
) -> Result<T, Hindrance> {
    let me = context.member().filter(|_| context.is_fleet_large());
    let nearby = me.map(|me| Region::round(places, me.body.reach() + NEARBY * me.body.max_speed()));
    match nearby.map(&mut search) {
        None | Some(Err(Hindrance { leaves_region: true, .. })) => search(Region::ALL),
        Some(found) => found,
    }
}

/// A search would gladly wait in an empty shaft, so no edge may lead into a cabin but the goal.
fn without_other_cabins<'a>(
    roadmap: Cow<'a, Roadmap>,
    [start, goal]: [Point; 2],
    context: &Context,
) -> Cow<'a, Roadmap> {
    let cabins =
        context.config.site.lifts().iter().flat_map(|lift| &lift.cabins).map(|it| it.position);
    let barred = Vec::from_iter(
        cabins.filter(|&it| it != goal && context.dispatch().is_one_level(it, start)),
    );
    if barred.is_empty() {
        roadmap
    } else {
        Cow::Owned(roadmap.without(|_, to| barred.contains(&to)))
    }
}

fn explain(no_plan: NoPlan, from: Point, name: &str, context: &Context) -> Hindrance {
    let state = context.replica.state();
    let open = if state.closed.is_empty() { "" } else { " round the closed areas" };
    let NoPlan::Blocked(mut robots) = no_plan else {
        return Hindrance::new(format!("no way leads from {from} to {name}{open}"));
    };
    // Those nearest to a robot that is under way are the ones that keep it from turning round.
    if context.replica.own_plan().is_some() {
        robots.reverse();
    }
    let (dispatch, all) = (context.dispatch(), robots.clone());
    robots.truncate(NAMED);
    let why = robots.iter().map(|robot| {
        format!("; {robot} {}", context.observations.trouble(robot, state).unwrap_or("is held up"))
    });
    let reason = format!("every way to {name}{open} is blocked{}", why.collect::<String>());
    robots
        .extend(all.iter().skip(NAMED).filter(|it| dispatch.is_displaced(it)).take(NAMED).cloned());
    robots.extend(dispatch.further_to_ask(context.id(), &all));
    Hindrance { robots, ..Hindrance::new(reason) }
}
