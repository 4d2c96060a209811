//! The forecast as one robot meets it, sorted into square cells.
//!
//! A cell lists every reservation that matters to that robot while its centre is in the cell, and
//! when. So most places and times are found clear without any geometry.

use baton_model::{Body, Point};

use super::{
    Forecast, SEARCH_ROUNDING,
    forecast::Reservation,
    sweep::Span,
    timeline::{Stride, lag},
};

/// In metres, and in seconds. It is far more than any rounding, so a cell misses nothing.
const AMPLE: f64 = 1e-4;

#[derive(Debug, Clone, Copy, Default)]
struct Listing {
    reservation: usize,
    /// The times at which being in the cell may be unsafe because of it.
    during: Span,
}

#[derive(Debug, Clone, Copy)]
struct Cells {
    low: Point,
    side: f64,
    columns: usize,
    rows: usize,
}

pub(super) struct Grid<'a> {
    forecast: &'a Forecast,
    reach: f64,
    lag: f64,
    cells: Cells,
    /// Where each cell's listings begin.
    first: Vec<usize>,
    listings: Vec<Listing>,
}

/// Quicker than `min` and `max`, which must allow for what is not a number.
fn ordered(one: f64, other: f64) -> Span {
    if one < other { (one, other) } else { (other, one) }
}

impl Cells {
    fn round(vertices: &[Point], least_side: f64) -> Self {
        let corner = |pick: fn(f64, f64) -> f64| {
            let both = |a: Point, b: Point| Point::new(pick(a.x, b.x), pick(a.y, b.y));
            vertices.iter().copied().reduce(both).unwrap_or_default()
        };
        let (low, count) = (corner(f64::min), vertices.len().max(1) as f64);
        let size = corner(f64::max) - low;
        let side = least_side.max((size.x * size.y / count).sqrt()).max(size.x.max(size.y) / count);
        let [columns, rows] = [size.x, size.y].map(|length| (length / side) as usize + 1);
        Self { low, side, columns, rows }
    }

    fn at(&self, place: Point) -> usize {
        let offset = (place - self.low) * (1.0 / self.side);
        (offset.y as usize).min(self.rows - 1) * self.columns
            + (offset.x as usize).min(self.columns - 1)
    }

    /// Visits each cell that a line passes within `margin` of, with the shares of the line that do.
    #[inline]
    fn cover(&self, (from, to): (Point, Point), margin: f64, mut visit: impl FnMut(usize, Span)) {
        let scale = 1.0 / self.side;
        let (start, along, margin) =
            ((from - self.low) * scale, (to - from) * scale, margin * scale);
        // A cast turns a negative number into 0.
        let lines = |a: f64, b: f64, count: usize| {
            let (low, high) = ordered(a, b);
            (low - margin) as u32 as usize..((high + margin + 1.0) as u32 as usize).min(count)
        };
        let narrow = |(first, last): Span, line: usize, start: f64, per_cell: f64| {
            if per_cell.is_infinite() {
                return (first, last);
            }
            let [a, b] =
                [-margin, 1.0 + margin].map(|edge| (line as f64 + edge - start) * per_cell);
            let (low, high) = ordered(a, b);
            (ordered(first, ordered(low, last).0).1, ordered(first, ordered(high, last).0).1)
        };
        let per_cell = Point::new(1.0 / along.x, 1.0 / along.y);
        for row in lines(start.y, start.y + along.y, self.rows) {
            let shares = narrow((0.0, 1.0), row, start.y, per_cell.y);
            let [near, far] = [shares.0, shares.1].map(|share| start.x + along.x * share);
            for column in lines(near, far, self.columns) {
                visit(row * self.columns + column, narrow(shares, column, start.x, per_cell.x));
            }
        }
    }
}

