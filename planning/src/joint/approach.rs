//! How near bodies come to each other, solved for in continuous time.

use std::collections::BTreeMap;

use baton_model::{Point, Shape};

use super::{Problem, Track, Vector};

/// An overlap this small is rounding. A recording's judges allow ten times as much.
pub(crate) const TOUCH: f64 = 1e-7;
const MOST_WINDOWS: f64 = 4096.0;

/// The least gap between two bodies, and when it is.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Approach {
    pub gap: f64,
    pub time: f64,
}

/// The closest approach of two bodies within a span of time.
pub(crate) fn closest(shapes: [Shape; 2], [a, b]: [&Track; 2], span: [f64; 2]) -> Approach {
    let (mut time, mut next_a, mut next_b) = (span[0], a.after(span[0]), b.after(span[0]));
    let mut offset = a.before(next_a, time) - b.before(next_b, time);
    let mut least = Approach { gap: f64::INFINITY, time };
    loop {
        let due = |track: &Track, next: usize| track.0.get(next).map_or(f64::INFINITY, |it| it.0);
        let (due_a, due_b) = (due(a, next_a), due(b, next_b));
        let until = due_a.min(due_b).min(span[1]);
        let onward = a.before(next_a, until) - b.before(next_b, until);
        let (gap, share) = least_gap(shapes, offset, onward);
        if gap < least.gap {
            least = Approach { gap, time: time + share * (until - time) };
        }
        if until >= span[1] {
            return least;
        }
        next_a += usize::from(due_a <= until);
        next_b += usize::from(due_b <= until);
        (time, offset) = (until, onward);
    }
}

/// The least gap while the offset between two bodies changes evenly, and how far along it is.
fn least_gap(shapes: [Shape; 2], from: Vector, to: Vector) -> (f64, f64) {
    if let [Shape::Disc(a), Shape::Disc(b)] = shapes {
        let share = Vector::default().share_along(from, to);
        return (from.towards(to, share).length() - a - b, share);
    }
    // Beside a rectangle, a disc counts as its square. The gap is the greatest of four linear
    // functions, so it is least at an end or where two of them cross.
    let reach = shapes[0].half_size() + shapes[1].half_size();
    let sides = |at: Point| [at.x - reach.x, -at.x - reach.x, at.y - reach.y, -at.y - reach.y];
    let (first, last) = (sides(from.floor()), sides(to.floor()));
    let crossings = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)].map(|(i, j)| {
        let lead = first[i] - first[j];
        lead / (lead - (last[i] - last[j]))
    });
    let shares = crossings.into_iter().filter(|share| (0.0..1.0).contains(share)).chain([0.0, 1.0]);
    let gap = |share| sides(from.towards(to, share).floor()).into_iter().fold(f64::MIN, f64::max);
    shares.map(|it| (gap(it), it)).fold((f64::INFINITY, 0.0), |a, b| if b.0 < a.0 { b } else { a })
}

/// What all pairs of robots come to.
pub(crate) struct Contacts {
    /// The pairs that do not keep their paddings apart, lower index first.
    pub pairs: BTreeMap<[usize; 2], Approach>,
    /// Between any two bodies; infinite for a lone robot.
    pub least_gap: f64,
}

/// Checks every pair of tracks, which must be well formed and one to a robot.
///
/// Time is cut into windows. In each, only robots whose boxes come near enough to matter are
/// solved for, and a sweep along one axis finds those.
pub(crate) fn contacts(problem: &Problem, tracks: &[Track]) -> Contacts {
    let robots = problem.robots();
    let mut found = Contacts { pairs: BTreeMap::new(), least_gap: f64::INFINITY };
    for span in windows(problem, tracks) {
        let boxed = |robot| Extent::new(problem, robot, &tracks[robot], span);
        let mut extents: Vec<Extent> = (0..tracks.len()).map(boxed).collect();
        let axis = longest_axis(&extents);
        extents.sort_unstable_by(|a, b| a.low.0[axis].total_cmp(&b.low.0[axis]));
        for (index, one) in extents.iter().enumerate() {
            for other in &extents[index + 1..] {
                let range = found.least_gap.max(0.0);
                if other.low.0[axis] - one.high.0[axis] > range {
                    break;
                }
                if one.is_beyond(other, range) {
                    continue;
                }
                let (a, b) = (one.robot.min(other.robot), one.robot.max(other.robot));
                let near =
                    closest([robots[a].shape, robots[b].shape], [&tracks[a], &tracks[b]], span);
                found.least_gap = found.least_gap.min(near.gap);
                if near.gap < problem.padding(a) + problem.padding(b) - TOUCH {
                    let worst = found.pairs.entry([a, b]).or_insert(near);
                    if near.gap < worst.gap {
                        *worst = near;
                    }
                }
            }
        }
    }
    found
}

/// In a window, the average robot moves about twice its width.
fn windows(problem: &Problem, tracks: &[Track]) -> impl Iterator<Item = [f64; 2]> {
    let end = tracks.iter().map(|track| track.end().0).fold(0.0, f64::max);
    let widths: f64 = problem.robots().iter().map(|robot| 2.0 * robot.shape.half_size().x).sum();
    let lengths: f64 = tracks.iter().map(Track::length).sum();
    let count = (lengths / (2.0 * widths)).ceil().clamp(1.0, MOST_WINDOWS);
    (0..count as u32).map(move |at| [at, at + 1].map(|cut| end * (f64::from(cut) / count)))
}

fn longest_axis(extents: &[Extent]) -> usize {
    let corners = || extents.iter().map(|extent| extent.low);
    let outermost = |pick: fn(f64, f64) -> f64| corners().reduce(|a, b| a.zip(b, pick));
    let size = outermost(f64::max).unwrap_or_default() - outermost(f64::min).unwrap_or_default();
    (0..3).max_by(|&a, &b| size.0[a].total_cmp(&size.0[b])).unwrap_or(0)
}

/// The box that holds a padded body throughout a window.
struct Extent {
    robot: usize,
    low: Vector,
    high: Vector,
}

impl Extent {
    fn new(problem: &Problem, robot: usize, track: &Track, [from, to]: [f64; 2]) -> Self {
        let (first, last) = (track.after(from), track.after(to));
        let mut low = track.before(first, from);
        let mut high = low;
        for place in track.0[first..last].iter().map(|it| it.1).chain([track.before(last, to)]) {
            (low, high) = (low.zip(place, f64::min), high.zip(place, f64::max));
        }
        let half = problem.robots()[robot].shape.half_size();
        let reach = Vector::above(half, half.x) + Vector([problem.padding(robot); 3]);
        Self { robot, low: low - reach, high: high + reach }
    }

    fn is_beyond(&self, other: &Self, range: f64) -> bool {
        let [x, y, z] = (other.low - self.high).zip(self.low - other.high, f64::max).0;
        x > range || y > range || z > range
    }
}
