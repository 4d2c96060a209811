//! Holding a vehicle, and letting it go on.

use serde_json::{Value, json};

use super::rig::{Rig, kind, nodes, route};

/// A vehicle that drives, and the first message of its hold.
fn held(options: &str) -> (Rig, Value) {
    let (mut rig, _) = Rig::with(options, json!({})).under_way();
    rig.tell(json!({"driving": true, "x": 1}));
    rig.permit(2.0, true);
    let message = rig.sent(0.0).unwrap();
    (rig, message)
}

#[test]
fn a_pause_is_its_own_though_the_hold_ends_while_the_vehicle_brakes() {
    for [braking, standing] in [[json!(false), json!(true)], [Value::Null, Value::Null]] {
        let (mut rig, pause) = held("");
        assert_eq!(kind(&pause), "startPause");
        rig.answer(&pause, "RUNNING", json!({"paused": braking}));
        assert_eq!(rig.sent(1.0), None);
        rig.permit(4.0, false);
        rig.tell(json!({}));
        assert_eq!(rig.sent(1.0), None);
        rig.answer(&pause, "FINISHED", json!({"paused": standing, "driving": false}));
        assert_eq!(rig.fault(), "");
        let resume = rig.sent(0.0).unwrap();
        assert_eq!(kind(&resume), "stopPause");
        rig.answer(&resume, "FINISHED", json!({"paused": braking}));
        assert_eq!((rig.kind_sent(0.0), rig.master.memory.has_paused), ("order".into(), false));
    }
}

#[test]
fn a_pause_is_repeated_until_it_is_listed_and_again_if_someone_ends_it() {
    let (mut rig, pause) = held("");
    assert_eq!((rig.sent(0.1), rig.sent(0.5)), (None, Some(pause.clone())));
    rig.answer(&pause, "FINISHED", json!({"driving": false}));
    assert_eq!(rig.sent(5.0), None);
    rig.tell(json!({"driving": true}));
    assert_eq!(rig.kind_sent(0.0), "startPause");
}

#[test]
fn the_pause_of_someone_else_is_left_alone_even_by_a_hold() {
    let (mut rig, _) = Rig::new().under_way();
    rig.tell(json!({"paused": true}));
    for hold in [true, false] {
        rig.permit(6.0, hold);
        assert!(rig.sent(1.0).is_none() && rig.fault().contains("paused"));
    }
}

#[test]
fn a_vehicle_that_cannot_pause_loses_its_order_and_gets_another_after_the_hold() {
    let (mut failing, pause) = held("");
    failing.answer(&pause, "FAILED", json!({"paused": false}));
    let cancel = failing.sent(0.0).unwrap();
    for (mut rig, cancel) in [(failing, cancel), held("quirks=no-pause")] {
        assert_eq!(kind(&cancel), "cancelOrder");
        rig.answer(&cancel, "FINISHED", json!({"nodeStates": [], "driving": false, "x": 1.25}));
        assert_eq!(rig.sent(1.0), None);
        assert_eq!(nodes(&rig.order(2.0)), "0:1.25,0 2:2,0");
    }
}

#[test]
fn a_vehicle_that_ignores_pause_and_cancel_is_reported() {
    let (mut rig, _) = held("");
    rig.now += 3.5;
    rig.tell(json!({}));
    assert_eq!([rig.fault(), rig.kind_sent(0.0)], ["", "cancelOrder"]);
    rig.now += 3.5;
    rig.tell(json!({}));
    assert!(rig.fault().contains("does not carry out cancelOrder"));
}

#[test]
fn a_new_plan_for_a_held_vehicle_cancels_resumes_and_orders() {
    let (mut rig, pause) = held("");
    rig.answer(&pause, "FINISHED", json!({"paused": true, "driving": false}));
    (rig.plan, rig.route) = (6, route(&[[1.0, 0.0], [1.0, 3.0]]));
    let cancel = rig.order(3.0);
    rig.answer(&cancel, "FINISHED", json!({"nodeStates": []}));
    let resume = rig.sent(0.0).unwrap();
    rig.answer(&resume, "FINISHED", json!({"paused": false}));
    assert_eq!([kind(&cancel), kind(&resume)], ["cancelOrder", "stopPause"]);
    assert_eq!(nodes(&rig.sent(0.0).unwrap()), "0:1,0 2:1,3");
}

#[test]
fn an_order_that_was_lost_before_a_hold_is_no_fault_and_is_sent_after_it() {
    let mut rig = Rig::with("quirks=no-pause", json!({}));
    rig.order(2.0);
    rig.permit(2.0, true);
    rig.now += 5.0;
    rig.tell(json!({}));
    assert_eq!([rig.kind_sent(0.0), rig.fault()], ["", ""]);
    assert_eq!(nodes(&rig.order(2.0)), "0:0,0 2:2,0");
}
