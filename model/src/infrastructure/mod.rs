//! A scenario as a COBRA fleet needs it: discs, endpoints and a roadmap.

mod cabins;
mod cache;
mod change;
mod diagnosis;
mod difference;
mod digest;
mod floor;
mod generate;
mod given;
mod lanes;
mod lifts;
mod obstruction;
mod one_way;
mod parts;
mod places;
mod queues;
mod rejoin;
mod rest;
mod sizes;
mod trip;
mod trouble;
mod validity;
mod ways;
mod zones;

use std::{
    borrow::Cow,
    collections::{BTreeMap, BTreeSet},
    sync::OnceLock,
};

use unicode_normalization::UnicodeNormalization;

use self::{
    cache::Source,
    digest::digest,
    floor::Floor,
    queues::Queues,
    rest::Rests,
    trip::Trips,
    ways::{RobotWays, Ways},
    zones::SlowZones,
};
pub use self::{
    places::{Endpoint, Robot},
    rest::{RestKind, RestingPlace},
};
use crate::{
    ActionKind, Lane, Path, Point, Roadmap, RobotId, Scenario, ScenarioError, Thresholds, Zone,
    building::Building, scenario::ActionFile,
};
pub use trouble::Trouble;

/// A site with its endpoints and roadmap, and the robots on it.
///
/// ```
/// use baton_model::{Infrastructure, Scenario};
///
/// let text = "
/// version: 1
/// boundary: [[0, 0], [10, 0], [10, 1], [0, 1]]
/// endpoints: {west: [1, 0.5], middle: [5, 0.5], east: [9, 0.5]}
/// robots: [{id: r1, radius: 0.3, max_speed: 1, start: west}]
/// ";
/// let corridor = Infrastructure::new(&Scenario::parse(text, "corridor")?)?;
/// assert!(corridor.check()[0].to_string().contains("blocked by middle"));
/// # Ok::<(), baton_model::ScenarioError>(())
/// ```
#[derive(Debug)]
pub struct Infrastructure {
    robots: Vec<Robot>,
    endpoints: Vec<Endpoint>,
    by_name: BTreeMap<String, usize>,
    boundary: Option<Vec<Point>>,
    obstacles: Vec<Vec<Point>>,
    building: Building,
    clearance: f64,
    corner_cutting: f64,
    auto_recover: bool,
    parks_after_work: bool,
    /// Their places among the endpoints.
    chargers: Vec<usize>,
    thresholds: Thresholds,
    actions: BTreeMap<String, ActionFile>,
    queues: Queues,
    digest: u64,
    floor: Floor,
    lanes: Vec<Lane>,
    zones: Vec<Zone>,
    ways: Ways,
    /// The scenario's own roadmap, with the edges that are too near a wall.
    given: Option<Roadmap>,
    trips: Trips,
    rests: OnceLock<Rests>,
}

impl Infrastructure {
    /// Fails unless all robots are discs on a floor. An invalid site is left to [`Self::check`].
    pub fn new(scenario: &Scenario) -> Result<Self, ScenarioError> {
        Self::with_cache(scenario, &[])
    }

    /// The same, without the work of making roadmaps and finding resting places if `cache` is this
    /// scenario's [`Self::cache`].
    pub fn with_cache(scenario: &Scenario, cache: &[u8]) -> Result<Self, ScenarioError> {
        let robots = robots(scenario).map_err(|error| error.of(scenario.source()))?;
        let endpoints = endpoints(scenario).map_err(|error| error.of(scenario.source()))?;
        let floor = Floor::new(scenario, &robots, &endpoints);
        let given = scenario.roadmap().map(given::as_written);
        let slow = SlowZones::new(scenario.zones(), floor.reach);
        let digest = digest(scenario, &endpoints);
        let source = Source::of_roadmap(digest, &floor, given.as_ref());
        let roadmap = |source: Source| {
            source.read(cache).filter(|_| scenario.lanes().is_empty()).and_then(Roadmap::unpack)
        };
        let rules = (scenario.lanes(), given.as_ref());
        let ways = Ways::new(&floor, &robots, rules, slow, roadmap(source));
        let source = source.with_fleet(&robots, &endpoints);
        ways.restore_smaller(|size| roadmap(source.with_size(size)));
        let mut site = Self {
            by_name: endpoints.iter().map(|endpoint| endpoint.name.clone()).zip(0..).collect(),
            digest,
            boundary: scenario.boundary().map(<[Point]>::to_vec),
            obstacles: scenario.obstacles().to_vec(),
            building: scenario.building().clone(),
            clearance: scenario.clearance(),
            corner_cutting: scenario.corner_cutting(),
            auto_recover: scenario.auto_recover(),
            lanes: scenario.lanes().to_vec(),
            zones: scenario.zones().to_vec(),
            trips: Trips::default(),
            rests: OnceLock::new(),
            parks_after_work: scenario.parks_after_work(),
            queues: Queues::new(scenario),
            chargers: (0..endpoints.len())
                .filter(|&it| scenario.chargers().contains(&endpoints[it].name))
                .collect(),
            thresholds: scenario.thresholds(),
            actions: scenario.actions().clone(),
            robots,
            endpoints,
            floor,
            ways,
            given,
        };
        if let Some(packed) = source.read(cache) {
            site.rests = Rests::unpack(&site, packed).into();
        }
        Ok(site)
    }

