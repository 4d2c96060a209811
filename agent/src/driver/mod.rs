//! The agent's one way to its robot: a `RobotDriver` over gRPC, or a VDA 5050 vehicle over MQTT.

mod check;
mod grpc;
mod vda5050;

use std::path::Path;

use baton_model::{DriveCommand, RobotId};
use baton_proto::net::Transport;
pub use check::{Check, CheckOptions, check};
use tokio::sync::mpsc;

use crate::protocol::Input;

/// Commands that may wait for the robot. The protocol repeats what is dropped past that.
const QUEUE: usize = 256;

/// A way of talking to a robot, under the contract of `driver.proto`.
trait Link {
    /// Carries out commands until there are no more. The robot's states, and the end of each
    /// session with it, go to the inbox.
    fn run(
        self,
        commands: mpsc::Receiver<DriveCommand>,
        inbox: mpsc::Sender<Input>,
    ) -> impl Future<Output = ()> + Send + 'static;
}

/// What a link needs to know of its robot.
#[derive(Clone, Copy)]
pub(crate) struct Target<'a> {
    pub address: &'a str,
    pub robot: &'a RobotId,
    pub tracking_error: f64,
    /// Where a link may keep what must outlive its agent.
    pub state_dir: Option<&'a Path>,
}

/// Whether a driver's address is that of a VDA 5050 vehicle.
fn is_vda5050(address: &str) -> bool {
    address.starts_with("mqtt://") || address.starts_with("mqtts://")
}

pub(crate) struct Driver(mpsc::Sender<DriveCommand>);

impl Driver {
    pub fn start(
        transport: &Transport,
        target: Target<'_>,
        inbox: mpsc::Sender<Input>,
    ) -> Result<Self, String> {
        let (sender, commands) = mpsc::channel(QUEUE);
        if is_vda5050(target.address) {
            tokio::spawn(vda5050::Mqtt::new(target)?.run(commands, inbox));
        } else {
            tokio::spawn(grpc::Grpc::new(transport, target.address)?.run(commands, inbox));
        }
        Ok(Self(sender))
    }

    pub fn send(&self, command: DriveCommand) {
        self.0.try_send(command).ok();
    }
}
