//! A world in which only notes end tasks.

use baton_model::{
    Body, PlanId, Point, RobotState, TaskId,
    recording::{Line, Reader, TaskState},
};
use baton_sim_world::{Monitored, Summary, TaskNote};

use crate::rig::{Rig, SITE, drive, id, options, with};

const EAST: [[f64; 2]; 2] = [[0.0, 0.0], [4.0, 0.0]];
const WEST: [[f64; 2]; 2] = [[4.0, 0.0], [0.0, 0.0]];

fn rig() -> Rig {
    Rig::with(SITE, options(|it| it.confirmed_ends = true))
}

fn task() -> TaskId {
    "a1".parse().unwrap()
}

fn issued(goal: [f64; 2]) -> TaskNote {
    TaskNote::Issued { id: task(), robot: id("a"), goal: goal.into() }
}

fn done() -> TaskNote {
    TaskNote::Done { id: task(), robot: id("a") }
}

/// Drives `a` for the task `a1`, or for none.
fn go(rig: &mut Rig, plan: u64, corners: &[[f64; 2]], task: Option<TaskId>) {
    rig.send(with(drive("a", plan, corners, 2.0), |it| it.route.as_mut().unwrap().task = task));
    rig.run_until(rig.world.now() + 3.0);
}

/// The summary, and the recorded ends with their times in hundredths of a second.
fn ends(rig: Rig) -> (Summary, Vec<(TaskState, i64)>) {
    let summary = rig.world.finish().unwrap();
    let text = rig.recording.text();
    let ends = Reader::new(text.as_bytes()).unwrap().filter_map(|line| match line.unwrap() {
        Line::Task(it) if it.state != TaskState::Issued => {
            Some((it.state, (it.time * 100.0).round() as i64))
        }
        _ => None,
    });
    assert_eq!(rig.recording.verdict().summary.astray, summary.astray);
    (summary, ends.collect())
}

#[test]
fn the_first_note_is_the_only_end_and_done_has_the_time_of_arrival() {
    let cancelled = TaskNote::Cancelled { id: task(), robot: id("a") };
    let failed = TaskNote::Failed { id: task(), robot: id("a") };
    for (note, end) in [
        (done(), (TaskState::Done, 200)),
        (cancelled.clone(), (TaskState::Cancelled, 600)),
        (failed.clone(), (TaskState::Failed, 600)),
    ] {
        let mut rig = rig();
        go(&mut rig, 1, &EAST, Some(task()));
        go(&mut rig, 2, &WEST, None);
        assert_eq!(rig.world.summary().tasks_issued, 0);
        rig.world.note(issued(EAST[1]));
        assert_eq!(rig.world.summary().unfinished, [task()]);
        for note in [note, done(), cancelled.clone(), failed.clone()] {
            rig.world.note(note);
        }
        assert_eq!(ends(rig).1, [end]);
    }
}

#[test]
fn the_route_of_a_task_that_was_cancelled_before_the_world_started_is_no_task() {
    let mut rig = rig();
    go(&mut rig, 1, &EAST, Some(task()));
    let (summary, recording) = rig.finish();
    assert!(summary.is_clean() && !recording.text().contains("a1"));
}

#[test]
fn an_arrival_does_not_undo_a_failure() {
    let mut rig = rig();
    rig.world.note(issued(EAST[1]));
    rig.world.note(TaskNote::Failed { id: task(), robot: id("a") });
    go(&mut rig, 1, &EAST, Some(task()));
    assert_eq!(ends(rig).1, [(TaskState::Failed, 0)]);
}

#[test]
fn without_an_arrival_a_task_is_done_when_its_robot_was_seen_on_the_goal() {
    for (goal, time, is_clean) in [(EAST[0], 0, true), (EAST[1], 200, true), ([9.0; 2], 200, false)]
    {
        let mut rig = rig();
        rig.world.note(issued(goal));
        go(&mut rig, 1, &EAST, None);
        rig.world.note(done());
        let (summary, ends) = ends(rig);
        assert_eq!((summary.is_clean(), ends), (is_clean, vec![(TaskState::Done, time)]));
    }
}

#[test]
fn a_second_run_is_caught_before_and_after_the_note() {
    for is_noted in [false, true] {
        let mut rig = rig();
        go(&mut rig, 1, &EAST, Some(task()));
        is_noted.then(done).into_iter().for_each(|note| rig.world.note(note));
        go(&mut rig, 2, &WEST, None);
        go(&mut rig, 3, &EAST, Some(task()));
        rig.world.note(done());
        let (summary, ends) = ends(rig);
        assert_eq!((summary.doubled, ends.len()), (vec![task()], 1));
    }
}

