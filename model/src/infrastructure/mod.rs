//! A scenario as a COBRA fleet needs it: discs, endpoints and a roadmap.

mod diagnosis;
mod floor;
mod generate;
mod given;
mod lanes;
mod obstruction;
mod one_way;
mod places;
mod trip;
mod trouble;
mod validity;
mod ways;
mod zones;

use std::{
    borrow::Cow,
    collections::{BTreeMap, BTreeSet},
    hash::Hasher,
    sync::OnceLock,
};

use fnv::FnvHasher;
use unicode_normalization::UnicodeNormalization;

pub use self::places::{Endpoint, Robot};
use self::{floor::Floor, trip::Trips, ways::Ways, zones::SlowZones};
use crate::{Lane, Path, Point, Roadmap, RobotId, Scenario, ScenarioError, Zone};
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
    clearance: f64,
    auto_recover: bool,
    digest: u64,
    floor: Floor,
    lanes: Vec<Lane>,
    zones: Vec<Zone>,
    ways: Ways,
    /// The scenario's own roadmap, with the edges that are too near a wall.
    given: Option<Roadmap>,
    trips: OnceLock<Trips>,
}

impl Infrastructure {
    /// Fails unless all robots are discs on a floor. An invalid site is left to [`Self::check`].
    pub fn new(scenario: &Scenario) -> Result<Self, ScenarioError> {
        Self::with_cache(scenario, &[])
    }

    /// The same, without the work of making a roadmap if `cache` is this scenario's [`Self::cache`].
    pub fn with_cache(scenario: &Scenario, cache: &[u8]) -> Result<Self, ScenarioError> {
        let robots = robots(scenario).map_err(|error| error.of(scenario.source()))?;
        let endpoints = endpoints(scenario).map_err(|error| error.of(scenario.source()))?;
        let floor = Floor::new(scenario, &robots, &endpoints);
        let given = scenario.roadmap().map(given::as_written);
        let slow = SlowZones::new(scenario.zones(), floor.reach);
        let digest = digest(scenario, &endpoints);
        let ready = cache.split_first_chunk().and_then(|(seal, packed)| {
            let fits = *seal == self::seal(digest, &floor, given.as_ref(), packed);
            (fits && scenario.lanes().is_empty()).then(|| Roadmap::unpack(packed)).flatten()
        });
        let ways = Ways::new(&floor, &robots, (scenario.lanes(), given.as_ref()), slow, ready);
        Ok(Self {
            by_name: endpoints.iter().map(|endpoint| endpoint.name.clone()).zip(0..).collect(),
            digest,
            boundary: scenario.boundary().map(<[Point]>::to_vec),
            obstacles: scenario.obstacles().to_vec(),
            clearance: scenario.clearance(),
            auto_recover: scenario.auto_recover(),
            lanes: scenario.lanes().to_vec(),
            zones: scenario.zones().to_vec(),
            trips: OnceLock::new(),
            robots,
            endpoints,
            floor,
            ways,
            given,
        })
    }

    /// What spares another process of this release from making the roadmap again.
    pub fn cache(&self) -> Vec<u8> {
        let mut packed = Vec::new();
        self.roadmap().pack(&mut packed);
        [&seal(self.digest, &self.floor, self.given.as_ref(), &packed)[..], &packed].concat()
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

    /// The largest [`Body::reach`] of any robot.
    pub fn reach(&self) -> f64 {
        self.floor.reach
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

    /// As [`Self::roadmap_from`], with only the lanes that `robot` may use.
    pub fn roadmap_for(&self, robot: &RobotId, start: Point) -> Cow<'_, Roadmap> {
        self.with_vertex(&self.ways.of(robot).roadmap, start)
    }

    /// The roadmap of a robot that drives a path, with a vertex at the given distance along it, and
    /// that vertex. On a lane, the robot can leave it only along that lane.
    pub fn roadmap_along(
        &self,
        robot: &RobotId,
        path: &Path,
        distance: f64,
    ) -> (Cow<'_, Roadmap>, Point) {
        let (roadmap, place) = (&self.ways.of(robot).roadmap, path.position_at(distance));
        let nearest = roadmap.nearest(place).map(|vertex| roadmap.vertices()[vertex]);
        if let Some(vertex) = nearest.filter(|it| it.distance(place) < Path::ROUNDING / 2.0) {
            return (Cow::Borrowed(roadmap), vertex);
        }
        let mut joined = roadmap.clone();
        let new = joined.add_vertex(place);
        for (vertex, limit) in self.ways.exits(roadmap, &self.floor, path, distance) {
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

    /// One of this site's roadmaps with a vertex at a place, as in [`Self::roadmap_from`].
    pub fn with_vertex<'a>(&self, roadmap: &'a Roadmap, place: Point) -> Cow<'a, Roadmap> {
        if roadmap.vertices().contains(&place) {
            return Cow::Borrowed(roadmap);
        }
        let mut joined = roadmap.clone();
        let new = joined.add_vertex(place);
        for (vertex, limit) in self.ways.entries(roadmap, &self.floor, place) {
            joined.join_within(new, vertex, limit);
        }
        Cow::Owned(joined)
    }

    /// Whether `robot` could get from a place to the endpoint at `goal` if it had the site to
    /// itself. Between endpoints that the robot serves, this is a look-up.
    pub fn can_reach(&self, robot: &RobotId, from: Point, goal: Point) -> bool {
        let class = self.ways.of(robot);
        let Some(goal) = self.floor.stop_at(goal).filter(|_| from.is_in_range()) else {
            return false;
        };
        let vertex = || class.roadmap.vertices().iter().position(|&vertex| vertex == from);
        match self.floor.stop_at(from).or_else(vertex) {
            Some(start) => class.joins(start, goal),
            None => (self.ways.entries(&class.roadmap, &self.floor, from).iter())
                .any(|&(entry, _)| class.joins(entry, goal)),
        }
    }

    /// A fingerprint of the walls, endpoints, clearance, lanes and zones, the same on every platform.
    pub fn digest(&self) -> u64 {
        self.digest
    }

    /// The length of the shortest way between the vertices nearest to two positions, or infinity.
    /// A given roadmap counts with all its edges, so that delays compare with published ones.
    pub fn trip(&self, from: Point, to: Point) -> f64 {
        let roadmap = self.given.as_ref().unwrap_or(self.roadmap());
        self.trips.get_or_init(|| Trips::new(roadmap)).length(roadmap, from, to)
    }

    /// Why this is not a valid infrastructure (Definition 5 of the COBRA paper); empty if it is.
    pub fn check(&self) -> Vec<Trouble> {
        diagnosis::troubles(self)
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
        Ok(Robot { id: robot.id.clone(), body, start: robot.start.floor() })
    });
    robots.collect()
}

