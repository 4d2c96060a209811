//! From a layout's named places to endpoints, and to the robots' starts.

use std::collections::{BTreeMap, BTreeSet};

use super::{Layout, NamedPlace, Names, Role};
use crate::{
    Point, ScenarioError,
    scenario::{
        import::{Notes, settle::Provisional},
        places::Checked,
        schema::{File, Place},
        validate::misplaced,
    },
    walls::Walls,
};

/// A layout with fewer than two stations gets about this many of its nodes on each level.
const NODES_AS_STATIONS: usize = 10;

/// Gives `file`, which has the layout's storeys as its levels, its endpoints, groups and starts.
pub(super) fn add(
    layout: &Layout,
    (walls, reach): (&[Walls], f64),
    file: &mut File,
    notes: &mut Notes,
) -> Checked<Provisional> {
    let mut places = Places { layout, walls, reach, file, notes, found: Found::default() };
    for (index, storey) in layout.storeys.iter().enumerate() {
        storey.places.iter().for_each(|place| places.add(index, place));
    }
    if places.found.stations < 2 {
        places.add_nodes();
    }
    places.add_groups();
    places.set_starts();
    if places.found.by_position.is_empty() {
        return Err(ScenarioError::new(format_args!(
            "has no node where a robot of radius {reach} m fits"
        )));
    }
    Ok(places.found.provisional)
}

struct Places<'a> {
    layout: &'a Layout,
    walls: &'a [Walls],
    reach: f64,
    file: &'a mut File,
    notes: &'a mut Notes,
    found: Found<'a>,
}

#[derive(Default)]
struct Found<'a> {
    names: Names,
    /// The endpoint at each position of each storey.
    by_position: BTreeMap<(usize, [u64; 2]), String>,
    /// The endpoint of each name in the layout.
    by_name: BTreeMap<&'a str, String>,
    stations: usize,
    provisional: Provisional,
}

impl<'a> Places<'a> {
    /// Why no robot can stand at a place.
    fn obstruction(&self, storey: usize, at: Point) -> Option<&'static str> {
        let is_near = |[from, to]: [Point; 2], gap: f64| at.nearest_on(from, to).distance(at) < gap;
        let mut lifts = self.layout.lifts.iter().zip(&self.file.lifts);
        let is_in_cabin = lifts.any(|(hoist, lift)| {
            let gap = 1.05 * (lift.radius + self.reach);
            hoist.cabins.iter().any(|&(own, centre)| own == storey && is_near([centre; 2], gap))
        });
        let mut doors = self.file.levels[storey].doors.iter();
        if is_in_cabin {
            Some("in a lift's cabin")
        } else if doors.any(|door| is_near(door.line, 1.001 * self.reach)) {
            Some("in a doorway")
        } else {
            misplaced(&self.walls[storey], at.into(), self.reach).map(|_| "too near a wall")
        }
    }

    /// A second name for a position becomes a group of one, which tasks can name just as well.
    fn add(&mut self, storey: usize, place: &'a NamedPlace) {
        let NamedPlace { name, at, role } = place;
        if let Some(cause) = self.obstruction(storey, *at) {
            let name = if name.is_empty() { at.to_string() } else { name.clone() };
            return self.notes.skip(format!("places where a robot would be {cause}"), name);
        }
        let endpoint = match self.found.by_position.get(&(storey, at.bits())).cloned() {
            Some(endpoint) if name.is_empty() || *name == endpoint => endpoint,
            Some(endpoint) => {
                let alias = self.found.names.add(name, "", self.notes);
                self.file.groups.0.push((alias, vec![endpoint.clone()]));
                endpoint
            }
            None => self.add_endpoint(storey, name, *at, *role),
        };
        self.found.by_name.entry(name).or_insert(endpoint);
    }

    fn add_endpoint(&mut self, storey: usize, name: &str, at: Point, role: Role) -> String {
        let (kind, list) = match role {
            Role::Charger => ("charger", Some(&mut self.file.chargers)),
            Role::Parking => ("parking", Some(&mut self.file.parking)),
            Role::Station | Role::Waypoint => ("node", None),
        };
        let name = self.found.names.add(name, kind, self.notes);
        match list {
            Some(list) => list.push(name.clone()),
            None => self.found.stations += 1,
        }
        self.found.provisional.endpoints.extend((role == Role::Waypoint).then(|| name.clone()));
        self.file.levels[storey].endpoints.0.push((name.clone(), at.into()));
        self.found.by_position.insert((storey, at.bits()), name.clone());
        name
    }

    fn add_nodes(&mut self) {
        let before = self.found.stations;
        for (index, storey) in self.layout.storeys.iter().enumerate() {
            let mut seen = BTreeSet::new();
            let mut nodes = Vec::from_iter(storey.edges.iter().map(|edge| edge.points[0]));
            nodes.retain(|at| {
                let is_new = !self.found.by_position.contains_key(&(index, at.bits()));
                is_new && seen.insert(at.bits()) && self.obstruction(index, *at).is_none()
            });
            for &at in nodes.iter().step_by(nodes.len().div_ceil(NODES_AS_STATIONS).max(1)) {
                self.add_endpoint(index, "", at, Role::Waypoint);
            }
        }
        if self.found.stations > before {
            self.notes.warn("there are fewer than two stations, so nodes serve as endpoints");
        }
    }

    fn add_groups(&mut self) {
        for (name, members) in &self.layout.groups {
            let members = members.iter().filter_map(|it| self.found.by_name.get(&it[..]).cloned());
            let members = Vec::from_iter(BTreeSet::from_iter(members));
            if !members.is_empty() {
                self.file.groups.0.push((self.found.names.add(name, "group", self.notes), members));
            }
        }
    }

    fn set_starts(&mut self) {
        let mut taken = Vec::<(usize, Point)>::new();
        for (index, vehicle) in self.layout.vehicles.iter().enumerate() {
            let start = vehicle.start.filter(|&(storey, at)| {
                let overlaps =
                    |it: &(usize, Point)| it.0 == storey && it.1.distance(at) < 2.0 * self.reach;
                at.is_in_range()
                    && self.obstruction(storey, at).is_none()
                    && !taken.iter().any(overlaps)
            });
            let robot = &mut self.file.robots[index];
            let Some((storey, at)) = start else {
                if vehicle.start.is_some() {
                    self.notes.skip("starts with no room for the robot, of", &robot.id);
                }
                self.found.provisional.robots.insert(robot.id.clone());
                continue;
            };
            taken.push((storey, at));
            (robot.start, robot.level) = match self.found.by_position.get(&(storey, at.bits())) {
                Some(endpoint) => (Place::Named(endpoint.clone()), None),
                None => (Place::At(at.into()), Some(self.file.levels[storey].name.clone())),
            };
        }
    }
}
