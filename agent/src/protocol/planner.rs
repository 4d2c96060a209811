//! Choosing where a robot at rest goes next, to its task's stop or out of another's way, and how.

use baton_model::{Point, RobotId, TaskId};
use baton_planning::cobra::{Draft, Precedence, Precedences};

use super::{
    context::Context,
    review::Review,
    search::{Hindrance, Searcher, Start},
};
use crate::{
    dispatch::Wait,
    ledger::{Member, State, Task},
};

/// Parking places that are tried in one go. The next go tries the next ones.
const PLACES_TRIED: usize = 3;

/// A plan, or the new part of one, that is yet to be committed.
#[derive(Debug, Clone)]
pub(super) struct Proposal {
    /// A way to parking has none.
    pub task: Option<TaskId>,
    pub draft: Draft,
    pub precedences: Precedences,
    /// The traffic version that it is ordered for.
    version: u64,
    pub revision: Option<Revision>,
}

/// What a proposal has besides if it revises the robot's plan.
#[derive(Debug, Clone)]
pub(super) struct Revision {
    pub cut: f64,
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
        Self { task, draft, precedences, version: context.replica.state().guard(), revision: None }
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
    /// if the robot has nowhere to go.
    pub fn plan(
        &mut self,
        earlier: Option<Proposal>,
        context: &Context,
    ) -> Result<Proposal, Option<Hindrance>> {
        let (dispatch, id, me) = (context.dispatch(), context.id(), context.member().ok_or(None)?);
        if me.evacuation.is_some() {
            let places = Start::at_rest(me, context).nearest_places(me, usize::MAX, context);
            let is_clear = dispatch.is_resting_place(me.position)
                && dispatch.area_at(me, me.position).is_none();
            let better =
                places.into_iter().filter(|&place| !is_clear || dispatch.is_refuge(id, place));
            let better = Vec::from_iter(better);
            if is_clear && better.is_empty() {
                return Err(Some(Hindrance::new("it has no way to the places of its evacuation")));
            }
            return self.park(me, &better, context).map_err(Some);
        }
        let hindrance =
            match dispatch.state.due(id).map(|task| self.go_to_stop(me, task, earlier, context)) {
                Some(Ok(trip)) => return Ok(trip),
                Some(Err(hindrance)) => Some(hindrance),
                None => None,
            };
        if !dispatch.must_make_room(id) {
            return Err(hindrance);
        }
        self.park(me, &dispatch.parking(id), context)
            .map_err(|unparked| hindrance.or(Some(unparked)))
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
        let cut_off = || dispatch.cut_off(id, endpoint, goal).map(Hindrance::new);
        if let Some(wait) = dispatch.wait(id, task) {
            let reason = match wait {
                Wait::Taken(robot) => format!("{endpoint} is taken by {robot}"),
                Wait::Behind(robot) => format!("{robot} is first in line for {endpoint}"),
            };
            let robots = vec![wait.robot().clone()];
            return Err(cut_off().unwrap_or(Hindrance { reason, robots, is_in_line: true }));
        }
        let task = Some(task.order.id.clone());
        let earlier = earlier.filter(|it| {
            let path = it.draft.path();
            it.task == task && path.end() == goal && dispatch.closures(me).on(path).is_none()
        });
        if let Some(trip) = earlier.as_ref().filter(|it| it.stands(dispatch.state)) {
            return Ok(trip.clone());
        }
        let began = (context.config.stopwatch)();
        let forecast = self.searcher.forecast(context)?;
        if let Some(Proposal { draft, .. }) = earlier
            && let Ok(precedences) = draft.order(&forecast)
        {
            return Ok(Proposal::new(task, (draft, precedences), context));
        }
        let start = Start::at_rest(me, context);
        let found = self.searcher.search(&start, (endpoint, goal), (&forecast, began), context);
        Ok(Proposal::new(task, found.map_err(|it| cut_off().unwrap_or(it))?, context))
    }

    fn park(
        &mut self,
        me: &Member,
        places: &[Point],
        context: &Context,
    ) -> Result<Proposal, Hindrance> {
        let (start, forecast) = (Start::at_rest(me, context), self.searcher.forecast(context)?);
        let mut hindrance = Hindrance::new("it is in the way, and has no free endpoint to move to");
        for &place in self.next_places(places) {
            let began = (context.config.stopwatch)();
            match self.searcher.search(&start, ("parking", place), (&forecast, began), context) {
                Ok(found) => return Ok(Proposal::new(None, found, context)),
                Err(why) => hindrance = why,
            }
        }
        self.skip_places(places);
        Err(hindrance)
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
