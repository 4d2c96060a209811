mod scatter;

use std::ops::Range;

use baton_capt::{Formation, Input};
use baton_model::{
    Scenario,
    swarm::{Rules, Vector},
};

use self::scatter::{SPACING, optimum, scatter, scenario};
use super::{
    Fleet, Outcome,
    fleet::{Computer, Event},
};
use crate::Options;

fn fleet(scenario: &Scenario, range: Option<f64>, faults: &str, seed: u64) -> Fleet {
    let options = Options { seed, faults: faults.parse().unwrap(), ..Options::default() };
    Fleet::new(scenario, Rules::new(scenario, range).unwrap(), options, None).unwrap()
}

#[track_caller]
fn check(mut fleet: Fleet) -> Outcome {
    fleet.settle();
    let (options, outcome) = (fleet.options, fleet.finish().unwrap());
    let restless: Vec<_> =
        outcome.reports.iter().filter(|(_, report)| !report.is_settled).collect();
    let (failures, contacts) = (&outcome.failures, &outcome.summary.first_contacts);
    assert!(
        failures.is_empty() && contacts.is_empty(),
        "{options:?} {failures:?} {contacts:?} {restless:?}"
    );
    outcome
}

/// The seed decides the size, the spare robots, the dimensions and the range too.
fn check_seeds(seeds: Range<u64>, spacing: f64, faults: &str) {
    const RANGES: [f64; 7] = [1.7, 1.2, 1.7, 2.0, 3.0, 6.0, f64::INFINITY];
    for seed in seeds {
        let (number, range) = (seed as usize, RANGES[seed as usize % 7]);
        let robots = 2 + number % 23;
        let goals = if number % 3 == 0 { robots - robots / 3 } else { robots };
        let scenario = scatter(seed, [robots, goals], 2 + number % 2, spacing);
        check(fleet(&scenario, Some(range), faults, seed));
    }
}

#[test]
fn random_fleets_fill_their_goals_under_every_fault() {
    check_seeds(0..40, SPACING, "all");
}

#[test]
#[ignore = "slow"]
fn a_thousand_runs_with_loss_and_stalls_are_clean() {
    check_seeds(1000..2000, SPACING, "loss,stalls");
}

#[test]
#[ignore = "slow"]
fn starts_and_goals_may_be_closer_than_the_paper_assumes() {
    check_seeds(2000..2300, 1.01, "all");
}

#[test]
fn a_packed_block_is_filled_from_afar() {
    for (seed, pitch) in [(1, 1.01), (2, 1.05), (3, 1.2)] {
        let block = |shift: f64| {
            let place =
                |at: u32| vec![f64::from(at % 5) * pitch + shift, f64::from(at / 5) * pitch];
            (0..25).map(|at| place(at * if shift > 0.0 { 7 } else { 1 } % 25)).collect::<Vec<_>>()
        };
        check(fleet(&scenario(&block(0.0), &block(12.0)), Some(1.7), "stalls", seed));
    }
}

/// No swap shortens these trips, and the gap between the two that stand is too narrow.
#[test]
fn robots_on_their_goals_make_way_and_return() {
    let starts = [vec![0.0, -0.5], vec![-0.9, 0.0], vec![0.9, 0.0]];
    let goals = [vec![0.0, 0.6], vec![-0.9, 0.0], vec![0.9, 0.0]];
    check(fleet(&scenario(&starts, &goals), Some(1.7), "", 1));
}

#[test]
fn a_spare_gets_out_from_exactly_between_two_goals() {
    let starts = [vec![-1.5, 0.0], vec![1.5, 0.0], vec![0.0, 0.0]];
    check(fleet(&scenario(&starts, &[vec![-0.9, 0.0], vec![0.9, 0.0]]), Some(1.7), "", 1));
}

#[test]
fn the_median_cost_with_unlimited_range_is_near_the_optimum() {
    for dimensions in [2, 3] {
        let ratio = |seed| {
            let scenario = scatter(seed, [20, 20], dimensions, SPACING);
            let cost = check(fleet(&scenario, None, "", seed)).summary.sum_squared_length;
            cost.unwrap() / optimum(&scenario)
        };
        let mut ratios: Vec<f64> = (0..41).map(ratio).collect();
        ratios.sort_by(f64::total_cmp);
        assert!(ratios[0] > 1.0 - 1e-9 && ratios[20] <= 1.12, "{ratios:?}");
    }
}

#[test]
fn agents_call_only_robots_that_a_recent_scan_had_in_range() {
    let mut fleet = fleet(&scatter(1, [30, 30], 2, SPACING), Some(1.7), "loss", 1);
    fleet.settle();
    // A scan is used for 0.2 s, in which two robots part by 0.4 m at most.
    assert!((1.5..1.7 + 0.45).contains(&fleet.longest_call), "{}", fleet.longest_call);
}

#[test]
fn a_dead_agents_robot_stops_within_a_stride_and_others_stop_short_of_it() {
    let scenario = scenario(&[vec![0.0, 0.0], vec![9.0, 0.0]], &[vec![9.0, 0.0], vec![0.0, 0.0]]);
    let mut fleet = fleet(&scenario, Some(1.7), "", 1);
    let ids = [0, 1].map(|index| fleet.computers[index].id.clone());
    let places = |fleet: &Fleet| ids.each_ref().map(|id| fleet.world.position(id).unwrap().0[0]);
    (0..100).for_each(|_| fleet.step());
    let died_at = places(&fleet)[1];
    fleet.computers[1].agent = None;
    (0..1500).for_each(|_| fleet.step());
    let [live, dead] = places(&fleet);
    assert!(died_at < 8.5 && died_at - dead <= 0.35, "{died_at} {dead}");
    assert!((1.35..=1.7).contains(&(dead - live)), "{live} {dead}");
    fleet.schedule.after(0.0, Event::Start { computer: 1 });
    check(fleet);
}

#[test]
fn a_new_formation_replaces_one_that_is_under_way() {
    for seed in 0..10 {
        let mut fleet = fleet(&scatter(seed, [12, 12], 2, SPACING), Some(2.0), "loss", seed);
        (0..10 + 20 * seed).for_each(|_| fleet.step());
        let next = scatter(seed + 100, [12, 9], 2, SPACING);
        fleet.goals = next.goals().iter().map(|&goal| Vector::from(goal)).collect();
        for index in 0..12 {
            let goal = fleet.goals.get(index).copied();
            fleet.deliver(index, Input::Deal(Formation { number: 2, draw: 0 }, goal));
            fleet.step();
        }
        check(fleet);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_known_hard_cases_collide_only_without_the_guard() {
    for name in ["collision-1", "collision-2", "collision-3", "spare-robot"] {
        let file =
            format!("{}/../../shared/scenarios/capt-{name}.json", env!("CARGO_MANIFEST_DIR"));
        let scenario = Scenario::load(file.as_ref()).unwrap();
        check(fleet(&scenario, Some(1.7), "", 1));
        // The cases are built for the paper's timing, in which all robots arrive together.
        let [guarded, mut unguarded] = [false, true].map(|unguarded| {
            let mut fleet = fleet(&scenario, Some(1.7), "", 1);
            for Computer { config, .. } in &mut fleet.computers {
                (config.unguarded, config.final_time) = (unguarded, Some(20.0));
            }
            fleet
        });
        check(guarded);
        unguarded.settle();
        let summary = unguarded.finish().unwrap().summary;
        assert!(summary.contacts > 0, "{name}: {summary:?}");
    }
}
