//! The agent as a process: sockets, a disk and a clock around the state machine. It decides nothing.

mod beacons;
mod error;
mod range;
mod service;
mod store;
mod wire;

use std::{collections::BTreeMap, net::SocketAddr, path::PathBuf, sync::Arc, time::Duration};

use baton_model::RobotId;
use baton_proto::{
    net::{Metrics, NetError, Transport},
    v1::leg_driver_client::LegDriverClient,
};
use tokio::{
    net::TcpListener,
    sync::{Semaphore, mpsc, watch},
    time::{Instant, timeout},
};
use tonic::{Code, Status, transport::Channel};

pub use self::error::RunError;
use self::{
    beacons::{ANSWER_WITHIN, Beacons, PeerClient},
    range::{Radio, RangeSource},
    service::Service,
    store::Store,
};
use crate::agent::{Agent, Config, Input, Output, Report, Tally};

/// Inputs that may wait for the state machine. Peers are refused past that.
const INBOX: usize = 1024;
/// Calls that may be under way to one peer, the robot or the radio. What is dropped is repeated.
const CALLS: usize = 4;
/// What an agent process is started with.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    config: Config,
    state_dir: PathBuf,
    transport: Transport,
    driver: String,
    /// The address of every other robot's agent.
    pub peers: BTreeMap<RobotId, String>,
    /// The address of the robot's `Radio`. Without one, beacons from the peers say who is in range.
    pub radio: Option<String>,
    /// Where the agent puts its metrics.
    pub metrics: Metrics,
}

impl Settings {
    /// An agent that keeps its state in `state_dir`, and whose robot's `LegDriver` is at `driver`.
    pub fn new(config: Config, state_dir: PathBuf, transport: Transport, driver: String) -> Self {
        let (peers, radio, metrics) = Default::default();
        Self { config, state_dir, transport, driver, peers, radio, metrics }
    }

    /// A service on the robot's own computer needs no certificate.
    fn on_board(&self, address: &str) -> Result<Channel, NetError> {
        match address.parse::<SocketAddr>() {
            Ok(local) if local.ip().is_loopback() => Transport::loopback().channel(address),
            _ => self.transport.channel(address),
        }
    }
}

/// Runs an agent on `listener` until `shutdown`.
pub async fn run(
    settings: Settings,
    listener: TcpListener,
    shutdown: impl Future<Output = ()>,
) -> Result<(), RunError> {
    let (store, memory) = Store::open(&settings.state_dir, &settings.config.id)?;
    let agent = Agent::new(settings.config.clone(), memory);
    let (inbox, inputs) = mpsc::channel(INBOX);
    let (report, reports) = watch::channel(agent.report());
    let (shell, failures) =
        Shell::new(&settings, inbox.clone(), report).map_err(|error| failed(&error))?;
    measure(&settings.metrics, reports.clone());
    let routes = Service { config: settings.config, inbox, reports }.routes();
    tokio::select! {
        ended = shell.run(agent, store, inputs, failures) => ended,
        ended = settings.transport.serve(listener, routes, shutdown) => ended.map_err(|it| failed(&it)),
    }
}

fn measure(metrics: &Metrics, reports: watch::Receiver<Report>) {
    metrics.gather(move |mut readings| {
        let Report { tally: Tally { messages, swaps, .. }, is_settled, .. } = *reports.borrow();
        readings.counter("agent_messages", "Messages sent to other agents", messages as f64);
        readings.counter("agent_swaps", "Swaps that it proposed and committed", swaps as f64);
        readings.gauge(
            "agent_settled",
            "Whether it rests, with nothing to do",
            f64::from(is_settled),
        );
        std::future::ready(readings)
    });
}

fn failed(cause: &impl ToString) -> RunError {
    RunError(cause.to_string())
}

/// A client, and a limit on its calls, so that one that hangs holds up no other.
struct LimitedClient<Client>(Client, Arc<Semaphore>);

impl<Client: Clone> LimitedClient<Client> {
    fn new(client: Client) -> Self {
        Self(client, Arc::new(Semaphore::new(CALLS)))
    }

