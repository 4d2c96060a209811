//! A test for each rule that closes a known hole. Robot B's lane crosses A's at 2 m along A's.

use std::sync::Arc;

use baton_model::{Infrastructure, PlanId, Scenario};

use super::rig::{A, ALL, B, C, Packet, Rig, id};
use crate::{
    ledger::{Attempt, Charter, Entry},
    protocol::{GiveWay, Halt, Input, Message, Payload},
};

fn is_commit(packet: &Packet) -> bool {
    matches!(packet.entry(), Some(Entry::Commit(_)))
}

fn plan_of(rig: &Rig, robot: usize) -> Option<PlanId> {
    rig.ledger().members()[&id(robot)].plan.as_ref().map(|plan| plan.id)
}

fn waits_for(rig: &Rig, waiter: usize, leader: usize) -> bool {
    let plan = rig.ledger().members()[&id(waiter)].plan.as_ref().unwrap();
    plan.behind.onward(0.0).any(|gate| *gate.robot == id(leader))
}

/// Whether A promises B to stop at `stop`.
fn a_promises(rig: &mut Rig, version: u64, plan: PlanId, stop: f64) -> bool {
    let request = Payload::GiveWay(GiveWay { attempt: Attempt(version), draft: 1, plan, stop });
    rig.input(rig.latest[A], Input::Peer(id(B), Message(request)));
    let answers = rig.settle_but(|packet| packet.payload().is_some());
    let Some(Payload::GiveWayAnswer(answer)) = answers[0].payload() else { panic!("no answer") };
    answer.promised
}

/// A drives, and B has its promise, but B's plan is not yet appended.
fn promised() -> (Rig, Packet) {
    let mut rig = Rig::new();
    rig.send(A);
    rig.submit(B, "away");
    let commit = rig.settle_but(is_commit).remove(0);
    (rig, commit)
}

/// A is too near the crossing to give way, so B's plan is behind it.
fn following() -> Rig {
    let mut rig = Rig::new();
    rig.send(A);
    rig.drive(A);
    rig.settle();
    rig.send(B);
    assert!(waits_for(&rig, B, A));
    rig
}

#[test]
fn the_token_goes_from_agent_to_agent_first_come_first_served() {
    let mut rig = Rig::new();
    rig.submit(A, "away");
    let commit = rig.settle_but(is_commit);
    rig.send(C);
    rig.send(B);
    assert_eq!((plan_of(&rig, B), plan_of(&rig, C)), (None, None));
    rig.wire.extend(commit);
    rig.settle();
    assert!(plan_of(&rig, A) < plan_of(&rig, C) && plan_of(&rig, C) < plan_of(&rig, B));
    let holder = rig.ledger().holder.clone().unwrap();
    assert_eq!((holder.robot, holder.epoch, holder.passes), (id(B), 1, 2));
    rig.finish();
}

#[test]
fn a_plan_that_goes_ahead_holds_the_earlier_one_back() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.send(B);
    assert!(waits_for(&rig, A, B));
    rig.drive_on(A);
    assert!((1.8..2.0).contains(&rig.robots[A].permit));
    rig.finish();
}

#[test]
fn the_first_entry_lists_bodies_whose_agents_have_not_started() {
    let rig = Rig::with(&[A]);
    assert_eq!(rig.ledger().members().keys().cloned().collect::<Vec<_>>(), ALL.map(id));
}

#[test]
fn floor_is_free_when_it_is_reported_as_driven_and_not_when_it_should_be() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.drive(A);
    rig.settle();
    // By its last report, A should be past the crossing. It is not yet taken for silent.
    rig.wait_but(2.5, |packet| packet.concerns(A));
    rig.submit(B, "away");
    rig.settle_but(|packet| packet.concerns(A));
    rig.wait_but(1.5, |packet| packet.concerns(A));
    assert!(waits_for(&rig, B, A) && rig.robots[B].permit < 0.5);
    rig.finish();
}

#[test]
fn a_robot_promises_only_for_its_committed_plan_and_beyond_its_permit() {
    let mut rig = Rig::new();
    rig.send(A);
    let (version, plan) = (rig.ledger().guard(), plan_of(&rig, A).unwrap());
    assert!(
        !a_promises(&mut rig, version + 1, PlanId(plan.0 + 1), 2.0),
        "a plan it has yet to learn of"
    );
    assert!(!a_promises(&mut rig, version - 1, plan, 2.0), "a version that has passed");
    assert!(!a_promises(&mut rig, version, plan, 0.9), "within its permit");
    assert!(a_promises(&mut rig, version, plan, 1.25));
    rig.drive_on(A);
    assert_eq!(rig.robots[A].permit, 1.25);
}

