//! Baton's geometry, sites, roadmaps and file formats.
//!
//! Units are metres and seconds; x points right and y up.

mod body;
mod driver;
mod ids;
mod path;
mod point;
mod roadmap;

pub use body::{Body, InvalidBody};
pub use driver::{DriveCommand, RobotState, Route};
pub use ids::{Incarnation, InvalidName, PlanId, RobotId, TaskId};
pub use path::{InvalidPath, Path, Waypoint};
pub use point::Point;
pub use roadmap::{Edge, Roadmap};
