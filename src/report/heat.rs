//! Where robots stood while they were held up with a task.

use std::collections::BTreeMap;

use baton_model::{Point, Scenario};
use serde::Serialize;

use crate::history::{Cause, History, Span};

/// About so many cells lie along the longer side of a site, or of its largest level.
const CELLS_ACROSS: f64 = 32.0;
/// The side of a cell is a multiple of this.
const SMALLEST_CELL: f64 = 0.5;

#[derive(Serialize)]
pub struct HeatMap {
    /// The side of a cell.
    pub cell: f64,
    /// Only those in which a robot waited, with the longest time first.
    pub cells: Vec<Cell>,
}

#[derive(Serialize)]
pub struct Cell {
    /// Its centre, in site coordinates.
    pub position: Point,
    pub seconds: f64,
}

/// The lower left and upper right corners around some points.
pub fn bounds(points: impl IntoIterator<Item = Point>) -> [Point; 2] {
    let wider = |[low, high]: [Point; 2], [at, _]: [Point; 2]| {
        [
            Point::new(low.x.min(at.x), low.y.min(at.y)),
            Point::new(high.x.max(at.x), high.y.max(at.y)),
        ]
    };
    points.into_iter().map(|at| [at; 2]).reduce(wider).unwrap_or_default()
}

/// The walls and endpoints of a site without levels.
pub fn points_of(site: &Scenario) -> impl Iterator<Item = Point> {
    let walls = site.boundary().into_iter().flatten().chain(site.obstacles().iter().flatten());
    walls.copied().chain(site.endpoints().iter().map(|it| it.1.floor()))
}

impl HeatMap {
    /// Of the waits whose cause `counts`.
    pub fn new(history: &History, counts: impl Fn(&Cause) -> bool) -> Self {
        let spans = history.robots.iter().flat_map(|robot| &robot.spans);
        Self::of(&history.site, spans.filter(|span| span.has_task && counts(&span.cause)))
    }

    pub fn of<'a>(site: &Scenario, spans: impl Iterator<Item = &'a Span>) -> Self {
        let side = |[low, high]: [Point; 2]| (high.x - low.x).max(high.y - low.y);
        let levels = site.levels().iter().map(|level| side(bounds(level.boundary.iter().copied())));
        let longest = levels.reduce(f64::max).unwrap_or_else(|| side(bounds(points_of(site))));
        let cell = SMALLEST_CELL * (longest / CELLS_ACROSS / SMALLEST_CELL).ceil().max(1.0);
        let mut sums = BTreeMap::<[i64; 2], f64>::new();
        for span in spans.filter(|span| span.cause.kind.is_wait()) {
            if let Some(Point { x, y }) = span.position {
                *sums.entry([x, y].map(|it| (it / cell).floor() as i64)).or_default() +=
                    span.seconds();
            }
        }
        let centre = |index: [i64; 2]| Point::from(index.map(|it| (it as f64 + 0.5) * cell));
        let mut cells = Vec::from_iter(
            sums.into_iter().map(|(at, seconds)| Cell { position: centre(at), seconds }),
        );
        cells.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));
        Self { cell, cells }
    }
}
