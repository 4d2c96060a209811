//! The token's holder appends the plans of those that wait for it.

use std::sync::Arc;

use baton_model::{Path, PlanId};
use baton_planning::cobra::{Gate, Precedence};

use super::rig::{A, ALL, B, C, Packet, Rig, SITE, id};
use crate::{
    ledger::{Batch, Commit, Crossing, Entry, Holder, Revise},
    protocol::{Offer, Payload, batching::combined},
};

fn is_batch(packet: &Packet) -> bool {
    matches!(packet.entry(), Some(Entry::Batch(_)))
}

/// The batch that A sends, which is not appended. The packets that are picked out are lost.
fn held_batch(rig: &mut Rig, mut is_lost: impl FnMut(&Packet) -> bool) -> Batch {
    let answer = rig.queue_behind_a();
    rig.wire.extend(answer);
    let held = rig.wait_but(0.1, |packet| is_batch(packet) || is_lost(packet));
    let Some(Entry::Batch(batch)) = held.iter().find(|it| is_batch(it)).and_then(Packet::entry)
    else {
        panic!("no batch")
    };
    batch.clone()
}

fn robots(batch: &Batch) -> Vec<String> {
    batch.parts.iter().filter_map(Entry::commit).map(|it| it.holder.robot.to_string()).collect()
}

#[test]
fn three_plans_get_in_as_one_entry_and_wait_for_each_other_where_they_cross() {
    for first in ALL {
        let mut rig = Rig::new();
        let (batch, index) = (held_batch(&mut rig, |_| false), rig.ledger().index());
        assert_eq!(
            (robots(&batch), batch.crossings.len()),
            (vec!["a".into(), "b".into(), "c".into()], 3)
        );
        rig.wait(0.5);
        assert_eq!(rig.ledger().index(), index + 1);
        let plans = ALL.map(|robot| rig.robots[robot].plan.0);
        assert_eq!(plans, [0, 1, 2].map(|it| plans[0] + it));
        rig.drive_on(first);
        assert!((1.8..2.0).contains(&rig.robots[first].progress), "{:?}", rig.robots[first]);
        assert_eq!(rig.append(Entry::Batch(batch)), None);
        rig.finish();
    }
}

#[test]
fn a_robot_whose_offer_is_lost_gets_its_turn_with_the_token() {
    let mut rig = Rig::new();
    let is_offer = |it: &Packet| it.concerns(B) && matches!(it.payload(), Some(Payload::Offer(_)));
    assert_eq!(robots(&held_batch(&mut rig, is_offer)), ["a", "c"]);
    rig.finish();
    assert_eq!(rig.ledger().epoch(), 1);
}

#[test]
fn the_holder_goes_on_alone_if_its_batch_never_gets_in() {
    let mut rig = Rig::new();
    held_batch(&mut rig, |_| false);
    rig.kill(B);
    rig.kill(C);
    rig.wait_but(2.0, is_batch);
    assert!(rig.can_drive(A) && rig.ledger().members()[&id(B)].plan.is_none());
}

#[test]
fn a_batch_that_never_gets_in_does_not_keep_its_holder_from_a_later_task() {
    let mut rig = Rig::new();
    let answer = rig.queue_behind_a();
    rig.wire.extend(answer);
    let offers = rig.settle_but(|it| matches!(it.payload(), Some(Payload::Offer(_))));
    rig.kill(B);
    rig.kill(C);
    rig.abort(A);
    rig.wire.extend(offers);
    rig.wait_but(0.1, is_batch);
    rig.submit(A, "home");
    rig.wait_but(3.0, is_batch);
    assert!(rig.ledger().members()[&id(A)].plan.is_some() || rig.ledger().tasks.done == 1);
}

#[test]
fn the_leader_knows_exactly_which_plan_a_robot_has_offered() {
    let mut rig = Rig::new();
    let batch = held_batch(&mut rig, |_| false);
    let whole = Entry::Batch(batch.clone());
    assert!(rig.book.is_offered(&whole, &batch.parts[1]));
    assert!(!rig.book.is_offered(&batch.parts[1], &batch.parts[1]));
    let Entry::Commit(offered) = &batch.parts[1] else { panic!("no plan") };
    let elsewhere = Path::at_speed([offered.path.start(), SITE.robots()[A].start], 1.0).unwrap();
    assert!(
        !rig.book.is_offered(
            &whole,
            &Entry::Commit(Commit { path: elsewhere.into(), ..offered.clone() })
        )
    );
}

