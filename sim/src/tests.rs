//! The harness must be able to fail.

use std::sync::Arc;

use baton_coordinator::Workload;
use baton_model::{Infrastructure, Scenario};

use crate::{Faults, Options, Outcome, run};

/// The agents plan on `believed`, and the bodies move in `real`.
fn outcome(real: &str, believed: &str, faults: &str) -> Outcome {
    let [real, believed] = [real, believed].map(|text| Scenario::parse(text, "test").unwrap());
    let site = Arc::new(Infrastructure::new(&believed).unwrap());
    let workload = Workload::new(&site, Some(6), 1.0, 1).unwrap();
    run(
        &real,
        &site,
        workload,
        Options { seed: 1, faults: faults.parse().unwrap(), ..Options::default() },
        None,
    )
    .unwrap()
}

const SQUARE: &str = "{version: 1,
    endpoints: {a: [0, 0], b: [6, 0], c: [6, 6], d: [0, 6], e: [3, -3], f: [3, 9]},
    robots: [{id: r1, radius: 0.5, max_speed: 1, start: a},
             {id: r2, radius: 0.5, max_speed: 1, start: b},
             {id: r3, radius: 0.5, max_speed: 1, start: c},
             {id: r4, radius: 0.5, max_speed: 1, start: d}]}";

#[test]
fn bodies_wider_than_the_agents_believe_are_seen_to_touch() {
    assert!(outcome(SQUARE, SQUARE, "").summary.is_clean());
    assert!(outcome(&SQUARE.replace("0.5", "1.4"), SQUARE, "").summary.contacts > 0);
}

#[test]
fn a_fleet_that_is_stuck_is_given_up_and_its_tasks_are_named() {
    let corridor = "{version: 1, boundary: [[0, 0], [9, 0], [9, 1], [0, 1]],
        endpoints: {west: [1, 0.5], middle: [4, 0.5], east: [8, 0.5]},
        robots: [{id: r1, radius: 0.4, max_speed: 1, start: west},
                 {id: r2, radius: 0.4, max_speed: 1, start: east}]}";
    let outcome = outcome(corridor, corridor, "stalls");
    assert!(!outcome.summary.unfinished.is_empty());
    assert!(outcome.failures[0].contains("did not finish"));
}

#[test]
fn wrong_clocks_do_not_slow_the_fleet() {
    let [calm, skewed] = ["", "skew"].map(|faults| outcome(SQUARE, SQUARE, faults));
    assert!(skewed.injected.jumps > 0 && skewed.summary.is_clean());
    assert!(skewed.summary.mean_task_time < calm.summary.mean_task_time.map(|time| time + 1.0));
}

#[test]
fn faults_are_read_and_written_as_a_list() {
    let faults: Faults = "skew, stalls".parse().unwrap();
    assert_eq!(faults.to_string(), "stalls,skew");
    assert!("stall".parse::<Faults>().is_err());
}

#[test]
fn agents_that_share_their_copies_of_the_ledger_do_the_same() {
    let scenario = Scenario::parse(SQUARE, "test").unwrap();
    let site = Arc::new(Infrastructure::new(&scenario).unwrap());
    for seed in 0..10 {
        let [own, shared] = [false, true].map(|shares| {
            let world = baton_sim_world::World::new(&scenario, Default::default(), None).unwrap();
            let work = (Workload::new(&site, Some(3), 1.0, seed).unwrap(), Vec::new());
            let options = Options { seed, faults: "all".parse().unwrap(), ..Options::default() };
            let mut fleet = crate::Fleet::new(site.clone(), world, work, options);
            if shares {
                fleet.keepers.book.share_states();
            }
            fleet.run_until(|fleet| fleet.is_finished() || fleet.quiet_for() > 120.0);
            let outcome = fleet.finish().unwrap();
            (outcome.summary, outcome.traffic.messages, outcome.traffic.committing)
        });
        assert!(own == shared && own.0.tasks_done == 12, "{own:?} and {shared:?}");
    }
}
