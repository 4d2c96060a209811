//! A map of square cells, and the part of it that a fleet can use.

use crate::Point;

/// The most cells that a map may have: 500 m square at 5 cm.
pub(super) const MOST_CELLS: usize = 100_000_000;

/// Where a grid lies on the site.
#[derive(Debug, Clone, Copy)]
pub(super) struct Frame {
    origin: Point,
    /// The unit vector along a row.
    along: Point,
    /// The side of a cell.
    pub cell: f64,
}

impl Frame {
    pub fn new(origin: Point, yaw: f64, cell: f64) -> Self {
        Self { origin, along: Point::new(yaw.cos(), yaw.sin()), cell }
    }

    /// The position of a point that is given in cells. Rounding to nanometres drops float noise.
    pub fn to_site(self, cells: Point) -> Point {
        let across = Point::new(-self.along.y, self.along.x);
        let exact = self.origin + (self.along * cells.x + across * cells.y) * self.cell;
        Point::from([exact.x, exact.y].map(|value| (value * 1e9).round() / 1e9 + 0.0))
    }

    /// The middle of a square of a grid's cells.
    pub fn centre(self, grid: &Grid, Square { last, side }: Square) -> Point {
        let last = Point::new((last % grid.width) as f64, (last / grid.width) as f64);
        self.to_site(last + Point::new(1.0, 1.0) * (1.0 - side as f64 / 2.0))
    }

    /// The cell of the set that holds a position.
    pub fn cell_at(self, grid: &Grid, position: Point) -> Option<usize> {
        let Point { x, y } = self.to_cells(position);
        let is_in = position.is_in_range() && grid.has(x.floor() as i64, y.floor() as i64);
        is_in.then(|| y as usize * grid.width + x as usize)
    }

    pub fn to_cells(self, position: Point) -> Point {
        let offset = (position - self.origin) * (1.0 / self.cell);
        Point::new(self.along.dot(offset), self.along.cross(offset))
    }
}

/// A square of cells, by the one that comes last in its grid.
#[derive(Debug, Clone, Copy)]
pub(super) struct Square {
    pub last: usize,
    pub side: usize,
}

/// A set of cells. Row 0 is at the frame's origin.
#[derive(Debug, Clone)]
pub(super) struct Grid {
    pub width: usize,
    pub height: usize,
    /// Row by row.
    pub cells: Vec<bool>,
}

impl Grid {
    /// Nothing outside the grid is in the set.
    pub fn has(&self, column: i64, row: i64) -> bool {
        (0..self.width as i64).contains(&column)
            && (0..self.height as i64).contains(&row)
            && self.cells[row as usize * self.width + column as usize]
    }

    pub fn count(&self) -> usize {
        self.cells.iter().filter(|&&cell| cell).count()
    }

    fn with(&self, cells: Vec<bool>) -> Self {
        Self { width: self.width, height: self.height, cells }
    }

    /// Shows each cell in turn, with the side of the largest square in the set that ends on it.
    fn visit_squares(&self, mut visit: impl FnMut(usize, usize)) {
        let (mut below, mut sides) = (vec![0; self.width + 1], vec![0; self.width + 1]);
        for (first, row) in (0..).step_by(self.width).zip(self.cells.chunks(self.width)) {
            for (column, &is_in) in row.iter().enumerate() {
                let least = sides[column].min(below[column]).min(below[column + 1]);
                sides[column + 1] = if is_in { least + 1 } else { 0 };
                visit(first + column, sides[column + 1]);
            }
            std::mem::swap(&mut below, &mut sides);
        }
    }

    /// The last cell of each square with this side that lies wholly in the set.
    pub fn squares(&self, side: usize) -> Self {
        let mut corners = Vec::with_capacity(self.cells.len());
        self.visit_squares(|_, largest| corners.push(largest >= side));
        self.with(corners)
    }

    /// The set without its slits and spurs that are narrower than `side` cells.
    pub fn opened(&self, side: usize) -> Self {
        let mut opened = self.squares(side);
        let (mut above, mut left) = (vec![0_usize; self.width + 1], vec![0; self.width + 1]);
        for row in opened.cells.chunks_mut(self.width).rev() {
            for (column, cell) in row.iter_mut().enumerate().rev() {
                let most = left[column + 1].max(above[column]).max(above[column + 1]);
                left[column] = if *cell { side } else { most.saturating_sub(1) };
                *cell = left[column] > 0;
            }
            std::mem::swap(&mut above, &mut left);
        }
        opened
    }

    /// Takes the cells that join `first` side by side out of the set, and shows each to `visit`.
    pub fn drain_part(&mut self, first: usize, mut visit: impl FnMut(usize)) {
        let mut open = std::collections::VecDeque::from([first]);
        self.cells[first] = false;
        while let Some(cell) = open.pop_front() {
            visit(cell);
            let column = cell % self.width;
            let neighbours = [
                (column > 0).then(|| cell - 1),
                (column + 1 < self.width).then_some(cell + 1),
                cell.checked_sub(self.width),
                Some(cell + self.width).filter(|&above| above < self.cells.len()),
            ];
            for next in neighbours.into_iter().flatten() {
                if std::mem::take(&mut self.cells[next]) {
                    open.push_back(next);
                }
            }
        }
    }

    /// The largest square in the area that a square with this side can move through from `first`.
    pub fn largest_square(&self, side: usize, first: usize) -> Square {
        let (area, mut largest) =
            (self.squares(side).split_off(first), Square { last: first, side });
        self.visit_squares(|last, side| {
            if side > largest.side && area.cells[last] {
                largest = Square { last, side };
            }
        });
        largest
    }

    /// Moves the cells that join `first` to a set of their own.
    pub fn split_off(&mut self, first: usize) -> Self {
        let mut part = self.with(vec![false; self.cells.len()]);
        self.drain_part(first, |cell| part.cells[cell] = true);
        part
    }
}
