//! Choosing where a robot at rest goes next, to its task's stop or out of another's way, and how.

use std::sync::Arc;

use baton_model::{Path, Point, RobotId, TaskId};
use baton_planning::cobra::{Draft, NEVER, Precedence, Precedences};

use super::{
    context::Context,
    need::Cut,
    review::Review,
    search::{Hindrance, Searcher, Start, nearby_first},
    stump::{LINGERS, Stump},
    target::Target,
};
use crate::{
    dispatch::exchange,
    ledger::{Member, RideStage, State, Task, goal_of},
};

/// Parking places that are tried in one go. The next go tries the next ones.
const PLACES_TRIED: usize = 3;

/// A plan, or the new part of one, that is yet to be committed.
#[derive(Debug, Clone)]
pub(super) struct Proposal {
    /// A way to parking has none.
    pub task: Option<TaskId>,
    pub path: Arc<Path>,
    /// How many of its waypoints come after the stop.
    pub tail: usize,
    /// The seconds until the robot is expected at its goal.
    pub arrival: f64,
    /// Its timing, by which it can be ordered among newer plans.
    draft: Option<Draft>,
    pub precedences: Precedences,
    /// The traffic version that it is ordered for.
    version: u64,
    pub revision: Option<Revision>,
}

/// What a proposal has besides if it revises the robot's plan.
#[derive(Debug, Clone)]
pub(super) struct Revision {
    pub cut: Cut,
    pub reason: String,
    /// The waiters that need not be asked to give way, since the old plan holds them back already.
    pub held: Vec<RobotId>,
}

impl Proposal {
    pub fn new(
        task: Option<TaskId>,
        (draft, precedences): (Draft, Precedences),
        context: &Context,
    ) -> Self {
        let (path, tail, arrival) = (draft.path().clone(), draft.tail(), draft.arrival());
        let version = context.replica.state().guard();
        Self { task, path, tail, arrival, draft: Some(draft), precedences, version, revision: None }
    }

    /// The tail of a robot that stands at its stop. It needs no search and no promise, since it keeps its
    /// order among the other plans.
    fn along_tail(context: &Context) -> Option<Self> {
        let (state, me) = (context.replica.state(), context.member()?);
        let (path, [behind, ahead]) = state.schedule.tail_as_plan(context.id())?;
        let (plan, closures) = (me.tail()?, context.dispatch().closures(me));
        let mut closed = state.closed.values().filter(|it| it.came_after(plan.id));
        let is_walled = state.sites.limit(context.id(), plan).is_some();
        if is_walled || closed.any(|it| closures.entry(&it.area, &path, 0.0).is_some()) {
            return None;
        }
        let held = ahead.iter().map(|waiter| waiter.robot.clone()).collect();
        let revision = Some(Revision { cut: Cut::at_stop(plan), reason: String::new(), held });
        let mut precedences = Precedences::default();
        (precedences.behind, precedences.ahead) = (behind, ahead);
        let (arrival, version) = (path.time_at(path.length()), state.guard());
        let (task, path, draft) = (None, path.into(), None);
        Some(Self { task, path, tail: 0, arrival, draft, precedences, version, revision })
    }

    /// Where its robot waits, and until when. A tail that is driven as it stands has no timing.
    pub fn waits(&self) -> Option<Vec<(f64, f64)>> {
        self.draft.as_ref().map(|draft| draft.waits().to_vec())
    }

