//! What listens where, and who is let in.

use std::{fs, time::Instant};

use tempfile::TempDir;

use crate::{
    dashboard::{SECRET, http, yard_fleet},
    support::{DEPOT, Fleet, baton, each, path, text},
};

#[test]
fn nothing_listens_beyond_loopback_unasked() {
    let folder = TempDir::new().unwrap();
    let member = [
        "--id",
        "r1",
        "--scenario",
        DEPOT,
        "--state-dir",
        &path(&folder, "r1"),
        "--peer",
        "r2=127.0.0.1:0",
    ];
    for command in [
        &["up"][..],
        &["world", "--scenario", DEPOT],
        &["coordinator", "--agent", "127.0.0.1:0"],
        &[&["keeper"], &member[..]].concat(),
    ] {
        baton(&[command, &["--listen", "0.0.0.0:0"]].concat())
            .fails(2, &["baton certs", "--insecure"]);
    }
}

#[test]
fn a_coordinator_with_tls_lets_in_its_own_fleets_operators_only() {
    let folder = TempDir::new().unwrap();
    let [ours, theirs] = ["ours", "theirs"].map(|fleet| {
        baton(&["certs", &path(&folder, fleet), "--operator", "desk", "--scenario", DEPOT]).ok();
        path(&folder, &format!("{fleet}/operators/desk"))
    });
    let again =
        baton(&["certs", &path(&folder, "ours"), "--operator", "desk", "--robot", "r13"]).ok();
    assert_eq!(again.lines().map(|line| &line[..4]).collect::<Vec<_>>(), ["made", "kept"]);

    let mut fleet = Fleet::depot(2, &["--identity", &ours]);
    fleet.run(&["task", "send", "r1", "dock-1"]).fails(2, &["TLS"]);
    fleet.run(&["task", "send", "r1", "dock-1", "--identity", &theirs]).fails(2, &["certificate"]);
    let robot = path(&folder, "ours/robots/r1");
    fleet.run(&["robot", "remove", "r2", "--identity", &robot]).fails(2, &["operator"]);
    fleet.run(&["task", "send", "r1", "dock-1", "--wait", "--identity", &ours]).ok();
    assert_eq!(fleet.finish()["tasks_issued"], 1);
}

#[test]
fn an_agent_does_not_start_with_another_robots_certificate() {
    let folder = TempDir::new().unwrap();
    baton(&["certs", &path(&folder, "certs"), "--robot", "r2"]).ok();
    let (identity, state) = (path(&folder, "certs/robots/r2"), path(&folder, "r1"));
    let own = ["--id", "r1", "--scenario", DEPOT, "--state-dir", &state, "--identity", &identity];
    let arguments = ["keeper", "--listen", "127.0.0.1:0", "--peer", "r2=127.0.0.1:0"];
    baton(&[&arguments[..], &own].concat()).fails(2, &["r1", "r2"]);
}

#[test]
fn a_viewer_of_the_page_changes_nothing_and_wrong_secrets_are_slow() {
    let folder = TempDir::new().unwrap();
    let [full, viewer] = ["full", "viewer"].map(|name| path(&folder, name));
    fs::write(&full, SECRET).unwrap();
    fs::write(&viewer, "only here to look").unwrap();
    let options = |viewer| ["--http-secret-file", &full, "--http-viewer-secret-file", viewer];
    baton(&[&["up", DEPOT, "--listen=127.0.0.1:0"][..], &options(&full)].concat())
        .fails(2, &["same secret"]);

    let (fleet, link) = yard_fleet(&options(&viewer));
    let ask = |secret: &str, request: &str| {
        let body = if request.starts_with("GET") { "" } else { r#"{"all": true}"# };
        http(&link, request, &format!("Authorization: Bearer {secret}\r\n"), body)
    };
    for route in ["site", "frame", "tasks", "editor/source"] {
        assert_eq!(ask("only here to look", &format!("GET /api/{route}")).0, 200, "{route}");
    }
    for route in ["pause", "tasks", "task-file", "close", "scenario", "editor/check"] {
        let (status, answer) = ask("only here to look", &format!("POST /api/{route}"));
        assert!(status == 403 && text(&answer["error"]).contains("look"), "{route}: {answer}");
    }
    assert!(each(&fleet.status()["robots"], |robot| robot["paused"] == false));

    let began = Instant::now();
    assert_eq!(["a", "b"].map(|guess| ask(guess, "GET /api/site").0), [401; 2]);
    assert_eq!(ask(SECRET, "POST /api/pause").0, 200);
    assert!(began.elapsed().as_millis() >= 500);
}
