//! Doors and lifts keep their contract, and a body in a shut one is a contact.

use baton_model::{DeviceAnswer, DeviceHold, DeviceRequest, DriveCommand, Point};
use baton_sim_world::{Options, Rejected};

use crate::rig::{Rig, drive, id, options, with};

const BUILDING: &str = "version: 1
levels:
  - name: low
    elevation: 0
    boundary: [[0, 0], [10, 0], [10, 6], [0, 6]]
    endpoints: {home: [3, 3], side: [3, 5]}
    doors: [{name: gate, line: [[6, 0], [6, 6]], opens_in: 2}]
  - name: high
    elevation: 3
    boundary: [[0, 0], [10, 0], [10, 6], [0, 6]]
    endpoints: {top: [3, 3], far: [8, 5]}
lifts: [{name: car, cabins: {low: [1, 3], high: [1, 3]}, radius: 0.8, speed: 1, opens_in: 1}]
robots:
  - {id: a, radius: 0.3, max_speed: 1, start: home}
  - {id: b, radius: 0.3, max_speed: 1, start: side}
";

/// A request with this sequence. Without a level it is a release.
fn request(robot: &str, sequence: u64, device: &str, level: Option<&str>) -> DeviceRequest {
    let hold = DeviceHold::new(id(robot), 1, sequence);
    let mut request = DeviceRequest::new(device.to_owned(), hold, level.is_some());
    request.level = level.unwrap_or_default().to_owned();
    request
}

fn ask(rig: &mut Rig, request: &DeviceRequest) -> DeviceAnswer {
    rig.world.ask(request.clone()).unwrap()
}

/// Asks, lets so many seconds pass, and tells whether it is granted then.
fn is_granted_after(rig: &mut Rig, request: &DeviceRequest, seconds: f64) -> bool {
    ask(rig, request);
    rig.run_until(rig.world.now() + seconds);
    ask(rig, request).granted
}

fn drive_a_to(x: f64) -> DriveCommand {
    with(drive("a", 1, &[[3.0, 3.0], [x, 3.0]], 1.0), |it| it.map = Some("low".to_owned()))
}

/// The contacts of the world and of `verify` when `a` drives off after this request.
fn contacts(first: DeviceRequest, x: f64) -> (u64, u64) {
    let mut rig = Rig::with(BUILDING, Options::default());
    is_granted_after(&mut rig, &first, 8.0);
    rig.send(drive_a_to(x));
    rig.run_until(16.0);
    let (summary, recording) = rig.finish();
    (summary.contacts, recording.verdict().summary.contacts)
}

#[test]
fn a_body_in_a_shut_door_or_an_empty_shaft_is_a_contact() {
    assert_eq!(contacts(request("a", 1, "gate", Some("")), 8.0), (0, 0));
    assert_eq!(contacts(request("a", 1, "gate", None), 8.0), (1, 1));
    assert_eq!(contacts(request("a", 1, "car", Some("low")), 1.0), (0, 0));
    assert_eq!(contacts(request("a", 1, "car", Some("high")), 1.0), (1, 1));
}

#[test]
fn a_granted_hold_outlasts_a_fault_a_stale_release_and_a_restart() {
    let folder = tempfile::tempdir().unwrap();
    let start =
        || Rig::with(BUILDING, options(|it| it.state_file = Some(folder.path().join("bodies"))));
    let (mut rig, hold) = (start(), request("a", 2, "gate", Some("")));
    assert!(!is_granted_after(&mut rig, &hold, 1.8) && is_granted_after(&mut rig, &hold, 0.4));
    rig.world.set_device_fault("gate", "fire".to_owned()).unwrap();
    let newcomer = request("b", 1, "gate", Some(""));
    assert!(!is_granted_after(&mut rig, &newcomer, 5.0));
    assert_eq!(ask(&mut rig, &newcomer).fault, "fire");
    assert!(is_granted_after(&mut rig, &request("a", 1, "gate", None), 5.0));
    drop(rig);

    let mut rig = start();
    assert!(ask(&mut rig, &hold).granted);
    let mut eviction = request("b", 2, "gate", None);
    eviction.evict = vec![hold.id];
    assert_eq!(ask(&mut rig, &eviction).holds, []);
}

#[test]
fn a_lift_serves_one_robot_at_a_time_and_carries_it() {
    let mut rig = Rig::with(BUILDING, Options::default());
    let second = request("b", 1, "car", Some("low"));
    assert!(is_granted_after(&mut rig, &request("a", 1, "car", Some("low")), 1.5));
    rig.send(drive_a_to(1.0));
    assert!(!is_granted_after(&mut rig, &second, 3.0));
    assert!(is_granted_after(&mut rig, &request("a", 2, "car", Some("high")), 6.0));
    let state = rig.state("a");
    assert_eq!((state.map.as_deref(), state.position), (Some("high"), Point::new(1.0, 3.0)));
    assert!(!ask(&mut rig, &second).granted);
    let nowhere = rig.world.ask(request("a", 3, "car", Some("roof")));
    assert!(matches!(nowhere, Err(Rejected::UnknownLevel(_))));
    assert_eq!(rig.finish().0.contacts, 0);
}
