//! What people do on the floor: they put bodies down, push them and take them away, and leave things in
//! their way.

use baton_model::{
    BatteryModel, Blockage, Body, Point, RobotId,
    recording::{Lift, Line, Place},
};

use super::{World, stand, standing};
use crate::Rejected;

impl World {
    /// Puts a body on the floor. If something else is there, the next step reports the contact.
    /// Placing a body where it already stands changes nothing.
    pub fn place(&mut self, robot: RobotId, body: Body, position: Point) -> Result<(), Rejected> {
        self.place_with_battery(robot, body, position, None)
    }

    /// The same, for a robot that has a battery other than the one that the scenario gives it.
    pub fn place_with_battery(
        &mut self,
        robot: RobotId,
        body: Body,
        position: Point,
        battery: Option<BatteryModel>,
    ) -> Result<(), Rejected> {
        if !position.is_in_range() {
            return Err(Rejected::OutOfRange);
        }
        if let Some(known) = self.by_id.get(&robot).map(|&index| &self.vehicles[index]) {
            let is_same = known.body == body && known.memory.position == position;
            return if is_same { Ok(()) } else { Err(Rejected::AlreadyPlaced(robot)) };
        }
        let now = self.now();
        self.recorder.write(|| Line::Place(Place::new(now, robot.clone(), body, position)));
        if let Some(file) = &mut self.state_file {
            file.place(&robot, (body, battery), standing(position));
        }
        self.add(robot, (body, battery), standing(position));
        self.save().map_err(|_| Rejected::Unsaved)
    }

    /// Shoves a body straight to a position, at its top speed. It does not notice, and drives on
    /// beside its path unless it is held. From near its path, it finds its own way back.
    pub fn push(&mut self, robot: &RobotId, position: Point) -> Result<(), Rejected> {
        let index = self.simulated(robot)?;
        if !position.is_in_range() {
            return Err(Rejected::OutOfRange);
        }
        self.take_hold(index);
        self.vehicles[index].pushed_to = Some(position);
        Ok(())
    }

    /// Someone is about to move a body. If it has driven to a goal, it has been there, even if it is still
    /// turning to the endpoint's heading.
    fn take_hold(&mut self, index: usize) {
        let vehicle = &self.vehicles[index];
        if vehicle.has_driven() && vehicle.pushed_to.is_none() {
            self.tasks.note_rest(&stand(vehicle));
        }
        self.tasks.disturb(vehicle.id());
    }

    /// Puts something in the way, or moves what has this name. Simulated robots stop in front of it,
    /// and report it. It does not outlive the world's process.
    pub fn place_blockage(&mut self, name: String, blockage: Blockage) {
        self.blockages.insert(name, blockage);
    }

    /// Takes it away again, if it is there.
    pub fn lift_blockage(&mut self, name: &str) {
        self.blockages.remove(name);
    }

    /// Takes a body off the floor, if it is there. It forgets its plan and its agent.
    pub fn lift(&mut self, robot: &RobotId) {
        let Some(index) = self.by_id.remove(robot) else { return };
        let now = self.now();
        self.take_hold(index);
        self.tasks.stop_awaiting(&stand(&self.vehicles[index]), &mut self.recorder);
        self.vehicles.remove(index).catch_up(f64::INFINITY, &mut self.recorder);
        self.by_id.values_mut().filter(|later| **later > index).for_each(|later| *later -= 1);
        self.clearance.came_or_went(robot);
        self.recorder.write(|| Line::Lift(Lift::new(now, robot.clone())));
        if let Some(file) = &mut self.state_file {
            file.update(robot, None);
            // A failure lasts, so the next command or step meets it too.
            drop(file.commit());
        }
    }
}
