//! One level of an Open-RMF building or navigation graph.

use std::collections::{BTreeMap, BTreeSet};

use super::{fleets::Graphs, frame::Frame, parameter, unread};
use crate::{
    Point,
    scenario::{
        import::{
            Notes,
            field::Field,
            layout::{Edge, NamedPlace, Role, Storey, line_across, rounded},
        },
        places::Checked,
    },
};

/// RMF builds its walls this thick.
const WALL_THICKNESS: f64 = 0.1;
/// Half the width of a door of which only the lane is known.
const HALF_DOOR: f64 = 0.5;
const LEVEL_KEYS: [&str; 7] =
    ["vertices", "lanes", "walls", "doors", "elevation", "measurements", "fiducials"];
const VERTEX_KEYS: [&str; 7] = [
    "name",
    "is_charger",
    "is_holding_point",
    "is_parking_spot",
    "spawn_robot_name",
    "lift",
    "lift_cabin",
];
const LANE_KEYS: [&str; 5] =
    ["bidirectional", "is_bidirectional", "graph_idx", "speed_limit", "door_name"];

pub(super) struct Level<'a> {
    pub name: &'a str,
    field: Field<'a>,
    pub frame: Frame,
    pub vertices: Vec<Vertex<'a>>,
    pub lanes: Vec<Lane<'a>>,
}

pub(super) struct Vertex<'a> {
    pub at: Point,
    name: String,
    pub parameters: Field<'a>,
    /// The graphs whose lanes meet it.
    pub graphs: BTreeSet<usize>,
}

pub(super) struct Lane<'a> {
    ends: [usize; 2],
    pub graph: usize,
    parameters: Field<'a>,
}

/// The vertices that a lane, a wall or a door lies between.
fn ends(edge: &Field, vertices: usize) -> Checked<[usize; 2]> {
    let ends = [edge.at(0).index()?, edge.at(1).index()?];
    match ends.iter().find(|&&end| end >= vertices) {
        Some(end) => Err(edge
            .error(format_args!("names vertex {end}, but there are {vertices}, numbered from 0"))),
        None => Ok(ends),
    }
}

impl<'a> Level<'a> {
    pub fn new(name: &'a str, field: &Field<'a>, frame: Frame, is_graph: bool) -> Checked<Self> {
        let mut vertices = Vec::new();
        for vertex in field.get("vertices").items()? {
            let parameters = vertex.at(if is_graph { 2 } else { 4 });
            let name = if is_graph { parameters.get("name") } else { vertex.at(3) };
            // A decimal comma would move every later item along.
            if vertex.at(if is_graph { 3 } else { 5 }).is_given()
                || parameters.is_given() && !parameters.is_map()
            {
                return Err(vertex.error("has too many items; write numbers with a decimal point"));
            }
            let at = frame.to_metres(vertex.point()?);
            vertices.push(Vertex { at, name: name.text(), parameters, graphs: BTreeSet::new() });
        }
        let mut lanes = Vec::new();
        for lane in field.get("lanes").items()? {
            let (ends, parameters) = (ends(&lane, vertices.len())?, lane.at(2));
            let graph = parameter(&parameters, "graph_idx");
            let graph = if graph.is_given() { graph.index()? } else { 0 };
            ends.iter().for_each(|&end| _ = vertices[end].graphs.insert(graph));
            lanes.push(Lane { ends, graph, parameters });
        }
        Ok(Self { name, field: field.clone(), frame, vertices, lanes })
    }

    pub fn storey(&self, graphs: &Graphs, root: &Field, notes: &mut Notes) -> Checked<Storey> {
        for (key, _) in unread(&self.field, &LEVEL_KEYS)? {
            notes.skip(format!("`{key}` of the levels"), self.name);
        }
        Ok(Storey {
            name: self.name.to_owned(),
            elevation: self.field.get("elevation").optional_number()?.unwrap_or(0.0),
            boundary: None,
            obstacles: self.walls()?,
            edges: self.edges(graphs, notes)?,
            places: self.places(graphs, notes)?,
            doors: self.doors(root, notes)?,
        })
    }

    fn line(&self, edge: &Field) -> Checked<[Point; 2]> {
        Ok(ends(edge, self.vertices.len())?.map(|end| self.vertices[end].at))
    }

