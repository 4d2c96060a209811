//! The graphs of Nav2's route server: GeoJSON, but in the metres of the map's frame.
//!
//! As in Nav2, an edge runs straight between its nodes, whatever its own geometry says.

use std::collections::BTreeMap;

use super::{
    Draft, ImportError, Notes, Options,
    field::{Field, Value},
    layout::{Edge, Layout, NamedPlace, Role, Storey, rounded},
    ros,
};
use crate::{
    Point,
    scenario::{places::Checked, text},
};

/// Of a larger graph, only so many nodes become endpoints, as checking each takes a search.
const MOST_ENDPOINTS: usize = 1_000;
const KEYS: [&str; 8] =
    ["id", "startid", "endid", "frame", "name", "metadata", "speed_limit", "abs_speed_limit"];

pub(super) fn read(text: &str, options: &Options) -> Result<Draft, ImportError> {
    let (document, mut notes): (Value, _) = (text::structure(text)?, Notes::default());
    let features = Vec::from_iter(Field::root(&document).get("features").items()?);
    let is_node = |it: &&Field| it.get("geometry").get("type").text().eq_ignore_ascii_case("point");
    let (nodes, edges): (Vec<&Field>, Vec<&Field>) = features.iter().partition(is_node);
    let (mut storey, mut positions) = (Storey::default(), BTreeMap::new());
    let step = nodes.len().div_ceil(MOST_ENDPOINTS);
    for (index, node) in nodes.iter().enumerate() {
        let (id, place) = self::node(node, &mut notes)?;
        if positions.insert(id, place.at).is_some() {
            return Err(node.error(format_args!("node {id} is given twice")).into());
        }
        match index % step {
            0 => storey.places.push(place),
            _ => notes.skip(format!("nodes beyond {MOST_ENDPOINTS}, as endpoints"), place.name),
        }
    }
    for feature in edges {
        storey.edges.extend(edge(feature, &positions, options, &mut notes)?);
    }
    if let Some(path) = &options.map {
        let nodes = Vec::from_iter(positions.into_values());
        let map = text::load(path)
            .map_err(Into::into)
            .and_then(|it| ros::read(path, &it, &nodes, options, notes));
        let map = map.map_err(|error| error.of(&path.display().to_string()))?;
        (storey.boundary, storey.obstacles, notes) =
            (map.file.boundary, map.file.obstacles, map.notes);
    } else {
        notes.warn("a route graph has no walls; add those of its occupancy map with --map");
    }
    Ok(Layout { storeys: vec![storey], ..Layout::default() }.into_draft(options, notes)?)
}

/// The route server reads its settings from `metadata`, but editors also write them beside it.
fn setting<'a>(properties: &Field<'a>, key: &str) -> Field<'a> {
    Some(properties.get("metadata").get(key))
        .filter(Field::is_given)
        .unwrap_or_else(|| properties.get(key))
}

fn skip_unread(properties: &Field, owner: &str, notes: &mut Notes) -> Checked {
    for (key, value) in [properties.entries()?, properties.get("metadata").entries()?].concat() {
        if value.is_set() && !KEYS.iter().any(|known| known.eq_ignore_ascii_case(key)) {
            notes.skip(format!("`{key}` of"), owner);
        }
    }
    Ok(())
}

fn node(feature: &Field, notes: &mut Notes) -> Checked<(usize, NamedPlace)> {
    let (properties, coordinates) =
        (feature.get("properties"), feature.get("geometry").get("coordinates"));
    if coordinates.at(3).is_given() {
        return Err(coordinates.error("has too many items; write numbers with a decimal point"));
    }
    let (id, frame) = (properties.get("id").index()?, properties.get("frame").text());
    let name = Some(setting(&properties, "name").text()).filter(|it| !it.is_empty());
    let name = name.unwrap_or_else(|| format!("n{id}"));
    if !frame.is_empty() && !frame.eq_ignore_ascii_case("map") {
        notes.skip(format!("the frame `{frame}`, which is taken to be the map's, of"), &name);
    }
    skip_unread(&properties, &name, notes)?;
    Ok((id, NamedPlace { name, at: rounded(coordinates.point()?), role: Role::Waypoint }))
}

/// `speed_limit` is a percentage of the top speed, and `abs_speed_limit` is in m/s. Zero is no limit.
fn edge(
    feature: &Field,
    nodes: &BTreeMap<usize, Point>,
    options: &Options,
    notes: &mut Notes,
) -> Checked<Option<Edge>> {
    let properties = feature.get("properties");
    let name = format!("edge {}", properties.get("id").text());
    let kind = feature.get("geometry").get("type").text().to_lowercase();
    if !kind.contains("linestring") && !properties.get("startid").is_given() {
        notes.skip("features that are neither nodes nor edges, of the types", kind);
        return Ok(None);
    }
    let end = |key| {
        let (field, id) = (properties.get(key), properties.get(key).index()?);
        nodes.get(&id).copied().ok_or_else(|| field.error(format_args!("there is no node {id}")))
    };
    let limit = |key| Ok(setting(&properties, key).optional_number()?.filter(|&it| it > 0.0));
    let top_speed = options.body(options.radius_or_default())?.max_speed();
    let relative: Checked<_> = limit("speed_limit");
    let relative = relative?.filter(|&it| it < 100.0).map(|it| top_speed * it / 100.0);
    let max_speed = relative.into_iter().chain(limit("abs_speed_limit")?).reduce(f64::min);
    skip_unread(&properties, &name, notes)?;
    Ok(Some(Edge {
        name: Some(name),
        points: vec![end("startid")?, end("endid")?],
        max_speed,
        fleet: None,
    }))
}
