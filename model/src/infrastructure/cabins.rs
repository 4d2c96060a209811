//! Lift cabins as dead ends of the roadmap.
//!
//! To all other ways a cabin is a wall. One straight edge leads into it, from a *landing* just clear
//! of that wall to its centre.

use std::cmp::Ordering;

use super::floor::Floor;
use crate::{
    Lane, Point, Roadmap, Scenario,
    walls::{Ring, Walls},
};

/// The corners in one quadrant of a polygon with 16 sides, round a disc of radius 1.
const QUADRANT: [[f64; 2]; 4] = [[1.0, 0.199], [0.848, 0.567], [0.567, 0.848], [0.199, 1.0]];
/// No corner of that polygon is further out than this.
const CORNER_RADIUS: f64 = 1.021;
/// The metres that a landing has to spare.
const SPARE: f64 = 0.01;
/// Eight times as many directions are tried for a landing.
const STEPS: i32 = 32;
/// Metres beyond a landing at which the floor is tested for being open.
const LOOK_AHEAD: [f64; 4] = [0.25, 0.5, 1.0, 2.0];

/// A cabin on one level.
#[derive(Debug, Clone)]
pub(super) struct Shaft {
    /// The index of its lift, and of its level.
    pub lift: usize,
    pub level: usize,
    pub centre: Point,
    pub radius: f64,
    /// The stop at its centre. The next stop is its landing.
    pub stop: usize,
}

impl Shaft {
    pub fn landing(&self) -> usize {
        self.stop + 1
    }

    pub fn is_within(&self, from: Point, to: Point, range: f64) -> bool {
        self.centre.nearest_on(from, to).distance(self.centre) < self.radius + range
    }

    fn outline(&self) -> Vec<Point> {
        let turned = |quarters| {
            QUADRANT.map(|corner| (0..quarters).fold(corner, |[x, y], _| [-y, x])).map(Point::from)
        };
        (0..4).flat_map(turned).map(|corner| self.centre + corner * self.radius).collect()
    }
}

/// The scenario's cabins, whose stops are numbered from `first_stop`.
pub(super) fn shafts(scenario: &Scenario, first_stop: usize) -> Vec<Shaft> {
    let lifts = scenario.lifts().iter().enumerate();
    let cabins = lifts.flat_map(|(index, lift)| lift.cabins.iter().map(move |it| (index, it)));
    let shaft = |(number, (lift, cabin)): (usize, (usize, &crate::Cabin))| Shaft {
        lift,
        level: cabin.level,
        centre: cabin.position,
        radius: scenario.lifts()[lift].radius,
        stop: first_stop + 2 * number,
    };
    cabins.enumerate().map(shaft).collect()
}

pub(super) fn walled(walls: Walls, shafts: &[Shaft]) -> Walls {
    let outlines = shafts.iter().enumerate();
    outlines.fold(walls, |walls, (index, it)| walls.with_ring(Ring::Cabin(index), &it.outline()))
}

impl Floor {
    /// How far a segment stays from all walls but one cabin's, up to `most`.
    fn room_beside(&self, shaft: usize, from: Point, to: Point, most: f64) -> f64 {
        let walls = self.walls.near(from, to, most).filter(|it| it.ring != Ring::Cabin(shaft));
        walls.map(|wall| wall.approach(from, to).distance).fold(most, f64::min)
    }

    /// Whether a robot that may enter a cabin fits in it, and can drive the segment.
    pub fn is_drivable_into(&self, shaft: usize, from: Point, to: Point) -> bool {
        self.reach <= self.shafts[shaft].radius
            && self.room_beside(shaft, from, to, self.wall_distance) >= self.wall_distance
    }

    /// The cabin whose wall a robot here is inside, or too near to.
    pub fn shaft_at(&self, place: Point) -> Option<usize> {
        let is_at = |shaft: &Shaft| {
            let landing = self.stops[shaft.landing()];
            place.distance(shaft.centre) < landing.distance(shaft.centre) - SPARE / 2.0
        };
        let near = (0..self.shafts.len()).filter(|&it| is_at(&self.shafts[it]));
        near.min_by_key(|&it| self.shafts[it].centre.distance(place).to_bits())
    }

