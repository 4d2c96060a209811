//! What an operator does to a running fleet: cancelling, redirecting, pausing, evacuating, and closing
//! areas.

use serde_json::{Value, json};

use crate::{
    support::{Fleet, text, wait_for},
    work::{YARD, up},
};

fn cancel(fleet: &Fleet, task: &str, at: &str) {
    fleet.task_when(task, at);
    assert_eq!(fleet.run(&["task", "cancel", task, "--json"]).json()["state"], "cancelled");
}

fn rests_on(fleet: &Fleet, robot: &str, endpoint: &str) {
    fleet.robot_when(robot, |it| it["activity"] == "idle" && it["endpoint"] == endpoint);
}

fn says(fleet: &Fleet, task: &str, words: &str) {
    wait_for(words, || {
        text(&fleet.task_when(task, "waiting")["reason"]).contains(words).then_some(())
    });
}

/// Sends r2 from `h2` to `pack`, and pauses it on the way.
fn paused_on_the_way(fleet: &Fleet) -> (String, Value) {
    let task = fleet.send("r2", "pack");
    fleet.robot_when("r2", |robot| robot["position"][1].as_f64() > Some(1.0));
    fleet.run(&["robot", "pause", "r2"]).ok();
    (task, fleet.robot_when("r2", |robot| robot["activity"] == "paused"))
}

/// The yard with a robot so slow that a test can act while it drives.
fn slow_yard() -> Fleet {
    up(
        &YARD.replace("max_speed: 2, start: h2", "max_speed: 0.05, start: h2"),
        "20",
        &["--robots", "2"],
    )
}

#[test]
fn a_task_is_cancelled_at_each_stage() {
    let mut fleet = slow_yard();
    let send =
        |id: &str, rest: &[&str]| fleet.run(&[&["task", "send", "--id", id], rest].concat()).ok();
    let (driving, _) = paused_on_the_way(&fleet);
    send("waiting", &["r1", "pack", "--confirm"]);
    send("queued", &["r1", "ship"]);
    send("unassigned", &["any", "drop"]);
    cancel(&fleet, "unassigned", "queued");
    cancel(&fleet, "queued", "queued");
    cancel(&fleet, "waiting", "waiting");
    cancel(&fleet, &driving, "driving");
    fleet.run(&["robot", "resume", "--all"]).ok();
    rests_on(&fleet, "r1", "h1");

    send("dwelling", &["r1", "pick", "--dwell", "86400", "ship"]);
    cancel(&fleet, "dwelling", "dwelling");
    rests_on(&fleet, "r1", "pick");
    send("unconfirmed", &["r1", "h1", "--confirm", "ship"]);
    cancel(&fleet, "unconfirmed", "unconfirmed");
    fleet.run(&["task", "confirm", "unconfirmed"]).fails(1, &["has ended"]);
    rests_on(&fleet, "r1", "h1");
    send("done", &["r1", "pick", "--wait"]);
    fleet.run(&["task", "cancel", "done"]).fails(1, &["is done already"]);
    // After a plain cancel, the robot drives on.
    rests_on(&fleet, "r2", "pack");
    let summary = fleet.finish();
    assert_eq!((&summary["tasks_done"], &summary["tasks_cancelled"]), (&json!(1), &json!(6)));
}

#[test]
fn a_paused_robot_stands_while_others_work_and_carries_on_when_resumed() {
    let mut fleet = slow_yard();
    let (task, paused) = paused_on_the_way(&fleet);
    for endpoint in ["ship", "h1"] {
        fleet.task_when(&fleet.send("r1", endpoint), "done");
    }
    assert_eq!(fleet.robot_when("r2", |_| true)["position"], paused["position"]);
    assert!(paused["position"][1].as_f64() < Some(9.0));

    assert_eq!(
        fleet.run(&["robot", "pause", "--all", "--json"]).json()["robots"],
        json!(["r1", "r2"])
    );
    let held = fleet.send("r1", "pick");
    says(&fleet, &held, "r1 is paused");
    fleet.run(&["robot", "resume", "r7"]).fails(2, &["no robot named \"r7\""]);
    fleet.run(&["robot", "resume", "r1", "r2"]).ok();
    fleet.task_when(&held, "done");
    fleet.task_when(&task, "done");
    fleet.finish();
}

