//! A shift's work: actions, loads, events and chargers, by the command line and over HTTP.

use std::fs;

use serde_json::{Value, json};

use crate::{
    dashboard::{http, link_in},
    support::{Fleet, Process, Ran, baton, command, items, path, text, wait_for},
    work::up,
};

const SHIFT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/shift.yaml");
const ORDERS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/orders.csv");

const CELL: &str = "
version: 1
endpoints: {home: [0, 0], rack: [3, 0], dock: [3, 3], plug: [0, 3], spare: [6, 0], far: [6, 3]}
chargers: [plug]
actions: {pick: {seconds: 1}, drop: {seconds: 1}, jam: {seconds: 1, fails: 1}}
robots:
  - {id: r1, radius: 0.3, max_speed: 2, capabilities: [lift], start: home,
     battery: {capacity: 1000, driving: 200, charging: 600}}
";

/// Runs a client command that is given as one line.
pub fn run(fleet: &Fleet, line: &str) -> Ran {
    fleet.run(&Vec::from_iter(line.split(' ')))
}

fn parse_events(lines: &str) -> Vec<Value> {
    let whole = lines.split_inclusive('\n').filter(|line| line.ends_with('\n'));
    whole.map(|line| serde_json::from_str(line).unwrap()).collect()
}

pub fn events(fleet: &Fleet) -> Vec<Value> {
    parse_events(&run(fleet, "task events --json").ok())
}

fn count(events: &[Value], kind: &str, action: &str) -> usize {
    events.iter().filter(|it| it["kind"] == kind && it["action"]["name"] == action).count()
}

#[test]
fn each_action_runs_once_and_no_event_is_missed_though_everything_is_killed() {
    let mut fleet = Fleet::up(&[SHIFT, "--speed=20"]);
    let (mut follow, name) =
        (command(&["task", "events", "-f", "--json"]), path(&fleet.folder, "follow"));
    let following = Process::start(follow.args(["--fleet", &fleet.address]), name.as_ref());
    let heard = || parse_events(&fs::read_to_string(format!("{name}.out")).unwrap());
    fleet.run(&["task", "load", ORDERS]).ok();
    wait_for("a drop", || (count(&heard(), "action_started", "drop") > 0).then_some(()));
    fleet.kill();
    drop(following);
    let mut seen = heard();

    fleet.up_again();
    fleet.run(&["task", "load", ORDERS]).ok();
    // A scan may fail four times in a row.
    let status = fleet.status_when(|status| {
        if items(&status["tasks"]).any(|task| task["state"] == "unresolved") {
            run(&fleet, "task resolve order-3 retry");
        }
        status["tasks_open"] == 0
    });
    assert_eq!(status["tasks_done"], 5);
    let rest = run(&fleet, &format!("task events --json --after {}", seen.len())).ok();
    seen.extend(parse_events(&rest));
    assert_eq!(seen, events(&fleet));
    assert!(seen.iter().zip(1..).all(|(event, number)| event["number"] == number));
    assert!(seen.iter().all(|event| event["metadata"]["customer"].is_string()));
    for kind in ["action_started", "action_done"] {
        assert_eq!(["pick", "drop"].map(|action| count(&seen, kind, action)), [6, 6], "{kind}");
    }
    assert!(items(&status["robots"]).all(|robot| robot["loads"] == json!([])));
    run(&fleet, "task events --after 99999").fails(2, &["99999"]);
    fleet.finish();
}

#[test]
fn an_operator_settles_failures_and_takes_loads_back() {
    let mut fleet = up(CELL, "20", &[]);
    run(&fleet, "task send any rack --requires wings").fails(1, &["wings"]);
    let send = "task send any rack --action pick(pallet=7) --action jam --retries 1 dock --confirm";
    run(&fleet, &format!("{send} --id a --due 1 --requires lift --metadata order=17")).ok();
    let task = fleet.task_when("a", "unresolved");
    assert_eq!((&task["action"]["name"], &task["action"]["tries"]), (&json!("jam"), &json!(2)));
    assert_eq!(task["loads"][0]["parameters"], json!({"pallet": 7}));
    assert_eq!(task["metadata"], json!({"order": 17}));
    fleet.status_when(|status| status["tasks_late"] == 1);
    let status = run(&fleet, "status").ok();
    for words in ["baton task resolve a retry", "pallet=7", "s late", "plug (free)", "battery"] {
        assert!(status.contains(words), "{words} in {status}");
    }
    for _ in 0..2 {
        run(&fleet, &format!("task resolve a skip --run {}", task["action"]["run"])).ok();
    }
    fleet.task_when("a", "unconfirmed");
    run(&fleet, "task resolve a done").fails(1, &["action"]);
    for _ in 0..2 {
        run(&fleet, "task cancel a --take-back").ok();
    }
    assert_eq!(fleet.task_when("a", "cancelled")["loads"], json!([]));
    let events = events(&fleet);
    let dropped = events.iter().find(|it| it["action"]["name"] == "drop").unwrap();
    assert_eq!((text(&dropped["endpoint"]), count(&events, "action_done", "drop")), ("rack", 1));

    run(&fleet, "task send r1 rack --action pick(pallet=8) dock --confirm --id b").ok();
    fleet.task_when("b", "unconfirmed");
    let cancelled = run(&fleet, "task cancel b");
    assert!(cancelled.out.contains("pallet=8"), "{cancelled:?}");
    assert!(cancelled.error.contains("baton robot unload r1"), "{cancelled:?}");
    assert!(run(&fleet, "robot unload r1").ok().contains("pallet=8"));
    assert!(run(&fleet, "robot unload r1").ok().contains("nothing"));
    run(&fleet, "task send r1 dock --action jam --on-failure abort --wait").fails(1, &["failed"]);

    run(&fleet, "charger disable rack").fails(2, &["rack"]);
    run(&fleet, "charger disable plug").ok();
    assert!(run(&fleet, "status").ok().contains("plug (out of service)"));
    let add = "robot add r2 spare --radius 0.3 --max-speed 2 --capabilities wings --capacity 2";
    run(&fleet, &format!("{add} --battery capacity=1000,driving=200,charging=600")).ok();
    assert_eq!(
        run(&fleet, "task send any far --requires wings --wait --json").json()["robot"],
        "r2"
    );
    assert_eq!(fleet.robot_when("r2", |robot| robot["battery"].is_object())["capacity"], 2);
    assert_eq!(fleet.interrupt().json()["contacts"], 0);
}

