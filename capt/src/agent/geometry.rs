//! Distances between straight moves in space.

use baton_model::swarm::Vector;

pub(super) type Segment = [Vector; 2];

pub(super) fn nearest_on([from, to]: Segment, point: Vector) -> Vector {
    let along = to - from;
    let square = along.dot(along);
    if square == 0.0 {
        return from;
    }
    from + along * ((point - from).dot(along) / square).clamp(0.0, 1.0)
}

/// The least distance between a point of one segment and a point of the other.
pub(super) fn apart(one: Segment, other: Segment) -> f64 {
    let gap = |segment, point: Vector| point.distance(nearest_on(segment, point));
    let (first, second, offset) = (one[1] - one[0], other[1] - other[0], other[0] - one[0]);
    // Unless it is at an end, the least distance is where the two lines are nearest.
    let across = match second.dot(second) {
        0.0 => first,
        square => first - second * (first.dot(second) / square),
    };
    let share = offset.dot(across) / across.dot(across);
    let inner = one[0] + first * if (0.0..=1.0).contains(&share) { share } else { 0.0 };
    let gaps = [gap(other, one[0]), gap(other, one[1]), gap(one, other[0]), gap(one, other[1])];
    gaps.into_iter().fold(gap(other, inner), f64::min)
}

/// The least distance from a segment to the line through `points`.
pub(super) fn apart_from_line(segment: Segment, points: &[Vector]) -> f64 {
    let pieces = points.iter().enumerate().map(|(at, &to)| [points[at.saturating_sub(1)], to]);
    pieces.map(|piece| apart(segment, piece)).fold(f64::INFINITY, f64::min)
}

/// Close bounds on where a condition stops holding, between 0 and `most`.
pub(super) fn bisect(most: f64, holds: impl Fn(f64) -> bool) -> [f64; 2] {
    (0..28).fold([0.0, most], |[low, high], _| {
        let middle = (low + high) / 2.0;
        if holds(middle) { [middle, high] } else { [low, middle] }
    })
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn the_distance_between_segments_agrees_with_sampling() {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        for _ in 0..3000 {
            // A coarse grid makes parallel, crossing and empty segments common.
            let mut point = || Vector([(); 3].map(|()| f64::from(random.random_range(0..3))));
            let (one, other) = ([point(), point()], [point(), point()]);
            let at = |[from, to]: Segment, step| from + (to - from) * (f64::from(step) / 30.0);
            let pairs = (0..=30).flat_map(|a| (0..=30).map(move |b| (a, b)));
            let sampled = pairs.map(|(a, b)| at(one, a).distance(at(other, b))).fold(9.0, f64::min);
            let exact = apart(one, other);
            assert!(exact <= sampled + 1e-12 && sampled < exact + 0.12, "{one:?} {other:?}");
        }
    }
}
