//! Robots that are judged by the poses that they report.

use baton_model::{PlanId, Point, RobotState};
use baton_sim_world::{Monitored, Rejected};

use crate::rig::{Rig, SITE, drive, id, options};

/// Robot `a` is real, and `b` simulated.
fn rig() -> Rig {
    Rig::with(SITE, options(|it| it.monitored = Monitored::Only([id("a")].into())))
}

fn report(rig: &mut Rig, time: f64, position: [f64; 2], progress: f64) {
    rig.run_until(time);
    let mut state = RobotState::new(position.into());
    (state.plan, state.progress, state.permit) = (PlanId(1), progress, 100.0);
    rig.world.observe(&id("a"), state).unwrap();
}

#[test]
fn a_robot_is_either_driven_or_monitored() {
    let mut rig = rig();
    let command = drive("a", 1, &[[0.0, 0.0], [1.0, 0.0]], 1.0);
    assert_eq!(rig.world.command(command), Err(Rejected::Monitored(id("a"))));
    let state = RobotState::new(Point::new(5.0, 5.0));
    assert_eq!(rig.world.observe(&id("b"), state), Err(Rejected::Simulated(id("b"))));
}

#[test]
fn reported_poses_make_a_contact_with_a_simulated_body() {
    let mut rig = rig();
    for step in 0..=18 {
        let along = 0.25 * f64::from(step);
        report(&mut rig, along, [along, along], 0.0);
    }
    rig.run_until(5.0);
    assert_eq!(rig.contacts.len(), 1);
    let (summary, _) = rig.finish();
    assert!((summary.first_contacts[0].depth - (1.0 - 0.5_f64.sqrt())).abs() < 1e-9);
}

#[test]
fn late_and_sparse_reports_make_no_fault() {
    let mut rig = rig();
    // The way leads round the wall's end, with nothing to spare.
    let corners = [[0.0, 0.0], [-2.5, 0.0], [-2.5, 1.5], [-4.0, 1.5]];
    rig.world.overhear(drive("a", 1, &corners, 2.0)).unwrap();
    report(&mut rig, 1.0, [0.0, 0.0], 0.0);
    report(&mut rig, 2.9, [-2.0, 0.0], 2.0);
    report(&mut rig, 2.9, [-2.5, 1.0], 3.5);
    report(&mut rig, 3.3, [-3.0, 1.5], 4.5);
    report(&mut rig, 3.8, [-4.0, 1.5], 5.5);
    rig.run_until(4.0);
    let (summary, _) = rig.finish();
    assert!(summary.is_clean() && summary.tasks_done == 1, "{summary:?}");
}

#[test]
fn reports_that_get_prompter_during_a_long_run_at_top_speed_make_no_fault() {
    let mut rig = rig();
    for step in 0..80 {
        let (driven, late) = (0.25 * f64::from(step), if step < 60 { 0.8 } else { 0.1 });
        report(&mut rig, 1.0 + driven + late, [2.0 * driven, 0.0], 0.0);
    }
    rig.world.finish().unwrap();
    assert_eq!(rig.recording.verdict().faults, [""; 0]);
}

#[test]
fn late_reports_of_a_robot_that_is_shoved_make_no_fault() {
    let site = SITE.replace("start: home", "start: home, tracking_error: 0.05");
    let mut rig = Rig::with(&site, options(|it| it.monitored = Monitored::Only([id("a")].into())));
    for step in 0..100 {
        let time = 0.04 * f64::from(step);
        report(&mut rig, 1.0 + time.max(1.0) * f64::from(step > 5), [2.0 * time, 0.0], 0.0);
    }
    rig.world.finish().unwrap();
    assert_eq!(rig.recording.verdict().faults, [""; 0]);
}

#[test]
fn a_robot_that_is_too_fast_for_long_shows_in_the_recording() {
    let mut rig = rig();
    for step in 0..80 {
        report(&mut rig, 0.25 * f64::from(step), [0.75 * f64::from(step), 0.0], 0.0);
    }
    rig.world.finish().unwrap();
    assert!(rig.recording.verdict().faults[0].contains("exceeds its top speed"));
}

#[test]
fn a_robot_that_is_first_seen_elsewhere_has_not_driven_through_the_wall() {
    let mut rig = rig();
    report(&mut rig, 1.0, [-6.0, 0.0], 0.0);
    rig.run_until(2.0);
    assert!(rig.finish().0.is_clean());
}

/// Robot `a` drives east for 12 m at top speed, with 4 cm of noise, and stops 7 cm short.
fn noisy_run(bad_readings: std::ops::Range<u32>) -> Rig {
    let site = SITE.replace("start: home", "start: home, tracking_error: 0.1");
    let mut rig = Rig::with(&site, options(|it| it.monitored = Monitored::Only([id("a")].into())));
    rig.world.overhear(drive("a", 1, &[[0.0, 0.0], [12.0, 0.0]], 2.0)).unwrap();
    for step in 0..140 {
        let time = 0.05 * f64::from(step);
        let (driven, noise) = ((2.0 * time).min(11.93), if step % 2 == 0 { 0.04 } else { -0.04 });
        let position =
            if bad_readings.contains(&step) { [5.0, 5.0] } else { [driven + noise, noise] };
        report(&mut rig, time, position, driven);
    }
    rig
}

#[test]
fn noise_and_one_bad_reading_make_no_fault_and_keep_their_times() {
    let mut rig = noisy_run(50..51);
    let mut state = RobotState::new(Point::new(11.93, 0.0));
    (state.plan, state.progress, state.permit, state.at_permit) =
        (PlanId(1), 11.93, 12.0, Some(true));
    rig.world.observe(&id("a"), state).unwrap();
    let summary = rig.world.finish().unwrap();
    assert!(summary.is_clean() && summary.tasks_done == 1, "{summary:?}");
    assert_eq!(rig.recording.verdict().faults, [""; 0]);
}

#[test]
fn a_noisy_robot_is_believed_if_it_insists() {
    let rig = noisy_run(50..52);
    assert_eq!(rig.world.finish().unwrap().contacts, 1);
}
