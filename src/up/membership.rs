//! Does in the simulated world what people would do on a real floor: it puts down the body of a
//! robot that has joined and starts its agent, and takes away the body of one that was removed.

use std::collections::BTreeSet;

use baton_coordinator::Client;
use baton_model::RobotId;
use baton_proto::{
    api::{self, FleetStatus, RobotStatus},
    message, name, required,
};
use baton_sim_world::WorldHandle;
use tonic::Code;

use super::processes::Processes;
use crate::failure::Failure;

pub struct Membership {
    fleet: Client,
    world: WorldHandle,
    /// The robots whose bodies are in the world, once that has answered.
    bodies: Option<BTreeSet<RobotId>>,
}

impl Membership {
    pub fn new(fleet: Client, world: WorldHandle) -> Self {
        Self { fleet, world, bodies: None }
    }

    pub fn has_seen_world(&self) -> bool {
        self.bodies.is_some()
    }

    /// Brings bodies and processes in line with the status of a founded fleet. What fails is tried
    /// again with the next. Returns the robots that are no longer members.
    pub async fn follow(
        &mut self,
        status: &FleetStatus,
        processes: &mut Processes<'_>,
    ) -> Result<Vec<RobotId>, Failure> {
        let is_first = self.bodies.is_none();
        if is_first {
            self.bodies = self.world.positions().await.ok().map(|all| all.into_keys().collect());
        }
        let Some(mut bodies) = self.bodies.clone() else { return Ok(Vec::new()) };
        let mut members = BTreeSet::new();
        for robot in &status.robots {
            let id: RobotId = name("id", &robot.id)?;
            // One that has left and joined again may show only by its lack of an agent, and its
            // former agent may have yet to end. So this is repeated until a new one has started.
            let is_new = robot.address.is_empty() || !processes.folder.roster.robots.contains(&id);
            if !bodies.contains(&id) && !is_new && !is_at_rest(robot, status) {
                // A removal lifted its body and was cut short. No place is sure to be clear for it.
                let removal =
                    message!(api::RemoveRobotRequest { robot: robot.id.clone(), force: true });
                self.fleet.remove_robot(removal).await.ok();
            } else if (is_new || !bodies.contains(&id)) && self.place(&id, robot, processes).await?
            {
                processes.add(&id).await?;
                bodies.insert(id.clone());
            }
            members.insert(id);
        }
        processes.add_keepers(&members).await?;
        // Those that left in an earlier run have no body.
        let earlier = processes.folder.roster.robots.iter().filter(|_| is_first);
        let left: BTreeSet<_> = bodies.iter().chain(earlier).cloned().collect();
        let left: Vec<_> = left.difference(&members).cloned().collect();
        for robot in &left {
            if self.world.lift(robot).await.is_ok() {
                bodies.remove(robot);
            }
        }
        self.bodies = Some(bodies);
        Ok(left)
    }

    /// Whether the body now stands where the ledger has the robot.
    async fn place(
        &self,
        id: &RobotId,
        robot: &RobotStatus,
        processes: &Processes<'_>,
    ) -> Result<bool, Failure> {
        let (body, position) =
            (required("body", robot.body)?, required("position", robot.position)?);
        let battery = robot.equipment.as_ref().and_then(|it| it.battery?.try_into().ok());
        let placed = self.world.place_with_battery(id.clone(), body, position, battery).await;
        let is_elsewhere = placed.as_ref().is_err_and(|it| it.code() == Code::AlreadyExists);
        // It was removed at an agent, which lifts no body, and has joined again since the last look.
        if is_elsewhere && robot.address.is_empty() && !processes.has_agent(id) {
            self.world.lift(id).await.ok();
        }
        Ok(placed.is_ok())
    }
}

/// Whether a robot stands on the endpoint that is reserved for it.
fn is_at_rest(robot: &RobotStatus, status: &FleetStatus) -> bool {
    status.endpoints.iter().any(|it| it.name == robot.endpoint && it.position == robot.position)
}
