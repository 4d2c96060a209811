//! Robots that the world does not move: it takes the poses that they report, and judges those.
//!
//! For the live check, a body stands at its last pose until the next arrives. Others are let onto
//! floor only by such reports, so a late one never makes a contact that did not happen.

use baton_model::{DriveCommand, Point, RobotId, RobotState};

use super::{
    World,
    vehicle::Memory,
    watch::{Sighting, Watch},
};
use crate::Rejected;

/// A robot that has not reported for this many seconds is taken to have stood.
const SILENCE: f64 = 1.0;
/// Poses that may wait for one step.
const MOST_WAITING: usize = 4096;
/// How far from its place a robot may be, beyond its tracking error, and how short of a path's end.
const NEAR: f64 = 0.001;

impl World {
    fn watched(&self, robot: &RobotId) -> Result<usize, Rejected> {
        let index = *self.by_id.get(robot).ok_or_else(|| Rejected::UnknownRobot(robot.clone()))?;
        let is_watched = self.vehicles[index].watch.is_some();
        if is_watched { Ok(index) } else { Err(Rejected::Simulated(robot.clone())) }
    }

    /// Learns of a command to a [monitored](super::Monitored) robot, for the sake of its route.
    pub fn overhear(&mut self, command: DriveCommand) -> Result<(), Rejected> {
        let index = self.watched(&command.robot)?;
        let command = self.on_site(command);
        self.follow_real_lift(index, command.map_position);
        command.action.into_iter().for_each(|action| self.overhear_action(index, action));
        let Some(route) = command.route else { return Ok(()) };
        // The next route may come before the step that takes the robot to the end of its last.
        if self.vehicles[index].watch.as_ref().is_some_and(Watch::has_news) {
            self.note_arrival(index, (self.steps + 1) as f64 / self.rate);
        }
        let vehicle = &mut self.vehicles[index];
        let is_new = std::mem::replace(&mut vehicle.memory.plan, command.plan.0) != command.plan.0;
        if is_new {
            let continues = route.revision.as_ref().is_some_and(|revision| revision.continues);
            let progress = if continues { vehicle.memory.progress } else { 0.0 };
            (vehicle.memory.progress, vehicle.memory.is_under_way) = (progress, true);
        }
        let was_known = vehicle.route.replace(route.clone()).is_some() && !is_new;
        if vehicle.memory.is_under_way && !was_known {
            self.begin(index, &route, is_new);
        }
        self.remember(index);
        Ok(())
    }

    /// Takes a [monitored](super::Monitored) robot's report. The next step judges it.
    pub fn observe(&mut self, robot: &RobotId, state: RobotState) -> Result<(), Rejected> {
        let index = self.watched(robot)?;
        let state = self.reported_on_site(index, state);
        // A driver may change its map a moment before or after its lift arrives.
        let level = |place| self.scenario.level_at(place);
        if level(state.position) != level(self.vehicles[index].memory.position)
            && self.is_in_cabin(state.position)
        {
            return Ok(());
        }
        if !state.position.is_in_range() {
            return Err(Rejected::OutOfRange);
        }
        self.observe_work(index, &state);
        let Some(watch) = &mut self.vehicles[index].watch else { return Ok(()) };
        // A single bad reading would make a contact that never was.
        match (watch.doubted.take(), watch.is_implausible(&state)) {
            (None, true) => {
                watch.doubted = Some(state);
                Ok(())
            }
            (Some(doubted), true) => {
                self.believe(index, doubted).and_then(|()| self.believe(index, state))
            }
            (_, false) => self.believe(index, state),
        }
    }

    fn believe(&mut self, mut index: usize, state: RobotState) -> Result<(), Rejected> {
        let now = self.now();
        let vehicle = &self.vehicles[index];
        let is_first = vehicle.watch.as_ref().is_some_and(|watch| watch.last.is_none());
        let off = state.position.distance(vehicle.memory.position) - vehicle.body.tracking_error();
        if is_first && off > NEAR {
            index = self.relocate(index, state.position)?;
        }
        let vehicle = &mut self.vehicles[index];
        let Some(watch) = &mut vehicle.watch else { return Ok(()) };
        let before = watch.last.replace(state.clone());
        let has_stood =
            before.as_ref().is_none_or(|it| it.at_permit.unwrap_or(it.progress >= it.permit))
                || now - watch.heard_at > SILENCE;
        let (stood_at, heading) =
            before.map_or((vehicle.memory.position, state.heading), |it| (it.position, it.heading));
        watch.heard_at = now;
        watch.waiting.truncate(MOST_WAITING);
        watch.waiting.extend(has_stood.then_some(Sighting {
            position: stood_at,
            heading,
            gained: 0.0,
        }));
        let mut reached = vehicle.memory.progress;
        let mut gain =
            |distance: f64| (distance - std::mem::replace(&mut reached, distance)).max(0.0);
        let mut gained = 0.0;
        if let Some(route) = vehicle.route.as_ref().filter(|_| state.plan.0 == vehicle.memory.plan)
        {
            // A straight line from pose to pose would cut the corners between them.
            let (path, since) = (&route.path, vehicle.memory.progress);
            let passed = path.waypoints().iter().zip(path.distances()).filter(|&(_, &distance)| {
                !is_first && since < distance && distance < state.progress.min(path.length())
            });
            watch.waiting.extend(passed.map(|(corner, &distance)| Sighting {
                position: corner.position,
                heading,
                gained: gain(distance),
            }));
            gained = gain(state.progress);
            let short = if state.at_permit == Some(true) && state.permit >= path.length() - 1e-9 {
                vehicle.body.tracking_error()
            } else {
                0.0
            };
            let has_arrived =
                state.progress >= path.length() - short - 1e-9 && state.at_permit != Some(false);
            vehicle.memory.progress = if has_arrived { path.length() } else { state.progress };
        }
        watch.waiting.push(Sighting { position: state.position, heading: state.heading, gained });
        Ok(())
    }

    /// A robot that is first seen away from its place did not drive there in a straight line.
    fn relocate(&mut self, index: usize, position: Point) -> Result<usize, Rejected> {
        let old = &self.vehicles[index];
        let (id, body, memory, route) = (old.id().clone(), old.body, old.memory, old.route.clone());
        self.lift(&id);
        self.place(id.clone(), body, position)?;
        let index = self.watched(&id)?;
        let new = &mut self.vehicles[index];
        (new.memory, new.route) = (Memory { position, ..memory }, route);
        Ok(index)
    }
}
