//! Requests for the state, and silence.

use serde_json::json;

use super::rig::{Rig, kind};

/// Lets a vehicle that keeps every instant action live for some time, with a state of its own accord
/// every 30 s. Returns how many it has listed at most.
fn live(rig: &mut Rig, seconds: u32) -> usize {
    let (mut told_at, mut most) = (rig.now, 0);
    for _ in 0..seconds * 4 {
        for message in rig.messages(0.25) {
            if kind(&message) == "clearInstantActions" {
                rig.state["actionStates"] = json!([]);
            }
            rig.answer(&message, "FINISHED", json!({}));
            (told_at, most) =
                (rig.now, most.max(rig.state["actionStates"].as_array().unwrap().len()));
        }
        if rig.now - told_at >= 30.0 {
            rig.tell(json!({}));
            told_at = rig.now;
        }
        assert_eq!(rig.fault(), "");
    }
    most
}

#[test]
fn an_idle_vehicle_is_sent_nothing_for_two_days_and_is_never_lost() {
    assert_eq!(live(&mut Rig::new(), 48 * 3600), 0);
}

#[test]
fn requests_to_a_vehicle_that_drives_on_and_on_stay_within_its_list() {
    let limits = json!({"protocolLimits": {"maxArrayLens": {"state.actionStates": 20}}});
    for (factsheet, version, listed) in
        [(json!({}), "2.1.0", 150), (limits, "2.1.0", 15), (json!({}), "3.0.0", 32)]
    {
        let (mut rig, _) = Rig::with("", factsheet).under_way();
        rig.tell(json!({"driving": true, "version": version}));
        assert_eq!(live(&mut rig, 600), listed);
    }
}

#[test]
fn a_vehicle_at_rest_is_asked_when_its_state_is_overdue_and_lost_when_it_does_not_answer() {
    let mut rig = Rig::new();
    assert!(rig.messages(31.0).is_empty());
    assert_eq!(kind(&rig.messages(1.5)[0]), "stateRequest");
    rig.messages(5.0);
    assert_eq!(rig.fault(), "");
    rig.messages(1.5);
    assert!(rig.master.report(rig.now).unwrap_err().contains("does not answer"));
    let requests: usize = (0..800).map(|_| rig.messages(0.1).len()).sum();
    assert!((9..15).contains(&requests), "{requests}");
}

#[test]
fn a_vehicle_that_does_not_answer_an_order_is_soon_lost() {
    let mut rig = Rig::new();
    rig.order(1.0);
    rig.messages(6.5);
    assert!(rig.master.report(rig.now).unwrap_err().contains("does not answer"));
}

#[test]
fn the_factsheets_intervals_between_states_are_kept() {
    let timing = json!({"minStateInterval": 1, "defaultStateInterval": 60});
    let mut rig = Rig::with("", json!({"protocolLimits": {"timing": timing}}));
    assert!(rig.messages(61.0).is_empty());
    rig.tell(json!({"driving": true}));
    assert_eq!([0.9, 0.2].map(|after| rig.messages(after).len()), [0, 1]);
}

#[test]
fn a_vehicle_that_comes_online_again_is_asked_whether_it_has_its_order() {
    let mut rig = Rig::new();
    rig.master.take_connection(br#"{"connectionState": "ONLINE"}"#, rig.now);
    assert_eq!(kind(&rig.messages(0.3)[0]), "stateRequest");
}

#[test]
fn a_vehicle_that_cannot_be_asked_gets_a_node_halfway_at_which_to_report() {
    let actions = json!({"protocolFeatures": {"agvActions": [{"actionType": "cancelOrder"}]}});
    for (options, factsheet) in [("quirks=no-state-request", json!({})), ("", actions)] {
        let (mut rig, order) = Rig::with(options, factsheet).under_way();
        assert_eq!(super::rig::nodes(&order), "0:0,0 2:1,0 4:2,0");
        rig.tell(json!({"driving": true}));
        assert!(rig.messages(10.0).is_empty());
    }
}