    fn walls(&self) -> Checked<Vec<Vec<Point>>> {
        let mut walls = Vec::new();
        for wall in self.field.get("walls").items()? {
            let [from, to] = self.line(&wall)?;
            let length = from.distance(to);
            let side = Point::new(from.y - to.y, to.x - from.x) * (WALL_THICKNESS / 2.0 / length);
            let corners = [from + side, to + side, to - side, from - side].map(rounded);
            // A shorter one is a slip of the mouse, and lies within the walls that it joins.
            walls.extend((length >= WALL_THICKNESS / 10.0).then(|| corners.into()));
        }
        Ok(walls)
    }

    fn edges(&self, graphs: &Graphs, notes: &mut Notes) -> Checked<Vec<Edge>> {
        let mut edges = Vec::new();
        for lane in self.lanes.iter().filter(|lane| graphs.kept.contains(&lane.graph)) {
            let Lane { ends: [from, to], graph, parameters } = lane;
            skip_parameters(
                parameters,
                &LANE_KEYS,
                ("lanes", &format!("{from}-{to} on {}", self.name)),
                notes,
            )?;
            let limit = parameter(parameters, "speed_limit").optional_number()?;
            let mut edge = Edge {
                name: None,
                points: vec![self.vertices[*from].at, self.vertices[*to].at],
                max_speed: limit.filter(|&limit| limit > 0.0),
                fleet: graphs.are_reserved.then_some(*graph),
            };
            edges.push(edge.clone());
            if parameter(parameters, "bidirectional").flag()?
                || parameter(parameters, "is_bidirectional").flag()?
            {
                edge.points.reverse();
                edges.push(edge);
            }
        }
        Ok(edges)
    }

    fn places(&self, graphs: &Graphs, notes: &mut Notes) -> Checked<Vec<NamedPlace>> {
        let mut places = Vec::new();
        for (index, Vertex { at, name, parameters, graphs: own }) in
            self.vertices.iter().enumerate()
        {
            let label =
                if name.is_empty() { format!("{index} on {}", self.name) } else { name.clone() };
            let is_workcell = ["pickup_dispenser", "dropoff_ingestor"]
                .map(|it| parameter(parameters, it).is_set());
            let role = if parameter(parameters, "is_charger").flag()? {
                Some(Role::Charger)
            } else if is_workcell.contains(&true) {
                Some(Role::Station)
            } else if parameter(parameters, "is_parking_spot").flag()?
                || name.is_empty() && parameter(parameters, "is_holding_point").flag()?
            {
                Some(Role::Parking)
            } else {
                (!name.is_empty()).then_some(Role::Waypoint)
            };
            if own.is_disjoint(&graphs.kept) {
                role.inspect(|_| notes.skip("places on no lane that was kept", label));
                continue;
            }
            skip_parameters(parameters, &VERTEX_KEYS, ("vertices", &label), notes)?;
            places.extend(role.map(|role| NamedPlace { name: name.clone(), at: *at, role }));
        }
        Ok(places)
    }

    /// A building has doors on its levels and a navigation graph at the top. An older graph only
    /// names them on its lanes.
    fn doors(&self, root: &Field, notes: &mut Notes) -> Checked<Vec<(String, [Point; 2])>> {
        let mut doors = Vec::new();
        for door in self.field.get("doors").items()? {
            doors.push((parameter(&door.at(2), "name").text(), self.line(&door)?));
            notes.skip("how doors swing or slide, on the levels", self.name);
        }
        for (name, door) in root.get("doors").entries()? {
            if door.get("map").text() == self.name {
                let end = |side| door.get("endpoints").at(side).point().map(rounded);
                doors.push((name.to_owned(), [end(0)?, end(1)?]));
            }
        }
        let (known, mut lines) =
            (BTreeSet::from_iter(doors.iter().map(|it| it.0.clone())), BTreeMap::new());
        for Lane { ends: [from, to], parameters, .. } in &self.lanes {
            let name = parameter(parameters, "door_name").text();
            if !name.is_empty() && !known.contains(&name) {
                notes.skip(
                    "the exact lines of doors, which now cross the middle of their lanes",
                    &name,
                );
                let line = line_across([from, to].map(|&end| self.vertices[end].at), HALF_DOOR);
                lines.entry((from.min(to), from.max(to))).or_insert((name, line));
            }
        }
        Ok(doors.into_iter().chain(lines.into_values()).collect())
    }
}

fn skip_parameters(
    parameters: &Field,
    known: &[&str],
    (kind, owner): (&str, &str),
    notes: &mut Notes,
) -> Checked {
    for (key, value) in unread(parameters, known)? {
        if !value.is_list() || value.at(1).is_set() {
            notes.skip(format!("`{key}` of the {kind}"), owner);
        }
    }
    Ok(())
}