    /// What spares another process of this release from making the roadmaps and finding the
    /// resting places again.
    pub fn cache(&self) -> Vec<u8> {
        let source = Source::of_roadmap(self.digest, &self.floor, self.given.as_ref());
        let (of_fleet, mut cache) = (source.with_fleet(&self.robots, &self.endpoints), Vec::new());
        for size in 0..self.ways.size_count() {
            let mut packed = Vec::new();
            self.sized_ways((0, size)).roadmap.pack(&mut packed);
            if size == 0 { source } else { of_fleet.with_size(size) }.write(&packed, &mut cache);
        }
        of_fleet.write(&self.rests().pack(), &mut cache);
        cache
    }

    /// The robots, in file order; at least one.
    pub fn robots(&self) -> &[Robot] {
        &self.robots
    }

    /// The named endpoints, in file order.
    pub fn endpoints(&self) -> &[Endpoint] {
        &self.endpoints
    }

    /// The endpoint of this name, whether its accents are letters of their own or not.
    pub fn endpoint(&self, name: &str) -> Option<&Endpoint> {
        let composed = || self.endpoints.iter().find(|it| it.name.nfc().eq(name.nfc()));
        self.by_name.get(name).map(|&index| &self.endpoints[index]).or_else(composed)
    }

    /// The endpoint at exactly this position.
    pub fn endpoint_at(&self, position: Point) -> Option<&Endpoint> {
        self.endpoints.get(self.floor.stop_at(position)?)
    }

    /// The polygon that robots stay inside; none in open space.
    pub fn boundary(&self) -> Option<&[Point]> {
        self.boundary.as_deref()
    }

    /// The polygons that robots stay outside.
    pub fn obstacles(&self) -> &[Vec<Point>] {
        &self.obstacles
    }

    /// The lanes. If there are any, robots with tasks drive nowhere else.
    pub fn lanes(&self) -> &[Lane] {
        &self.lanes
    }

    /// The keep-out and slow zones.
    pub fn zones(&self) -> &[Zone] {
        &self.zones
    }

    /// The extra gap to keep between robots, and to walls.
    pub fn clearance(&self) -> f64 {
        self.clearance
    }

    /// See [`Scenario::auto_recover`].
    pub fn auto_recover(&self) -> bool {
        self.auto_recover
    }

    /// Whether a robot that has finished its task leaves the station, unless the task says otherwise.
    pub fn parks_after_work(&self) -> bool {
        self.parks_after_work
    }

    /// The endpoints at which robots charge.
    pub fn chargers(&self) -> impl ExactSizeIterator<Item = &Endpoint> + Clone {
        self.chargers.iter().map(|&index| &self.endpoints[index])
    }

    /// When robots charge.
    pub fn thresholds(&self) -> Thresholds {
        self.thresholds
    }

    /// See [`Scenario::action`].
    pub fn action(&self, name: &str) -> ActionKind {
        ActionKind::of(name, &self.actions)
    }

    /// The largest [`Body::reach`] of any robot.
    pub fn reach(&self) -> f64 {
        self.floor.reach
    }

    /// The reach that the ways of `robot` are made for, which its body must not exceed. It is its
    /// own in the scenario, or a little more if the fleet has many sizes. A robot that the scenario
    /// does not name has the largest.
    pub fn reach_for(&self, robot: &RobotId) -> f64 {
        self.floor_of(robot).reach
    }

    /// The graph to drive on. Every endpoint and every start is a vertex, and every edge keeps
    /// the reach plus the clearance from all walls and keep-out zones. Edges may pass over
    /// endpoints. It has all lanes, whoever may use them.
    pub fn roadmap(&self) -> &Roadmap {
        &self.ways.whole().roadmap
    }

