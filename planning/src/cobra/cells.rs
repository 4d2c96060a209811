//! The floor as square cells, and which of them a line passes.

use baton_model::Point;

use super::sweep::{Span, ordered};

/// A column and a row.
pub(super) type Cell = [usize; 2];

#[derive(Debug, Clone, Copy)]
pub(super) struct Cells {
    low: Point,
    side: f64,
    columns: usize,
    rows: usize,
}

impl Cells {
    pub fn round(vertices: &[Point], least_side: f64) -> Self {
        let first = vertices.first().copied().unwrap_or_default();
        let (low, high) = vertices.iter().fold((first, first), |(low, high), at| {
            let low = Point::new(ordered(low.x, at.x).0, ordered(low.y, at.y).0);
            (low, Point::new(ordered(high.x, at.x).1, ordered(high.y, at.y).1))
        });
        let (size, count) = (high - low, vertices.len().max(1) as f64);
        let side = least_side.max((size.x * size.y / count).sqrt()).max(size.x.max(size.y) / count);
        let [columns, rows] = [size.x, size.y].map(|length| (length / side) as usize + 1);
        Self { low, side, columns, rows }
    }

    /// Larger cells that each hold a square of so many by so many of these.
    pub fn tiles(&self, across: usize) -> Self {
        let [columns, rows] = [self.columns, self.rows].map(|count| count.div_ceil(across));
        Self { low: self.low, side: self.side * across as f64, columns, rows }
    }

    /// The cells of one such tile.
    pub fn tile(&self, across: usize, [column, row]: Cell) -> Self {
        let low = self.corner([column * across, row * across]);
        Self { low, side: self.side, columns: across, rows: across }
    }

    pub fn count(&self) -> usize {
        self.columns * self.rows
    }

    #[inline]
    pub fn number(&self, [column, row]: Cell) -> usize {
        row * self.columns + column
    }

    pub fn at(&self, place: Point) -> Cell {
        let offset = (place - self.low) * (1.0 / self.side);
        [(offset.x as usize).min(self.columns - 1), (offset.y as usize).min(self.rows - 1)]
    }

    pub fn contains(&self, place: Point) -> bool {
        let offset = (place - self.low) * (1.0 / self.side);
        (0.0..self.columns as f64).contains(&offset.x)
            && (0.0..self.rows as f64).contains(&offset.y)
    }

    fn corner(&self, [column, row]: Cell) -> Point {
        self.low + Point::new(column as f64, row as f64) * self.side
    }

    /// How far a place is from a cell.
    pub fn distance(&self, cell: Cell, place: Point) -> f64 {
        let offset = place - self.corner(cell);
        let outside = |offset: f64| ordered(ordered(-offset, offset - self.side).1, 0.0).1;
        Point::new(outside(offset.x), outside(offset.y)).length()
    }

    /// Visits each cell that a line passes within `margin` of, with the shares of the line that do.
    #[inline]
    pub fn cover(
        &self,
        (from, to): (Point, Point),
        margin: f64,
        mut visit: impl FnMut(Cell, Span),
    ) {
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
                visit([column, row], narrow(shares, column, start.x, per_cell.x));
            }
        }
    }
}

/// Items sorted by the number of their cell.
#[derive(Debug)]
pub(super) struct Sorted<T> {
    /// Where each cell's items begin.
    first: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy + Default> Sorted<T> {
    pub fn new(cells: usize, found: &[(u32, T)]) -> Self {
        let (mut first, mut items) = (vec![0; cells + 1], vec![T::default(); found.len()]);
        found.iter().for_each(|&(cell, _)| first[cell as usize] += 1);
        // Each cell is filled from its end, which leaves `first` at its beginning.
        (1..first.len()).for_each(|cell| first[cell] += first[cell - 1]);
        for &(cell, item) in found {
            first[cell as usize] -= 1;
            items[first[cell as usize] as usize] = item;
        }
        Self { first, items }
    }

    #[inline]
    pub fn of(&self, cell: usize) -> &[T] {
        &self.items[self.first[cell] as usize..self.first[cell + 1] as usize]
    }
}
