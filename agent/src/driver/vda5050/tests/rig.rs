//! A master, and the state of a vehicle that does only what the test tells it.

use std::sync::Arc;

use baton_model::{DriveCommand, Incarnation, Path, PlanId, Point, RobotState, Route};
use serde_json::{Value, json};

use super::super::{address::Address, dialect::Dialect, master::Master, memory::Memory};

pub const TRACKING_ERROR: f64 = 0.05;

pub struct Rig {
    pub master: Master,
    pub state: Value,
    pub route: Route,
    pub plan: u64,
    pub now: f64,
}

pub fn route(corners: &[[f64; 2]]) -> Route {
    let path = Path::at_speed(corners.iter().copied().map(Point::from), 2.0).unwrap();
    Route::without_task(Arc::new(path))
}

impl Rig {
    /// A vehicle that has not been heard yet. Plan 5 leads 4 m east and then 2 m north.
    pub fn unheard(options: &str, memory: Memory) -> Self {
        let address =
            Address::parse(&format!("mqtt://localhost/uagv/v2/acme/7?{options}")).unwrap();
        let dialect = Dialect::new(address.settings.clone(), address.likely_version());
        let state = json!({
            "version": "2.1.0", "orderId": "", "orderUpdateId": 0, "lastNodeId": "", "lastNodeSequenceId": 0,
            "nodeStates": [], "driving": false, "operatingMode": "AUTOMATIC", "errors": [],
            "actionStates": [], "safetyState": {"eStop": "NONE"},
            "agvPosition": {"x": 0, "y": 0, "theta": 0, "mapId": "hall", "positionInitialized": true},
        });
        let master = Master::new(dialect, TRACKING_ERROR, memory, rand::random());
        let route = route(&[[0.0, 0.0], [4.0, 0.0], [4.0, 2.0]]);
        Self { master, state, route, plan: 5, now: 100.0 }
    }

    /// An idle vehicle that has answered the request for its factsheet.
    pub fn with(options: &str, factsheet: Value) -> Self {
        Self::unheard(options, Memory::default()).heard(factsheet)
    }

    pub fn heard(mut self, factsheet: Value) -> Self {
        self.tell(json!({}));
        self.messages(0.0);
        self.master.take_factsheet(factsheet.to_string().as_bytes());
        self
    }

    pub fn new() -> Self {
        Self::with("", json!({}))
    }

    /// The vehicle has taken an order for the first 2 m.
    pub fn under_way(mut self) -> (Self, Value) {
        let order = self.order(2.0);
        self.accept(&order);
        (self, order)
    }

    /// Publishes the state with some changes. A null takes a key out.
    pub fn tell(&mut self, changes: Value) {
        for (key, value) in changes.as_object().unwrap() {
            let is_pose = ["x", "y", "theta"].contains(&key.as_str());
            let place = if is_pose { &mut self.state["agvPosition"] } else { &mut self.state };
            place[key] = value.clone();
        }
        self.state.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        self.master.take_state(self.state.to_string().as_bytes(), self.now);
    }

    pub fn permit(&mut self, permit: f64, hold: bool) {
        let mut command = DriveCommand::new("r1".parse().unwrap(), Incarnation(3));
        command.route = Some(self.route.clone());
        (command.plan, command.permit, command.hold) = (PlanId(self.plan), permit, hold);
        self.master.obey(command).unwrap();
    }

    /// The message that a permit causes at once.
    #[track_caller]
    pub fn order(&mut self, permit: f64) -> Value {
        self.permit(permit, false);
        self.sent(0.0).unwrap()
    }

    /// All that is sent after some seconds.
    pub fn messages(&mut self, after: f64) -> Vec<Value> {
        self.now += after;
        self.master.advance(self.now).into_iter().map(|(_, message)| message).collect()
    }

    /// The message that is sent after some seconds, other than a request.
    pub fn sent(&mut self, after: f64) -> Option<Value> {
        self.messages(after).into_iter().find(|message| !kind(message).ends_with("Request"))
    }

    /// The same as its kind, or nothing.
    pub fn kind_sent(&mut self, after: f64) -> String {
        self.sent(after).as_ref().map(kind).unwrap_or_default().to_owned()
    }

    /// Takes an order, or an update, whose nodes it puts after those that are released.
    pub fn accept(&mut self, order: &Value) {
        let nodes = order["nodes"].as_array().unwrap();
        let kept = self.state["nodeStates"].as_array().unwrap().iter();
        let ahead: Value =
            kept.filter(|it| it["released"] == true).chain(&nodes[1..]).cloned().collect();
        if order["orderUpdateId"] == 0 {
            (self.state["lastNodeId"], self.state["lastNodeSequenceId"]) =
                (nodes[0]["nodeId"].clone(), 0.into());
        }
        let [id, update] = ["orderId", "orderUpdateId"].map(|key| &order[key]);
        self.tell(json!({"orderId": id, "orderUpdateId": update, "nodeStates": ahead}));
    }

    /// Is at its next node, and stands there if that is the last.
    pub fn pass_node(&mut self) {
        let ahead = self.state["nodeStates"].as_array_mut().unwrap();
        let (node, driving) = (ahead.remove(0), ahead.iter().any(|it| it["released"] == true));
        let [x, y, theta] =
            ["x", "y", "theta"].map(|key| node["nodePosition"][key].as_f64().unwrap_or(0.0));
        self.tell(json!({
            "lastNodeId": node["nodeId"], "lastNodeSequenceId": node["sequenceId"], "driving": driving,
            "x": x, "y": y, "theta": theta,
        }));
    }

    /// Lists an instant action with a status, and publishes that with other changes.
    pub fn answer(&mut self, message: &Value, status: &str, changes: Value) {
        let (id, list) = (
            &message["actions"][0]["actionId"],
            self.state["actionStates"].as_array_mut().unwrap(),
        );
        list.retain(|action| action["actionId"] != *id);
        list.push(json!({"actionId": id, "actionStatus": status}));
        self.tell(changes);
    }

    #[track_caller]
    pub fn report(&self) -> RobotState {
        self.master.report(self.now).unwrap()
    }

    #[track_caller]
    pub fn fault(&self) -> String {
        self.report().fault.unwrap_or_default()
    }
}

/// The type of a message's action, or `order`.
pub fn kind(message: &Value) -> &str {
    let actions = message.get("actions").unwrap_or(&message["instantActions"]);
    actions[0]["actionType"].as_str().unwrap_or("order")
}

/// Each node as its sequence id and its position, with the horizon in brackets.
pub fn nodes(order: &Value) -> String {
    let nodes = order["nodes"].as_array().unwrap().iter().map(|node| {
        let Point { x, y } = point(&node["nodePosition"]);
        let text = format!("{}:{x},{y}", node["sequenceId"]);
        if node["released"] == true { text } else { format!("({text})") }
    });
    nodes.collect::<Vec<_>>().join(" ")
}

pub fn point(position: &Value) -> Point {
    Point::new(position["x"].as_f64().unwrap(), position["y"].as_f64().unwrap())
}

/// The keys of an object, in order.
pub fn keys(object: &Value) -> String {
    let mut keys = Vec::from_iter(object.as_object().unwrap().keys().map(String::as_str));
    keys.sort_unstable();
    keys.join(" ")
}

/// A factsheet that names these optional fields of orders.
pub fn supporting(support: &str, fields: &[&str]) -> Value {
    let parameter = |field| json!({"parameter": format!("order.{field}"), "support": support});
    json!({"protocolFeatures": {"optionalParameters": fields.iter().map(parameter).collect::<Value>()}})
}
