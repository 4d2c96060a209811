//! Robots that leave their paths.

use std::sync::Arc;

use baton_model::{Point, RobotState};

use super::rig::{A, B, C, Packet, Rig, SITE, id};
use crate::{
    ledger::{Entry, Member, Placement, Stray},
    protocol::Input,
};

fn astray_at(rig: &Rig, robot: usize) -> Option<Point> {
    rig.ledger().schedule.stray(&id(robot)).map(|stray| stray.position)
}

fn recover(rig: &mut Rig, robot: usize, position: Option<Point>) {
    rig.append(Entry::Recover { version: rig.ledger().guard(), robot: id(robot), position })
        .unwrap();
}

#[test]
fn a_stray_is_held_before_the_ledger_answers_and_until_it_is_recovered() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.shove(A, Point::new(0.0, -0.2));
    let appends = rig.settle_but(|packet| packet.entry().is_some());
    assert!(rig.robots[A].is_held && astray_at(&rig, A).is_none());
    rig.shove(A, Point::default());
    rig.wait(3.0);
    assert!(rig.robots[A].is_held && astray_at(&rig, A).is_some());
    recover(&mut rig, A, None);
    // A late copy of the report must not take it out of service again.
    appends.into_iter().for_each(|append: Packet| rig.deliver(append));
    rig.finish();
    assert_eq!((rig.robots[A].routes, astray_at(&rig, A)), (1, None));
}

#[test]
fn a_committed_robot_stops_short_of_a_stray_even_within_its_permit() {
    for ahead in [0.7, 1.8] {
        let mut rig = Rig::new();
        rig.send(A);
        let [a, b] = [A, B].map(|robot| SITE.robots()[robot].start);
        rig.shove(B, a + Point::new(ahead, 0.0) - b);
        rig.wait(2.0);
        rig.drive_on(A);
        let (driven, is_held) = (rig.robots[A].progress, rig.robots[A].is_held);
        assert!(driven < ahead - 0.04 && is_held == (ahead < 1.0), "{driven}");
        // It has had no plan, so it needs no operator.
        rig.shove(B, Point::default());
        rig.finish();
    }
}

#[test]
fn no_new_plan_leads_through_a_stray() {
    let mut rig = Rig::new();
    let [a, b] = [A, B].map(|robot| SITE.robots()[robot].start);
    rig.shove(B, a + Point::new(1.8, 0.0) - b);
    rig.wait(2.0);
    rig.send(A);
    rig.wait(2.0);
    assert_eq!(rig.robots[A].routes, 0);
    rig.shove(B, Point::default());
    rig.finish();
}

#[test]
fn a_waiter_that_has_missed_a_recovery_does_not_take_the_old_plan_for_driven() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.send_behind(B);
    rig.send_behind(C);
    rig.drive_on(C);
    // C keeps clear of A only by waiting for B.
    let plan = |rig: &Rig, robot| rig.ledger().members()[&id(robot)].plan.clone();
    let leaders = |rig: &Rig| {
        Vec::from_iter(plan(rig, C).unwrap().behind.precedences().into_iter().map(|it| it.robot))
    };
    assert_eq!(leaders(&rig), [id(B)]);

    let cut_off = |packet: &Packet| matches!(packet, Packet::Read { process: C, .. });
    let (old, permit) = (plan(&rig, B).unwrap(), rig.robots[C].permit);
    rig.shove(B, old.path.end() - old.path.start());
    rig.wait_but(0.5, cut_off);
    let position = astray_at(&rig, B);
    recover(&mut rig, B, position);
    rig.wait_but(3.0, cut_off);
    assert!(rig.robots[B].plan > old.id);
    assert_eq!(rig.robots[C].permit, permit);
    rig.wait(1.5);
    rig.drive_on(C);
    assert!(leaders(&rig) == [id(A)] && rig.robots[C].permit < 2.0);
    rig.finish();
}

#[test]
fn a_driver_that_has_forgotten_its_last_plan_is_believed_at_once() {
    let mut rig = Rig::new();
    rig.send(B);
    rig.finish();
    let aisle = SITE.robots()[A].start + Point::new(1.2, 0.0);
    rig.restart_driver(B, aisle);
    rig.expire(B);
    rig.settle();
    assert_eq!(astray_at(&rig, B), Some(aisle));
    rig.send(A);
    rig.wait(2.0);
    assert_eq!(rig.robots[A].routes, 0);
    // Back in its place it has nothing to resume, and needs no operator.
    rig.restart_driver(B, SITE.endpoint("away1").unwrap().position);
    rig.finish();
}

#[test]
fn a_driver_that_forgets_its_plan_on_the_way_is_not_sent_it_again() {
    for (driven, agent_restarts) in [(0.0, false), (0.0, true), (1.0, false), (1.0, true)] {
        let mut rig = Rig::new();
        rig.send(A);
        rig.drive(A);
        rig.wait(1.5);
        let place = SITE.robots()[A].start + Point::new(driven, 0.0);
        if agent_restarts {
            rig.kill(A);
            rig.start(A);
        }
        rig.restart_driver(A, place);
        rig.wait(1.0);
        assert_eq!((astray_at(&rig, A), rig.robots[A].routes), (Some(place), 1));
        recover(&mut rig, A, Some(place));
        rig.finish();
    }
}

#[test]
fn a_robot_that_is_pushed_back_along_its_path_is_astray() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.drive(A);
    rig.settle();
    let mut report = RobotState::new(SITE.robots()[A].start + Point::new(0.4, 0.0));
    (report.plan, report.progress, report.permit) = (rig.robots[A].plan, 0.4, rig.robots[A].permit);
    rig.input(A, Input::Robot(report));
    rig.settle();
    assert!(astray_at(&rig, A).is_some() && rig.robots[A].is_held);
}

