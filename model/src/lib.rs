//! Baton's geometry, sites, roadmaps and file formats.
//!
//! Units are metres and seconds; x points right and y up.

mod area;
mod body;
mod building;
mod device;
mod driver;
mod equipment;
mod ids;
mod infrastructure;
mod motion;
mod path;
mod point;
pub mod recording;
mod roadmap;
mod scenario;
pub mod swarm;
mod task;
mod walls;

pub use area::{Area, InvalidArea};
pub use body::{Body, DriveLimits, DriverSettings, InvalidBody};
pub use building::{Cabin, Door, Level, Lift};
pub use device::{DeviceAnswer, DeviceHold, DeviceRequest};
pub use driver::{
    ActionCommand, ActionReport, ActionStatus, Battery, Blockage, DriveCommand, Revision,
    RobotState, Route,
};
pub use equipment::{BatteryModel, Equipment, InvalidEquipment};
pub use ids::{Incarnation, InvalidName, PlanId, RobotId, TaskId};
pub use infrastructure::{Endpoint, Infrastructure, RestKind, RestingPlace, Robot, Trouble};
pub use path::{InvalidPath, Path, Waypoint};
pub use point::{Point, sides};
pub use roadmap::{Edge, Roadmap};
pub use scenario::{
    ActionKind, Lane, LoadEffect, Move, Position, Repair, RobotEntry, Scenario, ScenarioError,
    Shape, Thresholds, Zone, import,
};
pub use task::{
    Action, Fields, InvalidTask, OnFailure, Release, Stop, TaskFile, TaskFileError, TaskRequest,
};
