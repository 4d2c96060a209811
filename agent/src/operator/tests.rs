//! Views, choices and checks, without I/O.

use std::sync::Arc;

use baton_model::{Area, Incarnation, Infrastructure, Path, PlanId, Point, RobotId, Scenario};
use baton_proto::{
    api::{self, RobotActivity, TaskState},
    message,
};
use tonic::Code;

use super::{Command, MoveRequest, View, command::join, listing::PAGE};
use crate::{
    keeper::testing::{id, placement, report},
    ledger::{
        Board, Charter, Commit, Drift, Entry, Holder, Order, Placement, Posting, Report, State,
        Stray, Tasks,
    },
};

/// Robot `rn` starts on `hn`. `aisle` is on the straight way from `h0` to `dock`.
pub fn site() -> Arc<Infrastructure> {
    let text = "{version: 1, robots: [{id: r0, radius: 0.4, max_speed: 1, start: h0}],
        endpoints: {h0: [0, 0], h1: [2, 0], h2: [4, 0], aisle: [0, 5], dock: [0, 9], press: [5, 9]}}";
    Arc::new(Infrastructure::new(&Scenario::parse(text, "test").unwrap()).unwrap())
}

/// A straight plan for the robot's next task.
pub fn commit(state: &State, robot: &RobotId) -> Entry {
    let (member, task) = (&state.members()[robot], state.tasks.next(robot).unwrap());
    Entry::Commit(Commit {
        version: state.guard(),
        holder: Holder { epoch: 0, passes: 3, robot: robot.clone() },
        incarnation: member.incarnation,
        task: Some(task.order.id.clone()),
        path: Arc::new(Path::at_speed([member.position, task.visit().goal], 1.0).unwrap()),
        tail: 0,
        behind: Vec::new(),
        ahead: Vec::new(),
    })
}

pub fn finish(state: &State, robot: &RobotId) -> Entry {
    Entry::Finish { robot: robot.clone(), plan: state.members()[robot].plan.as_ref().unwrap().id }
}

/// Robots r0 to r2, whose agents have started and report.
pub struct Fleet {
    site: Arc<Infrastructure>,
    state: State,
    board: Board,
}

impl Fleet {
    pub fn new() -> Self {
        let (mut state, mut board, charter) = (State::default(), Board::default(), Charter::new(1));
        state.apply(&Entry::Found { charter, robots: (0..3).map(placement).collect() }).unwrap();
        for robot in (0..3).map(id) {
            board.postings.push(Posting { report: Arc::new(report(robot.clone())), age: 0.0 });
            let (succeeds, address) = (Incarnation(1), "here:1".to_owned());
            state.apply(&Entry::Start { robot, succeeds, nonce: 1, address, charter }).unwrap();
        }
        Self { site: site(), state, board }
    }

    pub fn view(&self) -> View<'_> {
        View { site: &self.site, state: &self.state, board: &self.board }
    }

    pub fn send(&mut self, task: &str, robot: usize, endpoint: &str) {
        let goal = self.site.endpoint(endpoint).unwrap().position;
        let order = Order::new(task.parse().unwrap(), id(robot), endpoint.into(), goal);
        self.state.apply(&Entry::Submit(order)).unwrap();
    }

    pub fn act(&mut self, robot: usize, entry: fn(&State, &RobotId) -> Entry) {
        self.state.apply(&entry(&self.state, &id(robot))).unwrap();
    }

    fn report(&mut self, robot: usize) -> &mut Report {
        Arc::make_mut(&mut self.board.postings[robot].report)
    }

    fn drive(&mut self, robot: usize, distance: f64) {
        self.report(robot).progress.plan =
            self.state.members()[&id(robot)].plan.as_ref().unwrap().id;
        self.report(robot).progress.distance = distance;
    }

    #[track_caller]
    fn check_task(&self, task: &str, state: TaskState, reason: &str) {
        let shown = self.view().task(self.state.tasks.get(&task.parse().unwrap()).unwrap());
        assert_eq!((shown.state(), shown.reason.as_str()), (state, reason));
    }

    fn robot(&self, robot: usize) -> api::RobotStatus {
        self.view().robot(&id(robot), &self.state.members()[&id(robot)], None)
    }

    fn admits(&self, x: f64, y: f64) -> bool {
        join(self.view(), Placement { position: Point::new(x, y), ..placement(9) }).is_ok()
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
    let (version, placement) = (fleet.state.guard(), placement(3));
    fleet.state.apply(&Entry::Join { version, placement }).unwrap();
    assert_eq!(fleet.robot(3).activity(), RobotActivity::Starting);
}

