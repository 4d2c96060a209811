//! The sizes of robot that get a roadmap of their own.

use super::Robot;

/// Each costs a roadmap in every process.
const MOST_SIZES: usize = 4;

/// The reaches that robots are rounded up to, largest first.
pub(super) fn sizes(robots: &[Robot]) -> Vec<f64> {
    let mut sizes: Vec<f64> = robots.iter().map(|robot| robot.body.reach()).collect();
    sizes.sort_by(|a, b| b.total_cmp(a));
    sizes.dedup();
    // A size begins at each of the widest steps, so robots that are nearly alike share one.
    let step = |index: usize| sizes[index - 1] / sizes[index];
    let mut kept: Vec<usize> = (1..sizes.len()).collect();
    kept.sort_by(|&a, &b| step(b).total_cmp(&step(a)));
    kept.truncate(MOST_SIZES - 1);
    kept.sort_unstable();
    sizes.first().into_iter().chain(kept.iter().map(|&index| &sizes[index])).copied().collect()
}
