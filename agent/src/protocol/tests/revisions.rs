//! Revisions, with the messages steered into each hole that the protocol must close.

use baton_model::{Area, Blockage, Point, RobotId};

use super::rig::{A, B, C, Packet, Rig, SITE, id};
use crate::{
    ledger::{Change, Entry, Plan, Revise, State},
    protocol::Payload,
};

fn plan(rig: &Rig, robot: usize) -> Plan {
    rig.ledger().members()[&id(robot)].plan.clone().unwrap()
}

fn leaders(rig: &Rig, robot: usize) -> Vec<RobotId> {
    let precedences = plan(rig, robot).behind.precedences().into_iter();
    precedences.map(|it| it.robot).collect()
}

fn revision(packet: &Packet) -> Option<&Revise> {
    if let Some(Entry::Revise(revise)) = packet.entry() { Some(revise) } else { None }
}

fn reads_of<const ROBOT: usize>(packet: &Packet) -> bool {
    matches!(packet, Packet::Read { process, .. } if *process == ROBOT)
}

/// C waits for B, and B for A. C keeps clear of A only by that.
fn chain() -> Rig {
    let mut rig = Rig::new();
    rig.send(A);
    rig.send_behind(B);
    rig.send_behind(C);
    assert_eq!((leaders(&rig, B), leaders(&rig, C)), (vec![id(A)], vec![id(B)]));
    rig
}

#[test]
fn a_waiter_that_has_missed_a_revision_does_not_take_the_old_plan_for_driven() {
    let mut rig = chain();
    rig.drive_on(C);
    let (old, permit) = (plan(&rig, B).id, rig.robots[C].permit);
    rig.abort(B);
    rig.wait_but(1.0, reads_of::<C>);
    rig.drive_on_but(B, reads_of::<C>);
    rig.submit(B, "home");
    rig.wait_but(3.0, reads_of::<C>);
    assert!(rig.robots[B].plan > old && rig.ledger().is_idle(&id(B)));
    assert_eq!(rig.robots[C].permit, permit);
    rig.finish();
}

#[test]
fn waiters_inherit_the_gates_of_the_part_that_is_dropped() {
    let mut rig = chain();
    rig.abort(B);
    rig.settle();
    assert_eq!(leaders(&rig, C), [id(B), id(A)]);
    let stored = baton_proto::members::LedgerState::from(rig.ledger());
    assert_eq!(&State::try_from(stored).unwrap(), rig.ledger());
    rig.drive_on(B);
    rig.drive_on(C);
    assert!(rig.robots[C].permit < 2.0, "A still stands on its way");
    rig.finish();
}

#[test]
fn a_waiter_is_let_go_as_soon_as_it_hears_of_the_revised_plan() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.send_behind(B);
    rig.drive_on(B);
    rig.abort(A);
    rig.settle();
    rig.drive_on(A);
    rig.drive_on(B);
    assert_eq!(rig.ledger().tasks.done, 1);
}

#[test]
fn a_waiter_that_cannot_give_way_does_not_keep_a_robot_from_turning_round() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.send_behind(B);
    rig.kill(B);
    rig.drive(A);
    rig.wait(4.0);
    // The cut is on the lane of B.
    assert_eq!(rig.robots[A].permit, 2.0);
    rig.abort(A);
    let asked = rig.wait_but(2.0, |it| matches!(it.payload(), Some(Payload::GiveWay(_))));
    assert!(asked.is_empty() && plan(&rig, A).revised.is_some());
    let gates = plan(&rig, B).behind;
    assert!(gates.onward(0.0).any(|it| it.plan == plan(&rig, A).id && it.gate.until > 2.03));
    rig.start(B);
    rig.finish();
}

#[test]
fn no_permit_passes_the_cut_until_the_revision_can_no_longer_get_in() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.abort(A);
    let mut late = rig.settle_but(|packet| revision(packet).is_some());
    let cut = revision(&late[0]).unwrap().cut;
    // A pause has the ledger refuse it, and the resume would let a late copy in.
    rig.pause(A, true);
    rig.wait_but(1.5, |packet| revision(packet).is_some());
    rig.pause(A, false);
    late.extend(rig.drive_on_but(A, |packet| packet.entry().is_some()));
    late.extend(rig.wait_but(3.0, |packet| packet.entry().is_some()));
    assert_eq!(rig.robots[A].permit, cut);
    late.into_iter().for_each(|packet| rig.deliver(packet));
    rig.settle();
    rig.drive_on(A);
    assert!(rig.ledger().is_idle(&id(A)) && rig.ledger().revisions == 1);
}

