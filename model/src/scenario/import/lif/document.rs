//! The keys of a LIF file. Like the standard's own examples, files lack lists and quote numbers.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, de::Error};
use serde_json::Value;

use crate::Point;

/// The keys that have no meaning in a scenario.
pub(super) type Rest = BTreeMap<String, Value>;

#[derive(Deserialize)]
pub(super) struct Document {
    pub layouts: Vec<Layout>,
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
    pub vehicle_type_node_properties: Vec<NodeUse>,
    #[serde(flatten)]
    pub rest: Rest,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct NodeUse {
    pub vehicle_type_id: Id,
    #[serde(flatten)]
    pub rest: Rest,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Edge {
    pub edge_id: Id,
    pub start_node_id: Id,
    pub end_node_id: Id,
    pub vehicle_type_edge_properties: Vec<EdgeUse>,
    #[serde(flatten)]
    pub rest: Rest,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct EdgeUse {
    pub vehicle_type_id: Id,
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
