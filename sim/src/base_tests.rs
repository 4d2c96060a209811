//! Real bases, in virtual time: curves, headings, backing out, and robots that are not quite exact.

use std::{f64::consts::PI, sync::Arc};

use baton_agent::ledger::{Entry, Order};
use baton_coordinator::Workload;
use baton_model::{Infrastructure, Path, Point, RobotId, RobotState, Scenario, Stop, TaskRequest};
use baton_proto::api::RobotActivity;
use serde_json::{Value, json};

use crate::{Options, Outcome, Scripted};

/// A hall with a block in it, and a dead end of 3 m in its north wall.
fn hall(robot: &Value) -> Value {
    let mut own = json!({"id": "a", "radius": 0.3, "max_speed": 1, "start": "west",
        "drive": "differential", "max_turn_rate": 1, "max_acceleration": 0.5});
    robot.as_object().unwrap().iter().for_each(|(key, value)| own[key] = value.clone());
    json!({
        "version": 1, "robots": [own],
        "boundary": [[0, 0], [16, 0], [16, 10], [12.6, 10], [12.6, 13], [11.4, 13], [11.4, 10], [0, 10]],
        "obstacles": [[[4, 0], [8, 0], [8, 6], [4, 6]]],
        "endpoints": {"west": [2, 1], "east": [10, 1], "bay": [12, 12.4], "far": [15, 1]},
    })
}

fn a() -> RobotId {
    "a".parse().unwrap()
}

struct Case {
    fleet: Scripted,
    site: Arc<Infrastructure>,
    sent: u64,
}

/// What a robot did for one task.
struct Trip {
    path: Path,
    seconds: f64,
    /// Its true state after each tenth of a second.
    states: Vec<RobotState>,
}

impl Trip {
    /// How often it came to rest between setting out and arriving.
    fn stops(&self) -> usize {
        let moves =
            self.states.windows(2).map(|it| it[0].position.distance(it[1].position) > 0.004);
        Vec::from_iter(moves).windows(2).filter(|it| !it[0] && it[1]).count().saturating_sub(1)
    }

    fn metres_backwards(&self) -> f64 {
        let forwards = |it: &[RobotState]| {
            (it[1].position - it[0].position).dot(Point::facing(it[0].heading.unwrap()))
        };
        self.states.windows(2).map(|it| (-forwards(it)).max(0.0)).sum()
    }

    fn last(&self) -> &RobotState {
        self.states.last().unwrap()
    }
}

impl Case {
    fn new(file: &Value, faults: &str, seed: u64) -> Self {
        let scenario = Scenario::parse(&file.to_string(), "hall").unwrap();
        let site = Arc::new(Infrastructure::new(&scenario).unwrap());
        let workload = Workload::new(&site, Some(0), 0.0, 1).unwrap();
        let options = Options { faults: faults.parse().unwrap(), seed, ..Options::default() };
        Self {
            fleet: Scripted::new(&scenario, &site, workload, options, None).unwrap(),
            site,
            sent: 0,
        }
    }

    fn send(&mut self, endpoint: &str) {
        let mut request = TaskRequest::new(vec![Stop::new(endpoint)]).unwrap();
        request.robot = Some(a());
        self.sent += 1;
        self.fleet.send(
            Order::on(&self.site, format!("t{}", self.sent).parse().unwrap(), &request).unwrap(),
        );
    }

    fn state(&mut self) -> RobotState {
        self.fleet.world().state(&a()).unwrap()
    }

    fn drive_to(&mut self, endpoint: &str) -> Trip {
        self.send(endpoint);
        let (mut states, mut path) = (vec![self.state()], None);
        while self.fleet.status().tasks_done < self.sent {
            assert!(states.len() < 2000, "{:?}", self.fleet.status().robots);
            self.fleet.run_for(0.099);
            path = path.or_else(|| self.fleet.path(&a()));
            states.push(self.state());
        }
        Trip { path: path.unwrap(), seconds: states.len() as f64 / 10.0, states }
    }

    fn finish(self) -> Outcome {
        let outcome = self.fleet.finish().unwrap();
        assert!(outcome.summary.is_clean() && outcome.failures.is_empty(), "{outcome:?}");
        outcome
    }
}

fn trip(file: &Value, endpoint: &str) -> Trip {
    let mut case = Case::new(file, "", 1);
    let trip = case.drive_to(endpoint);
    case.finish();
    trip
}

