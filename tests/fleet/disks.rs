//! Disks that fail or stall under a running fleet, and logs that would fill them.

use std::{fs, io::Write, process::Command};

use tempfile::TempDir;

use crate::support::{DEPOT, Fleet, Ran, leader, path, wait_for};

/// A library that takes the place of `fdatasync`. While there is a file that is named after its process,
/// the call hangs or, if the file is not empty, fails as on a full disk.
const FAULTY_DISK: &str = r#"
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

int fdatasync(int file) {
    char name[4096];
    struct stat fault;
    snprintf(name, sizeof name, "%s/%d", getenv("DISK_FAULTS"), getpid());
    while (stat(name, &fault) == 0) {
        if (fault.st_size > 0) {
            errno = ENOSPC;
            return -1;
        }
        usleep(20000);
    }
    return 0;
}
"#;

/// Gives the disk of the keepers' leader a fault, and waits until another leads and a task is done.
fn outlive(fault: &str, words: &str) {
    let folder = TempDir::new().unwrap();
    let [source, library, faults] = ["disk.c", "disk.so", ""].map(|name| path(&folder, name));
    fs::write(&source, FAULTY_DISK).unwrap();
    Ran::of(Command::new("cc").args(["-shared", "-fPIC", &source, "-o", &library])).ok();
    let environment = [("LD_PRELOAD", library), ("DISK_FAULTS", faults)];
    let mut fleet = Fleet::up_with(folder, &[DEPOT, "--robots=3", "--speed=20"], &environment);

    let first = leader(&fleet.status_when(|it| leader(it).is_some())).unwrap().to_owned();
    let agent = format!("agent-{first}");
    let (draft, file) = (path(&fleet.folder, "draft"), fleet.pid(&agent).unwrap().to_string());
    fs::write(&draft, fault).unwrap();
    fs::rename(draft, path(&fleet.folder, &file)).unwrap();
    let task = fleet.send(&first, "dock-1");
    fleet.status_when(|status| leader(status).is_some_and(|now| now != first));
    wait_for("the cause in the log", || fleet.log(&agent).contains(words).then_some(()));
    fleet.task_when(&task, "done");
    fs::remove_file(path(&fleet.folder, &file)).unwrap();
    fleet.finish();
}

#[test]
fn a_leader_whose_disk_is_full_says_so_and_the_fleet_goes_on() {
    outlive("full", "No space left on device");
}

#[test]
fn a_leader_whose_disk_hangs_says_so_and_the_fleet_goes_on() {
    outlive("", "the disk is too slow");
}

#[test]
fn a_long_log_is_rotated() {
    let fleet = Fleet::depot(1, &[]);
    let log = fleet.state().join("logs/agent-r1.log");
    fs::File::options().append(true).open(&log).unwrap().write_all(&vec![b'x'; 9 << 20]).unwrap();
    wait_for("a short log", || (fs::metadata(&log).unwrap().len() < 1 << 20).then_some(()));
    assert!(fs::read_to_string(log.with_added_extension("1")).unwrap().contains("listening on"));
}
