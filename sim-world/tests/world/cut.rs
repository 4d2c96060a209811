//! Recordings that are cut short.

use std::fs;

use baton_sim_world::{Monitored, Verdict, verify};

use crate::rig::{Rig, SITE, drive, id, options};

/// The verdict on each beginning of a recording that holds the whole header.
fn verdicts_on_cuts(text: &str) -> Vec<Verdict> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let line_ends = text.match_indices('\n').map(|(at, _)| at + 1).filter(|&at| at < text.len());
    let verdict = |length: usize| {
        fs::write(&file, &text[..length]).unwrap();
        verify(file.path()).unwrap()
    };
    line_ends.flat_map(|at| [at, at + 9]).map(verdict).collect()
}

/// `a` sets out on a long leg, and `b` comes to rest where `a` began.
fn follow(rig: &mut Rig) {
    rig.run_until(1.0);
    rig.send(drive("b", 1, &[[5.0, 5.0], [0.0, 5.0], [0.0, 0.0]], 2.0));
    rig.run_until(20.0);
}

#[test]
fn no_cut_invents_a_fault() {
    for is_monitored in [false, true] {
        let monitored = Monitored::Only(is_monitored.then(|| id("a")).into_iter().collect());
        let mut rig = Rig::with(SITE, options(|it| it.monitored = monitored));
        if is_monitored {
            rig.send(drive("b", 1, &[[5.0, 5.0], [0.0, 2.0], [0.0, 0.0]], 2.0));
            for x in 0..20 {
                let state = baton_model::RobotState::new([f64::from(x), 0.0].into());
                rig.world.observe(&id("a"), state).unwrap();
                rig.run_until(f64::from(x + 1));
            }
        } else {
            rig.send(drive("a", 1, &[[0.0, 0.0], [30.0, 0.0]], 2.0));
            follow(&mut rig);
        }
        rig.world.finish().unwrap();
        assert_eq!(rig.recording.verdict().faults, [""; 0]);
        for Verdict { faults, is_cut_short, .. } in verdicts_on_cuts(&rig.recording.text()) {
            assert!(
                is_cut_short && faults.len() == 1 && faults[0].contains("cut short"),
                "{faults:?}"
            );
        }
    }
}

#[test]
fn a_contact_before_the_cut_is_found_although_a_robot_has_never_moved() {
    let mut rig = Rig::new();
    follow(&mut rig);
    let verdict = verdicts_on_cuts(&rig.finish().1.text()).pop().unwrap();
    assert!(verdict.is_cut_short && verdict.summary.contacts == 1, "{verdict:?}");
    assert_eq!(verdict.summary.tasks_done, 1);
}