#[test]
fn a_refusal_or_no_answer_puts_the_plan_behind() {
    // B has not heard that A has moved on, asks, and is refused.
    let mut rig = Rig::new();
    rig.send(A);
    rig.drive(A);
    rig.settle_but(|packet| matches!(packet, Packet::Read { .. }));
    rig.submit(B, "away");
    let mut refusals = 0;
    rig.settle_but(|packet| {
        refusals +=
            u32::from(matches!(packet.payload(), Some(Payload::GiveWayAnswer(it)) if !it.promised));
        false
    });
    assert!(refusals == 1 && waits_for(&rig, B, A));

    let mut rig = Rig::new();
    rig.send(A);
    rig.submit(B, "away");
    rig.wait_but(0.5, |packet| matches!(packet.payload(), Some(Payload::GiveWay(_))));
    assert!(waits_for(&rig, B, A) && !waits_for(&rig, A, B));
}

#[test]
fn no_lapse_of_time_ends_a_promise() {
    let (mut rig, commit) = promised();
    let cut_off = |packet: &Packet| matches!(packet, Packet::Append { .. } | Packet::Read { .. });
    rig.drive_on_but(A, cut_off);
    rig.wait_but(120.0, cut_off);
    assert!(rig.robots[A].permit < 2.0);
    rig.deliver(commit);
    rig.settle();
    rig.finish();
}

#[test]
fn a_robot_settles_an_orphan_promise_by_taking_its_version() {
    let (mut rig, commit) = promised();
    rig.kill(B);
    rig.drive_on(A);
    rig.wait(2.0);
    rig.drive_on(A);
    assert_eq!(rig.ledger().tasks.done, 1);
    rig.deliver(commit);
    assert_eq!(plan_of(&rig, B), None);
}

#[test]
fn a_restarted_agent_keeps_the_promises_of_its_last_life() {
    let (mut rig, commit) = promised();
    rig.kill(A);
    rig.deliver(commit);
    rig.start(A);
    rig.settle();
    rig.drive_on(A);
    assert!((1.8..2.0).contains(&rig.robots[A].permit));
    rig.finish();
}

#[test]
fn a_restart_voids_a_plan_that_rests_on_a_forgotten_promise() {
    let (mut rig, commit) = promised();
    rig.kill(A);
    rig.start(A);
    rig.settle();
    rig.drive(A);
    rig.settle();
    rig.deliver(commit);
    rig.settle();
    assert!(waits_for(&rig, B, A) && !waits_for(&rig, A, B));
    rig.finish();
}

#[test]
fn a_restarted_agent_does_not_give_way_on_an_older_plan() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.drive(A);
    let delayed = rig.settle_but(|packet| matches!(packet, Packet::Drive { .. }));
    rig.kill(A);
    rig.start(A);
    rig.settle_but(|packet| matches!(packet, Packet::Drive { .. }));
    let (version, plan) = (rig.ledger().guard(), plan_of(&rig, A).unwrap());
    assert!(!a_promises(&mut rig, version, plan, 1.9));
    // The permit of its last life arrives, and takes the robot past that point.
    rig.wire.extend(delayed);
    rig.settle();
    assert_eq!(rig.robots[A].permit, 2.0);
}

#[test]
fn a_restarted_agent_does_not_take_a_rounding_error_for_a_gate_that_was_passed() {
    for error in [0.0, 1e-15, 1e-10] {
        let mut rig = following();
        rig.drive_on(B);
        let stop = rig.robots[B].permit + error;
        rig.kill(B);
        (rig.robots[B].progress, rig.robots[B].permit) = (stop, stop);
        rig.start(B);
        rig.wait(1.0);
        assert_eq!(rig.robots[B].permit, stop, "{error}");
        rig.drive_on(A);
        rig.finish();
    }
}

#[test]
fn an_agent_that_is_succeeded_halts_and_its_late_start_unseats_nobody() {
    let mut rig = Rig::new();
    rig.start(A);
    let late = rig.settle_but(|packet| packet.entry().is_some());
    rig.kill(A);
    rig.start(A);
    rig.settle();
    rig.wire.extend(late);
    rig.wait(2.0);
    assert_eq!(rig.halts, [Halt::Superseded(id(A))]);
    assert!(rig.processes[A].is_none() && rig.processes[rig.latest[A]].is_some());
}

