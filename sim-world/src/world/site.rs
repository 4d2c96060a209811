//! A site that changes under the world's bodies.

use std::sync::Arc;

use baton_model::{
    Body, Point, Scenario,
    recording::{Lift, Line, Place, Site},
};

use super::{World, battery::Cell};
use crate::Rejected;

pub(super) fn chargers(scenario: &Scenario) -> Vec<Point> {
    let endpoints = scenario.endpoints().iter().filter(|it| scenario.chargers().contains(&it.0));
    endpoints.map(|(_, position)| position.floor()).collect()
}

impl World {
    /// Takes the walls, the chargers and the robots' limits of a changed site, and records that. A wall
    /// that falls on a body is a contact. Delays are still measured on the first site.
    pub fn set_site(&mut self, scenario: &Scenario) -> Result<(), Rejected> {
        let (scenario, now) = (Arc::new(scenario.clone().without_goals()), self.now());
        if scenario == self.scenario {
            return Ok(());
        }
        self.recorder.write(|| Line::Site(Site::new(now, scenario.clone())));
        self.clearance.set_walls(&scenario);
        self.chargers = chargers(&scenario);
        for robot in scenario.robots() {
            let Some((&index, body)) = self.by_id.get(&robot.id).zip(robot.body()) else {
                continue;
            };
            let vehicle = &mut self.vehicles[index];
            let charge = vehicle.battery.as_ref().map(|cell| cell.charge);
            let model = robot.equipment.battery().filter(|_| vehicle.watch.is_none());
            vehicle.battery = model.map(|model| Cell::new(model, charge));
            self.refit(index, body);
        }
        let cells = self.vehicles.iter_mut().filter_map(|vehicle| vehicle.battery.as_mut());
        cells.for_each(|cell| cell.is_docked = None);
        self.scenario = scenario;
        self.save().map_err(|_| Rejected::Unsaved)
    }

    /// A recording has one size for each stay of a body, so one with another size is placed anew there.
    fn refit(&mut self, index: usize, body: Body) {
        let (now, vehicle) = (self.now(), &mut self.vehicles[index]);
        let (id, old) = (vehicle.id().clone(), std::mem::replace(&mut vehicle.body, body));
        if (old.radius(), old.tracking_error()) != (body.radius(), body.tracking_error()) {
            vehicle.catch_up(f64::INFINITY, &mut self.recorder);
            self.recorder.write(|| Line::Lift(Lift::new(now, id.clone())));
            self.recorder
                .write(|| Line::Place(Place::new(now, id.clone(), body, vehicle.memory.position)));
            vehicle.resize();
        }
        if let Some(file) = &mut self.state_file {
            file.refit(&id, body, vehicle.battery.as_ref().map(|cell| cell.model));
        }
    }
}
