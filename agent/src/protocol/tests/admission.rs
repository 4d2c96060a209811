//! What the ledger refuses and remembers, and what a forecast takes for walls.

use baton_model::{Body, PlanId, Point};

use super::rig::{A, B, C, Packet, Rig, id};
use crate::{
    ledger::{Commit, Entry, Order, Placement, Progress, State},
    protocol::{Input, Message, Payload},
};

/// A robot's next plan, which is not appended.
fn held_commit(rig: &mut Rig, robot: usize) -> Commit {
    rig.submit(robot, "away");
    let held = rig.settle_but(|packet| matches!(packet.entry(), Some(Entry::Commit(_))));
    let Some(Entry::Commit(commit)) = held[0].entry() else { panic!("no plan") };
    commit.clone()
}

#[test]
fn a_join_is_refused_once_a_plan_has_taken_its_version_and_voids_plans_in_turn() {
    let mut rig = Rig::new();
    let member = rig.ledger().members()[&id(C)].clone();
    rig.kill(C);
    rig.append(rig.ledger().removal(&id(C)).unwrap()).unwrap();
    let placement = Placement {
        robot: id(C),
        body: member.body,
        position: member.position,
        equipment: Default::default(),
    };
    let version = rig.ledger().guard();
    rig.send(A);
    assert_eq!(rig.append(Entry::Join { version, placement: placement.clone() }), None);

    let commit = held_commit(&mut rig, B);
    rig.append(Entry::Join { version: commit.version, placement }).unwrap();
    assert_eq!(rig.append(Entry::Commit(commit)), None);
}

#[test]
fn a_plan_is_refused_once_another_has_taken_its_version() {
    let mut rig = Rig::new();
    let commit = held_commit(&mut rig, A);
    rig.kill(A);
    rig.submit(B, "away");
    rig.wait(2.0);
    assert!(rig.ledger().members()[&id(B)].plan.is_some());
    assert_eq!(rig.append(Entry::Commit(commit)), None);
}

#[test]
fn a_plan_claims_only_the_next_task_for_the_newest_agent_and_only_once() {
    let mut rig = Rig::new();
    let commit = held_commit(&mut rig, A);
    let other = Commit { task: "other".parse().ok(), ..commit.clone() };
    assert_eq!(rig.append(Entry::Commit(other)), None);
    let older = Commit { incarnation: Default::default(), ..commit.clone() };
    assert_eq!(rig.append(Entry::Commit(older)), None);
    rig.append(Entry::Commit(commit.clone())).unwrap();
    let again = Commit { version: rig.ledger().guard(), ..commit };
    assert_eq!(rig.append(Entry::Commit(again)), None);
}

#[test]
fn no_plan_goes_ahead_of_one_that_is_older_than_its_agent() {
    let mut rig = Rig::new();
    rig.send(A);
    let commit = held_commit(&mut rig, B);
    rig.kill(B);
    rig.kill(A);
    rig.start(A);
    rig.settle();
    let commit = Commit { version: rig.ledger().guard(), ..commit };
    assert_eq!(rig.append(Entry::Commit(commit)), None);
}

#[test]
fn a_task_id_is_taken_once_even_after_its_end_and_a_snapshot() {
    let mut rig = Rig::new();
    rig.send(A);
    let order = Entry::Submit(Order::clone(&rig.ledger().tasks.next(&id(A)).unwrap().order));
    assert_eq!(rig.append(order.clone()), None);
    rig.finish();
    let restored = State::try_from(baton_proto::members::LedgerState::from(rig.ledger())).unwrap();
    assert!(rig.ledger().check(&order).is_err() && restored.check(&order).is_err());
}

#[test]
fn a_late_repeat_of_a_finish_does_not_end_the_next_plan() {
    let mut rig = Rig::new();
    rig.send(A);
    let plan = rig.ledger().members()[&id(A)].plan.as_ref().unwrap().id;
    rig.finish();
    rig.submit(A, "home");
    rig.settle();
    assert_eq!(rig.append(Entry::Finish { robot: id(A), plan }), None);
}

#[test]
fn a_finished_plan_leaves_behind_how_far_its_leaders_have_come() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.send(B);
    rig.drive(B);
    rig.settle();
    rig.drive_on(A);
    assert!(rig.ledger().members()[&id(B)].plan.as_ref().unwrap().driven > 0.5);
}

