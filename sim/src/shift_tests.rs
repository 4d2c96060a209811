//! Shared stations, layouts that are only workable, and dispatch, in virtual time.

use std::sync::Arc;

use baton_agent::{ledger::Order, simulation::Command};
use baton_coordinator::Workload;
use baton_model::{Area, Body, Infrastructure, Point, Scenario, TaskFile};
use baton_proto::api::{self, TaskState};
use serde_json::{Value, json};

use crate::{Options, Scripted};

/// An open floor with two stations in the east, and four homes in the west.
fn yard() -> Value {
    json!({
        "boundary": [[0, 0], [30, 0], [30, 12], [0, 12]],
        "endpoints": {"north": [29.5, 9], "south": [29.5, 3], "near": [4, 6], "far": [20, 11.5],
                      "a": [1, 1], "b": [1, 4], "c": [1, 8], "d": [1, 11]},
        "parking": ["a", "b", "c", "d"],
        "groups": {"packing": ["north", "south"]},
    })
}

/// A one-way loop with a station on it, and a spur for each of two robots.
fn ring() -> Value {
    json!({
        "endpoints": {"saw": [6, 0], "a": [-2, 2], "b": [-2, 6]},
        "parking": ["a", "b"],
        "lanes": [{"points": [[0, 0], [12, 0], [12, 8], [0, 8], [0, 0]], "one_way": true}],
    })
}

struct Case {
    fleet: Scripted,
    site: Arc<Infrastructure>,
}

impl Case {
    /// Each robot is named after the endpoint that it starts on.
    fn new(mut file: Value, robots: &[&str]) -> Self {
        let robot = |id: &&str| json!({"id": id, "radius": 0.3, "max_speed": 1, "start": id});
        (file["version"], file["robots"]) = (1.into(), robots.iter().map(robot).collect());
        let scenario = Scenario::parse(&file.to_string(), "a test's site").unwrap();
        let site = Arc::new(Infrastructure::new(&scenario).unwrap());
        let workload = Workload::new(&site, Some(0), 0.0, 1).unwrap();
        Self {
            fleet: Scripted::new(&scenario, &site, workload, Options::default(), None).unwrap(),
            site,
        }
    }

    fn load(&mut self, table: &str) {
        for task in TaskFile::parse(table.as_bytes(), "a test's tasks").unwrap().tasks() {
            self.fleet.send(Order::on(&self.site, task.id.clone().unwrap(), task).unwrap());
        }
        self.fleet.run_for(0.1);
    }

    fn task(&mut self, id: &str) -> Option<api::Task> {
        self.fleet.status().tasks.iter().find(|task| task.id == id).cloned()
    }

    fn at(&mut self, robot: &str) -> Point {
        self.fleet.world().state(&robot.parse().unwrap()).unwrap().position
    }

    fn is_on(&mut self, robot: &str, endpoint: &str) -> bool {
        self.at(robot).distance(self.site.endpoint(endpoint).unwrap().position) < 1e-6
    }

    /// Returns the time at which it holds.
    #[track_caller]
    fn until(&mut self, holds: impl Fn(&mut Self) -> bool) -> f64 {
        let is_met = (0..10_000).any(|_| {
            self.fleet.run_for(0.099);
            holds(self)
        });
        assert!(is_met, "{:#?}", self.fleet.status());
        self.fleet.world().now()
    }

    #[track_caller]
    fn until_state(&mut self, id: &str, state: TaskState) -> f64 {
        self.until(|case| case.task(id).map_or(TaskState::Done, |task| task.state()) == state)
    }

    #[track_caller]
    fn finish(self, done: u64) {
        let outcome = self.fleet.finish().unwrap();
        assert!(outcome.failures.is_empty() && outcome.summary.is_clean(), "{outcome:?}");
        assert_eq!(outcome.summary.tasks_done, done);
    }
}

const QUEUE: &str =
    "id,robot,endpoint,dwell\n1,c,north,20\n2,d,north,20\n3,b,north,20\n4,a,north,20";

