//! What users get from revisions, in virtual time. Each case runs with every kind of robot.

mod closures;

use std::sync::Arc;

use baton_agent::{
    ledger::{Entry, Order},
    simulation::Command,
};
use baton_coordinator::Workload;
use baton_model::{Area, Blockage, Infrastructure, Point, RobotId, Scenario, Stop, TaskRequest};
use baton_proto::api::{RobotActivity, RobotStatus};
use serde_json::{Value, json};

use crate::{Options, Outcome, Scripted};

/// A yard at each end of a block, with a short alley along its south side and a long one along its
/// north side. Each alley is one robot wide.
fn block() -> Value {
    let wall = |south: f64, north: f64| json!([[10, south], [20, south], [20, north], [10, north]]);
    json!({
        "version": 1, "boundary": [[0, 0], [30, 0], [30, 12], [0, 12]],
        "obstacles": [wall(0.0, 2.45), wall(3.55, 9.45), wall(10.55, 12.0)],
        "endpoints": {"w1": [1, 1], "w2": [1, 4], "w3": [1, 7], "w4": [4, 11.4],
                      "e1": [29, 1], "e2": [29, 4], "e3": [29, 7]},
    })
}

fn lanes() -> Value {
    let ring = json!([[5, 3], [25, 3], [25, 10], [5, 10], [5, 3]]);
    let spurs = [("w1", [5, 3]), ("w2", [5, 4]), ("w3", [5, 7]), ("w4", [5, 10])];
    let spurs = spurs.into_iter().chain([("e1", [25, 3]), ("e2", [25, 4]), ("e3", [25, 7])]);
    let lanes = spurs.map(|(endpoint, at)| json!([endpoint, at])).chain([ring]);
    lanes.map(|points| json!({"points": points})).collect()
}

const SOUTH: [f64; 4] = [15.0, 2.0, 16.0, 4.0];
const NORTH: [f64; 4] = [15.0, 9.0, 16.0, 11.0];

struct Case {
    fleet: Scripted,
    site: Arc<Infrastructure>,
    /// The furthest east that `a` has been in the south alley, and whether each robot has been in the north one.
    deepest: f64,
    went_north: [bool; 3],
}

fn id(name: &str) -> RobotId {
    name.parse().unwrap()
}

/// Runs a case with agile robots, with robots that have drive limits and wander, on lanes, and each
/// of those with drivers that must stop for a revision.
fn with_every_kind(case: impl Fn(Case)) {
    for (kind, must_stop) in (0..3).flat_map(|kind| [(kind, false), (kind, true)]) {
        println!("kind {kind}, must stop: {must_stop}");
        let mut file = block();
        if kind == 2 {
            file["lanes"] = lanes();
        }
        let mut own = Case::on(file, kind == 1);
        ["a", "b", "c"]
            .iter()
            .filter(|_| must_stop)
            .for_each(|it| own.fleet.use_released_driver(&id(it)));
        case(own);
    }
}

impl Case {
    fn on(mut file: Value, has_limits: bool) -> Self {
        let robot = |(id, start): (&str, &str)| {
            let mut robot = json!({"id": id, "radius": 0.3, "max_speed": 1, "start": start});
            if has_limits {
                (robot["drive"], robot["max_turn_rate"]) = ("differential".into(), 2.into());
                (robot["max_acceleration"], robot["tracking_error"]) = (1.into(), 0.04.into());
            }
            robot
        };
        file["robots"] = [("a", "w1"), ("b", "w2"), ("c", "w3")].map(robot).into_iter().collect();
        let scenario = Scenario::parse(&file.to_string(), "block").unwrap();
        let site = Arc::new(Infrastructure::new(&scenario).unwrap());
        assert!(site.check().is_empty(), "{:?}", site.check());
        let workload = Workload::new(&site, Some(0), 0.0, 1).unwrap();
        let fleet = Scripted::new(&scenario, &site, workload, Options::default(), None).unwrap();
        Self { fleet, site, deepest: 0.0, went_north: [false; 3] }
    }

    /// Sends a task that is named after its robot and its first stop.
    fn send_with(&mut self, robot: &str, stops: &[&str], change: impl Fn(&mut TaskRequest)) {
        let mut request = TaskRequest::new(stops.iter().copied().map(Stop::new).collect()).unwrap();
        request.robot = (robot != "any").then(|| id(robot));
        change(&mut request);
        let task = format!("{robot}-{}", stops[0]).parse().unwrap();
        self.fleet.send(Order::on(&self.site, task, &request).unwrap());
        self.wait(0.5);
    }

