//! The keys of each version, and of each quirk.

use baton_model::{Battery, Point};
use serde_json::json;

use super::{
    super::{address::Address, memory::Memory},
    rig::{Rig, keys, kind},
};

const EDGE_2: &str = "actions edgeId endNodeId maxSpeed released sequenceId startNodeId";

#[test]
fn each_version_and_quirk_gets_one_spelling_of_each_key() {
    let (plain, named) =
        ("actionId actionType blockingType", "actionId actionName actionType blockingType");
    for (options, list, action, deviation, edge) in [
        ("version=2.0.0", "actions", named, "XY", EDGE_2),
        ("version=2.0.0&quirks=no-action-name", "actions", plain, "XY", EDGE_2),
        (
            "version=2.0.0&quirks=instant-actions-key,lowercase-xy",
            "instantActions",
            named,
            "Xy",
            EDGE_2,
        ),
        ("version=2.1.0", "actions", plain, "XY", EDGE_2),
        (
            "version=3.0.0",
            "actions",
            plain,
            "XY",
            "actions edgeId maximumSpeed released sequenceId",
        ),
    ] {
        let (mut rig, order) = Rig::with(options, json!({})).under_way();
        let position = format!("allowedDeviationTheta allowedDeviation{deviation} mapId theta x y");
        assert!([0, 1].iter().all(|&it| keys(&order["nodes"][it]["nodePosition"]) == position));
        assert_eq!(keys(&order["edges"][0]), edge);
        rig.permit(2.0, true);
        let pause = rig.sent(0.0).unwrap();
        assert_eq!([keys(&pause), keys(&pause[list][0])], [list, action]);
    }
}

#[test]
fn a_vehicle_of_version_3_is_understood_and_answered_in_kind() {
    let mut rig = Rig::new();
    rig.tell(json!({
        "version": "3.0.0", "agvPosition": null, "instantActionStates": [],
        "mobileRobotPosition": {"x": 0.01, "y": 0, "theta": 1, "mapId": "hall", "localized": true},
        "safetyState": {"activeEmergencyStop": "NONE"}, "powerSupply": {"stateOfCharge": 75, "charging": false},
    }));
    assert_eq!(
        (rig.report().position, rig.report().battery),
        (Point::new(0.01, 0.0), Battery::new(0.75, false))
    );
    let (mut rig, order) = rig.under_way();
    let ellipse = json!({"a": 0.05, "b": 0.05, "theta": 0.0});
    assert_eq!(order["nodes"][1]["nodePosition"]["allowedDeviationXY"], ellipse);
    rig.permit(2.0, true);
    assert_eq!(rig.sent(0.0).unwrap()["actions"][0]["blockingType"], "NONE");
    rig.tell(json!({"safetyState": {"activeEmergencyStop": "REMOTE"}}));
    assert!(rig.fault().contains("emergency stop"));
    rig.master.take_connection(br#"{"connectionState": "CONNECTION_BROKEN"}"#, rig.now);
    assert!(rig.master.report(rig.now).is_err());
    assert_eq!(
        Address::parse("mqtt://localhost/vda5050/v3/a/b").unwrap().likely_version(),
        "3.0.0"
    );
}

#[test]
fn a_vehicle_that_asks_for_the_old_key_gets_it_unless_its_quirks_are_given() {
    for (options, key) in [("", "instantActions"), ("quirks=none", "actions")] {
        let mut rig = Rig::unheard(options, Memory::default());
        assert_eq!(keys(&rig.messages(0.0)[0]), "actions");
        let words = "Invalid VDA 5050 InstantActions at #/allOf/1/required, #/instantActions";
        let error = json!({"errorType": "validationError", "errorLevel": "WARNING", "errorDescription": words});
        rig.tell(json!({"version": "2.0.0", "errors": [error]}));
        let request = &rig.messages(0.0)[0];
        assert_eq!((keys(request).as_str(), kind(request)), (key, "factsheetRequest"));
    }
}
