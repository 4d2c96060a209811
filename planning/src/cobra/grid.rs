//! The forecast as one robot meets it, sorted into square cells.
//!
//! A cell lists every reservation that matters to that robot while its centre is in the cell, and
//! when. So most places and times are found clear without any geometry. A search sees little
//! of a large site, so cells are filled a tile at a time, when it gets to them.

use baton_model::{Body, Point};

use super::{
    Forecast, SEARCH_ROUNDING,
    cells::{Cell, Cells, Sorted},
    forecast::Reservation,
    sweep::Span,
    timeline::{Stride, lag},
};

/// In metres, and in seconds. It is far more than any rounding, so a cell misses nothing.
const AMPLE: f64 = 1e-4;
/// The cells along the side of a tile.
const TILE: usize = 8;

#[derive(Debug, Clone, Copy, Default)]
struct Listing {
    reservation: [u32; 2],
    /// The times at which being in the cell may be unsafe because of it.
    during: Span,
}

pub(super) struct Grid<'a> {
    meeting: Meeting<'a>,
    cells: Cells,
    tiles: Cells,
    /// The reservations that may matter in each tile.
    coarse: Sorted<[u32; 2]>,
    /// The listings of each tile's cells, once a search has come there.
    fine: Vec<Option<Sorted<Listing>>>,
}

/// The robot that is planned for, among the others.
#[derive(Clone, Copy)]
struct Meeting<'a> {
    forecast: &'a Forecast,
    start: Point,
    pace: f64,
    reach: f64,
    lag: f64,
}

impl Meeting<'_> {
    /// Widens the times of a meeting into the times that must be avoided.
    #[inline]
    fn widen(&self, other: &Reservation<'_>, (first, last): Span) -> Span {
        let margin = self.forecast.margins.time;
        let ahead = first - margin - other.track.lag;
        (if other.is_firm() { f64::NEG_INFINITY } else { ahead }, last + margin + self.lag)
    }

    /// Visits the cells in which a reservation may matter, with the times at which it may.
    #[inline]
    fn cover(&self, cells: &Cells, other: &Reservation<'_>, mut visit: impl FnMut(Cell, Span)) {
        let stride @ &Stride { start, end, .. } = other.stride;
        cells.cover(stride.line(), self.reach + other.track.reach + AMPLE, |cell, (near, far)| {
            let moving = || (stride.time(near), stride.time(far));
            let (from, to) =
                self.widen(other, if stride.is_rest() { (start, end) } else { moving() });
            // What is over before the robot could get there is nothing to it.
            if to + AMPLE >= self.pace * cells.distance(cell, self.start) {
                visit(cell, (from - AMPLE, to + AMPLE));
            }
        });
    }
}

impl<'a> Grid<'a> {
    /// For a body that sets out now from `start`, and stays within the box round these vertices.
    pub fn new(forecast: &'a Forecast, body: Body, start: Point, vertices: &[Point]) -> Self {
        let widest = forecast.tracks.iter().map(|track| track.reach).fold(0.0, f64::max);
        let cells = Cells::round(vertices, 2.5 * (body.reach() + widest));
        let (reach, pace) = (body.reach() - SEARCH_ROUNDING, 1.0 / body.max_speed());
        let meeting = Meeting { forecast, start, pace, reach, lag: lag(body) };
        let (tiles, mut found) = (cells.tiles(TILE), Vec::new());
        forecast.reservations().for_each(|other| {
            meeting.cover(&tiles, &other, |tile, _| {
                found.push((tiles.number(tile) as u32, other.key))
            });
        });
        let fine = (0..tiles.count()).map(|_| None).collect();
        Self { meeting, cells, tiles, coarse: Sorted::new(tiles.count(), &found), fine }
    }

    /// Whether it knows the traffic at a place.
    pub fn covers(&self, place: Point) -> bool {
        self.cells.contains(place)
    }

    #[inline]
    fn listed(&mut self, [column, row]: Cell) -> &[Listing] {
        let Self { meeting, cells, tiles, coarse, fine } = self;
        let tile = [column / TILE, row / TILE];
        let listings = fine[tiles.number(tile)].get_or_insert_with(|| {
            let (cells, keys) = (cells.tile(TILE, tile), coarse.of(tiles.number(tile)));
            let mut found = Vec::with_capacity(8 * keys.len());
            for &reservation in keys {
                meeting.cover(
                    &cells,
                    &meeting.forecast.reservation(reservation),
                    |cell, during| {
                        found.push((cells.number(cell) as u32, Listing { reservation, during }));
                    },
                );
            }
            Sorted::new(cells.count(), &found)
        });
        listings.of(row % TILE * TILE + column % TILE)
    }

