//! The ways of answering a query: the earliest way, and a good one that is found sooner.

use baton_model::{Point, Roadmap};

use super::{
    Approach, Draft, Ground, NoPlan, Query,
    course::Course,
    draft::Visit,
    grid::Grid,
    ground::Way,
    query::Call,
    search::{HORIZON, Search, Strategy, Turning},
};

/// Gaps in the traffic at a stop that are tried, before the one that follows all of it.
const GAPS_TRIED: usize = 3;

/// Curves that take so many seconds longer than was expected may have suited another way better.
const SETBACK: f64 = 1.5;

impl<'a> Query<'a> {
    /// The earliest way along the roadmap.
    pub fn best_response(&self) -> Result<Draft, NoPlan> {
        let visits =
            self.search(&mut self.grid(), self.ends()?, (Strategy::EXACT, Turning::OnTheSpot))?;
        Draft::through(&visits, self.body).ok_or(NoPlan::Unreachable)
    }

    /// A way that is found sooner, and that cuts corners where `shortcut` gives a speed limit for
    /// the straight line. There is one whenever there is a best response.
    pub fn prompt_response(&self, shortcut: Way<'_>) -> Result<Draft, NoPlan> {
        self.response(&Ground::new(shortcut))
    }

    /// The same, with all that the ground allows: curves, backing out, and setting out from where the
    /// robot stands.
    pub fn response(&self, ground: &Ground<'_>) -> Result<Draft, NoPlan> {
        let visits = self.fitted_visits(&mut self.grid(), ground)?;
        Draft::through(&visits, self.body).ok_or(NoPlan::Unreachable)
    }

    /// The same for a robot that stays at the goal for so many seconds, and then drives on to the first
    /// of `rests` that it can get to: the reserved dummy path of Liu, Ma, Li and Koenig (2019). Others
    /// may be due at the goal before and after it.
    pub fn response_with_tail(
        &self,
        seconds: f64,
        rests: &[Point],
        ground: &Ground<'_>,
    ) -> Result<Draft, NoPlan> {
        let (mut grid, mut after, mut failure) = (self.grid(), -1.0, NoPlan::Unreachable);
        let braking = self.body.time_lost([self.body.max_speed(), 0.0], 0.0);
        for gaps_left in (0..=GAPS_TRIED).rev() {
            // From the last gap, the robot can wait until all others have gone.
            let call =
                Call { seconds: if gaps_left > 0 { seconds + braking } else { HORIZON }, after };
            let query = Query { call: Some(call), ..*self };
            let visits = match query.fitted_visits(&mut grid, ground) {
                Ok(visits) => visits,
                Err(no_plan) => {
                    return Err(if gaps_left == GAPS_TRIED { no_plan } else { failure });
                }
            };
            let there = Draft::through(&visits, self.body).ok_or(NoPlan::Unreachable)?;
            after = visits.last().map_or(0.0, |last| last.arrival);
            let approach = Approach { time: there.arrival() + seconds, speed: 0.0, since: after };
            let heading = visits.last_chunk().map(|[before, last]| (last.at - before.at).heading());
            let (approach, heading) = (Some(approach), heading.or(self.heading));
            for &rest in rests {
                let onward = Query { start: self.goal, goal: rest, heading, approach, ..*self };
                match onward.prompt_visits(&mut grid, ground, Turning::OnTheSpot) {
                    Ok(visits) => {
                        let onward = Draft::through(&visits, self.body);
                        return onward.and_then(|it| there.then(&it)).ok_or(NoPlan::Unreachable);
                    }
                    Err(no_plan) => failure = no_plan,
                }
            }
        }
        Err(failure)
    }

    /// A way is first sought as if every corner could be rounded. If its real curves let it down, the
    /// way with a stop at each corner is there to fall back on.
    fn fitted_visits(
        &self,
        grid: &mut Grid<'_>,
        ground: &Ground<'_>,
    ) -> Result<Vec<Visit>, NoPlan> {
        let arrival = |visits: &[Visit]| visits.last().map_or(0.0, |last| last.arrival);
        let mut curved = None;
        if ground.has_curves(self.body) {
            let hoped = self.prompt_visits(grid, ground, Turning::InCurves)?;
            curved = self.fitted(grid, &hoped, ground);
            if let Some(found) = curved.take_if(|it| arrival(it) <= arrival(&hoped) + SETBACK) {
                return Ok(found);
            }
        }
        let plain = self.prompt_visits(grid, ground, Turning::OnTheSpot);
        let plain = plain.map(|plain| self.fitted(grid, &plain, ground).unwrap_or(plain));
        let sooner =
            curved.filter(|it| !plain.as_ref().is_ok_and(|plain| arrival(plain) <= arrival(it)));
        sooner.map_or(plain, Ok)
    }

