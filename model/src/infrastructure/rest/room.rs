//! Where a site has room for more: what an import asks when it places robots and parking.

use std::collections::BTreeMap;

use super::{
    fleet::{Crowd, Fleet, Territory},
    matching::{Occupancy, shortages},
};
use crate::{Infrastructure, Point, Robot, RobotId, infrastructure::parts::Parts};

/// A spur's end is this many times the least distance between two robots from all lanes.
const SPUR_LENGTH: f64 = 1.1;
/// Each candidate for a spur is held against all edges.
const MOST_SPURS_TRIED: usize = 2_000;

impl Infrastructure {
    /// The first endpoint of the largest set that a robot can drive between, on one level or on any.
    pub(crate) fn busiest_endpoint(&self, robot: &RobotId, level: Option<usize>) -> Option<Point> {
        let (ways, mut parts) = (self.ways_of(robot), BTreeMap::new());
        for (index, endpoint) in self.endpoints.iter().enumerate() {
            let is_on_level = level.is_none() || level == self.level_at(endpoint.position);
            if is_on_level && ways.roadmap.edges(index).len() > 0 {
                parts.entry(ways.parts.of(index)).or_insert((0, index)).0 += 1;
            }
        }
        let (_, first) =
            parts.into_values().max_by_key(|&(count, first)| (count, usize::MAX - first))?;
        Some(self.endpoints[first].position)
    }

    /// The vertices that a robot works among, and can stand on clear of doors and cabins. Those
    /// where it only starts count too.
    pub(crate) fn standing_room(&self, robot: &Robot) -> Vec<Point> {
        let fleet = Fleet::new(self, std::slice::from_ref(robot));
        let is_usable =
            |&it: &usize| fleet.standing_at(it).is_some() && fleet.is_clear_of_gates(it);
        let usable = (0..fleet.vertices.len()).filter(is_usable).map(|it| fleet.vertices[it]);
        [robot.start].into_iter().chain(usable).collect()
    }

    /// The names of the stations that no robot can get to and back from.
    pub(crate) fn unserved_stations(&self) -> Vec<String> {
        let fleet = Fleet::new(self, &self.robots);
        let endpoints = self.endpoints.iter().enumerate();
        let unserved =
            endpoints.filter(|(index, it)| !it.parking && fleet.standing_at(*index).is_none());
        unserved.map(|(_, endpoint)| endpoint.name.clone()).collect()
    }

    /// New lanes, each from a vertex to a place to park, for one shortage of resting places.
    pub(crate) fn parking_spurs(&self) -> Vec<[Point; 2]> {
        let fleet = Fleet::new(self, &self.robots);
        let places = fleet.crowd(self.rests().vertices.iter().copied());
        let shortages = [Occupancy::Residents, Occupancy::OneVisitor]
            .into_iter()
            .flat_map(|occupancy| shortages(&fleet, &places, occupancy));
        let mut spurs = shortages.filter(|_| !self.lanes.is_empty()).map(|shortage| {
            let territories = shortage.territories.iter().map(|&it| &fleet.territories[it]);
            let mut spurs = Vec::new();
            territories
                .for_each(|it| self.add_spurs((&fleet, it), &places, shortage.missing, &mut spurs));
            spurs
        });
        spurs.find(|spurs| !spurs.is_empty()).unwrap_or_default()
    }

    /// Spurs leave the through lanes at right angles, away from all stops.
    fn add_spurs(
        &self,
        (fleet, territory): (&Fleet, &Territory),
        places: &Crowd,
        most: usize,
        spurs: &mut Vec<[Point; 2]>,
    ) {
        let (floor, vertices) = (&self.floor, fleet.vertices);
        let length = SPUR_LENGTH * floor.stop_distance;
        let is_through = through_ways(fleet, territory, places);
        let edges = territory.ways.roadmap.all_edges().filter(|(from, _)| is_through[*from]);
        let candidates = edges.flat_map(|(from, edge)| {
            let (foot, along) = (vertices[from], vertices[edge.to] - vertices[from]);
            let across = Point::new(-along.y, along.x) * (length / edge.length);
            [[foot, foot + across], [foot, foot - across]]
        });
        let is_open = |&[foot, end]: &[Point; 2]| {
            end.is_in_range()
                && floor.is_drivable(foot, end)
                && floor.blockers(foot, end).next().is_none()
                && self
                    .doors()
                    .iter()
                    .all(|door| door.distance(end).min(door.distance(foot)) > length)
        };
        let lanes = self.lanes.iter().flat_map(|lane| lane.points.array_windows::<2>());
        for [foot, end] in candidates.filter(is_open).take(MOST_SPURS_TRIED) {
            let is_clear =
                |&[from, to]: &[Point; 2]| end.nearest_on(from, to).distance(end) > 0.95 * length;
            if spurs.len() < most && spurs.iter().all(is_clear) && lanes.clone().all(is_clear) {
                spurs.push([foot, end]);
            }
        }
    }
}

/// For each vertex, whether it is in the largest part that robots can drive round in while others
/// rest on all `places`. Parking that is anywhere else would be shut in by them.
fn through_ways(fleet: &Fleet, territory: &Territory, places: &Crowd) -> Vec<bool> {
    let margin = fleet.margin(territory.ways.floor.reach);
    let open = territory
        .ways
        .roadmap
        .without(|from, to| places.blocking(from, to, margin).next().is_some());
    let (parts, vertices) = (Parts::new(&open, 0), 0..open.vertices().len());
    let mut sizes = BTreeMap::<_, usize>::new();
    vertices
        .clone()
        .filter(|&it| territory.contains(it))
        .for_each(|it| *sizes.entry(parts.of(it)).or_default() += 1);
    let largest = sizes.into_iter().max_by_key(|&(_, size)| size).and_then(|(part, _)| part);
    vertices.map(|vertex| parts.of(vertex) == largest).collect()
}
