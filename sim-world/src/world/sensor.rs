//! What a simulated robot sees of things that lie in its way.

use baton_model::{Blockage, Path};

/// It stops so many metres before it would touch one.
const GAP: f64 = 0.1;

/// The first blockage that a body of this reach would run into, and where it stops for that.
pub(super) fn first_in_the_way<'a>(
    blockages: impl Iterator<Item = &'a Blockage>,
    path: &Path,
    [progress, permit]: [f64; 2],
    reach: f64,
) -> Option<(f64, Blockage)> {
    let touch = |blockage: &Blockage| {
        path.pieces(progress, permit + 2.0 * GAP).find_map(|[(near, from), (far, to)]| {
            let (direction, offset) =
                ((to - from) * (1.0 / (far - near)), blockage.position - from);
            let abreast = offset.dot(direction);
            let half = ((reach + blockage.radius).powi(2) - offset.cross(direction).powi(2)).sqrt();
            (abreast > 0.0 && abreast - half < far - near).then_some(near + abreast - half)
        })
    };
    let stops = blockages.filter_map(|it| Some(((touch(it)? - GAP).max(progress), *it)));
    stops.min_by(|a, b| a.0.total_cmp(&b.0))
}
