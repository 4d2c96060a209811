//! The choices, on a ledger in memory.

use std::{collections::BTreeMap, sync::Arc};

use baton_model::{Area, Infrastructure, Path, Point, RobotId, Scenario, Stop, TaskRequest};

use super::{Dispatch, HealthSource, Pace, Wait};
use crate::ledger::{Change, Charter, Commit, Entry, Health, Holder, Order, Placement, State};

/// A wall parts `a` from `dock`, which is nearer to it than to `b` as the crow flies.
const SITE: &str = "{version: 1, boundary: [[0, 0], [20, 0], [20, 10], [0, 10]],
    obstacles: [[[0, 2], [12, 2], [12, 3], [0, 3]]],
    endpoints: {a: [1, 1], b: [8, 8], c: [19, 1], dock: [1, 4], press: [19, 9], charger: [14, 9]},
    parking: [charger],
    robots: [{id: a, radius: 0.3, max_speed: 1, start: a}, {id: b, radius: 0.3, max_speed: 1, start: b},
             {id: c, radius: 0.3, max_speed: 1, start: c}]}";

struct Fleet {
    site: Infrastructure,
    state: State,
    health_source: BTreeMap<&'static str, Health>,
}

impl HealthSource for Fleet {
    fn health(&self, robot: &RobotId) -> Health {
        self.health_source.get(robot.as_str()).copied().unwrap_or(Health::Fit)
    }

    fn driven(&self, _: &RobotId, _: &crate::ledger::Member) -> f64 {
        0.0
    }

    fn blocked_by(&self, _: &RobotId) -> Vec<&RobotId> {
        Vec::new()
    }

    fn time(&self) -> f64 {
        0.0
    }

    fn pace(&self, _: &RobotId) -> Pace {
        Pace::default()
    }
}

fn id(robot: &str) -> RobotId {
    robot.parse().unwrap()
}

impl Fleet {
    fn new() -> Self {
        let site = Infrastructure::new(&Scenario::parse(SITE, "test").unwrap()).unwrap();
        let robots = site.robots().iter();
        let robots = robots.map(|it| Placement {
            robot: it.id.clone(),
            body: it.body,
            position: it.start,
            equipment: Default::default(),
        });
        let mut state = State::default();
        state.apply(&Entry::Found { charter: Charter::new(1), robots: robots.collect() }).unwrap();
        Self { site, state, health_source: BTreeMap::new() }
    }

    fn dispatch(&self) -> Dispatch<'_> {
        Dispatch { site: &self.site, state: &self.state, health_source: self }
    }

    fn send(&mut self, task: &str, robot: &str, endpoint: &str, priority: i32) {
        let mut stop = Stop::new(endpoint);
        stop.confirm = true;
        let mut request = TaskRequest::new(vec![stop]).unwrap();
        (request.robot, request.priority) = ((robot != "any").then(|| id(robot)), priority);
        let order = Order::on(&self.site, task.parse().unwrap(), &request).unwrap();
        self.state.apply(&Entry::Submit(order)).unwrap();
    }

    /// Makes the assignments that are due, and says which they were.
    fn assign(&mut self) -> String {
        let made = self.dispatch().assignments();
        let said: Vec<_> = made.iter().map(|it| format!("{} to {}", it.task, it.robot)).collect();
        let entry = Entry::Assign(made);
        assert_eq!(self.state.apply(&entry).is_ok(), !said.is_empty());
        assert!(self.state.check(&entry).is_err());
        said.join(", ")
    }

    fn commit(&self, robot: &str) -> Entry {
        let (member, task) =
            (&self.state.members()[&id(robot)], self.state.tasks.next(&id(robot)).unwrap());
        Entry::Commit(Commit {
            version: self.state.guard(),
            holder: Holder { epoch: 0, passes: 0, robot: id(robot) },
            incarnation: member.incarnation,
            task: Some(task.order.id.clone()),
            path: Arc::new(Path::at_speed([member.position, task.visit().goal], 1.0).unwrap()),
            tail: 0,
            behind: Vec::new(),
            ahead: Vec::new(),
        })
    }

    fn set_out(&mut self, robot: &str) {
        self.state.apply(&self.commit(robot)).unwrap();
    }

    fn control(&mut self, change: Change) -> Entry {
        let entry = Entry::Control { after: self.state.controls, change };
        self.state.apply(&entry).unwrap();
        entry
    }

    fn close(&mut self, [a, b, c, d]: [f64; 4]) {
        let area = Area::new(vec![Point::new(a, b), Point::new(c, d)]).unwrap();
        self.control(Change::Close { name: "spill".into(), area });
    }

    fn making_room(&self) -> String {
        ["a", "b", "c"].into_iter().filter(|it| self.dispatch().must_make_room(&id(it))).collect()
    }
}

