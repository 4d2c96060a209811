//! The harness must be able to fail.

use std::sync::Arc;

use baton_agent::{
    ledger::{Entry, Order, Update},
    protocol::{Input, Message, Output},
};
use baton_coordinator::Workload;
use baton_model::{Infrastructure, Scenario};
use baton_proto::members::{self, entry::Kind, peer_message};
use prost::Message as _;

use crate::{Faults, Fleet, Options, Outcome, run, run_with_orders};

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
    assert_eq!("all".parse::<Faults>().unwrap().to_string(), "stalls,crashes,partitions,loss,skew");
    assert!(
        "all,shoves,operators"
            .parse::<Faults>()
            .unwrap()
            .to_string()
            .ends_with("skew,operators,shoves")
    );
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
            let mut fleet = Fleet::new((scenario.clone(), site.clone()), world, work, options);
            if shares {
                fleet.keepers.book.share_states();
            }
            let outcome = fleet.run().unwrap();
            (outcome.summary, outcome.traffic.messages, outcome.traffic.committing)
        });
        assert!(own == shared && own.0.tasks_done == 12, "{own:?} and {shared:?}");
    }
}

#[test]
fn a_robot_that_makes_a_slow_turn_is_not_given_up() {
    let text = "{version: 1, endpoints: {a: [0, 0], b: [-3, 0]}, robots: [{id: r1, radius: 0.3,
        max_speed: 1, start: a, drive: differential, max_turn_rate: 0.01}]}";
    let scenario = Scenario::parse(text, "test").unwrap();
    let site = Arc::new(Infrastructure::new(&scenario).unwrap());
    let goal = site.endpoint("b").unwrap().position;
    let order = Order::new("t".parse().unwrap(), "r1".parse().unwrap(), "b".into(), goal);
    let work = (Workload::new(&site, Some(0), 1.0, 1).unwrap(), vec![order]);
    let summary =
        run_with_orders(&scenario, &site, work, Options::default(), None).unwrap().summary;
    assert!(summary.tasks_done == 1 && summary.time > 300.0, "{summary:?}");
}

/// Changes what goes into or comes out of every agent, so that it seems to break a rule.
#[derive(Clone, Copy)]
pub(crate) struct Sabotage {
    pub input: fn(Input) -> Input,
    pub output: fn(Output) -> Output,
}

impl Default for Sabotage {
    fn default() -> Self {
        Self { input: |input| input, output: |output| output }
    }
}

/// The first failure in so many runs with all faults and orders. The network is slow, so that robots
/// drive on while they are asked to give way.
fn first_failure(sabotage: Sabotage, runs: u64) -> Option<String> {
    let scenario = Scenario::parse(SQUARE, "test").unwrap();
    let site = Arc::new(Infrastructure::new(&scenario).unwrap());
    let faults = "all,operators,shoves".parse().unwrap();
    (0..runs).find_map(|seed| {
        let mut options = baton_sim_world::Options::default();
        options.confirmed_ends = true;
        let world = baton_sim_world::World::new(&scenario, options, None).unwrap();
        let work = (Workload::new(&site, Some(6), 1.0, seed).unwrap(), Vec::new());
        let options = Options { seed, faults, latency: 0.05, ..Options::default() };
        let mut fleet = Fleet::new((scenario.clone(), site.clone()), world, work, options);
        fleet.sabotage = sabotage;
        fleet.run().unwrap().failures.into_iter().next()
    })
}

#[track_caller]
fn assert_caught(output: fn(Output) -> Output, words: &str) {
    let failure =
        first_failure(Sabotage { output, ..Sabotage::default() }, 200).unwrap_or_default();
    assert!(failure.contains(words), "{failure:?}");
}

fn with_commit(output: Output, change: fn(&mut members::Commit)) -> Output {
    let Output::Append(entry, after) = output else { return output };
    let mut wire = members::Entry::from(&*entry);
    if let Some(Kind::Commit(commit)) = &mut wire.kind {
        change(commit);
    }
    Output::Append(Entry::try_from(wire).unwrap().into(), after)
}

#[test]
fn the_audit_finds_nothing_while_the_rules_are_kept() {
    assert_eq!(first_failure(Sabotage::default(), 20), None);
}

#[test]
fn a_plan_that_ignores_the_undriven_plans_of_others_is_caught() {
    assert_caught(|output| with_commit(output, |commit| commit.behind.clear()), "overlap");
}

#[test]
fn a_robot_that_gives_way_within_its_permit_is_caught() {
    let agree = |output| {
        let Output::Send(to, message) = output else { return output };
        let mut wire = members::PeerMessage::from(&message);
        if let Some(peer_message::Kind::GiveWayAnswer(answer)) = &mut wire.kind {
            answer.promised = true;
        }
        Output::Send(to, Message::try_from(wire).unwrap())
    };
    assert_caught(agree, "overlap");
}

#[test]
fn gates_that_follow_no_one_timeline_are_caught() {
    fn wait_for_the_waiters(commit: &mut members::Commit) {
        for waiter in &commit.ahead {
            let until = vec![waiter.stop[0] + 0.01];
            commit.behind.push(members::Precedence { stop: vec![0.0], until, ..waiter.clone() });
        }
    }
    assert_caught(|output| with_commit(output, wait_for_the_waiters), "in a ring");
}

#[test]
fn a_copy_of_the_ledger_that_differs_is_caught() {
    let misread = |input| {
        let Input::Ledger(update) = input else { return input };
        let mut wire = members::Update::from(&update);
        for bytes in &mut wire.records {
            let mut record = members::Record::decode(bytes.as_slice()).unwrap();
            if let Some(Kind::Submit(order)) = record.entry.as_mut().and_then(|it| it.kind.as_mut())
            {
                order.priority += 1;
            }
            *bytes = record.encode_to_vec();
        }
        Input::Ledger(Update::try_from(wire).unwrap())
    };
    let failure = first_failure(Sabotage { input: misread, ..Sabotage::default() }, 20);
    assert!(failure.is_some_and(|it| it.contains("differs from the keepers'")));
}
