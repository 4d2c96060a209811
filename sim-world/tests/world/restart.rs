//! Bodies outlive the world's process.

use std::{fs, path::Path};

use baton_model::{Body, Incarnation, Point, Scenario};
use baton_sim_world::{Rejected, World};

use crate::rig::{Rig, SITE, assert_near, drive, id, options, permit, with};

fn start(file: &Path) -> Rig {
    Rig::with(SITE, options(|it| it.state_file = Some(file.to_owned())))
}

#[test]
fn a_killed_world_resumes_from_what_it_last_reported() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("bodies");
    let second_life = |command| with(command, |it| it.incarnation = Incarnation(2));
    let east = second_life(drive("a", 7, &[[0.0, 0.0], [4.0, 0.0]], 1.0));
    let mut rig = start(&file);
    rig.send(east.clone());
    rig.world.lift(&id("b"));
    rig.world.place(id("c"), Body::new(0.2, 1.0, 0.0).unwrap(), Point::new(7.0, 7.0)).unwrap();
    rig.run_until(1.1);
    let (_, mut reported) = rig.reports.pop().unwrap();
    drop(rig);
    fs::write(&file, fs::read_to_string(&file).unwrap() + "[\"a\",{\"mem").unwrap();

    let mut rig = start(&file);
    assert!(matches!(rig.world.command(permit("a", 7, 4.0)), Err(Rejected::OldIncarnation { .. })));
    assert!(matches!(rig.world.command(permit("b", 0, 0.0)), Err(Rejected::UnknownRobot(_))));
    assert_eq!(rig.state("c").position, Point::new(7.0, 7.0));
    reported.permit = reported.progress;
    assert_eq!(rig.send(second_life(permit("a", 7, 4.0))), reported);
    let next = second_life(drive("a", 8, &[reported.position.into()], 1.0));
    assert!(matches!(rig.world.command(next), Err(Rejected::MidPath(_))));
    rig.send(east.clone());
    rig.run_until(5.0);
    let (summary, _) = rig.finish();
    assert!(summary.is_clean());
    assert_near(summary.mean_task_time, 4.0 - reported.progress);

    let mut rig = start(&file);
    assert_eq!(rig.send(east).progress, 4.0);
    assert_eq!(rig.finish().0.tasks_issued, 0);
}

#[test]
fn the_file_stays_small_and_an_empty_floor_stays_empty() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("bodies");
    let mut rig = start(&file);
    rig.send(drive("a", 1, &[[0.0, 0.0], [3000.0, 0.0]], 1.0));
    rig.run_until(2500.0);
    assert!(
        rig.reports.len() > 10_100 && fs::read_to_string(&file).unwrap().lines().count() < 1000
    );
    let reported = rig.reports.pop().unwrap().1;
    let mut rig = start(&file);
    assert_eq!(rig.state("a").position, reported.position);
    ["a", "b"].into_iter().for_each(|robot| rig.world.lift(&id(robot)));
    assert_eq!(start(&file).finish().0.robots, 0);
}

#[test]
fn a_damaged_or_newer_file_is_refused_and_kept() {
    let folder = tempfile::tempdir().unwrap();
    let (file, site) = (folder.path().join("bodies"), Scenario::parse(SITE, "site").unwrap());
    let cases = [
        ("{\"version\":2}\n", "version is 2"),
        ("{\"version\":1}\n?\n", "line 2"),
        ("x", "line 1"),
    ];
    for (text, words) in cases {
        fs::write(&file, text).unwrap();
        let error = World::new(&site, options(|it| it.state_file = Some(file.clone())), None);
        assert!(error.unwrap_err().to_string().contains(words));
        assert_eq!(fs::read_to_string(&file).unwrap(), text);
    }
}

#[test]
fn nothing_is_reported_that_could_not_be_saved() {
    let folder = tempfile::tempdir().unwrap();
    let mut rig = start(&folder.path().join("bodies"));
    rig.send(drive("a", 1, &[[0.0, 0.0], [3000.0, 0.0]], 1.0));
    // The open file still takes lines, but it cannot be written afresh.
    folder.close().unwrap();
    rig.run_until(2500.0);
    assert!(rig.reports.last().unwrap().0 < 2450.0);
    assert_eq!(rig.world.command(permit("a", 0, 0.0)), Err(Rejected::Unsaved));
    assert!(rig.world.finish().is_err());
}
