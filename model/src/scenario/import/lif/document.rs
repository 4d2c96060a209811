//! The keys of a LIF file. Like the standard's own examples, files lack lists and quote numbers.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, de::Error};
use serde_json::Value;

use crate::{
    Point, ScenarioError,
    scenario::{places::Checked, schema::or_empty},
};

/// The keys that are read.
const KEYS: &str = "origins layouts layoutId layoutLevelId nodes edges stations nodeId mapId \
    nodePosition vehicleTypeNodeProperties vehicleTypeId vehicleTypeIds edgeId startNodeId \
    endNodeId vehicleTypeEdgeProperties maxSpeed trajectory degree knotVector controlPoints \
    stationId interactionNodeIds x y weight";

/// The keys that have no meaning in a scenario.
pub(super) type Rest = BTreeMap<String, Value>;

#[derive(Deserialize)]
pub(super) struct Document {
    #[serde(default, deserialize_with = "or_empty")]
    layouts: Vec<Layout>,
    /// In version 2, layouts are listed under the origin that they share.
    #[serde(default, deserialize_with = "or_empty")]
    origins: Vec<Origin>,
}

#[derive(Deserialize)]
struct Origin {
    layouts: Vec<Layout>,
}

impl Document {
    pub fn parse(text: &str) -> Checked<Self> {
        serde_json::from_str(&with_standard_keys(text)).map_err(|error| {
            let message = error.to_string();
            let cause = message.rsplit_once(" at line ").map_or(&message[..], |(cause, _)| cause);
            ScenarioError::on_line(format!("{}, column {}", error.line(), error.column()), cause)
        })
    }

    /// Each layout, with the number of its origin.
    pub fn layouts(&self) -> impl Iterator<Item = (usize, &Layout)> {
        let lists = [&self.layouts].into_iter().chain(self.origins.iter().map(|it| &it.layouts));
        lists.enumerate().flat_map(|(origin, list)| list.iter().map(move |it| (origin, it)))
    }
}

/// The text with its keys in the standard's letter case. Every line and column stays where it is.
fn with_standard_keys(text: &str) -> String {
    let (keys, mut pieces) = (Vec::from_iter(KEYS.split(' ')), Vec::from_iter(text.split('"')));
    for index in 1..pieces.len() {
        if pieces[index].trim_start().starts_with(':') {
            let key = keys.iter().find(|key| key.eq_ignore_ascii_case(pieces[index - 1]));
            pieces[index - 1] = key.copied().unwrap_or(pieces[index - 1]);
        }
    }
    pieces.join("\"")
}

/// The vehicle types that some properties are for: one in version 1, and a list in version 2.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct VehicleTypes {
    vehicle_type_id: Option<Id>,
    vehicle_type_ids: Option<Vec<Id>>,
}

impl VehicleTypes {
    pub fn all(&self) -> impl Iterator<Item = &str> {
        let ids = self.vehicle_type_id.iter().chain(self.vehicle_type_ids.iter().flatten());
        ids.map(|id| &id.0[..]).filter(|id| !id.is_empty())
    }

    /// Properties that name no type are for every one.
    pub fn includes(&self, vehicle: Option<&str>) -> bool {
        self.all().next().is_none() || vehicle.is_none_or(|id| self.all().any(|it| it == id))
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Layout {
    pub layout_id: Id,
    pub layout_level_id: Option<Id>,
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    pub stations: Option<Vec<Station>>,
    #[serde(flatten)]
    pub rest: Rest,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Node {
    pub node_id: Id,
    pub map_id: Option<Id>,
    pub node_position: Coordinates,
    #[serde(default, deserialize_with = "or_empty")]
    pub vehicle_type_node_properties: Vec<NodeUse>,
    #[serde(flatten)]
    pub rest: Rest,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct NodeUse {
    #[serde(flatten)]
    pub types: VehicleTypes,
    #[serde(flatten)]
    pub rest: Rest,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Edge {
    pub edge_id: Id,
    pub start_node_id: Id,
    pub end_node_id: Id,
    #[serde(default, deserialize_with = "or_empty")]
    pub vehicle_type_edge_properties: Vec<EdgeUse>,
    #[serde(flatten)]
    pub rest: Rest,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct EdgeUse {
    #[serde(flatten)]
    pub types: VehicleTypes,
    pub max_speed: Option<Number>,
    pub trajectory: Option<Trajectory>,
    #[serde(flatten)]
    pub rest: Rest,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Trajectory {
    pub degree: Option<Number>,
    pub knot_vector: Vec<Number>,
    pub control_points: Vec<Coordinates>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Station {
    pub station_id: Id,
    pub interaction_node_ids: Vec<Id>,
    #[serde(flatten)]
    pub rest: Rest,
}

#[derive(Deserialize)]
pub(super) struct Coordinates {
    x: Number,
    y: Number,
    pub weight: Option<Number>,
}

impl Coordinates {
    pub fn point(&self) -> Point {
        Point::new(self.x.0, self.y.0)
    }
}

/// A finite number, which may be in quotes.
pub(super) struct Number(pub f64);

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Id(text) = Id::deserialize(deserializer)?;
        let number = text.parse().ok().filter(|number: &f64| number.is_finite());
        let cause = || format!("`{text:.40}` is not a number with a decimal point");
        number.map(Self).ok_or_else(|| Error::custom(cause()))
    }
}

/// A text, or a number without quotes.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Id(pub String);

impl<'de> Deserialize<'de> for Id {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::String(text) => Ok(Self(text.trim().to_owned())),
            Value::Number(number) => Ok(Self(number.to_string())),
            other => {
                Err(Error::custom(format!("`{:.40}` is no text or number", other.to_string())))
            }
        }
    }
}
