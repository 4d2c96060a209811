//! Choosing the link to a robot by its address, and running it.

use baton_model::DriveCommand;
use baton_proto::net::Transport;
use tokio::sync::mpsc;

use super::{
    grpc,
    link::{Link, QUEUE, Target},
    vda5050,
};
use crate::{broker::is_mqtt, protocol::Input};

pub(crate) struct Driver(mpsc::Sender<DriveCommand>);

impl Driver {
    pub fn start(
        transport: &Transport,
        target: Target<'_>,
        inbox: mpsc::Sender<Input>,
    ) -> Result<Self, String> {
        let (sender, commands) = mpsc::channel(QUEUE);
        if is_mqtt(target.address) {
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
