//! Master control, with each of the vehicle's states in the test's hands.

use std::sync::Arc;

use baton_model::{DriveCommand, Incarnation, Path, PlanId, Point, Route};
use serde_json::{Value, json};

use super::{
    address::{Address, Identity},
    master::{Master, Memory},
};

struct Rig {
    master: Master,
    state: Value,
    now: f64,
}

impl Rig {
    fn new(memory: Memory) -> Self {
        let state = json!({
            "version": "2.1.0", "orderId": "", "orderUpdateId": 0, "lastNodeId": "", "lastNodeSequenceId": 0,
            "nodeStates": [], "driving": false, "operatingMode": "AUTOMATIC", "errors": [],
            "safetyState": {"eStop": "NONE"},
            "agvPosition": {"x": 0, "y": 0, "theta": 0, "mapId": "hall", "positionInitialized": true},
        });
        let mut rig =
            Self { master: Master::new(Identity::default(), 0.05, memory, 7), state, now: 0.0 };
        rig.tell(json!({}));
        rig
    }

    fn tell(&mut self, changes: Value) {
        for (key, value) in changes.as_object().unwrap() {
            let place = if key == "x" { &mut self.state["agvPosition"] } else { &mut self.state };
            place[key] = value.clone();
        }
        self.master.take_state(self.state.to_string().as_bytes(), self.now);
    }

    /// Permits some of plan 5, which leads 4 m east and then 2 m north.
    fn permit(&mut self, permit: f64, hold: bool) {
        let corners = [[0.0, 0.0], [4.0, 0.0], [4.0, 2.0]].map(|[x, y]| Point::new(x, y));
        let mut command = DriveCommand::new("r1".parse().unwrap(), Incarnation(3));
        command.route = Some(Route::without_task(Arc::new(Path::at_speed(corners, 2.0).unwrap())));
        (command.plan, command.permit, command.hold) = (PlanId(5), permit, hold);
        self.master.obey(command).unwrap();
    }

    /// The message that is sent after some seconds, other than a request for the state.
    fn sent(&mut self, after: f64) -> Option<Value> {
        self.now += after;
        let mut messages = self.master.advance(self.now).into_iter().map(|(_, message)| message);
        messages.find(|message| message["actions"][0]["actionType"] != "stateRequest")
    }

    fn accept(&mut self, order: &Value) {
        let nodes = order["nodes"].as_array().unwrap();
        self.tell(json!({
            "orderId": order["orderId"], "orderUpdateId": order["orderUpdateId"], "nodeStates": nodes[1..],
            "lastNodeId": nodes[0]["nodeId"], "lastNodeSequenceId": nodes[0]["sequenceId"],
        }));
    }

    fn under_way() -> (Self, Value) {
        let mut rig = Self::new(Memory::default());
        rig.permit(2.0, false);
        let order = rig.sent(0.0).unwrap();
        rig.accept(&order);
        (rig, order)
    }

    fn fault(&self) -> String {
        self.master.report(self.now).unwrap().fault.unwrap_or_default()
    }
}

/// Each node as its sequence id and its id, with the horizon in brackets.
fn nodes(order: &Value) -> String {
    let nodes = order["nodes"].as_array().unwrap().iter().map(|node| {
        let text = format!("{}:{}", node["sequenceId"], node["nodeId"].as_str().unwrap());
        if node["released"] == true { text } else { format!("({text})") }
    });
    nodes.collect::<Vec<_>>().join(" ")
}

#[test]
fn the_permit_is_the_base_and_a_lost_update_is_repeated_as_it_was() {
    let (mut rig, order) = Rig::under_way();
    assert_eq!(nodes(&order), "0:5_0 2:5_2 (4:5_4) (6:5_6)");
    rig.permit(2.1, false);
    assert_eq!(rig.sent(1.0), None, "a small gain waits");
    rig.permit(5.0, false);
    let update = rig.sent(0.0).unwrap();
    assert_eq!(nodes(&update), "2:5_2 4:5_4 6:5_5 (8:5_6)");
    assert_eq!((&update["orderId"], &update["orderUpdateId"]), (&order["orderId"], &json!(1)));
    assert_eq!(update["nodes"][0], order["nodes"][1]);
    rig.permit(6.0, false);
    assert_eq!((rig.sent(0.1), rig.sent(0.5)), (None, Some(update)));
}

