//! Robots that keep themselves charged.

use baton_agent::simulation::{self, Command};
use baton_proto::api::RobotActivity;

use super::*;

/// Each battery lasts for five minutes of driving, and fills in one.
fn charged(charges: [f64; 3], chargers: &[&str]) -> Value {
    let mut file = hall();
    file["chargers"] = json!(chargers);
    for (robot, charge) in charges.into_iter().enumerate() {
        file["robots"][robot]["battery"] =
            json!({"capacity": 10, "charge": charge, "driving": 120, "idle": 6, "charging": 600});
    }
    file
}

fn charge(case: &mut Case, robot: &str) -> f64 {
    case.0.world().state(&id(robot)).unwrap().battery.unwrap().charge
}

fn serve(case: &mut Case, name: &str, is_out: bool) {
    case.0.command(&Command::Service { name: name.to_owned(), is_out }).unwrap();
}

#[test]
fn a_robot_charges_before_a_task_that_it_could_not_finish_and_leaves_early_for_it() {
    let mut case = Case::on(&charged([0.33, 1.0, 1.0], &["c1"]));
    case.send(json!({"id": "t", "robot": "a", "stops": ["gate", "p4", "dock", "shelf"]}));
    case.until(|it| it.robot("a").activity() == RobotActivity::Charging);
    assert_eq!(case.task("t").unwrap().reason, "a is charging at c1");
    case.until_state("t", TaskState::Driving);
    assert!((0.79..0.85).contains(&charge(&mut case, "a")));
    assert!(case.finish().least_charge > Some(0.25));
}

#[test]
fn an_idle_robot_tops_up_and_gives_way_to_one_that_needs_it() {
    let mut case = Case::on(&charged([0.4, 1.0, 1.0], &["c1"]));
    case.until(|it| it.robot("a").activity() == RobotActivity::Charging);
    assert!(!case.robot("a").needs_charge);
    case.0.world().set_charge(&id("c"), 0.2).unwrap();
    case.until(|it| it.robot("c").activity() == RobotActivity::Charging);
    assert!(charge(&mut case, "a") < 0.6);
    case.until(|it| charge(it, "a") > 0.94 && charge(it, "c") > 0.75);
    case.until(|it| it.0.status().chargers[0].robot.is_empty());
}

#[test]
fn a_charger_that_is_out_of_service_is_not_used() {
    let mut case = Case::on(&charged([0.6, 1.0, 1.0], &["c1", "c2"]));
    ["c1", "c2"].into_iter().for_each(|name| serve(&mut case, name, true));
    case.0.world().set_charge(&id("a"), 0.14).unwrap();
    case.0.run_for(0.1);
    case.send(json!({"id": "t", "robot": "a", "endpoint": "gate"}));
    case.until(|it| it.task("t").unwrap().reason.contains("all chargers are out of service"));
    serve(&mut case, "c2", false);
    case.until(|it| it.robot("a").activity() == RobotActivity::Charging);
    assert_eq!((case.robot("a").charger.as_str(), case.finish().flat_batteries), ("c2", 0));
}

#[test]
fn a_fleet_that_starts_with_equal_charge_shares_one_charger_and_none_runs_flat() {
    let mut case = Case::on(&charged([0.7; 3], &["c1"]));
    let places = ["rack", "gate", "shelf", "dock"];
    for number in 0..40 {
        case.send(json!({"id": format!("t{number}"), "stops": [places[number % 4], places[(number + 1) % 4]]}));
    }
    case.until(|it| it.0.status().robots.iter().any(|it| it.needs_charge));
    assert!(
        ["a", "b", "c"].iter().all(|it| charge(&mut case, it) > 0.35),
        "the first goes before any is low"
    );
    let summary = case.finish();
    assert!(summary.tasks_done == 40 && summary.least_charge > Some(0.08), "{summary:?}");
}

#[test]
fn a_task_that_no_battery_lasts_for_is_refused() {
    let case = Case::on(&charged([1.0; 3], &["c1"]));
    let order = case.order(&json!({"id": "t", "stops": (["p1", "gate"].repeat(8))}));
    let refusal = simulation::founded(case.0.site()).check(case.0.site(), &order).unwrap_err();
    assert!(refusal.message().contains("of its battery"), "{refusal}");
}

#[test]
fn a_robot_that_runs_flat_is_reported_and_others_go_round() {
    let mut case = Case::on(&charged([1.0; 3], &["c2"]));
    case.send(json!({"id": "flat", "robot": "a", "endpoint": "c1"}));
    case.0.run_for(8.0);
    case.0.world().set_charge(&id("a"), 0.0).unwrap();
    case.until(|it| it.robot("a").reason.contains("its battery is flat"));
    case.send(json!({"id": "other", "robot": "b", "stops": ["rack", "dock"]}));
    assert_eq!(case.until_ended("other").kind(), Kind::Done);
    case.0.world().set_charge(&id("a"), 0.9).unwrap();
    assert_eq!(case.until_ended("flat").kind(), Kind::Done);
    assert_eq!(case.0.stop().unwrap().summary.flat_batteries, 1);
}

#[test]
fn a_shift_with_batteries_ends_under_every_fault_and_order() {
    let mut file = charged([0.5, 0.6, 0.9], &["c1", "c2"]);
    file["actions"] = json!({"pick": {"fails": 0.2}, "drop": {"fails": 0.2}});
    let mut counts = [0; 4];
    for seed in 0..8 {
        let faults = "all,operators,shoves".parse().unwrap();
        let mut case = Case::under(&file, Options { seed, faults, ..Options::default() });
        (0..9).for_each(|number| case.send(delivery(&format!("t{number}"), "any")));
        case.0.storm(200.0);
        let outcome = case.0.finish().unwrap();
        let (summary, orders) = (outcome.summary, outcome.injected.orders);
        assert!(outcome.failures.is_empty(), "seed {seed}: {:?}", outcome.failures);
        assert!(
            summary.contacts == 0 && summary.repeated_actions.is_empty(),
            "seed {seed}: {summary:?}"
        );
        let new = [
            orders.resolutions,
            orders.service_changes,
            orders.site_changes,
            outcome.injected.driver_restarts,
        ];
        counts.iter_mut().zip(new).for_each(|(sum, new)| *sum += new);
    }
    assert!(counts.iter().all(|&count| count > 0), "{counts:?}");
}