    fn send(&mut self, robot: &str, endpoint: &str) {
        self.send_with(robot, &[endpoint], |_| {});
    }

    fn close(&mut self, name: &str, [west, south, east, north]: [f64; 4]) {
        let area = Area::new(vec![Point::new(west, south), Point::new(east, north)]).unwrap();
        self.command(Command::Close { name: name.to_owned(), area });
    }

    fn command(&mut self, command: Command) {
        self.fleet.command(&command).unwrap();
    }

    fn pause(&mut self, robot: &str, paused: bool) {
        self.command(Command::Pause { robots: vec![id(robot)], paused });
    }

    fn at(&mut self, robot: &str) -> Point {
        self.fleet.world().state(&id(robot)).unwrap().position
    }

    fn robot(&mut self, robot: &str) -> RobotStatus {
        self.fleet.status().robots.iter().find(|it| it.id == robot).unwrap().clone()
    }

    fn wait(&mut self, seconds: f64) {
        for _ in 0..(seconds * 10.0).round() as u32 {
            self.fleet.run_for(0.099);
            for (index, robot) in ["a", "b", "c"].into_iter().enumerate() {
                let at = self.at(robot);
                self.went_north[index] |= at.y > 9.0 && (12.0..18.0).contains(&at.x);
                if index == 0 && at.y < 4.0 && at.x < 20.0 && !self.went_north[0] {
                    self.deepest = self.deepest.max(at.x);
                }
            }
        }
    }

    #[track_caller]
    fn until(&mut self, holds: impl Fn(&mut Self) -> bool) {
        let is_met = (0..2000).any(|_| {
            self.wait(0.1);
            holds(self)
        });
        assert!(is_met, "{:#?}", self.fleet.status());
    }

    #[track_caller]
    fn until_east_of(&mut self, robot: &str, x: f64) {
        self.until(|case| case.at(robot).x > x);
    }

    #[track_caller]
    fn until_done(&mut self, count: u64) {
        self.until(|case| case.fleet.status().tasks_done == count);
    }

    /// Waits until a robot stands on a resting place, and returns the name of its endpoint, or else of its yard.
    #[track_caller]
    fn until_parked(&mut self, robot: &str) -> String {
        self.until(|case| {
            let (at, shown) = (case.at(robot), crate::operator::position(&case.robot(robot)));
            let is_at_rest = case.robot(robot).activity() != RobotActivity::Driving;
            is_at_rest && case.site.resting_place_at(shown).is_some() && shown.distance(at) < 1e-6
        });
        self.wait(1.5);
        let yard = if self.at(robot).x < 10.0 { "west" } else { "east" };
        Some(self.robot(robot).endpoint).filter(|it| !it.is_empty()).unwrap_or(yard.to_owned())
    }

    #[track_caller]
    fn finish(self) -> Outcome {
        let outcome = self.fleet.finish().unwrap();
        assert!(outcome.summary.is_clean() && outcome.failures.is_empty(), "{outcome:#?}");
        outcome
    }
}

#[test]
fn a_cancel_at_once_may_follow_a_plain_one() {
    with_every_kind(|mut case| {
        case.send("a", "e1");
        case.until_east_of("a", 3.0);
        assert!(case.fleet.append(Entry::Cancel("a-e1".parse().unwrap())));
        case.until_east_of("a", 6.0);
        assert!(case.fleet.append(Entry::Abort("a-e1".parse().unwrap())));
        assert!(!case.fleet.append(Entry::Abort("a-e1".parse().unwrap())));
        assert!(case.until_parked("a").starts_with('w') && case.deepest < 9.0);
        assert_eq!(case.robot("a").activity(), RobotActivity::Idle);
        case.finish();
    });
}

#[test]
fn a_redirected_robot_keeps_the_stops_that_it_has_served_and_skips_the_others() {
    with_every_kind(|mut case| {
        case.send_with("a", &["w4", "e1", "e2"], |_| {});
        case.until(|case| case.robot("a").endpoint == "e1");
        case.wait(2.0);
        let redirect = Command::Redirect {
            task: "a-w4".parse().unwrap(),
            stops: vec![Stop::new("w1")],
            nonce: 7,
        };
        case.command(redirect.clone());
        case.command(redirect);
        let task = case.fleet.status().tasks[0].clone();
        assert_eq!(Vec::from_iter(task.stops.iter().map(|it| &*it.endpoint)), ["w4", "w1"]);
        assert_eq!((task.stop, task.redirects), (2, 1));
        case.until(|case| {
            assert!(case.at("a").x < 12.0);
            case.fleet.status().tasks_done == 1
        });
        case.finish();
    });
}

