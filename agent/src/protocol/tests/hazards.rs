//! Wrong reports, late repeats, and long waits behind a dead robot.

use std::sync::Arc;

use baton_model::{Infrastructure, PlanId, Point, RobotState, Scenario};

use super::rig::{A, B, C, Packet, Rig, id};
use crate::{
    ledger::{Attempt, Entry, Order, Placement, Plan},
    protocol::{GiveWay, Input, Message, Payload},
};

fn plan(rig: &Rig, robot: usize) -> Option<&Plan> {
    rig.ledger().members()[&id(robot)].plan.as_ref()
}

/// A has crossed C's lane but not B's, and B's plan is behind it.
fn following() -> Rig {
    let mut rig = Rig::new();
    rig.send(A);
    rig.drive(A);
    rig.settle();
    rig.send(B);
    rig
}

/// A is dead, and B stands at its gate. C has a way only ahead of B.
fn stuck() -> Rig {
    let mut rig = following();
    rig.wait(1.5);
    rig.kill(A);
    rig.drive_on(B);
    rig.wait(4.0);
    rig
}

/// Gives an agent its robot's true state, with one mistake.
fn misreport(rig: &mut Rig, robot: usize, mistake: impl Fn(&mut RobotState)) {
    let body = &rig.robots[robot];
    let mut state = RobotState::new(plan(rig, robot).unwrap().path.position_at(body.progress));
    (state.plan, state.progress, state.permit) = (body.plan, body.progress, body.permit);
    mistake(&mut state);
    rig.input(rig.latest[robot], Input::Robot(state));
    rig.settle();
}

#[test]
fn a_permit_that_a_driver_reports_is_not_sent_back_to_it() {
    let mut rig = following();
    misreport(&mut rig, B, |state| state.permit = 2.5);
    rig.wait(1.0);
    assert!(rig.robots[B].permit < 0.5);
    rig.finish();
}

#[test]
fn progress_beyond_the_permit_opens_no_gate_and_ends_no_task() {
    let mut rig = following();
    misreport(&mut rig, A, |state| state.progress = 1000.0);
    assert!(rig.robots[B].permit < 0.5 && rig.ledger().tasks.done == 0);
    rig.finish();
}

#[test]
fn a_robot_that_rounds_its_progress_up_is_still_expected_to_wait_at_its_gate() {
    for pause in 0..10 {
        let mut rig = stuck();
        misreport(&mut rig, B, |state| state.progress += 1e-12);
        rig.wait(2.0 + 0.1 * f64::from(pause));
        rig.send(C);
        assert!(plan(&rig, C).unwrap().behind.leaders() == 0, "C waits for B, and so for A");
    }
}

#[test]
fn a_look_ahead_that_ends_a_hair_short_of_the_goal_still_brings_the_robot_there() {
    let mut rig = Rig::new();
    rig.send(A);
    rig.drive(A);
    rig.settle();
    let length = plan(&rig, A).unwrap().path.length();
    rig.robots[A].progress = length - 1.0 - 1e-12;
    misreport(&mut rig, A, |_| {});
    assert!((length - 0.001..length).contains(&rig.robots[A].permit));
    rig.drive_on(A);
    assert_eq!((rig.robots[A].progress, rig.ledger().tasks.done), (length, 1));
}

#[test]
fn a_robot_that_once_missed_a_request_to_give_way_is_asked_again() {
    let mut rig = stuck();
    rig.submit(C, "away");
    rig.wait_but(0.5, |packet| matches!(packet.payload(), Some(Payload::GiveWay(_))));
    rig.wait(30.0);
    rig.drive_on(C);
    assert_eq!(rig.ledger().tasks.done, 1);
}

#[test]
fn a_stuck_plan_does_not_grow_with_each_plan_that_passes_it() {
    let mut rig = stuck();
    let home = rig.ledger().members()[&id(C)].position;
    rig.send(C);
    let away = plan(&rig, C).unwrap().path.end();
    for trip in 0..20 {
        rig.drive_on(C);
        let (task, goal) = (format!("trip{trip}").parse().unwrap(), [home, away][trip % 2]);
        rig.append(Entry::Submit(Order::new(task, id(C), String::new(), goal))).unwrap();
        rig.wait(1.5);
    }
    assert_eq!(rig.ledger().tasks.done, 20);
    assert!((2..=4).contains(&plan(&rig, B).unwrap().behind.leaders()));
}