    /// The roadmap with a vertex at `start`. A new one is joined to the nearest that are in sight.
    pub fn roadmap_from(&self, start: Point) -> Cow<'_, Roadmap> {
        self.with_vertex(self.roadmap(), start)
    }

    /// As [`Self::roadmap_from`], with only the lanes that `robot` may use, and with the ways that
    /// only robots of its size fit through.
    pub fn roadmap_for(&self, robot: &RobotId, start: Point) -> Cow<'_, Roadmap> {
        self.with_vertex_for(robot, self.ways_of(robot).roadmap, start)
    }

    /// The roadmap of a robot that drives a path, with a vertex at the given distance along it, and
    /// that vertex. On a lane, the robot can leave it only along that lane.
    pub fn roadmap_along(
        &self,
        robot: &RobotId,
        path: &Path,
        distance: f64,
    ) -> (Cow<'_, Roadmap>, Point) {
        let RobotWays { roadmap, floor, .. } = self.ways_of(robot);
        let place = path.position_at(distance);
        let nearest = roadmap.nearest(place).map(|vertex| roadmap.vertices()[vertex]);
        if let Some(vertex) = nearest.filter(|it| it.distance(place) < Path::ROUNDING / 2.0) {
            return (Cow::Borrowed(roadmap), vertex);
        }
        let mut joined = roadmap.clone();
        let new = joined.add_vertex(place);
        let cuts_corners = !self.lanes.is_empty() && self.corner_cutting > 0.0;
        let is_clear = |from, to| self.ways.free_way(floor, from, to).is_some();
        if cuts_corners && rejoin::along_curve(&mut joined, new, (path, distance), is_clear) {
            return (Cow::Owned(joined), place);
        }
        for (vertex, limit) in self.ways.exits(roadmap, floor, path, distance) {
            if self.lanes.is_empty() {
                joined.join_within(new, vertex, limit);
            } else {
                joined.lead(new, vertex, limit);
            }
        }
        (Cow::Owned(joined), place)
    }

    /// The speed limit on a straight way from a place on the roadmap, or none if that way is too
    /// near a wall or the site has lanes.
    pub fn shortcut(&self, from: Point, to: Point) -> Option<f64> {
        self.ways.shortcut(&self.floor, from, to)
    }

    /// As [`Self::shortcut`], for a robot of the size of `robot`.
    pub fn shortcut_for(&self, robot: &RobotId, from: Point, to: Point) -> Option<f64> {
        self.ways.shortcut(self.floor_of(robot), from, to)
    }

    /// As [`Self::shortcut_for`], whether or not the site has lanes.
    pub fn free_way_for(&self, robot: &RobotId, from: Point, to: Point) -> Option<f64> {
        self.ways.free_way(self.floor_of(robot), from, to)
    }

    /// How far a curve may lie from the corner's two legs. Only lanes set a limit.
    pub fn corner_cutting(&self) -> f64 {
        if self.lanes.is_empty() { f64::INFINITY } else { self.corner_cutting }
    }

    /// One of this site's roadmaps with a vertex at a place, as in [`Self::roadmap_from`].
    pub fn with_vertex<'a>(&self, roadmap: &'a Roadmap, place: Point) -> Cow<'a, Roadmap> {
        self.ways.with_vertex(roadmap, &self.floor, place)
    }

    /// As [`Self::with_vertex`], for a robot of the size of `robot`.
    pub fn with_vertex_for<'a>(
        &self,
        robot: &RobotId,
        roadmap: &'a Roadmap,
        place: Point,
    ) -> Cow<'a, Roadmap> {
        self.ways.with_vertex(roadmap, self.floor_of(robot), place)
    }

    /// Whether `robot` could get from a place to the endpoint, resting place or cabin's centre at
    /// `goal` if it had the site and its lifts to itself. Between those that the robot serves, this is a look-up.
    pub fn can_reach(&self, robot: &RobotId, from: Point, goal: Point) -> bool {
        let ways = self.ways_of(robot);
        let goal = self.floor.stop_at(goal).or_else(|| self.rests().vertex_at(goal));
        let Some(goal) = goal else { return false };
        let (entries, joins) =
            (self.entries(ways, from), |from, to| ways.parts.joins(ways.roadmap, from, to));
        let is_near = |vertex: usize| entries.iter().any(|&entry| joins(entry, vertex));
        is_near(goal) || self.ridden_to(ways, is_near, joins).iter().any(|&it| joins(it, goal))
    }

    /// The vertex at a place, or else those that a robot there can drive straight to.
    fn entries(&self, ways: RobotWays, from: Point) -> Vec<usize> {
        let vertices = ways.roadmap.vertices();
        let resting = || self.rests.get()?.vertex_at(from).filter(|&it| it < vertices.len());
        let other = || vertices.iter().position(|&vertex| vertex == from);
        match self.floor.stop_at(from).or_else(resting).or_else(other) {
            Some(vertex) => vec![vertex],
            None if !from.is_in_range() => Vec::new(),
            None => {
                self.ways.entries(ways.roadmap, ways.floor, from).iter().map(|it| it.0).collect()
            }
        }
    }

    fn ways_of(&self, robot: &RobotId) -> RobotWays<'_> {
        self.sized_ways(self.ways.class_of(robot))
    }

    fn sized_ways(&self, class: (usize, usize)) -> RobotWays<'_> {
        self.ways.of(class, &self.floor, (&self.lanes, self.given.as_ref()))
    }

    fn floor_of(&self, robot: &RobotId) -> &Floor {
        self.ways.floor(self.ways.class_of(robot).1, &self.floor)
    }

    fn smallest_floor(&self) -> &Floor {
        self.ways.floor(self.ways.size_count() - 1, &self.floor)
    }

    /// The vertices of any roadmap are the first of these.
    fn all_vertices(&self) -> &[Point] {
        self.sized_ways((0, self.ways.size_count() - 1)).roadmap.vertices()
    }

    /// A fingerprint of the walls, endpoints, clearance, lanes, zones, groups, queues, chargers,
    /// doors, levels, lifts and parking after work, the same on every platform.
    pub fn digest(&self) -> u64 {
        self.digest
    }

    /// The length of the shortest way between the vertices nearest to two positions, or infinity.
    /// A given roadmap counts with all its edges, so that delays compare with published ones.
    /// Each second in a lift counts as a metre.
    pub fn trip(&self, from: Point, to: Point) -> f64 {
        if self.levels().is_empty() { self.walk(from, to) } else { self.trip_by_lifts(from, to) }
    }

    fn walk(&self, from: Point, to: Point) -> f64 {
        let roadmap = self.given.as_ref().unwrap_or(self.roadmap());
        self.trips.length(roadmap, [from, to], |at| self.floor.stop_at(at))
    }

    /// Why this is not a valid infrastructure (Definition 5 of the COBRA paper); empty if it is.
    /// The paper knows no lifts, so for a site with levels this is [`Self::check_workable`].
    pub fn check(&self) -> Vec<Trouble> {
        if self.levels().is_empty() { diagnosis::troubles(self) } else { self.check_workable() }
    }

    /// What may be a mistake even on a valid site: lanes that are too near a wall to be driven,
    /// and endpoints that some robots cannot reach.
    pub fn remarks(&self) -> Vec<Trouble> {
        one_way::remarks(&self.floor, &self.ways, &self.lanes).into_iter().map(Trouble).collect()
    }
}

