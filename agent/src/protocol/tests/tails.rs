//! Plans that pass through their stop, on a site whose lanes all meet at one station.

use std::sync::{Arc, LazyLock};

use baton_model::{Infrastructure, Point, Scenario, Stop, TaskRequest};
use baton_proto::members;

use super::rig::{A, ALL, B, Packet, Rig, SITE, id};
use crate::ledger::{Entry, Order, Plan, State};

const HUB: Point = Point::new(0.75, 0.4);

static STAR: LazyLock<Arc<Infrastructure>> = LazyLock::new(|| {
    let places =
        Vec::from_iter(SITE.endpoints().iter().map(|it| (&it.name, <[f64; 2]>::from(it.position))));
    let named = places.iter().map(|(name, at)| format!(", {name}: {at:?}"));
    let lanes = places.iter().map(|(name, _)| format!("{{points: [hub, {name}]}},"));
    let robots =
        ALL.map(|it| format!("{{id: {}, radius: 0.02, max_speed: 1, start: home{it}}},", id(it)));
    let text = format!(
        "{{version: 1, auto_recover: false, endpoints: {{hub: [0.75, 0.4]{}}}, lanes: [{}], robots: [{}]}}",
        String::from_iter(named),
        String::from_iter(lanes),
        robots.concat(),
    );
    Arc::new(Infrastructure::new(&Scenario::parse(&text, "star").unwrap()).unwrap())
});

fn plan(rig: &Rig, robot: usize) -> Plan {
    rig.ledger().members()[&id(robot)].plan.clone().unwrap()
}

/// A works at the hub for 2 s, and B has driven up behind it. Both go on to their far ends afterwards.
fn queue() -> Rig {
    let mut rig = Rig::with(&[]);
    for robot in ALL {
        rig.start_on(robot, STAR.clone());
        rig.wait(1.0);
    }
    for robot in [A, B] {
        let mut stops = vec![Stop::new("hub"), Stop::new(format!("away{robot}"))];
        stops[0].dwell = 2.0;
        let mut request = TaskRequest::new(stops).unwrap();
        request.robot = Some(id(robot));
        rig.append(Entry::Submit(
            Order::on(&STAR, id(robot).as_str().parse().unwrap(), &request).unwrap(),
        ));
        while rig.ledger().driver_of(&id(robot).as_str().parse().unwrap()).is_none() {
            rig.wait(0.05);
        }
        rig.drive_on(robot);
    }
    assert!(plan(&rig, A).is_at_stop && plan(&rig, B).behind.waits_for((&id(A), plan(&rig, A).id)));
    rig
}

#[test]
fn a_driver_gets_its_path_only_as_far_as_the_stop() {
    let mut rig = queue();
    for robot in [A, B] {
        assert!(rig.robots[robot].path.end() == HUB && plan(&rig, robot).path.end() != HUB);
    }
    assert_eq!(rig.append(Entry::Finish { robot: id(A), plan: plan(&rig, A).id }), None);
    assert_eq!(&State::try_from(members::LedgerState::from(rig.ledger())).unwrap(), rig.ledger());
    rig.finish();
    assert_eq!(rig.ledger().tasks.done, 2);
}

#[test]
fn a_waiter_that_has_missed_the_departure_does_not_take_the_tail_for_driven() {
    let mut rig = queue();
    let (old, permit, own) = (plan(&rig, A).id, rig.robots[B].permit, rig.latest[B]);
    rig.wait_but(4.0, |it| matches!(it, Packet::Read { process, .. } if *process == own));
    assert!(rig.robots[A].plan > old && rig.robots[A].progress == 0.0);
    assert_eq!(rig.robots[B].permit, permit);
    rig.finish();
}

#[test]
fn an_agent_or_a_driver_may_restart_at_the_stop() {
    for (agent, driver) in [(true, false), (false, true), (true, true)] {
        let mut rig = queue();
        if agent {
            rig.kill(A);
            rig.start_on(A, STAR.clone());
        }
        if driver {
            rig.restart_driver(A, HUB);
        }
        rig.finish();
        assert_eq!((rig.ledger().tasks.done, rig.ledger().members()[&id(A)].recovered), (2, 0));
    }
}

#[test]
fn the_tail_can_be_driven_as_it_is_and_keeps_its_order() {
    let rig = queue();
    let (old, (path, [behind, ahead])) =
        (plan(&rig, A), rig.ledger().schedule.tail_as_plan(&id(A)).unwrap());
    assert_eq!((path.start(), path.end(), behind.len()), (HUB, old.path.end(), 0));
    let waits = plan(&rig, B).behind;
    let before = waits.onward(0.0).filter(|it| it.gate.until > old.stop());
    let before =
        Vec::from_iter(before.map(|it| (it.gate.stop, old.path.position_at(it.gate.until))));
    let after = ahead.iter().flat_map(|it| it.gates.iter());
    let after = Vec::from_iter(after.map(|it| (it.stop, path.position_at(it.until))));
    assert!(!after.is_empty() && after.len() == before.len());
    assert!(
        before.iter().zip(&after).all(|(old, new)| old.0 == new.0 && old.1.distance(new.1) < 1e-9)
    );
}
