//! The linear assignment of section 3.2, by shortest augmenting paths.
//!
//! Each row looks only at a shortlist of its cheapest columns. Prices never fall, so the value of
//! the best column left off the list stays a lower bound for all that were left off. The search
//! lengthens a list when it reaches that bound, which keeps the result exact.

use std::{cmp::Reverse, collections::BinaryHeap};

const SHORTLIST: usize = 24;

/// Each start's goal in the assignment of least summed squared distance.
///
/// With more starts than goals, the starts that are left over get none. A point with a coordinate
/// that is not a number, or is beyond 1e100, takes no part.
///
/// ```
/// let starts = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [-5.0, 0.0, 0.0]];
/// let goals = [[2.0, 0.0, 0.0], [1.0, 0.0, 0.0]];
/// assert_eq!(baton_planning::capt::assign(&starts, &goals), [Some(1), Some(0), None]);
/// ```
pub fn assign(starts: &[[f64; 3]], goals: &[[f64; 3]]) -> Vec<Option<usize>> {
    let usable = |points: &[[f64; 3]]| -> (Vec<usize>, Vec<[f64; 3]>) {
        points.iter().copied().enumerate().filter(|it| it.1.iter().all(|x| x.abs() < 1e100)).unzip()
    };
    let ((start_numbers, from), (goal_numbers, to)) = (usable(starts), usable(goals));
    let mut assignment = vec![None; starts.len()];
    let found = least_squares(from, to, &|_| true).unwrap_or_default();
    for (start, goal) in start_numbers.into_iter().zip(found) {
        assignment[start] = goal.map(|goal| goal_numbers[goal]);
    }
    assignment
}

/// As [`assign`], for as long as `go_on` agrees. It is told the share of the work that is done.
pub(super) fn least_squares(
    mut starts: Vec<[f64; 3]>,
    mut goals: Vec<[f64; 3]>,
    go_on: &dyn Fn(f64) -> bool,
) -> Option<Vec<Option<usize>>> {
    if starts.len() == goals.len() {
        standardize(&mut starts);
        standardize(&mut goals);
    }
    let cost = |start: usize, goal: usize| {
        let (from, to) = (&starts[start], &goals[goal]);
        let (x, y, z) = (to[0] - from[0], to[1] - from[1], to[2] - from[2]);
        x * x + y * y + z * z
    };
    let prices = if starts.len() > goals.len() {
        opening_prices(&goals, &starts)
    } else {
        opening_prices(&starts, &goals)
    };
    least_cost(starts.len(), goals.len(), cost, prices.as_deref(), go_on)
}

/// A guess at the columns' final prices, if the two sides lie apart. It affects only the speed.
///
/// At these prices the rows choose as if they had been moved and stretched, axis by axis, onto
/// the columns that are nearest to them.
fn opening_prices(rows: &[[f64; 3]], columns: &[[f64; 3]]) -> Option<Vec<f64>> {
    let (own, all) = (moments(rows), moments(columns));
    let shift = [0, 1, 2].map(|axis| all[axis].0 - own[axis].0);
    let spread: f64 = all.iter().map(|(_, deviation)| deviation * deviation).sum();
    if rows.is_empty() || shift.iter().map(|x| x * x).sum::<f64>() <= spread / 4.0 {
        return None;
    }
    let depth = |point: &[f64; 3]| (0..3).map(|axis| point[axis] * shift[axis]).sum::<f64>();
    let mut nearest = columns.to_vec();
    nearest.sort_by(|a, b| depth(a).total_cmp(&depth(b)));
    let used = moments(&nearest[..rows.len()]);
    let along = |axis: usize, x: f64| {
        let squeeze = own[axis].1 / used[axis].1;
        let squeeze = if squeeze.is_nan() { 1.0 } else { squeeze.clamp(0.1, 10.0) };
        squeeze * (x - used[axis].0).powi(2) - (x - own[axis].0).powi(2)
    };
    Some(columns.iter().map(|point| (0..3).map(|axis| along(axis, point[axis])).sum()).collect())
}

/// The mean and the standard deviation along each axis.
fn moments(points: &[[f64; 3]]) -> [(f64, f64); 3] {
    let count = points.len() as f64;
    [0, 1, 2].map(|axis| {
        let mean = points.iter().map(|point| point[axis]).sum::<f64>() / count;
        let squares: f64 = points.iter().map(|point| (point[axis] - mean).powi(2)).sum();
        (mean, (squares / count).sqrt())
    })
}