    /// Leaves each cabin's centre with the one edge to its landing, if a robot fits there.
    pub fn join_cabins(&self, roadmap: &mut Roadmap) {
        for (index, shaft) in self.shafts.iter().enumerate() {
            let (centre, landing) = (shaft.stop, shaft.landing());
            Vec::from_iter(roadmap.neighbours(centre))
                .iter()
                .for_each(|&it| roadmap.part(centre, it));
            if self.is_drivable_into(index, shaft.centre, self.stops[landing]) {
                let limit = roadmap.edges(landing).map(|it| it.max_speed).reduce(f64::max);
                roadmap.join_within(centre, landing, limit.unwrap_or(f64::INFINITY));
            }
        }
    }

    /// Where robots enter a cabin from: on a lane if one leads there, or else where the floor is
    /// most open.
    pub fn landing_of(&self, shaft: usize, lanes: &[Lane]) -> Point {
        let Shaft { centre, radius, .. } = self.shafts[shaft];
        let distance = CORNER_RADIUS * radius + self.wall_distance + SPARE;
        let room = |to: Point| self.room_beside(shaft, centre, to, self.wall_distance);
        let on_rim = |at: Point| centre.towards(at, distance / centre.distance(at));
        let legs = || lanes.iter().flat_map(|lane| lane.points.array_windows::<2>());
        let mut feet = Vec::from_iter(legs().map(|&[from, to]| centre.nearest_on(from, to)));
        feet.retain(|foot| foot.distance(centre) > distance);
        feet.sort_by_key(|foot| foot.distance(centre).to_bits());
        let mut crossings =
            Vec::from_iter(legs().flat_map(|&leg| crossings(leg, centre, distance)));
        crossings.sort_by_key(|(miss, _)| miss.to_bits());
        let in_sight = feet.into_iter().filter(|&foot| room(foot) >= self.wall_distance);
        let by_lane = crossings.into_iter().map(|it| it.1).chain(in_sight.take(1).map(on_rim));
        let around = directions().map(|direction| on_rim(centre + direction));
        let openness = |landing: Point| {
            let ahead = LOOK_AHEAD.map(|more| centre.towards(landing, 1.0 + more / distance));
            let open = ahead.iter().filter(|&&to| room(to) >= self.wall_distance).count();
            [room(landing), open as f64, self.room_beside(shaft, landing, landing, 2.0 * distance)]
        };
        let mut by_lane = by_lane.map(|at| (room(at), at)).collect::<Vec<_>>();
        // The first of the widest, so that a smaller robot gets in where the largest does not.
        by_lane.sort_by(|a, b| b.0.total_cmp(&a.0));
        let open = around.map(|at| (openness(at), at));
        let open = open.max_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(Ordering::Equal));
        match (by_lane.first(), open) {
            (Some(&(room, at)), Some(([most, ..], _))) if room >= most - SPARE => at,
            (_, open) => open.map_or(centre, |it| it.1),
        }
    }
}

/// Where a leg crosses a circle, each with the distance by which the leg misses the centre.
fn crossings([from, to]: [Point; 2], centre: Point, radius: f64) -> Vec<(f64, Point)> {
    let (length, miss) = (from.distance(to), centre.nearest_on(from, to).distance(centre));
    let along = (centre - from).dot(to - from) / length;
    let across = (centre - from).cross(to - from) / length;
    let half = (radius * radius - across * across).sqrt();
    let shares = [along - half, along + half].map(|it| it / length).into_iter();
    shares.filter(|it| (0.0..=1.0).contains(it)).map(|it| (miss, from.towards(to, it))).collect()
}

/// Points round a square. Sines would differ between platforms, and so would the roadmap.
fn directions() -> impl Iterator<Item = Point> {
    let side = (-STEPS..STEPS).map(|step| f64::from(step) / f64::from(STEPS));
    side.flat_map(|it| [[1.0, it], [-it, 1.0], [-1.0, -it], [it, -1.0]]).map(Point::from)
}