    /// Whether no plan has come since. Those that it goes ahead of are asked, and may have ended.
    pub fn stands(&self, state: &State) -> bool {
        let is_live = |it: &Precedence| state.schedule.plan(&it.robot, it.plan).is_some();
        self.version == state.guard() && self.precedences.ahead.iter().all(is_live)
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Planner {
    pub searcher: Searcher,
    pub review: Review,
    places_tried: usize,
}

impl Planner {
    /// The robot's next trip, which is `earlier` if that still fits. It fails without an hindrance
    /// if the robot has nowhere to go. A robot that has a tail can always leave by that.
    pub fn plan(
        &mut self,
        earlier: Option<Proposal>,
        context: &Context,
    ) -> Result<Proposal, Option<Hindrance>> {
        let me = context.member().ok_or(None)?;
        let found = match me.evacuation {
            Some(_) => self.evacuate(me, context).map_err(Some),
            None => self.work_or_park(me, earlier, context),
        };
        found.or_else(|hindrance| Proposal::along_tail(context).ok_or(hindrance))
    }

    fn evacuate(&mut self, me: &Member, context: &Context) -> Result<Proposal, Hindrance> {
        let (dispatch, id) = (context.dispatch(), context.id());
        let places = Start::at_rest(me, context).nearest_places(me, usize::MAX, context);
        let is_clear = me.plan.is_none()
            && dispatch.is_resting_place(me.position)
            && dispatch.area_at(me, me.position).is_none();
        let better = places.into_iter().filter(|&place| !is_clear || dispatch.is_refuge(id, place));
        let better = Vec::from_iter(better);
        if is_clear && better.is_empty() {
            return Err(Hindrance::new("it has no way to the places of its evacuation"));
        }
        self.park(me, &better, context)
    }

    fn work_or_park(
        &mut self,
        me: &Member,
        earlier: Option<Proposal>,
        context: &Context,
    ) -> Result<Proposal, Option<Hindrance>> {
        let (dispatch, id) = (context.dispatch(), context.id());
        let (parking, earlier) = match earlier {
            Some(trip) if trip.task.is_none() => (Some(trip), None),
            earlier => (None, earlier),
        };
        let task = dispatch.state.due(id);
        let mut hindrance = match task.map(|task| self.go_to_stop(me, task, earlier, context)) {
            Some(Ok(trip)) => return Ok(trip),
            Some(Err(hindrance)) => Some(hindrance),
            None => None,
        };
        if let Some(trip) = parking.filter(|trip| trip.stands(dispatch.state)) {
            return Ok(trip);
        }
        if let Some(charger) = Target::charger(context).filter(|_| task.is_none()) {
            match charger.and_then(|it| self.set_out(me, &[it], None, context)) {
                Ok(trip) => return Ok(trip),
                Err(why) => hindrance = Some(why),
            }
        }
        // Moving up is of no use behind a robot that is out of service, or about to make room.
        let moves =
            |it: &Hindrance| it.is_in_line && it.robots.iter().all(|it| dispatch.will_act(it));
        let is_queue = hindrance.as_ref().is_some_and(moves) && !dispatch.gets_room(id);
        let stop = task
            .map(|task| task.visit().goal)
            .filter(|&it| is_queue && dispatch.is_one_level(me.position, it));
        let cabin =
            me.ride.as_ref().filter(|ride| ride.stage == RideStage::Waiting).map(|ride| ride.from);
        let queue = cabin.or(stop).filter(|_| dispatch.state.can_revise());
        let mut places = queue.map_or(Vec::new(), |goal| dispatch.waiting_places(id, goal));
        places.truncate(PLACES_TRIED - 1);
        places.extend(dispatch.place_aside(id));
        let must_leave = dispatch.must_make_room(id);
        if must_leave {
            // One more than it tries now shows whether there are others to try later.
            places.extend(dispatch.parking(id, self.places_tried + PLACES_TRIED + 1));
        } else if me.tail().is_some() {
            places.push(me.position);
        } else if places.is_empty() {
            return Err(hindrance);
        }
        self.park(me, &places, context).map_err(|unparked| {
            // Those that keep it from making room must hear of it.
            let is_stuck = must_leave && !unparked.robots.is_empty();
            match hindrance {
                Some(mut own) if is_stuck && !own.is_in_line => {
                    own.robots.extend(Vec::from_iter(
                        unparked.robots.into_iter().filter(|it| !own.robots.contains(it)),
                    ));
                    Some(own)
                }
                own => own.filter(|_| !is_stuck).or(Some(unparked)),
            }
        })
    }

    fn go_to_stop(
        &mut self,
        me: &Member,
        task: &Task,
        earlier: Option<Proposal>,
        context: &Context,
    ) -> Result<Proposal, Hindrance> {
        let (dispatch, id) = (context.dispatch(), context.id());
        let (endpoint, goal) = (&task.visit().stop.endpoint, task.visit().goal);
        let or_cut_off =
            |hindrance| dispatch.cut_off(id, endpoint, goal).map_or(hindrance, Hindrance::new);
        let target = Target::next_stop(task, context).map_err(or_cut_off)?;
        let earlier = earlier.filter(|it| {
            it.task.as_ref() == target.task
                && goal_of(&it.path, it.tail) == target.goal
                && dispatch.closures(me).on(&it.path).is_none()
        });
        if let Some(trip) = earlier.as_ref().filter(|it| it.stands(dispatch.state)) {
            return Ok(trip.clone());
        }
        let draft = earlier.and_then(|it| it.draft);
        self.set_out(me, &[target], draft, context).map_err(or_cut_off)
    }

    fn park(
        &mut self,
        me: &Member,
        places: &[Point],
        context: &Context,
    ) -> Result<Proposal, Hindrance> {
        if places.is_empty() {
            let reason = "it is in the way, and has no free endpoint to move to";
            return Err(Hindrance::no_place(reason, context));
        }
        let targets = Vec::from_iter(self.next_places(places).iter().copied().map(Target::parking));
        self.set_out(me, &targets, None, context).inspect_err(|_| self.skip_places(places))
    }

    /// A trip to the first of these targets that has one. It is an earlier draft, if that still fits.
    fn set_out(
        &mut self,
        me: &Member,
        targets: &[Target<'_>],
        mut earlier: Option<Draft>,
        context: &Context,
    ) -> Result<Proposal, Hindrance> {
        let mut found = Err(Hindrance::new(""));
        if let Some(mut stump) = Stump::at_stop(context) {
            // The next robot stands close by, and must wait while this one turns.
            let turning =
                me.body.longest_turn() + me.body.time_lost([0.0, me.body.max_speed()], 0.0);
            let lingers = [LINGERS[0] + turning, LINGERS[0] + 2.0 * exchange(me.body), NEVER];
            for target in targets {
                found = found.or_else(|_| self.find(&mut stump, target, &lingers, ""));
            }
            return found;
        }
        let start = Start::at_rest(me, context);
        for target in targets {
            found = found.or_else(|_| {
                let earlier = earlier.take();
                let way = earlier.iter().flat_map(|it| it.path().waypoints()).map(|it| it.position);
                let found =
                    nearby_first(way.chain([start.place, target.goal]), context, |region| {
                        let began = (context.config.stopwatch)();
                        let forecast = self.searcher.forecast(region, context)?;
                        match earlier.as_ref().and_then(|it| Some((it.order(&forecast).ok()?, it)))
                        {
                            Some((order, draft)) => Ok((draft.clone(), order)),
                            None => {
                                self.searcher.search(&start, target, (&forecast, began), context)
                            }
                        }
                    });
                Ok(Proposal::new(target.task.cloned(), found?, context))
            });
        }
        found
    }

    /// The parking places to try now.
    pub fn next_places<'a>(&self, places: &'a [Point]) -> &'a [Point] {
        let first = if self.places_tried < places.len() { self.places_tried } else { 0 };
        &places[first..places.len().min(first + PLACES_TRIED)]
    }

    /// None of those could be reached.
    pub fn skip_places(&mut self, places: &[Point]) {
        self.places_tried =
            Some(self.places_tried + PLACES_TRIED).filter(|&it| it < places.len()).unwrap_or(0);
    }

    /// Forgets what it has learned for one trip.
    pub fn start_over(&mut self) {
        self.searcher.refusing.clear();
        self.places_tried = 0;
    }
}