fn endpoints(scenario: &Scenario) -> Result<Vec<Endpoint>, ScenarioError> {
    let parking: BTreeSet<&String> = scenario.parking().iter().collect();
    let endpoints = scenario.endpoints().iter().map(|(name, position)| {
        if position.height().is_some() {
            let cause = "a fleet's endpoints are on the floor, with 2 coordinates";
            return Err(ScenarioError::at(format!("endpoints.{name}"), cause));
        }
        let (position, parking) = (position.floor(), parking.contains(name));
        Ok(Endpoint { name: name.clone(), position, parking })
    });
    endpoints.collect()
}

/// Ties a packed roadmap to all that it was made from, and shows damage to it.
fn seal(digest: u64, floor: &Floor, given: Option<&Roadmap>, packed: &[u8]) -> [u8; 8] {
    let (mut hasher, mut source) = (FnvHasher::with_key(digest), Vec::new());
    given.iter().for_each(|given| given.pack(&mut source));
    let words = floor.stops.iter().flat_map(|stop| stop.bits()).chain([floor.reach.to_bits()]);
    source.extend(words.flat_map(u64::to_le_bytes));
    [env!("CARGO_PKG_VERSION").as_bytes(), &source, packed].iter().for_each(|it| hasher.write(it));
    hasher.finish().to_le_bytes()
}

fn digest(scenario: &Scenario, endpoints: &[Endpoint]) -> u64 {
    let mut words = vec![(scenario.clearance() + 0.0).to_bits(), scenario.obstacles().len() as u64];
    let obstacles = scenario.obstacles().iter().map(Vec::as_slice);
    for ring in obstacles.chain([scenario.boundary().unwrap_or_default()]) {
        words.push(ring.len() as u64);
        words.extend(ring.iter().flat_map(|corner| corner.bits()));
    }
    // The keys of a map have no order, and tools that rewrite a file often sort them.
    let mut endpoints: Vec<&Endpoint> = endpoints.iter().collect();
    endpoints.sort_by_key(|endpoint| &endpoint.name);
    for endpoint in endpoints {
        words.push(endpoint.name.len() as u64);
        words.extend(endpoint.name.bytes().map(u64::from).chain(endpoint.position.bits()));
    }
    words.extend(rule_words(scenario));
    let mut hasher = FnvHasher::default();
    words.iter().for_each(|word| hasher.write(&word.to_le_bytes()));
    hasher.finish()
}

/// The lanes and zones without their names. A site that has neither adds nothing.
fn rule_words(scenario: &Scenario) -> Vec<u64> {
    let mut words = Vec::new();
    let mut add = |kind: u64, points: &[Point], limit: Option<f64>, robots: Option<&[RobotId]>| {
        words.extend([kind, limit.map_or(0, f64::to_bits), points.len() as u64]);
        words.extend(points.iter().flat_map(|point| point.bits()));
        let ids: Option<BTreeSet<&str>> = robots.map(|it| it.iter().map(RobotId::as_str).collect());
        words.push(ids.as_ref().map_or(u64::MAX, |ids| ids.len() as u64));
        for id in ids.into_iter().flatten() {
            words.push(id.len() as u64);
            words.extend(id.bytes().map(u64::from));
        }
    };
    for lane in scenario.lanes() {
        add(lane.one_way.into(), &lane.points, lane.max_speed, lane.robots.as_deref());
    }
    scenario.zones().iter().for_each(|zone| add(2, &zone.polygon, zone.max_speed, None));
    words
}
