//! The contract of `driver.proto`, and the poses that driving leaves.

use std::io::{self, Write};

use baton_model::{Incarnation, PlanId, Point, Scenario};
use baton_sim_world::{Options, Rejected, World, WorldError};

use crate::rig::{Rig, SITE, assert_near, drive, id, options, permit, with};

const BENT: [[f64; 2]; 4] = [[0.0, 0.0], [0.5, 0.0], [1.013, 0.0], [1.013, 2.0]];

#[test]
fn a_robot_stops_exactly_at_its_permit_and_leaves_only_the_poses_that_matter() {
    let mut rig = Rig::new();
    rig.send(with(drive("a", 1, &BENT, 1.0), |it| it.permit = 0.3));
    rig.run_until(0.3);
    rig.send(permit("a", 1, 1.505));
    rig.run_until(3.0);
    assert_eq!(rig.reports.last().unwrap().1.progress, 1.505);
    rig.send(permit("a", 1, 99.0));
    rig.run_until(6.0);
    let (end, length) = (rig.state("a"), drive("a", 1, &BENT, 1.0).permit);
    assert_eq!((end.progress, end.permit, end.position), (length, length, BENT[3].into()));
    let (summary, recording) = rig.finish();
    assert_near(summary.mean_task_time, 4.508);
    let expected = [
        [0.0; 3],
        [1.013, 1.013, 0.0],
        [1.505, 1.013, 0.492],
        [3.0, 1.013, 0.492],
        [4.508, 1.013, 2.0],
    ];
    assert_eq!(recording.poses("a"), expected);
    assert_eq!(recording.poses("b"), [[0.0, 5.0, 5.0]]);
}

#[test]
fn reports_come_at_points_at_rest_and_four_times_a_second_but_never_when_idle() {
    let mut rig = Rig::new();
    rig.run_until(1.0);
    rig.send(with(drive("a", 1, &BENT, 1.0), |it| {
        (it.permit, it.report_at) = (0.71, vec![0.09, 2.0])
    }));
    rig.run_until(5.0);
    assert_eq!(rig.reports.iter().map(|it| it.0).collect::<Vec<_>>(), [1.1, 1.34, 1.58, 1.72]);
}

#[test]
fn no_path_is_driven_above_the_top_speed() {
    let mut rig = Rig::new();
    rig.send(drive("a", 1, &[[0.0, 0.0], [4.0, 0.0]], 1e9));
    rig.run_until(3.0);
    assert_near(rig.finish().0.mean_task_time, 2.0);
}

#[test]
fn repeated_late_and_early_commands_change_nothing() {
    let mut rig = Rig::new();
    assert_eq!(rig.send(permit("a", 2, 1.0)).plan, PlanId(0));
    let first = with(drive("a", 2, &BENT, 1.0), |it| it.permit = 0.5);
    rig.send(first.clone());
    rig.send(permit("a", 2, 1.0));
    rig.run_until(0.4);
    let before = rig.state("a");
    let older = drive("a", 1, &[[9.0, 9.0], [8.0, 8.0]], 1.0);
    for command in
        [first, older, permit("a", 1, 3.0), permit("a", 3, 3.0), permit("a", 2, f64::NAN)]
    {
        assert_eq!(rig.send(command), before);
    }
}

#[test]
fn a_path_that_starts_within_a_millimetre_is_driven() {
    let mut rig = Rig::new();
    rig.send(with(drive("a", 1, &[[0.0009, 0.0], [1.0, 0.0]], 1.0), |it| it.permit = 1.0));
    rig.run_until(2.0);
    assert_eq!(rig.state("a").position, [1.0, 0.0].into());
}

#[test]
fn commands_that_break_the_contract_are_rejected() {
    let mut rig = Rig::new();
    let mut refusal = |command| rig.world.command(command).err();
    assert_eq!(refusal(permit("c", 0, 0.0)), Some(Rejected::UnknownRobot(id("c"))));
    let jump = refusal(drive("a", 1, &[[0.002, 0.0], [1.0, 0.0]], 1.0));
    assert!(matches!(jump, Some(Rejected::PathElsewhere { .. })));
    assert_eq!(refusal(with(drive("a", 1, &BENT, 1.0), |it| it.permit = 1.0)), None);
    assert_eq!(refusal(drive("a", 2, &BENT, 1.0)), Some(Rejected::MidPath(PlanId(1))));
    assert_eq!(refusal(drive("a", 1, &BENT[..2], 1.0)), Some(Rejected::RouteChanged(PlanId(1))));
    assert_eq!(refusal(with(permit("a", 0, 0.0), |it| it.incarnation = Incarnation(2))), None);
    assert!(matches!(refusal(permit("a", 1, 3.0)), Some(Rejected::OldIncarnation { .. })));
    rig.run_until(5.0);
    assert_eq!(rig.reports.last().unwrap().1.position, Point::new(1.0, 0.0));
}

#[test]
fn stalls_come_about_once_a_minute_unannounced_and_replay_from_their_seed() {
    let run = |seed| {
        let mut rig = Rig::with(SITE, options(|it| it.stalls = Some(seed)));
        rig.send(drive("a", 1, &[[0.0, 0.0], [3000.0, 0.0]], 1.0));
        rig.run_until(4000.0);
        assert!(rig.reports.iter().all(|(_, state)| state.fault.is_none()));
        assert!(rig.reports.windows(2).all(|pair| pair[1].0 - pair[0].0 <= 0.25));
        rig.finish()
    };
    let (summary, recording) = run(1);
    assert!(summary.is_clean() && (35..70).contains(&summary.stalls) && summary.slow_spells > 20);
    let poses = recording.poses("a");
    let legs = || poses.windows(2).map(|leg| (leg[1][0] - leg[0][0], leg[1][1] - leg[0][1]));
    let stops: Vec<f64> = legs().filter(|leg| leg.1 == 0.0).map(|leg| leg.0).collect();
    assert_eq!(stops.len() as u64, summary.stalls);
    assert!(stops.iter().all(|stop| (1.0..10.03).contains(stop)), "{stops:?}");
    assert!(legs().any(|(time, length)| length > 0.0 && length < 0.7 * time));
    assert!(recording.text() == run(1).1.text() && recording.text() != run(2).1.text());
}

#[test]
fn a_recording_that_fills_the_disk_fails_the_run_at_its_end() {
    struct Disk(usize);
    impl Write for Disk {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0 = self.0.checked_sub(1).ok_or(io::ErrorKind::StorageFull)?;
            Ok(bytes.len())
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let site = Scenario::parse(SITE, "site").unwrap();
    let start = |writes| World::new(&site, Options::default(), Some(Box::new(Disk(writes))));
    assert!(matches!(start(0), Err(WorldError::Recording(_))));
    let mut world = start(1).unwrap();
    world.command(drive("a", 1, &BENT, 1.0)).unwrap();
    assert!(matches!(world.finish(), Err(WorldError::Recording(_))));
    assert!(World::new(&site, options(|it| it.rate = f64::NAN), None).is_err());
}
