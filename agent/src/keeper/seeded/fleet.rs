//! The machines of a run, which take turns to run for one short step.

use std::{
    collections::BTreeSet,
    io,
    sync::{Arc, OnceLock},
    time::Duration,
};

use baton_model::{Body, Point, RobotId};
use baton_proto::net::Transport;
use openraft::Instant as _;
use parking_lot::Mutex;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tokio::time::sleep;
use tokio_stream::{StreamExt, wrappers::UnboundedReceiverStream};
use tonic::{service::RoutesBuilder, transport::Server};

use super::{
    Time,
    disk::{Disk, Mount},
    history::{Client, History},
    network::Network,
    process::{Life, Process, SimulatedHost, address},
};
use crate::{
    client::LedgerClient,
    keeper::{Keeper, KeeperConfig, local_node::LocalNode, shared::Shared},
    ledger::{Charter, Entry, Placement, Progress, Read, Report, Searches, State},
};

/// How long a fleet without faults may take over anything.
pub(super) const PATIENCE: Time = 90_000;
const REPORT_EVERY: Duration = Duration::from_millis(500);

pub(super) fn id(agent: usize) -> RobotId {
    format!("r{agent}").parse().expect("it is a valid name")
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Shape {
    pub keepers: usize,
    /// The first are the founders, and the last has no robot.
    pub agents: usize,
    pub clients: usize,
    /// The longest that a client waits between calls.
    pub pause: Time,
    pub snapshot_every: u64,
    /// No packet is quicker than one step.
    pub step: Time,
}

/// What an agent's start came to.
type Opened = Arc<OnceLock<Result<Arc<Shared>, String>>>;

pub(super) struct Machine {
    pub disk: Arc<Mutex<Disk>>,
    pub is_frozen: bool,
    opened: Opened,
    process: Option<Process>,
}

impl Machine {
    pub fn is_running(&self) -> bool {
        self.process.as_ref().is_some_and(|process| process.host.mount.life.goes_on())
    }

    pub fn node(&self) -> Option<Arc<LocalNode>> {
        self.opened.get()?.as_ref().ok()?.local()
    }

    /// The term in which it would answer a read at this time without asking anyone.
    fn leased_term(&self, now: Time) -> Option<u64> {
        let node = self.node().filter(|_| self.is_running())?;
        let term = term_led(&node)?;
        let silence = || node.metrics(|it| Some(it.last_quorum_acked?.elapsed()));
        (self.process.as_ref()?.age(now, silence)? < node.lease()).then_some(term)
    }

    /// Why its keeper has stopped, or did not start.
    pub fn failure(&self) -> Option<String> {
        let stopped = || self.node()?.metrics(|it| it.running_state.clone()).err();
        self.opened.get()?.clone().err().or_else(|| Some(stopped()?.to_string()))
    }
}

pub(super) struct Fleet {
    pub shape: Shape,
    pub now: Time,
    pub random: ChaCha8Rng,
    pub network: Network,
    /// The agents' machines, and then the clients'.
    pub machines: Vec<Machine>,
    pub history: Arc<Mutex<History>>,
    /// The terms in which a leader was seen, each with its node.
    pub leaders: BTreeSet<(u64, u64)>,
    /// The power cuts that met something unsynced.
    pub torn: u64,
}

impl Fleet {
    /// A fleet that has been founded, and whose clients are at work.
    pub fn new(seed: u64, shape: Shape) -> Result<Self, String> {
        let mut fleet = Self::starting(seed, shape)?;
        fleet.found().map(|()| fleet)
    }

    /// Agents that have yet to run their first step.
    pub fn starting(seed: u64, shape: Shape) -> Result<Self, String> {
        let (random, network) = (ChaCha8Rng::seed_from_u64(seed), Network::new(seed));
        let (machines, history, leaders) = Default::default();
        let mut fleet =
            Self { shape, now: 0, random, network, machines, history, leaders, torn: 0 };
        for _ in 0..shape.agents {
            let agent = fleet.add_machine();
            fleet.start(agent)?;
        }
        Ok(fleet)
    }

    /// Appends the first entry, and starts the clients.
    pub fn found(&mut self) -> Result<(), String> {
        let body = Body::new(0.4, 1.0, 0.0).map_err(|error| error.to_string())?;
        let place = |agent| Placement {
            robot: id(agent),
            body,
            position: Point::new(2.0 * agent as f64, 0.0),
            equipment: Default::default(),
        };
        let robots = (0..self.shape.agents - 1).map(place).collect();
        let operator = self.send(Entry::Found { charter: Charter::new(1), robots })?;
        self.run_until("the founding", |it| it.ledger().is_some_and(|it| it.index() > 0))?;
        self.kill(operator);
        for _ in 0..self.shape.clients {
            let (history, network) = (self.history.clone(), self.network.clone());
            let client =
                Client { ledger: self.client(), history, network, pause: self.shape.pause };
            let machine = self.add_machine();
            self.launch(machine, |_| client.run())?;
        }
        Ok(())
    }

    fn add_machine(&mut self) -> usize {
        let disk = Arc::new(Mutex::new(Disk::new(self.random.random())));
        self.machines.push(Machine {
            disk,
            is_frozen: false,
            opened: Arc::default(),
            process: None,
        });
        self.machines.len() - 1
    }

    fn client(&self) -> LedgerClient {
        let seeds = (0..self.shape.agents).map(address).collect();
        LedgerClient::with_patience(Transport::loopback(), seeds, 1.0)
    }

    fn launch<Program: Future<Output = ()> + Send + 'static>(
        &mut self,
        machine: usize,
        program: impl FnOnce(Arc<SimulatedHost>) -> Program,
    ) -> Result<(), String> {
        let host = Arc::new(SimulatedHost {
            machine,
            network: self.network.clone(),
            mount: Mount { disk: self.machines[machine].disk.clone(), life: Life::default() },
            random: Mutex::new(ChaCha8Rng::seed_from_u64(self.random.random())),
            snapshot_every: self.shape.snapshot_every,
        });
        let process = Process::start(host.clone(), program(host));
        self.machines[machine].process = Some(process.map_err(|error| error.to_string())?);
        Ok(())
    }

    /// Has a new machine send an entry until it is answered. Returns that machine.
    pub fn send(&mut self, entry: Entry) -> Result<usize, String> {
        let (machine, ledger) = (self.add_machine(), self.client());
        self.launch(machine, async move |_| {
            while ledger.append(&entry, u64::MAX).await.is_err() {
                sleep(REPORT_EVERY).await;
            }
        })?;
        Ok(machine)
    }

    /// Starts an agent, or starts it again.
    pub fn start(&mut self, agent: usize) -> Result<(), String> {
        self.kill(agent);
        self.network.0.lock().dark.remove(&agent);
        let config = KeeperConfig {
            id: id(agent),
            address: address(agent),
            dir: id(agent).as_str().into(),
            founders: (0..self.shape.keepers).map(id).collect(),
            peers: (0..self.shape.agents).map(|peer| (id(peer), address(peer))).collect(),
            size: self.shape.keepers,
            transport: Transport::loopback(),
        };
        let (ledger, opened) = (self.client(), self.machines[agent].opened.clone());
        let has_robot = agent + 1 < self.shape.agents;
        self.launch(agent, |host| run_agent(host, config, ledger, has_robot, opened))
    }

    /// Ends a machine's process. The system still has what it wrote, and closes its connections.
    pub fn kill(&mut self, machine: usize) {
        let machine = &mut self.machines[machine];
        (machine.opened, machine.is_frozen, machine.process) = Default::default();
    }

    pub fn cut_power(&mut self, machine: usize) {
        self.network.0.lock().dark.insert(machine);
        self.kill(machine);
        self.torn += u64::from(self.machines[machine].disk.lock().cut_power());
    }

    pub fn step(&mut self) -> Result<(), String> {
        let (from, until) = (self.now, self.now + self.shape.step);
        for machine in self.machines.iter_mut().filter(|it| it.is_running() && !it.is_frozen) {
            machine.process.iter_mut().for_each(|process| process.run(from, until));
        }
        self.now = until;
        self.network.advance(until);
        for node in self.machines.iter().filter_map(Machine::node) {
            self.leaders.extend(term_led(&node).map(|term| (term, node.node)));
        }
        // A stale read needs a client in just the right place. This needs none.
        let latest = self.leaders.last().map_or(0, |leader| leader.0);
        let is_stale = |agent: &Machine| agent.leased_term(until).is_some_and(|term| term < latest);
        if let Some(agent) = self.agents().iter().position(is_stale) {
            return Err(format!("r{agent} still has its lease, though another keeper leads"));
        }
        self.history.lock().violation.clone().map_or(Ok(()), Err)
    }

    pub fn run_for(&mut self, time: Time) -> Result<(), String> {
        (0..time.div_ceil(self.shape.step)).try_for_each(|_| self.step())
    }

    pub fn run_until(&mut self, what: &str, is_done: impl Fn(&Self) -> bool) -> Result<(), String> {
        let deadline = self.now + PATIENCE;
        while !is_done(self) {
            if self.now > deadline {
                return Err(format!("gave up waiting for {what}: {}", self.describe()));
            }
            self.run_for(50)?;
        }
        Ok(())
    }

    pub fn agents(&self) -> &[Machine] {
        &self.machines[..self.shape.agents]
    }

    /// The agent that leads in the latest term, and its node.
    pub fn leader(&self) -> Option<(usize, Arc<LocalNode>)> {
        let nodes = self.agents().iter().enumerate().filter_map(|(at, it)| Some((at, it.node()?)));
        nodes.filter(|it| term_led(&it.1).is_some()).max_by_key(|it| term_led(&it.1))
    }

    /// The leader's copy.
    pub fn ledger(&self) -> Option<State> {
        Some(self.leader()?.1.machine.lock().book.state().clone())
    }

    fn describe(&self) -> String {
        let describe = |(agent, machine): (usize, &Machine)| {
            let node = machine.node().map(|node| node.metrics(ToString::to_string));
            format!("\nr{agent}: {}", machine.failure().or(node).unwrap_or("no store".into()))
        };
        self.agents().iter().enumerate().map(describe).collect()
    }
}

