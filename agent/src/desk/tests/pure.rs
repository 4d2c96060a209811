//! Views, choices and checks, without I/O.

use std::sync::Arc;

use baton_model::{Incarnation, Infrastructure, PlanId, Point, RobotId};
use baton_proto::api::{self, RobotActivity, TaskState};
use tonic::Code;

use super::{commit, finish, site};
use crate::{
    desk::{
        View,
        membership::{check_removal, join_version},
        task_view::PAGE,
        watch::Cursor,
    },
    keeper::testing::{id, placement, report},
    ledger::{Board, Charter, Entry, Holder, Order, Placement, Posting, Report, State, Tasks},
};

/// Robots r0 to r2, whose agents have started and report.
struct Fleet {
    site: Arc<Infrastructure>,
    state: State,
    board: Board,
}

impl Fleet {
    fn new() -> Self {
        let (mut state, mut board, charter) = (State::default(), Board::default(), Charter::new(1));
        state.apply(&Entry::Found { charter, robots: (0..3).map(placement).collect() }).unwrap();
        for robot in (0..3).map(id) {
            board.postings.push(Posting { report: Arc::new(report(robot.clone())), age: 0.0 });
            let (succeeds, address) = (Incarnation(1), "here:1".to_owned());
            state.apply(&Entry::Start { robot, succeeds, nonce: 1, address, charter }).unwrap();
        }
        Self { site: site(), state, board }
    }

    fn view(&self) -> View<'_> {
        View { site: &self.site, state: &self.state, board: &self.board }
    }

    fn send(&mut self, task: &str, robot: usize, endpoint: &str) {
        let goal = self.site.endpoint(endpoint).unwrap().position;
        let order = Order::new(task.parse().unwrap(), id(robot), endpoint.into(), goal);
        self.state.apply(&Entry::Submit(order)).unwrap();
    }

    fn act(&mut self, robot: usize, entry: fn(&State, &RobotId) -> Entry) {
        self.state.apply(&entry(&self.state, &id(robot))).unwrap();
    }

    fn report(&mut self, robot: usize) -> &mut Report {
        Arc::make_mut(&mut self.board.postings[robot].report)
    }

    fn drive(&mut self, robot: usize, distance: f64) {
        self.report(robot).progress.plan = self.state.members[&id(robot)].plan.as_ref().unwrap().id;
        self.report(robot).progress.distance = distance;
    }

    #[track_caller]
    fn check_task(&self, task: &str, state: TaskState, reason: &str) {
        let shown = self.view().task(self.state.tasks.get(&task.parse().unwrap()).unwrap());
        assert_eq!((shown.state(), shown.reason.as_str()), (state, reason));
    }

    fn robot(&self, robot: usize) -> api::RobotStatus {
        self.view().robot(&id(robot), &self.state.members[&id(robot)])
    }

    fn admits(&self, x: f64, y: f64) -> bool {
        join_version(self.view(), &Placement { position: Point::new(x, y), ..placement(9) }).is_ok()
    }
}

#[test]
fn a_task_says_what_it_waits_for() {
    let mut fleet = Fleet::new();
    fleet.send("a", 0, "dock");
    fleet.send("b", 0, "h1");
    fleet.send("c", 0, "h0");
    fleet.send("d", 2, "dock");
    fleet.check_task("a", TaskState::Queued, "");
    fleet.check_task("c", TaskState::Queued, "behind task b");
    fleet.act(0, commit);
    fleet.check_task("a", TaskState::Driving, "");
    fleet.check_task("d", TaskState::Waiting, "r0 is on its way to dock");
    fleet.act(0, finish);
    fleet.check_task("a", TaskState::Done, "");
    fleet.check_task("b", TaskState::Waiting, "r1 rests on h1");
    assert_eq!(fleet.robot(0).waiting_for, ["r1"]);
    fleet.state.apply(&Entry::Remove { robot: id(0), joined: 1 }).unwrap();
    fleet.check_task("b", TaskState::Failed, "r0 was removed");
    fleet.report(2).reason = "no way is open".into();
    fleet.check_task("d", TaskState::Waiting, "no way is open");
    fleet.board.postings[2].age = 9.0;
    fleet.check_task("d", TaskState::Waiting, "the agent of r2 is silent");
}

#[test]
fn a_robot_shows_what_it_does_and_where() {
    let mut fleet = Fleet::new();
    let activity = |fleet: &Fleet| fleet.robot(0).activity();
    assert_eq!((activity(&fleet), &*fleet.robot(0).endpoint), (RobotActivity::Idle, "h0"));
    fleet.send("a", 0, "dock");
    assert_eq!(activity(&fleet), RobotActivity::Planning);
    fleet.act(0, commit);
    fleet.drive(0, 4.0);
    assert_eq!((activity(&fleet), &*fleet.robot(0).endpoint), (RobotActivity::Driving, "dock"));
    assert_eq!(fleet.robot(0).position, Some(Point::new(0.0, 4.0).into()));
    fleet.report(0).waiting_for = vec![id(1)];
    assert_eq!(activity(&fleet), RobotActivity::Waiting);
    fleet.report(0).stalled = 2.0;
    assert_eq!(activity(&fleet), RobotActivity::Stalled);
    fleet.report(0).ready = false;
    assert_eq!(activity(&fleet), RobotActivity::Starting);
    fleet.board.postings[0].age = 9.0;
    assert_eq!(activity(&fleet), RobotActivity::Silent);
    fleet.state.members.get_mut(&id(0)).unwrap().address = "".into();
    assert_eq!(activity(&fleet), RobotActivity::Starting);
}

