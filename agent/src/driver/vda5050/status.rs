//! What Baton uses of a vehicle's `state`. The keys of version 3 are aliases of those of version 2.

use baton_model::{Battery, PlanId, Point};
use serde::Deserialize;
use serde_json::Value;

use super::ids;

/// What no safety rests on is kept as plain JSON, so that a slip there does not lose the vehicle.
#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Status {
    pub version: String,
    pub order_id: String,
    pub order_update_id: u64,
    pub last_node_id: String,
    last_node_sequence_id: u64,
    node_states: Vec<NodeState>,
    #[serde(alias = "mobileRobotPosition")]
    pub agv_position: Option<Pose>,
    pub driving: bool,
    pub paused: Option<bool>,
    operating_mode: String,
    errors: Vec<VehicleError>,
    safety_state: SafetyState,
    #[serde(default)]
    action_states: Value,
    instant_action_states: Option<Value>,
    #[serde(default)]
    battery_state: Value,
    power_supply: Option<Value>,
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
    #[serde(alias = "localized")]
    pub position_initialized: bool,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
struct VehicleError {
    error_type: String,
    error_level: String,
    error_description: Option<String>,
    #[serde(default)]
    error_references: Value,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
struct SafetyState {
    #[serde(alias = "activeEmergencyStop")]
    e_stop: String,
}

/// Who commands the vehicle, by its operating mode.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Control {
    Fleet,
    /// A person, while it keeps its order. It may be sent `cancelOrder` and no other action.
    Intervened,
    /// A person. It may be sent nothing.
    Manual,
    /// Nobody yet, and the rest of its state means nothing.
    Startup,
}

/// How far the vehicle has come with an instant action.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Outcome {
    Unlisted,
    Running,
    Finished,
    Failed,
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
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
    /// The ids of its order and its nodes.
    pub fn ids_mut(&mut self) -> impl Iterator<Item = &mut String> {
        let nodes = self.node_states.iter_mut().map(|node| &mut node.node_id);
        nodes.chain([&mut self.order_id, &mut self.last_node_id])
    }

    /// The plan that its order is for, if that is one of Baton's.
    pub fn plan(&self) -> Option<PlanId> {
        ids::plan_of(&self.order_id)
    }

    /// Whether its order has nodes left.
    pub fn is_busy(&self) -> bool {
        !self.node_states.is_empty()
    }

    /// Whether it stands and has no order, so that it can take a new one.
    pub fn is_idle(&self) -> bool {
        !self.is_busy() && !self.driving
    }

    /// How many released nodes it has yet to pass.
    pub fn nodes_ahead(&self) -> usize {
        self.node_states.iter().filter(|node| node.released).count()
    }

    /// The distance of the last node that it has passed on a plan.
    pub fn passed(&self, plan: PlanId) -> Option<f64> {
        ids::distance_of(&self.last_node_id, plan).filter(|_| self.plan() == Some(plan))
    }

    /// The distance of the first released node that it has yet to pass on a plan.
    pub fn next(&self, plan: PlanId) -> Option<f64> {
        let released = self.node_states.iter().filter(|node| node.released);
        released.filter_map(|node| ids::distance_of(&node.node_id, plan)).reduce(f64::min)
    }

    /// The last released node of its order for a plan: the sequence id, and the distance.
    pub fn base(&self, plan: PlanId) -> Option<(u64, f64)> {
        let released = self.node_states.iter().filter(|node| node.released);
        match released.max_by_key(|node| node.sequence_id) {
            Some(node) => Some((node.sequence_id, ids::distance_of(&node.node_id, plan)?)),
            None => Some((self.last_node_sequence_id, self.passed(plan)?)),
        }
    }

    pub fn control(&self) -> Control {
        match self.operating_mode.as_str() {
            "AUTOMATIC" | "SEMIAUTOMATIC" => Control::Fleet,
            "INTERVENED" => Control::Intervened,
            "STARTUP" => Control::Startup,
            _ => Control::Manual,
        }
    }

    /// Why it will not drive, by its own word.
    pub fn fault(&self) -> Option<String> {
        if self.safety_state.e_stop != "NONE" {
            return Some(format!("an emergency stop ({})", self.safety_state.e_stop));
        }
        if self.control() != Control::Fleet {
            return Some(format!("it is in the mode {}", self.operating_mode));
        }
        let stops = |it: &&VehicleError| matches!(it.error_level.as_str(), "FATAL" | "CRITICAL");
        self.errors.iter().find(stops).map(VehicleError::words)
    }

    pub fn last_error(&self) -> Option<String> {
        self.errors.last().map(VehicleError::words)
    }

    /// The error that names an order or an action by its id.
    pub fn error_about(&self, id: &str) -> Option<String> {
        let is_it = |it: &Value| {
            it["referenceValue"] == id
                && matches!(it["referenceKey"].as_str(), Some("orderId" | "actionId"))
        };
        let names_it = |it: &&VehicleError| items(&it.error_references).iter().any(is_it);
        self.errors.iter().rfind(names_it).map(VehicleError::words)
    }

    /// Whether it says that a message was invalid for want of a key, in the words of vda-5050-lib.
    pub fn misses_key(&self, key: &str) -> bool {
        let words = format!("required, #/{key}");
        self.errors
            .iter()
            .any(|it| it.error_type == "validationError" && it.words().ends_with(&words))
    }

    /// The instant actions that it lists.
    pub fn actions(&self) -> &[Value] {
        items(self.instant_action_states.as_ref().unwrap_or(&self.action_states))
    }

    /// The state of an action, whether that came with an order or by itself.
    pub fn action_state(&self, id: &str) -> Option<&Value> {
        items(&self.action_states).iter().chain(self.actions()).rfind(|it| it["actionId"] == id)
    }

    pub fn outcome(&self, id: &str) -> Outcome {
        let action = self.actions().iter().rfind(|action| action["actionId"] == id);
        match action.map(|action| action["actionStatus"].as_str()) {
            None => Outcome::Unlisted,
            Some(Some("FINISHED")) => Outcome::Finished,
            Some(Some("FAILED")) => Outcome::Failed,
            Some(_) => Outcome::Running,
        }
    }

    pub fn battery(&self) -> Option<Battery> {
        let battery = self.power_supply.as_ref().unwrap_or(&self.battery_state);
        let percent = battery["batteryCharge"].as_f64().or(battery["stateOfCharge"].as_f64())?;
        Battery::new(percent / 100.0, battery["charging"] == true)
    }
}
