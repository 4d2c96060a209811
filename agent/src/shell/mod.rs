//! The agent as a process: sockets and a clock around the protocol's state machines.

mod calls;
mod devices;
mod meters;
mod monitor;
mod peers;

use std::{
    collections::BTreeMap,
    path::PathBuf,
    sync::{Arc, LazyLock},
    time::Duration,
};

use baton_model::{Infrastructure, RobotId, Scenario};
use baton_proto::net::{Metrics, Transport};
use tokio::{net::TcpListener, sync::mpsc, task::JoinSet, time::Instant};
use tonic::service::RoutesBuilder;

use self::{calls::Calls, devices::Devices, meters::Meters, monitor::Monitor, peers::Peers};
use crate::{
    calendar,
    client::LedgerClient,
    driver::{Driver, Target},
    keeper::{Keeper, KeeperConfig},
    protocol::{Agent, Config, Halt, Input, Message, Output, bounded_patience},
    service::FleetService,
};

/// Inputs that may wait for the protocol. Peers' messages are dropped past that.
const INBOX: usize = 4096;

/// What an agent process is started with.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    id: RobotId,
    site: Arc<Infrastructure>,
    state_dir: PathBuf,
    transport: Transport,
    /// The address of the robot's `RobotDriver`, or the `mqtt://` or `mqtts://` one of a VDA 5050
    /// vehicle. Without one, the agent is only a keeper.
    pub driver: Option<String>,
    /// The address of a world that is to be told what the robot reports.
    pub monitor: Option<String>,
    /// Where others reach this agent, if that is not where it listens.
    pub advertise: Option<String>,
    /// The agents that keep the ledger when the fleet is new.
    pub founders: Vec<RobotId>,
    /// Addresses of members: the founders of a new fleet, or else any one.
    pub peers: BTreeMap<RobotId, String>,
    /// Addresses of further members, whose ids are not known.
    pub seeds: Vec<String>,
    /// The scenario behind the site, to hand on to agents that join.
    pub scenario: Option<Arc<Scenario>>,
    /// How many agents keep the ledger.
    pub keepers: usize,
    /// How many times as fast as the wall clock the robots' time runs.
    pub speed: f64,
    /// See [`Config::patience`].
    pub patience: f64,
    /// Where the agent puts its metrics.
    pub metrics: Metrics,
}

impl Settings {
    /// The agent `id`, which keeps what it must store in `state_dir`.
    pub fn new(
        id: RobotId,
        site: Arc<Infrastructure>,
        state_dir: PathBuf,
        transport: Transport,
    ) -> Self {
        let (driver, advertise, founders, peers) = Default::default();
        Self {
            id,
            site,
            state_dir,
            transport,
            driver,
            monitor: None,
            advertise,
            founders,
            peers,
            seeds: Vec::new(),
            scenario: None,
            keepers: 3,
            speed: 1.0,
            patience: 1.0,
            metrics: Metrics::default(),
        }
    }
}

/// Why an agent ended before it was told to.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AgentError {
    /// The fleet does not have it. Starting it again as it is will not help.
    #[error(transparent)]
    Halted(#[from] Halt),
    /// Its store or its sockets failed.
    #[error("{0}")]
    Failed(String),
}

impl AgentError {
    fn failed(cause: impl ToString) -> Self {
        Self::Failed(cause.to_string())
    }
}

/// Runs an agent on `listener` until `shutdown`.
pub async fn run(
    settings: Settings,
    listener: TcpListener,
    shutdown: impl Future<Output = ()>,
) -> Result<(), AgentError> {
    baton_proto::net::with_shutdown(shutdown, |stopped| start(settings, listener, stopped)).await
}

type Running = tonic::codegen::BoxFuture<(), AgentError>;
type Stopped = tokio::sync::oneshot::Receiver<()>;

fn start(settings: Settings, listener: TcpListener, stopped: Stopped) -> Running {
    Box::pin(serve(settings, listener, stopped))
}

