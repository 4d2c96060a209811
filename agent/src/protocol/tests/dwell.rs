//! Staying at a stop while the clock misbehaves.

use baton_model::{Stop, TaskRequest};

use super::rig::{A, Rig, SITE, id};
use crate::{
    ledger::{Entry, Order},
    protocol::Input,
};

/// The true seconds that a dwell of 30 s lasts, if the clock jumps by so much after 5 s.
fn dwell(jump: f64) -> f64 {
    let (mut rig, mut stop) = (Rig::with(&[A]), Stop::new("home0"));
    stop.dwell = 30.0;
    let mut request = TaskRequest::new(vec![stop]).unwrap();
    request.robot = Some(id(A));
    rig.append(Entry::Submit(Order::on(&SITE, "t".parse().unwrap(), &request).unwrap())).unwrap();
    let (mut passed, mut has_jumped) = (0.0, false);
    while rig.ledger().tasks.done == 0 {
        rig.now += 0.01;
        passed += if rig.ledger().has_dwelling_robots() { 0.01 } else { 0.0 };
        if passed > 5.0 && !std::mem::replace(&mut has_jumped, true) {
            rig.now += jump;
        }
        rig.input(A, Input::Tick);
        rig.settle();
    }
    passed
}

#[test]
fn no_jump_of_the_clock_cuts_a_dwell_short_or_draws_it_out() {
    for jump in [0.0, 0.2, 3.0, 3600.0, -0.2, -3600.0] {
        let seconds = dwell(jump);
        assert!((29.99..30.2).contains(&seconds), "{seconds} s with a jump of {jump} s");
    }
}
