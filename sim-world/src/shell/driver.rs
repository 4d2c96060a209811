//! The `RobotDriver` service. A call holds only the newest state, so no client can hold up a step.

use std::collections::BTreeMap;

use baton_model::{DriveCommand, RobotId, RobotState};
use baton_proto::{
    net::Caller,
    v1::{self, robot_driver_server::RobotDriver},
};
use tokio::sync::watch;
use tokio_stream::{StreamExt, wrappers::WatchStream};
use tonic::{Request, Response, Status, Streaming, codegen::BoxStream};

use super::{Live, Shared};

/// Calls whose client vanished linger until TCP notices. Beyond this many, the oldest is ended.
const CALLS_PER_ROBOT: usize = 4;

/// The next message of one call.
#[derive(Clone)]
struct Outbox(watch::Sender<Option<Result<RobotState, Status>>>);

impl Outbox {
    fn is_over(&self) -> bool {
        self.0.is_closed() || matches!(*self.0.borrow(), Some(Err(_)))
    }

    /// Nothing replaces the status that ends the call.
    fn put(&self, message: Result<RobotState, Status>) {
        self.0.send_if_modified(|next| {
            let is_open = !matches!(next, Some(Err(_)));
            if is_open {
                *next = Some(message);
            }
            is_open
        });
    }
}

/// The open calls of each robot.
#[derive(Default)]
pub(super) struct Sessions(BTreeMap<RobotId, Vec<Outbox>>);

impl Sessions {
    fn open(&mut self, robot: RobotId, outbox: Outbox) {
        let calls = self.0.entry(robot).or_default();
        calls.retain(|call| !call.is_over());
        if calls.len() == CALLS_PER_ROBOT {
            calls.remove(0).put(Err(Status::aborted("newer calls drive this robot")));
        }
        calls.push(outbox);
    }

    pub fn report(&self, robot: &RobotId, state: &RobotState) {
        self.0.get(robot).into_iter().flatten().for_each(|call| call.put(Ok(state.clone())));
    }

    pub fn end(&mut self, robot: &RobotId, status: &Status) {
        self.0.remove(robot).into_iter().flatten().for_each(|call| call.put(Err(status.clone())));
    }

    pub fn end_all(self, status: &Status) {
        self.0.into_values().flatten().for_each(|call| call.put(Err(status.clone())));
    }
}

#[tonic::async_trait]
impl RobotDriver for Shared {
    async fn drive(
        &self,
        request: Request<Streaming<v1::DriveCommand>>,
    ) -> Result<Response<BoxStream<v1::RobotState>>, Status> {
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
    request: Request<Streaming<v1::DriveCommand>>,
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