#[test]
fn the_token_is_with_the_latest_holder_that_anyone_knows() {
    let mut fleet = Fleet::new();
    let holder = |fleet: &Fleet| fleet.view().status(Vec::new(), None).token_holder;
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
    assert!(Command::Remove { robot: id(0), force: false }.entry(fleet.view()).is_ok());
    fleet.act(0, commit);
    let refusal = Command::Remove { robot: id(0), force: false }.entry(fleet.view()).unwrap_err();
    assert_eq!(refusal.code(), Code::FailedPrecondition);
    assert!(Command::Remove { robot: id(0), force: true }.entry(fleet.view()).is_ok());
    fleet.board.postings[0].age = 9.0;
    assert!(Command::Remove { robot: id(0), force: false }.entry(fleet.view()).is_ok());
}

#[test]
fn pages_hold_every_task_once() {
    let mut fleet = Fleet::new();
    (0..=PAGE).for_each(|task| fleet.send(&task.to_string(), task % 2, "dock"));
    fleet.act(0, commit);
    fleet.act(0, finish);
    let list = |request| fleet.view().list(&request).unwrap();
    let first = list(api::ListTasksRequest::default());
    let second = list(message!(api::ListTasksRequest { page: first.next_page }));
    let ids = first.tasks.iter().chain(&second.tasks).map(|task| task.id.parse::<usize>().unwrap());
    assert!(ids.eq(0..=PAGE) && second.next_page == 0);
    assert_eq!(list(message!(api::ListTasksRequest { open_only: true })).next_page, 0);
    assert_eq!(list(message!(api::ListTasksRequest { robot: "r1".into() })).tasks.len(), PAGE / 2);
}

#[test]
fn a_list_has_the_tasks_that_pass_all_filters() {
    let mut fleet = Fleet::new();
    for (task, robot, stop) in
        [("a", 0, "dock"), ("B", 0, "press"), ("c", 1, "dock"), ("d", 1, "h1")]
    {
        fleet.send(task, robot, stop);
    }
    fleet.act(0, commit);
    fleet.act(0, finish);
    fleet.act(0, commit);
    let check = |request, ids: &str, total| {
        let page = fleet.view().list(&request).unwrap();
        assert_eq!(String::from_iter(page.tasks.into_iter().map(|task| task.id)), ids);
        assert_eq!(page.total, Some(total));
        page.next_page
    };
    let states = |words: &str| {
        message!(api::ListTasksRequest { states: words.split(',').map(Into::into).collect() })
    };
    check(states("open"), "Bcd", 3);
    check(states("done,driving"), "aB", 2);
    check(states("late"), "", 0);
    check(message!(api::ListTasksRequest { endpoint: "dock".into(), robot: "r1".into() }), "c", 1);
    check(message!(api::ListTasksRequest { search: "b".into() }), "B", 1);
    check(message!(api::ListTasksRequest { search: "OCK".into() }), "ac", 2);
    let newest = |page| message!(api::ListTasksRequest { newest_first: true, limit: 3, page });
    assert_eq!(check(newest(check(newest(0), "dcB", 4)), "a", 4), 0);
    assert!(fleet.view().list(&states("lost")).unwrap_err().message().contains("\"lost\""));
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

#[test]
fn a_position_that_is_only_the_last_known_comes_with_its_age() {
    let mut fleet = Fleet::new();
    fleet.board.postings[0].age = 9.0;
    (fleet.report(1).ready, fleet.report(1).unseen) = (false, 20.0);
    fleet.board.postings[2].age = 0.5;
    let ages = |cut_off| {
        let robots = fleet.view().status(Vec::new(), cut_off).robots;
        Vec::from_iter(robots.iter().map(|robot| robot.position_age))
    };
    assert_eq!(ages(None), [Some(9.0), Some(20.0), None]);
    assert_eq!(ages(Some(4.0)), [Some(13.0), Some(24.0), Some(4.5)]);
}

#[test]
fn an_area_needs_a_name_and_some_of_the_site() {
    let mut fleet = Fleet::new();
    let text = "{version: 1, boundary: [[-1, -1], [9, -1], [9, 2], [2, 2], [2, 9], [-1, 9]],
        robots: [{id: r0, radius: 0.4, max_speed: 1, start: [0, 0]}]}";
    fleet.site = Infrastructure::new(&Scenario::parse(text, "test").unwrap()).unwrap().into();
    let close = |name: &str, low: f64, high: f64| {
        let area = Area::new(vec![Point::new(low, low), Point::new(high, high)]).unwrap();
        let entry = Command::Close { name: name.into(), area }.entry(fleet.view());
        entry.map(|entry| entry.is_some()).map_err(|status| status.code())
    };
    for (low, high) in [(0.0, 1.0), (1.0, 5.0), (-50.0, 50.0)] {
        assert_eq!(close("spill", low, high), Ok(true));
    }
    for (name, low, high) in [("spill", 4.0, 5.0), ("spill", 20.0, 30.0), (" \u{a0}", 0.0, 1.0)] {
        assert_eq!(close(name, low, high), Err(Code::InvalidArgument));
    }
}