impl<'a> Grid<'a> {
    /// For a body that stays within the box round these vertices.
    pub fn new(forecast: &'a Forecast, body: Body, vertices: &[Point]) -> Self {
        let widest = forecast.tracks.iter().map(|track| track.reach).fold(0.0, f64::max);
        let cells = Cells::round(vertices, 2.5 * (body.reach() + widest));
        let (reach, first) =
            (body.reach() - SEARCH_ROUNDING, vec![0; cells.columns * cells.rows + 1]);
        let mut grid = Self { forecast, reach, lag: lag(body), cells, first, listings: Vec::new() };
        let mut found = Vec::with_capacity(6 * forecast.reservations.len());
        for (reservation, other) in forecast.reservations.iter().enumerate() {
            let stride @ Stride { start, end, .. } = other.stride;
            cells.cover(stride.line(), reach + other.reach + AMPLE, |cell, (near, far)| {
                let moving = || (stride.time(near), stride.time(far));
                let (from, to) =
                    grid.widen(other, if stride.is_rest() { (start, end) } else { moving() });
                // No search begins before now.
                if to + AMPLE >= 0.0 {
                    found.push((cell, Listing { reservation, during: (from - AMPLE, to + AMPLE) }));
                }
            });
        }
        found.iter().for_each(|&(cell, _)| grid.first[cell] += 1);
        // Each cell is filled from its end, which leaves `first` at its beginning.
        (1..grid.first.len()).for_each(|cell| grid.first[cell] += grid.first[cell - 1]);
        grid.listings.resize(found.len(), Listing::default());
        for (cell, listing) in found {
            grid.first[cell] -= 1;
            grid.listings[grid.first[cell]] = listing;
        }
        grid
    }

    /// Widens the times of a meeting into the times that must be avoided.
    fn widen(&self, reservation: &Reservation, (first, last): Span) -> Span {
        let margin = self.forecast.margins.time;
        let ahead = first - margin - reservation.lag;
        (if reservation.firm { f64::NEG_INFINITY } else { ahead }, last + margin + self.lag)
    }

    fn listed(&self, cell: usize) -> &[Listing] {
        &self.listings[self.first[cell]..self.first[cell + 1]]
    }

    /// Adds the times at which the robot may not be at a place.
    pub fn taken(&self, at: Point, spans: &mut Vec<Span>) {
        spans.extend(self.listed(self.cells.at(at)).iter().filter_map(|listing| {
            let other = &self.forecast.reservations[listing.reservation];
            Some(self.widen(other, other.stride.covers(at, self.reach + other.reach)?))
        }));
    }

    /// The first time in a span at which the robot may set out to drive a line in `duration`.
    pub fn departure(
        &self,
        line: (Point, Point),
        duration: f64,
        (mut time, latest): Span,
    ) -> Option<f64> {
        while time <= latest {
            let (before, mut known) = (time, [usize::MAX; 8]);
            self.cells.cover(line, AMPLE * AMPLE, |cell, (near, far)| {
                for &Listing { reservation, during } in self.listed(cell) {
                    let is_then =
                        during.0 < time + far * duration && during.1 > time + near * duration;
                    // A reservation is listed in several cells along the line.
                    if !is_then || time > latest || known[reservation % 8] == reservation {
                        continue;
                    }
                    known[reservation % 8] = reservation;
                    let other = &self.forecast.reservations[reservation];
                    let meeting = other.stride.meets(line, duration, self.reach + other.reach);
                    if let Some((_, to)) =
                        meeting.map(|it| self.widen(other, it)).filter(|it| it.0 < time)
                    {
                        time = time.max(to);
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
        super::{Margins, Neighbour, Underway},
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
            let vertices = Vec::from_iter((0..200).map(|_| place(12.0)));
            let paths = Vec::from_iter(
                (0..9).flat_map(|_| Path::at_speed([(); 4].map(|()| place(16.0)), 1.0)),
            );
            let robots: Vec<RobotId> = (0..9).map(|it| it.to_string().parse().unwrap()).collect();
            let neighbours = Vec::from_iter(paths.iter().zip(&robots).map(|(path, robot)| {
                Neighbour::new(robot, 0.5, path.start(), Some(Underway::new(PlanId(1), path, &[])))
            }));
            let forecast = Forecast::new(&neighbours, Margins::new(0.0)).unwrap();
            let (grid, all) = (Grid::new(&forecast, body, &vertices), &forecast.reservations);
            for (pair, earliest) in vertices.windows(2).zip((0..30).cycle().map(f64::from)) {
                let (line, duration) = ((pair[0], pair[1]), pair[0].distance(pair[1]));
                let meets =
                    |it: &Reservation| it.stride.meets(line, duration, grid.reach + it.reach);
                let mut spans =
                    Vec::from_iter(all.iter().filter_map(|it| Some(grid.widen(it, meets(it)?))));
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
                let covering =
                    all.iter().filter_map(|it| it.stride.covers(line.0, grid.reach + it.reach));
                assert_eq!(taken.len(), covering.count());
            }
        }
        assert!(delayed > 2000, "{delayed}");
    }
}
