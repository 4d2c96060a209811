//! The linear assignment of section 3.2. Good opening prices make it quick, and any keep it exact.

use std::cmp::Ordering;

use super::matching::Matching;

/// Points that become one in a coarser problem, and the fewest for which that pays.
const CLUSTER: usize = 4;
const LEAST_COARSENED: usize = 64;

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

/// As [`assign`], for as long as `check_stop` agrees. It is told the share of the work that is done.
pub(super) fn least_squares(
    mut starts: Vec<[f64; 3]>,
    mut goals: Vec<[f64; 3]>,
    check_stop: &dyn Fn(f64) -> bool,
) -> Option<Vec<Option<usize>>> {
    if starts.len() == goals.len() {
        standardize(&mut starts);
        standardize(&mut goals);
    }
    let cost = |start: usize, goal: usize| square(&starts[start], &goals[goal]);
    let prices = match starts.len().cmp(&goals.len()) {
        Ordering::Greater => opening_prices(&goals, &starts),
        Ordering::Less => opening_prices(&starts, &goals),
        Ordering::Equal => coarse_prices(&starts, &goals, &|_| check_stop(0.0)),
    };
    if starts.len() == goals.len() {
        // Without stand-ins to tell from real rows, the costs are worked out several at a time.
        let holders = Matching::new(goals.len(), goals.len(), cost, prices.as_deref())
            .complete(check_stop)?;
        return Some(by_start(holders, starts.len()));
    }
    least_cost(starts.len(), goals.len(), cost, prices.as_deref(), check_stop)
}

fn square(from: &[f64; 3], to: &[f64; 3]) -> f64 {
    let (x, y, z) = (to[0] - from[0], to[1] - from[1], to[2] - from[2]);
    x * x + y * y + z * z
}

/// Opening prices for a square problem, from the same problem between clusters of its points.
fn coarse_prices(
    rows: &[[f64; 3]],
    columns: &[[f64; 3]],
    check_stop: &dyn Fn(f64) -> bool,
) -> Option<Vec<f64>> {
    if rows.len() < LEAST_COARSENED {
        return None;
    }
    let [few_rows, few_columns] = [rows, columns].map(|points| {
        let mut centres = Vec::new();
        cluster(&mut points.to_vec(), points.len() / CLUSTER, &mut centres);
        centres
    });
    let (count, opening) = (few_rows.len(), coarse_prices(&few_rows, &few_columns, check_stop));
    let cost = |row: usize, column: usize| square(&few_rows[row], &few_columns[column]);
    let paid = Matching::new(count, count, cost, opening.as_deref()).payments(check_stop)?;
    // A column costs as much as the keenest cluster would give for it.
    let price = |column: &[f64; 3]| {
        let offers = few_rows.iter().zip(&paid).map(|(row, paid)| paid - square(row, column));
        offers.fold(f64::NEG_INFINITY, |most, offer| if offer > most { offer } else { most })
    };
    Some(columns.iter().map(price).collect())
}

/// Adds the centres of `count` compact clusters of about equal size.
fn cluster(points: &mut [[f64; 3]], count: usize, centres: &mut Vec<[f64; 3]>) {
    let moments = moments(points);
    if count == 1 {
        return centres.push(moments.map(|(mean, _)| mean));
    }
    let widest = (0..3).max_by(|&a, &b| moments[a].1.total_cmp(&moments[b].1)).unwrap_or(0);
    let middle = points.len() * (count / 2) / count;
    points.select_nth_unstable_by(middle, |a, b| a[widest].total_cmp(&b[widest]));
    let (low, high) = points.split_at_mut(middle);
    cluster(low, count / 2, centres);
    cluster(high, count - count / 2, centres);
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
    check_stop: &dyn Fn(f64) -> bool,
) -> Option<Vec<Option<usize>>> {
    if starts > goals {
        let cost = |goal, start| if goal < goals { cost(start, goal) } else { 0.0 };
        return Matching::new(goals, starts, cost, prices).complete(check_stop);
    }
    let cost = |start, goal| if start < starts { cost(start, goal) } else { 0.0 };
    Some(by_start(Matching::new(starts, goals, cost, prices).complete(check_stop)?, starts))
}

fn by_start(holders: Vec<Option<usize>>, starts: usize) -> Vec<Option<usize>> {
    let mut assignment = vec![None; starts];
    for (goal, start) in holders.into_iter().enumerate() {
        if let Some(start) = start {
            assignment[start] = Some(goal);
        }
    }
    assignment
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
            let (starts, goals) = case(seed, if seed < 6 { 300 } else { 120 });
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
