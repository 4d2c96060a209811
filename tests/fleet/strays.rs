//! A robot that is shoved off its path, and brought back.

use baton_model::Point;
use baton_proto::net::Transport;
use baton_sim_world::WorldHandle;
use serde_json::{Value, json};

use crate::{outside::Floor, support::text};

fn position(robot: &Value) -> Point {
    serde_json::from_value(robot["position"].clone()).unwrap()
}

/// Shoves `real` to a place, and waits until the fleet has it astray near there.
fn push(floor: &Floor, to: Point) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(async {
        let world = WorldHandle::new(Transport::loopback().channel(&floor.driver).unwrap());
        world.push(&"real".parse().unwrap(), to).await.unwrap();
    });
    floor
        .fleet
        .robot_when("real", |it| it["activity"] == "astray" && position(it).distance(to) < 0.03);
}

#[test]
fn a_stray_is_stopped_and_kept_clear_of_until_an_operator_recovers_it() {
    let mut floor = Floor::new();
    let fleet = &floor.fleet;
    // r3 is committed to the lane at y = 3, and is held far from the place by a pause.
    let passing = fleet.send("r3", "d");
    fleet.task_when(&passing, "driving");
    fleet.run(&["robot", "pause", "r3"]).ok();
    let own = fleet.send("real", "east");
    fleet.robot_when("real", |robot| position(robot).x > 1.0);
    push(&floor, Point::new(2.0, 3.0));
    fleet.run(&["robot", "recover", "real"]).fails(1, &["r3 has yet to pass", "move it back to"]);
    fleet.run(&["robot", "resume", "r3"]).ok();
    fleet.robot_when("r3", |robot| text(&robot["revision"]) == "real is astray");
    fleet.task_when(&passing, "done");

    push(&floor, Point::new(2.0, 1.5));
    fleet.task_when(&own, "driving");
    assert!(fleet.run(&["robot", "recover", "real"]).ok().contains("afresh from (2.0"));
    fleet.task_when(&own, "done");
    assert!(fleet.run(&["robot", "recover", "real"]).ok().contains("not astray"));
    assert_eq!(floor.fleet.finish()["tasks_done"], Value::from(2));
}

#[test]
fn a_driver_that_restarts_in_an_aisle_is_believed_and_kept_clear_of() {
    let mut floor = Floor::new();
    floor.fleet.task_when(&floor.fleet.send("real", "east"), "done");
    // It is on the straight way from a to b.
    floor.restart_driver([4.0, 0.0]);
    let fleet = &mut floor.fleet;
    fleet
        .robot_when("real", |it| it["activity"] == "astray" && it["position"] == json!([4.0, 0.0]));
    fleet.task_when(&fleet.send("r2", "b"), "done");
    fleet.run(&["move", "real=west"]).fails(1, &["real is astray"]);
    fleet.run(&["move", "r2=a", "--id", "back", "--wait"]).ok();
    fleet.run(&["move", "r2=b", "--id", "back"]).fails(2, &["back is a different one", "r2 to a"]);
    fleet.run(&["robot", "recover", "real"]).ok();
    fleet.task_when(&fleet.send("real", "west"), "done");
    assert_eq!(fleet.interrupt().json()["contacts"], 0);
}