/// Moving or scaling a whole side does not change a square assignment, and the search is
/// shortest when the two sides lie on top of each other.
fn standardize(points: &mut [[f64; 3]]) {
    let count = points.len() as f64;
    for axis in 0..3 {
        let mean = points.iter().map(|point| point[axis]).sum::<f64>() / count;
        points.iter_mut().for_each(|point| point[axis] -= mean);
    }
    let spread = (points.as_flattened().iter().map(|x| x * x).sum::<f64>() / count).sqrt();
    if spread > 0.0 {
        points.as_flattened_mut().iter_mut().for_each(|x| *x /= spread);
    }
}

/// Each start's goal in the assignment of least summed `cost`, which is finite and not negative.
/// `prices` are opening prices for the larger side.
pub(crate) fn least_cost(
    starts: usize,
    goals: usize,
    cost: impl Fn(usize, usize) -> f64,
    prices: Option<&[f64]>,
    go_on: &dyn Fn(f64) -> bool,
) -> Option<Vec<Option<usize>>> {
    if starts > goals {
        let cost = |goal, start| if goal < goals { cost(start, goal) } else { 0.0 };
        return Matching::new(goals, starts, cost, prices).complete(go_on);
    }
    let cost = |start, goal| if start < starts { cost(start, goal) } else { 0.0 };
    let mut assignment = vec![None; starts];
    let holders = Matching::new(starts, goals, cost, prices).complete(go_on)?;
    for (goal, start) in holders.into_iter().enumerate() {
        if let Some(start) = start {
            assignment[start] = Some(goal);
        }
    }
    Some(assignment)
}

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
    /// Without opening prices it is 0 while the column is free, as a rectangular optimum needs.
    price: f64,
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
struct Matching<Cost> {
    cost: Cost,
    /// Rows from this index on are stand-ins that cost nothing, and hold the unused columns.
    real_rows: usize,
    rows: Vec<Row>,
    columns: Vec<Column>,
    /// Distances are not negative, so their bits sort as they do.
    queue: BinaryHeap<Reverse<(u64, Step)>>,
    /// The distance of the nearest free column that this search has seen.
    nearest_free: f64,
}

impl<Cost: Fn(usize, usize) -> f64> Matching<Cost> {
    fn new(rows: usize, columns: usize, cost: Cost, prices: Option<&[f64]>) -> Self {
        let free =
            Column { row: None, price: 0.0, distance: 0.0, reached_from: 0, is_settled: false };
        let real_rows = rows;
        let (mut rows, mut columns) = (vec![Row::default(); rows], vec![free; columns]);
        // Any prices will do for a square problem, so stand-ins make it one. They begin on the
        // cheapest columns, whose prices are levelled to 0.
        if let Some(prices) = prices {
            let mut order: Vec<usize> = (0..columns.len()).collect();
            order.sort_by(|&a, &b| prices[b].total_cmp(&prices[a]));
            let (used, unused) = order.split_at(real_rows);
            let level = used.last().map_or(0.0, |&at| prices[at]);
            used.iter().for_each(|&at| columns[at].price = prices[at] - level);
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
        }
    }

    /// Each column's row.
    fn complete(mut self, go_on: &dyn Fn(f64) -> bool) -> Option<Vec<Option<usize>>> {
        for row in 0..self.real_rows {
            if !go_on(row as f64 / self.real_rows as f64) {
                return None;
            }
            let free = self.search(row)?;
            self.augment(free);
        }
        Some(self.columns.iter().map(|it| it.row.filter(|&row| row < self.real_rows)).collect())
    }

