//! The roadmaps of a site, and which robot drives on which.

use std::{
    borrow::Cow,
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap},
};

use super::{Robot, floor::Floor, generate, given, lanes::Network, zones::SlowZones};
use crate::{Lane, Path, Point, Roadmap, RobotId};

/// A start off the roadmap is joined to this many vertices. On lanes it is one, or else those up to the
/// first that is clear of all endpoints, as more would be short cuts.
const LINKS: usize = 16;

/// The roadmap of all robots that may use the same lanes. Vertex `i` is the floor's stop `i`.
#[derive(Debug)]
pub(super) struct Class {
    pub roadmap: Roadmap,
    /// For each lane, whether they may use it.
    pub is_open: Vec<bool>,
    /// The scenario's robots among them, each with the vertex of its start.
    pub robots: Vec<(RobotId, usize)>,
    /// The vertices with a way from and to the first start, and so between any two.
    home: Vec<bool>,
}

#[derive(Debug)]
pub(super) struct Ways {
    /// The first has every lane, whoever may use it.
    pub classes: Vec<Class>,
    pub network: Option<Network>,
    class_of: BTreeMap<RobotId, usize>,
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
        let network = (!lanes.is_empty()).then(|| Network::new(lanes, floor));
        let mut classes = Vec::<Class>::new();
        let mut class_with = |is_open: Vec<bool>, robot: Option<(RobotId, usize)>| {
            let index = classes.iter().position(|it| it.is_open == is_open).unwrap_or_else(|| {
                let mut roadmap = ready.take().unwrap_or_else(|| {
                    let mut roadmap = match &network {
                        Some(network) => network.roadmap(lanes, &is_open),
                        None => two_way(floor, given),
                    };
                    if given.is_some() {
                        slow.divide(&mut roadmap, floor);
                    }
                    roadmap
                });
                slow.apply(&mut roadmap);
                classes.push(Class { roadmap, is_open, robots: Vec::new(), home: Vec::new() });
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
            (robot.id.clone(), class_with(is_open, start))
        });
        let class_of = class_of.collect();
        for class in &mut classes {
            let start = class.robots.first().map_or(0, |robot| robot.1);
            let there = class.roadmap.reached_from([start]);
            let back = match class.roadmap.reversed() {
                Cow::Borrowed(_) => there.clone(),
                Cow::Owned(reversed) => reversed.reached_from([start]),
            };
            class.home = there.into_iter().zip(back).map(|(there, back)| there && back).collect();
        }
        Self { classes, network, class_of, public, slow }
    }

    pub fn whole(&self) -> &Class {
        &self.classes[0]
    }

    pub fn of(&self, robot: &RobotId) -> &Class {
        &self.classes[self.class_of.get(robot).copied().unwrap_or(self.public)]
    }

    /// The speed limit on a straight way across the floor, if robots may take it.
    pub fn shortcut(&self, floor: &Floor, from: Point, to: Point) -> Option<f64> {
        (self.network.is_none() && floor.is_drivable(from, to)).then(|| self.slow.limit(from, to))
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
            let is_on = |from, to| place.nearest_on(from, to).distance(place) < Path::ROUNDING;
            let edges = roadmap.all_edges().filter(|it| is_on(vertices[it.0], vertices[it.1.to]));
            exits.extend(edges.map(|(_, edge)| (edge.to, edge.max_speed)));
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
        let (vertices, has_lanes) = (roadmap.vertices(), self.network.is_some());
        let usable = (0..vertices.len()).filter(|&it| !has_lanes || roadmap.edges(it).len() > 0);
        // Floats from 0 up sort as their bits do.
        let mut nearest = BinaryHeap::from_iter(
            usable.map(|it| Reverse((vertices[it].distance(start).to_bits(), it))),
        );
        let in_sight = std::iter::from_fn(|| Some(nearest.pop()?.0.1))
            .filter(|&it| floor.is_drivable(start, vertices[it]));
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

impl Class {
    /// Whether any way leads from one vertex to another.
    pub fn joins(&self, from: usize, to: usize) -> bool {
        self.home[from] && self.home[to] || self.roadmap.reached_from([from])[to]
    }
}
