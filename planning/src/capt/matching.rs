//! Least-cost matching, by shortest augmenting paths.
//!
//! Each row looks only at a shortlist of its cheapest columns. Prices never fall, so the value of
//! the best column left off the list stays a lower bound for all that were left off. The search
//! lengthens a list when it reaches that bound, which keeps the result exact.

use std::{cmp::Reverse, collections::BinaryHeap};

const SHORTLIST: usize = 24;

#[derive(Clone, Default)]
struct Row {
    column: Option<usize>,
    /// Costs and columns.
    shortlist: Vec<(f64, usize)>,
    /// No column off the shortlist has a lower cost plus price.
    bound: f64,
    /// In this search, a column's distance through this row is its cost and price plus this.
    offset: f64,
}

#[derive(Clone)]
struct Column {
    row: Option<usize>,
    distance: f64,
    reached_from: usize,
    is_settled: bool,
}

/// At equal distances a free column comes first, as it ends the search.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    Free(usize),
    Taken(usize),
    Lengthen(usize),
}

/// An optimal assignment of the rows so far. There are no more rows than columns.
pub(super) struct Matching<Cost> {
    cost: Cost,
    /// Rows from this index on are stand-ins that cost nothing, and hold the unused columns.
    real_rows: usize,
    rows: Vec<Row>,
    columns: Vec<Column>,
    /// Distances are not negative, so their bits sort as they do.
    queue: BinaryHeap<Reverse<(u64, Step)>>,
    /// The distance of the nearest free column that this search has seen.
    nearest_free: f64,
    /// The columns that this search has given a distance.
    reached: Vec<usize>,
    /// Each column's price, apart from the rest so that a row can go through all quickly.
    /// Without opening prices it is 0 while the column is free, as a rectangular optimum needs.
    prices: Vec<f64>,
    values: Vec<f64>,
}

impl<Cost: Fn(usize, usize) -> f64> Matching<Cost> {
    pub fn new(rows: usize, columns: usize, cost: Cost, prices: Option<&[f64]>) -> Self {
        let free =
            Column { row: None, distance: f64::INFINITY, reached_from: 0, is_settled: false };
        let real_rows = rows;
        let (mut rows, mut columns) = (vec![Row::default(); rows], vec![free; columns]);
        let mut levelled = vec![0.0; columns.len()];
        // Any prices will do for a square problem, so stand-ins make it one. They begin on the
        // cheapest columns, whose prices are levelled to 0.
        if let Some(prices) = prices {
            let mut order: Vec<usize> = (0..columns.len()).collect();
            order.sort_by(|&a, &b| prices[b].total_cmp(&prices[a]));
            let (used, unused) = order.split_at(real_rows);
            let level = used.last().map_or(0.0, |&at| prices[at]);
            used.iter().for_each(|&at| levelled[at] = prices[at] - level);
            for &at in unused {
                columns[at].row = Some(rows.len());
                rows.push(Row { column: Some(at), ..Row::default() });
            }
        }
        Self {
            cost,
            real_rows,
            rows,
            columns,
            queue: BinaryHeap::new(),
            nearest_free: f64::INFINITY,
            reached: Vec::new(),
            prices: levelled,
            values: Vec::new(),
        }
    }

    /// Each column's row.
    pub fn complete(mut self, check_stop: &dyn Fn(f64) -> bool) -> Option<Vec<Option<usize>>> {
        self.solve(check_stop)?;
        Some(self.columns.iter().map(|it| it.row.filter(|&row| row < self.real_rows)).collect())
    }

    /// For each row, the cost and the price of the column that it gets.
    pub fn payments(mut self, check_stop: &dyn Fn(f64) -> bool) -> Option<Vec<f64>> {
        self.solve(check_stop)?;
        let paid = |(index, row): (usize, &Row)| {
            row.column.map(|at| (self.cost)(index, at) + self.prices[at])
        };
        self.rows.iter().enumerate().map(paid).collect()
    }