#[test]
fn a_differential_robot_drives_round_corners_without_stopping() {
    let [curved, plain] = [true, false].map(|it| trip(&hall(&json!({"can_curve": it})), "east"));
    assert!(curved.stops() == 0 && plain.stops() >= 2, "{} {}", curved.stops(), plain.stops());
    assert!(curved.seconds < plain.seconds - 3.0, "{} {}", curved.seconds, plain.seconds);
    assert!(plain.path.waypoints().iter().all(|it| it.curvature == 0.0));
    for (index, leg) in curved.path.waypoints().iter().enumerate().skip(1) {
        let speed = curved.path.speed_to(index);
        assert!(speed * leg.curvature.abs() <= 1.0 && speed * speed * leg.curvature.abs() <= 0.5);
        assert_eq!(curved.path.corner_at(index), None);
    }
}

#[test]
fn a_faster_robot_keeps_rolling_behind_a_slower_one() {
    let mut file = hall(&json!({"start": "behind"}));
    let mut slow = file["robots"][0].clone();
    (slow["id"], slow["start"], slow["max_speed"]) = ("slow".into(), "ahead".into(), 0.7.into());
    file = json!({"version": 1, "robots": [file["robots"][0], slow],
        "endpoints": {"behind": [0, 0], "ahead": [3, 0], "near": [37, 0], "far": [40, 0]},
        "lanes": [{"points": ["behind", "ahead", "near", "far"]}]});
    let mut case = Case::new(&file, "", 1);
    let goal = Point::new(40.0, 0.0);
    case.fleet.send(Order::new(
        "lead".parse().unwrap(),
        "slow".parse().unwrap(),
        "far".into(),
        goal,
    ));
    case.fleet.run_for(0.5);
    let trip = case.drive_to("near");
    assert!(
        trip.stops() == 0 && trip.seconds > 48.0,
        "{} stops in {} s",
        trip.stops(),
        trip.seconds
    );
}

#[test]
fn curves_leave_the_lanes_only_as_far_as_the_site_allows() {
    let lane = [[2.0, 1.0], [2.0, 8.0], [10.0, 8.0], [10.0, 1.0]];
    let exact = Path::at_speed(lane.map(Point::from), 1.0).unwrap();
    for (allowed, stops) in [(0.0, 2), (0.2, 0)] {
        let mut file = hall(&json!({"heading": PI / 2.0}));
        file["endpoints"] = json!({"west": lane[0], "east": lane[3]});
        (file["lanes"], file["corner_cutting"]) = (json!([{"points": lane}]), allowed.into());
        let trip = trip(&file, "east");
        let offsets = trip.states.iter().map(|it| exact.offset(it.position, 0.0, 99.0));
        let offset = offsets.fold(0.0, f64::max);
        assert!((0.8 * allowed..allowed + 0.003).contains(&offset), "{offset}");
        assert_eq!(trip.stops(), stops);
    }
}

#[test]
fn a_task_is_done_only_once_the_robot_has_taken_the_heading_of_its_endpoint() {
    let holonomic = json!({"drive": "holonomic", "max_turn_rate": null});
    for robot in [json!({}), holonomic] {
        let mut file = hall(&robot);
        file["headings"] = json!({"east": 1.5, "west": -3});
        let mut case = Case::new(&file, "", 1);
        for (endpoint, heading) in [("west", -3.0), ("east", 1.5)] {
            assert!((case.drive_to(endpoint).last().heading.unwrap() - heading).abs() < 1e-5);
        }
        case.finish();
    }
}

#[test]
fn a_robot_backs_out_of_a_dead_end_if_it_may_and_nowhere_else() {
    for can_reverse in [true, false] {
        let mut case = Case::new(&hall(&json!({"can_reverse": can_reverse})), "", 1);
        let trips = ["bay", "far", "bay"].map(|it| case.drive_to(it).metres_backwards());
        let expected = if can_reverse { 2.0..4.0 } else { 0.0..0.01 };
        assert!(trips[0] + trips[2] < 0.01 && expected.contains(&trips[1]), "{trips:?}");
        case.finish();
    }
}

#[test]
fn a_permit_allows_for_the_latency_and_the_length_that_a_robot_asks_for() {
    let lead = |robot: Value| {
        let states = trip(&hall(&robot), "far").states;
        states.iter().map(|it| it.permit - it.progress).fold(0.0, f64::max)
    };
    let leads = [json!({}), json!({"latency": 0.5}), json!({"permit_length": 4})].map(lead);
    for (lead, expected) in leads.into_iter().zip([2.0, 2.5, 4.0]) {
        assert!((expected - 0.1..expected + 0.01).contains(&lead), "{leads:?}");
    }
}

