//! The VDMA's Layout Interchange Format: one level, as one vehicle type may drive it.
//!
//! Edges become lanes and stations become endpoints. The format has no walls.

mod curve;
mod document;

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use self::document::{Document, Edge, Id, Layout, Node, Rest};
use super::{Draft, Notes, Options};
use crate::{
    Point, ScenarioError,
    scenario::schema::{File, LaneFile, Place},
};

pub(super) fn read(text: &str, options: &Options) -> Result<Draft, ScenarioError> {
    let document: Document = serde_json::from_str(text).map_err(|error| {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&message[..], |(cause, _)| cause);
        ScenarioError::on_line(format!("{}, column {}", error.line(), error.column()), cause)
    })?;
    let mut notes = Notes::default();
    let all_nodes = nodes(&document)?;
    let layouts = level(&document, options.layout.as_deref(), &mut notes)?;
    let vehicle = vehicle_type(&layouts, options.vehicle_type.as_deref(), &mut notes)?;
    let mut reader = Reader { all_nodes, layouts, vehicle, notes, ..Reader::default() };
    reader.read_nodes();
    let lanes = reader.lanes()?;
    let radius = options.radius_or_default();
    let endpoints = reader.endpoints(2.0 * radius + options.clearance.unwrap_or(0.0))?;
    let Reader { mut notes, unread, .. } = reader;
    for (key, owners) in unread {
        notes.leave_out_each(&format!("`{key}` of"), &Vec::from_iter(owners));
    }
    notes.warn("LIF has no walls and no vehicle sizes: check that the radius covers the load");
    let mut file = File { lanes, ..File::blank() };
    let spot = endpoints.first().map(|(_, at)| *at);
    file.endpoints.0.extend(endpoints.into_iter().map(|(name, at)| (name, at.into())));
    Ok(Draft { file, spot, radius, notes })
}

fn nodes(document: &Document) -> Result<BTreeMap<&str, &Node>, ScenarioError> {
    let mut nodes = BTreeMap::new();
    for node in document.layouts.iter().flat_map(|layout| &layout.nodes) {
        let (id, is_in_range) = (&node.node_id.0[..], node.node_position.point().is_in_range());
        if nodes.insert(id, node).is_some() || !is_in_range {
            let cause = if is_in_range { "is given twice" } else { "is too far from the origin" };
            return Err(ScenarioError::at(format!("node `{id}`"), cause));
        }
    }
    Ok(nodes)
}

fn unknown<'a>(what: &str, id: &str, known: impl Iterator<Item = &'a str>) -> ScenarioError {
    let known: Vec<&str> = known.take(20).collect();
    ScenarioError::new(format_args!("has no {what} `{id}`, but only {}", known.join(", ")))
}

/// The chosen layout, and the others on its level and map.
fn level<'a>(
    document: &'a Document,
    wanted: Option<&str>,
    notes: &mut Notes,
) -> Result<Vec<&'a Layout>, ScenarioError> {
    let layouts = || document.layouts.iter();
    let chosen = match wanted {
        Some(id) => layouts().find(|layout| layout.layout_id.0 == id).ok_or_else(|| {
            unknown("layout", id, layouts().map(|layout| &layout.layout_id.0[..]))
        })?,
        None => layouts().next().ok_or_else(|| ScenarioError::at("layouts", "is empty"))?,
    };
    let maps = |layout: &'a Layout| -> BTreeSet<&Id> {
        layout.nodes.iter().filter_map(|node| node.map_id.as_ref()).collect()
    };
    let map = maps(chosen);
    if map.len() > 1 {
        let cause =
            "has nodes with different `mapId`s; several maps in one layout are not supported";
        return Err(ScenarioError::at(format!("layout `{}`", chosen.layout_id.0), cause));
    }
    let (same, others): (Vec<_>, Vec<_>) =
        layouts().partition(|it| it.layout_level_id == chosen.layout_level_id && maps(it) == map);
    let others: Vec<_> = others.iter().map(|layout| &layout.layout_id.0).collect();
    notes.leave_out_each("the layouts of other levels (see --layout)", &others);
    Ok(same)
}

