//! The roadmaps of a site, and which robot drives on which.

use std::{
    borrow::Cow,
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap},
    sync::OnceLock,
};

use super::{
    Robot,
    floor::{Floor, TOLERANCE},
    generate, given,
    lanes::Network,
    parts::Parts,
    rejoin::edges_through,
    sizes::sizes,
    zones::SlowZones,
};
use crate::{Lane, Path, Point, Roadmap, RobotId};

/// A start off the roadmap is joined to this many vertices. On lanes it is one, or else those up to the
/// first that is clear of all endpoints, as more would be short cuts.
const LINKS: usize = 16;

/// The roadmaps of all robots that may use the same lanes. Vertex `i` is the floor's stop `i`.
///
/// The roadmap of a smaller size has all vertices and ways of a larger one, under the same numbers.
#[derive(Debug)]
pub(super) struct Class {
    /// That of the largest robot.
    pub roadmap: Roadmap,
    /// For each lane, whether they may use it.
    pub is_open: Vec<bool>,
    /// The scenario's robots among them, each with the vertex of its start.
    pub robots: Vec<(RobotId, usize)>,
    /// They are found when they are first needed, so that an agent starts sooner.
    parts: OnceLock<Parts>,
    /// Those of the other sizes, each made when it is first needed.
    smaller: Vec<OnceLock<(Roadmap, Parts)>>,
}

/// The ways of the robots that have the same lanes and size.
#[derive(Debug, Clone, Copy)]
pub(super) struct RobotWays<'a> {
    /// The index of their lanes' class, and of their size.
    pub class: (usize, usize),
    pub floor: &'a Floor,
    pub roadmap: &'a Roadmap,
    pub parts: &'a Parts,
}

#[derive(Debug)]
pub(super) struct Ways {
    /// The first has every lane, whoever may use it.
    pub classes: Vec<Class>,
    pub network: Option<Network>,
    /// The floor for each size but the largest, in falling order.
    smaller: Vec<Floor>,
    class_of: BTreeMap<RobotId, (usize, usize)>,
    /// The class of a robot that no lane names.
    public: usize,
    slow: SlowZones,
}

/// The roadmap of a site without lanes: the given one where it can be driven, or a generated one.
pub(super) fn two_way(floor: &Floor, given: Option<&Roadmap>) -> Roadmap {
    given.map_or_else(|| generate::roadmap(floor), |given| given::drivable(given, floor))
}

impl Ways {
    pub fn new(
        floor: &Floor,
        robots: &[Robot],
        (lanes, given): (&[Lane], Option<&Roadmap>),
        slow: SlowZones,
        mut ready: Option<Roadmap>,
    ) -> Self {
        let smaller = Vec::from_iter(sizes(robots).iter().skip(1).map(|&it| floor.with_reach(it)));
        let network = (!lanes.is_empty()).then(|| Network::new(lanes, floor, &smaller));
        let mut classes = Vec::<Class>::new();
        let mut class_with = |is_open: Vec<bool>, robot: Option<(RobotId, usize)>| {
            let index = classes.iter().position(|it| it.is_open == is_open).unwrap_or_else(|| {
                let mut roadmap = ready.take().unwrap_or_else(|| {
                    let mut roadmap = match &network {
                        Some(network) => {
                            network.roadmap(lanes, (&is_open, floor), |it| it.is_drivable)
                        }
                        None => two_way(floor, given),
                    };
                    if given.is_some() {
                        slow.divide(&mut roadmap, floor);
                    }
                    roadmap.compact();
                    roadmap
                });
                slow.apply(&mut roadmap);
                let parts = OnceLock::new();
                let smaller = smaller.iter().map(|_| OnceLock::new()).collect();
                classes.push(Class { roadmap, is_open, robots: Vec::new(), parts, smaller });
                classes.len() - 1
            });
            classes[index].robots.extend(robot);
            index
        };
        class_with(vec![true; lanes.len()], None);
        let public = class_with(lanes.iter().map(|lane| lane.robots.is_none()).collect(), None);
        let class_of = robots.iter().map(|robot| {
            let is_open = lanes.iter().map(|lane| lane.admits(&robot.id)).collect();
            let start = floor.stop_at(robot.start).map(|start| (robot.id.clone(), start));
            let size = smaller.partition_point(|floor| floor.reach >= robot.body.reach());
            (robot.id.clone(), (class_with(is_open, start), size))
        });
        let class_of = class_of.collect();
        Self { classes, network, smaller, class_of, public, slow }
    }

