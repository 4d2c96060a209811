//! The Python examples of each release, with that release's `.proto` files, against today's fleet.

use std::{path::Path, process::Command};

use tempfile::TempDir;

use crate::{
    drivers, running,
    support::{Ran, path},
};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The commit of each release, oldest first.
pub fn commits() -> Vec<&'static str> {
    let lines = include_str!("../releases").lines();
    let commits = Vec::from_iter(lines.filter_map(|line| line.split(' ').next()));
    assert!(!commits.is_empty());
    commits
}

/// The files of a commit, from the git history.
pub fn checkout(commit: &str) -> TempDir {
    let folder = TempDir::new().unwrap();
    let archive = path(&folder, "source.tar");
    Ran::of(Command::new("git").args(["-C", ROOT, "archive", "--output", &archive, commit])).ok();
    Ran::of(Command::new("tar").args(["-xf", &archive]).current_dir(&folder)).ok();
    folder
}

fn with_each_release(check: fn(&Path)) {
    commits().into_iter().for_each(|commit| check(checkout(commit).path()));
}

#[test]
#[ignore = "needs the git history, and Python with grpcio-tools"]
fn a_released_client_sends_a_task_and_watches_it_finish() {
    with_each_release(running::check_python_client);
}

#[test]
#[ignore = "needs the git history, and Python with grpcio-tools"]
fn a_released_driver_serves_one_robot_of_a_simulated_fleet() {
    with_each_release(drivers::check_python_driver);
}
