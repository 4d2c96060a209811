//! Connections, servers and certificates, on loopback.

use std::{fs, future::pending, os::unix::fs::PermissionsExt, path::PathBuf};

use baton_proto::{
    net::{
        Caller, Failure, LARGEST_MESSAGE, NetError, Transport,
        certs::{self, CertsError, Role},
    },
    v1::{
        self, fleet_client::FleetClient, fleet_server::FleetServer, peer_client::PeerClient,
        peer_server::PeerServer,
    },
};
use tempfile::TempDir;
use tokio::{
    sync::{mpsc, oneshot},
    task::JoinSet,
};
use tonic::{
    Code, Request, Response, Status, Streaming, codegen::BoxStream, service::Routes,
    transport::Channel,
};
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
    server_reflection_request::MessageRequest,
};

/// Checks the sender, and never answers an envelope to "nobody".
struct Gate;

#[tonic::async_trait]
impl v1::peer_server::Peer for Gate {
    async fn talk(
        &self,
        request: Request<Streaming<v1::Envelope>>,
    ) -> Result<Response<BoxStream<v1::Envelope>>, Status> {
        let caller = Caller::of(&request);
        let envelope = request.into_inner().message().await?.unwrap_or_default();
        caller.is_agent(&baton_proto::name("from", &envelope.from)?)?;
        if envelope.to == "nobody" {
            pending::<()>().await;
        }
        Ok(Response::new(Box::pin(tokio_stream::empty())))
    }
}

/// Serves until the sender is dropped.
async fn serve(transport: Transport, address: &str) -> (String, oneshot::Sender<()>) {
    let listener = transport.bind(address).await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let (stop, stopped) = oneshot::channel();
    let routes = Routes::new(PeerServer::new(Gate));
    tokio::spawn(async move { transport.serve(listener, routes, stopped).await.unwrap() });
    (address, stop)
}

async fn deliver(channel: Channel, from: &str, to: &str) -> Result<(), Status> {
    let envelope = v1::Envelope { from: from.into(), to: to.into(), message: None };
    PeerClient::new(channel).talk(tokio_stream::once(envelope)).await.map(drop)
}

struct Authority(TempDir);

impl Authority {
    fn new() -> Self {
        let root = tempfile::tempdir().unwrap();
        certs::create_authority(root.path()).unwrap();
        Self(root)
    }

    fn folder(&self, role: Role, name: &str) -> PathBuf {
        let folder = self.0.path().join(name);
        certs::issue(self.0.path(), role, name, &folder).unwrap();
        folder
    }

    fn transport(&self, role: Role, name: &str) -> Transport {
        Transport::mutual_tls(&self.folder(role, name)).unwrap()
    }
}

#[tokio::test]
async fn bad_addresses_and_ports_in_use_are_named() {
    let transport = Transport::loopback();
    for address in ["", "7400", ":7400", "localhost", "localhost:99999", "http://localhost:1"] {
        assert!(matches!(transport.bind(address).await, Err(NetError::BadAddress { .. })));
        assert!(matches!(transport.channel(address), Err(NetError::BadAddress { .. })));
    }
    let (address, _stop) = serve(transport.clone(), "127.0.0.1:0").await;
    let error = transport.bind(&address).await.unwrap_err().to_string();
    assert_eq!(error, format!("cannot listen on {address}: the port is in use"));
}

#[tokio::test]
async fn leaving_loopback_needs_tls_or_consent() {
    let error = Transport::loopback().bind("0.0.0.0:0").await.unwrap_err().to_string();
    assert!(error.contains("mutual TLS") && error.contains("--insecure"), "{error}");
    // Channels are lazy, so nothing is sent.
    let refused = Transport::loopback().channel("robot.invalid:1");
    assert!(matches!(refused, Err(NetError::NotLoopback { .. })));
    assert!(Transport::insecure().channel("robot.invalid:1").is_ok());
    assert!(Transport::loopback().channel("[::1]:1").is_ok());
}

