//! The ways of answering a query: the earliest way, and a good one that is found sooner.

use baton_model::{Point, Roadmap};

use super::{
    Approach, Draft, NoPlan, Query,
    draft::Visit,
    grid::Grid,
    query::Call,
    search::{HORIZON, Search, Strategy},
};

/// Gaps in the traffic at a stop that are tried, before the one that follows all of it.
const GAPS_TRIED: usize = 3;

/// The speed limit on the straight way between two places, or none if it may not be driven.
type Shortcut<'a> = &'a dyn Fn(Point, Point) -> Option<f64>;

impl<'a> Query<'a> {
    /// The earliest way along the roadmap.
    pub fn best_response(&self) -> Result<Draft, NoPlan> {
        let visits = self.search(&mut self.grid(), self.ends()?, Strategy::EXACT)?;
        Draft::through(&visits, self.body).ok_or(NoPlan::Unreachable)
    }

    /// A way that is found sooner, and that cuts corners where `shortcut` gives a speed limit for
    /// the straight line. There is one whenever there is a best response.
    pub fn prompt_response(&self, shortcut: Shortcut<'_>) -> Result<Draft, NoPlan> {
        let visits = self.prompt_visits(&mut self.grid(), shortcut)?;
        Draft::through(&visits, self.body).ok_or(NoPlan::Unreachable)
    }

    /// The same for a robot that stays at the goal for so many seconds, and then drives on to the first
    /// of `rests` that it can get to: the reserved dummy path of Liu, Ma, Li and Koenig (2019). Others
    /// may be due at the goal before and after it.
    pub fn prompt_response_with_tail(
        &self,
        seconds: f64,
        rests: &[Point],
        shortcut: Shortcut<'_>,
    ) -> Result<Draft, NoPlan> {
        let (mut grid, mut after, mut failure) = (self.grid(), -1.0, NoPlan::Unreachable);
        let braking = self.body.time_lost([self.body.max_speed(), 0.0], 0.0);
        for gaps_left in (0..=GAPS_TRIED).rev() {
            // From the last gap, the robot can wait until all others have gone.
            let call =
                Call { seconds: if gaps_left > 0 { seconds + braking } else { HORIZON }, after };
            let query = Query { call: Some(call), ..*self };
            let visits = match query.prompt_visits(&mut grid, shortcut) {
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
                match onward.prompt_visits(&mut grid, shortcut) {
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

    fn prompt_visits(
        &self,
        grid: &mut Grid<'_>,
        shortcut: Shortcut<'_>,
    ) -> Result<Vec<Visit>, NoPlan> {
        let ends = self.ends()?;
        let visits = (self.search(grid, ends, Strategy::WEIGHTED))
            .or_else(|_| self.search(grid, ends, Strategy::EXACT))?;
        // The same search times the shortcuts, so they are as safe as any edge.
        let straighter = straightened(&visits, shortcut).and_then(|roadmap| {
            let query = Query { roadmap: &roadmap, ..*self };
            query.search(grid, [0, visits.len() - 1], Strategy::EXACT).ok()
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
        strategy: Strategy,
    ) -> Result<Vec<Visit>, NoPlan> {
        Search::new(self, grid, ends, strategy).run()
    }
}

/// A way as a roadmap of its own, with some straight lines from each vertex to later ones: to those
/// 2, 4, 8 and so on ahead, and to the last before the view ends. None if there are none.
fn straightened(visits: &[Visit], shortcut: Shortcut<'_>) -> Option<Roadmap> {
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