#[test]
fn progress_comes_from_this_plans_nodes_and_the_position_and_ends_at_rest() {
    let (mut rig, _) = Rig::under_way();
    let mut progress = |changes| {
        rig.tell(changes);
        rig.master.report(0.0).unwrap().progress
    };
    assert_eq!(progress(json!({"lastNodeId": "4_5.5"})), 0.0);
    assert_eq!(progress(json!({"x": 1.5, "driving": true})), 1.5);
    assert_eq!(progress(json!({"x": 1.0})), 1.5);
    assert!(progress(json!({"lastNodeId": "5_6", "nodeStates": []})) < 6.0);
    assert_eq!(progress(json!({"driving": false})), 6.0);
}

#[test]
fn a_vehicle_that_rebooted_gets_a_new_order_from_where_it_stands() {
    let (mut rig, order) = Rig::under_way();
    rig.master.take_connection(br#"{"connectionState": "CONNECTIONBROKEN"}"#);
    assert!(rig.master.report(0.0).unwrap_err().contains("broken"));
    assert_eq!(rig.sent(1.0), None);
    rig.tell(json!({"orderId": "", "lastNodeId": "", "nodeStates": [], "x": 3.0}));
    assert!(rig.sent(1.0).is_none() && rig.fault().contains("no order"), "it is past its permit");
    rig.tell(json!({"x": 1.25}));
    let again = rig.sent(1.0).unwrap();
    assert_eq!(nodes(&again), "0:5_1.25 2:5_2 (4:5_4) (6:5_6)");
    assert_ne!(again["orderId"], order["orderId"]);
}

#[test]
fn a_restarted_agent_learns_the_standing_permit_and_stitches_on() {
    let (old, order) = Rig::under_way();
    let mut rig = Rig::new(Memory::default());
    rig.tell(old.state);
    let state = rig.master.report(0.0).unwrap();
    assert_eq!((state.plan, state.permit), (PlanId(5), 2.0));
    rig.permit(4.0, false);
    let update = rig.sent(0.0).unwrap();
    assert_eq!(
        (nodes(&update).as_str(), &update["orderId"]),
        ("2:5_2 4:5_4 (6:5_6)", &order["orderId"])
    );
    assert!(rig.master.obey(DriveCommand::new("r1".parse().unwrap(), Incarnation(2))).is_err());
}

#[test]
fn only_its_own_pause_is_ended() {
    let (mut rig, _) = Rig::under_way();
    let action = |rig: &mut Rig| rig.sent(1.0).map(|it| it["actions"][0]["actionType"].to_string());
    rig.tell(json!({"paused": true}));
    assert!(action(&mut rig).is_none() && rig.fault().contains("paused"));
    rig.tell(json!({"paused": false}));
    rig.permit(6.0, true);
    assert_eq!(action(&mut rig).unwrap(), "\"startPause\"");
    rig.tell(json!({"paused": true}));
    assert_eq!((action(&mut rig), rig.fault()), (None, String::new()));
    rig.permit(6.0, false);
    assert_eq!(action(&mut rig).unwrap(), "\"stopPause\"");
}

#[test]
fn errors_refusals_and_silence_are_told() {
    let mut rig = Rig::new(Memory::default());
    rig.permit(1.0, false);
    rig.sent(0.0).unwrap();
    rig.now = 4.0;
    rig.tell(json!({"errors": [{"errorType": "noRouteError", "errorLevel": "WARNING"}]}));
    assert!(rig.fault().contains("does not take its order: noRouteError"));
    rig.tell(json!({"errors": [{"errorType": "motor", "errorLevel": "FATAL"}]}));
    assert!(rig.fault().contains("motor") && rig.sent(1.0).is_none());
    rig.sent(7.0);
    assert!(rig.master.report(rig.now).unwrap_err().contains("does not answer"));
    rig.master.take_state(b"{\"orderId\": 5", rig.now);
    assert!(rig.master.report(rig.now).unwrap_err().contains("malformed"));
}

#[test]
fn a_bad_address_is_refused_with_the_cause() {
    let address = Address::parse("mqtt://[::1]/uagv/v2/Acme%20Inc/7?map=hall").unwrap();
    assert_eq!(
        (address.topic.as_str(), address.broker.broker_address().1),
        ("uagv/v2/Acme Inc/7", 1883)
    );
    for (address, cause) in [
        ("mqtt://localhost/acme", "MANUFACTURER"),
        ("mqtt://localhost:x/a/v2/b/c", "not a port"),
        ("mqtt://localhost/a/v2/+/c", "wildcard"),
        ("mqtt://me:secret@localhost/a/v2/b/c", "password-file"),
        ("mqtt://broker.invalid/a/v2/b/c", "not loopback"),
        ("mqtts://localhost/a/v2/b/c", "?ca=FILE"),
        ("mqtt://localhost/a/v2/b/c?mapp=1", "\"mapp\""),
    ] {
        assert!(Address::parse(address).err().unwrap().contains(cause), "{address}");
    }
}