#[test]
fn a_robot_waits_a_little_behind_a_paused_one_and_then_goes_round() {
    for (pause, goes_round) in [(2.0, false), (100.0, true)] {
        with_every_kind(|mut case| {
            case.send("a", "e1");
            case.until_east_of("a", 6.0);
            case.send("b", "e2");
            case.until_east_of("a", 15.0);
            case.pause("a", true);
            case.wait(pause);
            assert_eq!(case.fleet.status().tasks_done, u64::from(goes_round));
            case.pause("a", false);
            case.until_done(2);
            assert_eq!(case.went_north[1], goes_round);
            case.finish();
        });
    }
}

#[test]
fn a_blockage_is_reported_avoided_by_all_and_expires() {
    with_every_kind(|mut case| {
        case.fleet
            .world()
            .place_blockage("pallet".into(), Blockage::new(Point::new(15.0, 3.0), 0.4));
        case.send("a", "e1");
        case.until(|case| !case.fleet.status().closed_areas.is_empty());
        assert_eq!(case.fleet.status().closed_areas[0].reported_by, "a");
        case.send("b", "e2");
        case.until_done(2);
        assert!(case.went_north[0] && case.went_north[1] && case.deepest < 14.3);
        case.until(|case| case.fleet.status().closed_areas.is_empty());
        assert_eq!(case.finish().injected.blockages, 1);
    });
}

#[test]
fn a_robot_with_no_other_way_stays_at_its_blockage_and_clears_it_by_getting_through() {
    with_every_kind(|mut case| {
        case.close("north", NORTH);
        case.fleet
            .world()
            .place_blockage("pallet".into(), Blockage::new(Point::new(15.0, 3.0), 0.4));
        case.send("a", "e1");
        case.until(|case| case.robot("a").reason.starts_with("its way is blocked at (15"));
        case.fleet.restart_agents();
        case.wait(20.0);
        assert_eq!((case.fleet.status().closed_areas.len(), case.at("a").x.floor()), (2, 14.0));
        case.fleet.world().lift_blockage("pallet");
        case.until_east_of("a", 18.0);
        assert_eq!(case.fleet.status().closed_areas.len(), 1);
        case.finish();
    });
}

#[test]
fn an_urgent_task_takes_a_robot_off_its_way_to_a_first_stop_only_if_it_asks() {
    for (robot, preempt) in [("a", false), ("a", true), ("any", true)] {
        with_every_kind(|mut case| {
            ["b", "c"].iter().for_each(|it| case.pause(it, true));
            case.send("a", "e1");
            case.until_east_of("a", 3.0);
            case.send_with(robot, &["w4"], |task| (task.priority, task.preempt) = (1, preempt));
            case.until_done(1);
            assert_eq!(case.at("a").x < 5.0, preempt);
            assert_eq!(case.finish().summary.tasks_done, 2);
        });
    }
}

#[test]
fn a_robot_that_has_served_a_stop_keeps_its_task() {
    let mut case = Case::on(block(), false);
    case.send_with("a", &["w4", "e1"], |_| {});
    case.until(|case| case.robot("a").endpoint == "e1");
    case.send_with("a", &["w1"], |task| (task.priority, task.preempt) = (9, true));
    case.until_done(1);
    assert!(case.at("a").x > 28.0);
    case.finish();
}

#[test]
fn evacuated_robots_clear_the_alleys_keep_their_tasks_and_carry_on() {
    for endpoints in [vec![], vec!["w4".to_owned(), "w1".to_owned()]] {
        with_every_kind(|mut case| {
            case.send("a", "e1");
            case.until_east_of("a", 6.0);
            case.send("b", "e2");
            case.until_east_of("a", 11.0);
            case.command(Command::Evacuate { robots: Vec::new(), endpoints: endpoints.clone() });
            case.wait(2.0);
            case.fleet.restart_agents();
            case.until(|case| {
                case.fleet.status().robots.iter().all(|it| it.activity() == RobotActivity::Paused)
            });
            let places = ["a", "b", "c"].map(|robot| case.until_parked(robot));
            assert!(endpoints.iter().all(|it| places.contains(it)), "{places:?}");
            assert_eq!(case.fleet.status().tasks_open, 2);
            case.command(Command::Pause { robots: Vec::new(), paused: false });
            assert_eq!(case.finish().summary.tasks_done, 2);
        });
    }
}