#[test]
fn a_stray_that_keeps_moving_spoils_no_commit_and_stays_within_its_claim() {
    let mut rig = Rig::new();
    let (start, mut shift) = (SITE.robots()[B].start, Point::new(0.0, -3.0));
    rig.shove(B, shift);
    rig.settle();
    rig.submit(A, "away");
    let commits = rig.settle_but(|packet| matches!(packet.entry(), Some(Entry::Commit(_))));
    let before = rig.ledger().index();
    for step in 0..60 {
        shift = shift + Point::new(0.06, 0.0);
        rig.shove(B, shift);
        rig.wait_but(0.05, |packet| matches!(packet.entry(), Some(Entry::Commit(_))));
        let claim = rig.ledger().schedule.stray(&id(B)).unwrap();
        assert!(claim.position.distance(start + shift) <= claim.margin, "step {step}");
    }
    assert!(rig.ledger().index() - before < 20);
    assert!(rig.append(commits[0].entry().unwrap().clone()).is_some());
    rig.wait(4.0);
    let claim = rig.ledger().schedule.stray(&id(B)).unwrap();
    assert_eq!((claim.position, claim.margin), (start + shift, Stray::LEAST_MARGIN));
}

#[test]
fn one_bad_reading_does_not_free_the_floor_of_a_stray() {
    for (error, is_first) in [(0.3, false), (0.9, false), (5.0, false), (5.0, true)] {
        let mut rig = Rig::new();
        rig.shove(B, Point::new(0.0, -3.0));
        rig.wait(2.0);
        let place = astray_at(&rig, B).unwrap();
        if is_first {
            rig.kill(B);
            rig.start(B);
            rig.settle_but(|packet| matches!(packet, Packet::Drive { .. }));
        }
        rig.input(rig.latest[B], Input::Robot(RobotState::new(place + Point::new(error, 0.0))));
        rig.settle_but(|packet| matches!(packet, Packet::Drive { .. }));
        let claim = rig.ledger().schedule.stray(&id(B)).unwrap();
        assert!(claim.position.distance(place) <= claim.margin, "{error}: {claim:?}");
    }
}

#[test]
fn a_bad_reading_that_puts_a_stray_behind_a_robot_does_not_let_that_drive_on() {
    let mut rig = Rig::new();
    rig.send(A);
    let [a, b] = [A, B].map(|robot| SITE.robots()[robot].start);
    rig.shove(B, a + Point::new(0.7, 0.0) - b);
    rig.wait(2.0);
    assert!(rig.robots[A].is_held);
    let reading = a + Point::new(-0.1, 0.4);
    rig.input(B, Input::Robot(RobotState::new(reading)));
    rig.settle();
    assert_eq!((astray_at(&rig, B), rig.robots[A].is_held), (Some(reading), true));
}

#[test]
fn a_stray_has_settled_only_once_two_readings_agree() {
    let mut rig = Rig::new();
    rig.shove(B, Point::new(0.0, -3.0));
    rig.wait_but(2.0, |packet| matches!(packet, Packet::Drive { .. }));
    assert!(astray_at(&rig, B).is_some() && rig.ledger().is_unsettled(&id(B)));
    rig.wait(1.0);
    assert!(astray_at(&rig, B).is_some() && !rig.ledger().is_unsettled(&id(B)));
}

#[test]
fn a_forgotten_plan_is_not_resumed_from_its_start_although_no_report_of_it_is_left() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.drive(A);
    rig.settle();
    rig.kill(A);
    Arc::make_mut(&mut rig.book).clear_board();
    let start = SITE.robots()[A].start;
    rig.start(A);
    rig.restart_driver(A, start + Point::new(1.0, 0.0));
    rig.wait(1.0);
    rig.restart_driver(A, start);
    rig.wait(2.0);
    recover(&mut rig, A, None);
    rig.wait(2.0);
    assert_eq!((astray_at(&rig, A), rig.robots[A].routes), (Some(start), 1));
}

#[test]
fn a_robot_that_braked_within_its_permit_while_both_restarted_is_not_astray() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.wait(1.5);
    rig.kill(A);
    rig.robots[A].permit = 0.0;
    rig.shove(A, Point::new(0.3, 0.0));
    rig.start(A);
    rig.wait(1.0);
    assert_eq!(astray_at(&rig, A), None);
}

#[test]
fn what_was_checked_for_an_earlier_place_of_a_stray_is_refused_once_it_has_moved() {
    let mut rig = Rig::new();
    let Member { body, position, .. } = rig.ledger().members()[&id(C)].clone();
    rig.kill(C);
    rig.append(rig.ledger().removal(&id(C)).unwrap()).unwrap();
    rig.shove(B, Point::new(0.0, -3.0));
    rig.wait(2.0);
    let version = rig.ledger().guard();
    let late = [
        Entry::Recover { version, robot: id(B), position: astray_at(&rig, B) },
        Entry::Join {
            version,
            placement: Placement { robot: id(C), body, position, equipment: Default::default() },
        },
    ];
    assert!(late.iter().all(|entry| rig.ledger().check(entry).is_ok()));
    rig.shove(B, position + Point::new(0.06, 0.0) - SITE.robots()[B].start);
    for seconds in [0.1, 3.0] {
        rig.wait(seconds);
        assert!(late.iter().all(|entry| rig.ledger().check(entry).is_err()), "after {seconds} s");
    }
}