#[test]
fn three_robots_that_each_go_ahead_do_not_wait_in_a_ring() {
    let mut rig = Rig::new();
    ALL.into_iter().for_each(|robot| rig.send(robot));
    assert!(waits_for(&rig, A, B) && waits_for(&rig, B, C) && waits_for(&rig, C, A));
    rig.finish();
}

#[test]
fn a_waiter_asks_again_when_a_report_is_lost() {
    let mut rig = following();
    let is_report = |packet: &Packet| matches!(packet.payload(), Some(Payload::Progress(_)));
    // The ledger is out of reach throughout: driving needs only the robots that are met.
    let to_ledger = |packet: &Packet| matches!(packet, Packet::Append { .. } | Packet::Read { .. });
    assert!(rig.drive_on_but(A, |it| is_report(it) || to_ledger(it)).iter().any(is_report));
    assert!(rig.robots[B].permit < 0.5);
    rig.wait_but(1.0, to_ledger);
    assert!(rig.robots[B].permit > 0.5);
}

#[test]
fn a_waiter_that_cannot_hear_its_leader_reads_the_board() {
    let mut rig = following();
    let lost = |packet: &Packet| packet.payload().is_some() || packet.entry().is_some();
    rig.drive_on_but(A, lost);
    rig.wait_but(2.5, lost);
    assert!(plan_of(&rig, A).is_some() && rig.robots[B].permit > 0.5);
}

#[test]
fn a_clock_that_jumps_an_hour_either_way_holds_nobody_back() {
    for jump in [3600.0, -3600.0] {
        let mut rig = Rig::new();
        rig.send(A);
        rig.now += jump;
        rig.wait(0.1);
        // B's wake-up is lost, so it needs its timers to learn of the task.
        rig.submit(B, "away");
        rig.wire.clear();
        rig.wait(2.5);
        assert!(rig.can_drive(A) && rig.can_drive(B));
        rig.finish();
    }
}

#[test]
fn a_slow_holder_still_commits_after_another_token_is_minted() {
    let mut rig = Rig::new();
    rig.submit(A, "away");
    let slow = rig.settle_but(is_commit).remove(0);
    rig.submit(C, "away");
    let version = rig.ledger().guard();
    rig.wait_but(1.5, |packet| packet.concerns(A) || is_commit(packet));
    assert_eq!((rig.ledger().epoch(), rig.ledger().guard()), (2, version));
    rig.deliver(slow);
    assert!(plan_of(&rig, A).is_some());
    rig.finish();
}

#[test]
fn a_token_that_is_lost_on_its_way_is_taken_up_without_a_mint() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.submit(C, "away");
    let lost = rig.wait_but(0.5, |it| matches!(it.payload(), Some(Payload::Token { .. })));
    assert!(!lost.is_empty() && plan_of(&rig, C).is_some());
    assert_eq!(rig.ledger().epoch(), 1);
    rig.finish();
}

#[test]
fn minting_backs_off() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.kill(A);
    rig.submit(C, "away");
    let mut mints = Vec::new();
    // Each time, another agent that then falls silent has minted just before.
    while rig.now < 10.0 {
        let sent = rig.wait_but(0.01, |packet| matches!(packet.entry(), Some(Entry::Mint(_))));
        if let Some(Entry::Mint(holder)) = sent.first().and_then(Packet::entry) {
            rig.append(Entry::Mint(crate::ledger::Holder { robot: id(A), ..holder.clone() }));
            sent.into_iter().for_each(|packet| rig.deliver(packet));
            mints.push(rig.now);
        }
    }
    let pauses: Vec<_> = mints.windows(2).map(|pair| pair[1] - pair[0]).collect();
    assert!(pauses.len() >= 3 && pauses.windows(2).all(|it| it[1] > 1.5 * it[0]), "{pauses:?}");
}

#[test]
fn a_holder_that_cannot_commit_passes_the_token_on() {
    let mut rig = Rig::new();
    rig.submit(A, "away");
    let cut_off = |packet: &Packet| is_commit(packet) && packet.concerns(A);
    rig.wait_but(3.0, cut_off);
    rig.submit(C, "away");
    rig.wait_but(1.0, cut_off);
    assert!(plan_of(&rig, C).is_some() && rig.ledger().epoch() == 1);
}

