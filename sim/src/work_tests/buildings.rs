//! Doors, lifts and levels.

use baton_agent::{ledger::Entry, simulation::Command};
use baton_model::Point;
use baton_proto::api::DeviceStatus;

use super::*;

/// The hall, parted by a wall with a door at its south end and another at its north end.
fn two_rooms() -> Value {
    let mut file = hall();
    let wall = |from: f64, to: f64| json!([[14.9, from], [15.1, from], [15.1, to], [14.9, to]]);
    file["obstacles"] = json!([wall(0.0, 0.5), wall(2.5, 8.0), wall(10.0, 12.0)]);
    file["doors"] = json!([
        {"name": "south", "line": [[15, 0.5], [15, 2.5]], "opens_in": 4},
        {"name": "north", "line": [[15, 8], [15, 10]], "opens_in": 4},
    ]);
    file["endpoints"]["c1"] = json!([9, 6]);
    file["endpoints"]["rack"] = json!([20, 4]);
    file
}

fn hospital() -> Value {
    let text = include_str!("../../../examples/hospital.yaml");
    serde_json::to_value(Scenario::parse(text, "hospital").unwrap()).unwrap()
}

impl Case {
    fn device(&mut self, name: &str) -> DeviceStatus {
        self.0.status().devices.iter().find(|it| it.name == name).unwrap().clone()
    }

    fn place(&mut self, robot: &str) -> Point {
        self.0.world().state(&id(robot)).unwrap().position
    }

    fn fail(&mut self, device: &str, fault: &str) {
        self.0.world().set_device_fault(device, fault.to_owned()).unwrap();
    }

    fn until_reason(&mut self, task: &str, words: &str) {
        self.until(|it| it.task(task).unwrap().reason.contains(words));
    }

    /// Where a robot passes the wall between the rooms.
    fn passes_at(&mut self, robot: &str) -> f64 {
        self.until(|it| it.place(robot).x > 15.0);
        self.place(robot).y
    }
}

#[test]
fn a_door_costs_a_robot_no_time() {
    let time = |file: &Value| {
        let mut case = Case::on(file);
        case.send(json!({"id": "t", "robot": "a", "endpoint": "dock"}));
        case.finish().mean_task_time.unwrap()
    };
    let mut open = two_rooms();
    open["doors"] = json!([]);
    let (with, without) = (time(&two_rooms()), time(&open));
    assert!(with < without + 0.1, "{with} s against {without} s");
}

#[test]
fn a_convoy_passes_in_one_opening_and_the_door_is_released_behind_it() {
    let mut case = Case::on(&two_rooms());
    case.send(json!({"id": "first", "robot": "a", "endpoint": "dock"}));
    case.send(json!({"id": "second", "robot": "b", "endpoint": "rack"}));
    case.until(|it| it.device("south").held_by == ["a", "b"]);
    case.until(|it| it.device("south").held_by.is_empty());
    assert!(case.place("a").x > 15.3 && case.place("b").x > 15.3);
    assert_eq!(case.finish().tasks_done, 2);
}

#[test]
fn a_door_that_fails_is_routed_round() {
    let mut case = Case::on(&two_rooms());
    case.fail("south", "it is jammed");
    case.send(json!({"id": "t", "robot": "a", "endpoint": "dock"}));
    assert!(case.passes_at("a") > 8.0);
    assert_eq!(case.device("south").fault, "it is jammed");
    case.fail("south", "");
    case.until(|it| it.device("south").fault.is_empty());
    assert_eq!(case.finish().tasks_done, 1);
}

#[test]
fn a_task_without_another_way_waits_clear_of_the_door_and_names_it() {
    let mut case = Case::on(&two_rooms());
    let service = |is_out| Command::Service { name: "north".to_owned(), is_out };
    case.0.command(&service(true)).unwrap();
    case.fail("south", "there is a fire alarm");
    case.send(json!({"id": "t", "robot": "a", "endpoint": "dock"}));
    case.until(|it| !it.device("south").fault.is_empty());
    case.until_reason("t", "door ");
    case.0.run_for(30.0);
    assert!(case.place("a").x < 14.7 && case.device("north").out_of_service);
    case.0.command(&service(false)).unwrap();
    assert!(case.passes_at("a") > 8.0);
    assert_eq!(case.finish().tasks_done, 1);
}

#[test]
fn a_door_stays_open_for_a_robot_in_it_whatever_restarts_or_fails() {
    let mut case = Case::on(&two_rooms());
    case.send(json!({"id": "t", "robot": "a", "endpoint": "dock"}));
    case.until(|it| it.place("a").x > 14.7);
    case.fail("south", "there is a fire alarm");
    case.0.restart_agents();
    case.until(|it| it.place("a").x > 15.3);
    assert_eq!(case.finish().tasks_done, 1);
}