/// A plan along a robot's lane, as its agent would send it.
fn commit(rig: &Rig, robot: usize) -> Commit {
    let (member, goal) =
        (&rig.ledger().members()[&id(robot)], SITE.endpoint(&format!("away{robot}")));
    Commit {
        version: rig.ledger().guard(),
        holder: Holder { epoch: 0, passes: 0, robot: id(robot) },
        incarnation: member.incarnation,
        task: None,
        path: Path::at_speed([member.position, goal.unwrap().position], 1.0).unwrap().into(),
        tail: 0,
        behind: Vec::new(),
        ahead: Vec::new(),
    }
}

/// One robot waits at its first crossing until the other has passed its second.
fn waiting(robot: usize, plan: PlanId) -> Vec<Precedence> {
    vec![Precedence { robot: id(robot), plan, gates: Arc::new([Gate { stop: 0.4, until: 2.1 }]) }]
}

#[test]
fn a_batch_is_refused_whole_unless_each_part_fits() {
    let mut rig = Rig::new();
    rig.send(C);
    let plan = rig.robots[C].plan;
    let behind = Entry::Commit(Commit { behind: waiting(C, plan), ..commit(&rig, A) });
    let rest = rig.robots[C].path.suffix(1.0).into();
    let revise = Entry::Revise(Revise {
        commit: Commit { path: rest, ..commit(&rig, C) },
        plan,
        cut: 1.0,
        driven: 0.0,
        continues: true,
        reason: String::new(),
    });
    let stale = Entry::Commit(Commit { version: 1, ..commit(&rig, B) });
    let crossing = |waiter, leader| {
        vec![Crossing { waiter, leader, gates: waiting(C, plan)[0].gates.clone() }]
    };
    let pass = Entry::Pass { version: rig.ledger().guard() };
    for (parts, crossings) in [
        (vec![], vec![]),
        (vec![behind.clone(), stale], vec![]),
        (vec![behind.clone(), pass], vec![]),
        (vec![behind.clone(), behind.clone()], vec![]),
        (vec![revise.clone(), behind.clone()], vec![]),
        (vec![behind.clone()], crossing(0, 0)),
        (vec![behind.clone()], crossing(0, 1)),
    ] {
        assert_eq!(rig.append(Entry::Batch(Batch { parts, crossings })), None);
    }
    rig.append(Entry::Batch(Batch { parts: vec![behind, revise], crossings: crossing(0, 1) }))
        .unwrap();
    // The gate for the old plan is clamped to the cut, and the crossing counts from there.
    let [waiter, leader] = [A, C].map(|it| rig.ledger().members()[&id(it)].plan.clone().unwrap());
    let gates = Vec::from_iter(waiter.behind.onward(0.0).map(|it| (it.plan, it.gate.until)));
    assert_eq!(gates, [(leader.id, 1.0), (leader.id, leader.path.length())]);
}

#[test]
fn an_offer_that_would_close_a_ring_of_waits_is_left_out() {
    let mut rig = Rig::new();
    rig.send(C);
    let plan = rig.robots[C].plan;
    // A waits for C, and C for B. Whether B waits for A depends on when B sets out.
    let offer =
        |commit, start| Offer { entry: Entry::Commit(commit), waits: Some(vec![(0.0, start)]) };
    let own = offer(Commit { behind: waiting(C, plan), ..commit(&rig, A) }, 0.0);
    let context = &rig.processes[A].as_ref().unwrap().1.context;
    let mut context = context.clone();
    context.replica.take_answer(&rig.book.since(0));
    for (start, taken) in [(0.0, 2), (5.0, 1)] {
        let other = offer(Commit { ahead: waiting(C, plan), ..commit(&rig, B) }, start);
        assert_eq!(combined(&[&own, &other], &context).unwrap().parts().len(), taken);
    }
}
