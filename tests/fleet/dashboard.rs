//! The page, its HTTP interface, metrics, replay and export.

use std::{
    fs,
    io::{Read, Write},
    net::TcpStream,
    process::Command,
};

use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{
    DEPOT, Fleet, Process, Ran, baton, command, each, items, path, text, wait_for,
};

const TESTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fleet");
const MARKUP: &str = "<img src=x onerror=alert(1)>";
const ODD_ROBOT: &str = r#"z"} 1 \n{"#;
pub const SECRET: &str = "correct horse battery";

fn yard(folder: &TempDir) -> String {
    let robot = |id, start| json!({"id": id, "radius": 0.3, "max_speed": 1, "start": start});
    let site = json!({
        "version": 1, "boundary": [[0, 0], [12, 0], [12, 8], [0, 8]],
        "endpoints": {"west": [1, 1], MARKUP: [11, 1], "north": [1, 7], "store": [11, 7], "bay": [6, 7]},
        "robots": [robot("r1", "west"), robot("r2", "north"), robot(ODD_ROBOT, "bay")],
    });
    fs::write(path(folder, "yard.json"), site.to_string()).unwrap();
    path(folder, "yard.json")
}

pub fn yard_fleet(more: &[&str]) -> (Fleet, String) {
    let folder = TempDir::new().unwrap();
    let site = yard(&folder);
    let fleet = Fleet::up_in(folder, &[&[&site, "--speed=5"], more].concat());
    let link = link_in(&path(&fleet.folder, "up.error"));
    (fleet, link)
}

pub fn link_in(file: &str) -> String {
    wait_for("a link", || {
        let said = fs::read_to_string(file).unwrap();
        let mut words = said.split_inclusive(char::is_whitespace);
        Some(words.find(|it| it.starts_with("http") && it.trim() != *it)?.trim().to_owned())
    })
}

/// The status and the body of the answer to `METHOD /route`.
pub fn http(link: &str, request: &str, headers: &str, body: &str) -> (u16, Value) {
    let address = link.trim_start_matches("http://").trim_end_matches('/');
    let host =
        if headers.contains("Host:") { String::new() } else { format!("Host: {address}\r\n") };
    let (mut stream, mut answer) = (TcpStream::connect(address).unwrap(), String::new());
    let head = format!("{host}{headers}Connection: close\r\nContent-Length: {}", body.len());
    stream.write_all(format!("{request} HTTP/1.1\r\n{head}\r\n\r\n{body}").as_bytes()).unwrap();
    stream.read_to_string(&mut answer).unwrap();
    let body = answer.split_once("\r\n\r\n").unwrap().1;
    (answer[9..12].parse().unwrap(), serde_json::from_str(body).unwrap_or_else(|_| body.into()))
}

fn frame_when(link: &str, holds: impl Fn(&Value) -> bool) -> Value {
    wait_for("a frame", || Some(http(link, "GET /api/frame", "", "").1).filter(&holds))
}

pub fn replay(folder: &TempDir, recording: &str, more: &[&str]) -> (Process, String) {
    let mut replay = command(&[&["replay", recording], more].concat());
    let process = Process::start(&mut replay, &folder.path().join("replay"));
    (process, link_in(&path(folder, "replay.out")))
}

