//! Changing the map after a ride in a lift.

use baton_model::{DriveCommand, Incarnation, PlanId, Point};
use serde_json::json;

use super::rig::{Rig, kind};

/// The vehicle, which is on the map `hall`, is told that it has come to `wards`.
fn arrive(rig: &mut Rig, with_path: bool) {
    let mut command = DriveCommand::new("r1".parse().unwrap(), Incarnation(3));
    command.map = Some("wards".into());
    if with_path {
        (command.route, command.plan, command.permit) = (Some(rig.route.clone()), PlanId(5), 2.0);
    } else {
        command.map_position = Some(Point::new(0.0, 0.01));
    }
    rig.master.obey(command).unwrap();
}

#[test]
fn a_vehicle_is_put_on_the_new_map_and_gets_no_order_before_it_is_there() {
    let mut rig = Rig::new();
    rig.tell(json!({"theta": 1.5}));
    arrive(&mut rig, false);
    let action = rig.sent(0.0).unwrap();
    assert_eq!(kind(&action), "initPosition");
    let parameters = action["actions"][0]["actionParameters"].as_array().unwrap();
    let values = Vec::from_iter(parameters.iter().map(|it| &it["value"]));
    assert_eq!(json!(values), json!([0.0, 0.01, 1.5, "wards", ""]));
    assert_eq!((rig.sent(0.1), rig.report().map.as_deref()), (None, Some("hall")));

    arrive(&mut rig, true);
    assert_eq!(rig.sent(0.1), None);
    rig.state["agvPosition"]["mapId"] = "wards".into();
    rig.answer(&action, "FINISHED", json!({}));
    assert_eq!(rig.report().map.as_deref(), Some("wards"));
    assert_eq!(rig.sent(0.1).unwrap()["nodes"][1]["nodePosition"]["mapId"], "wards");
}

#[test]
fn a_change_of_map_that_fails_is_a_fault_and_is_tried_again() {
    let mut rig = Rig::new();
    rig.tell(json!({"version": "3.0.0"}));
    arrive(&mut rig, false);
    let action = rig.sent(0.0).unwrap();
    rig.answer(&action, "FAILED", json!({}));
    assert!(rig.fault().contains("does not carry out initializePosition"));
    rig.now += 6.0;
    rig.tell(json!({}));
    assert!(rig.messages(0.0).iter().any(|it| kind(it) == "initializePosition"));
}