    /// Takes over those roadmaps of the smaller sizes that are ready, on a site without lanes.
    pub fn restore_smaller(&self, ready: impl Fn(usize) -> Option<Roadmap>) {
        for (index, (cell, floor)) in self.whole().smaller.iter().zip(&self.smaller).enumerate() {
            if let Some(roadmap) = ready(index + 1) {
                cell.get_or_init(|| self.finished(roadmap, floor));
            }
        }
    }

    fn finished(&self, mut roadmap: Roadmap, floor: &Floor) -> (Roadmap, Parts) {
        self.slow.apply(&mut roadmap);
        let parts = Parts::new(&roadmap, floor.endpoints);
        (roadmap, parts)
    }

    pub fn whole(&self) -> &Class {
        &self.classes[0]
    }

    pub fn size_count(&self) -> usize {
        1 + self.smaller.len()
    }

    pub fn class_of(&self, robot: &RobotId) -> (usize, usize) {
        self.class_of.get(robot).copied().unwrap_or((self.public, 0))
    }

    pub fn floor<'a>(&'a self, size: usize, largest: &'a Floor) -> &'a Floor {
        size.checked_sub(1).map_or(largest, |index| &self.smaller[index])
    }

    pub fn of<'a>(
        &'a self,
        class: (usize, usize),
        largest: &'a Floor,
        (lanes, given): (&[Lane], Option<&Roadmap>),
    ) -> RobotWays<'a> {
        let (own, floor) = (&self.classes[class.0], self.floor(class.1, largest));
        let Some(size_up) = class.1.checked_sub(1) else {
            let parts = own.parts.get_or_init(|| Parts::new(&own.roadmap, floor.endpoints));
            return RobotWays { class, floor, roadmap: &own.roadmap, parts };
        };
        let (roadmap, parts) = own.smaller[size_up].get_or_init(|| {
            let larger = || self.of((class.0, size_up), largest, (lanes, given));
            let roadmap = match (&self.network, given) {
                (Some(network), _) => network.roadmap(lanes, (&own.is_open, floor), |link| {
                    link.is_drivable || network.fits(link, floor)
                }),
                (None, Some(given)) => {
                    let RobotWays { roadmap, floor: larger, .. } = larger();
                    let mut roadmap = given::extended(given, (roadmap, larger), floor);
                    self.slow.divide(&mut roadmap, largest);
                    roadmap
                }
                (None, None) => generate::extended(larger().roadmap, largest, floor),
            };
            self.finished(roadmap, floor)
        });
        RobotWays { class, floor, roadmap, parts }
    }

    /// The roadmap with a vertex at a place. A new one is joined to its [`Self::entries`].
    pub fn with_vertex<'a>(
        &self,
        roadmap: &'a Roadmap,
        floor: &Floor,
        place: Point,
    ) -> Cow<'a, Roadmap> {
        if roadmap.vertices().contains(&place) {
            return Cow::Borrowed(roadmap);
        }
        let mut joined = roadmap.clone();
        let new = joined.add_vertex(place);
        for (vertex, limit) in self.entries(roadmap, floor, place) {
            joined.join_within(new, vertex, limit);
        }
        Cow::Owned(joined)
    }

    /// The speed limit on a straight way across the floor, if robots may take it.
    pub fn shortcut(&self, floor: &Floor, from: Point, to: Point) -> Option<f64> {
        self.network.is_none().then(|| self.free_way(floor, from, to)).flatten()
    }

    /// The same, whether or not there are lanes.
    pub fn free_way(&self, floor: &Floor, from: Point, to: Point) -> Option<f64> {
        let mut shafts = floor.shafts.iter();
        let is_drivable = match shafts.position(|it| it.centre == from || it.centre == to) {
            Some(shaft) => floor.is_drivable_into(shaft, from, to),
            None => floor.is_drivable(from, to),
        };
        is_drivable.then(|| self.slow.limit(from, to))
    }

    /// As [`Self::entries`], for a robot that is at a distance along its path.
    pub fn exits(
        &self,
        roadmap: &Roadmap,
        floor: &Floor,
        path: &Path,
        distance: f64,
    ) -> Vec<(usize, f64)> {
        let (vertices, place) = (roadmap.vertices(), path.position_at(distance));
        let mut exits = Vec::new();
        if self.network.is_some() {
            exits.extend(edges_through(roadmap, place).map(|(_, edge)| (edge.to, edge.max_speed)));
        }
        if exits.is_empty() {
            exits = self.entries(roadmap, floor, place);
            // Straight on may be to a far vertex, and spares the robot a turn.
            let next = path.distances().partition_point(|&corner| corner <= distance);
            let ahead = path.waypoints().get(next).map(|corner| corner.position);
            let vertex = vertices.iter().position(|&vertex| Some(vertex) == ahead);
            exits.extend(
                vertex.and_then(|it| Some((it, self.shortcut(floor, place, vertices[it])?))),
            );
        }
        exits
    }

    /// The vertices that a robot at `start` can drive straight to, each with the speed limit.
    pub fn entries(&self, roadmap: &Roadmap, floor: &Floor, start: Point) -> Vec<(usize, f64)> {
        let Some(index) = floor.shaft_at(start).filter(|_| !floor.is_drivable(start, start)) else {
            return self.nearest_entries(roadmap, floor, start, |to| floor.is_drivable(start, to));
        };
        let (vertices, shaft) = (roadmap.vertices(), &floor.shafts[index]);
        let (is_clear, distance) =
            (|to| floor.is_drivable_into(index, start, to), start.distance(shaft.centre));
        let leads_away = |to| !shaft.is_within(start, to, distance - shaft.radius - TOLERANCE);
        // A robot beside a cabin must not cut through it to the landing. It would need the lift for that,
        // and a rider that has the lift may be waiting for it.
        let mut entries = Vec::new();
        if distance > shaft.radius && !leads_away(vertices[shaft.landing()]) {
            let is_way_out = |to| leads_away(to) && is_clear(to) && floor.is_drivable(to, to);
            entries = self.nearest_entries(roadmap, floor, start, is_way_out);
        }
        let ends = entries.is_empty().then(|| shaft.landing()).into_iter().chain([shaft.stop]);
        let ends = ends.filter(|&end| is_clear(vertices[end]));
        entries.extend(ends.map(|end| (end, self.slow.limit(start, vertices[end]))));
        entries
    }

    /// The nearest of the vertices at the places that `is_in_sight` picks out.
    fn nearest_entries(
        &self,
        roadmap: &Roadmap,
        floor: &Floor,
        start: Point,
        is_in_sight: impl Fn(Point) -> bool,
    ) -> Vec<(usize, f64)> {
        let (vertices, has_lanes) = (roadmap.vertices(), self.network.is_some());
        let usable = (0..vertices.len()).filter(|&it| !has_lanes || roadmap.edges(it).len() > 0);
        // Floats from 0 up sort as their bits do.
        let mut nearest = BinaryHeap::from_iter(
            usable.map(|it| Reverse((vertices[it].distance(start).to_bits(), it))),
        );
        let in_sight =
            std::iter::from_fn(|| Some(nearest.pop()?.0.1)).filter(|&it| is_in_sight(vertices[it]));
        // A robot joins the lanes by the shortest way, but must not depend on an endpoint being free.
        let mut has_joined = false;
        let is_needed = |&it: &usize| {
            let is_on_lane =
                has_lanes && floor.blockers(vertices[it], vertices[it]).next().is_none();
            !std::mem::replace(&mut has_joined, is_on_lane)
        };
        let entries = in_sight.take(LINKS).take_while(is_needed).map(|vertex| {
            let lanes = roadmap.edges(vertex).filter(|_| has_lanes);
            let in_zones = self.slow.limit(start, vertices[vertex]);
            (vertex, lanes.map(|edge| edge.max_speed).fold(in_zones, f64::min))
        });
        entries.collect()
    }
}