#[test]
fn a_program_sends_a_task_and_follows_it_over_http() {
    let (mut fleet, link) = yard_fleet(&["--no-restart"]);
    let post = |route: &str, body: Value| {
        http(&link, &format!("POST /api/{route}"), "", &body.to_string())
    };
    let site = http(&link, "GET /api/site", "", "").1;
    assert!(
        items(&site["endpoints"])
            .any(|it| it["name"] == MARKUP && it["position"] == json!([11.0, 1.0]))
    );

    let stops = json!([{"endpoint": MARKUP, "confirm": true}, {"endpoint": "west"}]);
    assert_eq!(post("tasks", json!({"id": "a/b", "robot": "r1", "stops": stops})).0, 200);
    frame_when(&link, |frame| frame["tasks"][0]["state"] == "unconfirmed");
    assert_eq!(post("confirm", json!({"id": "a/b"})).0, 200);
    let frame = frame_when(&link, |frame| frame["ended"][0]["state"] == "done");
    assert_eq!((&frame["token"]["holder"], &frame["alerts"]), (&json!("r1"), &json!([])));
    assert!(frame["world"]["least_gap"].as_f64().unwrap() > 0.0);
    assert_eq!(http(&link, "GET /api/tasks/a/b", "", "").1["state"], "done");

    let evacuated = post("evacuate", json!({"robots": ["r1"], "to": ["west"]}));
    assert_eq!(evacuated, (200, json!({"robots": ["r1"], "state": "evacuating", "paused": []})));
    let urgent = json!({"id": "u", "robot": "r1", "endpoint": "store", "preempt": true});
    assert_eq!(post("tasks", urgent).1["preempt"], true);
    assert_eq!(post("redirect", json!({"id": "u", "endpoint": MARKUP})).1["endpoint"], MARKUP);
    assert_eq!(post("cancel", json!({"id": "u", "now": true})).1["state"], "cancelled");
    assert_eq!(post("resume", json!({"all": true})).0, 200);
    let file = |query: &str, text| http(&link, &format!("POST /api/task-file?{query}"), "", text);
    let later = "endpoint,at\nwest,86400\n";
    assert_eq!(file("batch=b&dry_run=true", later), (200, json!({"ids": ["b-1"]})));
    assert_eq!(http(&link, "GET /api/tasks/b-1", "", "").0, 404);
    assert_eq!([(); 2].map(|()| file("batch=b", later).1["ids"][0].clone()), ["b-1"; 2]);
    assert_eq!(post("cancel", json!({"id": "b-1"})).1["state"], "cancelled");
    let refusal = file("name=day%201.csv", "endpoint\nwest\ncellar\n").1;
    assert!(text(&refusal["error"]).starts_with("day 1.csv: line 3: "), "{refusal}");
    let later = post("tasks", json!({"id": "l", "endpoint": "west", "at": 86400, "park": true})).1;
    assert_eq!(
        (&later["at"], &later["unreleased"], &later["park"]),
        (&json!("86400"), &json!(true), &json!(true))
    );
    assert_eq!(post("cancel", json!({"id": "l"})).1["state"], "cancelled");

    for (route, body, code, words) in [
        ("redirect", json!({"id": "u"}), 400, "either endpoint or stops"),
        ("redirect", json!({"id": "u", "endpoint": "west"}), 409, "cancelled"),
        ("tasks", json!({"robot": "r9", "endpoint": "west"}), 404, "r9"),
        ("tasks", json!({"endpoint": "west", "at": "soon"}), 400, "at: "),
        ("tasks", json!({"endpoint": "west", "actions": [{}]}), 400, "either a name"),
        ("task-file?dryrun=true", json!({}), 400, "unknown field `dryrun`"),
        ("tasks", json!({"robto": "r1"}), 400, "unknown field `robto`"),
        ("cancel", json!({"id": "a/b"}), 409, "done"),
        ("close", json!({"name": "spill", "corners": [[0, 0]]}), 400, "corners"),
        ("frame", json!({}), 405, "method"),
    ] {
        let (status, answer) = post(route, body);
        assert!(status == code && text(&answer["error"]).contains(words), "{status} {answer}");
    }
    for header in ["Origin: http://other.example\r\n", "Host: other.example\r\n"] {
        assert_eq!(http(&link, "POST /api/pause", header, r#"{"all": true}"#).0, 403);
    }
    assert!(each(&fleet.status()["robots"], |robot| robot["paused"] == false));

    let has_alert =
        |kind: &'static str| move |it: &Value| items(&it["alerts"]).any(|it| it["kind"] == kind);
    fleet.signal("agent-r2", Signal::KILL);
    frame_when(&link, has_alert("silent"));
    fleet.signal("agent-r1", Signal::KILL);
    frame_when(&link, has_alert("quorum"));
    fleet.finish();
}

#[test]
fn a_frame_has_the_rest_of_a_path_and_its_permit() {
    let (_fleet, link) = yard_fleet(&[]);
    let task = json!({"robot": "r1", "endpoint": MARKUP}).to_string();
    let back = json!({"robot": "r1", "endpoint": "west"}).to_string();
    // It shuttles until it is seen on its way.
    let frame = frame_when(&link, |frame| {
        if frame["tasks_open"] == 0 {
            [&task, &back].iter().for_each(|it| drop(http(&link, "POST /api/tasks", "", it)));
        }
        frame["robots"][0]["permit"].as_f64().unwrap() > 0.0
    });
    let path = frame["robots"][0]["path"].as_array().unwrap();
    assert_eq!(path[0], frame["robots"][0]["position"]);
    assert!([json!([11.0, 1.0]), json!([1.0, 1.0])].contains(path.last().unwrap()));
    assert!(frame["robots"][0]["permit"].as_f64().unwrap() <= 1.001);
}

#[test]
fn a_page_needs_its_secret_and_off_loopback_tls_too() {
    let folder = TempDir::new().unwrap();
    let (run, secret) = (path(&folder, "run.jsonl"), path(&folder, "secret"));
    baton(&["sim", &yard(&folder), "--tasks=1", "--record", &run]).ok();
    fs::write(&secret, "short").unwrap();
    baton(&["replay", &run, "--http-secret-file", &secret]).fails(2, &[&secret, "at least 16"]);
    fs::write(&secret, format!("{SECRET}\r\n")).unwrap();
    let open = ["--http=0.0.0.0:0", "--http-secret-file", &secret];
    baton(&[&["replay", &run][..], &open].concat()).fails(2, &["loopback", "--http-cert"]);
    let up = ["up", DEPOT, "--listen=127.0.0.1:0", "--insecure"];
    baton(&[&up[..], &open].concat()).fails(2, &["loopback", "--http-cert"]);

    let (_replay, link) = replay(&folder, &run, &open[1..]);
    let with = |secret: &str| {
        http(&link, "GET /api/recording", &format!("Authorization: Bearer {secret}\r\n"), "")
    };
    assert_eq!([with("").0, with(&SECRET[1..]).0, http(&link, "GET /", "", "").0], [401, 401, 200]);
    assert_eq!(items(&with(SECRET).1["tasks"]).filter(|it| it["state"] == "done").count(), 3);
}

#[test]
fn a_refused_export_leaves_the_earlier_one() {
    let folder = TempDir::new().unwrap();
    let (run, out) = (path(&folder, "run.jsonl"), path(&folder, "run.gif"));
    baton(&["sim", &yard(&folder), "--tasks=1", "--record", &run]).ok();
    let made = baton(&["export", &run, "-o", &out, "--from=1", "--to=2", "--json"]).json();
    assert_eq!(made["frames"], 21);
    let earlier = fs::read(&out).unwrap();
    baton(&["export", &run, "-o", &out, "--from=9999"]).fails(2, &["--from 9999", "nothing"]);
    baton(&["export", DEPOT, "-o", &out]).fails(2, &["line 1"]);
    baton(&["export", &run, "-o", "run.avi"]).fails(2, &[".mcap or .gif"]);
    assert!(earlier.starts_with(b"GIF89a") && fs::read(&out).unwrap() == earlier);
}

pub const BROWSERS: [&str; 2] = ["chromium", "firefox"];

pub fn in_browser(browser: &str, script: &str, arguments: &[&str]) {
    let mut node = Command::new("node");
    Ran::of(node.env("BROWSER", browser).arg(format!("{TESTS}/browser/{script}")).args(arguments))
        .ok();
}

fn read_independently(arguments: &[&str]) -> Value {
    Ran::of(Command::new("python3").arg(format!("{TESTS}/readers.py")).args(arguments)).json()
}

#[test]
#[ignore = "needs Python with the readers that .ci/run installs"]
fn independent_readers_accept_the_metrics_and_the_exports() {
    let (mut fleet, link) = yard_fleet(&["--metrics"]);
    fleet.task_when(&fleet.send("r1", MARKUP), "done");
    let targets = fs::read_to_string(fleet.state().join("metrics.json")).unwrap();
    let targets: Value = serde_json::from_str(&targets).unwrap();
    let addresses: Vec<_> = items(&targets).map(|group| text(&group["targets"][0])).collect();
    assert_eq!(addresses.len(), 5);
    let samples = read_independently(&[&["metrics"], &addresses[..]].concat());
    let sum = |name: &str| -> f64 {
        let named = items(&samples).filter(|sample| sample[0] == format!("baton_{name}"));
        named.map(|sample| sample[2].as_f64().unwrap()).sum()
    };
    for once in [
        "agent_token_wait_seconds_count",
        "agent_commit_seconds_count",
        "fleet_tasks_done_total",
        "world_tasks_done_total",
    ] {
        assert_eq!(sum(once), 1.0, "{once} in {samples}");
    }
    assert!(sum("agent_planning_seconds_sum") > 0.0 && sum("world_least_gap_meters") > 4.0);
    assert!(items(&samples).any(|sample| sample[1]["robot"] == ODD_ROBOT));
    assert!(text(&http(&link, "GET /metrics", "", "").1).contains("baton_fleet_quorum 1"));
    fleet.finish();

    let [mcap, gif] = ["run.mcap", "run.gif"].map(|name| path(&fleet.folder, name));
    baton(&["export", &fleet.recording(), "-o", &mcap]).ok();
    let topics = read_independently(&["mcap", &mcap]);
    let last = &items(&topics["/tf"]).last().unwrap()["transforms"][0];
    assert_eq!(last["child_frame_id"], "robot/r1");
    assert_eq!(last["translation"], json!({"x": 11.0, "y": 1.0, "z": 0.0}));
    assert!(items(&topics["/site"][0]["entities"][0]["texts"]).any(|it| it["text"] == MARKUP));
    assert_eq!(items(&topics["/robots"][0]["entities"]).count(), 3);
    assert!(text(&topics["/tasks"][1]["message"]).ends_with("done"));
    let made = baton(&["export", &fleet.recording(), "-o", &gif, "--json"]).json();
    let seen = read_independently(&["gif", &gif]);
    assert!(
        seen["frames"] == made["frames"] && seen["changed"][2].as_u64().unwrap() > 650,
        "{seen}"
    );
}
