//! What an agent and a door or a lift tell each other. `device.proto` gives the contract.

use serde::{Deserialize, Serialize};

use crate::RobotId;

/// Names one request of a robot. Of two from one robot, the greater is the newer.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DeviceHold {
    /// The robot.
    pub robot: RobotId,
    /// The life of its agent.
    pub incarnation: u64,
    /// Grows with each new request of that life.
    pub sequence: u64,
}

impl DeviceHold {
    /// The request with these numbers.
    pub fn new(robot: RobotId, incarnation: u64, sequence: u64) -> Self {
        Self { robot, incarnation, sequence }
    }
}

/// What a robot wants of a door or a lift from now on. As JSON, it is what goes over MQTT.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DeviceRequest {
    /// The name of the door or the lift.
    pub device: String,
    /// Who asks, and which request this is.
    #[serde(flatten)]
    pub id: DeviceHold,
    /// Whether the robot holds it. If not, it releases it.
    pub hold: bool,
    /// For a lift: the level at which it is to stand open.
    #[serde(default)]
    pub level: String,
    /// Holds of robots that have left the fleet.
    #[serde(default)]
    pub evict: Vec<DeviceHold>,
}

impl DeviceRequest {
    /// A request that holds a door or releases a device.
    pub fn new(device: String, id: DeviceHold, hold: bool) -> Self {
        Self { device, id, hold, level: String::new(), evict: Vec::new() }
    }
}

/// How a request stands. As JSON, it is what goes over MQTT.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DeviceAnswer {
    /// The name of the door or the lift.
    pub device: String,
    /// The newest request that it has from the robot.
    pub request: DeviceHold,
    /// Whether it stands open for that, and stays so until the robot's next request.
    #[serde(default)]
    pub granted: bool,
    /// Why it grants no new holds; empty if it does.
    #[serde(default)]
    pub fault: String,
    /// All holds that it has.
    #[serde(default)]
    pub holds: Vec<DeviceHold>,
}

impl DeviceAnswer {
    /// The answer of a device that has no fault and no holds, and grants nothing.
    pub fn new(device: String, request: DeviceHold) -> Self {
        Self { device, request, granted: false, fault: String::new(), holds: Vec::new() }
    }
}