#[tokio::test]
async fn shutdown_ends_open_streams_and_a_channel_finds_the_next_server() {
    // Bound but not listening, which keeps the port from other tests between the two servers.
    let port = tokio::net::TcpSocket::new_v4().unwrap();
    port.set_reuseaddr(true).unwrap();
    port.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let (address, stop) =
        serve(Transport::loopback(), &port.local_addr().unwrap().to_string()).await;
    let channel = Transport::loopback().channel(&address).unwrap();
    let watch = HealthClient::new(channel.clone()).watch(HealthCheckRequest::default()).await;
    let mut stream = watch.unwrap().into_inner();
    assert!(stream.message().await.unwrap().is_some());
    drop(stop);
    assert!(!matches!(stream.message().await, Ok(Some(_))));
    while Failure::of(&deliver(channel.clone(), "a", "b").await.unwrap_err())
        != Some(Failure::Refused)
    {}
    let _next = serve(Transport::loopback(), &address).await;
    deliver(channel, "a", "b").await.unwrap();
}

#[tokio::test]
async fn a_call_to_a_frozen_server_ends() {
    let never_accepts = Transport::loopback().bind("127.0.0.1:0").await.unwrap();
    let address = never_accepts.local_addr().unwrap().to_string();
    let status = deliver(Transport::loopback().channel(&address).unwrap(), "a", "b").await;
    assert!(matches!(Failure::of(&status.unwrap_err()), Some(Failure::Broken(_))));
}

#[tokio::test]
async fn reflection_describes_the_package() {
    let (address, _stop) = serve(Transport::loopback(), "127.0.0.1:0").await;
    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let mut client = ServerReflectionClient::new(Transport::loopback().channel(&address).unwrap());
    let answers = client.server_reflection_info(tokio_stream::once(request)).await;
    let answer = answers.unwrap().into_inner().message().await.unwrap();
    assert!(format!("{answer:?}").contains("baton.v1.Fleet"));
}

#[tokio::test]
async fn oversized_messages_and_too_many_calls_are_refused() {
    let (address, _stop) = serve(Transport::loopback(), "127.0.0.1:0").await;
    let channel = Transport::loopback().channel(&address).unwrap();
    let status = deliver(channel.clone(), "a", &"b".repeat(LARGEST_MESSAGE)).await.unwrap_err();
    assert_eq!(status.code(), Code::OutOfRange, "{status}");
    let mut calls: JoinSet<_> = (0..513).map(|_| deliver(channel.clone(), "a", "nobody")).collect();
    let status = calls.join_next().await.unwrap().unwrap().unwrap_err();
    assert_eq!(status.code(), Code::ResourceExhausted, "{status}");
}

/// Tells of each task that it is sent, and never answers.
struct Stuck(mpsc::UnboundedSender<String>);

#[tonic::async_trait]
impl v1::fleet_server::Fleet for Stuck {
    async fn send_task(
        &self,
        request: Request<v1::SendTaskRequest>,
    ) -> Result<Response<v1::Task>, Status> {
        self.0.send(request.into_inner().id).ok();
        pending().await
    }
}

