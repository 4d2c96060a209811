//! A few seeds, and proof that the checks can fail. `baton bench keepers` runs many more.

use super::{
    Death, Quality, calm, failover,
    faults::settle,
    fleet::{Fleet, PATIENCE, Shape, id},
    run_with_faults,
};
use crate::{keeper::local_node::LocalNode, ledger::Entry};

const SHAPE: Shape =
    Shape { keepers: 3, agents: 4, clients: 2, pause: 200, snapshot_every: 64, step: 5 };

fn busy_fleet(shape: Shape) -> Fleet {
    let mut fleet = Fleet::new(1, shape).unwrap();
    append(&mut fleet);
    fleet
}

fn append(fleet: &mut Fleet) {
    let wanted = fleet.history.lock().appends.len() + 10;
    fleet.run_until("appends", |fleet| fleet.history.lock().appends.len() >= wanted).unwrap();
}

/// Stops at the very step, which `run_until` may miss by ten.
fn step_until(fleet: &mut Fleet, is_done: impl Fn(&Fleet) -> bool) {
    let deadline = fleet.now + PATIENCE;
    while !is_done(fleet) {
        assert!(fleet.now < deadline);
        fleet.step().unwrap();
    }
}

#[test]
fn nothing_acknowledged_is_lost_under_faults() {
    let runs = Vec::from_iter((3..=4).map(|seed| run_with_faults(seed).unwrap()));
    assert!(runs.iter().any(|run| run.torn > 0), "{runs:?}");
    assert!(runs.iter().any(|run| run.new_keepers > 0), "{runs:?}");
}

#[test]
fn a_seed_replays_its_run() {
    let run = || run_with_faults(19).unwrap();
    let (first, second) = (run(), run());
    // The order in which tokio wakes the tasks that watch one value has no seed, and matters rarely.
    assert!(first == second || [first, second].contains(&run()));
}

#[test]
fn disks_that_lie_about_syncing_are_caught() {
    let blackout = |lies| {
        let mut fleet = busy_fleet(SHAPE);
        fleet.agents().iter().for_each(|agent| agent.disk.lock().lies = lies);
        append(&mut fleet);
        (0..SHAPE.agents).for_each(|agent| fleet.cut_power(agent));
        (0..SHAPE.agents).try_for_each(|agent| fleet.start(agent))?;
        settle(&mut fleet)
    };
    assert_eq!(blackout(false), Ok(()));
    let violation = blackout(true).unwrap_err();
    assert!(violation.contains("was acknowledged"), "{violation}");
}

#[test]
fn a_keeper_whose_disk_turns_read_only_stops_and_is_replaced() {
    for is_leader in [true, false] {
        let mut fleet = busy_fleet(SHAPE);
        let agent = (fleet.leader().unwrap().0 + usize::from(!is_leader)) % 3;
        let node = fleet.machines[agent].node().unwrap().node;
        fleet.machines[agent].disk.lock().is_read_only = true;
        append(&mut fleet);
        let failure = fleet.machines[agent].failure().unwrap();
        assert!(failure.contains("Read-only file system"), "{failure}");
        let is_replaced = |fleet: &Fleet| {
            fleet.leader().is_some_and(|it| it.1.machine.lock().roster.get_node(&node).is_none())
        };
        fleet.run_until("its replacement", is_replaced).unwrap();

        fleet.start(agent).unwrap();
        append(&mut fleet);
        let refusal = fleet.machines[agent].failure().unwrap();
        assert!(refusal.contains("Read-only") && !refusal.contains("damaged"), "{refusal}");
        fleet.machines[agent].disk.lock().is_read_only = false;
        fleet.start(agent).unwrap();
        settle(&mut fleet).unwrap();
    }
}

#[test]
fn a_restarted_keeper_does_not_stand_against_the_lease_that_it_granted() {
    for seed in 1..=8 {
        let mut fleet = Fleet::new(seed, SHAPE).unwrap();
        let [leader, restarted, other] = [0, 1, 2].map(|it| (fleet.leader().unwrap().0 + it) % 3);
        // The lease then rests on one follower alone, and the other would vote for it.
        fleet.network.0.lock().cuts.insert((leader, other));
        fleet.run_for(500).unwrap();
        fleet.network.0.lock().cuts.insert((leader, restarted));
        fleet.start(restarted).unwrap();
        fleet
            .run_until("another leader", |it| it.leader().is_some_and(|it| it.0 != leader))
            .unwrap();
    }
}

#[test]
fn a_leader_that_hands_over_to_a_single_keeper_has_no_lease() {
    let mut fleet = busy_fleet(Shape { keepers: 1, agents: 2, ..SHAPE });
    let joined = fleet.ledger().unwrap().members()[&id(0)].joined;
    fleet.send(Entry::Remove { robot: id(0), joined }).unwrap();
    fleet.run_until("the handover", |it| it.leader().is_some_and(|it| it.0 == 1)).unwrap();
    settle(&mut fleet).unwrap();
}

#[test]
fn a_spare_whose_joining_died_with_its_leader_can_join_again() {
    let is_called = |it: &LocalNode| it.metrics(|it| it.current_term > 0);
    let is_listed =
        |it: &LocalNode| it.metrics(|now| now.membership_config.get_node(&it.node).is_some());
    for has_heard in [is_called, is_listed] {
        let mut fleet = busy_fleet(SHAPE);
        let [leader, away, other] = [0, 1, 2].map(|it| (fleet.leader().unwrap().0 + it) % 3);
        fleet.kill(away);
        step_until(&mut fleet, |it| it.machines[3].node().is_some());
        fleet.network.0.lock().cuts.insert((leader, other));
        step_until(&mut fleet, |it| has_heard(&it.machines[3].node().unwrap()));
        fleet.kill(leader);
        fleet.start(away).unwrap();
        settle(&mut fleet).unwrap();
    }
}

#[test]
fn a_store_whose_maker_was_killed_outlives_a_later_power_cut() {
    for seed in 1..=4 {
        let mut fleet = Fleet::starting(seed, Shape { keepers: 1, agents: 2, ..SHAPE }).unwrap();
        {
            let mut disk = fleet.machines[0].disk.lock();
            (disk.dies_after, disk.dies_after_rename) = (Some(u32::MAX), true);
        }
        fleet.run_until("the crash", |fleet| !fleet.machines[0].is_running()).unwrap();
        fleet.start(0).unwrap();
        fleet.found().unwrap();
        append(&mut fleet);
        fleet.cut_power(0);
        fleet.start(0).unwrap();
        settle(&mut fleet).unwrap();
    }
}

#[test]
fn a_dead_leader_is_replaced_within_700_ms() {
    for (seed, death) in [(1, Death::Killed), (2, Death::Frozen)] {
        let time = failover(seed, Quality::FAST, death).unwrap();
        assert!(time.as_millis() <= 700, "{death:?}: {time:?}");
    }
}

#[test]
fn a_poor_network_neither_deposes_a_leader_nor_silences_it() {
    let calm = calm(1, Quality::POOR, 30).unwrap();
    assert!(calm.elections == 0 && calm.answered > 20 * calm.unanswered, "{calm:?}");
}
