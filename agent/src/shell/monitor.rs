//! Passes the robot's routes and reports on to a world that monitors it. Nothing waits for that.

use std::time::Duration;

use baton_model::{DriveCommand, RobotId, RobotState};
use baton_proto::{
    api::{Observation, world_client::WorldClient},
    message,
    net::{NetError, Transport},
};
use tokio::{sync::mpsc, time::timeout};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Status, transport::Channel};

/// Observations that may wait for the monitor. Past that its call is ended, and another begun.
const QUEUE: usize = 1024;
const AGAIN_AFTER: Duration = Duration::from_millis(500);

pub(super) struct Monitor(mpsc::Sender<Observation>);

impl Monitor {
    pub fn start(transport: &Transport, address: &str, robot: &RobotId) -> Result<Self, NetError> {
        let (client, address) = (WorldClient::new(transport.channel(address)?), address.to_owned());
        let (sender, news) = mpsc::channel(QUEUE);
        let mut feed = Feed { news, latest: message!(Observation { robot: robot.to_string() }) };
        tokio::spawn(async move {
            let mut told = String::new();
            while let Some(why) = feed.call(client.clone()).await {
                if why.message() != told {
                    why.message().clone_into(&mut told);
                    tracing::warn!("the monitor at {address} does not watch this robot: {told}");
                }
                let keep_up = async { while feed.next().await.is_some() {} };
                timeout(AGAIN_AFTER, keep_up).await.ok();
            }
        });
        Ok(Self(sender))
    }

    pub fn see_command(&self, command: &DriveCommand) {
        if command.route.is_some() || command.map_position.is_some() {
            // The monitor learns of a ride in a real lift only from a position on the new map. A driver
            // that has changed its map by itself may get its path at once, without one.
            let mut command = command.clone();
            let start = command.route.as_ref().map(|route| route.path.position_at(0.0));
            command.map_position = command.map_position.or(start.filter(|_| command.map.is_some()));
            let command = Some(command.into());
            self.0.try_send(message!(Observation { command })).ok();
        }
    }

    pub fn see_state(&self, state: &RobotState) {
        let state = Some(state.clone().into());
        self.0.try_send(message!(Observation { state })).ok();
    }
}

struct Feed {
    news: mpsc::Receiver<Observation>,
    /// The last route or change of map, and the last state, with which each call begins.
    latest: Observation,
}

impl Feed {
    async fn next(&mut self) -> Option<Observation> {
        let mut news = self.news.recv().await?;
        self.latest.command = news.command.clone().or(self.latest.command.take());
        self.latest.state = news.state.clone().or(self.latest.state.take());
        news.robot.clone_from(&self.latest.robot);
        Some(news)
    }

    /// Makes one call, and says why it ended. None means that the agent has.
    async fn call(&mut self, mut client: WorldClient<Channel>) -> Option<Status> {
        let (queue, queued) = mpsc::channel(QUEUE);
        let forward = async {
            let mut next = self.latest.clone();
            while queue.try_send(next).is_ok() {
                next = self.next().await?;
            }
            Some(Status::unavailable("it reads no reports"))
        };
        tokio::select! {
            biased;
            ended = client.observe(ReceiverStream::new(queued)) => {
                Some(ended.err().unwrap_or_else(|| Status::unavailable("it ended the call")))
            }
            why = forward => why,
        }
    }
}
