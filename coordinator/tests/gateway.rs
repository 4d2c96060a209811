//! The client and the coordinator against a mock. The agent's tests put them before real services.

use std::{future::pending, sync::Arc};

use baton_coordinator::FleetClient;
use baton_proto::{
    net::Transport,
    v1::{self, fleet_server::FleetServer, world_server::WorldServer},
};
use parking_lot::Mutex;
use tonic::{Code, Request, Response, Status, service::Routes};

type Reply<T> = Result<Response<T>, Status>;

/// An agent and a world in one, which notes the calls that change something.
#[derive(Clone)]
struct Mock {
    address: String,
    calls: Arc<Mutex<Vec<String>>>,
}

#[tonic::async_trait]
impl v1::fleet_server::Fleet for Mock {
    /// Its first answer is lost.
    async fn send_task(&self, request: Request<v1::SendTaskRequest>) -> Reply<v1::Task> {
        let mut calls = self.calls.lock();
        calls.push(request.into_inner().id);
        if calls.len() == 1 {
            Err(Status::unavailable("lost"))
        } else {
            Ok(v1::Task::default().into())
        }
    }

    async fn get_status(&self, _: Request<v1::GetStatusRequest>) -> Reply<v1::FleetStatus> {
        let leader =
            v1::KeeperStatus { id: "r0".into(), address: self.address.clone(), leader: true };
        Ok(v1::FleetStatus { keepers: vec![leader], has_quorum: true, ..Default::default() }.into())
    }

    async fn remove_robot(
        &self,
        request: Request<v1::RemoveRobotRequest>,
    ) -> Reply<v1::RemoveRobotResponse> {
        let v1::RemoveRobotRequest { robot, force, validate_only } = request.into_inner();
        if robot == "driving" {
            return Err(Status::failed_precondition("it drives"));
        }
        self.calls.lock().push(format!("remove, force {force}, validate_only {validate_only}"));
        Ok(v1::RemoveRobotResponse {}.into())
    }
}

#[tonic::async_trait]
impl v1::world_server::World for Mock {
    async fn lift_body(&self, _: Request<v1::LiftBodyRequest>) -> Reply<v1::WorldTime> {
        self.calls.lock().push("lift".into());
        Ok(v1::WorldTime::default().into())
    }
}

async fn listen() -> (tokio::net::TcpListener, String) {
    let listener = Transport::loopback().bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    (listener, address)
}

async fn mock() -> Mock {
    let (listener, address) = listen().await;
    let mock = Mock { address, calls: Arc::default() };
    let routes =
        Routes::new(FleetServer::new(mock.clone())).add_service(WorldServer::new(mock.clone()));
    tokio::spawn(async { Transport::loopback().serve(listener, routes, pending::<()>()).await });
    mock
}

fn client(address: &str) -> FleetClient {
    FleetClient::new(Transport::loopback(), vec![address.to_owned()])
}

#[tokio::test]
async fn a_repeated_send_keeps_the_id_that_the_client_minted() {
    let mock = mock().await;
    client(&mock.address).send_task(v1::SendTaskRequest::default()).await.unwrap();
    let ids = mock.calls.lock();
    assert!(ids.len() == 2 && ids[0] == ids[1] && !ids[0].is_empty(), "{ids:?}");
}

#[tokio::test]
async fn a_simulated_body_is_lifted_before_its_robot_is_removed() {
    let mock = mock().await;
    let (listener, address) = listen().await;
    let world = Transport::loopback().channel(&mock.address).ok();
    let (agents, transport) = (client(&mock.address), Transport::loopback());
    tokio::spawn(baton_coordinator::serve(agents, transport, listener, world, pending::<()>()));
    let fleet = client(&address);
    let removal =
        |robot: &str| v1::RemoveRobotRequest { robot: robot.into(), ..Default::default() };
    let refusal = fleet.remove_robot(removal("driving")).await.unwrap_err();
    assert_eq!(refusal.code(), Code::FailedPrecondition);
    fleet.remove_robot(removal("r1")).await.unwrap();
    let expected = [
        "remove, force false, validate_only true",
        "lift",
        "remove, force true, validate_only false",
    ];
    assert_eq!(*mock.calls.lock(), expected);
}

#[tokio::test]
async fn an_address_without_a_fleet_is_named() {
    let check = async |address: &str, cause: &str| {
        let refusal = client(address).get_status().await.unwrap_err();
        assert_eq!(refusal.code(), Code::Unavailable);
        let expected = format!("no fleet answers at {address}: {cause}");
        assert!(refusal.message().starts_with(&expected), "{refusal}");
    };
    let closed = tokio::net::TcpSocket::new_v4().unwrap();
    closed.bind(([127, 0, 0, 1], 0).into()).unwrap();
    check(&closed.local_addr().unwrap().to_string(), "connection refused").await;
    let (listener, address) = listen().await;
    check(&address, "").await;
    let other = Routes::default();
    tokio::spawn(async { Transport::loopback().serve(listener, other, pending::<()>()).await });
    check(&address, "it has no Fleet service").await;
    assert_eq!(client("nowhere").get_status().await.unwrap_err().code(), Code::InvalidArgument);
}