#[test]
fn a_robot_that_is_pushed_off_its_goal_may_drive_there_again() {
    let mut rig = rig();
    go(&mut rig, 1, &EAST, Some(task()));
    rig.world.push(&id("a"), Point::new(2.0, 0.0)).unwrap();
    rig.run_until(5.0);
    go(&mut rig, 2, &[[2.0, 0.0], EAST[1]], Some(task()));
    rig.world.note(done());
    let (summary, ends) = ends(rig);
    assert_eq!((summary.is_clean(), ends), (true, vec![(TaskState::Done, 600)]));
}

#[test]
fn a_note_may_overtake_the_reports_of_a_real_robot() {
    for (last, is_clean) in [(4.0, true), (3.0, false)] {
        let monitor = options(|it| (it.confirmed_ends, it.monitored) = (true, Monitored::All));
        let mut rig = Rig::with(SITE, monitor);
        let report = |rig: &mut Rig, x: f64| {
            let mut state = RobotState::new(Point::new(x, 0.0));
            (state.plan, state.progress, state.permit) = (PlanId(1), x, 4.0);
            rig.world.observe(&id("a"), state).unwrap();
        };
        rig.world.overhear(drive("a", 1, &EAST, 2.0)).unwrap();
        report(&mut rig, 0.0);
        rig.run_until(3.0);
        rig.world.note(done());
        report(&mut rig, last);
        // The next route comes within the same step.
        rig.world
            .overhear(with(drive("a", 2, &WEST, 2.0), |it| {
                it.route.as_mut().unwrap().task = None;
            }))
            .unwrap();
        rig.run_until(4.0);
        assert_eq!(rig.world.summary().tasks_done, u64::from(is_clean));
        let (summary, ends) = ends(rig);
        assert_eq!((summary.is_clean(), ends), (is_clean, vec![(TaskState::Done, 302)]));
    }
}

#[test]
fn a_robot_that_ends_its_route_beside_the_goal_is_done_once_it_is_put_there() {
    let mut rig = rig();
    rig.world.note(issued(EAST[1]));
    rig.send(with(drive("a", 1, &EAST, 2.0), |it| it.route.as_mut().unwrap().task = Some(task())));
    rig.world.push(&id("a"), Point::new(0.0, 1.0)).unwrap();
    rig.run_until(4.0);
    assert_eq!(rig.state("a").position, Point::new(4.0, 1.0));
    rig.world.push(&id("a"), EAST[1].into()).unwrap();
    rig.run_until(6.0);
    rig.world.note(done());
    let (summary, ends) = ends(rig);
    assert!(summary.is_clean() && ends[0].1 > 400, "{summary:?} {ends:?}");
}

#[test]
fn a_trip_that_was_given_up_before_its_route_came_may_be_driven_once_more() {
    for (is_given_up, trips, is_doubled) in [(true, 2, false), (true, 3, true), (false, 2, true)] {
        let mut rig = rig();
        rig.world.note(issued(EAST[1]));
        if is_given_up {
            rig.world.note(TaskNote::Redirected {
                id: task(),
                robot: id("a"),
                goal: EAST[1].into(),
            });
        }
        for trip in 1..=trips {
            go(&mut rig, 2 * trip - 1, &EAST, Some(task()));
            go(&mut rig, 2 * trip, &WEST, None);
        }
        assert_eq!(!ends(rig).0.doubled.is_empty(), is_doubled, "{is_given_up} {trips}");
    }
}

#[test]
fn a_robot_that_is_moved_off_its_goal_has_been_there_whatever_route_it_came_by() {
    for is_carried in [false, true] {
        let (mut rig, place) = (rig(), Point::new(4.0, 0.5));
        rig.world.note(issued([4.0, 0.0]));
        go(&mut rig, 1, &EAST, None);
        if is_carried {
            rig.world.lift(&id("a"));
            rig.world.place(id("a"), Body::new(0.3, 2.0, 0.0).unwrap(), place).unwrap();
        } else {
            rig.world.push(&id("a"), place).unwrap();
        }
        rig.run_until(5.0);
        rig.world.note(done());
        let (summary, ends) = ends(rig);
        assert!(summary.is_clean() && ends.len() == 1 && ends[0].1 <= 300, "{summary:?}, {ends:?}");
    }
}

#[test]
fn a_robot_that_is_pushed_while_it_turns_on_its_goal_has_been_there() {
    let mut rig = rig();
    rig.world.note(issued(EAST[1]));
    rig.send(with(drive("a", 1, &EAST, 2.0), |it| {
        let route = it.route.as_mut().unwrap();
        (route.task, route.heading) = (Some(task()), Some(3.0));
    }));
    rig.run_until(2.5);
    assert_eq!((rig.state("a").position, rig.state("a").at_permit), (EAST[1].into(), Some(false)));
    rig.world.push(&id("a"), Point::new(4.0, 0.5)).unwrap();
    rig.run_until(6.0);
    rig.world.note(done());
    let (summary, ends) = ends(rig);
    assert!(summary.is_clean() && ends.len() == 1 && ends[0].1 <= 250, "{summary:?}, {ends:?}");
}
