//! The world's doors, lifts and levels.

use std::{collections::BTreeMap, fs, io::ErrorKind, path::Path};

use baton_model::{
    DeviceAnswer, DeviceRequest, DriveCommand, Level, Point, RobotState, Scenario,
    recording::{self, DoorState, Lift, Line, Place},
};

use super::{
    World,
    device::{Device, Memory, Step},
};
use crate::{Rejected, WorldError};

/// The doors, and then the lifts.
pub(super) fn devices(scenario: &Scenario) -> Vec<Device> {
    let doors = scenario
        .doors()
        .iter()
        .map(|door| Device::new(&door.name, vec![Default::default()], door.opens_in, 1.0));
    let lifts = scenario.lifts().iter().map(|lift| {
        let levels = lift.cabins.iter().map(|cabin| &scenario.levels()[cabin.level]);
        Device::new(
            &lift.name,
            levels.map(|it| (it.name.clone(), it.elevation)).collect(),
            lift.opens_in,
            lift.speed,
        )
    });
    doors.chain(lifts).collect()
}

impl World {
    /// Asks a door or a lift, under the contract of `device.proto`.
    pub fn ask(&mut self, request: DeviceRequest) -> Result<DeviceAnswer, Rejected> {
        let (index, level) = (self.device(&request.device)?, request.level.clone());
        let before = self.devices_file.is_some().then(|| self.devices[index].memory.clone());
        let answer = self.devices[index].ask(request).ok_or(Rejected::UnknownLevel(level))?;
        if before.is_some_and(|before| before != self.devices[index].memory) {
            self.save_devices();
        }
        if self.has_unsaved_devices { Err(Rejected::Unsaved) } else { Ok(answer) }
    }

    /// Has a door or a lift fail for this reason, or with the empty text work again. It keeps the holds
    /// that it has granted.
    pub fn set_device_fault(&mut self, device: &str, fault: String) -> Result<(), Rejected> {
        let index = self.device(device)?;
        self.devices[index].fault = fault;
        Ok(())
    }

    fn device(&self, name: &str) -> Result<usize, Rejected> {
        let index = self.devices.iter().position(|device| device.name == name);
        index.ok_or_else(|| Rejected::UnknownDevice(name.to_owned()))
    }

    /// Takes up what the doors and lifts knew, from a file beside that of the bodies.
    pub(super) fn restore_devices(&mut self, bodies: &Path) -> Result<(), WorldError> {
        let path = bodies.with_added_extension("devices");
        let failure = |cause: String| WorldError::StateFile { path: path.clone(), cause };
        let mut saved: BTreeMap<String, Memory> = match fs::read(&path) {
            Ok(bytes) => serde_json::from_slice(&bytes).map_err(|it| failure(it.to_string()))?,
            Err(error) if error.kind() == ErrorKind::NotFound => BTreeMap::new(),
            Err(error) => return Err(failure(error.to_string())),
        };
        for index in 0..self.devices.len() {
            let device = &mut self.devices[index];
            if let Some(memory) =
                saved.remove(&device.name).filter(|it| it.fits(device.stops.len()))
            {
                device.memory = memory;
                self.note_device(index);
            }
        }
        self.devices_file = Some(path);
        Ok(())
    }

    fn save_devices(&mut self) {
        let Some(path) = &self.devices_file else { return };
        let saved = BTreeMap::from_iter(self.devices.iter().map(|it| (&it.name, &it.memory)));
        let (draft, json) = (path.with_added_extension("new"), serde_json::to_vec(&saved));
        let written = json.is_ok_and(|json| {
            fs::write(&draft, json).and_then(|()| fs::rename(&draft, path)).is_ok()
        });
        self.has_unsaved_devices = !written;
    }

    /// Lets the step that has just been judged pass for doors and lifts.
    pub(super) fn move_devices(&mut self) {
        for index in 0..self.devices.len() {
            let Some(step) = self.devices[index].step(1.0 / self.rate) else { continue };
            let scenario = self.scenario.clone();
            let lift = scenario.lifts().iter().find(|lift| lift.name == self.devices[index].name);
            if let (Step::Travel { from, to }, Some(lift)) = (step, lift) {
                self.carry([from, to].map(|stop| lift.cabins[stop].position), lift.radius);
            }
            self.note_device(index);
            self.save().ok();
            self.save_devices();
        }
    }

