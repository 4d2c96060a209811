//! A site that changes under a running fleet.

use baton_agent::{
    ledger::Entry,
    simulation::{Command, NewSite},
};
use baton_model::{Blockage, Infrastructure, Point, Stop};

use super::*;

fn changed(change: impl FnOnce(&mut Value)) -> Command {
    let mut file = hall();
    change(&mut file);
    Command::Site(NewSite::new(scenario(&file)).unwrap())
}

/// A wall from the south side, so many metres from the west.
fn wall_at(x: f64) -> Command {
    changed(|file| {
        file["obstacles"] = json!([[[x, 0], [x + 0.5, 0], [x + 0.5, 7], [x, 7]]]);
        file["endpoints"]["c1"] = json!([8, 9]);
    })
}

fn position(case: &mut Case, robot: &str) -> Point {
    case.0.world().state(&id(robot)).unwrap().position
}

/// `a` drives along the south side, and `c` along the north.
fn crossing() -> Case {
    let mut case = Case::on(&hall());
    case.send(json!({"id": "south", "robot": "a", "endpoint": "dock"}));
    case.send(json!({"id": "north", "robot": "c", "endpoint": "gate"}));
    case.until(|it| position(it, "a").x > 8.0);
    case
}

#[test]
fn a_plan_that_a_new_wall_crosses_is_revised_and_the_others_drive_on() {
    let mut case = crossing();
    let north = case.0.path(&id("c"));
    case.0.command(&wall_at(15.0)).unwrap();
    assert_eq!(case.0.status().site_version, 0, "it waits for a");
    case.until(|it| it.robot("a").revision == "the site has changed");
    assert_eq!((case.0.status().site_version, case.0.path(&id("c"))), (1, north));
    // They start with the first site, and must not plan through the wall.
    case.0.restart_agents();
    case.send(json!({"id": "back", "robot": "a", "endpoint": "p1"}));
    assert_eq!(case.finish().tasks_done, 3);
}

#[test]
fn a_wall_is_refused_on_a_robot_and_on_a_permit_that_only_its_agent_knows_of() {
    let mut case = crossing();
    case.0.command(&Command::Pause { robots: vec![id("c")], paused: true }).unwrap();
    let (mut reasons, mut was_called_off) = (Vec::new(), false);
    for _ in 0..10 {
        let state = case.0.world().state(&id("a")).unwrap();
        let x = state.position.x + state.permit - state.progress;
        match case.0.command(&wall_at(x + 0.1)) {
            Err(reason) => reasons.push(reason),
            Ok(()) => was_called_off = true,
        }
        case.0.run_for(0.9);
        assert_eq!(case.0.status().site_version, 0);
    }
    assert!(was_called_off, "{reasons:?}");
    let on_robot = changed(|file| {
        file["obstacles"] = json!([[[0.5, 5.5], [1.5, 5.5], [1.5, 6.5], [0.5, 6.5]]]);
        file["endpoints"]["p2"] = json!([3, 6]);
    });
    assert_eq!(case.0.command(&on_robot).unwrap_err(), "a wall would fall on b, at (1.00, 6.00)");
    case.0.command(&Command::Pause { robots: Vec::new(), paused: false }).unwrap();
    assert_eq!(case.finish().tasks_done, 2);
}

#[test]
fn a_wall_is_refused_before_a_cut_that_its_robot_has_yet_to_reach() {
    let mut case = crossing();
    case.0.use_released_driver(&id("a"));
    case.0.run_for(1.0);
    let (task, stops) = ("south".parse().unwrap(), vec![Stop::new("p4")]);
    case.0.command(&Command::Redirect { task, stops, nonce: 0 }).unwrap();
    while case.robot("a").revision.is_empty() {
        case.0.run_for(0.02);
    }
    let state = case.0.world().state(&id("a")).unwrap();
    let cut = state.position + Point::new(state.permit - state.progress, 0.0);
    case.0.world().place_blockage("pallet".to_owned(), Blockage::new(cut, 0.1));
    case.0.run_for(2.0);
    assert_eq!(case.0.world().state(&id("a")).unwrap().permits_returned, 1);
    let refusal = case.0.command(&wall_at(cut.x + 0.2)).unwrap_err();
    assert_eq!(refusal, "a wall would fall on the permit of a");
}

