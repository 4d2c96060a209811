//! The actions of tasks, and charging.

use baton_model::{ActionCommand, ActionStatus, DriveCommand, Incarnation};
use serde_json::{Value, json};

use super::{
    super::memory::Memory,
    rig::{Rig, kind, nodes},
};

const MEMORY: u64 = 0xabc;

fn rig_with(options: &str, factsheet: Value) -> Rig {
    Rig::unheard(options, Memory { action_memory: MEMORY, ..Memory::default() }).heard(factsheet)
}

/// A vehicle at the end of its plan.
fn arrived() -> Rig {
    let mut rig = rig_with("", json!({}));
    let order = rig.order(6.0);
    rig.accept(&order);
    (0..2).for_each(|_| rig.pass_node());
    rig
}

/// Another agent, with what this one has stored, and the same vehicle.
fn restarted(rig: &Rig) -> Rig {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("vehicle.json");
    rig.master.memory.store(&file).unwrap();
    let fresh = Rig::unheard("", Memory::load(&file).unwrap());
    Rig { state: rig.state.clone(), ..fresh }.heard(json!({}))
}

fn obey(rig: &mut Rig, change: impl FnOnce(&mut DriveCommand)) {
    let mut command = DriveCommand::new("r1".parse().unwrap(), Incarnation(3));
    change(&mut command);
    rig.master.obey(command).unwrap();
}

fn pick(rig: &mut Rig, run: u64, memory: u64) -> Option<Value> {
    let mut action = ActionCommand::new(run, memory, "pick".into(), "t".parse().unwrap());
    action.parameters = "pallet=7, side=null".parse().unwrap();
    obey(rig, |command| command.action = Some(action));
    rig.sent(0.0)
}

fn list(rig: &mut Rig, order: &Value, status: &str) {
    let id = &order["nodes"][0]["actions"][0]["actionId"];
    let state = json!({"actionId": id, "actionStatus": status, "resultDescription": "as told"});
    rig.tell(json!({"actionStates": [state]}));
}

fn outcome(rig: &Rig) -> (u64, ActionStatus) {
    rig.report().action.map(|action| (action.run, action.status)).unwrap()
}

fn battery(is_charging: bool) -> Value {
    json!({"batteryState": {"batteryCharge": 40, "charging": is_charging}})
}

#[test]
fn an_action_goes_once_in_an_order_of_one_node_and_the_vehicle_stays_at_its_stop() {
    let mut rig = arrived();
    assert_eq!(pick(&mut rig, 9, MEMORY + 1), None);
    let order = pick(&mut rig, 9, MEMORY).unwrap();
    assert_eq!((nodes(&order), &order["edges"]), ("0:4,2".into(), &json!([])));
    let action = json!({
        "actionType": "pick", "actionId": "baton-abc-9", "blockingType": "HARD",
        "actionParameters": [{"key": "pallet", "value": 7}],
    });
    assert_eq!(order["nodes"][0]["actions"], json!([action]));
    assert_eq!((pick(&mut rig, 9, MEMORY), pick(&mut rig, 10, MEMORY)), (None, None));
    rig.accept(&order);
    list(&mut rig, &order, "RUNNING");
    let state = rig.report();
    assert_eq!((state.action_memory, state.at_permit, state.fault), (MEMORY, Some(true), None));
    assert_eq!(outcome(&rig), (9, ActionStatus::Running));

    (rig.plan, rig.route) = (6, super::rig::route(&[[4.0, 2.0], [0.0, 2.0]]));
    rig.permit(1.0, false);
    assert_eq!(rig.sent(1.0), None);
    list(&mut rig, &order, "FINISHED");
    assert_eq!(rig.report().action.unwrap().result, "as told");
    assert_eq!(nodes(&rig.sent(0.0).unwrap()), "0:4,2 2:3,2");
    rig.tell(json!({"actionStates": []}));
    assert_eq!(outcome(&rig), (9, ActionStatus::Done));
}

#[test]
fn a_restarted_agent_sends_nothing_again_and_reads_the_result() {
    let mut rig = arrived();
    let order = pick(&mut rig, 9, MEMORY).unwrap();
    let mut rig = restarted(&rig);
    assert_eq!(pick(&mut rig, 9, MEMORY), None);
    rig.accept(&order);
    list(&mut rig, &order, "FAILED");
    assert_eq!(outcome(&rig), (9, ActionStatus::Failed));
    assert_eq!(pick(&mut rig, 9, MEMORY), None);
    assert_ne!(pick(&mut rig, 12, MEMORY).unwrap()["orderId"], order["orderId"]);
}

