//! Slow zones as speed limits on the edges of a roadmap.

use super::floor::Floor;
use crate::{Point, Roadmap, Zone, walls::Walls};

/// An edge is cut into this many pieces at most.
const MOST_PIECES: f64 = 1000.0;

/// The outline and the limit of each slow zone.
#[derive(Debug)]
pub(super) struct SlowZones {
    zones: Vec<(Walls, f64)>,
    reach: f64,
}

impl SlowZones {
    pub fn new(zones: &[Zone], reach: f64) -> Self {
        let slow = zones.iter().filter_map(|zone| {
            Some((Walls::new(None, std::slice::from_ref(&zone.polygon)), zone.max_speed?))
        });
        Self { zones: slow.collect(), reach }
    }

    /// The lowest limit of any zone that a robot touches on the segment, or infinity.
    pub fn limit(&self, from: Point, to: Point) -> f64 {
        let touched = self.zones.iter().filter(|(outline, _)| {
            outline.approach(from, to, self.reach).is_some() || outline.excluding(from).is_some()
        });
        touched.map(|zone| zone.1).fold(f64::INFINITY, f64::min)
    }

    pub fn apply(&self, roadmap: &mut Roadmap) {
        if !self.zones.is_empty() {
            roadmap.slow_down(|from, to| self.limit(from, to));
        }
    }

    /// Cuts up the two-way edges that touch a zone, so that a long one is slow only near it.
    pub fn divide(&self, roadmap: &mut Roadmap, floor: &Floor) {
        for (from, to) in roadmap.lines().collect::<Vec<_>>() {
            let (here, there) = (roadmap.vertices()[from], roadmap.vertices()[to]);
            let pieces = (here.distance(there) / (2.0 * floor.stop_distance)).ceil();
            if pieces > 1.0 && self.limit(here, there).is_finite() {
                roadmap.divide(from, to, pieces.min(MOST_PIECES));
            }
        }
    }
}
