//! Resting places, and whether a fleet can work a site with them.
//!
//! The invariant: with a robot on every resting place, each robot can still drive from any that it
//! can use to any other, and to each endpoint that it serves, and back. Only the places that
//! overlap that very endpoint count as empty.

mod choice;
mod clearway;
mod fleet;
mod graph;
mod levels;
mod matching;
mod room;
mod spots;
mod trade;
mod workable;

use fnv::FnvHashMap;

use super::{Infrastructure, Robot, Trouble};
use crate::{Point, RobotId};

/// A place where a robot can stand for any time and shut nobody in.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct RestingPlace {
    /// Where it is.
    pub position: Point,
    /// What else it is.
    pub kind: RestKind,
}

/// Where a resting place comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum RestKind {
    /// An endpoint that is not for parking.
    Station,
    /// An endpoint for parking, or a start that has no name.
    Parking,
    /// An endpoint that the scenario names in a queue.
    Waiting,
    /// A spot that Baton has found on free floor or at the end of a lane.
    Found,
}

#[derive(Debug)]
pub(super) struct Rests {
    places: Vec<RestingPlace>,
    /// The vertex of each place, which is the same in all roadmaps that have it.
    vertices: Vec<usize>,
    by_position: FnvHashMap<[u64; 2], usize>,
}

impl Rests {
    fn new(site: &Infrastructure, places: impl Iterator<Item = (usize, Point)>) -> Self {
        let place =
            |(vertex, position)| (vertex, RestingPlace { position, kind: kind(site, vertex) });
        let (vertices, places): (Vec<_>, Vec<_>) = places.map(place).unzip();
        let by_position = places.iter().map(|place| place.position.bits()).zip(0..).collect();
        Self { places, vertices, by_position }
    }

    pub fn vertex_at(&self, position: Point) -> Option<usize> {
        self.by_position.get(&position.bits()).map(|&index| self.vertices[index])
    }

    /// Each place's vertex and position, as little-endian numbers.
    pub fn pack(&self) -> Vec<u8> {
        let places = self.vertices.iter().zip(&self.places);
        let words = places.flat_map(|(&vertex, RestingPlace { position, .. })| {
            [vertex as u64, position.x.to_bits(), position.y.to_bits()]
        });
        words.flat_map(u64::to_le_bytes).collect()
    }

    pub fn unpack(site: &Infrastructure, bytes: &[u8]) -> Self {
        let places = bytes.as_chunks().0.as_chunks().0.iter().map(|&[vertex, x, y]| {
            (u64::from_le_bytes(vertex) as usize, Point::from([x, y].map(f64::from_le_bytes)))
        });
        Self::new(site, places)
    }
}

/// What a resting place on this vertex is.
fn kind(site: &Infrastructure, vertex: usize) -> RestKind {
    match site.endpoints.get(vertex) {
        Some(endpoint) if site.queues.is_waiting_place(&endpoint.name) => RestKind::Waiting,
        Some(endpoint) if !endpoint.parking => RestKind::Station,
        _ if vertex < site.floor.stops.len() => RestKind::Parking,
        _ => RestKind::Found,
    }
}

impl Infrastructure {
    pub(super) fn rests(&self) -> &Rests {
        self.rests.get_or_init(|| {
            let fleet = fleet::Fleet::new(self, &self.robots);
            Rests::new(self, choice::choose(&fleet).into_iter().map(|it| (it, fleet.vertices[it])))
        })
    }

    /// The places where robots can stand for any time, all at once, and shut nobody in. On a valid
    /// infrastructure, all endpoints and starts are among them. They depend only on the scenario.
    ///
    /// ```
    /// use baton_model::{Infrastructure, Point, Scenario};
    ///
    /// let text = "
    /// version: 1
    /// boundary: [[0, 0], [10, 0], [10, 1], [0, 1]]
    /// endpoints: {west: [1, 0.5], middle: [5, 0.5], east: [9, 0.5]}
    /// robots: [{id: r1, radius: 0.3, max_speed: 1, start: west}]
    /// ";
    /// let corridor = Infrastructure::new(&Scenario::parse(text, "corridor")?)?;
    /// assert_eq!(corridor.resting_places().len(), 2);
    /// assert_eq!(corridor.resting_place_at(Point::new(5.0, 0.5)), None);
    /// assert_eq!(corridor.check_workable(), []);
    /// # Ok::<(), baton_model::ScenarioError>(())
    /// ```
    pub fn resting_places(&self) -> &[RestingPlace] {
        &self.rests().places
    }

    /// The resting place at exactly this position.
    pub fn resting_place_at(&self, place: Point) -> Option<&RestingPlace> {
        let rests = self.rests();
        rests.by_position.get(&place.bits()).map(|&index| &rests.places[index])
    }

    /// Whether `place` is a resting place that `robot`, now at `from`, can get to, and get on from
    /// to all its work. It rests on the level where it is. From an endpoint or a resting place, this is a look-up.
    pub fn can_rest(&self, robot: &RobotId, from: Point, place: Point) -> bool {
        let ways = self.ways_of(robot);
        let part = self.rests().vertex_at(place).and_then(|vertex| ways.parts.of(vertex));
        part.is_some() && part == ways.parts.home(ways.roadmap, &self.entries(ways, from))
    }

    /// Why the scenario's robots cannot work this site; empty if they can.
    ///
    /// A site is workable if every robot can get to a resting place, every station is served, no
    /// endpoint is a trap, and for each endpoint that robots share, all robots can rest clear of it
    /// at once. There is one exception to the last rule: a fleet may fill its parking to the last
    /// place. A robot can then get a taken place only by a swap, as [`Self::workable_remarks`] says.
    /// Each level needs resting places for the robots that start on it, and one more if others can
    /// come by lift.
    pub fn check_workable(&self) -> Vec<Trouble> {
        self.check_workable_with(&self.robots)
    }

    /// The same for another fleet, with each robot standing at its `start`. The resting places
    /// stay those of the scenario.
    pub fn check_workable_with(&self, robots: &[Robot]) -> Vec<Trouble> {
        workable::troubles(&fleet::Fleet::new(self, robots), &self.rests().vertices)
    }

    /// What may be a mistake even on a workable site: parking and waiting places where no robot
    /// can rest, and parking with no place to spare.
    pub fn workable_remarks(&self) -> Vec<Trouble> {
        workable::remarks(&fleet::Fleet::new(self, &self.robots), &self.rests().vertices)
    }
}