fn robots(scenario: &Scenario) -> Result<Vec<Robot>, ScenarioError> {
    let robots = scenario.robots().iter().enumerate().map(|(index, robot)| {
        let body = robot.body().ok_or_else(|| {
            let cause = "a fleet needs discs on a floor: a `radius`, and 2 coordinates";
            ScenarioError::at(format!("robots[{index}] (`{}`)", robot.id), cause)
        })?;
        let (start, equipment) = (robot.start.floor(), robot.equipment.clone());
        Ok(Robot { id: robot.id.clone(), body, start, equipment })
    });
    robots.collect()
}

fn endpoints(scenario: &Scenario) -> Result<Vec<Endpoint>, ScenarioError> {
    let waiting = scenario.queues().iter().flat_map(|(_, places)| places);
    let parking: BTreeSet<&String> =
        scenario.parking().iter().chain(waiting).chain(scenario.chargers()).collect();
    let endpoints = scenario.endpoints().iter().map(|(name, position)| {
        if position.height().is_some() {
            let cause = "a fleet's endpoints are on the floor, with 2 coordinates";
            return Err(ScenarioError::at(format!("endpoints.{name}"), cause));
        }
        let (position, parking) = (position.floor(), parking.contains(name));
        let heading = scenario.headings().get(name).copied();
        Ok(Endpoint { name: name.clone(), position, parking, heading })
    });
    endpoints.collect()
}
