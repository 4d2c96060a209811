//! The log of who gave which order.

use std::fs;

use serde_json::json;
use tempfile::TempDir;

use crate::{
    dashboard::{SECRET, http, yard_fleet},
    support::{Fleet, baton, path, wait_for},
};

const VIEWER: &str = "only here to look";

/// The orders in a process's log, without their times and without the ports that they came from.
fn orders(fleet: &Fleet, process: &str) -> Vec<String> {
    let without_port = |line: &str| {
        let (head, rest) = line.split_once(" from=127.0.0.1:").expect(line);
        format!("{head}{}", rest.trim_start_matches(|it: char| it.is_ascii_digit()))
    };
    let log = fleet.log(process);
    let whole = log.split_inclusive('\n').filter_map(|line| line.strip_suffix('\n'));
    let lines = whole.filter_map(|line| Some(line.split_once(" INFO baton_orders: ")?.1));
    // On a busy machine, an order may get no answer in time and be sent again.
    let answered = lines.filter(|line| !line.contains(" outcome=unknown"));
    let mut orders: Vec<_> = answered.map(without_port).collect();
    orders.dedup();
    orders
}

#[test]
fn orders_are_logged_with_who_gave_them_and_what_became_of_them() {
    let folder = TempDir::new().unwrap();
    let [certs, desk, robot, full, viewer] =
        ["certs", "certs/operators/desk", "certs/robots/r1", "full", "viewer"]
            .map(|name| path(&folder, name));
    baton(&["certs", &certs, "--operator", "desk", "--robot", "r1"]).ok();
    fs::write(&full, SECRET).unwrap();
    fs::write(&viewer, VIEWER).unwrap();
    let secrets = ["--http-secret-file", &full, "--http-viewer-secret-file", &viewer];
    let (fleet, link) = yard_fleet(&[&["--identity", &desk][..], &secrets].concat());

    let run = |identity: &str, words: &[&str]| {
        wait_for("an answer", || {
            let ran = fleet.run(&[words, &["--identity", identity]].concat());
            (ran.code == Some(0) || ran.error.contains("operator's")).then_some(())
        });
    };
    run(&desk, &["task", "send", "r1", "store", "--id", "job-1"]);
    run(&desk, &["task", "get", "job-1"]);
    run(&robot, &["robot", "pause", "r2"]);

    let ask = |secret: &str, request: &str, body: &str| {
        let header = format!("Authorization: Bearer {secret}\r\n");
        wait_for("an answer", || Some(http(&link, request, &header, body).0).filter(|&it| it < 500))
    };
    let task = json!({"id": "job-2", "endpoint": "west", "metadata": {"pin": "confidential"}});
    assert_eq!(ask(SECRET, "POST /api/tasks", &task.to_string()), 200);
    assert_eq!(ask(SECRET, "GET /api/tasks", ""), 200);
    assert_eq!(ask(SECRET, "POST /api/task-file?batch=b&dry_run=true", "endpoint\nwest\n"), 200);
    assert_eq!(ask(SECRET, "POST /api/reopen", r#"{"name": "x\" who=\"me\nforged"}"#), 404);
    assert_eq!(ask(VIEWER, "POST /api/pause", ""), 403);
    assert_eq!(ask("a mistyped secret", "POST /api/pause?confidential", ""), 401);

    assert_eq!(
        orders(&fleet, "coordinator"),
        [
            r#"order="SendTask" outcome=taken who="operator desk" id="job-1" robot="r1" stops=["store"]"#,
            r#"order="PauseRobots" outcome=refused code=PermissionDenied who="robot r1" robots=["r2"]"#,
            r#"order="/api/tasks" outcome=taken who="page operator" id="job-2" endpoint="west""#,
            r#"order="/api/task-file" outcome=taken who="page operator" dry_run=true ids=["b-1"]"#,
            r#"order="/api/reopen" outcome=refused code=404 who="page operator" name="x\" who=\"me\nforged""#,
            r#"order="/api/pause" outcome=refused code=403 who="page viewer""#,
            r#"order="/api/pause" outcome=refused code=401 who="page stranger""#,
        ]
    );
    let log = fleet.log("coordinator");
    for secret in [SECRET, VIEWER, "mistyped", "confidential"] {
        assert!(!log.contains(secret), "{secret} in {log}");
    }

    // The agent that the coordinator asked knows only an address, since `up` uses no TLS inside.
    let logs = fs::read_dir(fleet.state().join("logs")).unwrap().flatten();
    let names: Vec<_> =
        logs.filter_map(|it| Some(it.path().file_stem()?.to_str()?.to_owned())).collect();
    let forwarded = r#"order="SendTask" outcome=taken id="job-1" robot="r1" stops=["store"]"#;
    assert!(names.iter().flat_map(|name| orders(&fleet, name)).any(|order| order == forwarded));
}