    /// Adds the times at which the robot may not be at a place, but for some that it cannot make.
    pub fn taken(&mut self, at: Point, spans: &mut Vec<Span>) {
        let meeting = self.meeting;
        spans.extend(self.listed(self.cells.at(at)).iter().filter_map(|listing| {
            let other = meeting.forecast.reservation(listing.reservation);
            Some(meeting.widen(&other, other.stride.covers(at, meeting.reach + other.track.reach)?))
        }));
    }

    /// The first time in a span at which the robot may set out to drive a line in `duration`. It
    /// must be able to get there by the span's beginning.
    pub fn departure(
        &mut self,
        line: (Point, Point),
        duration: f64,
        (mut time, latest): Span,
    ) -> Option<f64> {
        let (meeting, cells) = (self.meeting, self.cells);
        while time <= latest {
            let (before, mut known) = (time, [[u32::MAX; 2]; 8]);
            cells.cover(line, AMPLE * AMPLE, |cell, (near, far)| {
                if time > latest {
                    return;
                }
                for &Listing { reservation: key, during } in self.listed(cell) {
                    let is_then =
                        (during.0 < time + far * duration) & (during.1 > time + near * duration);
                    // A reservation is listed in several cells along the line.
                    if !is_then
                        || std::mem::replace(&mut known[(key[0] ^ key[1]) as usize % 8], key) == key
                    {
                        continue;
                    }
                    let other = meeting.forecast.reservation(key);
                    let met = other.stride.meets(line, duration, meeting.reach + other.track.reach);
                    if let Some((_, to)) =
                        met.map(|it| meeting.widen(&other, it)).filter(|it| it.0 < time)
                    {
                        time = time.max(to);
                        if time > latest {
                            return;
                        }
                    }
                }
            });
            if time == before {
                return Some(time);
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use baton_model::{Path, PlanId, RobotId};
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::{
        super::{Gates, Margins, Neighbour, Underway},
        *,
    };

    #[test]
    fn departures_and_places_are_those_of_a_look_at_every_reservation() {
        let (body, mut delayed) = (Body::new(0.3, 1.0, 0.0).unwrap(), 0);
        for seed in 0..100 {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            // Whole numbers put lines along the sides of cells, and make them parallel.
            let grain = if seed % 2 == 0 { 1.0 } else { 1000.0 };
            let mut place = |most: f64| {
                Point::from(
                    [(); 2].map(|()| (random.random_range(0.0..most) * grain).round() / grain),
                )
            };
            let vertices = Vec::from_iter((0..200).map(|_| place(20.0)));
            let paths = Vec::from_iter(
                (0..9).flat_map(|_| Path::at_speed([(); 4].map(|()| place(24.0)), 1.0)),
            );
            let robots: Vec<RobotId> = (0..9).map(|it| it.to_string().parse().unwrap()).collect();
            let neighbours = Vec::from_iter(paths.iter().zip(&robots).map(|(path, robot)| {
                Neighbour::new(
                    robot,
                    0.5,
                    path.start(),
                    Some(Underway::new(PlanId(1), path, Gates::NONE)),
                )
            }));
            let forecast = Forecast::new(&neighbours, Margins::new(0.0)).unwrap();
            let (mut grid, all) = (
                Grid::new(&forecast, body, vertices[0], &vertices),
                Vec::from_iter(forecast.reservations()),
            );
            let meeting = grid.meeting;
            for (pair, spare) in vertices.windows(2).zip((0..20).cycle().map(f64::from)) {
                let earliest = vertices[0].distance(pair[0]) + spare;
                let (line, duration) = ((pair[0], pair[1]), pair[0].distance(pair[1]));
                let meets = |it: &Reservation| {
                    it.stride.meets(line, duration, meeting.reach + it.track.reach)
                };
                let mut spans =
                    Vec::from_iter(all.iter().filter_map(|it| Some(meeting.widen(it, meets(it)?))));
                spans.sort_by(|a, b| a.0.total_cmp(&b.0));
                let time = spans
                    .iter()
                    .fold(earliest, |time, it| if it.0 < time { time.max(it.1) } else { time });
                assert_eq!(
                    grid.departure(line, duration, (earliest, 99.0)),
                    (time <= 99.0).then_some(time)
                );
                delayed += usize::from(earliest < time && time <= 99.0);
                let mut taken = Vec::new();
                grid.taken(line.0, &mut taken);
                let covers =
                    |it: &Reservation| it.stride.covers(line.0, meeting.reach + it.track.reach);
                let covering = all.iter().filter_map(|it| Some(meeting.widen(it, covers(it)?)));
                let matters = |it: &Span| it.1 >= earliest - spare;
                assert_eq!(
                    taken.into_iter().filter(matters).count(),
                    covering.filter(matters).count()
                );
            }
        }
        assert!(delayed > 2000, "{delayed}");
    }
}
