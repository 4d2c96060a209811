//! The ways to a door or a lift: the `Device` service over gRPC, or the same messages as JSON over MQTT.

mod check;
mod grpc;
mod mqtt;

use baton_model::{DeviceAnswer, DeviceRequest, RobotId};
use baton_proto::net::Transport;
use tokio::sync::mpsc;

pub use self::check::{Check, check};
use crate::broker::is_mqtt;

/// Requests that may wait or be under way. Each is repeated, so further ones are dropped.
const QUEUE: usize = 64;

/// One robot's way to the devices at one address. Any request or answer may be lost.
#[derive(Clone)]
pub(crate) struct Link(mpsc::Sender<DeviceRequest>);

impl Link {
    /// Connects when it is first asked, so that a robot keeps no connection to a device that it never uses.
    pub fn start(
        transport: &Transport,
        address: &str,
        robot: &RobotId,
        hear: impl Fn(DeviceAnswer) + Send + 'static,
    ) -> Result<Self, String> {
        let (sender, requests) = mpsc::channel(QUEUE);
        if is_mqtt(address) {
            tokio::spawn(mqtt::Mqtt::new(address, robot)?.run(requests, hear));
        } else {
            tokio::spawn(grpc::Grpc::new(transport, address)?.run(requests, hear));
        }
        Ok(Self(sender))
    }

    pub fn ask(&self, request: DeviceRequest) {
        self.0.try_send(request).ok();
    }
}

/// Logs what is wrong with a link, once for each cause.
#[derive(Default)]
struct Trouble(String);

impl Trouble {
    fn tell(&mut self, cause: String) {
        if cause != self.0 {
            tracing::warn!("{cause}");
            self.0 = cause;
        }
    }
}
