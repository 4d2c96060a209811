//! Fleets in which some robots have drivers of their own. A second world plays those robots.

use std::{fs, net::TcpListener};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    moves,
    support::{Fleet, Process, baton, command, path},
};

/// An open floor, where `real` drives east and the others cross its way.
pub struct Floor {
    pub fleet: Fleet,
    /// The address of the world that moves `real`.
    pub driver: String,
    outside: Process,
}

impl Floor {
    pub fn new() -> Self {
        let folder = TempDir::new().unwrap();
        let robot = |id: &str, start: &str| {
            json!({"id": id, "radius": 0.3, "max_speed": 1, "tracking_error": 0.05, "start": start,
                   "drive": "differential", "max_turn_rate": 2, "max_acceleration": 1})
        };
        let mut site = json!({
            "version": 1, "clearance": 0.05, "auto_recover": false,
            "endpoints": {"west": [0, 0], "east": [30, 0], "a": [4, -4], "b": [4, 4],
                          "c": [-30, 3], "d": [34, 3]},
            "robots": [robot("real", "west"), robot("r2", "a"), robot("r3", "c")],
        });
        let (all, own) = (path(&folder, "all.json"), path(&folder, "own.json"));
        fs::write(&all, site.to_string()).unwrap();
        site["robots"].as_array_mut().unwrap().truncate(1);
        fs::write(&own, site.to_string()).unwrap();
        let driver = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
        let outside = start_driver(&folder, &driver);
        let fleet = Fleet::up_in(folder, &[&all, "--speed=5", &format!("--driver=real={driver}")]);
        Self { fleet, driver, outside }
    }

    /// Starts the driver of `real` again, with no memory, and with the robot at this place.
    pub fn restart_driver(&mut self, place: [f64; 2]) {
        let own = path(&self.fleet.folder, "own.json");
        let mut site: Value = serde_json::from_slice(&fs::read(&own).unwrap()).unwrap();
        site["robots"][0]["start"] = json!(place);
        fs::write(&own, site.to_string()).unwrap();
        self.outside.0.kill().unwrap();
        self.outside.0.wait().unwrap();
        self.outside = start_driver(&self.fleet.folder, &self.driver);
    }
}

fn start_driver(folder: &TempDir, address: &str) -> Process {
    let own = path(folder, "own.json");
    let mut world = command(&["world", "--scenario", &own, "--speed=5", "--listen", address]);
    Process::start(&mut world, &folder.path().join("outside"))
}

#[test]
fn real_and_simulated_robots_share_a_fleet_and_a_recording() {
    let mut floor = Floor::new();
    let fleet = &mut floor.fleet;
    for task in [fleet.send("real", "east"), fleet.send("r2", "b"), fleet.send("r2", "west")] {
        fleet.task_when(&task, "done");
    }
    assert_eq!(fleet.finish()["tasks_done"], Value::from(3));
    let moves = &moves::read(&fleet.recording()).1["real"];
    assert!(moves.len() > 100 && moves[moves.len() - 1].to == [30.0, 0.0].into());
}

#[test]
fn a_driver_for_a_robot_that_is_not_there_is_refused() {
    let ran = baton(&["up", crate::support::DEPOT, "--driver", "r99=127.0.0.1:1"]);
    ran.fails(2, &["--driver", "no robot r99"]);
}