fn vehicle_type<'a>(
    layouts: &[&'a Layout],
    wanted: Option<&str>,
    notes: &mut Notes,
) -> Result<&'a str, ScenarioError> {
    let mut counts = BTreeMap::<&str, usize>::new();
    let edges = layouts.iter().flat_map(|layout| &layout.edges);
    for usage in edges.flat_map(|edge| &edge.vehicle_type_edge_properties) {
        *counts.entry(&usage.vehicle_type_id.0).or_default() += 1;
    }
    let commonest = counts.iter().rev().max_by_key(|(_, count)| **count);
    let commonest = commonest.ok_or_else(|| ScenarioError::new("has no edge for any vehicle"))?;
    let id = wanted.unwrap_or(commonest.0);
    let (chosen, _) = (counts.remove_entry(id))
        .ok_or_else(|| unknown("vehicle type", id, counts.keys().copied()))?;
    let what = format!("the vehicle types other than {chosen} (see --vehicle-type)");
    notes.leave_out_each(&what, &Vec::from_iter(counts.into_keys()));
    Ok(chosen)
}

#[derive(Default)]
struct Reader<'a> {
    all_nodes: BTreeMap<&'a str, &'a Node>,
    layouts: Vec<&'a Layout>,
    vehicle: &'a str,
    /// The nodes of this level that the vehicle may use.
    positions: BTreeMap<&'a str, Point>,
    /// Of each node that a lane meets: the nodes at the lanes' other ends.
    neighbours: BTreeMap<&'a str, BTreeSet<&'a str>>,
    /// Each key without a meaning in a scenario, and what has it.
    unread: BTreeMap<&'a str, BTreeSet<&'a str>>,
    notes: Notes,
}

impl<'a> Reader<'a> {
    /// Names, descriptions and versions are only for display.
    fn skip(&mut self, rest: &'a Rest, owner: &'a Id) {
        for (key, value) in rest {
            let is_label = ["Name", "Description", "Version"].iter().any(|it| key.ends_with(it));
            if !is_label && !value.is_null() && *value != Value::Array(Vec::new()) {
                self.unread.entry(key).or_default().insert(&owner.0);
            }
        }
    }

    fn read_nodes(&mut self) {
        for layout in self.layouts.clone() {
            self.skip(&layout.rest, &layout.layout_id);
            for node in &layout.nodes {
                let mut uses = node.vehicle_type_node_properties.iter();
                if let Some(usage) = uses.find(|usage| usage.vehicle_type_id.0 == self.vehicle) {
                    self.positions.insert(&node.node_id.0, node.node_position.point());
                    self.skip(&node.rest, &node.node_id);
                    self.skip(&usage.rest, &node.node_id);
                }
            }
        }
    }

    /// None for a node on another level or for other vehicles.
    fn position(&self, node: &Id, user: &str) -> Result<Option<Point>, ScenarioError> {
        if self.all_nodes.contains_key(&node.0[..]) {
            return Ok(self.positions.get(&node.0[..]).copied());
        }
        Err(ScenarioError::at(user, format_args!("there is no node `{}`", node.0)))
    }

    /// An edge and its exact reverse are one two-way lane.
    fn lanes(&mut self) -> Result<Vec<LaneFile>, ScenarioError> {
        let (mut lanes, mut dropped) = (Vec::<LaneFile>::new(), Vec::new());
        let mut by_ends = BTreeMap::new();
        for edge in self.layouts.clone().into_iter().flat_map(|layout| &layout.edges) {
            let Some(lane) = self.lane(edge, &mut dropped)? else { continue };
            let (start, end) = (&edge.start_node_id.0[..], &edge.end_node_id.0[..]);
            self.neighbours.entry(start).or_default().insert(end);
            self.neighbours.entry(end).or_default().insert(start);
            let reverse = by_ends.get(&(end, start)).map(|&index: &usize| &mut lanes[index]);
            if let Some(reverse) = reverse.filter(|other| {
                other.max_speed == lane.max_speed && other.points.iter().rev().eq(&lane.points)
            }) {
                reverse.one_way = false;
            } else {
                by_ends.insert((start, end), lanes.len());
                lanes.push(lane);
            }
        }
        let what = "edges with no length, to other levels, or to nodes for other vehicles";
        self.notes.leave_out_each(what, &dropped);
        if lanes.is_empty() {
            return Err(ScenarioError::new(format!("has no edge that {} can drive", self.vehicle)));
        }
        Ok(lanes)
    }