async fn serve(
    settings: Settings,
    listener: TcpListener,
    stopped: Stopped,
) -> Result<(), AgentError> {
    let Settings { id, site, transport, founders, peers: addresses, .. } = settings.clone();
    let local = listener.local_addr().map_err(AgentError::failed)?;
    let address = settings.advertise.unwrap_or_else(|| local.to_string());
    let founders_first = founders.iter().filter_map(|founder| addresses.get(founder));
    let seeds = founders_first.chain(addresses.values()).chain(&settings.seeds).cloned().collect();
    let patience = bounded_patience(settings.patience);
    let ledger = LedgerClient::with_patience(transport.clone(), seeds, patience);
    let config = KeeperConfig {
        id: id.clone(),
        address: address.clone(),
        dir: settings.state_dir.clone(),
        founders,
        peers: addresses,
        size: settings.keepers,
        transport: transport.clone(),
    };
    let keeper = Keeper::open(config, ledger.clone()).await.map_err(AgentError::failed)?;

    let (inbox, inputs) = mpsc::channel(INBOX);
    let peers = Peers::new(id.clone(), transport.clone(), site.robots().len(), inbox.clone());
    let waker = peers.clone();
    let wake = move |robot: &RobotId, address: &str, index| {
        waker.send(robot, address, &Message::wake(index))
    };
    let mut routes = RoutesBuilder::default();
    keeper.add_routes(&mut routes);
    crate::introduction::add_routes(&mut routes, &id, site.digest(), settings.scenario.clone());
    let service = FleetService::new(
        (site.clone(), settings.scenario),
        settings.speed,
        ledger.clone(),
        Arc::new(wake),
    );
    service.add_routes(&mut routes);
    meters::gather(&settings.metrics, service.clone(), id.clone());
    peers.add_routes(&mut routes);

    let (upgrader, own_id, has_robot) = (service.clone(), id.clone(), settings.driver.is_some());
    let _upgrade =
        JoinSet::from_iter([async move { upgrader.upgrade_ledger(&own_id, has_robot).await }]);

    let protocol = async {
        let Some(driver) = settings.driver else { return keeper.volunteer().await };
        let body = site.robots().iter().find(|robot| robot.id == id).map(|robot| robot.body);
        let tracking_error = body.map_or(0.0, |body| body.tracking_error());
        let state_dir = Some(settings.state_dir.as_path());
        let target = Target { address: &driver, robot: &id, tracking_error, state_dir };
        let world = settings.monitor.as_ref().unwrap_or(&driver);
        let devices =
            Devices::start((&site, &id), &transport, world, &inbox).map_err(AgentError::failed)?;
        let driver =
            Driver::start(&transport, target, inbox.clone()).map_err(AgentError::failed)?;
        let monitor = settings.monitor.map(|address| Monitor::start(&transport, &address, &id));
        let monitor = monitor.transpose().map_err(AgentError::failed)?;
        let joint_plans = inbox.clone();
        service.commit_joint_plans_with(move |entry, index| {
            drop(joint_plans.try_send(Input::Joint(entry, index)))
        });
        let mut config = Config::new(id, site, rand::random::<u64>() | 1);
        (config.address, config.speed, config.stopwatch) = (address, settings.speed, seconds);
        (config.patience, config.calendar, config.started_at) = (patience, calendar, calendar());
        let shell = Shell {
            agent: Agent::new(config),
            meters: Meters::new(&settings.metrics),
            peers,
            driver,
            devices,
            monitor,
            ledger: Calls::new(ledger.clone(), service, inbox),
        };
        Err(shell.run(inputs, settings.speed).await.into())
    };
    tracing::info!("listening on {local}");
    // The routes are served until the keeper has stopped, as the others may need its last vote.
    let mut ended = Ok(());
    let work = async {
        let running = async {
            ended = protocol.await;
            keeper.released().await;
        };
        let is_replaced = tokio::select! {
            _ = stopped => false,
            () = running => false,
            () = ledger.replaced() => true,
        };
        if is_replaced {
            ended = Err(Halt::FleetReplaced.into());
        }
        keeper.shutdown().await;
    };
    transport.serve(listener, routes.routes(), work).await.map_err(AgentError::failed)?;
    ended
}

static START: LazyLock<Instant> = LazyLock::new(Instant::now);

fn seconds() -> f64 {
    START.elapsed().as_secs_f64()
}

struct Shell {
    agent: Agent,
    meters: Meters,
    peers: Peers,
    driver: Driver,
    devices: Devices,
    monitor: Option<Monitor>,
    ledger: Calls,
}

impl Shell {
    async fn run(mut self, mut inputs: mpsc::Receiver<Input>, speed: f64) -> Halt {
        let mut input = Input::Tick;
        loop {
            if let (Some(monitor), Input::Robot(state)) = (&self.monitor, &input) {
                monitor.see_state(state);
            }
            let outputs = self.agent.handle(seconds() * speed, input);
            self.meters.see(&self.agent, &outputs);
            for output in outputs {
                if let Err(halt) = self.carry_out(output) {
                    return halt;
                }
            }
            let left = self.agent.deadline().map(|deadline| deadline / speed - seconds());
            let left = Duration::from_secs_f64(left.unwrap_or(60.0).clamp(0.0, 60.0));
            let next = tokio::time::timeout(left, inputs.recv()).await;
            input = next.ok().flatten().unwrap_or(Input::Tick);
        }
    }

    fn carry_out(&self, output: Output) -> Result<(), Halt> {
        match output {
            Output::Send(to, message) => {
                if let Some(address) = self.agent.address_of(&to) {
                    self.peers.send(&to, address, &message);
                }
            }
            Output::Drive(command) => {
                self.monitor.iter().for_each(|monitor| monitor.see_command(&command));
                self.driver.send(command);
            }
            Output::Device(request) => self.devices.ask(request),
            Output::Halt(halt) => return Err(halt),
            Output::Append(entry, after) => self.ledger.append(entry, after),
            Output::Read(read) => self.ledger.read(read),
        }
        Ok(())
    }
}