#[test]
fn the_most_urgent_task_gets_the_robot_with_the_shortest_way() {
    let mut fleet = Fleet::new();
    fleet.send("late", "any", "charger", 0);
    fleet.send("urgent", "any", "dock", 1);
    fleet.send("second", "any", "dock", 1);
    assert_eq!(fleet.assign(), "urgent to b, late to c", "nobody is sent to stand in line");
    assert_eq!(fleet.assign(), "");
}

#[test]
fn a_task_moves_on_from_a_robot_that_is_out_only_until_it_has_begun() {
    let mut fleet = Fleet::new();
    fleet.send("t", "any", "dock", 0);
    assert_eq!(fleet.assign(), "t to b");
    let late = fleet.commit("b");
    fleet.health_source.insert("b", Health::Unknown);
    assert_eq!(fleet.assign(), "", "a new leader has heard from nobody");
    fleet.health_source.insert("b", Health::Out);
    assert_eq!(fleet.assign(), "t to c");
    assert!(fleet.state.check(&late).is_err(), "it would run twice");
    fleet.state.apply(&fleet.state.removal(&id("c")).unwrap()).unwrap();
    assert_eq!(fleet.assign(), "t to a");
    fleet.set_out("a");
    fleet.health_source = [("a", Health::Out)].into();
    assert_eq!(fleet.assign(), "");
}

#[test]
fn priority_orders_a_queue_but_never_breaks_into_a_task() {
    let mut fleet = Fleet::new();
    fleet.send("low", "a", "dock", 0);
    fleet.send("high", "a", "press", 1);
    fleet.set_out("a");
    fleet.send("highest", "a", "dock", 2);
    let robot = id("a");
    let queue = fleet.state.tasks.queue(Some(&robot)).map(|task| task.order.id.as_str());
    assert!(queue.eq(["high", "highest", "low"]));
}

#[test]
fn robots_take_turns_but_none_waits_for_one_that_cannot_go() {
    let mut fleet = Fleet::new();
    fleet.send("1", "a", "dock", 0);
    fleet.send("2", "b", "dock", 0);
    fleet.send("3", "c", "dock", 5);
    fn wait(fleet: &Fleet) -> Option<Wait<'_>> {
        fleet.dispatch().wait(&id("b"), fleet.state.due(&id("b")).unwrap())
    }
    assert_eq!(wait(&fleet), Some(Wait::Behind(&id("c"))));
    fleet.health_source.insert("c", Health::Blocked);
    assert_eq!(wait(&fleet), Some(Wait::Behind(&id("a"))));
    fleet.control(Change::Pause { robots: vec![id("a")], paused: true });
    assert_eq!(wait(&fleet), None);
}

#[test]
fn only_the_end_of_a_chain_parks_and_any_of_a_ring() {
    let mut fleet = Fleet::new();
    fleet.send("1", "a", "b", 0);
    assert_eq!(fleet.making_room(), "b");
    fleet.send("2", "b", "c", 0);
    assert_eq!(fleet.making_room(), "c");
    fleet.health_source.insert("c", Health::Out);
    assert!(fleet.making_room().contains('b'), "it would wait for ever");
    fleet.health_source.clear();
    fleet.send("3", "c", "a", 0);
    assert_eq!(fleet.making_room(), "abc");
}

