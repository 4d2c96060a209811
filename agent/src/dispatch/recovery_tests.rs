//! Making room round a robot that was recovered off the endpoints.

use baton_model::{Incarnation, Infrastructure, Point, Scenario};

use super::Dispatch;
use crate::{
    keeper::testing::{id, report},
    ledger::{Board, Charter, Entry, Order, Posting, Report, State},
};

#[test]
fn a_parked_robot_makes_room_for_one_that_was_recovered_behind_it() {
    let text =
        "{version: 1, boundary: [[0, 0], [9, 0], [9, 9], [0, 9], [0, 3], [4, 3], [4, 1], [0, 1]],
        endpoints: {home0: [8, 8], home1: [3, 0.5], home2: [1, 8], away0: [8, 4], spare: [5, 8]},
        robots: [{id: r0, radius: 0.4, max_speed: 1, start: home0},
                 {id: r1, radius: 0.4, max_speed: 1, start: home1}]}";
    let site = Infrastructure::new(&Scenario::parse(text, "dead end").unwrap()).unwrap();
    let (mut state, position) = (State::default(), Point::new(1.0, 0.5));
    let order = Order::new("t".parse().unwrap(), id(0), "away0".into(), Point::new(8.0, 4.0));
    for entry in [
        Entry::founding(&site, Charter::new(1)),
        Entry::Stray { robot: id(0), incarnation: Incarnation(1), recovered: 0, position },
        Entry::Recover { version: 2, robot: id(0), position: Some(position) },
        Entry::Submit(order),
    ] {
        state.apply(&entry).unwrap();
    }
    for blocked in [false, true] {
        let report = Report { blocked, waiting_for: vec![id(1)], ..report(id(0)) };
        let board = Board {
            postings: vec![Posting { report: report.into(), age: 0.0 }],
            ..Board::default()
        };
        let dispatch = Dispatch { site: &site, state: &state, health_source: &board };
        assert!(dispatch.must_make_room(&id(0)));
        assert_eq!(dispatch.is_in_demand(&id(1)), blocked);
        assert_eq!(dispatch.must_make_room(&id(1)), blocked);
    }
}