#[test]
fn the_token_is_with_the_latest_holder_that_anyone_knows() {
    let mut fleet = Fleet::new();
    let holder = |fleet: &Fleet| fleet.view().status(Vec::new(), true).token_holder;
    fleet.report(1).holder = Some(Holder { epoch: 0, passes: 9, robot: id(2) });
    assert_eq!(holder(&fleet), "r2");
    fleet.state.apply(&Entry::Mint(Holder { epoch: 1, passes: 0, robot: id(0) })).unwrap();
    assert_eq!(holder(&fleet), "r0");
}

#[test]
fn a_newcomer_keeps_clear_of_rests_and_of_all_that_is_not_reported_as_driven() {
    let mut fleet = Fleet::new();
    assert!(!fleet.admits(2.0, 0.79) && fleet.admits(2.0, 0.81) && fleet.admits(0.0, 5.0));
    fleet.send("a", 0, "dock");
    fleet.act(0, commit);
    assert!(!fleet.admits(0.0, 0.0) && !fleet.admits(0.79, 5.0) && fleet.admits(0.81, 5.0));
    fleet.drive(0, 5.7);
    assert!(fleet.admits(0.0, 0.0) && !fleet.admits(0.0, 5.0));
    fleet.drive(0, 9.0);
    assert!(fleet.admits(0.0, 5.0) && !fleet.admits(0.0, 9.0));
    fleet.report(0).progress.plan = PlanId(1);
    assert!(!fleet.admits(0.0, 5.0), "progress on another plan says nothing of this one");
}

#[test]
fn only_force_removes_a_robot_that_drives() {
    let mut fleet = Fleet::new();
    fleet.send("a", 0, "dock");
    assert!(check_removal(fleet.view(), &id(0), false).is_ok());
    fleet.act(0, commit);
    let refusal = check_removal(fleet.view(), &id(0), false).unwrap_err();
    assert_eq!(refusal.code(), Code::FailedPrecondition);
    assert!(check_removal(fleet.view(), &id(0), true).is_ok());
    fleet.board.postings[0].age = 9.0;
    assert!(check_removal(fleet.view(), &id(0), false).is_ok());
}

#[test]
fn pages_hold_every_task_once() {
    let mut fleet = Fleet::new();
    (0..=PAGE).for_each(|task| fleet.send(&task.to_string(), task % 2, "dock"));
    fleet.act(0, commit);
    fleet.act(0, finish);
    let first = fleet.view().list(None, false, 0);
    let second = fleet.view().list(None, false, first.next_page);
    let ids = first.tasks.iter().chain(&second.tasks).map(|task| task.id.parse::<usize>().unwrap());
    assert!(ids.eq(0..=PAGE) && second.next_page == 0);
    assert_eq!(fleet.view().list(None, true, 0).next_page, 0);
    assert_eq!(fleet.view().list(Some(&id(1)), false, 0).tasks.len(), PAGE / 2);
}

#[test]
fn a_slow_watcher_gets_every_last_state_or_is_told() {
    let mut fleet = Fleet::new();
    let run = |fleet: &mut Fleet, task: usize| {
        fleet.send(&task.to_string(), 0, ["dock", "press"][task % 2]);
        fleet.act(0, commit);
        fleet.act(0, finish);
    };
    run(&mut fleet, 0);
    let mut cursor = Cursor::new(fleet.view(), None, &api::WatchTasksRequest::default());
    let mut news = |fleet: &Fleet| {
        let tasks = cursor.advance(fleet.view()).map_err(|status| status.code())?;
        let show = |task: &api::Task| format!("{} {:?} {}", task.id, task.state(), task.end_number);
        Ok(tasks.iter().map(show).collect::<Vec<_>>().join(", "))
    };
    run(&mut fleet, 1);
    fleet.send("a", 1, "h0");
    fleet.send("b", 1, "h1");
    assert_eq!(news(&fleet).as_deref(), Ok("1 Done 2, a Queued 0, b Queued 0"));
    assert_eq!(news(&fleet).as_deref(), Ok(""));
    fleet.act(1, commit);
    assert_eq!(news(&fleet).as_deref(), Ok("a Driving 0"));
    (2..=Tasks::REMEMBERED + 2).for_each(|task| run(&mut fleet, task));
    assert_eq!(news(&fleet), Err(Code::Aborted));
}

#[test]
fn a_full_fleet_refuses_a_task_even_for_an_idle_robot() {
    let mut state = State::default();
    let robots = (0..=Tasks::MOST_OPEN / Tasks::LONGEST_QUEUE).map(placement).collect();
    state.apply(&Entry::Found { charter: Charter::new(1), robots }).unwrap();
    let mut send = |task: usize| {
        let (task, robot) = (task.to_string().parse().unwrap(), id(task / Tasks::LONGEST_QUEUE));
        state.apply(&Entry::Submit(Order::new(task, robot, "dock".into(), Point::default())))
    };
    (0..Tasks::MOST_OPEN).try_for_each(&mut send).unwrap();
    assert_eq!(
        send(Tasks::MOST_OPEN).unwrap_err().reason,
        "the fleet already has 20000 open tasks"
    );
}