    fn solve(&mut self, check_stop: &dyn Fn(f64) -> bool) -> Option<()> {
        for row in 0..self.real_rows {
            if !check_stop(row as f64 / self.real_rows as f64) {
                return None;
            }
            let free = self.search(row)?;
            self.augment(free);
        }
        Some(())
    }

    /// Dijkstra's search over reduced costs, from a new row to the nearest free column.
    fn search(&mut self, root: usize) -> Option<usize> {
        for at in self.reached.drain(..) {
            let column = &mut self.columns[at];
            (column.distance, column.is_settled) = (f64::INFINITY, false);
        }
        self.queue.clear();
        self.nearest_free = f64::INFINITY;
        self.lengthen(root);
        self.relax(root, 0.0);
        let mut has_met_stand_in = false;
        loop {
            let Reverse((bits, step)) = self.queue.pop()?;
            let distance = f64::from_bits(bits);
            match step {
                Step::Free(column) => return Some(column),
                Step::Taken(column) if self.columns[column].is_settled => {}
                Step::Taken(column) => {
                    self.columns[column].is_settled = true;
                    let (row, price) = (self.columns[column].row?, self.prices[column]);
                    // Stand-ins are all alike, so a second one opens no shorter way.
                    if row >= self.real_rows && std::mem::replace(&mut has_met_stand_in, true) {
                        continue;
                    }
                    self.rows[row].offset = distance - ((self.cost)(row, column) + price);
                    self.relax(row, distance);
                }
                Step::Lengthen(row) => {
                    self.lengthen(row);
                    self.relax(row, distance);
                }
            }
        }
    }

    /// `reached` is the search's distance so far. Rounding must not put anything before it.
    fn relax(&mut self, index: usize, reached: f64) {
        let row = &self.rows[index];
        for &(cost, at) in &row.shortlist {
            let column = &mut self.columns[at];
            let distance = (cost + self.prices[at] + row.offset).max(reached);
            if distance < column.distance && distance < self.nearest_free {
                self.reached.extend(column.distance.is_infinite().then_some(at));
                (column.distance, column.reached_from) = (distance, index);
                let step = if column.row.is_some() {
                    Step::Taken(at)
                } else {
                    self.nearest_free = distance;
                    Step::Free(at)
                };
                self.queue.push(Reverse((distance.to_bits(), step)));
            }
        }
        let beyond = (row.bound + row.offset).max(reached);
        if beyond < self.nearest_free {
            self.queue.push(Reverse((beyond.to_bits(), Step::Lengthen(index))));
        }
    }

    /// Makes a row's shortlist afresh at today's prices, long enough to raise its bound.
    fn lengthen(&mut self, index: usize) {
        let (row, values) = (&mut self.rows[index], &mut self.values);
        values.clear();
        values.extend(
            self.prices.iter().enumerate().map(|(at, price)| (self.cost)(index, at) + price),
        );
        let length = 2 * values.iter().filter(|&&value| value <= row.bound).count() + SHORTLIST;
        // The least value in each of twice as many groups gives a bound without a sort of them all.
        let mut least = vec![f64::INFINITY; 2 * length];
        for chunk in values.chunks(least.len()) {
            least
                .iter_mut()
                .zip(chunk)
                .for_each(|(least, &it)| *least = if it < *least { it } else { *least });
        }
        row.bound = *least.select_nth_unstable_by(length, f64::total_cmp).1;
        let listed = values.iter().enumerate().filter(|(_, value)| **value <= row.bound);
        row.shortlist = listed.map(|(at, _)| ((self.cost)(index, at), at)).collect();
        if row.shortlist.len() == values.len() {
            row.bound = f64::INFINITY;
        }
    }

    /// Raises the prices so that the path to `free` costs nothing, and shifts its rows along.
    fn augment(&mut self, free: usize) {
        let length = self.columns[free].distance;
        for &at in self.reached.iter().filter(|&&at| self.columns[at].is_settled) {
            self.prices[at] += length - self.columns[at].distance;
        }
        let mut next = Some(free);
        while let Some(column) = next {
            let row = self.columns[column].reached_from;
            self.columns[column].row = Some(row);
            next = self.rows[row].column.replace(column);
        }
    }
}
