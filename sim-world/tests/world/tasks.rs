//! What the world makes of tasks.

use baton_model::{Point, TaskId};
use baton_sim_world::TaskNote;

use crate::rig::{Rig, assert_near, drive, id, with};

const EAST: [[f64; 2]; 2] = [[0.0, 0.0], [4.0, 0.0]];

fn task(name: &str) -> TaskId {
    name.parse().unwrap()
}

fn issued(name: &str, robot: &str, goal: [f64; 2]) -> TaskNote {
    TaskNote::Issued { id: task(name), robot: id(robot), goal: Point::from(goal) }
}

#[test]
fn delay_counts_from_the_first_note_and_from_where_the_robot_then_stood() {
    for robot in ["a", "any"] {
        let mut rig = Rig::new();
        rig.world.note(issued("a2", robot, [0.0, 0.0]));
        rig.send(drive("a", 1, &EAST, 1.0));
        rig.run_until(5.0);
        rig.world.note(issued("a2", robot, [0.0, 0.0]));
        rig.send(drive("a", 2, &[[4.0, 0.0], [0.0, 0.0]], 2.0));
        rig.run_until(9.0);
        rig.world.note(issued("a1", "a", [4.0, 0.0]));
        let (summary, _) = rig.finish();
        assert!(summary.is_clean() && summary.tasks_issued == 2);
        assert_near(summary.mean_task_time, (4.0 + 7.0) / 2.0);
        assert_near(summary.mean_delay, (2.0 + 7.0) / 2.0);
    }
}

#[test]
fn a_path_of_one_point_is_done_at_once_and_only_once() {
    let mut rig = Rig::new();
    for _ in 0..2 {
        rig.send(drive("a", 1, &EAST[..1], 1.0));
        assert_eq!(rig.world.summary().tasks_done, 1);
        rig.run_until(1.0);
    }
    assert!(rig.finish().0.is_clean());
}

#[test]
fn doubled_astray_failed_and_unfinished_tasks_are_faults() {
    let mut rig = Rig::new();
    rig.world.note(issued("b1", "b", [9.0, 9.0]));
    rig.world.note(issued("lost", "b", [9.0, 9.0]));
    rig.world.note(issued("refused", "b", [9.0, 9.0]));
    for name in ["refused", "refused"] {
        rig.world.note(TaskNote::Failed { id: task(name), robot: id("b") });
    }
    rig.send(drive("b", 1, &[[5.0, 5.0]], 1.0));
    rig.send(drive("a", 1, &EAST[..1], 1.0));
    rig.send(with(drive("a", 2, &EAST, 2.0), |it| {
        it.route.as_mut().unwrap().task = Some(task("a1"))
    }));
    rig.run_until(3.0);
    let (summary, recording) = rig.finish();
    assert_eq!((summary.doubled, summary.astray), (vec![task("a1")], vec![task("b1")]));
    assert_eq!((summary.unfinished, summary.tasks_failed), (vec![task("lost")], 1));
    let expected = [
        "task a1 is done twice",
        "task b1 is done at (5.00, 5.00), away from its goal (9.00, 9.00)",
        "task lost is not done",
        "task refused is not done: it failed",
    ];
    assert_eq!(recording.verdict().faults, expected);
}

#[test]
fn ended_tasks_are_forgotten_in_time() {
    let mut rig = Rig::new();
    for plan in 1..=10_001 {
        rig.send(drive("a", plan, &EAST[..1], 1.0));
    }
    rig.world.note(issued("a1", "a", [0.0, 0.0]));
    rig.world.note(issued("a2", "a", [0.0, 0.0]));
    assert_eq!(rig.world.summary().unfinished, [task("a1")]);
}