#[test]
fn an_evacuation_to_a_place_that_is_cut_off_parks_the_robot_once() {
    let mut case = Case::on(block(), false);
    case.send("a", "w4");
    case.close("south", SOUTH);
    case.close("north", NORTH);
    case.wait(3.0);
    case.command(Command::Evacuate { robots: vec![id("a")], endpoints: vec!["e1".into()] });
    case.wait(2.0);
    assert!(case.until_parked("a").starts_with('w'));
    assert!(case.robot("a").reason.contains("no way to the places"), "{:?}", case.robot("a"));
    assert_eq!(case.fleet.status().revisions, 1);
    case.command(Command::Reopen("south".into()));
    case.until(|case| case.at("a") == Point::new(29.0, 1.0));
}

#[test]
fn a_stray_goes_back_to_work_by_itself_until_it_has_strayed_too_often() {
    for (auto_recover, recoveries) in [(true, 3), (false, 0)] {
        let mut file = block();
        file["auto_recover"] = auto_recover.into();
        let mut case = Case::on(file, false);
        case.send("a", "e1");
        for _ in 0..=recoveries {
            case.until(|case| case.robot("a").activity() == RobotActivity::Driving);
            let aside = case.at("a") + Point::new(-0.1, 0.5);
            case.fleet.world().push(&id("a"), aside).unwrap();
            case.until(|case| case.robot("a").activity() == RobotActivity::Astray);
        }
        case.wait(20.0);
        assert_eq!(case.robot("a").activity(), RobotActivity::Astray);
        assert_eq!(case.robot("a").reason.contains("too often"), auto_recover);
        case.command(Command::Recover(id("a")));
        assert_eq!(case.finish().injected.automatic_recoveries, recoveries);
    }
}

#[test]
fn an_idle_stray_that_has_recovered_leaves_the_floor_for_an_endpoint() {
    let mut case = Case::on(block(), false);
    case.fleet.world().push(&id("a"), Point::new(4.0, 1.0)).unwrap();
    case.wait(4.0);
    assert_eq!(case.until_parked("a"), "w1");
    case.finish();
}

#[test]
fn a_robot_takes_a_way_that_has_come_free_and_does_not_flip_back() {
    with_every_kind(|mut case| {
        case.close("pallet", SOUTH);
        case.send("a", "e1");
        case.wait(0.5);
        case.command(Command::Reopen("pallet".into()));
        case.until(|case| case.robot("a").revision == "a quicker way is free");
        case.until_done(1);
        assert!(!case.went_north[0]);
        assert_eq!(case.finish().injected.revisions, 1);
    });
}

#[test]
fn a_robot_that_can_continue_does_not_slow_down_for_a_revision() {
    let mut file = block();
    file["lanes"] = lanes();
    let mut case = Case::on(file, true);
    case.send("a", "e1");
    case.until_east_of("a", 12.0);
    let task = "a-e1".parse().unwrap();
    case.command(Command::Redirect { task, stops: vec![Stop::new("e2")], nonce: 0 });
    for _ in 0..40 {
        let before = case.at("a");
        case.wait(0.1);
        assert!(case.at("a").distance(before) > 0.09);
    }
    assert_eq!(case.finish().injected.revisions, 1);
}

#[test]
fn a_robot_that_has_slipped_back_along_its_path_starts_afresh() {
    let mut case = Case::on(block(), false);
    case.send("a", "e1");
    case.until_east_of("a", 14.0);
    let reported = case.at("a");
    let at = |case: &mut Case| case.fleet.world().state(&id("a")).unwrap().position;
    while at(&mut case).x < reported.x + 0.09 {
        case.fleet.run_for(0.02);
    }
    let behind = at(&mut case) - Point::new(0.01, 0.0);
    case.fleet.world().push(&id("a"), behind).unwrap();
    case.until(|case| case.robot("a").activity() == RobotActivity::Astray);
    assert!(case.robot("a").reason.contains("not as far along"), "{:?}", case.robot("a"));
    let outcome = case.finish();
    assert_eq!((outcome.summary.tasks_done, outcome.injected.automatic_recoveries), (1, 1));
}