#[test]
fn robots_queue_near_a_station_and_the_next_moves_in_as_the_last_moves_out() {
    for is_released in [false, true] {
        let mut case = Case::new(yard(), &["a", "b", "c", "d"]);
        for robot in ["a", "b", "c", "d"].iter().filter(|_| is_released) {
            case.fleet.use_released_driver(&robot.parse().unwrap());
        }
        case.load(QUEUE);
        let first = case.until_state("1", TaskState::Dwelling);
        case.fleet.run_for(10.0);
        let mut waiting = ["2", "3", "4"].map(|id| case.task(id).unwrap());
        waiting.sort_by_key(|task| task.queue_place);
        let now = case.fleet.world().now();
        for (place, task) in (1..).zip(&waiting) {
            assert_eq!((task.queue.as_str(), task.queue_place), ("north", place));
            let at = case.at(&task.robot);
            assert!(at.x > 24.0 && case.site.resting_place_at(at).is_some(), "{at}");
        }
        for (turn, task) in (1..).zip(waiting) {
            let arrival = case.until_state(&task.id, TaskState::Dwelling);
            assert!(arrival - first < 21.7 * f64::from(turn), "{arrival} after {first}");
            assert!((now + task.arrives_in.unwrap() - arrival).abs() < 2.5, "{arrival}: {task:?}");
        }
        case.finish(4);
    }
}

#[test]
fn a_queue_uses_the_places_that_the_site_names_and_outlives_a_restart() {
    let mut file = yard();
    (file["endpoints"]["first"], file["endpoints"]["second"]) =
        (json!([25, 11.5]), json!([23, 11.5]));
    file["queues"] = json!({"north": ["first", "second"]});
    let mut case = Case::new(file, &["a", "b", "c", "d"]);
    case.load(QUEUE);
    case.until(|case| {
        ["first", "second"].iter().all(|at| ["a", "b", "d"].iter().any(|it| case.is_on(it, at)))
    });
    case.fleet.restart_agents();
    case.finish(4);
}

#[test]
fn an_urgent_task_goes_to_the_head_of_the_queue() {
    let mut case = Case::new(yard(), &["a", "b", "c", "d"]);
    case.load("id,robot,endpoint,dwell\n1,c,north,60\n2,d,north,20");
    case.until_state("1", TaskState::Dwelling);
    case.load("id,robot,endpoint,dwell,priority\nurgent,a,north,20,1");
    case.until_state("urgent", TaskState::Dwelling);
    assert_eq!(case.task("2").unwrap().queue_place, 1);
    case.finish(3);
}

#[test]
fn a_robot_stays_on_a_lane_until_another_needs_it() {
    let mut case = Case::new(ring(), &["a", "b"]);
    case.load("id,robot,endpoint\n1,a,saw");
    case.until_state("1", TaskState::Done);
    case.fleet.run_for(20.0);
    assert!(case.is_on("a", "saw"));
    case.load("id,robot,endpoint\n2,b,a\n3,b,b");
    case.finish(3);
}

#[test]
fn a_robot_waits_at_its_stop_while_its_way_out_is_closed() {
    let mut case = Case::new(ring(), &["a", "b"]);
    case.load("id,robot,endpoint,dwell\n1,a,saw,5\n1,,a,\n2,b,saw,5");
    case.until_state("1", TaskState::Dwelling);
    let area = Area::new(vec![Point::new(9.0, -1.0), Point::new(10.0, 1.0)]).unwrap();
    case.fleet.command(&Command::Close { name: "spill".into(), area }).unwrap();
    case.fleet.run_for(30.0);
    assert!(case.is_on("a", "saw"));
    case.fleet.command(&Command::Reopen("spill".into())).unwrap();
    case.finish(2);
}

#[test]
fn robots_trade_places_where_no_resting_place_is_free() {
    for table in ["1,a,b", "1,b,a", "1,a,b\n2,b,a"] {
        let mut case = Case::new(ring(), &["a", "b"]);
        assert_eq!(case.site.resting_places().len(), 2);
        case.load(&format!("id,robot,endpoint\n{table}"));
        case.finish(table.lines().count() as u64);
    }
}

/// Three spurs off one lane. Only `a` may use the last.
fn spurs() -> Value {
    json!({
        "endpoints": {"a": [0, 3], "b": [3, 3], "reserved": [6, 3]},
        "lanes": [{"points": [[0, 3], [0, 0], [6, 0]]}, {"points": [[3, 0], [3, 3]]},
                  {"points": [[6, 0], [6, 3]], "robots": ["a"]}],
    })
}

#[test]
fn a_robot_gives_up_its_place_to_one_that_may_not_use_the_free_one() {
    let mut case = Case::new(spurs(), &["a", "b"]);
    case.load("id,robot,endpoint\n1,a,b");
    case.finish(1);
}

#[test]
fn a_robot_is_not_added_where_it_could_never_leave() {
    let mut case = Case::new(spurs(), &["a"]);
    let body = Body::new(0.3, 1.0, 0.0).unwrap();
    let add = |endpoint: &str| Command::Add {
        equipment: None,
        robot: "new".parse().unwrap(),
        body,
        endpoint: endpoint.into(),
    };
    let refusal = case.fleet.command(&add("reserved")).unwrap_err();
    assert!(refusal.contains("would not be workable"), "{refusal}");
    case.fleet.command(&add("b")).unwrap();
}

