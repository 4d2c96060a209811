//! An edge's trajectory, a NURBS curve, as straight pieces.

use super::document::Trajectory;
use crate::Point;

/// How far the middle of a piece may be from the curve.
const TOLERANCE: f64 = 0.01;
/// How far a curve's end may be from its node.
const END_TOLERANCE: f64 = 0.05;
const HIGHEST_DEGREE: f64 = 10.0;
/// How often the stretch between two knots is halved, at most.
const DEEPEST: u32 = 7;

struct Curve {
    degree: usize,
    knots: Vec<f64>,
    /// Each control point times its weight, and that weight.
    controls: Vec<(Point, f64)>,
}

/// The corners between the edge's two nodes. The error continues "its trajectory".
pub(super) fn corners(trajectory: &Trajectory, ends: [Point; 2]) -> Result<Vec<Point>, String> {
    let curve = Curve::new(trajectory)?;
    let mut points = Vec::new();
    for span in curve.degree..curve.controls.len() {
        let (from, to) = (curve.knots[span], curve.knots[span + 1]);
        if from < to {
            points.extend(points.is_empty().then(|| curve.at(span, from)));
            curve.divide(span, [from, to], 0, &mut points);
        }
    }
    let [first, corners @ .., last] = &points[..] else { return Err("has no length".to_owned()) };
    if first.distance(ends[0]) <= END_TOLERANCE && last.distance(ends[1]) <= END_TOLERANCE {
        let in_millimetres = |value: f64| (value * 1000.0).round() / 1000.0 + 0.0;
        return Ok(corners.iter().map(|at| [at.x, at.y].map(in_millimetres).into()).collect());
    }
    Err(format!(
        "runs from {first} to {last}, but its nodes are at {} and {}; a trajectory that does not \
         join its nodes is not supported",
        ends[0], ends[1]
    ))
}

impl Curve {
    fn new(trajectory: &Trajectory) -> Result<Self, String> {
        let degree = trajectory.degree.as_ref().map_or(1.0, |degree| degree.0);
        if !(1.0..=HIGHEST_DEGREE).contains(&degree) || degree.fract() != 0.0 {
            return Err(format!("has degree {degree}, but must have 1 to {HIGHEST_DEGREE}"));
        }
        let controls = trajectory.control_points.iter().map(|control| {
            let weight = control.weight.as_ref().map_or(1.0, |weight| weight.0);
            let is_sound = (1e-9..=1e9).contains(&weight) && control.point().is_in_range();
            is_sound.then(|| (control.point() * weight, weight))
        });
        let controls: Vec<_> =
            controls.collect::<Option<_>>().ok_or("has a control point or weight out of range")?;
        let knots: Vec<f64> = trajectory.knot_vector.iter().map(|knot| knot.0).collect();
        let (degree, needed) = (degree as usize, controls.len() + degree as usize + 1);
        if knots.len() != needed || !knots.is_sorted() {
            return Err(format!("needs {needed} knots in rising order"));
        }
        Ok(Self { degree, knots, controls })
    }

    /// De Boor's algorithm, for a parameter between the knots `span` and `span + 1`.
    fn at(&self, span: usize, parameter: f64) -> Point {
        let first = span - self.degree;
        let mut points = self.controls[first..=span].to_vec();
        for level in 1..=self.degree {
            for index in (level..=self.degree).rev() {
                let (low, high) = (self.knots[first + index], self.knots[span + 1 + index - level]);
                let share = (parameter - low) / (high - low);
                let (before, own) = (points[index - 1], points[index]);
                points[index] =
                    (before.0.towards(own.0, share), before.1 + (own.1 - before.1) * share);
            }
        }
        let (point, weight) = points[self.degree];
        point * (1.0 / weight)
    }

    /// Adds the corners after the first of a stretch.
    fn divide(&self, span: usize, [from, to]: [f64; 2], depth: u32, points: &mut Vec<Point>) {
        let (start, end) = (self.at(span, from), self.at(span, to));
        let strays = |share: f64| {
            let at = self.at(span, from + (to - from) * share);
            at.distance(at.nearest_on(start, end)) > TOLERANCE
        };
        if depth < DEEPEST && [0.25, 0.5, 0.75].into_iter().any(strays) {
            let middle = from.midpoint(to);
            self.divide(span, [from, middle], depth + 1, points);
            self.divide(span, [middle, to], depth + 1, points);
        } else {
            points.push(end);
        }
    }
}
