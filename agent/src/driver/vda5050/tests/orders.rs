//! Orders, updates and progress.

use baton_model::{Battery, DriveCommand, Incarnation, PlanId};
use serde_json::json;

use super::{
    super::memory::Memory,
    rig::{Rig, nodes, route},
};

#[test]
fn the_permit_is_the_whole_order_and_a_lost_update_is_repeated_as_it_was() {
    let (mut rig, order) = Rig::new().under_way();
    assert_eq!(nodes(&order), "0:0,0 2:2,0");
    rig.permit(2.1, false);
    assert_eq!(rig.sent(1.0), None, "a small gain waits");
    let update = rig.order(5.0);
    assert_eq!(nodes(&update), "2:2,0 4:4,0 6:4,1");
    assert_eq!((&update["orderId"], &update["orderUpdateId"]), (&order["orderId"], &json!(1)));
    assert_eq!(update["nodes"][0], order["nodes"][1]);
    rig.permit(6.0, false);
    assert_eq!((rig.sent(0.1), rig.sent(0.5)), (None, Some(update)));
}

#[test]
fn a_horizon_is_sent_only_when_asked_for() {
    let (mut rig, order) = Rig::with("horizon=yes", json!({})).under_way();
    assert_eq!(nodes(&order), "0:0,0 2:2,0 (4:4,0) (6:4,2)");
    rig.pass_node();
    assert_eq!(rig.report().at_permit, Some(true));
    assert_eq!(nodes(&rig.order(4.0)), "2:2,0 4:4,0 (6:4,2)");
}

#[test]
fn a_finished_order_is_updated_while_the_vehicle_rolls_and_replaced_once_it_stands() {
    for (driving, expected) in [(true, "2:2,0 4:3,0"), (false, "0:2,0 2:3,0")] {
        let (mut rig, order) = Rig::new().under_way();
        rig.pass_node();
        rig.tell(json!({"driving": driving}));
        let next = rig.order(3.0);
        assert_eq!(
            (nodes(&next).as_str(), next["orderId"] == order["orderId"]),
            (expected, driving)
        );
    }
}

#[test]
fn a_vehicle_that_takes_no_updates_gets_one_order_after_another() {
    let (mut rig, _) = Rig::with("quirks=no-order-updates", json!({})).under_way();
    rig.permit(4.0, false);
    assert_eq!(rig.sent(1.0), None);
    rig.pass_node();
    assert_eq!(nodes(&rig.sent(0.0).unwrap()), "0:2,0 2:4,0");
}

#[test]
fn progress_comes_from_this_plans_nodes_and_the_position_and_ends_at_rest() {
    let mut rig = Rig::new();
    let order = rig.order(6.0);
    rig.accept(&order);
    let mut progress = |changes| {
        rig.tell(changes);
        (rig.report().progress, rig.report().at_permit.unwrap())
    };
    assert_eq!(progress(json!({"lastNodeId": "4_5.5"})), (0.0, false));
    assert_eq!(progress(json!({"x": 1.5, "driving": true})), (1.5, false));
    assert_eq!(progress(json!({"x": 1.0})), (1.5, false));
    let rolling = progress(json!({"lastNodeId": "5_6", "nodeStates": [], "x": 4, "y": 1.96}));
    assert_eq!(rolling, (5.96, false));
    assert_eq!(progress(json!({"driving": false})), (6.0, true));
}

#[test]
fn a_path_that_lies_on_itself_is_not_cut_short() {
    let mut rig = Rig::new();
    rig.route = route(&[[0.0, 0.0], [2.0, 0.0], [0.0, 0.0]]);
    let order = rig.order(4.0);
    rig.accept(&order);
    rig.tell(json!({"x": 1.5, "driving": true}));
    assert_eq!(rig.report().progress, 1.5);
    rig.pass_node();
    rig.tell(json!({"x": 1.5}));
    assert_eq!(rig.report().progress, 2.5);
}

#[test]
fn a_vehicle_that_stops_too_far_short_has_not_arrived_and_is_not_flooded() {
    let (mut rig, _) = Rig::new().under_way();
    rig.tell(json!({"lastNodeId": "5_2", "nodeStates": [], "x": 1.92}));
    assert_eq!((rig.report().progress, rig.report().at_permit), (1.95, None));
    assert_eq!([1.0, 2.5].map(|after| rig.kind_sent(after)), ["", "order"]);
}

#[test]
fn the_battery_is_passed_on_and_a_broken_gauge_does_no_harm() {
    let mut rig = Rig::new();
    rig.tell(json!({"batteryState": {"batteryCharge": 40, "charging": true}}));
    assert_eq!(rig.report().battery, Battery::new(0.4, true));
    rig.tell(json!({"batteryState": {"batteryCharge": "low"}, "actionStates": 7}));
    assert_eq!(rig.report().battery, None);
}

#[test]
fn a_restarted_agent_learns_the_standing_permit_and_stitches_on() {
    let (old, order) = Rig::new().under_way();
    let mut rig = Rig::new();
    rig.tell(old.state);
    assert_eq!((rig.report().plan, rig.report().permit), (PlanId(5), 2.0));
    let update = rig.order(4.0);
    assert_eq!((&update["nodes"][0], &update["orderId"]), (&order["nodes"][1], &order["orderId"]));
    assert!(rig.master.obey(DriveCommand::new("r1".parse().unwrap(), Incarnation(2))).is_err());
}

#[test]
fn the_file_and_the_order_of_the_first_release_are_taken_over() {
    let folder = tempfile::TempDir::new().unwrap();
    let file = folder.path().join("vehicle.json");
    let stored = r#"{"format":1,"memory":{"incarnation":2,"plan":5,"progress":1.0,"permit":2.0,"has_paused":false}}"#;
    std::fs::write(&file, stored).unwrap();
    let memory = Memory::load(&file).unwrap();
    memory.store(&file).unwrap();
    assert_eq!(std::fs::read_to_string(&file).unwrap(), stored);
    let mut rig = Rig::unheard("", memory).heard(json!({}));
    let node = |id, sequence, released| json!({"nodeId": id, "sequenceId": sequence, "released": released});
    let ahead = [node("5_2", 2, true), node("5_4", 4, false), node("5_6", 6, false)];
    rig.tell(
        json!({"orderId": "baton-5-0000002a1", "lastNodeId": "5_0", "nodeStates": ahead, "x": 1}),
    );
    let update = rig.order(3.0);
    assert_eq!(
        (nodes(&update).as_str(), &update["nodes"][0]["nodeId"]),
        ("2:2,0 4:3,0", &json!("5_2"))
    );
}
