//! From a layout's directed edges to as few lanes as say the same.

use std::collections::{BTreeMap, BTreeSet};

use super::{Edge, Vehicle};
use crate::scenario::schema::{LaneFile, Place, RobotFile};

/// An edge's corners and speed limit, as bits.
type Course = (Vec<[u64; 2]>, Option<u64>);

fn course(edge: &Edge) -> Course {
    (edge.points.iter().map(|point| point.bits()).collect(), edge.max_speed.map(f64::to_bits))
}

/// Fleets share the edges that are alike, and an edge and its exact reverse are one two-way lane.
/// The `robots` are the `vehicles`, in the same order.
pub(super) fn merged(edges: &[Edge], vehicles: &[Vehicle], robots: &[RobotFile]) -> Vec<LaneFile> {
    let mut fleets = BTreeMap::<Course, BTreeSet<Option<usize>>>::new();
    for edge in edges {
        fleets.entry(course(edge)).or_default().insert(edge.fleet);
    }
    let mut lanes = Vec::new();
    for edge in edges {
        let mut course = course(edge);
        let Some(users) = fleets.remove(&course) else { continue };
        course.0.reverse();
        let one_way = fleets.get(&course) != Some(&users);
        if !one_way {
            fleets.remove(&course);
        }
        let admitted = vehicles.iter().zip(robots).filter(|(it, _)| users.contains(&it.fleet));
        let admitted = Vec::from_iter(admitted.map(|(_, robot)| robot.id.clone()));
        let is_open = users.contains(&None) || admitted.len() == robots.len();
        lanes.push(LaneFile {
            name: edge.name.clone(),
            points: edge.points.iter().map(|&at| Place::At(at.into())).collect(),
            one_way,
            max_speed: edge.max_speed.map(|speed| speed.clamp(0.001, 1000.0)),
            robots: (!is_open).then_some(admitted),
        });
    }
    lanes
}
