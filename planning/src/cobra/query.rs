//! What a robot asks of the search, and the two ways of answering.

use baton_model::{Body, Point, Roadmap, RobotId};

use super::{
    Draft, Forecast,
    draft::Visit,
    grid::Grid,
    search::{Haste, Search},
};

/// Why there is no plan.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum NoPlan {
    /// The roadmap has no way from the start to the goal.
    Unreachable,
    /// Robots that are not expected to move block every way. These are on the shortest.
    Blocked(Vec<RobotId>),
}

/// A robot that rests at `start` is to rest at `goal` for good.
///
/// On a valid infrastructure there is a way whenever the goal is free and all robots will move:
/// wait at the start until they have arrived, then drive round their endpoints (Proposition 2).
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Query<'a> {
    pub(super) roadmap: &'a Roadmap,
    pub(super) forecast: &'a Forecast,
    pub(super) body: Body,
    pub(super) start: Point,
    pub(super) goal: Point,
    /// Which way the robot faces at its start, if it has said.
    pub heading: Option<f64>,
}

/// The speed limit on the straight way between two places, or none if it may not be driven.
type Shortcut<'a> = &'a dyn Fn(Point, Point) -> Option<f64>;

impl<'a> Query<'a> {
    /// Both places must be vertices of the roadmap.
    pub fn new(
        roadmap: &'a Roadmap,
        forecast: &'a Forecast,
        body: Body,
        start: Point,
        goal: Point,
    ) -> Self {
        Self { roadmap, forecast, body, start, goal, heading: None }
    }

    /// The earliest way along the roadmap.
    pub fn best_response(&self) -> Result<Draft, NoPlan> {
        let visits = self.search(&mut self.grid(), self.ends()?, Haste::NONE)?;
        Draft::through(&visits, self.body).ok_or(NoPlan::Unreachable)
    }

    /// A way that is found sooner, and that cuts corners where `shortcut` gives a speed limit for
    /// the straight line. There is one whenever there is a best response.
    pub fn prompt_response(&self, shortcut: Shortcut<'_>) -> Result<Draft, NoPlan> {
        let (mut grid, ends) = (self.grid(), self.ends()?);
        let visits = (self.search(&mut grid, ends, Haste::USUAL))
            .or_else(|_| self.search(&mut grid, ends, Haste::NONE))?;
        // The same search times the shortcuts, so they are as safe as any edge.
        let straighter = straightened(&visits, shortcut).and_then(|roadmap| {
            let query = Query { roadmap: &roadmap, ..*self };
            query.search(&mut grid, [0, visits.len() - 1], Haste::NONE).ok()
        });
        Draft::through(&straighter.unwrap_or(visits), self.body).ok_or(NoPlan::Unreachable)
    }

    pub(super) fn ends(&self) -> Result<[usize; 2], NoPlan> {
        let vertex = |at: Point| self.roadmap.vertices().iter().position(|&vertex| vertex == at);
        vertex(self.start).zip(vertex(self.goal)).map(Into::into).ok_or(NoPlan::Unreachable)
    }

    fn grid(&self) -> Grid<'a> {
        Grid::new(self.forecast, self.body, self.start, self.roadmap.vertices())
    }

    fn search(
        &self,
        grid: &mut Grid<'_>,
        ends: [usize; 2],
        haste: Haste,
    ) -> Result<Vec<Visit>, NoPlan> {
        Search::new(self, grid, ends, haste).run()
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