    /// A way as this robot drives it, timed afresh. There is none if that changes nothing, or does not fit
    /// into the traffic.
    fn fitted(
        &self,
        grid: &mut Grid<'_>,
        way: &[Visit],
        ground: &Ground<'_>,
    ) -> Option<Vec<Visit>> {
        let (shifted, has_curves) = (ground.shifted(way), ground.has_curves(self.body));
        let way = shifted.as_deref().unwrap_or(way);
        let backed = ground.backed_out(self, way);
        if way.len() < 2 || !has_curves && shifted.is_none() && backed.is_none() {
            return None;
        }
        let mut course = Course::new(self.body, ground, [way[0].at, self.goal]);
        course.add(backed.as_deref().unwrap_or(way));
        if has_curves && backed.is_none() {
            ground.led_in(self, way).into_iter().for_each(|way| course.add(&way));
        }
        let (roadmap, marks) = course.finish();
        // Nobody has kept the floor free at a new start, and curves may leave the grid's box.
        let approach = self.approach.or(shifted.is_some().then(|| Approach::new(0.0, 0.0)));
        let query = Query { roadmap: &roadmap, start: way[0].at, approach, ..*self };
        let is_covered = shifted.is_none() && roadmap.vertices().iter().all(|&at| grid.covers(at));
        let how = (Strategy::EXACT, Turning::AsMarked(&marks));
        if is_covered {
            query.search(grid, [0, 1], how)
        } else {
            query.search(&mut query.grid(), [0, 1], how)
        }
        .ok()
    }

    fn prompt_visits(
        &self,
        grid: &mut Grid<'_>,
        ground: &Ground<'_>,
        turning: Turning<'_>,
    ) -> Result<Vec<Visit>, NoPlan> {
        let ends = self.ends()?;
        let visits = (self.search(grid, ends, (Strategy::weighted(ground.exact_within), turning)))
            .or_else(|_| self.search(grid, ends, (Strategy::EXACT, turning)))?;
        // The same search times the shortcuts, so they are as safe as any edge.
        let straighter = straightened(&visits, ground.shortcut).and_then(|roadmap| {
            let query = Query { roadmap: &roadmap, ..*self };
            query.search(grid, [0, visits.len() - 1], (Strategy::EXACT, turning)).ok()
        });
        Ok(straighter.unwrap_or(visits))
    }

    fn grid(&self) -> Grid<'a> {
        Grid::new(self.forecast, self.body, self.start, self.roadmap.vertices())
    }

    fn search(
        &self,
        grid: &mut Grid<'_>,
        ends: [usize; 2],
        how: (Strategy, Turning<'_>),
    ) -> Result<Vec<Visit>, NoPlan> {
        Search::new(self, grid, ends, how).run()
    }
}

/// A way as a roadmap of its own, with some straight lines from each vertex to later ones: to those
/// 2, 4, 8 and so on ahead, and to the last before the view ends. None if there are none.
fn straightened(visits: &[Visit], shortcut: Way<'_>) -> Option<Roadmap> {
    let mut lines = Vec::from_iter((1..visits.len()).map(|to| (to - 1, to, visits[to].speed)));
    for (from, here) in visits.iter().enumerate() {
        let (mut seen, mut hidden) = (from + 1, visits.len());
        while seen + 1 < hidden {
            let is_open_ended = hidden == visits.len();
            let to =
                if is_open_ended { (2 * seen - from).min(hidden - 1) } else { (seen + hidden) / 2 };
            match shortcut(here.at, visits[to].at) {
                Some(limit) => seen = lines.push_mut((from, to, limit)).1,
                None => hidden = to,
            }
        }
    }
    let vertices = || visits.iter().map(|visit| visit.at).collect();
    (lines.len() >= visits.len()).then(|| Roadmap::directed(vertices(), lines))
}