#[test]
fn a_change_that_would_strand_a_task_or_a_station_is_refused() {
    let mut case = crossing();
    case.send(json!({"id": "lift", "endpoint": "shelf", "requires": "lift", "at": 60}));
    let mut refusal = |change: &dyn Fn(&mut Value)| case.0.command(&changed(change)).unwrap_err();
    let removed = refusal(&|file| drop(file["endpoints"].as_object_mut().unwrap().remove("dock")));
    assert_eq!(removed, "task south would lose its stop at dock");
    let cut_off =
        refusal(&|file| file["obstacles"] = json!([[[20, 0], [21, 0], [21, 12], [20, 12]]]));
    assert!(cut_off.starts_with("the site would not be workable"), "{cut_off}");
    let unfit = refusal(&|file| file["robots"][1]["capabilities"] = json!([]));
    assert!(unfit.starts_with("task lift could not be finished"), "{unfit}");
    let grown = refusal(&|file| file["robots"][0]["radius"] = json!(0.4));
    assert!(grown.starts_with("a can change its size only at rest"), "{grown}");
    assert_eq!((case.0.status().site_version, case.finish().tasks_done), (0, 3));
}

#[test]
fn a_wall_may_split_the_site_only_with_each_robot_on_the_side_of_its_start() {
    let mut case = Case::on(&hall());
    let split = changed(|file| file["obstacles"] = json!([[[0, 3], [24, 3], [24, 4], [0, 4]]]));
    case.send(json!({"id": "away", "robot": "a", "endpoint": "gate"}));
    case.until_ended("away");
    let refusal = case.0.command(&split).unwrap_err();
    assert!(refusal.starts_with("a would be cut off from its start"), "{refusal}");
    case.send(json!({"id": "back", "robot": "a", "endpoint": "dock"}));
    case.until_ended("back");
    case.0.command(&split).unwrap();
    case.until(|it| it.0.status().site_version == 1);
}

#[test]
fn a_task_is_not_sent_to_a_place_that_a_waiting_change_would_wall_in() {
    let mut case = crossing();
    let wall =
        json!([[[15, 0], [15.5, 0], [15.5, 7], [15, 7]], [[4.1, 10], [5, 10], [5, 12], [4.1, 12]]]);
    case.0.command(&changed(|file| file["obstacles"] = wall)).unwrap();
    let (task, stops) = ("south".parse().unwrap(), vec![Stop::new("p4")]);
    let refusal = case.0.command(&Command::Redirect { task, stops, nonce: 0 }).unwrap_err();
    assert!(refusal.starts_with("the site is changing, and then a could never"), "{refusal}");
}

#[test]
fn a_task_that_its_robot_can_no_longer_finish_goes_to_another() {
    let site = |dock: f64| {
        let mut file = hall();
        (file["robots"][0]["radius"], file["endpoints"]["dock"]) = (json!(0.6), json!([23, dock]));
        file
    };
    let mut case = Case::on(&site(1.0));
    let stops = json!([{"endpoint": "rack", "dwell": 10}, {"endpoint": "gate"}]);
    case.send(json!({"id": "stay", "robot": "c", "stops": stops}));
    case.until_state("stay", TaskState::Dwelling);
    case.send(json!({"id": "far", "stops": [{"endpoint": "rack"}, {"endpoint": "dock"}]}));
    case.until(|it| it.task("far").is_some_and(|task| task.robot == "a"));
    // That is too near the wall for the large robot.
    case.0.command(&Command::Site(NewSite::new(scenario(&site(0.45))).unwrap())).unwrap();
    let end = case.until_ended("far");
    assert!(end.kind() == Kind::Done && end.robot != "a", "{end:?}");
}

