//! A healthy fleet.

use std::fs;

use rustix::process::Signal;
use tokio_stream::StreamExt;
use tonic_health::pb::{HealthCheckRequest, health_check_response, health_client::HealthClient};
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
    server_reflection_request::MessageRequest,
};

use crate::support::{CLINIC, Fleet, baton, is_running, items, signal, text, wait_for};

#[test]
fn a_workload_ends_with_a_summary_and_a_clean_recording() {
    let mut fleet = Fleet::up(&[CLINIC, "--tasks", "2", "--speed", "20", "--faults", "stalls"]);
    let summary = fleet.wait().json();
    assert_eq!((&summary["tasks_done"], &summary["contacts"]), (&12.into(), &0.into()));
    assert!(summary["mean_search_s"].as_f64().unwrap() > 0.0);
    let verdict = baton(&["verify", &fleet.recording(), "--json"]).json();
    for figure in ["tasks_done", "mean_delay_s", "least_gap_m"] {
        let [live, again] = [&summary, &verdict].map(|it| it[figure].as_f64().unwrap());
        assert!((live - again).abs() < 1e-3, "{figure}: {live} live, {again} from the recording");
    }
}

#[test]
fn the_built_in_site_keeps_its_robots_busy() {
    let mut fleet = Fleet::up(&["--speed", "10"]);
    fleet.status_when(|status| status["tasks_done"].as_u64() > Some(24));
    assert!(fleet.interrupt().json()["tasks_done"].as_u64() > Some(24));
}

#[test]
fn the_token_moves_between_agent_processes() {
    let mut fleet = Fleet::depot(3, &[]);
    let robots = ["r1", "r2", "r3"];
    let pids = robots.map(|robot| fleet.pid(&format!("agent-{robot}")).unwrap());
    assert!(pids[0] != pids[1] && pids[1] != pids[2] && pids[0] != pids[2]);
    let mut rounds = ["dock", "charger"].into_iter().cycle();
    // Each agent's own log must show the token leaving for the next robot, and arriving there.
    wait_for("the token to go round", || {
        let place = rounds.next().unwrap();
        for (robot, number) in robots.into_iter().zip(1..) {
            fleet.task_when(&fleet.send(robot, &format!("{place}-{number}")), "done");
            assert_eq!(fleet.status()["token"]["holder"], robot);
        }
        let passed = |from: usize| {
            let to = robots[(from + 1) % 3];
            fleet
                .log(&format!("agent-{}", robots[from]))
                .contains(&format!("passed the token to={to}"))
                && fleet.log(&format!("agent-{to}")).contains("received the token")
        };
        (0..3).all(passed).then_some(())
    });
    fleet.finish();
}

#[test]
fn tasks_finish_with_the_coordinator_killed() {
    let mut fleet = Fleet::depot(4, &["--no-restart"]);
    let (before, coordinator) = (fleet.send("r1", "packing-1"), fleet.address.clone());
    let agent = text(&fleet.robot_when("r4", |_| true)["address"]).to_owned();
    fleet.signal("coordinator", Signal::KILL);
    wait_for("the coordinator to be gone", || fleet.pid("coordinator").is_none().then_some(()));
    baton(&["status", "--fleet", &coordinator]).fails(2, &["no fleet", &coordinator]);

    fleet.address = agent;
    fleet.run(&["task", "send", "r2", "packing-2", "--wait"]).ok();
    fleet.task_when(&before, "done");
    assert_eq!(fleet.finish()["tasks_done"], 2);
}

#[test]
fn a_task_queues_behind_another_and_waits_for_a_goal_that_is_taken() {
    let mut fleet = Fleet::depot(2, &[]);
    // Or it would make room.
    fleet.run(&["robot", "pause", "r2"]).ok();
    let blocked = fleet.send("r1", "charger-2");
    let queued = fleet.send("r1", "dock-1");
    let reason = fleet.task_when(&blocked, "waiting")["reason"].to_string();
    assert!(reason.contains("charger-2") && reason.contains("r2"), "{reason}");
    assert!(text(&fleet.task_when(&queued, "queued")["reason"]).contains(&blocked));
    assert!(fleet.run(&["status"]).ok().contains("r1 to charger-2: waiting"));

    let away = fleet.send("r2", "dock-2");
    fleet.run(&["robot", "resume", "r2"]).ok();
    [&away, &queued].iter().for_each(|task| drop(fleet.task_when(task, "done")));
    let listed = fleet.run(&["task", "list", "--robot", "r1", "--json"]).json();
    assert_eq!(items(&listed).map(|task| text(&task["id"])).collect::<Vec<_>>(), [blocked, queued]);
    assert_eq!(fleet.finish()["tasks_done"], 3);
}

