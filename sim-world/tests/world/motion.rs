//! Drives with limits, and tracking noise.

use std::f64::consts::FRAC_PI_2;

use baton_model::{Path, Point, Route, Waypoint};
use baton_sim_world::Options;

use crate::rig::{Rig, drive, permit, with};

const CART: &str = "drive: differential, max_turn_rate: 1, max_acceleration: 0.5, max_braking: 1";

fn rig(keys: &str) -> Rig {
    let robot = format!("{{id: a, radius: 0.3, max_speed: 1, start: [0, 0], {keys}}}");
    Rig::with(&format!("{{version: 1, robots: [{robot}]}}"), Options::default())
}

#[track_caller]
fn assert_takes(mut rig: Rig, seconds: f64) {
    rig.run_until(seconds + 1.0);
    let took = rig.finish().0.mean_task_time.unwrap();
    assert!((took - seconds).abs() < 0.1, "{took} s");
}

#[test]
fn it_stops_and_turns_at_corners_only() {
    let mut straight = rig(CART);
    straight.send(drive("a", 1, &[[0.0, 0.0], [3.0, 0.0], [5.0, 0.0], [10.0, 0.0]], 1.0));
    assert_takes(straight, 10.0 + 1.5);
    let mut corner = rig(CART);
    corner.send(drive("a", 1, &[[0.0, 0.0], [5.0, 0.0], [5.0, 5.0]], 1.0));
    assert_takes(corner, 10.0 + 2.0 * 1.5 + FRAC_PI_2);
    let mut turned = rig(&format!("{CART}, heading: -3"));
    turned.send(drive("a", 1, &[[0.0, 0.0], [10.0, 0.0]], 1.0));
    assert_takes(turned, 3.0 + 10.0 + 1.5);
}

#[test]
fn it_brakes_in_time_for_its_permit_and_for_a_slow_leg() {
    let waypoints = [(0.0, 0.0), (8.0, 8.0), (9.0, 12.0), (12.0, 15.0)];
    let path = Path::new(waypoints.map(|(x, t)| Waypoint::new(Point::new(x, 0.0), t)).into());
    let route = Route::new(path.unwrap().into(), "t".parse().unwrap());
    let mut rig = rig(CART);
    rig.send(with(permit("a", 1, 3.0), |command| command.route = Some(route)));
    rig.run_until(4.52);
    assert_eq!(rig.state("a").position, Point::new(3.0, 0.0));
    rig.send(permit("a", 1, 12.0));
    rig.run_until(30.0);
    let (summary, recording) = rig.finish();
    assert_eq!(summary.tasks_done, 1);
    for pair in recording.poses("a").windows(2).filter(|it| it[1][1] > 8.0 && it[0][1] < 9.0) {
        assert!(pair[1][1] - pair[0][1] <= 0.25 * (pair[1][0] - pair[0][0]) + 2e-6, "{pair:?}");
    }
}

#[test]
fn a_report_is_never_short_of_the_end_by_mere_rounding() {
    let mut rig = rig(CART);
    let mut here = 0.0;
    for plan in 1..300 {
        let there = here + 0.5 + f64::from(plan).sqrt().fract();
        let length = rig.send(drive("a", plan as u64, &[[here, 0.0], [there, 0.0]], 1.0)).permit;
        rig.run_until(rig.world.now() + 4.0);
        assert!(!rig.reports.is_empty(), "plan {plan}");
        let mut reports = rig.reports.drain(..).map(|(_, state)| length - state.progress);
        assert!(reports.all(|left| left == 0.0 || left > 1e-9), "plan {plan}");
        here = there;
    }
}

#[test]
fn a_held_robot_brakes_and_may_be_sent_another_way() {
    let mut rig = rig(CART);
    rig.send(drive("a", 1, &[[0.0, 0.0], [20.0, 0.0]], 1.0));
    rig.run_until(5.0);
    let before = rig.send(with(permit("a", 1, 20.0), |command| command.hold = true)).progress;
    rig.run_until(10.0);
    let held = rig.state("a");
    assert!((held.progress - before - 0.5).abs() < 0.02, "{held:?}");
    rig.send(drive("a", 2, &[held.position.into(), [0.0, 0.0]], 1.0));
    rig.run_until(20.0);
    assert_eq!(rig.state("a").position, Point::default());
}

#[test]
fn noise_uses_the_tracking_error_and_no_more() {
    for keys in ["tracking_error: 0.1".to_owned(), format!("tracking_error: 0.1, {CART}")] {
        let mut rig = rig(&keys);
        rig.send(drive("a", 1, &[[0.0, 0.0], [100.0, 0.0]], 1.0));
        rig.run_until(105.0);
        assert_eq!(rig.state("a").position, Point::new(100.0, 0.0));
        let poses = rig.finish().1.poses("a");
        for side in [-1.0, 1.0] {
            let widest = poses.iter().map(|pose| side * pose[2]).fold(0.0, f64::max);
            assert!((0.05..=0.1).contains(&widest), "{widest}");
        }
    }
}
