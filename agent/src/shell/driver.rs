//! The agent's one way to its robot: a session with its `RobotDriver`.

use std::{net::SocketAddr, time::Duration};

use baton_model::DriveCommand;
use baton_proto::{
    net::{NetError, Transport},
    v1::{self, robot_driver_client::RobotDriverClient},
};
use tokio::{sync::mpsc, time::timeout};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Status, transport::Channel};

use crate::protocol::Input;

const OPEN_WITHIN: Duration = Duration::from_secs(3);

/// Commands that may wait for the robot. Past that its session is ended, and another begun.
const QUEUE: usize = 256;

pub(super) struct Driver(mpsc::Sender<DriveCommand>);

impl Driver {
    pub fn start(
        transport: &Transport,
        address: &str,
        inbox: mpsc::Sender<Input>,
    ) -> Result<Self, NetError> {
        // A driver on the robot's own computer needs no certificate.
        let local = address.parse().is_ok_and(|address: SocketAddr| address.ip().is_loopback());
        let channel =
            if local { Transport::loopback().channel(address) } else { transport.channel(address) };
        let client = RobotDriverClient::new(channel?);
        let (sender, mut commands) = mpsc::channel::<DriveCommand>(QUEUE);
        let address = address.to_owned();
        tokio::spawn(async move {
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
                    Err(why) = listen(client.clone(), queued, &inbox) => why,
                };
                inbox.send(Input::RobotLost(format!("{address}: {}", why.message()))).await.ok();
            }
        });
        Ok(Self(sender))
    }

    pub fn send(&self, command: DriveCommand) {
        self.0.try_send(command).ok();
    }
}

/// Passes on the robot's states until the session ends, and says why it did.
async fn listen(
    mut client: RobotDriverClient<Channel>,
    commands: mpsc::Receiver<v1::DriveCommand>,
    inbox: &mpsc::Sender<Input>,
) -> Result<std::convert::Infallible, Status> {
    let opened = timeout(OPEN_WITHIN, client.drive(ReceiverStream::new(commands))).await;
    let mut states = opened.map_err(|_| Status::unavailable("no answer"))??.into_inner();
    while let Some(state) = states.message().await? {
        inbox.send(Input::Robot(state.try_into()?)).await.ok();
    }
    Err(Status::unavailable("the driver ended the session"))
}