#[test]
fn an_action_that_the_vehicle_has_forgotten_or_never_lists_is_unknown() {
    let mut rig = arrived();
    let order = pick(&mut rig, 9, MEMORY).unwrap();
    list(&mut rig, &order, "RUNNING");
    rig.tell(json!({"actionStates": []}));
    assert_eq!(outcome(&rig), (9, ActionStatus::Unknown));

    let order = pick(&mut rig, 10, MEMORY).unwrap();
    rig.tell(json!({}));
    assert_eq!(outcome(&rig), (10, ActionStatus::Running));
    assert_eq!(Vec::from_iter(rig.messages(3.5).iter().map(kind)), ["stateRequest"]);
    rig.tell(json!({}));
    assert_eq!((outcome(&rig), pick(&mut rig, 10, MEMORY)), ((10, ActionStatus::Unknown), None));
    list(&mut rig, &order, "FINISHED");
    assert_eq!(outcome(&rig), (10, ActionStatus::Done));
}

#[test]
fn an_action_that_comes_in_a_manual_mode_is_not_kept_for_later() {
    let mut rig = arrived();
    rig.tell(json!({"operatingMode": "MANUAL"}));
    assert_eq!(pick(&mut rig, 9, MEMORY), None);
    rig.tell(json!({"operatingMode": "AUTOMATIC"}));
    assert_eq!((rig.sent(1.0), rig.report().action), (None, None));
    assert!(pick(&mut rig, 9, MEMORY).is_some());
}

#[test]
fn an_order_that_the_vehicle_refuses_by_name_has_failed() {
    let mut rig = arrived();
    let order = pick(&mut rig, 9, MEMORY).unwrap();
    let about = json!([{"referenceKey": "orderId", "referenceValue": order["orderId"]}]);
    let error =
        json!({"errorType": "orderError", "errorLevel": "WARNING", "errorReferences": about});
    rig.tell(json!({"errors": [error]}));
    assert_eq!(rig.report().action.unwrap().result, "the vehicle refuses it: orderError");
    assert_eq!(outcome(&rig), (9, ActionStatus::Failed));
}

#[test]
fn version_3_gets_an_instant_action_with_a_short_id_if_its_factsheet_asks_for_that() {
    let factsheet = json!({
        "protocolLimits": {"maximumStringLengths": {"idNumericalOnly": true}},
        "protocolFeatures": {"mobileRobotActions": [{"actionType": "pick", "actionScopes": ["INSTANT"]}]},
    });
    let mut rig = rig_with("version=3.0.0", factsheet);
    let action = pick(&mut rig, 9, MEMORY).unwrap()["actions"][0].take();
    assert_eq!(action["blockingType"], "NONE");
    assert!(action["actionId"].as_str().unwrap().parse::<u64>().is_ok());
    let state =
        json!({"actionId": action["actionId"], "actionStatus": "FINISHED", "actionResult": "4 kg"});
    rig.tell(json!({"instantActionStates": [state]}));
    assert_eq!(rig.report().action.unwrap().result, "4 kg");
}

#[test]
fn charging_is_stopped_before_the_next_order_even_by_the_next_agent() {
    let mut rig = rig_with("", json!({}));
    obey(&mut rig, |command| command.charge = true);
    let start = rig.sent(0.0).unwrap();
    assert_eq!((kind(&start), rig.sent(0.6).as_ref()), ("startCharging", Some(&start)));
    rig.answer(&start, "FINISHED", battery(true));
    assert_eq!(rig.sent(1.0), None);

    let mut rig = restarted(&rig);
    assert_eq!(rig.sent(1.0), None);
    rig.permit(2.0, false);
    let stop = rig.sent(0.0).unwrap();
    assert_eq!(kind(&stop), "stopCharging");
    rig.answer(&stop, "FAILED", json!({}));
    assert_eq!(rig.sent(1.0), None);
    assert!(rig.fault().contains("stopCharging"));
    let stop = rig.sent(15.0).unwrap();
    rig.answer(&stop, "FINISHED", battery(false));
    assert_eq!((rig.kind_sent(0.0), rig.fault()), ("order".into(), String::new()));
}

#[test]
fn a_vehicle_that_charges_by_itself_and_fails_the_action_is_let_go() {
    let mut rig = rig_with("", json!({}));
    obey(&mut rig, |command| command.charge = true);
    let start = rig.sent(0.0).unwrap();
    rig.answer(&start, "FAILED", battery(true));
    assert_eq!(rig.sent(20.0), None);
    assert_eq!(kind(&rig.order(2.0)), "order");
}
