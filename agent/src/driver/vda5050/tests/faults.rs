//! Reboots, errors, manual modes and refusals.

use baton_model::Point;
use serde_json::json;

use super::{
    super::address::Address,
    rig::{Rig, kind, nodes},
};

#[test]
fn a_vehicle_that_rebooted_gets_a_new_order_from_where_it_stands() {
    let (mut rig, order) = Rig::new().under_way();
    rig.master.take_connection(br#"{"connectionState": "CONNECTIONBROKEN"}"#, rig.now);
    assert!(rig.master.report(0.0).unwrap_err().contains("broken"));
    assert_eq!(rig.sent(1.0), None);
    rig.tell(json!({"orderId": "", "lastNodeId": "", "nodeStates": [], "x": 3.0}));
    assert_eq!((rig.sent(1.0), rig.report().progress), (None, 0.0), "it is past its permit");
    assert_eq!(rig.fault(), "", "a fault would keep the agent from recovering it");
    rig.tell(json!({"x": 1.25}));
    let again = rig.sent(1.0).unwrap();
    assert_eq!(nodes(&again), "0:1.25,0 2:2,0");
    assert_ne!(again["orderId"], order["orderId"]);
}

#[test]
fn a_vehicle_in_a_manual_mode_is_sent_nothing_even_when_it_is_held_or_lost() {
    for mode in ["MANUAL", "SERVICE", "TEACHIN", "TEACH_IN", "STARTUP"] {
        let (mut rig, _) = Rig::new().under_way();
        rig.order(6.0);
        rig.tell(json!({"operatingMode": mode, "nodeStates": [], "driving": true, "x": 1.5}));
        rig.permit(6.0, true);
        assert!((0..100).all(|_| rig.messages(0.5).is_empty()), "{mode}");
        assert_eq!(rig.master.memory.progress, 0.0, "it keeps its floor");
        rig.tell(json!({"operatingMode": "AUTOMATIC", "driving": false, "x": 1}));
        assert_eq!(nodes(&rig.order(6.0)), "0:1,0 2:4,0 4:4,2");
    }
}

#[test]
fn the_visualization_tells_where_a_vehicle_is_driven_by_hand_and_at_no_other_time() {
    let mut rig = Rig::new();
    let seen = json!({"agvPosition": {"x": 7, "y": 1, "theta": 0, "mapId": "hall", "positionInitialized": true}});
    for (mode, position) in [("AUTOMATIC", [0.0, 0.0]), ("MANUAL", [7.0, 1.0])] {
        rig.tell(json!({"operatingMode": mode}));
        for payload in [seen.to_string().as_str(), "[]", "{"] {
            rig.master.take_visualization(payload.as_bytes());
            assert_eq!(rig.report().position, Point::from(position));
        }
    }
}

#[test]
fn an_intervention_costs_the_order_which_would_go_on_from_anywhere() {
    let (mut rig, _) = Rig::new().under_way();
    rig.tell(json!({"version": "3.0.0", "operatingMode": "INTERVENED", "driving": true}));
    rig.permit(2.0, true);
    let messages = rig.messages(1.0);
    assert_eq!(Vec::from_iter(messages.iter().map(kind)), ["cancelOrder"]);
}

#[test]
fn an_error_stops_releases_and_a_vehicle_that_does_not_resume_gets_a_new_order() {
    for (level, resumes) in [("FATAL", true), ("CRITICAL", false)] {
        let (mut rig, _) = Rig::new().under_way();
        rig.tell(json!({"errors": [{"errorType": "motor", "errorLevel": level}], "x": 1}));
        rig.permit(4.0, false);
        assert!(rig.fault().contains("motor") && rig.sent(10.0).is_none());
        rig.tell(json!({"errors": [], "driving": resumes}));
        let update = rig.sent(0.0).unwrap();
        rig.accept(&update);
        let cancel = rig.sent(3.5);
        assert_eq!(cancel.as_ref().map(kind), (!resumes).then_some("cancelOrder"));
        if let Some(cancel) = cancel {
            rig.answer(&cancel, "FINISHED", json!({"nodeStates": []}));
            assert_eq!(nodes(&rig.sent(0.0).unwrap()), "0:1,0 2:4,0");
        }
    }
}

#[test]
fn a_refused_update_is_told_tried_ever_less_often_and_replaced_by_a_new_order() {
    let (mut rig, _) = Rig::new().under_way();
    rig.order(4.0);
    let tries = (0..1200).filter(|_| {
        rig.tell(json!({"errors": [{"errorType": "orderUpdateError", "errorLevel": "WARNING"}]}));
        rig.sent(0.25).is_some()
    });
    assert!((10..25).contains(&tries.count()));
    assert!(rig.fault().contains("does not take its order: orderUpdateError"));
    rig.pass_node();
    let order = rig.sent(30.0).unwrap();
    assert_eq!(nodes(&order), "0:2,0 2:4,0");
    rig.accept(&order);
    assert_eq!(rig.fault(), "");
}

#[test]
fn an_order_from_elsewhere_and_a_malformed_state_are_told() {
    let mut rig = Rig::new();
    rig.tell(json!({"orderId": "12", "nodeStates": [{"nodeId": "a", "sequenceId": 2, "released": true}]}));
    rig.permit(1.0, false);
    assert!(rig.fault().contains("from elsewhere") && rig.sent(1.0).is_none());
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
        ("mqtt://localhost/a/v2/b/c?quirks=no-pause,slow", "\"slow\" is not none, or one of"),
        ("mqtt://localhost/a/v2/b/c?horizon=1", "yes or no"),
    ] {
        assert!(Address::parse(address).err().unwrap().contains(cause), "{address}");
    }
}
