//! Sessions with a `RobotDriver`.
//!
//! A gRPC server with default settings takes frequent HTTP/2 pings for abuse. So a silent driver is
//! sent a command for plan 0 instead, which also notices one that hangs behind a sound connection.

use std::{convert::Infallible, net::SocketAddr, time::Duration};

use baton_model::DriveCommand;
use baton_proto::{
    api::{self, robot_driver_client::RobotDriverClient},
    net::Transport,
};
use tokio::{
    sync::{Notify, mpsc},
    time::timeout,
};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::link::{Link, QUEUE};
use crate::protocol::Input;

const ANSWER_WITHIN: Duration = Duration::from_secs(3);
/// The silence after which a driver is asked for its state.
const ASK_AFTER: Duration = Duration::from_secs(1);
/// The same on this machine, where the system tells at once of a driver that has ended.
const ASK_LOCAL_AFTER: Duration = Duration::from_secs(10);

pub(super) struct Grpc {
    transport: Transport,
    address: String,
    ask_after: Duration,
}

impl Grpc {
    pub fn new(transport: &Transport, address: &str) -> Result<Self, String> {
        // A driver on the robot's own computer needs no certificate.
        let (transport, ask_after) = match address.parse::<SocketAddr>() {
            Ok(address) if address.ip().is_loopback() => (Transport::loopback(), ASK_LOCAL_AFTER),
            _ => (transport.clone(), ASK_AFTER),
        };
        transport.unpinged_channel(address).map_err(|error| error.to_string())?;
        Ok(Self { transport, address: address.to_owned(), ask_after })
    }

    /// Passes on the robot's states until the session ends, and says why it did.
    async fn listen(
        &self,
        commands: mpsc::Receiver<api::DriveCommand>,
        silence: &Notify,
        inbox: &mpsc::Sender<Input>,
    ) -> Result<Infallible, Status> {
        // The last session's connection may lead nowhere, and nothing else would find that out.
        let channel = self.transport.unpinged_channel(&self.address);
        let mut client =
            RobotDriverClient::new(channel.map_err(|it| Status::unavailable(it.to_string()))?);
        let no_answer = |_| Status::unavailable("no answer");
        let opened = timeout(ANSWER_WITHIN, client.drive(ReceiverStream::new(commands))).await;
        let mut states = opened.map_err(no_answer)??.into_inner();
        loop {
            let state = match timeout(self.ask_after, states.message()).await {
                Ok(state) => state,
                Err(_) => {
                    silence.notify_one();
                    timeout(ANSWER_WITHIN, states.message()).await.map_err(no_answer)?
                }
            };
            let state =
                state?.ok_or_else(|| Status::unavailable("the driver ended the session"))?;
            inbox.send(Input::Robot(state.try_into()?)).await.ok();
        }
    }
}

impl Link for Grpc {
    async fn run(self, mut commands: mpsc::Receiver<DriveCommand>, inbox: mpsc::Sender<Input>) {
        // The protocol opens each session, by sending a command.
        while let Some(first) = commands.recv().await {
            let ((queue, queued), silence) = (mpsc::channel(QUEUE), Notify::new());
            let why = tokio::select! {
                why = forward(first, &mut commands, &silence, queue) => why,
                Err(why) = self.listen(queued, &silence, &inbox) => why,
            };
            let reason = format!("{}: {}", self.address, why.message());
            inbox.send(Input::RobotLost(reason)).await.ok();
        }
    }
}

/// Passes on commands, and asks for the state after each silence, until the driver falls behind.
async fn forward(
    mut command: DriveCommand,
    commands: &mut mpsc::Receiver<DriveCommand>,
    silence: &Notify,
    queue: mpsc::Sender<api::DriveCommand>,
) -> Status {
    loop {
        let mut question = DriveCommand::new(command.robot.clone(), command.incarnation);
        (question.permits_returned, question.charge) = (command.permits_returned, command.charge);
        if queue.try_send(command.into()).is_err() {
            return Status::unavailable("the driver reads no commands");
        }
        command = tokio::select! {
            next = commands.recv() => match next {
                Some(next) => next,
                None => return Status::cancelled("the agent has ended"),
            },
            () = silence.notified() => question,
        };
    }
}