    fn lane(
        &mut self,
        edge: &'a Edge,
        dropped: &mut Vec<&'a str>,
    ) -> Result<Option<LaneFile>, ScenarioError> {
        let mut uses = edge.vehicle_type_edge_properties.iter();
        let Some(usage) = uses.find(|usage| usage.vehicle_type_id.0 == self.vehicle) else {
            return Ok(None);
        };
        let name = format!("edge `{}`", edge.edge_id.0);
        let (start, end) =
            (self.position(&edge.start_node_id, &name)?, self.position(&edge.end_node_id, &name)?);
        let Some((start, end)) = start.zip(end).filter(|(start, end)| start != end) else {
            dropped.push(&edge.edge_id.0);
            return Ok(None);
        };
        let corners = usage.trajectory.as_ref().map(|it| curve::corners(it, [start, end]));
        let corners = corners.transpose();
        let corners =
            corners.map_err(|it| ScenarioError::at(&name, format!("its trajectory {it}")))?;
        let max_speed = usage.max_speed.as_ref().map(|speed| speed.0.min(1000.0));
        if let Some(speed) = max_speed.filter(|&speed| speed < 0.001) {
            return Err(ScenarioError::at(
                name,
                format!("nothing moves at a `maxSpeed` of {speed}"),
            ));
        }
        self.skip(&edge.rest, &edge.edge_id);
        self.skip(&usage.rest, &edge.edge_id);
        let points = [start].into_iter().chain(corners.into_iter().flatten()).chain([end]);
        let points = points.map(|at| Place::At(at.into())).collect();
        let name = Some(edge.edge_id.0.clone());
        Ok(Some(LaneFile { name, points, one_way: true, max_speed, robots: None }))
    }

    /// The stations' nodes. If that makes fewer than two, dead ends or other nodes follow.
    fn endpoints(&mut self, apart: f64) -> Result<Vec<(String, Point)>, ScenarioError> {
        let (mut endpoints, mut dropped) = (Vec::new(), Vec::new());
        let add = |endpoints: &mut Vec<(String, Point)>, name: &str, at: Point| {
            let is_free = endpoints.iter().all(|it| it.0 != name && it.1.distance(at) >= apart);
            endpoints.extend(is_free.then(|| (name.to_owned(), at)));
            is_free
        };
        let stations = self.layouts.clone().into_iter().flat_map(|layout| &layout.stations);
        for station in stations.flatten() {
            self.skip(&station.rest, &station.station_id);
            let (id, mut name) = (&station.station_id.0, Some(station.station_id.0.clone()));
            for node in &station.interaction_node_ids {
                let at = self.position(node, &format!("station `{id}`"))?;
                let at = at.filter(|_| self.neighbours.contains_key(&node.0[..]));
                let long_name = format!("{id}-{}", node.0);
                if at.is_some_and(|at| add(&mut endpoints, name.as_ref().unwrap_or(&long_name), at))
                {
                    name = None;
                } else {
                    dropped.push(format!("{} of {id}", node.0));
                }
            }
        }
        let what = "stations' nodes that are on no lane, or too near another for two robots";
        self.notes.leave_out_each(what, &dropped);
        if endpoints.len() < 2 {
            self.notes.warn("there are fewer than two stations, so nodes serve as endpoints");
            for (&node, _) in self.neighbours.iter().filter(|(_, others)| others.len() == 1) {
                add(&mut endpoints, node, self.positions[node]);
            }
            for &node in self.neighbours.keys() {
                _ = endpoints.len() < 2 && add(&mut endpoints, node, self.positions[node]);
            }
        }
        Ok(endpoints)
    }
}
