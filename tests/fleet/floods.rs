//! One client that sends more orders than the fleet can take.

use std::{io::Write, net::TcpStream, time::Duration};

use baton_proto::{
    api::{self, fleet_client::FleetClient},
    message,
    net::Transport,
};
use tokio::{
    sync::watch,
    task::{JoinSet, spawn_blocking},
    time::timeout,
};
use tonic::{Code, Status, transport::Channel};

use crate::{
    dashboard::{http, yard_fleet},
    support::{Fleet, text, wait_for},
};

/// Only a test that is going to fail waits this long.
const PATIENCE: Duration = Duration::from_secs(180);

/// A client on a connection of its own, which never tries another member.
fn connect(address: &str) -> FleetClient<Channel> {
    FleetClient::new(Transport::loopback().channel(address).unwrap())
}

/// Repeats an order that has had no answer, as may happen on a busy machine.
async fn pause(mut client: FleetClient<Channel>, robot: String) -> Result<(), Status> {
    loop {
        let selection = message!(api::RobotSelection { robots: vec![robot.clone()] });
        match client.pause_robots(selection).await {
            Err(status) if status.code() == Code::Unavailable => {}
            answer => return answer.map(drop),
        }
    }
}

/// Starts 900 callers on one connection, and returns them with the first refusal that they get.
async fn flood(address: &str) -> (JoinSet<()>, Status) {
    let (client, (refuse, mut refusal)) = (connect(address), watch::channel(None));
    let caller = |_| {
        let (client, refuse) = (client.clone(), refuse.clone());
        async move {
            loop {
                if let Err(status) = pause(client.clone(), "r2".into()).await {
                    refuse.send_replace(Some(status));
                }
            }
        }
    };
    let callers = (0..900).map(caller).collect();
    let refusal = timeout(PATIENCE, refusal.wait_for(Option::is_some)).await;
    (callers, refusal.unwrap().unwrap().clone().unwrap())
}

#[tokio::test]
#[ignore = "slow"]
async fn a_flood_is_refused_while_another_client_is_served_and_robots_drive() {
    let mut fleet = Fleet::depot(3, &[]);
    let agent = text(&fleet.robot_when("r1", |it| it["address"] != "")["address"]).to_owned();
    for (address, stop) in [(fleet.address.clone(), "dock-2"), (agent, "dock-3")] {
        let (callers, refusal) = flood(&address).await;
        assert_eq!(refusal.code(), Code::ResourceExhausted, "{refusal}");
        assert!(refusal.message().contains("wait for their answers"), "{refusal}");
        let other = connect(&address);
        for _ in 0..20 {
            pause(other.clone(), "r3".into()).await.unwrap();
        }
        // The flood goes on while this waits.
        fleet = spawn_blocking(move || {
            fleet.task_when(&fleet.send("r1", stop), "done");
            fleet
        })
        .await
        .unwrap();
        drop(callers);
    }
    assert!(fleet.log("coordinator").contains("refusing calls: the connection from 127.0.0.1:"));

    // As many as a connection has ever been allowed, so none is refused.
    let client = connect(&fleet.address);
    let burst = JoinSet::from_iter((0..512).map(|_| pause(client.clone(), "r3".into())));
    burst.join_all().await.into_iter().for_each(Result::unwrap);
    // Together, those that wait are more than the connection's window of flow control.
    let large = JoinSet::from_iter((0..80).map(|_| pause(client.clone(), "r".repeat(200_000))));
    for answer in timeout(PATIENCE, large.join_all()).await.unwrap() {
        assert_eq!(answer.unwrap_err().code(), Code::InvalidArgument);
    }
    fleet.finish();
}

#[test]
fn a_flood_over_http_gets_429_and_another_program_on_its_machine_does_not() {
    let (mut fleet, link) = yard_fleet(&[]);
    let address = link.trim_start_matches("http://").trim_end_matches('/');
    // These orders stay unanswered, because their bodies never come.
    let hold = |_| {
        let mut stream = TcpStream::connect(address).unwrap();
        let head = format!("Host: {address}\r\nUser-Agent: flooder\r\nContent-Length: 9");
        stream.write_all(format!("POST /api/pause HTTP/1.1\r\n{head}\r\n\r\n").as_bytes()).unwrap();
        stream
    };
    let pause = |program: &str| {
        http(&link, "POST /api/pause", &format!("User-Agent: {program}\r\n"), r#"{"all": true}"#)
    };
    // The server gives up on a body in the end, so a slow machine may need another try.
    let (held, answer) = wait_for("a refusal", || {
        let held = Vec::from_iter((0..300).map(hold));
        wait_for("a warning", || fleet.log("coordinator").contains("refusing calls").then_some(()));
        let (status, answer) = pause("flooder");
        (status == 429).then_some((held, answer))
    });
    assert!(text(&answer["error"]).contains("wait for their answers"), "{answer}");
    assert_eq!(wait_for("an answer", || Some(pause("browser").0).filter(|&it| it != 503)), 200);
    assert_eq!(http(&link, "GET /api/scenario", "User-Agent: flooder\r\n", "").0, 200);
    drop(held);
    wait_for("the flooder to be served again", || (pause("flooder").0 == 200).then_some(()));
    fleet.finish();
}