#[test]
fn a_program_works_a_shift_over_http() {
    let mut fleet = up(CELL, "20", &[]);
    let link = link_in(&path(&fleet.folder, "up.error"));
    let get = |route: &str| http(&link, &format!("GET /api/{route}"), "", "");
    let post = |route: &str, body: Value| {
        http(&link, &format!("POST /api/{route}"), "", &body.to_string())
    };
    let mut cursor = 0;
    let mut next = |kind: &str| {
        wait_for(kind, || {
            let page = get(&format!("task-events?after={cursor}&limit=1&wait=5")).1;
            cursor = page["cursor"].as_u64().unwrap();
            Some(page["events"][0].clone()).filter(|event| event["kind"] == kind)
        })
    };
    let actions = json!([{"name": "pick", "parameters": {"pallet": 7}}, "jam"]);
    let stops = json!([{"endpoint": "rack", "actions": actions}, {"endpoint": "far"}]);
    let task = json!({"id": "a", "stops": stops, "due": 900, "requires": ["lift"], "metadata": {"order": [1]}});
    assert_eq!(post("tasks", task).1["stops"][0]["actions"][0]["parameters"], json!({"pallet": 7}));
    let stuck = next("unresolved");
    assert_eq!(stuck["metadata"], json!({"order": [1]}));
    assert_eq!(get("frame").1["alerts"][0]["kind"], "unresolved");
    let redirect = json!({"id": "a", "endpoint": "dock", "actions": ["beep(times=2)"]});
    assert_eq!(post("redirect", redirect).0, 200);
    assert_eq!(
        post("resolve", json!({"id": "a", "resolution": "done", "run": stuck["run"]})).0,
        200
    );
    assert_eq!(next("action_started")["action"]["parameters"], json!({"times": 2}));
    next("done");
    assert_eq!(post("unload", json!({"robot": "r1"})).1["loads"][0]["origin"], "rack");
    assert_eq!(post("service", json!({"name": "plug", "in_service": false})).0, 200);
    assert_eq!(fleet.status()["chargers"][0]["in_service"], false);

    let mut scenario = get("scenario").1["scenario"].take();
    assert!(
        items(&get("site").1["endpoints"]).any(|it| it["name"] == "plug" && it["charger"] == true)
    );
    scenario["endpoints"]["new"] = json!([9, 9]);
    assert_eq!(post("scenario", json!({"scenario": scenario, "if_version": 0})).1["version"], 1);
    wait_for("the new site", || (get("site").1["version"] == 1).then_some(()));
    assert!(items(&get("site").1["endpoints"]).any(|it| it["name"] == "new"));
    for ((code, answer), wanted, words) in [
        (post("tasks", json!({"endpoint": "rack", "actions": ["pick("]})), 400, "actions"),
        (post("tasks", json!({"endpoint": "rack", "metadata": "order=1"})), 400, "the body"),
        (post("resolve", json!({"id": "a", "resolution": "ignore"})), 400, "retry"),
        (post("cancel", json!({"id": "a", "take_back": true})), 409, "done"),
        (post("scenario", json!({"scenario": "version: 1"})), 400, "robots"),
        (get("task-events?after=-1"), 400, "after"),
        (get("task-events?after=99999"), 410, "99999"),
    ] {
        assert!(code == wanted && text(&answer["error"]).contains(words), "{code} {answer}");
    }
    fleet.finish();
}

#[test]
fn mistakes_in_actions_are_named_before_any_fleet_is_called() {
    for (line, words) in [
        ("task send r1 --action pick rack", "put --action after the endpoint"),
        ("task send r1 rack --retries 2 --action pick", "put --retries after the --action"),
        ("task send r1 rack --action pick(pallet)", "not a pair"),
        ("task send r1 rack --action pick --on-failure ignore", "ask, retry, skip or abort"),
        ("task send r1 rack --metadata 17", "not a pair"),
        ("robot add r2 rack --radius 1 --max-speed 1 --battery capacity=1", "driving"),
    ] {
        baton(&Vec::from_iter(line.split(' '))).fails(2, &[words]);
    }
}
