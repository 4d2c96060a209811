//! Sessions with a `RobotDriver`.

use std::{net::SocketAddr, time::Duration};

use baton_model::DriveCommand;
use baton_proto::{
    api::{self, robot_driver_client::RobotDriverClient},
    net::Transport,
};
use tokio::{sync::mpsc, time::timeout};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Status, transport::Channel};

use super::link::{Link, QUEUE};
use crate::protocol::Input;

const OPEN_WITHIN: Duration = Duration::from_secs(3);

pub(super) struct Grpc {
    client: RobotDriverClient<Channel>,
    address: String,
}

impl Grpc {
    pub fn new(transport: &Transport, address: &str) -> Result<Self, String> {
        // A driver on the robot's own computer needs no certificate.
        let local = address.parse().is_ok_and(|address: SocketAddr| address.ip().is_loopback());
        let channel =
            if local { Transport::local_channel(address) } else { transport.channel(address) };
        let client = RobotDriverClient::new(channel.map_err(|error| error.to_string())?);
        Ok(Self { client, address: address.to_owned() })
    }
}

impl Link for Grpc {
    async fn run(self, mut commands: mpsc::Receiver<DriveCommand>, inbox: mpsc::Sender<Input>) {
        // The protocol opens each session, by sending a command.
        while let Some(first) = commands.recv().await {
            let (queue, queued) = mpsc::channel(QUEUE);
            let forward = async {
                let mut next = Some(first);
                while next.is_some_and(|command| queue.try_send(command.into()).is_ok()) {
                    next = commands.recv().await;
                }
                Status::unavailable("the driver reads no commands")
            };
            let why = tokio::select! {
                why = forward => why,
                Err(why) = listen(self.client.clone(), queued, &inbox) => why,
            };
            let reason = format!("{}: {}", self.address, why.message());
            inbox.send(Input::RobotLost(reason)).await.ok();
        }
    }
}

/// Passes on the robot's states until the session ends, and says why it did.
async fn listen(
    mut client: RobotDriverClient<Channel>,
    commands: mpsc::Receiver<api::DriveCommand>,
    inbox: &mpsc::Sender<Input>,
) -> Result<std::convert::Infallible, Status> {
    let opened = timeout(OPEN_WITHIN, client.drive(ReceiverStream::new(commands))).await;
    let mut states = opened.map_err(|_| Status::unavailable("no answer"))??.into_inner();
    while let Some(state) = states.message().await? {
        inbox.send(Input::Robot(state.try_into()?)).await.ok();
    }
    Err(Status::unavailable("the driver ended the session"))
}