    fn call<Call>(&self, what: &'static str, call: impl FnOnce(Client) -> Call)
    where
        Call: Future<Output = Result<(), Status>> + Send + 'static,
    {
        let Ok(slot) = self.1.clone().try_acquire_owned() else { return };
        let call = timeout(ANSWER_WITHIN, call(self.0.clone()));
        tokio::spawn(async move {
            match call.await.unwrap_or_else(|_| Err(Status::unavailable("no answer"))) {
                Ok(()) => {}
                Err(status) if [Code::Unavailable, Code::Unknown].contains(&status.code()) => {
                    tracing::debug!("{what} failed: {}", status.message());
                }
                Err(status) => tracing::warn!("{what} failed: {}", status.message()),
            }
            drop(slot);
        });
    }
}

struct Shell {
    config: Config,
    driver: LimitedClient<LegDriverClient<Channel>>,
    range: LimitedClient<Arc<dyn RangeSource>>,
    peers: BTreeMap<RobotId, LimitedClient<PeerClient>>,
    inbox: mpsc::Sender<Input>,
    report: watch::Sender<Report>,
    fail: mpsc::Sender<RunError>,
}

impl Shell {
    fn new(
        settings: &Settings,
        inbox: mpsc::Sender<Input>,
        report: watch::Sender<Report>,
    ) -> Result<(Self, mpsc::Receiver<RunError>), NetError> {
        let (config, mut peers) = (settings.config.clone(), BTreeMap::new());
        for (id, address) in settings.peers.iter().filter(|peer| *peer.0 != config.id) {
            peers.insert(id.clone(), PeerClient::new(settings.transport.agent_channel(address)?));
        }
        let range: Arc<dyn RangeSource> = match &settings.radio {
            Some(address) => Arc::new(Radio::new(&config, settings.on_board(address)?)),
            None => Arc::new(Beacons::new(&config, &peers, report.subscribe())),
        };
        let driver = LimitedClient::new(LegDriverClient::new(settings.on_board(&settings.driver)?));
        let peers =
            peers.into_iter().map(|(id, client)| (id, LimitedClient::new(client))).collect();
        let (fail, failures) = mpsc::channel(1);
        Ok((
            Self { config, driver, range: LimitedClient::new(range), peers, inbox, report, fail },
            failures,
        ))
    }

    async fn run(
        self,
        mut agent: Agent,
        store: Store,
        mut inputs: mpsc::Receiver<Input>,
        mut failures: mpsc::Receiver<RunError>,
    ) -> Result<(), RunError> {
        let (start, speed, mut input) = (Instant::now(), self.config.speed, Input::Tick);
        loop {
            let outputs = agent.handle(start.elapsed().as_secs_f64() * speed, input);
            if let Some(Output::Save(memory)) = outputs.first() {
                store.save(memory.clone()).await?;
            }
            // A beacon must cover a leg before the robot has it.
            self.report.send_replace(agent.report());
            outputs.into_iter().for_each(|output| self.carry_out(output));
            let left = agent.deadline().map(|time| time / speed - start.elapsed().as_secs_f64());
            let left = Duration::from_secs_f64(left.unwrap_or(60.0).clamp(0.0, 60.0));
            input = tokio::select! {
                next = timeout(left, inputs.recv()) => next.ok().flatten().unwrap_or(Input::Tick),
                Some(failure) = failures.recv() => return Err(failure),
            };
        }
    }

    fn carry_out(&self, output: Output) {
        let inbox = self.inbox.clone();
        match output {
            Output::Save(_) => {}
            Output::Drive(command) => {
                let command = baton_proto::v1::LegCommand::from((&self.config.id, command));
                let fail = self.fail.clone();
                self.driver.call("a command to the robot", |mut driver| async move {
                    let state = driver.drive_legs(command).await.inspect_err(|status| {
                        if [Code::FailedPrecondition, Code::NotFound].contains(&status.code()) {
                            let cause = format!("the robot refuses: {}", status.message());
                            fail.try_send(failed(&cause)).ok();
                        }
                    })?;
                    inbox.send(Input::Robot(state.into_inner().try_into()?)).await.ok();
                    Ok(())
                });
            }
            Output::Scan(number) => self.range.call("a scan", |range| async move {
                inbox.send(Input::Scan(number, range.scan().await?)).await.ok();
                Ok(())
            }),
            Output::Send(to, message) => {
                let Some(peer) = self.peers.get(&to) else {
                    return tracing::warn!("{to} is in range, but is not among the peers");
                };
                let message = wire::write(&self.config, &to, message);
                peer.call(
                    "a message",
                    |mut peer| async move { peer.hear(message).await.map(drop) },
                );
            }
        }
    }
}