#[test]
fn a_group_gives_each_robot_the_member_that_serves_it_soonest() {
    let mut case = Case::new(yard(), &["a", "b", "c"]);
    case.load("id,robot,endpoint,dwell\n1,a,packing,200");
    case.until(|case| case.is_on("a", "south"));
    case.load("id,robot,endpoint,dwell\n2,b,packing,20\n3,c,packing,5");
    case.until(|case| case.is_on("b", "north"));
    case.until(|case| case.task("2").is_none() && case.task("3").is_none());
    assert_eq!(case.task("1").unwrap().state(), TaskState::Dwelling);
    case.finish(3);
}

#[test]
fn a_robot_parks_after_its_work_if_the_task_or_the_site_asks() {
    for (by_site, by_task) in [(false, "no"), (false, "yes"), (true, "no")] {
        let mut file = yard();
        file["park_after_work"] = by_site.into();
        let mut case = Case::new(file, &["b"]);
        case.load(&format!("id,endpoint,dwell,park\n1,near,2,{by_task}"));
        case.until_state("1", TaskState::Done);
        case.fleet.run_for(10.0);
        let is_parked = ["a", "b", "c", "d"].iter().any(|it| case.is_on("b", it));
        assert_eq!((is_parked, case.is_on("b", "near")), (by_site || by_task == "yes", !is_parked));
    }
}

#[test]
fn a_task_waits_for_its_release_whatever_restarts() {
    let mut case = Case::new(yard(), &["a", "b"]);
    let sent = case.fleet.world().now();
    case.load("id,robot,endpoint,at\nlate,b,far,60\nsoon,any,near,10");
    assert!(case.task("late").unwrap().unreleased);
    let soon = case.until_state("soon", TaskState::Driving) - sent;
    case.fleet.run_for(20.0);
    case.fleet.restart_agents();
    let late = case.until_state("late", TaskState::Driving) - sent;
    assert!((10.0..10.5).contains(&soon) && (60.0..61.0).contains(&late), "{soon} and {late}");
    case.finish(2);
}

#[test]
fn a_task_is_kept_for_a_robot_that_is_about_to_finish_nearby() {
    let mut case = Case::new(yard(), &["a", "b"]);
    case.load("id,robot,endpoint,dwell\n1,b,north,5");
    case.until_state("1", TaskState::Dwelling);
    case.load("id,endpoint\n2,south");
    case.until_state("2", TaskState::Driving);
    assert_eq!(case.task("2").unwrap().robot, "b");
    case.finish(2);
}

#[test]
fn near_tasks_go_first_but_overtake_a_far_one_only_so_often() {
    let mut case = Case::new(yard(), &["b"]);
    let near = String::from_iter((0..30).map(|it| format!("\n{it},{}", ["near", "c"][it % 2])));
    case.load(&format!("id,endpoint\nfar,south{near}"));
    case.until_state("far", TaskState::Driving);
    assert_eq!(case.fleet.status().tasks_done, 10);
    case.finish(31);
}

#[test]
fn a_station_that_named_tasks_keep_busy_still_takes_an_overdue_one() {
    let mut case = Case::new(yard(), &["a", "b", "c", "d"]);
    let named = |numbers: std::ops::Range<usize>| {
        let row = |it: usize| format!("\n{it},{},north,40", ["a", "b", "c"][it % 3]);
        format!("id,robot,endpoint,dwell{}", String::from_iter(numbers.map(row)))
    };
    case.load(&named(0..3));
    case.load("id,endpoint\nold,north");
    case.load(&named(3..48));
    case.until_state("old", TaskState::Done);
    assert!(case.fleet.status().tasks_done < 10);
}

#[test]
fn a_restart_does_not_shut_the_way_that_a_waiting_robot_is_to_leave_by() {
    let file = json!({
        "endpoints": {"a": [0, 2], "b": [2, 2], "end": [9, 0], "middle": [7, 0], "side": [4, -2]},
        "parking": ["a", "b"],
        "lanes": [{"points": [[0, 0], [9, 0]]}],
    });
    let mut case = Case::new(file, &["a", "b"]);
    case.load("id,robot,endpoint,dwell\n1,a,middle,500");
    case.until_state("1", TaskState::Dwelling);
    case.fleet.restart_agents();
    case.load("id,robot,endpoint\n2,b,side\n2,,b");
    assert!(case.until_state("2", TaskState::Driving) < 30.0);
    assert!(case.until_state("2", TaskState::Done) < 60.0);
    case.finish(2);
}
