//! Fleets whose members run different releases.

use std::sync::Arc;

use baton_model::Point;
use baton_proto::members;
use prost::Message;

use super::rig::{A, B, Packet, Rig, SITE, id};
use crate::{
    ledger::{Book, Charter, Entry, Read, Record, State, Update, Upgrade},
    protocol::{Halt, Input},
};

/// Sets the ledger's level, as if the fleet had been founded with it.
fn set_level(rig: &mut Rig, level: u32) {
    let charter = Some(Charter { level, site: SITE.digest() });
    rig.book = Arc::new(Book::new(State { charter, ..rig.ledger().clone() }));
    for robot in [A, B] {
        rig.kill(robot);
        rig.start(robot);
        rig.settle();
    }
}

#[test]
fn an_agent_writes_nothing_above_the_level_of_the_fleet_until_that_is_raised() {
    let mut rig = Rig::with(&[A, B]);
    set_level(&mut rig, 1);
    let drifts = |rig: &mut Rig, from: f64| {
        for step in 0..3 {
            rig.shove(B, Point::new(0.0, from - 0.7 * f64::from(step)));
            rig.settle();
        }
        let stray = *rig.ledger().schedule.stray(&id(B)).unwrap();
        assert_eq!(stray.position, SITE.robots()[B].start + Point::new(0.0, from - 1.4));
        stray.drifts
    };
    assert_eq!(drifts(&mut rig, -1.0), 0);
    let early = Upgrade { level: 2, newest: rig.ledger().newest_incarnation() };
    rig.start(A);
    rig.settle();
    assert_eq!(rig.append(Entry::Upgrade(early)), None, "the new agent of A was not asked");
    rig.append(Entry::Upgrade(Upgrade { newest: rig.ledger().newest_incarnation(), ..early }))
        .unwrap();
    rig.wait(1.5);
    assert_eq!(drifts(&mut rig, -4.0), 4, "one says that it stood still");
}

#[test]
fn an_agent_that_cannot_read_the_level_of_the_fleet_ends_and_says_why() {
    let mut rig = Rig::with(&[A, B]);
    set_level(&mut rig, Charter::LEVEL + 1);
    let Halt::Refused(why) = &rig.halts[0] else { panic!("{:?}", rig.halts) };
    assert!(why.reason.contains("feature level 3") && why.reason.contains("upgrade"), "{why}");
}

#[test]
fn a_record_that_an_agent_cannot_apply_or_read_stops_its_robot_and_is_reported() {
    let unfit =
        |index| Record { index, entry: Entry::Pass { version: 999 }.into(), time: 0.0 }.encode();
    let unknown = |index| {
        members::Record { index, entry: Some(Default::default()), time: 0.0 }.encode_to_vec()
    };
    for (record, cause) in [(unfit as fn(u64) -> Vec<u8>, "has moved on"), (unknown, "of no kind")]
    {
        let mut rig = Rig::new();
        rig.send(A);
        let index = rig.ledger().index() + 1;
        let update = members::Update { records: vec![record(index)], ..Default::default() };
        rig.input(A, Input::Ledger(Update::read(update).unwrap()));
        rig.settle();
        assert!(rig.robots[A].is_held);
        rig.drive(A);
        rig.wait_but(3.0, |packet| matches!(packet, Packet::Append { .. }));
        assert_eq!(rig.robots[A].permit, 1.0);
        let read = Read { board: true, ..Read::default() };
        let board = Arc::make_mut(&mut rig.book).read(read, rig.now).board.unwrap();
        let report = &board.posting(&id(A)).unwrap().report;
        assert!(report.faulty && report.reason.contains(&format!("record {index}")));
        assert!(report.reason.contains(cause), "{}", report.reason);
        assert!(rig.processes[A].as_ref().unwrap().1.has_ledger_fault());
    }
}
