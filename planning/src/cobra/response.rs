//! The two ways of answering a query: the earliest way, and a good one that is found sooner.

use baton_model::{Point, Roadmap};

use super::{
    Draft, NoPlan, Query,
    draft::Visit,
    grid::Grid,
    search::{Search, Strategy},
};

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
        let (mut grid, ends) = (self.grid(), self.ends()?);
        let visits = (self.search(&mut grid, ends, Strategy::WEIGHTED))
            .or_else(|_| self.search(&mut grid, ends, Strategy::EXACT))?;
        // The same search times the shortcuts, so they are as safe as any edge.
        let straighter = straightened(&visits, shortcut).and_then(|roadmap| {
            let query = Query { roadmap: &roadmap, ..*self };
            query.search(&mut grid, [0, visits.len() - 1], Strategy::EXACT).ok()
        });
        Draft::through(&straighter.unwrap_or(visits), self.body).ok_or(NoPlan::Unreachable)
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
