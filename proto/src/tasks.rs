//! What the public messages mean, for those who send them and those who serve them alike.

use std::time::Duration;

use baton_model::{RobotId, Stop, TaskRequest};

use crate::{
    Malformed,
    api::{self, FleetStatus, MoveFleetRequest, SendTaskRequest, Task, TaskState},
    distance, name, optional_name,
};

impl Task {
    /// Whether its state is its last.
    pub fn has_ended(&self) -> bool {
        matches!(self.state(), TaskState::Done | TaskState::Failed | TaskState::Cancelled)
    }
}

impl FleetStatus {
    /// How many tasks have ended since the fleet was founded.
    pub fn tasks_ended(&self) -> u64 {
        self.tasks_done.saturating_add(self.tasks_failed).saturating_add(self.tasks_cancelled)
    }
}

impl MoveFleetRequest {
    /// How long the planner may take, unless the time limit is out of range.
    pub fn planning_time(&self) -> Option<Duration> {
        let seconds = if self.time_limit == 0.0 { 10.0 } else { self.time_limit };
        (0.0..=600.0).contains(&seconds).then(|| Duration::from_secs_f64(seconds))
    }
}

impl From<&Stop> for api::Stop {
    fn from(stop: &Stop) -> Self {
        let actions = stop.actions.iter().map(Into::into).collect();
        Self { endpoint: stop.endpoint.clone(), dwell: stop.dwell, confirm: stop.confirm, actions }
    }
}

impl TryFrom<api::Stop> for Stop {
    type Error = Malformed;

    fn try_from(wire: api::Stop) -> Result<Self, Malformed> {
        let mut stop = Self::new(wire.endpoint);
        (stop.dwell, stop.confirm) = (distance("dwell", wire.dwell)?, wire.confirm);
        stop.actions = wire.actions.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?;
        Ok(stop)
    }
}

impl From<&TaskRequest> for SendTaskRequest {
    fn from(request: &TaskRequest) -> Self {
        Self {
            id: request.id.as_ref().map(ToString::to_string).unwrap_or_default(),
            robot: request.robot.as_ref().map_or(TaskRequest::ANY, RobotId::as_str).to_owned(),
            endpoint: String::new(),
            stops: request.stops().iter().map(Into::into).collect(),
            priority: request.priority,
            preempt: request.preempt,
            at: request.at.map(|at| at.to_string()).unwrap_or_default(),
            park: request.park,
            due: request.due.map(|due| due.to_string()).unwrap_or_default(),
            requires: request.requires().to_vec(),
            metadata: request.metadata.as_json().to_owned(),
        }
    }
}

impl TryFrom<SendTaskRequest> for TaskRequest {
    type Error = Malformed;

    fn try_from(wire: SendTaskRequest) -> Result<Self, Malformed> {
        let stops = match (wire.endpoint.is_empty(), wire.stops.is_empty()) {
            (false, true) => vec![Stop::new(wire.endpoint)],
            (true, false) => {
                wire.stops.into_iter().map(Stop::try_from).collect::<Result<_, _>>()?
            }
            _ => return Err(Malformed::new("endpoint", "give either this or stops")),
        };
        let mut request = Self::new(stops).map_err(|error| Malformed::new("stops", error))?;
        request.id = optional_name("id", &wire.id)?;
        request.robot =
            (wire.robot != Self::ANY).then(|| name("robot", &wire.robot)).transpose()?;
        (request.priority, request.preempt) = (wire.priority, wire.preempt);
        (request.at, request.park) = (optional_name("at", &wire.at)?, wire.park);
        (request.due, request.metadata) =
            (optional_name("due", &wire.due)?, name("metadata", &wire.metadata)?);
        request.require(wire.requires).map_err(|error| Malformed::new("requires", error))?;
        Ok(request)
    }
}
