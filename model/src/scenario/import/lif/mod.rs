//! The VDMA's Layout Interchange Format, version 1 and the draft of version 2, as one vehicle type
//! may drive it.
//!
//! Edges become lanes, stations become endpoints, and edges between levels become lifts. The format
//! has no walls.

mod curve;
mod document;
mod scope;

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use self::document::{Document, Edge, Id, Node, Rest, Station};
use super::{
    Draft, Notes, Options,
    layout::{self, Hoist, Layout, NamedPlace, Role, STOREY_HEIGHT, Storey},
};
use crate::{Point, ScenarioError, scenario::places::Checked};

pub(super) fn read(text: &str, options: &Options) -> Checked<Draft> {
    let (document, mut notes) = (Document::parse(text)?, Notes::default());
    let all_nodes = nodes(&document)?;
    let levels = scope::levels(&document, options.layout.as_deref(), &mut notes)?;
    let layouts = Vec::from_iter(levels.iter().flat_map(|level| level.iter().copied()));
    let vehicle = scope::vehicle_type(&layouts, options.vehicle_type.as_deref(), &mut notes)?;
    let mut reader = Reader { all_nodes, vehicle, notes, ..Reader::default() };
    levels.iter().for_each(|level| reader.add_level(level));
    layouts.iter().flat_map(|layout| &layout.edges).try_for_each(|edge| reader.add_edge(edge))?;
    let mut stations = layouts.iter().flat_map(|layout| layout.stations.iter().flatten());
    stations.try_for_each(|station| reader.add_station(station))?;
    let lifts = reader.lifts();
    reader.add_nodes_as_stations(
        2.0 * options.radius_or_default() + options.clearance.unwrap_or(0.0),
    );
    let Reader { storeys, mut notes, .. } = reader;
    if storeys.len() > 1 {
        notes.warn(format!("LIF has no elevations, so the levels are {STOREY_HEIGHT} m apart"));
    }
    notes.warn("LIF has no walls, so only its edges keep robots off them");
    Layout { storeys, lifts, ..Layout::default() }.into_draft(options, notes)
}

fn nodes(document: &Document) -> Checked<BTreeMap<&str, &Node>> {
    let mut nodes = BTreeMap::new();
    for node in document.layouts().flat_map(|(_, layout)| &layout.nodes) {
        let (id, is_in_range) = (&node.node_id.0[..], node.node_position.point().is_in_range());
        if nodes.insert(id, node).is_some() || !is_in_range {
            let cause = if is_in_range { "is given twice" } else { "is too far from the origin" };
            return Err(ScenarioError::at(format!("node `{id}`"), cause));
        }
    }
    Ok(nodes)
}

#[derive(Default)]
struct Reader<'a> {
    all_nodes: BTreeMap<&'a str, &'a Node>,
    /// None if the file names no vehicle type.
    vehicle: Option<&'a str>,
    storeys: Vec<Storey>,
    /// The storey and position of each node that the vehicle may use.
    positions: BTreeMap<&'a str, (usize, Point)>,
    /// Of each node that a lane meets: the nodes at the lanes' other ends.
    neighbours: BTreeMap<&'a str, BTreeSet<&'a str>>,
    /// The edges from one level to another, by their nodes.
    transitions: BTreeMap<[&'a str; 2], &'a str>,
    notes: Notes,
}

impl<'a> Reader<'a> {
    /// Names, descriptions and versions are only for display.
    fn skip(&mut self, rest: &Rest, owner: &Id) {
        for (key, value) in rest {
            let is_label = ["name", "description", "version"]
                .iter()
                .any(|it| key.to_lowercase().ends_with(it));
            if !is_label && !value.is_null() && *value != Value::Array(Vec::new()) {
                self.notes.skip(format!("`{key}` of"), &owner.0);
            }
        }
    }

