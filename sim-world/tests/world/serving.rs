//! The world behind gRPC, on a loopback port.

use baton_model::{Body, DriveCommand, Incarnation, Point};
use baton_proto::v1::{self, robot_driver_client::RobotDriverClient};
use baton_sim_world::{ServeConfig, Summary, TaskNote, WorldError, WorldHandle, serve};
use tokio::{
    net::TcpListener,
    sync::{mpsc, oneshot},
    task::JoinHandle,
};
use tokio_stream::{StreamExt, wrappers::UnboundedReceiverStream};
use tonic::{Code, Streaming, transport::Channel};

use crate::rig::{Recording, Rig, drive, id, permit, with};

struct Served {
    channel: Channel,
    handle: WorldHandle,
    stop: oneshot::Sender<()>,
    server: JoinHandle<Result<Summary, WorldError>>,
    recording: Recording,
}

struct Call {
    commands: mpsc::UnboundedSender<v1::DriveCommand>,
    states: Streaming<v1::RobotState>,
}

impl Served {
    async fn new(speed: f64) -> Self {
        let Rig { world, recording, .. } = Rig::new();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = format!("http://{}", listener.local_addr().unwrap());
        let (mut config, (stop, stopped)) = (ServeConfig::default(), oneshot::channel());
        config.speed = speed;
        let server =
            tokio::spawn(serve(world, config, listener, async { stopped.await.unwrap_or(()) }));
        // So small a window that a client which does not read soon holds up its stream.
        let endpoint = Channel::from_shared(address).unwrap().initial_stream_window_size(1024);
        let channel = endpoint.connect().await.unwrap();
        Self { handle: WorldHandle::new(channel.clone()), channel, stop, server, recording }
    }

    async fn call(&self, first: impl Into<v1::DriveCommand>) -> Call {
        let (commands, outgoing) = mpsc::unbounded_channel();
        commands.send(first.into()).unwrap();
        let mut client = RobotDriverClient::new(self.channel.clone());
        let states = client.drive(UnboundedReceiverStream::new(outgoing)).await.unwrap();
        Call { commands, states: states.into_inner() }
    }

    async fn finish(self) -> (Summary, Recording) {
        self.stop.send(()).unwrap();
        (self.server.await.unwrap().unwrap(), self.recording)
    }
}

impl Call {
    fn send(&self, command: DriveCommand) {
        self.commands.send(command.into()).unwrap();
    }

    async fn reach(&mut self, progress: f64) {
        while self.states.message().await.unwrap().unwrap().progress < progress {}
    }

    async fn end(&mut self) -> Code {
        loop {
            if let Err(status) = self.states.next().await.expect("a status") {
                return status.code();
            }
        }
    }
}

#[tokio::test]
async fn the_clock_waits_for_start_and_shutdown_does_not_wait_for_streams() {
    let served = Served::new(50.0).await;
    let mut call = served.call(drive("a", 1, &[[0.0, 0.0], [4.0, 0.0]], 2.0)).await;
    call.reach(0.0).await;
    assert_eq!(served.handle.summary().await.unwrap().steps, 0);
    assert_eq!(served.handle.start().await.unwrap(), 0.0);
    call.reach(4.0).await;
    let _contacts = served.handle.contacts().await.unwrap();
    let (summary, recording) = served.finish().await;
    assert_eq!((summary.tasks_done, summary.mean_delay), (1, Some(0.0)));
    assert_eq!(recording.verdict().faults, [""; 0]);
}

#[tokio::test]
async fn each_refusal_ends_the_call_with_its_code() {
    let served = Served::new(1.0).await;
    assert_eq!(served.call(permit("c", 0, 0.0)).await.end().await, Code::NotFound);
    assert_eq!(served.call(permit("a", 1, f64::NAN)).await.end().await, Code::InvalidArgument);
    let mut two_robots = served.call(permit("a", 0, 0.0)).await;
    two_robots.send(permit("b", 0, 0.0));
    assert_eq!(two_robots.end().await, Code::InvalidArgument);
    let mut old = served.call(permit("a", 0, 0.0)).await;
    old.reach(0.0).await;
    let mut new =
        served.call(with(permit("a", 0, 0.0), |it| it.incarnation = Incarnation(2))).await;
    new.reach(0.0).await;
    old.send(permit("a", 0, 0.0));
    assert_eq!(old.end().await, Code::FailedPrecondition);
    served.handle.lift(&id("a")).await.unwrap();
    assert_eq!(new.end().await, Code::NotFound);
    let taken =
        served.handle.place(id("b"), Body::new(1.0, 1.0, 0.0).unwrap(), Point::default()).await;
    assert_eq!(taken.unwrap_err().code(), Code::AlreadyExists);
}

#[tokio::test]
async fn contacts_and_notes_cross_the_wire() {
    let served = Served::new(1.0).await;
    let (handle, task) = (&served.handle, || "t".parse().unwrap());
    let mut early = handle.contacts().await.unwrap();
    handle.place(id("c"), Body::new(0.5, 1.0, 0.0).unwrap(), Point::new(0.5, 0.0)).await.unwrap();
    handle
        .note(TaskNote::Issued { id: task(), robot: id("a"), goal: Point::default() })
        .await
        .unwrap();
    handle.start().await.unwrap();
    let contact = early.next().await.unwrap().unwrap();
    assert_eq!(contact.to_string(), "a and c overlap by 0.500 m at (0.25, 0.00) at 0.00 s");
    assert_eq!(handle.contacts().await.unwrap().next().await.unwrap().unwrap(), contact);
    let summary = handle.summary().await.unwrap();
    assert_eq!((summary.first_contacts, summary.unfinished), (vec![contact], vec![task()]));
    handle.note(TaskNote::Failed { id: task(), robot: id("a") }).await.unwrap();
    assert_eq!(served.finish().await.0.tasks_failed, 1);
}

#[tokio::test]
async fn a_client_that_does_not_read_holds_up_nobody_and_then_gets_the_newest_state() {
    let served = Served::new(10_000.0).await;
    let mut stuck = served.call(drive("a", 1, &[[0.0, 0.0], [2000.0, 0.0]], 1.0)).await;
    stuck.reach(0.0).await;
    let mut reading = served.call(drive("b", 1, &[[5.0, 5.0], [2001.0, 5.0]], 1.0)).await;
    served.handle.start().await.unwrap();
    reading.reach(1996.0).await;
    stuck.reach(2000.0).await;
    assert!(served.finish().await.0.is_clean());
}
