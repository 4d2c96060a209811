//! Which of a map's free areas is the site.

use std::cmp::Reverse;

use fnv::FnvHashSet;

use super::{
    Notes,
    grid::{Frame, Grid, Square},
};
use crate::Point;

/// An area that runs along this share of the image's edge may be the outside of a building.
const OPEN_EDGE: f64 = 0.25;
/// It is, if an enclosed area fills this share of the box round all that is drawn in it. The hollow
/// racks of an open hall each fill less.
const BUILDING: f64 = 0.2;
/// An area of this share of the chosen one might have been meant instead.
const RIVAL: f64 = 0.25;
const MOST_NAMED: usize = 5;

/// What is known of where the site is.
pub(super) struct Clues<'a> {
    /// Whether a cell is free only by a threshold or an option.
    pub is_doubtful: &'a dyn Fn(usize) -> bool,
    /// Points that should be on the floor.
    pub points: &'a [Point],
    /// Whether the map is a picture, which may show more than the site.
    pub is_picture: bool,
}

/// The places that a robot's square can move between, each by the square's last cell.
#[derive(Clone, Copy, Default)]
struct Area {
    first: usize,
    size: usize,
    /// How many of its places are not doubtful, are clues' points, and are at the image's edge.
    sure: usize,
    points: usize,
    at_edge: usize,
}

/// The largest square in the area that is most likely the site, for a robot of `side` cells.
pub(super) fn choose(
    free: &Grid,
    side: usize,
    frame: Frame,
    clues: &Clues,
    notes: &mut Notes,
) -> Option<Square> {
    let mut areas = areas(free, side, frame, clues);
    areas.sort_by_key(|it| Reverse((it.points, it.sure, it.size, it.first)));
    let best = *areas.first()?;
    if !clues.is_picture || best.points > 0 {
        return Some(free.largest_square(side, best.first));
    }
    let is_open =
        |it: &Area| it.at_edge as f64 >= OPEN_EDGE * 2.0 * (free.width + free.height) as f64;
    let building = areas.iter().find(|it| it.at_edge == 0).filter(|inner| {
        is_open(&best) && inner.size as f64 >= BUILDING * drawn_box(free, best.first) as f64
    });
    let chosen = *building.unwrap_or(&best);
    let describe = |area: &Area| {
        let (Point { x, y }, size) =
            (frame.centre(free, free.largest_square(side, area.first)), area.size as f64);
        let edge = if area.at_edge > 0 { " that runs off the image's edge" } else { "" };
        format!("about {:.0} m²{edge} (--at {x:.2},{y:.2})", size * frame.cell * frame.cell)
    };
    let is_rival = |it: &&Area| {
        it.first != chosen.first
            && (is_open(&chosen) || it.size as f64 >= RIVAL * chosen.size as f64)
    };
    let rivals = Vec::from_iter(areas.iter().filter(is_rival).take(MOST_NAMED).map(describe));
    if !rivals.is_empty() {
        notes.warn(format!(
            "the free area of {} was kept; others are {}",
            describe(&chosen),
            rivals.join(", ")
        ));
    } else if chosen.at_edge > 0 {
        notes.warn("the free floor runs off the image's edge, where it now has a wall; check that it is all inside the building");
    }
    Some(free.largest_square(side, chosen.first))
}

fn areas(free: &Grid, side: usize, frame: Frame, clues: &Clues) -> Vec<Area> {
    let half = Point::new(1.0, 1.0) * ((side - 1) as f64 * frame.cell / 2.0);
    let points =
        FnvHashSet::from_iter(clues.points.iter().filter_map(|&at| frame.cell_at(free, at + half)));
    let (mut squares, mut areas) = (free.squares(side), Vec::new());
    for first in 0..squares.cells.len() {
        if squares.cells[first] {
            let mut area = Area { first, ..Area::default() };
            squares.drain_part(first, |cell| {
                let (column, row) = (cell % free.width + 1, cell / free.width + 1);
                area.size += 1;
                area.sure += usize::from(!(clues.is_doubtful)(cell));
                area.points += usize::from(points.contains(&cell));
                area.at_edge += usize::from(
                    [side, free.width].contains(&column) || [side, free.height].contains(&row),
                );
            });
            areas.push(area);
        }
    }
    areas
}

/// The cells of the box round all that is not joined to a free cell.
fn drawn_box(free: &Grid, outside: usize) -> usize {
    let (outside, mut low, mut high) = (free.clone().split_off(outside), [usize::MAX; 2], [0; 2]);
    for cell in (0..outside.cells.len()).filter(|&cell| !outside.cells[cell]) {
        for (axis, at) in [cell % free.width, cell / free.width].into_iter().enumerate() {
            (low[axis], high[axis]) = (low[axis].min(at), high[axis].max(at + 1));
        }
    }
    high[0].saturating_sub(low[0]) * high[1].saturating_sub(low[1])
}
