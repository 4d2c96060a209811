//! What the ledger keeps of gates that a plan only has through another.

use baton_model::{Body, Path, PlanId, Point, RobotId};
use baton_planning::cobra::{Gate, Precedence};

use super::*;

fn id(robot: &str) -> RobotId {
    robot.parse().unwrap()
}

fn plan<'a>(state: &'a State, robot: &str) -> &'a Plan {
    state.members()[&id(robot)].plan.as_ref().unwrap()
}

fn gates(state: &State, robot: &str) -> Vec<(String, f64, f64)> {
    let gates = plan(state, robot).behind.onward(0.0);
    gates.map(|it| (it.robot.to_string(), it.gate.stop, it.gate.until)).collect()
}

/// `c` waits for `b`, and `b` for `a`. No gate of `c` is for a point beyond the last of `b`.
fn chain() -> State {
    let (mut state, body) = (State::default(), Body::new(0.3, 1.0, 0.0).unwrap());
    let robots = [("a", 0.0), ("b", 5.0), ("c", 10.0)].map(|(robot, y)| Placement {
        robot: id(robot),
        body,
        position: Point::new(0.0, y),
        equipment: Default::default(),
    });
    state.apply(&Entry::Found { charter: Charter::new(1), robots: robots.to_vec() }).unwrap();
    let waits: [&[_]; 3] = [&[], &[(2.0, 3.0), (4.0, 5.0), (6.0, 7.0)], &[(1.0, 4.0), (8.0, 6.0)]];
    let mut leader = None;
    for (Placement { robot, position, .. }, waits) in robots.into_iter().zip(waits) {
        let gates = waits.iter().map(|&(stop, until)| Gate { stop, until }).collect();
        let behind = leader.map(|(robot, plan)| Precedence { robot, plan, gates });
        let commit = Commit {
            version: state.guard(),
            incarnation: state.members()[&robot].incarnation,
            holder: Holder { epoch: 0, passes: 0, robot: robot.clone() },
            task: None,
            path: Path::at_speed([position, position + Point::new(9.0, 0.0)], 1.0).unwrap().into(),
            tail: 0,
            behind: Vec::from_iter(behind),
            ahead: Vec::new(),
        };
        state.apply(&Entry::Commit(commit)).unwrap();
        leader = Some((robot, PlanId(state.guard())));
    }
    state
}

#[test]
fn the_waiters_of_a_plan_that_is_given_up_wait_for_its_leaders() {
    let (mut removed, mut recovered) = (chain(), chain());
    removed.apply(&removed.removal(&id("b")).unwrap()).unwrap();
    let (position, incarnation) = (Point::new(0.0, 7.0), recovered.members()[&id("b")].incarnation);
    recovered.apply(&Entry::Stray { robot: id("b"), incarnation, recovered: 0, position }).unwrap();
    let (version, position) = (recovered.guard(), Some(position));
    recovered.apply(&Entry::Recover { version, robot: id("b"), position }).unwrap();
    for state in [removed, recovered] {
        assert_eq!(gates(&state, "c"), [("a".into(), 1.0, 3.0), ("a".into(), 8.0, 5.0)]);
        assert_eq!(
            State::try_from(baton_proto::members::LedgerState::from(&state)).unwrap(),
            state
        );
    }
}

#[test]
fn an_arrival_shows_how_far_the_leaders_of_its_leaders_have_come() {
    let mut state = chain();
    state.apply(&Entry::Finish { robot: id("c"), plan: plan(&state, "c").id }).unwrap();
    assert_eq!(["a", "b"].map(|robot| plan(&state, robot).driven), [5.0, 6.0]);
}
