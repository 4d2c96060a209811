//! The course of an openTCS path, from how the model editor draws it.

use super::element::Element;
use crate::{
    Point,
    scenario::{import::layout::rounded, places::Checked},
};

/// How far the middle of a piece may be from the curve, in metres.
const TOLERANCE: f64 = 0.02;
const MOST_PIECES: f64 = 64.0;

/// The corners between a path's two ends; none if it is drawn in a way that says nothing of its
/// course. `scale` is the metres to a pixel of the drawing, whose y points down.
pub(super) fn corners(
    path: Element,
    [from, to]: [Point; 2],
    scale: Point,
) -> Checked<Option<Vec<Point>>> {
    let Some(layout) = path.first("pathLayout") else { return Ok(Some(Vec::new())) };
    let controls = layout.all("controlPoint").map(|control| {
        let at = control.point(["x", "y"])?.ok_or_else(|| control.error("needs an x and a y"))?;
        Ok(Point::new(at.x * scale.x, -at.y * scale.y))
    });
    let controls = controls.collect::<Checked<Vec<_>>>()?;
    let corners = match (&layout.text("connectionType").to_uppercase()[..], &controls[..]) {
        ("" | "DIRECT", _) => Vec::new(),
        ("POLYPATH", _) => controls,
        ("BEZIER", &[only]) => {
            cubic([from, from.towards(only, 2.0 / 3.0), to.towards(only, 2.0 / 3.0), to])
        }
        ("BEZIER", &[first, second]) => cubic([from, first, second, to]),
        ("BEZIER_3", &[first, second, middle, third, fourth]) => {
            [cubic([from, first, second, middle]), vec![middle], cubic([middle, third, fourth, to])]
                .concat()
        }
        _ => return Ok(None),
    };
    Ok(Some(corners.into_iter().map(rounded).collect()))
}

/// The inner corners of a Bézier curve (de Casteljau's algorithm), in as many pieces as Wang's
/// formula asks for.
fn cubic(controls: [Point; 4]) -> Vec<Point> {
    let bends = controls.array_windows().map(|&[a, b, c]| (a + c - b * 2.0).length());
    let pieces = (0.75 * bends.fold(0.0, f64::max) / TOLERANCE).sqrt().ceil().min(MOST_PIECES);
    let at = |share: f64| {
        let [a, b, c] = [0, 1, 2].map(|it| controls[it].towards(controls[it + 1], share));
        a.towards(b, share).towards(b.towards(c, share), share)
    };
    (1..pieces as u32).map(|piece| at(f64::from(piece) / pieces)).collect()
}