    /// Dijkstra's search over reduced costs, from a new row to the nearest free column.
    fn search(&mut self, root: usize) -> Option<usize> {
        for column in &mut self.columns {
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
                    let Column { row, price, .. } = self.columns[column];
                    let row = row?;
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
            let distance = (cost + column.price + row.offset).max(reached);
            if distance < column.distance && distance < self.nearest_free {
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
        let (row, mut within) = (&mut self.rows[index], 0);
        let mut values = Vec::with_capacity(self.columns.len());
        for (at, column) in self.columns.iter().enumerate() {
            let value = (self.cost)(index, at) + column.price;
            within += usize::from(value <= row.bound);
            values.push((value.to_bits(), at));
        }
        let length = 2 * within + SHORTLIST;
        row.bound = f64::INFINITY;
        if length < values.len() {
            row.bound = f64::from_bits(values.select_nth_unstable_by_key(length, |it| it.0).1.0);
            values.truncate(length);
        }
        row.shortlist = values.iter().map(|&(_, at)| ((self.cost)(index, at), at)).collect();
    }

    /// Raises the prices so that the path to `free` costs nothing, and shifts its rows along.
    fn augment(&mut self, free: usize) {
        let length = self.columns[free].distance;
        for column in self.columns.iter_mut().filter(|column| column.is_settled) {
            column.price += length - column.distance;
        }
        let mut next = Some(free);
        while let Some(column) = next {
            let row = self.columns[column].reached_from;
            self.columns[column].row = Some(row);
            next = self.rows[row].column.replace(column);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::assign;

    type Points = Vec<[f64; 3]>;

    fn square(from: [f64; 3], to: [f64; 3]) -> f64 {
        (0..3).map(|axis| (from[axis] - to[axis]).powi(2)).sum()
    }

    /// Odd seeds use whole numbers, for ties and points that coincide.
    fn case(seed: u64, most: usize) -> (Points, Points) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let starts = random.random_range(0..=most);
        let goals = if seed.is_multiple_of(3) { starts } else { random.random_range(0..=most) };
        let mut points = |count, shift: f64| -> Points {
            let mut point = || [shift, 0.0, 0.0].map(|x| x + random.random_range(0.0..4.0));
            (0..count)
                .map(|_| if seed % 2 == 1 { point().map(f64::floor) } else { point() })
                .collect()
        };
        (points(starts, 0.0), points(goals, (seed % 5 * 2) as f64))
    }

    fn checked_cost(starts: &Points, goals: &Points) -> f64 {
        let assignment = assign(starts, goals);
        let taken: std::collections::BTreeSet<_> = assignment.iter().flatten().collect();
        assert_eq!(taken.len(), starts.len().min(goals.len()));
        assert_eq!(taken.len(), assignment.iter().flatten().count());
        starts.iter().zip(&assignment).filter_map(|(&at, &to)| Some(square(at, goals[to?]))).sum()
    }

    fn brute_force(few: &[[f64; 3]], many: &[[f64; 3]]) -> f64 {
        let Some((&first, rest)) = few.split_first() else { return 0.0 };
        let with = |at: usize| {
            square(first, many[at]) + brute_force(rest, &[&many[..at], &many[at + 1..]].concat())
        };
        (0..many.len()).map(with).fold(f64::INFINITY, f64::min)
    }

    #[test]
    fn equals_brute_force() {
        for seed in 0..600 {
            let (starts, goals) = case(seed, 7);
            let best = brute_force(&starts, &goals).min(brute_force(&goals, &starts));
            assert!((checked_cost(&starts, &goals) - best).abs() < 1e-9, "seed {seed}");
        }
    }

    /// Beyond the shortlist's length. An assignment is optimal if no ring of exchanges gains.
    #[test]
    fn no_exchange_improves_a_large_assignment() {
        for seed in 0..60 {
            let (starts, goals) = case(seed, 120);
            checked_cost(&starts, &goals);
            // Padded to a square with stand-ins that cost nothing.
            let (assignment, size) = (assign(&starts, &goals), starts.len().max(goals.len()));
            let mut unused = (0..size).filter(|goal| !assignment.contains(&Some(*goal)));
            let own = |row| assignment.get(row).copied().flatten().or_else(|| unused.next());
            let own: Vec<usize> = (0..size).filter_map(own).collect();
            let cost = |row: usize, column: usize| {
                starts.get(row).zip(goals.get(column)).map_or(0.0, |(&a, &b)| square(a, b))
            };
            let mut gain = vec![0.0; size];
            let settles = (0..=size).any(|_| {
                let before = gain.clone();
                for (row, column) in (0..size * size).map(|at| (at / size, at % size)) {
                    let through = gain[own[row]] + cost(row, column) - cost(row, own[row]);
                    if through < gain[column] - 1e-9 {
                        gain[column] = through;
                    }
                }
                gain == before
            });
            assert!(settles, "seed {seed}");
        }
    }

    #[test]
    fn points_that_are_not_numbers_take_no_part() {
        let starts = [[f64::NAN; 3], [0.0; 3]];
        assert_eq!(assign(&starts, &[[f64::INFINITY; 3], [1.0; 3]]), [None, Some(1)]);
    }
}