#[test]
fn a_plan_is_driven_only_once_it_is_known_to_be_committed_and_only_once() {
    let mut rig = Rig::new();
    rig.submit(A, "away");
    let commit = rig.settle_but(is_commit).remove(0);
    rig.deliver(commit.clone());
    rig.wait_but(5.0, |packet| matches!(packet, Packet::Answer { input: Input::Ledger(_), .. }));
    assert!(plan_of(&rig, A).is_some() && rig.robots[A].routes == 0);
    rig.finish();
    rig.deliver(commit);
    rig.wait(2.0);
    assert_eq!((rig.robots[A].routes, rig.ledger().tasks.done), (1, 1));
}

#[test]
fn no_timeout_frees_a_silent_robots_route_but_an_operators_word_does() {
    let mut rig = following();
    rig.kill(A);
    rig.drive_on(B);
    rig.wait(300.0);
    assert!(rig.robots[B].permit < 0.5);
    rig.append(rig.ledger().removal(&id(A)).unwrap()).unwrap();
    rig.robots[A].permit = rig.robots[A].progress;
    rig.finish();
    assert_eq!((rig.ledger().tasks.done, rig.ledger().tasks.failed), (1, 1));
}

#[test]
fn a_new_plan_does_not_queue_behind_a_silent_robot() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.kill(A);
    rig.wait(4.0);
    rig.send(B);
    rig.wait(3.0);
    assert_eq!(plan_of(&rig, B), None);
    let agent = &rig.processes[B].as_ref().unwrap().1;
    assert_eq!(agent.negotiation.reason(), Some("every way to away1 is blocked; a is silent"));
    rig.start(A);
    rig.settle();
    rig.finish();
}

#[test]
fn a_robot_that_is_not_where_the_ledger_has_it_gets_no_path() {
    let mut rig = Rig::new();
    let elsewhere = baton_model::RobotState::new(baton_model::Point::new(7.0, 7.0));
    rig.input(A, Input::Robot(elsewhere));
    rig.submit(A, "away");
    let reads = rig.wait_but(2.0, |packet| matches!(packet, Packet::Drive { .. }));
    assert!(plan_of(&rig, A).is_none() && !reads.is_empty());
}

#[test]
fn an_agent_of_another_site_or_release_is_refused_with_the_reason() {
    let mut rig = Rig::with(&[B]);
    let text = "{version: 1, robots: [{id: a, radius: 1, max_speed: 1, start: [0, 0]}]}";
    let other = Infrastructure::new(&Scenario::parse(text, "other").unwrap()).unwrap();
    rig.start_on(A, Arc::new(other));
    rig.settle();
    assert!(rig.halts[0].to_string().contains("differs from the fleet's"));

    let fleet = rig.ledger().charter.unwrap();
    let refusal = fleet.admit(Charter { level: 1, ..fleet }).unwrap_err();
    assert_eq!(
        refusal.to_string(),
        "the fleet is at feature level 2, but this release of Baton reads only up to level 1; upgrade it"
    );
}

#[test]
fn a_cancel_that_comes_before_the_plan_keeps_the_robot_at_rest() {
    let mut rig = Rig::new();
    rig.submit(A, "away");
    let commit = rig.settle_but(is_commit).remove(0);
    rig.append(Entry::Cancel("away0".parse().unwrap())).unwrap();
    // The next task has the same goal, so that only the claim tells the two apart.
    let mut again = rig.ledger().tasks.ended().next().unwrap().order.as_ref().clone();
    again.id = "again".parse().unwrap();
    rig.append(Entry::Submit(again)).unwrap();
    rig.deliver(commit);
    assert_eq!(plan_of(&rig, A), None);
    rig.finish();
    assert_eq!((rig.ledger().tasks.done, rig.ledger().tasks.cancelled), (1, 1));
}

#[test]
fn a_cancelled_robot_drives_on_to_the_end_of_its_plan() {
    let mut rig = following();
    rig.append(Entry::Cancel("away0".parse().unwrap())).unwrap();
    rig.submit(A, "home");
    rig.wait(1.5);
    assert!(rig.robots[B].permit < 0.5, "A is still to cross");
    rig.finish();
    let tasks = &rig.ledger().tasks;
    assert_eq!((tasks.done, tasks.cancelled, rig.robots[A].routes), (2, 1, 2));
}