#[tokio::test]
async fn the_holder_of_a_certificate_is_one_client_on_any_number_of_connections() {
    let (fleet, (tell, mut begun)) = (Authority::new(), mpsc::unbounded_channel());
    let server = fleet.transport(Role::Robot, "r1");
    let listener = server.bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let routes = Routes::new(FleetServer::new(Stuck(tell)));
    tokio::spawn(async move { server.serve(listener, routes, pending::<()>()).await });
    let send = |channel: Channel, id: &str| {
        let request = v1::SendTaskRequest { id: id.into(), ..Default::default() };
        async move { FleetClient::new(channel).send_task(request).await }
    };

    let flooder = fleet.transport(Role::Operator, "script");
    let channels = [(); 5].map(|()| flooder.channel(&address).unwrap());
    let mut flood: JoinSet<_> =
        (0..2049).map(|it| send(channels[it % 5].clone(), "flood")).collect();
    let refusal = flood.join_next().await.unwrap().unwrap().unwrap_err();
    assert_eq!(refusal.code(), Code::ResourceExhausted, "{refusal}");
    assert!(refusal.message().contains(r#""operator script" has 2048 calls"#), "{refusal}");

    let other = fleet.transport(Role::Operator, "desk").channel(&address).unwrap();
    flood.spawn(send(other, "other"));
    let mut ahead = 0;
    while begun.recv().await.unwrap() == "flood" {
        ahead += 1;
    }
    assert!((1..=64).contains(&ahead), "{ahead}");
}

#[tokio::test]
async fn a_robot_speaks_only_as_itself() {
    let fleet = Authority::new();
    let (address, _stop) = serve(fleet.transport(Role::Robot, "r1"), "127.0.0.1:0").await;
    let robot = fleet.transport(Role::Robot, "Gabelstapler ü/2");
    let channel = robot.agent_channel(&address).unwrap();
    deliver(channel.clone(), "Gabelstapler ü/2", "r1").await.unwrap();
    assert_eq!(deliver(channel, "r3", "r1").await.unwrap_err().code(), Code::PermissionDenied);
    assert!(robot.speaks_as(&"r3".parse().unwrap()).is_err());
    let operator = fleet.transport(Role::Operator, "r4").channel(&address).unwrap();
    assert_eq!(deliver(operator, "r4", "r1").await.unwrap_err().code(), Code::PermissionDenied);
}

#[tokio::test]
async fn a_robot_answers_only_as_itself() {
    let (fleet, long) = (Authority::new(), "ü".repeat(64));
    let (address, _stop) = serve(fleet.transport(Role::Robot, &long), "127.0.0.1:0").await;
    let robot = fleet.transport(Role::Robot, "r2");
    let call =
        |to: &str| deliver(robot.peer_channel(&address, &to.parse().unwrap()).unwrap(), "r2", "");
    call(&long).await.unwrap();
    assert!(matches!(Failure::of(&call("r3").await.unwrap_err()), Some(Failure::Untrusted(_))));
}

#[tokio::test]
async fn strangers_are_refused_in_words() {
    let untrusted = async |channel: Result<Channel, NetError>| {
        let status = deliver(channel.unwrap(), "r2", "r1").await.unwrap_err();
        assert!(matches!(Failure::of(&status), Some(Failure::Untrusted(_))), "{status:?}");
    };
    let (fleet, other) = (Authority::new(), Authority::new());
    let (address, _stop) = serve(fleet.transport(Role::Robot, "r1"), "127.0.0.1:0").await;
    untrusted(Transport::loopback().channel(&address)).await;
    untrusted(other.transport(Role::Robot, "r2").channel(&address)).await;

    let robot = fleet.transport(Role::Robot, "r2");
    let (posing, _stop) = serve(fleet.transport(Role::Operator, "eve"), "127.0.0.1:0").await;
    untrusted(robot.agent_channel(&posing)).await;
    let (plain, _stop) = serve(Transport::loopback(), "127.0.0.1:0").await;
    assert!(deliver(robot.channel(&plain).unwrap(), "r2", "r1").await.is_err());
}

#[tokio::test]
async fn a_server_refuses_a_client_that_trusts_it_but_is_not_of_its_fleet() {
    let (fleet, other) = (Authority::new(), Authority::new());
    let (address, _stop) = serve(fleet.transport(Role::Robot, "r1"), "127.0.0.1:0").await;
    let folder = other.folder(Role::Robot, "r2");
    let both = [&other, &fleet].map(|of| fs::read(of.0.path().join("authority.pem")).unwrap());
    fs::write(folder.join("authority.pem"), both.concat()).unwrap();
    let channel = Transport::mutual_tls(&folder).unwrap().channel(&address).unwrap();
    assert!(Failure::of(&deliver(channel, "r2", "r1").await.unwrap_err()).is_some());
}

#[test]
fn keys_are_private_and_never_overwritten() {
    let fleet = Authority::new();
    let (root, folder) = (fleet.0.path(), fleet.folder(Role::Robot, "r1"));
    for key in [root.join("authority-key.pem"), folder.join("key.pem")] {
        assert_eq!(fs::metadata(key).unwrap().permissions().mode() & 0o777, 0o600);
    }
    assert!(matches!(certs::create_authority(root), Err(CertsError::Exists(_))));
    assert!(matches!(certs::issue(root, Role::Robot, "r1", &folder), Err(CertsError::Exists(_))));
}

#[test]
fn a_mixed_up_identity_folder_names_the_file() {
    let (fleet, other) = (Authority::new(), Authority::new());
    let foreign = other.folder(Role::Robot, "r1");
    for file in ["key.pem", "certificate.pem", "authority.pem"] {
        let folder = fleet.folder(Role::Robot, &file[..3]);
        for content in [fs::read(foreign.join(file)).unwrap(), b"nonsense".to_vec()] {
            fs::write(folder.join(file), content).unwrap();
            let error = Transport::mutual_tls(&folder).unwrap_err().to_string();
            assert!(error.contains(file), "{error}");
        }
    }
}