impl Fleet {
    fn stray(&mut self, robot: usize, position: Point) {
        let incarnation = self.state.members()[&id(robot)].incarnation;
        let entry = Entry::Stray { robot: id(robot), incarnation, recovered: 0, position };
        self.state.apply(&entry).unwrap();
    }

    fn request(&self, moves: &[(&str, &str)], goals: &[&str]) -> MoveRequest {
        let place = |name: &str| {
            message!(api::Place { kind: Some(api::place::Kind::Endpoint(name.into())) })
        };
        let moves = moves
            .iter()
            .map(|&(robot, to)| message!(api::Move { robot: robot.into(), to: Some(place(to)) }));
        let goals = goals.iter().copied().map(place).collect();
        let request =
            message!(api::MoveFleetRequest { id: "m".into(), moves: moves.collect(), goals });
        MoveRequest::read(request, &self.site).unwrap()
    }

    fn plan_move(&self, moves: &[(&str, &str)]) -> super::JointMove {
        self.request(moves, &[]).problem(self.view()).unwrap().solve(&|| false).unwrap()
    }
}

#[test]
fn a_joint_plan_keeps_clear_of_a_stray_and_of_its_place() {
    let (mut fleet, stray) = (Fleet::new(), Point::new(0.0, 4.0));
    let earlier = fleet.plan_move(&[("r0", "dock")]);
    fleet.stray(1, stray);
    assert!(earlier.entry(fleet.view()).is_err());
    let entry = fleet.plan_move(&[("r0", "dock"), ("r2", "h0")]).entry(fleet.view()).unwrap();
    let Entry::Joint { parts, .. } = &entry else { panic!("{entry:?}") };
    assert_eq!(parts.len(), 2);
    for place in [stray, placement(1).position] {
        assert!(parts.iter().all(|it| it.path.offset(place, 0.0, f64::INFINITY) >= 0.8));
    }
    let refusal = fleet.request(&[("r1", "dock")], &[]).problem(fleet.view()).err().unwrap();
    assert_eq!(refusal.message(), "r1 is astray; recover it first");
}

#[test]
fn a_stray_takes_up_the_endpoint_that_it_stands_on() {
    let mut fleet = Fleet::new();
    fleet.stray(1, Point::new(0.3, 9.0));
    fleet.send("a", 0, "dock");
    fleet.check_task("a", TaskState::Waiting, "r1 is astray, and takes up dock");
    let parking = fleet.view().dispatch().parking(&id(2), usize::MAX);
    assert!(!parking.is_empty() && parking.iter().all(|it| *it != Point::new(0.0, 9.0)));
    assert!(!fleet.admits(0.3, 8.5));
    let area = Area::new(vec![Point::new(-1.0, 8.0), Point::new(1.0, 10.0)]).unwrap();
    assert_eq!(fleet.view().closed_area("wet", &area).resting, ["r1"]);
}

#[test]
fn the_id_of_a_move_is_not_used_again_for_other_places() {
    let mut fleet = Fleet::new();
    let entry = fleet.plan_move(&[("r0", "dock"), ("r2", "press")]).entry(fleet.view()).unwrap();
    fleet.state.apply(&entry).unwrap();
    let again = |moves: &[_], goals: &[_]| {
        let tasks = fleet.request(moves, goals).committed(fleet.view());
        tasks.map(|tasks| tasks.len()).map_err(|status| status.code())
    };
    assert_eq!(again(&[("r0", "dock"), ("r2", "press")], &[]), Ok(2));
    assert_eq!(again(&[], &["press", "dock"]), Ok(2));
    assert_eq!(again(&[("r0", "press")], &[]), Err(Code::AlreadyExists));
    assert_eq!(again(&[("r1", "aisle")], &[]), Err(Code::AlreadyExists));
    assert_eq!(again(&[], &["dock", "aisle"]), Err(Code::AlreadyExists));
}

#[test]
fn a_robot_that_has_forgotten_its_plan_starts_afresh_even_on_its_path() {
    let (mut fleet, position) = (Fleet::new(), Point::new(0.0, 3.0));
    fleet.send("a", 0, "dock");
    fleet.act(0, commit);
    fleet.drive(0, 3.0);
    fleet.stray(0, position);
    let refusal = Command::Recover(id(0)).entry(fleet.view()).unwrap_err();
    assert_eq!(refusal.message(), "r0 has not been seen to stand still");
    let (incarnation, margin) = (fleet.state.members()[&id(0)].incarnation, Stray::LEAST_MARGIN);
    let drift = Drift { robot: id(0), incarnation, recovered: 0, after: 0, position, margin };
    fleet.state.apply(&Entry::Drift(drift)).unwrap();
    for (has_lost_plan, expected) in [(false, None), (true, Some(position))] {
        fleet.report(0).has_lost_plan = has_lost_plan;
        let entry = Command::Recover(id(0)).entry(fleet.view()).unwrap();
        assert!(matches!(entry, Some(Entry::Recover { position, .. }) if position == expected));
    }
}
