//! The conversions and methods of the frozen types. Each goes by way of the type's twin in `api`.

use std::time::Duration;

use baton_model::{Body, DriveCommand, Path, Point, RobotState, Stop, TaskRequest};
use prost::Message;

use crate::{Malformed, api, v1};

/// A message as its twin of the same name, just as if it had been sent. Fields that the twin lacks
/// are dropped. Between messages that are no twins, the result has no meaning.
///
/// ```
/// use baton_proto::{api, transcode, v1};
///
/// let point: api::Point = transcode(&v1::Point { x: 1.0, y: 2.0 });
/// assert_eq!((point.x, point.y), (1.0, 2.0));
/// ```
pub fn transcode<Twin: Message + Default>(message: &impl Message) -> Twin {
    Twin::decode(message.encode_to_vec().as_slice()).unwrap_or_default()
}

macro_rules! by_way_of_api {
    ($($message:ident: from $source:ty, to $model:ty;)*) => {$(
        impl From<$source> for v1::$message {
            fn from(value: $source) -> Self {
                transcode(&api::$message::from(value))
            }
        }

        impl TryFrom<v1::$message> for $model {
            type Error = Malformed;

            fn try_from(message: v1::$message) -> Result<Self, Malformed> {
                transcode::<api::$message>(&message).try_into()
            }
        }
    )*};
}

by_way_of_api! {
    Point: from Point, to Point;
    Body: from Body, to Body;
    Path: from &Path, to Path;
    DriveCommand: from DriveCommand, to DriveCommand;
    RobotState: from RobotState, to RobotState;
    Stop: from &Stop, to Stop;
    SendTaskRequest: from &TaskRequest, to TaskRequest;
}

impl v1::Task {
    /// Whether its state is its last.
    pub fn has_ended(&self) -> bool {
        api::Task { state: self.state, ..Default::default() }.has_ended()
    }
}

impl v1::FleetStatus {
    /// How many tasks have ended since the fleet was founded.
    pub fn tasks_ended(&self) -> u64 {
        let Self { tasks_done, tasks_failed, tasks_cancelled, .. } = *self;
        api::FleetStatus { tasks_done, tasks_failed, tasks_cancelled, ..Default::default() }
            .tasks_ended()
    }
}

impl v1::MoveFleetRequest {
    /// How long the planner may take, unless the time limit is out of range.
    pub fn planning_time(&self) -> Option<Duration> {
        api::MoveFleetRequest { time_limit: self.time_limit, ..Default::default() }.planning_time()
    }
}