#[test]
fn a_restarted_agent_learns_the_standing_permit_before_it_picks_a_cut() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.kill(A);
    rig.abort(A);
    rig.start(A);
    let commands = rig.wait_but(3.0, |packet| matches!(packet, Packet::Drive { .. }));
    assert!(!commands.is_empty() && plan(&rig, A).revised.is_none());
    rig.wait(1.0);
    assert_eq!(plan(&rig, A).revised.unwrap().cut, 1.0);
}

#[test]
fn a_hold_is_no_cut() {
    let mut rig = Rig::new();
    rig.send(A);
    let [a, b] = [A, B].map(|robot| SITE.robots()[robot].start);
    rig.shove(B, a + Point::new(0.7, 0.0) - b);
    rig.wait(2.0);
    assert!(rig.robots[A].is_held && rig.robots[A].progress == 0.0);
    rig.abort(A);
    rig.wait(0.5);
    assert!(plan(&rig, A).revised.is_none_or(|revised| revised.cut == 1.0));
    assert!(rig.robots[A].is_held);
}

#[test]
fn a_released_driver_stops_at_the_cut_and_gets_a_path_from_there() {
    for restarts in [false, true] {
        let mut rig = Rig::new();
        rig.robots[A].can_continue = false;
        rig.send(A);
        let old = rig.robots[A].plan;
        rig.abort(A);
        rig.settle();
        if restarts {
            rig.kill(A);
            rig.start(A);
        }
        rig.wait(2.0);
        assert!(plan(&rig, A).id > old);
        assert_eq!((rig.robots[A].plan, rig.robots[A].permit), (old, 1.0));
        rig.drive(A);
        rig.settle();
        assert_eq!(rig.robots[A].plan, plan(&rig, A).id);
        assert_eq!(rig.robots[A].path.start(), plan(&rig, A).path.position_at(1.0));
        rig.drive_on(A);
        assert!(rig.ledger().is_idle(&id(A)));
    }
}

#[test]
fn a_driver_that_gives_its_permit_back_just_short_of_the_cut_is_not_handed_the_new_path() {
    let mut rig = Rig::new();
    rig.robots[A].can_continue = false;
    rig.send(A);
    let old = rig.robots[A].plan;
    rig.abort(A);
    rig.settle();
    let robot = &mut rig.robots[A];
    robot.permit -= 0.0005;
    robot.blockage = Some(Blockage::new(robot.path.position_at(1.1), 0.05));
    rig.drive(A);
    rig.wait(3.0);
    assert!(plan(&rig, A).id > old && rig.robots[A].plan == old);
}

#[test]
fn a_driver_that_forgets_a_revised_plan_is_not_sent_it_again() {
    let mut rig = Rig::new();
    rig.robots[A].can_continue = false;
    rig.send(A);
    rig.abort(A);
    rig.settle();
    rig.restart_driver(A, SITE.robots()[A].start);
    rig.wait(2.0);
    assert!(rig.ledger().schedule.stray(&id(A)).is_some() && rig.robots[A].routes == 1);
}

#[test]
fn a_revision_that_finds_nothing_leaves_the_old_plan() {
    let mut rig = Rig::new();
    rig.send(A);
    let old = plan(&rig, A);
    let east = Area::new(vec![Point::new(0.8, -9.0), Point::new(9.0, 9.0)]).unwrap();
    let west = Area::new(vec![Point::new(-9.0, -9.0), Point::new(0.3, 9.0)]).unwrap();
    let north = Area::new(vec![Point::new(-9.0, 0.5), Point::new(9.0, 9.0)]).unwrap();
    let areas = [("east", east), ("west", west), ("north", north)];
    for (name, area) in areas.clone() {
        rig.control(Change::Close { name: name.to_owned(), area });
    }
    rig.wait(2.0);
    rig.drive_on(A);
    rig.wait(2.0);
    assert!(plan(&rig, A) == old && rig.robots[A].permit < 1.28, "it stops before the area");
    areas.iter().for_each(|it| rig.control(Change::Reopen(it.0.to_owned())));
    rig.finish();
}

#[test]
fn a_revision_is_refused_if_it_is_repeated_or_does_not_start_at_its_cut() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.abort(A);
    let appends = rig.settle_but(|packet| revision(packet).is_some());
    let sound = revision(&appends[0]).unwrap();
    for (cut, driven) in [(0.5, 0.0), (9.0, 0.0), (1.0, 1.5)] {
        assert_eq!(rig.append(Entry::Revise(Revise { cut, driven, ..sound.clone() })), None);
    }
    let entry = Entry::Revise(sound.clone());
    assert_eq!(Entry::try_from(baton_proto::members::Entry::from(&entry)).unwrap(), entry);
    assert!(rig.append(entry.clone()).is_some() && rig.append(entry).is_none());
}