#[test]
fn parking_comes_first_and_is_free_and_open() {
    let mut fleet = Fleet::new();
    let places = |fleet: &Fleet| -> Vec<String> {
        let name =
            |at| fleet.site.endpoint_at(at).map_or("a found place".into(), |it| it.name.clone());
        let mut names =
            Vec::from_iter(fleet.dispatch().parking(&id("c"), usize::MAX).into_iter().map(name));
        names.dedup();
        names
    };
    assert_eq!(places(&fleet), ["charger", "press", "dock", "a found place"]);
    fleet.send("1", "a", "press", 0);
    fleet.close([13.0, 8.0, 15.0, 10.0]);
    assert_eq!(places(&fleet), ["dock", "a found place"]);
}

#[test]
fn a_closure_voids_older_plans_and_keeps_tasks_from_robots_that_it_cuts_off() {
    let mut fleet = Fleet::new();
    fleet.send("own", "c", "press", 0);
    let older = fleet.commit("c");
    fleet.close([5.0, 3.0, 6.0, 10.0]);
    assert!(fleet.state.check(&older).is_err());
    let dock = fleet.site.endpoint("dock").unwrap().position;
    let why = fleet.dispatch().cut_off(&id("b"), "dock", dock);
    assert_eq!(why.as_deref(), Some("the closed area spill cuts b off from dock"));
    fleet.send("t", "any", "dock", 0);
    assert_eq!(fleet.assign(), "");
    fleet.control(Change::Reopen("spill".into()));
    assert_eq!(fleet.assign(), "t to b");
}

#[test]
fn a_late_resume_does_not_undo_a_newer_pause() {
    let mut fleet = Fleet::new();
    let mut pause = |paused| fleet.control(Change::Pause { robots: vec![id("a")], paused });
    let [_, resume, _] = [true, false, true].map(&mut pause);
    assert!(fleet.state.check(&resume).is_err());
}

#[test]
fn all_that_operators_and_tasks_add_to_the_state_is_stored() {
    let mut fleet = Fleet::new();
    fleet.send("held", "any", "dock", -3);
    fleet.send("pooled", "any", "dock", -4);
    fleet.assign();
    fleet.set_out("b");
    let plan = fleet.state.members()[&id("b")].plan.as_ref().unwrap().id;
    fleet.state.apply(&Entry::Finish { robot: id("b"), plan }).unwrap();
    assert!(fleet.state.confirmation(&"held".parse().unwrap()).is_some());
    fleet.close([5.0, 3.0, 6.0, 10.0]);
    fleet.control(Change::Pause { robots: vec![id("a")], paused: true });
    let stored = baton_proto::members::LedgerState::from(&fleet.state);
    assert_eq!(State::try_from(stored).unwrap(), fleet.state);
}

#[test]
fn the_index_of_places_has_every_robot_that_a_look_at_all_would_find() {
    let (mut fleet, mut found) = (Fleet::new(), 0);
    fleet.send("first", "a", "dock", 0);
    fleet.send("second", "b", "press", 0);
    fleet.set_out("b");
    for (x, y) in (0..80).flat_map(|x| (0..40).map(move |y| (x, y))) {
        let place = Point::new(f64::from(x), f64::from(y)) * 0.25;
        let near = Vec::from_iter(fleet.state.interested(place, 0.5).map(|it| it.0));
        for (robot, member) in fleet.state.members().iter() {
            let stop = fleet.state.tasks.next(robot).map(|task| task.visit().goal);
            let mut places = stop.into_iter().chain([member.destination()]);
            if places.any(|at| at.distance(place) < 0.5 + member.body.reach()) {
                assert!(near.contains(&robot), "{robot} at {place}");
                found += 1;
            }
        }
        assert!(near.len() < 2, "{near:?} at {place}");
    }
    assert!(found > 100, "{found}");
}