#[test]
fn a_workable_site_stays_workable_even_if_the_new_one_is_valid() {
    let robot =
        |id, radius, start| json!({"id": id, "radius": radius, "max_speed": 1, "start": start});
    let mut file = json!({
        "version": 1, "endpoints": {"east": [6, -2], "west": [0, -2]}, "parking": ["east", "west"],
        "lanes": [{"points": [[0, -2], [0, 0], [6, 0], [6, -2]]}, {"points": [[3, 0], [3, 3]]},
                  {"points": [[6, 0], [6, 3]], "robots": ["a"]}],
        "robots": [robot("a", 0.2, "east"), robot("b", 0.5, "west")],
    });
    let mut case = Case::on(&file);
    case.0.run_for(2.0);
    // Only the small robot can pass this, so the large one could not make room for it.
    file["obstacles"] = json!([[[1, 0.3], [1.5, 0.3], [1.5, 1], [1, 1]]]);
    assert_eq!(Infrastructure::new(&scenario(&file)).unwrap().check(), []);
    let refusal =
        case.0.command(&Command::Site(NewSite::new(scenario(&file)).unwrap())).unwrap_err();
    assert!(refusal.starts_with("the site would not be workable"), "{refusal}");
}

#[test]
fn tasks_follow_a_station_that_moves_and_robots_take_their_new_limits() {
    let mut case = crossing();
    let (stale, change) = (
        case.order(&json!({"id": "late", "robot": "b", "endpoint": "dock"})),
        changed(|file| {
            file["endpoints"]["dock"] = json!([23, 5]);
            (file["robots"][1]["radius"], file["robots"][2]["max_speed"]) =
                (json!(0.4), json!(0.5));
        }),
    );
    case.0.command(&change).unwrap();
    assert!(!case.0.append(Entry::Submit(stale)), "it leads to the old place");
    case.0.command(&change).unwrap();
    assert_eq!((case.0.status().site_version, case.robot("b").body.unwrap().radius), (1, 0.4));
    let (from, began) = (position(&mut case, "c"), case.0.world().now());
    case.until_ended("south");
    assert_eq!(position(&mut case, "a"), Point::new(23.0, 5.0));
    assert!(position(&mut case, "c").distance(from) <= 0.501 * (case.0.world().now() - began));
    assert_eq!(case.finish().tasks_done, 2);
}

#[test]
fn a_lane_that_is_turned_round_is_no_longer_driven_the_old_way() {
    let ring = |is_clockwise: bool| {
        let (mut file, mut points) = (hall(), vec![[3, 3], [21, 3], [21, 9], [3, 9], [3, 3]]);
        if is_clockwise {
            points.reverse();
        }
        file["lanes"] = json!([{"points": points, "one_way": true}]);
        file
    };
    let mut case = Case::on(&ring(false));
    case.send(json!({"id": "t", "robot": "a", "endpoint": "dock"}));
    case.until(|it| position(it, "a").x > 8.0);
    case.0.command(&Command::Site(NewSite::new(scenario(&ring(true))).unwrap())).unwrap();
    case.until(|it| position(it, "a").y > 8.9);
    assert_eq!(case.finish().tasks_done, 1);
}

#[test]
fn a_load_is_taken_back_to_where_its_rack_has_moved_during_the_pick() {
    let mut case = Case::on(&hall());
    case.send(delivery("t", "a"));
    case.until_state("t", TaskState::Acting);
    case.0.command(&changed(|file| file["endpoints"]["rack"] = json!([6, 5]))).unwrap();
    case.until(|it| position(it, "a").x > 10.0);
    assert!(case.0.append(baton_agent::ledger::Entry::TakeBack("t".parse().unwrap())));
    assert_eq!(case.until_ended("t").kind(), Kind::Cancelled);
    assert!(position(&mut case, "a").distance(Point::new(6.0, 5.0)) < 0.5);
    assert_eq!(case.finish().actions_done, 2);
}