#[test]
fn a_task_is_sent_once_by_its_id_and_to_any_robot_or_to_where_the_robot_is() {
    let mut fleet = Fleet::depot(2, &[]);
    for _ in 0..2 {
        assert_eq!(
            fleet.run(&["task", "send", "r1", "dock-1", "--id", "once", "--wait"]).ok(),
            "once\n"
        );
    }
    fleet.run(&["task", "send", "r1", "dock-2", "--id", "once"]).fails(2, &["once"]);
    fleet.run(&["task", "send", "r1", "dock-1", "--wait"]).ok();
    let task = fleet.run(&["task", "send", "any", "charger-3", "--wait", "--json"]).json();
    assert_eq!((text(&task["robot"]), text(&task["state"])), ("r2", "done"));
    assert_eq!(fleet.finish()["tasks_done"], 3);
}

#[test]
fn a_task_can_be_cancelled_until_it_is_done() {
    let mut fleet = Fleet::depot(2, &[]);
    fleet.run(&["robot", "pause", "r1"]).ok();
    let (waiting, next) = (fleet.send("r1", "charger-2"), fleet.send("r1", "dock-1"));
    assert!(fleet.run(&["task", "cancel", &waiting]).ok().contains("cancelled"));
    fleet.run(&["robot", "resume", "r1"]).ok();
    fleet
        .run(&["task", "send", "r1", "charger-2", "--id", &waiting, "--wait"])
        .fails(1, &["cancelled"]);
    fleet.task_when(&next, "done");
    fleet.run(&["task", "cancel", &next]).fails(1, &["done already"]);
    fleet.run(&["task", "cancel", "nothing"]).fails(2, &["nothing"]);

    // With the world frozen, the robot cannot arrive before the cancel does.
    fleet.signal("world", Signal::STOP);
    let driving = fleet.send("r2", "packing-4");
    fleet.task_when(&driving, "driving");
    fleet.run(&["task", "cancel", &driving]).ok();
    fleet.signal("world", Signal::CONT);
    fleet.robot_when("r2", |robot| robot["activity"] == "idle" && robot["endpoint"] == "packing-4");
    assert_eq!(fleet.status()["tasks_cancelled"], 2);
    assert_eq!(fleet.finish()["contacts"], 0);
}

#[tokio::test]
async fn the_coordinator_and_the_agents_serve_health_and_reflection() {
    let fleet = Fleet::depot(1, &[]);
    for address in [&fleet.address, text(&fleet.robot_when("r1", |_| true)["address"])] {
        let channel = baton_proto::net::Transport::loopback().channel(address).unwrap();
        let health = HealthClient::new(channel.clone()).check(HealthCheckRequest::default()).await;
        assert_eq!(
            health.unwrap().get_ref().status(),
            health_check_response::ServingStatus::Serving
        );
        let message_request = Some(MessageRequest::ListServices(String::new()));
        let request =
            tokio_stream::once(ServerReflectionRequest { message_request, ..Default::default() });
        let answers = ServerReflectionClient::new(channel).server_reflection_info(request).await;
        let answer = answers.unwrap().into_inner().next().await;
        assert!(format!("{answer:?}").contains("baton.v1.Fleet"));
    }
}

#[test]
fn no_process_is_left_behind() {
    for ending in [Signal::INT, Signal::TERM, Signal::KILL] {
        let mut fleet = Fleet::depot(2, &[]);
        fleet.task_when(&fleet.send("r1", "dock-1"), "done");
        let names =
            fs::read_dir(fleet.state().join("pids")).unwrap().map(|it| it.unwrap().file_name());
        let pids: Vec<_> = names.map(|name| fleet.pid(name.to_str().unwrap()).unwrap()).collect();
        // The world, the coordinator, two agents and a third keeper.
        assert!(pids.len() == 5 && pids.iter().all(|&pid| is_running(pid)));
        if cfg!(target_os = "linux") {
            fleet.signal("agent-r2", Signal::STOP);
        }
        signal(fleet.up.0.id(), ending);
        assert_eq!(fleet.wait().code, (ending != Signal::KILL).then_some(0));
        wait_for("the children to end", || {
            (!pids.iter().any(|&pid| is_running(pid))).then_some(())
        });
        assert_eq!(baton(&["verify", &fleet.recording(), "--json"]).json()["tasks_done"], 1);
    }
}

#[test]
#[ignore = "needs Python with grpcio-tools"]
fn the_python_client_sends_a_task_and_watches_it_finish() {
    check_python_client(env!("CARGO_MANIFEST_DIR").as_ref());
}

/// Runs the example client of a checkout, which reads the `.proto` files of that checkout.
pub fn check_python_client(checkout: &std::path::Path) {
    let mut fleet = Fleet::depot(2, &[]);
    let script = checkout.join("examples/send_task.py");
    let python = |robot| {
        let arguments = [script.to_str().unwrap(), robot, "dock-3", "--fleet", &fleet.address];
        crate::support::Ran::of(std::process::Command::new("python3").args(arguments))
    };
    assert!(python("r2").ok().trim_end().ends_with("done"));
    python("r7").fails(2, &["NOT_FOUND", "r7"]);
    assert_eq!(fleet.finish()["tasks_done"], 1);
}