/// The term in which a majority has followed this node, if it still takes itself for the leader.
fn term_led(node: &LocalNode) -> Option<u64> {
    node.metrics(|it| {
        let leads = it.running_state.is_ok() && it.state.is_leader();
        (leads && it.last_quorum_acked.is_some()).then_some(it.current_term)
    })
}

/// What an idle robot reports.
pub(crate) fn report(robot: RobotId) -> Report {
    Report {
        period: 1.0,
        robot,
        progress: Progress::default(),
        ready: true,
        faulty: false,
        blocked: false,
        paused: false,
        stalled: 0.0,
        waiting_for: Vec::new(),
        reason: String::new(),
        holder: None,
        searches: Searches::default(),
        has_lost_plan: false,
        unseen: 0.0,
        dwell_left: 0.0,
        in_line: false,
        battery: None,
        rates: None,
        holds: Vec::new(),
        offer: None,
        round_trip: 0.0,
    }
}

/// An agent that keeps the ledger, and whose robot only reports that it is there.
async fn run_agent(
    host: Arc<SimulatedHost>,
    config: KeeperConfig,
    ledger: LedgerClient,
    has_robot: bool,
    opened: Opened,
) {
    let report = Some(report(config.id.clone()));
    let keeper = Keeper::open(config, ledger.clone()).await.map_err(|error| error.to_string());
    opened.get_or_init(|| keeper.as_ref().map(|it| it.shared.clone()).map_err(String::clone));
    let Ok(keeper) = keeper else { return };
    let mut routes = RoutesBuilder::default();
    keeper.add_routes(&mut routes);
    let connections = host.network.listen(host.machine, host.mount.life.clone());
    let connections = UnboundedReceiverStream::new(connections).map(Ok::<_, io::Error>);
    tokio::spawn(Server::builder().add_routes(routes.routes()).serve_with_incoming(connections));
    if !has_robot {
        return keeper.volunteer().await;
    }
    let read = Read { after: u64::MAX, report, ..Read::default() };
    loop {
        ledger.read(&read, false).await.ok();
        sleep(REPORT_EVERY).await;
    }
}
