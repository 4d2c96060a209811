//! What a watcher is sent, without I/O.

use baton_proto::api;
use tonic::Code;

use crate::{
    ledger::Tasks,
    operator::tests::{Fleet, commit, finish},
    service::{stream::Watcher, watch::Cursor},
};

#[test]
fn a_slow_watcher_gets_every_last_state_or_is_told() {
    let mut fleet = Fleet::new();
    let run = |fleet: &mut Fleet, task: usize| {
        fleet.send(&task.to_string(), 0, ["dock", "press"][task % 2]);
        fleet.act(0, commit);
        fleet.act(0, finish);
    };
    run(&mut fleet, 0);
    let mut cursor = Cursor::new(fleet.view(), None, &api::WatchTasksRequest::default());
    let mut news = |fleet: &Fleet| {
        let tasks = cursor.advance(fleet.view()).map_err(|status| status.code())?;
        let show = |task: &api::Task| format!("{} {:?} {}", task.id, task.state(), task.end_number);
        Ok(tasks.iter().map(show).collect::<Vec<_>>().join(", "))
    };
    run(&mut fleet, 1);
    fleet.send("a", 1, "h0");
    fleet.send("b", 1, "h1");
    assert_eq!(news(&fleet).as_deref(), Ok("1 Done 2, a Queued 0, b Queued 0"));
    assert_eq!(news(&fleet).as_deref(), Ok(""));
    fleet.act(1, commit);
    assert_eq!(news(&fleet).as_deref(), Ok("a Driving 0"));
    (2..=Tasks::REMEMBERED + 2).for_each(|task| run(&mut fleet, task));
    assert_eq!(news(&fleet), Err(Code::Aborted));
}