    fn add_level(&mut self, layouts: &[&'a document::Layout]) {
        let (name, storey) = (layouts[0].layout_id.0.clone(), self.storeys.len());
        self.storeys.push(Storey {
            name,
            elevation: STOREY_HEIGHT * storey as f64,
            ..Storey::default()
        });
        for layout in layouts {
            self.skip(&layout.rest, &layout.layout_id);
            for node in &layout.nodes {
                let uses = &node.vehicle_type_node_properties;
                let usage = uses.iter().find(|usage| usage.types.includes(self.vehicle));
                if usage.is_some() || uses.is_empty() {
                    self.positions.insert(&node.node_id.0, (storey, node.node_position.point()));
                    self.skip(&node.rest, &node.node_id);
                    usage.inspect(|usage| self.skip(&usage.rest, &node.node_id));
                }
            }
        }
    }

    /// None for a node on a level that was not chosen, or for other vehicles.
    fn position(&self, node: &Id, user: &str) -> Checked<Option<(usize, Point)>> {
        if self.all_nodes.contains_key(&node.0[..]) {
            return Ok(self.positions.get(&node.0[..]).copied());
        }
        Err(ScenarioError::at(user, format_args!("there is no node `{}`", node.0)))
    }

    fn add_edge(&mut self, edge: &'a Edge) -> Checked {
        let (uses, id) = (&edge.vehicle_type_edge_properties, &edge.edge_id.0);
        let usage = uses.iter().find(|usage| usage.types.includes(self.vehicle));
        if usage.is_none() && !uses.is_empty() {
            return Ok(());
        }
        let (name, [first, last]) =
            (format!("edge `{id}`"), [&edge.start_node_id, &edge.end_node_id]);
        let ends = self.position(first, &name)?.zip(self.position(last, &name)?);
        let Some(((storey, start), (other, end))) = ends.filter(|(start, end)| start != end) else {
            self.notes
                .skip("edges with no length, to other levels, or to nodes for other vehicles", id);
            return Ok(());
        };
        self.skip(&edge.rest, &edge.edge_id);
        usage.inspect(|usage| self.skip(&usage.rest, &edge.edge_id));
        if storey != other {
            self.transitions.insert([&first.0, &last.0], id);
            return Ok(());
        }
        let corners =
            usage.and_then(|it| it.trajectory.as_ref()).map(|it| curve::corners(it, [start, end]));
        let corners = corners
            .transpose()
            .map_err(|it| ScenarioError::at(&name, format!("its trajectory {it}")))?;
        let max_speed = usage.and_then(|it| it.max_speed.as_ref()).map(|speed| speed.0);
        if let Some(speed) = max_speed.filter(|&speed| speed < 0.001) {
            return Err(ScenarioError::at(
                name,
                format!("nothing moves at a `maxSpeed` of {speed}"),
            ));
        }
        let points = [vec![start], corners.unwrap_or_default(), vec![end]].concat();
        self.storeys[storey].edges.push(layout::Edge {
            name: Some(id.clone()),
            points,
            max_speed,
            fleet: None,
        });
        self.neighbours.entry(&first.0).or_default().insert(&last.0);
        self.neighbours.entry(&last.0).or_default().insert(&first.0);
        Ok(())
    }

    /// Its first node has the station's name, and each other has its own after that.
    fn add_station(&mut self, station: &Station) -> Checked {
        self.skip(&station.rest, &station.station_id);
        let (id, mut name) = (&station.station_id.0, Some(station.station_id.0.clone()));
        for node in &station.interaction_node_ids {
            let position = self.position(node, &format!("station `{id}`"))?;
            match position.filter(|_| self.neighbours.contains_key(&node.0[..])) {
                Some((storey, at)) => {
                    let name = name.take().unwrap_or_else(|| format!("{id}-{}", node.0));
                    self.storeys[storey].places.push(NamedPlace { name, at, role: Role::Station });
                }
                None => self
                    .notes
                    .skip("stations' nodes that are on no lane", format!("{} of {id}", node.0)),
            }
        }
        Ok(())
    }

    /// The nodes that edges join both ways across levels are the cabins of one lift.
    fn lifts(&mut self) -> Vec<Hoist> {
        let mut lifts = Vec::<BTreeSet<&str>>::new();
        for (&[from, to], &id) in &self.transitions {
            if !self.transitions.contains_key(&[to, from]) {
                self.notes
                    .skip("edges to another level with no edge back, as a lift goes both ways", id);
                continue;
            }
            let joined = lifts.extract_if(.., |nodes| nodes.contains(from) || nodes.contains(to));
            let joined = joined.flatten().chain([from, to]).collect();
            lifts.push(joined);
        }
        let hoist = |nodes: BTreeSet<&str>| {
            let mut cabins = BTreeMap::new();
            for node in nodes {
                let (storey, at) = self.positions[node];
                if *cabins.entry(storey).or_insert(at) != at {
                    self.notes.skip("a lift's second cabin on a level, at", node);
                }
            }
            Hoist { name: String::new(), cabins: cabins.into_iter().collect(), radius: None }
        };
        lifts.into_iter().map(hoist).collect()
    }

    /// With fewer than two stations, dead ends serve, and then other nodes.
    fn add_nodes_as_stations(&mut self, apart: f64) {
        let places = self
            .storeys
            .iter()
            .enumerate()
            .flat_map(|(index, it)| it.places.iter().map(move |it| (index, it.at)));
        let mut taken = Vec::from_iter(places);
        taken.dedup();
        if taken.len() >= 2 {
            return;
        }
        self.notes.warn("there are fewer than two stations, so nodes serve as endpoints");
        let is_cabin = |node: &str| self.transitions.keys().any(|ends| ends[0] == node);
        let (ends, others): (Vec<_>, Vec<_>) =
            self.neighbours.iter().partition(|it| it.1.len() == 1);
        for (node, neighbours) in ends.into_iter().chain(others).filter(|it| !is_cabin(it.0)) {
            let (storey, at) = self.positions[node];
            let is_free = taken.iter().all(|it| it.0 != storey || it.1.distance(at) >= apart);
            if is_free && (neighbours.len() == 1 || taken.len() < 2) {
                taken.push((storey, at));
                self.storeys[storey].places.push(NamedPlace {
                    name: (*node).to_owned(),
                    at,
                    role: Role::Station,
                });
            }
        }
    }
}
