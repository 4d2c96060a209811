//! Agents that only keep the ledger, each on a thread of its own so that it can be killed or frozen.

use std::{
    path::PathBuf,
    sync::{Arc, mpsc},
    thread,
    time::{Duration, Instant},
};

use baton_model::{Body, Point, RobotId};
use baton_proto::net::{
    Transport,
    certs::{self, Role},
};
use tempfile::TempDir;
use tokio::{net::TcpSocket, runtime, sync::oneshot, time::sleep};
use tonic::service::RoutesBuilder;

pub(crate) use super::seeded::report;
use super::{Keeper, KeeperConfig, folder::STORE};
use crate::{
    client::{Answer, LedgerClient},
    ledger::{Charter, Entry, Order, Placement, Read, State},
};

/// Adds further services to each agent.
pub(crate) type Extra = Arc<dyn Fn(&LedgerClient, &mut RoutesBuilder) + Send + Sync>;

/// Agent `n` is named `rn`, and its robot stands at `(2n, 0)`.
pub(crate) struct Cluster {
    agents: Vec<Agent>,
    root: TempDir,
    founders: usize,
    has_tls: bool,
    pub size: usize,
    pub extra: Extra,
}

struct Agent {
    /// Bound but not listening: it refuses connections, and keeps the port from other tests.
    port: TcpSocket,
    running: Option<Running>,
}

struct Running {
    /// Sending stops the agent in good order, and dropping kills it.
    stop: oneshot::Sender<()>,
    runtime: runtime::Handle,
    thread: thread::JoinHandle<()>,
}

pub(crate) fn id(agent: usize) -> RobotId {
    format!("r{agent}").parse().unwrap()
}

pub(crate) fn submit(task: &str) -> Entry {
    Entry::Submit(Order::new(task.parse().unwrap(), id(0), "dock".into(), Point::new(0.0, 9.0)))
}

pub(crate) fn placement(agent: usize) -> Placement {
    let body = Body::new(0.4, 1.0, 0.0).unwrap();
    Placement {
        robot: id(agent),
        body,
        position: Point::new(2.0 * agent as f64, 0.0),
        equipment: Default::default(),
    }
}

/// Tries until there is a value. The limit only turns a hang into a failure.
pub(crate) async fn eventually<T>(what: &str, mut attempt: impl AsyncFnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(value) = attempt().await {
            return value;
        }
        assert!(started.elapsed() < Duration::from_secs(120), "never happened: {what}");
        sleep(Duration::from_millis(20)).await;
    }
}

pub(crate) async fn append(client: &LedgerClient, entry: &Entry) -> Answer {
    eventually("an append", async || client.append(entry, u64::MAX).await.ok()).await
}

pub(crate) async fn read(client: &LedgerClient) -> (State, Answer) {
    let everything = Read { board: true, ..Read::default() };
    let answer = eventually("a read", async || client.read(&everything, false).await.ok()).await;
    let mut state = std::sync::Arc::<State>::default();
    answer.update.apply_to(&mut state, |_| {}).unwrap();
    (State::clone(&state), answer)
}

fn reserve() -> TcpSocket {
    let port = TcpSocket::new_v4().unwrap();
    port.set_reuseaddr(true).unwrap();
    port.bind(([127, 0, 0, 1], 0).into()).unwrap();
    port
}

impl Cluster {
    /// No agent runs yet. The first `founders` are the founders.
    pub fn new(agents: usize, founders: usize) -> Self {
        Self {
            agents: (0..agents).map(|_| Agent { port: reserve(), running: None }).collect(),
            root: tempfile::tempdir().unwrap(),
            founders,
            has_tls: false,
            size: 3,
            extra: Arc::new(|_, _| {}),
        }
    }

    pub fn with_tls(mut self) -> Self {
        let root = self.root.path();
        certs::create_authority(root).unwrap();
        let robots = (0..self.agents.len()).map(|agent| (Role::Robot, id(agent).to_string()));
        for (role, name) in robots.chain([(Role::Operator, "olga".to_owned())]) {
            certs::issue(root, role, &name, &root.join("certs").join(&name)).unwrap();
        }
        self.has_tls = true;
        self
    }

    /// Starts every agent, founds the fleet, and appends each robot's start.
    pub async fn running(mut self) -> Self {
        (0..self.agents.len()).for_each(|agent| self.start(agent));
        let (charter, robots) = (Charter::new(1), (0..self.agents.len()).map(placement).collect());
        append(&self.client(0), &Entry::Found { charter, robots }).await;
        for agent in 0..self.agents.len() {
            let (robot, address) = (id(agent), self.address(agent));
            let succeeds = baton_model::Incarnation(1);
            let start = Entry::Start { robot, succeeds, nonce: 1, address, charter };
            append(&self.client(agent), &start).await;
            // Its own reports so far were from before it was a member.
            let posting = Read { report: Some(report(id(agent))), ..Read::default() };
            eventually("a report", async || self.client(agent).read(&posting, false).await.ok())
                .await;
        }
        self
    }