    pub(super) fn note_device(&mut self, index: usize) {
        let (now, device) = (self.now(), &self.devices[index]);
        let (name, level, state) = (device.name.clone(), device.level().to_owned(), device.state());
        self.clearance.set_barrier(&name, &level, state);
        self.recorder.write(|| match device.is_lift() {
            true => Line::Cabin(recording::Cabin::new(now, name, level, state)),
            false => Line::Door(recording::Door::new(now, name, state)),
        });
    }

    /// Takes the bodies in one cabin to another. A recording has each lifted, and placed there.
    fn carry(&mut self, [from, to]: [Point; 2], radius: f64) {
        for index in 0..self.vehicles.len() {
            let position = self.vehicles[index].memory.position;
            if position.distance(from) <= radius {
                self.put_elsewhere(index, if position == from { to } else { position - from + to });
            }
        }
    }

    pub(super) fn put_elsewhere(&mut self, index: usize, position: Point) {
        let (now, vehicle) = (self.now(), &mut self.vehicles[index]);
        let id = vehicle.id().clone();
        vehicle.catch_up(f64::INFINITY, &mut self.recorder);
        self.recorder.write(|| Line::Lift(Lift::new(now, id.clone())));
        self.recorder.write(|| Line::Place(Place::new(now, id.clone(), vehicle.body, position)));
        vehicle.put_at(position, now);
        vehicle.chassis.catch_up(&mut self.recorder);
        self.clearance.came_or_went(&id);
        self.remember(index);
    }

    /// Nobody tells a world how the doors and lifts stand that have addresses of their own. Its recording
    /// has them open throughout.
    pub(super) fn leave_out_real_devices(&mut self) {
        let (now, scenario) = (self.now(), self.scenario.clone());
        self.clearance.leave_out_real_devices(&scenario);
        let doors = scenario.doors().iter().filter(|it| it.address.is_some()).map(|it| &it.name);
        for name in doors
            .chain(scenario.lifts().iter().filter(|it| it.address.is_some()).map(|it| &it.name))
        {
            self.devices.retain(|device| device.name != *name);
            self.recorder
                .write(|| Line::Door(recording::Door::new(now, name.clone(), DoorState::Open)));
        }
        for device in &self.devices {
            self.clearance.set_barrier(&device.name, device.level(), device.state());
        }
    }

    /// Follows a robot to the level that its agent says a lift of its own has brought it to.
    pub(super) fn follow_real_lift(&mut self, index: usize, cabin: Option<Point>) {
        let level = |place| self.scenario.level_at(place);
        let is_real = |cabin: Point| {
            self.scenario.lifts().iter().any(|lift| {
                lift.address.is_some()
                    && lift.cabins.iter().any(|it| it.position.distance(cabin) < lift.radius)
            })
        };
        if let Some(cabin) = cabin
            .filter(|&it| level(it) != level(self.vehicles[index].memory.position) && is_real(it))
        {
            self.put_elsewhere(index, cabin);
        }
    }

    pub(super) fn is_in_cabin(&self, place: Point) -> bool {
        self.scenario
            .lifts()
            .iter()
            .any(|lift| lift.cabins.iter().any(|it| it.position.distance(place) < lift.radius))
    }

    fn level_named(&self, map: Option<&String>) -> Option<&Level> {
        self.scenario.levels().iter().find(|level| Some(&level.name) == map)
    }

    /// A command in site coordinates.
    pub(super) fn on_site(&self, command: DriveCommand) -> DriveCommand {
        let offset = self.level_named(command.map.as_ref()).map(|level| level.offset);
        command.shifted(offset.unwrap_or_default())
    }

    /// The report of a robot with a driver of its own, in site coordinates. Without a map, it is on the
    /// level where it was last seen.
    pub(super) fn reported_on_site(&self, index: usize, state: RobotState) -> RobotState {
        let last = || {
            self.scenario
                .levels()
                .get(self.scenario.level_at(self.vehicles[index].memory.position)?)
        };
        let offset = self.level_named(state.map.as_ref()).or_else(last).map(|level| level.offset);
        state.shifted(offset.unwrap_or_default())
    }

    /// A simulated robot's state in the coordinates of the level that it is on.
    pub(super) fn on_level(&self, index: usize, mut state: RobotState) -> RobotState {
        let level = self.scenario.level_at(self.vehicles[index].memory.position);
        let Some(level) = level.map(|level| &self.scenario.levels()[level]) else { return state };
        state.map = Some(level.name.clone());
        state.shifted(level.offset * -1.0)
    }
}
