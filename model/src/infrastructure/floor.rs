//! What a robot must keep away from: walls, and the places where others may stand for ever.

use std::collections::BTreeSet;

use rstar::{RTree, primitives::GeomWithData};

use super::{
    Endpoint, Robot,
    cabins::{self, Shaft},
};
use crate::{
    Point, Scenario,
    scenario::label,
    walls::{Ring, Walls, envelope},
};

/// A gap this much short of a limit still keeps it.
pub(super) const TOLERANCE: f64 = 1e-9;

/// Numbered points, indexed by place.
pub(super) type PointTree = RTree<GeomWithData<[f64; 2], usize>>;

pub(super) fn point_tree(points: impl Iterator<Item = (usize, Point)>) -> PointTree {
    RTree::bulk_load(points.map(|(index, at)| GeomWithData::new(at.into(), index)).collect())
}

#[derive(Debug)]
pub(super) struct Floor {
    pub walls: Walls,
    /// The endpoints, then the starts that are not on one: the paper's set E. Last come the
    /// centre and the landing of each cabin.
    pub stops: Vec<Point>,
    /// How many of them are endpoints.
    pub endpoints: usize,
    pub shafts: Vec<Shaft>,
    /// What messages call each stop.
    pub names: Vec<String>,
    pub reach: f64,
    /// How far a robot's centre keeps from walls.
    pub wall_distance: f64,
    /// How far a robot's centre keeps from other stops.
    pub stop_distance: f64,
    /// What messages call each zone.
    zones: Vec<String>,
    tree: PointTree,
}

impl Floor {
    pub fn new(scenario: &Scenario, robots: &[Robot], endpoints: &[Endpoint]) -> Self {
        let (mut stops, mut names): (Vec<Point>, Vec<String>) =
            endpoints.iter().map(|endpoint| (endpoint.position, endpoint.name.clone())).unzip();
        let named: BTreeSet<_> = stops.iter().map(|stop| stop.bits()).collect();
        for robot in robots.iter().filter(|robot| !named.contains(&robot.start.bits())) {
            stops.push(robot.start);
            names.push(format!("the start of {}", robot.id));
        }
        let reach = robots.iter().map(|robot| robot.body.reach()).fold(0.0, f64::max);
        let zones = scenario.zones().iter().enumerate();
        let shafts = cabins::shafts(scenario, stops.len());
        let mut floor = Self {
            walls: cabins::walled(scenario.walls(), &shafts),
            shafts,
            zones: zones.map(|(index, zone)| label("zones", index, zone.name.as_deref())).collect(),
            tree: PointTree::new(),
            stops,
            endpoints: endpoints.len(),
            names,
            reach,
            wall_distance: reach + scenario.clearance() - TOLERANCE,
            stop_distance: 2.0 * reach + scenario.clearance() - TOLERANCE,
        };
        let building = scenario.building();
        for (index, (lift, cabin)) in building.cabins().enumerate() {
            let (name, landing) =
                (building.cabin_name(lift, cabin), floor.landing_of(index, scenario.lanes()));
            floor.stops.extend([cabin.position, landing]);
            floor.names.extend([name.clone(), format!("the way into {name}")]);
        }
        floor.tree = point_tree(floor.stops.iter().copied().enumerate());
        floor
    }

    /// How many of the stops are endpoints or starts.
    pub fn places(&self) -> usize {
        self.stops.len() - 2 * self.shafts.len()
    }

    /// The same stops between other walls.
    pub fn with_walls(&self, walls: Walls) -> Self {
        let (stops, names, tree) = (self.stops.clone(), self.names.clone(), self.tree.clone());
        Self { walls, stops, names, tree, shafts: self.shafts.clone(), zones: Vec::new(), ..*self }
    }

    /// The same floor for smaller robots.
    pub fn with_reach(&self, reach: f64) -> Self {
        let less = self.reach - reach;
        Self {
            reach,
            wall_distance: self.wall_distance - less,
            stop_distance: self.stop_distance - 2.0 * less,
            ..self.with_walls(self.walls.clone())
        }
    }

    /// The stop at exactly this position.
    pub fn stop_at(&self, position: Point) -> Option<usize> {
        position.is_in_range().then(|| self.stops_near(position, position, 0.0).min()).flatten()
    }

    /// The keep-out zone that the segment is in or too near to, unless a wall is nearer.
    pub fn zone_near(&self, from: Point, to: Point) -> Option<&str> {
        let nearest = self.walls.nearest_ring(from, to, self.wall_distance);
        match nearest.or_else(|| self.walls.excluding(from))? {
            Ring::Zone(index) => Some(&self.zones[index]),
            _ => None,
        }
    }

    /// Why the segment cannot be driven, in words that follow its name.
    pub fn obstruction(&self, from: Point, to: Point) -> String {
        let zone = self.zone_near(from, to).map(|zone| format!("the keep-out zone {zone}"));
        let shaft = self.shafts.iter().find(|it| it.is_within(from, to, self.wall_distance));
        let cabin = shaft.map(|shaft| self.names[shaft.stop].clone());
        let what = zone.or(cabin).unwrap_or_else(|| "the wall".to_owned());
        match self.walls.approach(from, to, self.wall_distance) {
            Some(nearest) => format!(
                "passes {:.3} m from {what} at {}, but the largest robot needs {:.3} m",
                nearest.distance, nearest.on_obstacle, self.wall_distance
            ),
            None => format!("is inside {what} at {from}"),
        }
    }

    /// Whether the segment keeps its distance from all walls and cabins.
    pub fn is_drivable(&self, from: Point, to: Point) -> bool {
        if self.shafts.iter().any(|shaft| shaft.is_within(from, to, 0.0)) {
            return false;
        }
        let mut walls = self.walls.near(from, to, self.wall_distance);
        let (way, gap) = (to - from, self.wall_distance);
        // Most walls lie well to one side of the way's line.
        let wide = 1.001 * gap * way.length();
        walls.all(|wall| {
            let [one, other] = [wall.from, wall.to].map(|end| way.cross(end - from));
            one.min(other) > wide
                || one.max(other) < -wide
                || wall.approach(from, to).distance >= gap
        })
    }

    /// Every stop within `range` of the segment, and maybe others.
    pub fn stops_near(&self, from: Point, to: Point, range: f64) -> impl Iterator<Item = usize> {
        self.tree.locate_in_envelope(envelope(from, to, range)).map(|stop| stop.data)
    }

    /// Whether a robot on `stop` blocks the segment.
    pub fn blocks(&self, stop: usize, from: Point, to: Point) -> bool {
        self.stops[stop].nearest_on(from, to).distance(self.stops[stop]) < self.stop_distance
    }

    /// The stops on which a robot blocks the segment.
    pub fn blockers(&self, from: Point, to: Point) -> impl Iterator<Item = usize> {
        let near = self.stops_near(from, to, self.stop_distance);
        near.filter(move |&stop| self.blocks(stop, from, to))
    }
}