#[test]
fn a_base_that_stops_short_has_arrived_and_sets_out_from_where_it_stands() {
    for seed in 1..=6 {
        let mut case = Case::new(&hall(&json!({"tracking_error": 0.2})), "imperfect", seed);
        if seed % 2 == 0 {
            case.fleet.use_released_driver(&a());
        }
        let first = case.drive_to("east");
        let (stands_at, goal) = (first.last().position, Point::new(10.0, 1.0));
        assert!((0.04..0.2).contains(&stands_at.distance(goal)), "{stands_at}");
        assert!(first.last().progress < first.last().permit - 0.04);
        let start = case.drive_to("far").path.start();
        assert!(
            start.distance(stands_at) <= 0.05 || start == goal && goal.distance(stands_at) <= 0.1
        );
        assert_eq!(case.finish().injected.automatic_recoveries, 0);
    }
}

#[test]
fn bad_readings_stop_a_robot_for_a_moment_and_never_use_up_its_recoveries() {
    let mut case = Case::new(&hall(&json!({"tracking_error": 0.1})), "imperfect", 1);
    for endpoint in ["far", "west"].iter().cycle().take(24) {
        case.drive_to(endpoint);
    }
    let injected = case.finish().injected;
    assert!(injected.bad_readings > 5 && injected.automatic_recoveries == 0, "{injected:?}");
}

#[test]
fn a_robot_that_stays_off_its_place_is_no_bad_reading() {
    let mut case = Case::new(&hall(&json!({"tracking_error": 0.1})), "imperfect", 1);
    case.drive_to("far");
    case.fleet.world().push(&a(), Point::new(14.5, 1.0)).unwrap();
    for _ in 0..6 {
        case.fleet.run_for(0.5);
        assert_eq!(case.fleet.status().robots[0].activity(), RobotActivity::Astray);
    }
    case.drive_to("west");
    let injected = case.finish().injected;
    assert_eq!(injected.automatic_recoveries, 1);
}

#[test]
fn a_robot_that_is_recovered_beside_the_only_free_place_parks_there() {
    let mut file = hall(&json!({"tracking_error": 0.05}));
    let lane = json!([{"points": [[2, 1], [2, 5]]}]);
    (file["endpoints"], file["lanes"]) = (json!({"west": [2, 1]}), lane);
    let mut case = Case::new(&file, "", 1);
    case.fleet.world().push(&a(), Point::new(2.0, 1.4)).unwrap();
    case.fleet.run_for(15.0);
    assert_eq!(case.state().position, Point::new(2.0, 1.0));
}

#[test]
fn a_robot_that_is_pushed_back_just_before_it_turns_round_starts_afresh() {
    let mut file =
        hall(&json!({"drive": "holonomic", "max_turn_rate": null, "max_acceleration": null}));
    file["endpoints"] = json!({"west": [2, 1], "north": [2, 9]});
    file["lanes"] = json!([{"points": ["west", "north"]}]);
    let mut case = Case::new(&file, "", 1);
    case.fleet.use_released_driver(&a());
    case.send("north");
    case.fleet.run_for(2.0);
    assert!(case.fleet.append(Entry::Abort("t1".parse().unwrap())));
    while case.fleet.path(&a()).is_some_and(|path| path.end().y > 1.0) {
        case.fleet.run_for(0.01);
    }
    case.fleet.run_for(0.3);
    let behind = case.state().position - Point::new(0.0, 0.03);
    case.fleet.world().push(&a(), behind).unwrap();
    case.fleet.run_for(15.0);
    assert_eq!(case.state().position, Point::new(2.0, 1.0));
    assert_eq!(case.fleet.stop().unwrap().injected.automatic_recoveries, 1);
}

#[test]
fn a_robot_that_finds_itself_a_little_too_near_a_wall_needs_no_operator() {
    let mut case = Case::new(&hall(&json!({"tracking_error": 0.2})), "", 1);
    case.drive_to("far");
    // It needs 0.5 m from the wall at x = 16.
    case.fleet.world().push(&a(), Point::new(15.55, 1.0)).unwrap();
    case.fleet.run_for(1.0);
    case.drive_to("west");
    assert_eq!(case.finish().injected.automatic_recoveries, 1);
}
