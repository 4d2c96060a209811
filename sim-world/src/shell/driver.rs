//! The `RobotDriver` service.

use baton_model::DriveCommand;
use baton_proto::{
    api::{self, robot_driver_server::RobotDriver},
    net::Caller,
};
use tokio::sync::watch;
use tokio_stream::{StreamExt, wrappers::WatchStream};
use tonic::{Request, Response, Status, Streaming, codegen::BoxStream};

use super::{
    live::{Live, Shared},
    sessions::Outbox,
};

#[tonic::async_trait]
impl RobotDriver for Shared {
    async fn drive(
        &self,
        request: Request<Streaming<api::DriveCommand>>,
    ) -> Result<Response<BoxStream<api::RobotState>>, Status> {
        self.with(|_| ())?;
        let (sender, messages) = watch::channel(None);
        let (shared, outbox) = (self.clone(), Outbox(sender));
        tokio::spawn(async move {
            tokio::select! {
                Err(status) = follow(&shared, request, &outbox) => outbox.put(Err(status)),
                () = outbox.0.closed() => {}
            }
        });
        let states = WatchStream::new(messages).filter_map(|next| Some(next?.map(Into::into)));
        Ok(Response::new(Box::pin(states)))
    }
}

/// Obeys a call's commands. When they end, its reports go on.
async fn follow(
    shared: &Shared,
    request: Request<Streaming<api::DriveCommand>>,
    outbox: &Outbox,
) -> Result<(), Status> {
    let (caller, mut commands, mut driven) = (Caller::of(&request), request.into_inner(), None);
    while let Some(command) = commands.message().await? {
        let command = DriveCommand::try_from(command)?;
        caller.is_agent(&command.robot)?;
        if let Some(robot) = driven.as_ref().filter(|&robot| *robot != command.robot) {
            return Err(Status::invalid_argument(format!("this call drives {robot} only")));
        }
        let is_first = driven.replace(command.robot.clone()).is_none();
        shared.with(|live| obey(live, command, outbox, is_first))??;
    }
    driven.map(drop).ok_or_else(|| Status::invalid_argument("the call sent no command"))
}

fn obey(
    live: &mut Live,
    command: DriveCommand,
    outbox: &Outbox,
    is_first: bool,
) -> Result<(), Status> {
    // A call that was ended, as by lifting its robot, must not drive a body that is placed later.
    if outbox.is_over() {
        return Err(Status::cancelled("the call is over"));
    }
    let (robot, is_news) = (command.robot.clone(), command.plan.0 == 0 || command.route.is_some());
    let holds = command.hold;
    live.first_permits.see(&command);
    let state = live.world.command(command).inspect_err(|rejected| {
        tracing::warn!(%robot, "command rejected: {rejected}");
    })?;
    if is_first {
        live.sessions.open(robot, outbox.clone());
    }
    // A robot that drives on will report soon anyway.
    if is_first || is_news || holds || state.progress >= state.permit {
        outbox.put(Ok(state));
    }
    Ok(())
}