#[test]
fn an_agent_whose_roadmap_is_too_tight_for_its_body_halts() {
    let site = |radius: f64| {
        let text = format!(
            "{{version: 1, endpoints: {{home: [0, 0], away: [4, 0]}}, \
             obstacles: [[[1.8, 0.2], [2.2, 0.2], [2.2, 1], [1.8, 1]]], \
             robots: [{{id: a, radius: {radius}, max_speed: 1, start: home}}]}}"
        );
        Arc::new(Infrastructure::new(&Scenario::parse(&text, "pillar").unwrap()).unwrap())
    };
    let mut rig = Rig::with(&[]);
    let to_robot = |packet: &Packet| matches!(packet, Packet::Drive { .. });
    for radius in [0.5, 0.1] {
        rig.kill(A);
        rig.start_on(A, site(radius));
        rig.settle_but(to_robot);
    }
    rig.input(rig.latest[A], Input::Robot(RobotState::new(Point::new(0.0, 0.0))));
    let order = Order::new("t".parse().unwrap(), id(A), "away".into(), Point::new(4.0, 0.0));
    rig.append(Entry::Submit(order)).unwrap();
    rig.wait_but(2.0, to_robot);
    assert_eq!(plan(&rig, A).map(|plan| plan.path.waypoints()), None);
    assert!(rig.halts[0].to_string().contains("roadmap"));
}

#[test]
fn a_late_repeat_of_a_removal_spares_a_robot_that_was_added_again() {
    let mut rig = Rig::new();
    let member = rig.ledger().members()[&id(A)].clone();
    let removal = rig.ledger().removal(&id(A)).unwrap();
    rig.append(removal.clone()).unwrap();
    let placement = Placement {
        robot: id(A),
        body: member.body,
        position: member.position,
        equipment: Default::default(),
    };
    rig.append(Entry::Join { version: rig.ledger().guard(), placement }).unwrap();
    rig.kill(A);
    rig.start(A);
    rig.send(A);
    rig.drive(A);
    rig.settle();
    rig.append(removal);
    rig.send(B);
    assert!(rig.is_safe());
}

#[test]
fn a_restarted_agent_does_not_wait_at_a_gate_that_its_robot_has_passed() {
    let mut rig = following();
    rig.drive_on_but(A, |packet| packet.entry().is_some());
    rig.kill(A);
    rig.drive(B);
    rig.settle();
    assert!(rig.robots[B].progress > 0.6);
    Arc::make_mut(&mut rig.book).clear_board();
    rig.kill(B);
    rig.start(B);
    for _ in 0..10 {
        rig.wait(3.0);
        rig.drive_on(B);
    }
    assert!(plan(&rig, B).is_none());
}

#[test]
fn a_restarted_agent_believes_its_robot_after_a_late_word_of_its_arrival() {
    let mut rig = Rig::new();
    rig.send(A);
    let late = rig.drive_on_but(A, |packet| packet.entry().is_some());
    rig.kill(A);
    rig.start(A);
    let is_command = |packet: &Packet| matches!(packet, Packet::Drive { .. });
    let mut commands = rig.settle_but(is_command);
    rig.wire.extend(late);
    commands.extend(rig.wait_but(3.0, is_command));
    assert!(plan(&rig, A).is_none() && commands.len() > 1);
    rig.wire.extend(commands);
    rig.wait(3.0);
    rig.submit(A, "home");
    rig.finish();
}

#[test]
fn a_request_to_give_way_at_a_far_off_version_holds_nobody_for_ever() {
    let mut rig = Rig::new();
    rig.send(A);
    let plan: PlanId = plan(&rig, A).unwrap().id;
    let request = GiveWay { attempt: Attempt(1 << 40), draft: 1, plan, stop: 1.5 };
    rig.input(A, Input::Peer(id(B), Message(Payload::GiveWay(request))));
    rig.finish();
}

#[test]
fn an_agent_whose_robot_has_grown_since_the_founding_is_refused() {
    let mut rig = Rig::with(&[]);
    let charter = crate::ledger::Charter::new(super::rig::SITE.digest());
    let robot = &super::rig::SITE.robots()[A];
    let body = baton_model::Body::new(robot.body.radius() / 2.0, 1.0, 0.0).unwrap();
    let robots = vec![Placement {
        robot: id(A),
        body,
        position: robot.start,
        equipment: Default::default(),
    }];
    rig.append(Entry::Found { charter, robots }).unwrap();
    rig.start(A);
    rig.settle();
    assert!(rig.halts[0].to_string().ends_with("this agent's scenario says 0.02 m"));
}
