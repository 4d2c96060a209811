//! What a change of the site does to the floor that robots have been given.

use super::{Infrastructure, rejoin::edges_through};
use crate::{Path, Point, RobotId, walls::Ring};

/// Gaps that differ by less than so many metres are the same.
const ROUNDING: f64 = 1e-6;
/// A robot stops so many metres before it would touch a new wall.
const SHORT_OF: f64 = 0.001;
/// Metres between the places at which a path is held against the lanes and the speed limits.
const SAMPLED_EVERY: f64 = 0.25;

impl Infrastructure {
    /// Whether a body of this reach is too near a wall on a straight way, and nearer than it was on
    /// the site `before`.
    pub fn has_new_wall(&self, before: &Self, reach: f64, from: Point, to: Point) -> bool {
        let room = reach + self.clearance;
        // A way through a cabin's own outline would hide every real wall on it.
        let is_real = |ring: &Ring| !matches!(ring, Ring::Cabin(_));
        let gap = |site: &Self| match site.floor.walls.excluding(from).filter(is_real) {
            Some(_) => -1.0,
            None => {
                let walls = site.floor.walls.near(from, to, room).filter(|it| is_real(&it.ring));
                walls.map(|wall| wall.approach(from, to).distance).fold(room, f64::min)
            }
        };
        gap(self) < gap(before) - ROUNDING
    }

    /// How far a path can be driven from `driven` on, if a [new wall](Self::has_new_wall) ends it.
    pub fn clear_to(&self, before: &Self, reach: f64, path: &Path, driven: f64) -> Option<f64> {
        let mut pieces = path.pieces(driven, path.length());
        let [near, far] =
            pieces.find(|[near, far]| self.has_new_wall(before, reach, near.1, far.1))?;
        let [mut clear, mut walled] = [near.0, far.0];
        while walled - clear > SHORT_OF {
            let middle = f64::midpoint(clear, walled);
            let is_walled = self.has_new_wall(before, reach, near.1, path.position_at(middle));
            *if is_walled { &mut walled } else { &mut clear } = middle;
        }
        Some((clear - SHORT_OF).max(0.0))
    }

    /// Whether a path, from `driven` on, goes against a lane or a speed limit that the site `before`
    /// did not have.
    pub fn has_new_rule(&self, before: &Self, robot: &RobotId, path: &Path, driven: f64) -> bool {
        if (&self.lanes, &self.zones) == (&before.lanes, &before.zones) {
            return false;
        }
        path.pieces(driven, path.length()).any(|[near, far]| {
            let (along, length) = (far.1 - near.1, far.0 - near.0);
            let speed = length / (path.time_at(far.0) - path.time_at(near.0));
            let count = (length / SAMPLED_EVERY).ceil();
            (0..count as usize).any(|index| {
                let place = near.1.towards(far.1, (index as f64 + 0.5) / count);
                let [old, new] = [before, self].map(|site| site.speed_limit(robot, place, along));
                // Without lanes, a site has no reason to keep a path that joins them.
                let old = if before.lanes.is_empty() { f64::INFINITY } else { old };
                new < speed.min(old) - ROUNDING
            })
        })
    }

    /// How fast a robot may drive in a direction at a place; 0 if no lane leads that way.
    fn speed_limit(&self, robot: &RobotId, place: Point, along: Point) -> f64 {
        if self.lanes.is_empty() {
            return self.free_way_for(robot, place, place).unwrap_or(f64::INFINITY);
        }
        let roadmap = self.ways_of(robot).roadmap;
        let vertices = roadmap.vertices();
        let onward = edges_through(roadmap, place)
            .filter(|(from, edge)| (vertices[edge.to] - vertices[*from]).dot(along) > 0.0);
        onward.map(|(_, edge)| edge.max_speed).fold(0.0, f64::max)
    }
}