    pub fn address(&self, agent: usize) -> String {
        self.agents[agent].port.local_addr().unwrap().to_string()
    }

    pub fn addresses(&self) -> Vec<String> {
        (0..self.agents.len()).map(|agent| self.address(agent)).collect()
    }

    /// The transport of a robot, or of the operator `olga`.
    pub fn transport(&self, name: &str) -> Transport {
        if !self.has_tls {
            return Transport::loopback();
        }
        Transport::mutual_tls(&self.root.path().join("certs").join(name)).unwrap()
    }

    /// A new client that speaks as this agent.
    pub fn client(&self, agent: usize) -> LedgerClient {
        LedgerClient::new(self.transport(id(agent).as_str()), self.addresses())
    }

    pub fn config(&self, agent: usize) -> KeeperConfig {
        KeeperConfig {
            id: id(agent),
            address: self.address(agent),
            dir: self.root.path().join(id(agent).as_str()),
            founders: (0..self.founders).map(id).collect(),
            peers: (0..).map(id).zip(self.addresses()).collect(),
            size: self.size,
            transport: self.transport(id(agent).as_str()),
        }
    }

    pub fn store(&self, agent: usize) -> PathBuf {
        self.config(agent).dir.join(STORE)
    }

    pub fn start(&mut self, agent: usize) {
        self.start_with(agent, self.config(agent));
    }

    pub fn start_with(&mut self, agent: usize, config: KeeperConfig) {
        let (stop, stopped) = oneshot::channel();
        let runtime = runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let (handle, extra) = (runtime.handle().clone(), self.extra.clone());
        let thread = thread::Builder::new().name(thread::current().name().unwrap().to_owned());
        let thread = thread.spawn(move || runtime.block_on(run(config, extra, stopped))).unwrap();
        self.agents[agent].running = Some(Running { stop, runtime: handle, thread });
    }

    pub fn kill(&mut self, agent: usize) {
        if let Some(Running { stop, thread, .. }) = self.agents[agent].running.take() {
            drop(stop);
            let outcome = thread.join();
            assert!(outcome.is_ok() || thread::panicking());
        }
    }

    pub fn stop(&mut self, agent: usize) {
        let Running { stop, thread, .. } = self.agents[agent].running.take().unwrap();
        stop.send(()).unwrap();
        thread.join().unwrap();
    }

    /// Holds the agent still, with its sockets open, until the result is dropped.
    pub fn freeze(&self, agent: usize) -> mpsc::Sender<()> {
        let ((thaw, thawed), (freeze, frozen)) = (mpsc::channel(), mpsc::channel());
        self.agents[agent].running.as_ref().unwrap().runtime.spawn(async move {
            freeze.send(()).unwrap();
            thawed.recv().ok();
        });
        frozen.recv().unwrap();
        thaw
    }

    pub fn move_to_a_new_port(&mut self, agent: usize) {
        self.agents[agent].port = reserve();
    }

    /// The keepers, and which of them leads.
    pub async fn keepers(&self) -> (Vec<usize>, usize) {
        let keepers = read(&self.client(0)).await.1.keepers;
        let number = |keeper: &baton_proto::members::Keeper| keeper.id[1..].parse().unwrap();
        let leader = keepers.iter().find(|keeper| keeper.leader).map(number);
        (keepers.iter().map(number).collect(), leader.unwrap_or(usize::MAX))
    }

    pub async fn leader(&self) -> usize {
        eventually("a leader", async || Some(self.keepers().await.1).filter(|it| *it < 99)).await
    }

    pub async fn await_keepers(&self, expected: &[usize]) {
        let what = format!("keepers {expected:?}");
        eventually(&what, async || (self.keepers().await.0 == expected).then_some(())).await;
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        (0..self.agents.len()).for_each(|agent| self.kill(agent));
    }
}

async fn run(config: KeeperConfig, extra: Extra, stopped: oneshot::Receiver<()>) {
    let transport = config.transport.clone();
    let ledger = LedgerClient::new(transport.clone(), config.peers.values().cloned().collect());
    // The disk thread of a killed agent may still hold the file.
    let open = async || match Keeper::open(config.clone(), ledger.clone()).await {
        Err(error) if error.to_string().contains("has it open") => None,
        opened => Some(opened.unwrap()),
    };
    let keeper = eventually("the store is free", open).await;
    let mut routes = RoutesBuilder::default();
    keeper.add_routes(&mut routes);
    extra(&ledger, &mut routes);
    let listener = transport.bind(&config.address).await.unwrap();
    tokio::spawn(async move {
        transport.serve(listener, routes.routes(), std::future::pending::<()>()).await.unwrap();
    });
    tokio::spawn(async move {
        let read = Read {
            after: u64::MAX,
            report: Some(report(config.id)),
            board: false,
            postings: Vec::new(),
        };
        loop {
            ledger.read(&read, false).await.ok();
            sleep(Duration::from_millis(300)).await;
        }
    });
    if stopped.await.is_ok() {
        keeper.shutdown().await;
    }
}