#[test]
fn a_load_is_taken_across_three_levels() {
    let mut case = Case::on(&hospital());
    let stops = json!([
        {"endpoint": "ward-a", "actions": ["pick"]},
        {"endpoint": "theatre-2", "actions": ["drop"]},
    ]);
    case.send(json!({"id": "t", "robot": "r1", "stops": stops}));
    let mut levels = Vec::new();
    case.until(|it| {
        levels.push(it.robot("r1").level);
        it.task("t").is_none()
    });
    levels.dedup();
    assert_eq!(levels, ["ground", "wards", "theatres"]);
    let summary = case.finish();
    assert_eq!((summary.tasks_done, summary.actions_done), (1, 2));
}

#[test]
fn robots_take_turns_in_a_lift_and_share_out_those_that_lead_their_way() {
    let mut case = Case::on(&hospital());
    for (robot, goal) in [("r1", "ward-b"), ("r2", "nurses"), ("r3", "ward-a"), ("r4", "ward-c")] {
        case.send(json!({"id": robot, "robot": robot, "endpoint": goal}));
    }
    let mut used = [false; 2];
    case.until(|it| {
        for (lift, is_used) in ["west", "east"].into_iter().zip(&mut used) {
            let riders = it.device(lift).held_by;
            assert!(riders.len() <= 1, "{riders:?}");
            *is_used |= !riders.is_empty();
        }
        it.0.status().tasks.is_empty()
    });
    assert_eq!((used, case.finish().tasks_done), ([true; 2], 4));
}

#[test]
fn a_failed_lift_is_left_for_another_or_else_named() {
    let mut case = Case::on(&hospital());
    case.fail("west", "people are using it");
    case.send(json!({"id": "top", "robot": "r1", "endpoint": "theatre-1"}));
    case.send(json!({"id": "ward", "robot": "r2", "endpoint": "ward-a"}));
    assert_eq!(case.until_ended("ward").kind(), Kind::Done);
    case.until_reason("top", "the lift west: people are using it");
    case.fail("west", "");
    assert_eq!(case.finish().tasks_done, 2);
}

#[test]
fn a_ride_outlives_restarts_and_a_cancel_leaves_the_cabin_empty() {
    let mut case = Case::on(&hospital());
    case.send(json!({"id": "up", "robot": "r1", "endpoint": "theatre-1"}));
    case.until_reason("up", "rides the lift west");
    case.0.restart_agents();
    case.0.run_for(2.0);
    assert!(case.0.append(Entry::Abort("up".parse().unwrap())));
    case.until(|it| it.device("west").held_by.is_empty());
    case.send(json!({"id": "down", "robot": "r6", "endpoint": "stores"}));
    let summary = case.finish();
    assert_eq!((summary.tasks_done, summary.tasks_cancelled), (1, 1));
}

#[test]
fn a_lift_waits_for_a_stray_in_its_cabin_to_leave() {
    let mut file = hospital();
    (file["robots"][1]["start"], file["robots"][1]["level"]) = (json!([2.7, 7.1]), json!("ground"));
    let mut case = Case::on(&file);
    case.send(json!({"id": "first", "robot": "r1", "endpoint": "theatre-1"}));
    case.until(|it| it.device("west").level == "ground");
    case.0.world().push(&id("r2"), Point::new(1.7, 6.1)).unwrap();
    case.until(|it| it.device("west").held_by.is_empty());
    case.send(json!({"id": "second", "robot": "r6", "endpoint": "stores"}));
    assert_eq!(case.finish().tasks_done, 2);
}

#[test]
fn a_fleet_that_is_restored_at_any_moment_has_no_contact_and_repeats_no_action() {
    let file = Scenario::parse(include_str!("../../../bench/sites/annex.yaml"), "annex").unwrap();
    let (file, mut restores) = (serde_json::to_value(file).unwrap(), 0);
    for seed in 0..6 {
        let faults = "all,restores".parse().unwrap();
        let options = Options { seed, faults, ..Options::default() };
        let mut case = Case::under(&file, options);
        for (number, rack) in ["rack-1", "rack-2", "rack-3", "rack-1"].into_iter().enumerate() {
            let mut task = delivery(&format!("t{number}"), "any");
            task["stops"][0]["endpoint"] = json!(rack);
            case.send(task);
        }
        case.0.storm(150.0);
        let outcome = case.0.finish().unwrap();
        outcome.assert_sound(options);
        restores += outcome.injected.orders.restores;
    }
    assert!(restores > 3, "{restores}");
}
