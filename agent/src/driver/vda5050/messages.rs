//! The parts of VDA 5050's messages that Baton uses.
//!
//! Ids carry what a restarted agent must know. An order is `baton-PLAN-NUMBER`, and a node is
//! `PLAN_DISTANCE`, since a vehicle's last node may be of an earlier order.

use baton_model::{Path, PlanId, Point};
use serde::Deserialize;
use serde_json::{Value, json};

/// A vehicle's `state`.
#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Status {
    pub version: String,
    pub order_id: String,
    pub order_update_id: u64,
    last_node_id: String,
    last_node_sequence_id: u64,
    node_states: Vec<NodeState>,
    pub agv_position: Option<Pose>,
    pub driving: bool,
    pub paused: Option<bool>,
    operating_mode: String,
    errors: Vec<VehicleError>,
    safety_state: SafetyState,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
struct NodeState {
    node_id: String,
    sequence_id: u64,
    released: bool,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Pose {
    x: f64,
    y: f64,
    pub theta: f64,
    pub map_id: String,
    pub position_initialized: bool,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
struct VehicleError {
    error_type: String,
    error_level: String,
    error_description: Option<String>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
struct SafetyState {
    e_stop: String,
}

impl Pose {
    pub fn position(&self) -> Point {
        Point::new(self.x, self.y)
    }
}

impl VehicleError {
    fn words(&self) -> String {
        format!("{} {}", self.error_type, self.error_description.as_deref().unwrap_or_default())
    }
}

impl Status {
    /// The plan that its order is for, if that is one of Baton's.
    pub fn plan(&self) -> Option<PlanId> {
        self.order_id.strip_prefix("baton-")?.split_once('-')?.0.parse().ok().map(PlanId)
    }

    /// Whether its order has nodes left.
    pub fn is_busy(&self) -> bool {
        !self.node_states.is_empty()
    }

    /// The distance of the last node that it has passed on a plan.
    pub fn passed(&self, plan: PlanId) -> Option<f64> {
        distance(&self.last_node_id, plan).filter(|_| self.plan() == Some(plan))
    }

    /// The last released node of its order for a plan: the sequence id, and the distance.
    pub fn base(&self, plan: PlanId) -> Option<(u64, f64)> {
        let released = self.node_states.iter().filter(|node| node.released);
        match released.max_by_key(|node| node.sequence_id) {
            Some(node) => Some((node.sequence_id, distance(&node.node_id, plan)?)),
            None => Some((self.last_node_sequence_id, self.passed(plan)?)),
        }
    }

    /// Why it will not drive, by its own word.
    pub fn fault(&self) -> Option<String> {
        if self.safety_state.e_stop != "NONE" {
            return Some(format!("an emergency stop ({})", self.safety_state.e_stop));
        }
        if !matches!(self.operating_mode.as_str(), "AUTOMATIC" | "SEMIAUTOMATIC") {
            return Some(format!("it is in the mode {}", self.operating_mode));
        }
        self.errors.iter().find(|error| error.error_level == "FATAL").map(VehicleError::words)
    }

    pub fn last_error(&self) -> Option<String> {
        self.errors.last().map(VehicleError::words)
    }
}

fn node_id(plan: PlanId, distance: f64) -> String {
    format!("{}_{distance}", plan.0)
}

fn distance(node: &str, plan: PlanId) -> Option<f64> {
    let (_, distance) = node.split_once('_').filter(|(of, _)| of.parse() == Ok(plan.0))?;
    distance.parse().ok().filter(|it: &f64| it.is_finite() && *it >= 0.0)
}

/// An order or an update: a path from a node on, released up to the permit.
pub(super) struct Order<'a> {
    pub id: &'a str,
    pub update: u64,
    pub plan: PlanId,
    pub path: &'a Path,
    /// The first node's sequence id and distance.
    pub first: (u64, f64),
    pub permit: f64,
    pub map: &'a str,
    pub deviation: f64,
}

impl Order<'_> {
    /// The message without its header. Some vehicles of version 2.0 spell a key their own way.
    pub fn body(&self, is_old: bool) -> Value {
        let Self { plan, path, first: (sequence, from), permit, .. } = *self;
        let mut stops: Vec<f64> =
            path.distances().iter().copied().filter(|&it| it > from).collect();
        stops.extend([from, permit]);
        stops.sort_by(f64::total_cmp);
        stops.dedup();
        let number = |index: usize| sequence.saturating_add(index as u64);
        let nodes = stops.iter().enumerate().map(|(index, &distance)| {
            let Point { x, y } = path.position_at(distance);
            let mut position =
                json!({"x": x, "y": y, "mapId": self.map, "allowedDeviationXY": self.deviation});
            if is_old {
                position["allowedDeviationXy"] = self.deviation.into();
            }
            json!({
                "nodeId": node_id(plan, distance),
                "sequenceId": number(2 * index),
                "released": distance <= permit,
                "nodePosition": position,
                "actions": [],
            })
        });
        let edges = stops.windows(2).enumerate().map(|(index, ends)| {
            json!({
                "edgeId": format!("{}-{}", node_id(plan, ends[0]), ends[1]),
                "sequenceId": number(2 * index + 1),
                "released": ends[1] <= permit,
                "startNodeId": node_id(plan, ends[0]),
                "endNodeId": node_id(plan, ends[1]),
                "maxSpeed": speed_after(path, ends[0]),
                "actions": [],
            })
        });
        json!({
            "orderId": self.id,
            "orderUpdateId": self.update,
            "nodes": nodes.collect::<Value>(),
            "edges": edges.collect::<Value>(),
        })
    }
}

fn speed_after(path: &Path, distance: f64) -> Option<f64> {
    let next = path.distances().partition_point(|&corner| corner <= distance);
    let (from, to) = (path.waypoints().get(next.checked_sub(1)?)?, path.waypoints().get(next)?);
    Some(from.position.distance(to.position) / (to.time - from.time))
}

/// One instant action, without the header. Some vehicles of version 2.0 want another key.
pub(super) fn action(kind: &str, id: &str, is_old: bool) -> Value {
    let blocking = if kind == "stateRequest" { "NONE" } else { "HARD" };
    let actions = json!([{"actionType": kind, "actionId": id, "blockingType": blocking}]);
    if is_old {
        json!({"actions": actions, "instantActions": actions})
    } else {
        json!({"actions": actions})
    }
}