#[test]
fn a_promise_for_one_draft_is_not_taken_for_another() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.submit(B, "away");
    let held = rig.settle_but(|packet| matches!(packet.payload(), Some(Payload::GiveWayAnswer(_))));
    let Some(&Payload::GiveWayAnswer(mut answer)) = held[0].payload() else { panic!("no answer") };
    answer.draft -= 1;
    rig.input(B, Input::Peer(id(A), Message(Payload::GiveWayAnswer(answer))));
    rig.settle();
    assert!(rig.ledger().members()[&id(B)].plan.is_none());
}

#[test]
fn a_new_plan_does_not_queue_behind_a_robot_that_is_stuck_behind_a_silent_one() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.drive(A);
    rig.settle();
    rig.send(B);
    rig.wait(1.5);
    rig.kill(A);
    rig.drive_on(B);
    // After its restart, B cannot give way.
    rig.kill(B);
    rig.start(B);
    rig.wait(4.0);
    rig.send(C);
    rig.wait(3.0);
    let agent = &rig.processes[C].as_ref().unwrap().1;
    assert_eq!(agent.negotiation.reason(), Some("every way to away2 is blocked; b is held up"));
}

#[test]
fn a_new_plan_does_not_queue_behind_a_robot_that_has_stalled_for_long() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.drive(A);
    rig.wait(20.0);
    rig.send(B);
    let agent = &rig.processes[B].as_ref().unwrap().1;
    assert_eq!(agent.negotiation.reason(), Some("every way to away1 is blocked; a is stalled"));
}

#[test]
fn a_parked_robot_blocks_all_floor_within_its_tracking_error() {
    let mut rig = Rig::with(&[A]);
    rig.append(rig.ledger().removal(&id(C)).unwrap()).unwrap();
    let (body, position) = (Body::new(0.02, 1.0, 0.1).unwrap(), Point::new(0.75, 0.1));
    let placement = Placement { robot: id(C), body, position, equipment: Default::default() };
    rig.append(Entry::Join { version: rig.ledger().guard(), placement }).unwrap();
    rig.send(A);
    let agent = &rig.processes[A].as_ref().unwrap().1;
    assert_eq!(agent.negotiation.reason(), Some("every way to away0 is blocked; c is parked"));
}

#[test]
fn a_restarted_agent_has_its_driver_refuse_the_commands_of_its_last_life() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.drive(A);
    let delayed = rig.settle_but(|packet| matches!(packet, Packet::Drive { .. }));
    rig.kill(A);
    rig.start(A);
    // Only the command that opens the session gets through.
    rig.settle_but(
        |packet| matches!(packet, Packet::Drive { command, .. } if command.permit > 0.0),
    );
    rig.wire.extend(delayed);
    rig.settle();
    assert_eq!(rig.robots[A].permit, 1.0);
}

/// B's permit after it has heard A's progress on these plans, counted from A's present one.
/// B's plan is behind A's, and it has had no other news of A.
fn permit_after_hearing(news: &[(i64, f64)]) -> f64 {
    let mut rig = Rig::new();
    rig.send(A);
    rig.drive(A);
    rig.settle();
    rig.send(B);
    let plan = rig.robots[A].plan.0;
    rig.kill(B);
    rig.start(B);
    let of_a =
        |packet: &Packet| packet.payload().is_some() || matches!(packet, Packet::Read { .. });
    let to_robot = |packet: &Packet| matches!(packet, Packet::Drive { .. });
    std::sync::Arc::make_mut(&mut rig.book).clear_board();
    let session = rig.settle_but(to_robot);
    for &(later, distance) in news {
        let plan = PlanId(plan.strict_add_signed(later));
        let progress = Progress { plan, distance, permit: distance, since: PlanId(1) };
        rig.input(rig.latest[B], Input::Peer(id(A), Message(Payload::Progress(progress))));
    }
    rig.wire.extend(session);
    rig.settle_but(of_a);
    rig.robots[B].permit
}

#[test]
fn progress_is_cumulative_over_plans_and_never_falls() {
    assert!(permit_after_hearing(&[(-1, 9.0)]) < 0.5);
    assert!(permit_after_hearing(&[(1, 0.0)]) > 0.5);
    assert!(permit_after_hearing(&[(0, 2.4), (0, 1.0)]) > 0.5);
}