#[test]
fn an_area_is_closed_ahead_of_a_moving_robot() {
    let mut fleet = slow_yard();
    let committed = fleet.send("r2", "pack");
    fleet.task_when(&committed, "driving");
    let aisle = ["area", "close", "aisle", "-1,6", "[12,7]", "--json"];
    assert_eq!(fleet.run(&aisle).json()["entering"], json!([]));
    fleet.task_when(&fleet.send("r1", "pick"), "done");
    assert_eq!(fleet.run(&[&aisle[..], &["--wait"]].concat()).json()["committed"], json!([]));
    fleet.task_when(&committed, "done");

    fleet.run(&["area", "close", "aisle", "11,6", "17,7"]).fails(2, &["another area named aisle"]);
    fleet.run(&["area", "close", "gate", "11,6", "17,7"]).ok();
    let cut_off = fleet.send("r1", "h1");
    says(&fleet, &cut_off, "the closed area aisle cuts r1 off from h1");
    fleet.run(&["area", "reopen", "gat"]).fails(2, &["no closed area", "gate"]);
    fleet.run(&["area", "reopen", "gate"]).ok();
    fleet.task_when(&cut_off, "done");
    assert_eq!(fleet.run(&["area", "list"]).ok(), "aisle is closed, and clear of robots\n");
    fleet.finish();

    // Both ways of r1 and that of r2 cross the line of the area, and must do so east of it.
    let recording = std::fs::read_to_string(fleet.recording()).unwrap();
    for (robot, count) in [("r1", 2), ("r2", 1)] {
        let crossings = crossings(&recording, robot);
        assert!(crossings.len() == count && crossings.iter().all(|&x| x > 12.299), "{crossings:?}");
    }
}

/// Where a robot has crossed the line y = 6.5.
fn crossings(recording: &str, robot: &str) -> Vec<f64> {
    let lines = recording.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let poses = lines.filter(|line| line["type"] == "pose" && line["robot"] == robot);
    let places: Vec<_> =
        poses.map(|it| [0, 1].map(|axis| it["position"][axis].as_f64().unwrap())).collect();
    let crossings = places.windows(2).filter(|leg| (leg[0][1] < 6.5) != (leg[1][1] < 6.5));
    let at = |leg: &[[f64; 2]]| {
        leg[0][0] + (leg[1][0] - leg[0][0]) * (6.5 - leg[0][1]) / (leg[1][1] - leg[0][1])
    };
    crossings.map(at).collect()
}

#[test]
fn orders_change_a_plan_on_the_way_and_outlive_a_restart() {
    let mut fleet = slow_yard();
    let (task, _) = paused_on_the_way(&fleet);
    let plain = fleet.run(&["task", "cancel", &task]);
    assert!(
        plain.out.contains("r2 drives on to pack") && plain.error.contains("--now"),
        "{plain:?}"
    );
    assert_eq!(fleet.run(&["task", "cancel", &task, "--now", "--json"]).json()["reason"], "");
    fleet.run(&["task", "redirect", &task, "h3"]).fails(1, &["is cancelled already"]);
    fleet.run(&["robot", "resume", "r2"]).ok();
    rests_on(&fleet, "r2", "h2");

    let (task, _) = paused_on_the_way(&fleet);
    fleet.run(&["task", "redirect", &task, "nowhere"]).fails(2, &["no endpoint named"]);
    for _twice in 0..2 {
        assert_eq!(fleet.run(&["task", "redirect", &task, "h3", "--json"]).json()["redirects"], 1);
    }
    // A client that sends the task again, as it first was, gets the one that the fleet has.
    assert_eq!(
        fleet.run(&["task", "send", "r2", "pack", "--id", &task, "--json"]).json()["endpoint"],
        "h3"
    );
    fleet.run(&["robot", "resume", "r2"]).ok();
    fleet.task_when(&task, "done");
    fleet.finish();
    let recording = std::fs::read_to_string(fleet.recording()).unwrap();
    let lines =
        Vec::from_iter(recording.lines().map(|it| serde_json::from_str::<Value>(it).unwrap()));
    let reasons = lines.iter().filter(|it| it["type"] == "revision").map(|it| text(&it["reason"]));
    assert_eq!(
        Vec::from_iter(reasons.filter_map(|it| it.rsplit(' ').next())),
        ["cancelled", "redirected"]
    );
    let issued = lines
        .iter()
        .filter(|it| it["type"] == "task" && it["id"] == *task && it["state"] == "issued");
    assert_eq!(Vec::from_iter(issued.map(|it| &it["goal"])), [&json!([10.0, 1.0])]);

    fleet.up_again();
    fleet.run(&["robot", "evacuate", "--all", "--to", "nowhere"]).fails(2, &["no endpoint named"]);
    fleet.run(&["robot", "evacuate", "r1", "--to", "park"]).ok();
    let held = fleet.send("r1", "pick");
    fleet.kill();
    fleet.up_again();
    fleet.robot_when("r1", |it| it["activity"] == "paused" && it["endpoint"] == "park");
    says(&fleet, &held, "r1 is evacuated");
    fleet.run(&["robot", "resume", "--all"]).ok();
    fleet.task_when(&held, "done");
    assert_eq!(fleet.status()["revisions"], 2);
    fleet.finish();
}
