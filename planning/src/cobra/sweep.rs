//! Exact geometry of two points that each move along a segment.

use baton_model::Point;

/// A closed range of numbers.
pub(crate) type Span = (f64, f64);

/// The lesser and the greater. It is quicker than `min` and `max`, which allow for what is no number.
#[inline]
pub(crate) fn ordered(one: f64, other: f64) -> Span {
    if one < other { (one, other) } else { (other, one) }
}

/// The shares `s` from 0 to 1 for which `offset + s * along` is shorter than `reach`.
#[inline]
pub(crate) fn within(offset: Point, along: Point, reach: f64) -> Option<Span> {
    let square = along.dot(along);
    if square == 0.0 {
        return (offset.dot(offset) < reach * reach).then_some((0.0, 1.0));
    }
    // The cross product keeps its precision at a graze, where b² - 4ac does not.
    let side = offset.cross(along);
    let depth = reach * reach * square - side * side;
    if depth <= 0.0 {
        return None;
    }
    let (middle, half) = (-offset.dot(along) / square, depth.sqrt() / square);
    (middle - half < 1.0 && middle + half > 0.0)
        .then(|| (ordered(middle - half, 0.0).1, ordered(middle + half, 1.0).0))
}

/// The pairs of shares (u, w), one along each of two segments, whose points are within reach.
///
/// They form an ellipse cut by the unit square, which is convex.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Overlap {
    offset: Point,
    first: Point,
    second: Point,
    reach: f64,
}

impl Overlap {
    pub fn new(first: (Point, Point), second: (Point, Point), reach: f64) -> Self {
        let offset = first.0 - second.0;
        Self { offset, first: first.1 - first.0, second: second.1 - second.0, reach }
    }

    /// The least and greatest `a * u + b * w` over the overlap, if there is any.
    pub fn span(&self, a: f64, b: f64) -> Option<Span> {
        let Self { offset, first, second, reach } = *self;
        let (mut least, mut most) = (f64::INFINITY, f64::NEG_INFINITY);
        let mut consider = |u: f64, w: f64| {
            (least, most) = (ordered(least, a * u + b * w).0, ordered(most, a * u + b * w).1);
        };
        // An extreme is on a side of the square, or where a level line touches the ellipse.
        for side in [0.0, 1.0] {
            if let Some((from, to)) = within(offset - second * side, first, reach) {
                consider(from, side);
                consider(to, side);
            }
            if let Some((from, to)) = within(offset + first * side, second * -1.0, reach) {
                consider(side, from);
                consider(side, to);
            }
        }
        let turn = first.cross(second);
        let level = second * a + first * b;
        if turn * turn > 1e-24 * first.dot(first) * second.dot(second) && level.dot(level) > 0.0 {
            let rim = Point::new(-level.y, level.x) * (reach / level.length());
            for gap in [rim - offset, rim * -1.0 - offset] {
                let (u, w) = (gap.cross(second) / turn, gap.cross(first) / turn);
                if (0.0..=1.0).contains(&u) && (0.0..=1.0).contains(&w) {
                    consider(u, w);
                }
            }
        }
        (least <= most).then_some((least, most))
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn spans_match_dense_sampling() {
        const STEPS: u32 = 200;
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let mut overlaps = 0;
        for _ in 0..600 {
            // Whole coordinates make parallel, shared and zero-length segments common.
            let mut point = || {
                let mut coordinate = || f64::from(random.random_range(0..5));
                Point::new(coordinate(), coordinate())
            };
            let (first, second) = ((point(), point()), (point(), point()));
            let (a, b) = (random.random_range(-1.0..1.0), random.random_range(-1.0..1.0));
            let sampled = |reach: f64| {
                let shares = || (0..=STEPS).map(|step| f64::from(step) / f64::from(STEPS));
                let pairs = shares().flat_map(|u| shares().map(move |w| (u, w)));
                let near = pairs.filter(|&(u, w)| {
                    first.0.towards(first.1, u).distance(second.0.towards(second.1, w)) < reach
                });
                let values = near.map(|(u, w)| (a * u + b * w, a * u + b * w));
                values.reduce(|span, value| (span.0.min(value.0), span.1.max(value.1)))
            };
            let exact = Overlap::new(first, second, 0.77).span(a, b);
            if let Some(inner) = sampled(0.77) {
                let exact = exact.expect("samples overlap");
                assert!(exact.0 <= inner.0 + 1e-9 && exact.1 >= inner.1 - 1e-9);
                overlaps += 1;
            }
            if let Some(exact) = exact {
                let outer = sampled(0.8).expect("wider samples overlap");
                assert!(exact.0 >= outer.0 - 0.01 && exact.1 <= outer.1 + 0.01);
            }
        }
        assert!(overlaps > 100);
    }
}
