//! For starts or goals that are closer than theorem 2 allows: spread out, cross over, close up.
//!
//! Scaling a formation up only widens its gaps, and does not change the best assignment. By
//! equation 12, robots come no nearer than 1/√2 of their spacing, so in open space a scale of √2
//! is enough for robots of one size.

use std::f64::consts::SQRT_2;

use super::{Target, clean, synchronized};
use crate::joint::{Control, PlanError, Problem, Proposal, Vector};

/// The last ones are for robots of mixed sizes.
const SCALES: [f64; 7] = [1.05, 1.1, 1.2, 1.3, SQRT_2, 2.0, 4.0];

/// The plan with the least of the scales that has no contact.
pub(super) fn propose(
    problem: &Problem,
    targets: &[Target],
    control: &Control,
) -> Result<Option<Proposal>, PlanError> {
    let ends: Vec<Vector> = targets.iter().map(|target| target.place).collect();
    for scale in SCALES {
        control.report("spreading the formation", None);
        control.check_stop()?;
        let formations = [scaled(&problem.starts(), scale), scaled(&ends, scale), ends.clone()];
        if formations.iter().flatten().all(|place| place.is_in_range())
            && let Some(tracks) = clean(problem, synchronized(problem, &formations))
        {
            let note = format!(
                "Straight lines would cause contact, so the fleet spreads out by a factor of \
                 {scale:.2}, crosses over and closes up."
            );
            return Ok(Some(Proposal { tracks, notes: vec![note] }));
        }
    }
    Ok(None)
}

/// Scaled about the middle of its lowest level, so that no robot is sent towards the ground.
fn scaled(places: &[Vector], scale: f64) -> Vec<Vector> {
    let sum = places.iter().fold(Vector::default(), |sum, &place| sum + place);
    let lowest = places.iter().map(|place| place.height()).fold(f64::INFINITY, f64::min);
    let centre = Vector::above(sum.floor() * (1.0 / places.len() as f64), lowest);
    places.iter().map(|&place| centre.towards(place, scale)).collect()
}
