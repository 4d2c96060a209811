//! Where on the floor a waiting robot is out of the way.
//!
//! Lengths are in widths: the least distance between the centres of two of the robots.

use fnv::{FnvHashMap, FnvHashSet};

use super::{
    RestKind,
    fleet::{Crowd, Fleet, Standing},
    kind,
};
use crate::{
    Point,
    walls::{Wall, Walls},
};

/// Floor between walls that are closer than this many widths is a passage. That is room for a
/// robot at work on each side, and two streams of traffic that can still overtake.
const PASSAGE: f64 = 8.0;
/// Traffic fans out over this many widths before a passage.
const MOUTH: f64 = 4.0;
/// Spots keep this many widths from the middle of a station's way in and out.
const APPROACH: f64 = 2.0;
/// The least and the greatest distance of a spot from its station: in metres, or in widths if that
/// is more.
const NEAREST: (f64, f64) = (1.5, 2.0);
const FURTHEST: (f64, f64) = (4.0, 5.0);
/// A line this near to a wall, in metres, meets it.
const TOUCH: f64 = 1e-6;

pub(super) struct Spots<'a> {
    fleet: &'a Fleet<'a>,
    /// Robots on all stops, and on the stations alone.
    stops: Crowd,
    pub stations: Crowd,
    /// For each station, the unit vector along which robots leave it.
    ways_out: Vec<Point>,
    is_passage: FnvHashMap<(usize, u64), bool>,
}

impl<'a> Spots<'a> {
    pub fn new(fleet: &'a Fleet<'a>) -> Self {
        let stops = || 0..fleet.site.floor.stops.len();
        let stations = fleet.crowd(stops().filter(|&it| kind(fleet.site, it) == RestKind::Station));
        let stops = fleet.crowd(stops());
        let sum = stops.members.iter().fold(Point::default(), |sum, stop| sum + stop.at);
        let middle = sum * (1.0 / stops.members.len().max(1) as f64);
        // Away from a wall that it stands at, or else towards the rest of the site.
        let ways_out = stations.members.iter().map(|station| {
            let (at, range) = (station.at, APPROACH * width(fleet, station));
            let wall = fleet.site.floor.walls.approach(at, at, range);
            unit(wall.map_or(middle - at, |wall| at - wall.on_obstacle))
        });
        let ways_out = ways_out.collect();
        Self { fleet, stops, stations, ways_out, is_passage: FnvHashMap::default() }
    }

    /// The vertices at the right distance from a station, nearest first.
    pub fn around(&mut self, station: Standing) -> Vec<usize> {
        let (fleet, width) = (self.fleet, width(self.fleet, &station));
        let [nearest, furthest] = [NEAREST, FURTHEST].map(|limit| length(limit, width));
        // Stations along an aisle share its traffic, and a queue for them would block its mouth.
        let has_neighbours = self.stations.blocking(station.at, station.at, furthest).count() > 1;
        if fleet.site.lanes.is_empty() && has_neighbours && self.is_passage(station.vertex, width) {
            return Vec::new();
        }
        let Some(territory) = fleet.territories.iter().find(|it| it.contains(station.vertex))
        else {
            return Vec::new();
        };
        let distance = |vertex: usize| fleet.vertices[vertex].distance(station.at);
        let (mut open, mut found) = (vec![station.vertex], Vec::new());
        let mut seen = FnvHashSet::from_iter([station.vertex]);
        while let Some(vertex) = open.pop() {
            found.extend((distance(vertex) >= nearest).then_some(vertex));
            let neighbours = territory.ways.roadmap.neighbours(vertex);
            open.extend(neighbours.filter(|&it| distance(it) <= furthest && seen.insert(it)));
        }
        found.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)).then(a.cmp(&b)));
        found
    }

    /// Whether a robot here overlaps no stop but the one that it may be on.
    pub fn is_off_stops(&self, spot: Standing) -> bool {
        self.fleet.beside(&self.stops, spot, 0.0).all(|stop| stop.vertex == spot.vertex)
    }

    /// Whether a robot here hinders nobody, with others on the `places`.
    pub fn is_roomy(&mut self, spot: Standing, places: &Crowd) -> bool {
        let (fleet, width) = (self.fleet, width(self.fleet, &spot));
        if !fleet.site.lanes.is_empty() {
            let roadmap = fleet.site.roadmap();
            let is_end = roadmap.edges(spot.vertex).len() == 1
                && roadmap
                    .neighbours(spot.vertex)
                    .all(|it| roadmap.number(it, spot.vertex).is_some());
            return is_end && self.is_off_stops(spot);
        }
        [places, &self.stops].iter().all(|crowd| fleet.beside(crowd, spot, width).next().is_none())
            && !self.is_before_a_station(spot.at, width)
            && !self.is_passage(spot.vertex, width)
            && !self.is_before_a_passage(spot.at, width)
    }

    fn is_before_a_passage(&mut self, at: Point, width: f64) -> bool {
        let (fleet, walls, range) = (self.fleet, &self.fleet.site.floor.walls, MOUTH * width);
        let is_in_sight = |place: Point| walls.approach(at, place, TOUCH).is_none();
        // A door in a thin wall may have no vertex in it.
        let ends = walls.near(at, at, range).filter(|wall| wall.to.distance(at) < range);
        let mut doors = ends.filter_map(|wall| door_beyond(walls, wall, width));
        doors.any(is_in_sight)
            || fleet
                .vertices_within(at, range)
                .any(|vertex| self.is_passage(vertex, width) && is_in_sight(fleet.vertices[vertex]))
    }

    fn is_before_a_station(&self, at: Point, width: f64) -> bool {
        let [nearest, furthest] = [NEAREST, FURTHEST].map(|limit| length(limit, width));
        self.stations.blocking(at, at, furthest).any(|index| {
            let station = self.stations.members[index].at;
            let on_way = at.nearest_on(station, station + self.ways_out[index] * furthest);
            at.distance(station) < nearest || at.distance(on_way) < APPROACH * width
        })
    }

    /// Whether another wall is close across from the one that is nearest to a vertex.
    fn is_passage(&mut self, vertex: usize, width: f64) -> bool {
        let (walls, at) = (&self.fleet.site.floor.walls, self.fleet.vertices[vertex]);
        *self.is_passage.entry((vertex, width.to_bits())).or_insert_with(|| {
            walls.approach(at, at, PASSAGE * width / 2.0).is_some_and(|wall| {
                let across = wall.on_obstacle + unit(at - wall.on_obstacle) * (PASSAGE * width);
                walls.near(at, across, 0.0).any(|other| other.approach(at, across).distance < TOUCH)
            })
        })
    }
}

/// A point in the opening, if the wall ends and another stands in line with it a little further on.
fn door_beyond(walls: &Walls, wall: &Wall, width: f64) -> Option<Point> {
    let beyond = |widths: f64| wall.to + unit(wall.to - wall.from) * (widths * width);
    let (inside, leeway) = (beyond(0.5), width / 4.0);
    let is_door = walls.approach(inside, inside, leeway).is_none()
        && walls.approach(inside, beyond(PASSAGE), leeway).is_some()
        && walls.excluding(inside).is_none();
    is_door.then_some(inside)
}

fn width(fleet: &Fleet, robot: &Standing) -> f64 {
    robot.reach + fleet.margin(robot.reach)
}

fn length((metres, widths): (f64, f64), width: f64) -> f64 {
    metres.max(widths * width)
}

/// The vector at length 1, unless it has none.
fn unit(vector: Point) -> Point {
    vector * (1.0 / vector.length().max(1e-9))
}
