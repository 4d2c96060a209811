//! The agent's one way to its robot: a `RobotDriver` over gRPC, or a VDA 5050 vehicle over MQTT.

mod check;
mod connection;
mod grpc;
mod link;
mod vda5050;

pub use check::{Check, CheckOptions, Measure, check};
pub(crate) use connection::Driver;
pub(crate) use link::Target;
