//! The long-running processes: `baton agent`, `keeper`, `world` and `coordinator`.

use std::{
    io::IsTerminal,
    path::{Path, PathBuf},
    time::Duration,
};

use baton_agent::{AgentError, Settings};
use baton_coordinator::{Client, Dashboard, FleetClient};
use baton_model::Scenario;
use baton_proto::net::{Metrics, Transport};
use baton_sim_world::{Monitored, Options, ServeConfig, Summary, World, WorldHandle};
use tokio::net::TcpListener;
use tonic::transport::Channel;
use tracing_subscriber::{filter::Targets, prelude::*};

use crate::{
    args::{CoordinatorArgs, MemberArgs, ProcessArgs, WorldArgs},
    deploy::join,
    failure::Failure,
    recording_file, say, signals,
    site::Site,
    site_relay,
};

const READ_ADDRESSES_EVERY: Duration = Duration::from_millis(200);
const ASK_FOR_MEMBERS_EVERY: Duration = Duration::from_secs(3);

/// Starts the log, and listens. The last part resolves when the process is to end.
pub async fn begin(
    args: &ProcessArgs,
) -> Result<(Transport, TcpListener, impl Future<Output = ()> + use<>), Failure> {
    let filter = std::env::var("BATON_LOG").ok().and_then(|text| text.parse::<Targets>().ok());
    let filter = filter.or_else(|| "info,openraft=off".parse().ok());
    let log = tracing_subscriber::fmt::layer().with_writer(std::io::stderr);
    let log = log.with_ansi(std::io::stderr().is_terminal()).log_internal_errors(false);
    tracing_subscriber::registry().with(log).with(filter).init();

    let (interrupted, supervised) = (signals::interrupted()?, args.supervised);
    let shutdown = async move {
        tokio::select! {
            () = interrupted => {}
            () = signals::orphaned(), if supervised => {}
        }
    };
    let transport = args.security.transport()?;
    let listener = transport.bind(&args.listen).await.map_err(Failure::input)?;
    Ok((transport, listener, shutdown))
}

/// This process's metrics. They are served until it ends, if they are asked for.
pub async fn measure(args: &ProcessArgs, transport: &Transport) -> Result<Metrics, Failure> {
    let metrics = Metrics::default();
    super::certs::measure(transport, &metrics);
    if let Some(address) = &args.metrics {
        // Under `baton up`, only the coordinator's gRPC port faces the outside.
        let transport = if args.supervised { &Transport::loopback() } else { transport };
        let failed = |error| Failure::input(format!("--metrics: {error}"));
        let listener = transport.bind(address).await.map_err(failed)?;
        tokio::spawn(transport.serve_metrics(listener, &metrics).map_err(failed)?);
    }
    Ok(metrics)
}

fn load(file: &Path, args: &ProcessArgs) -> Result<Site, Failure> {
    with_cache(Scenario::load(file).map_err(Failure::input)?, args)
}

fn with_cache(scenario: Scenario, args: &ProcessArgs) -> Result<Site, Failure> {
    let cache = args.cache.as_ref().and_then(|cache| std::fs::read(cache).ok()).unwrap_or_default();
    Site::with_cache(scenario, &cache)
}

fn world_scenario(args: &WorldArgs) -> Result<Scenario, Failure> {
    let Some(file) = args.changed_site.as_ref().filter(|file| file.exists()) else {
        return Scenario::load(&args.scenario).map_err(Failure::input);
    };
    let json = std::fs::read_to_string(file).map_err(Failure::at(file))?;
    Scenario::recorded(&json).map_err(Failure::at(file))
}

pub async fn agent(
    mut args: MemberArgs,
    driver: Option<String>,
    monitor: Option<String>,
) -> Result<(), Failure> {
    if args.process.supervised {
        signals::die_with_parent();
    }
    let own = args.scenario.as_deref().map(|file| load(file, &args.process)).transpose()?;
    let state_dir = join::state_dir(args.state_dir.as_deref(), &args.id)?;
    join::choose_address(&mut args)?;
    let (transport, listener, shutdown) = begin(&args.process).await?;
    let (mut shutdown, metrics) = (Box::pin(shutdown), measure(&args.process, &transport).await?);
    transport.speaks_as(&args.id).map_err(Failure::input)?;
    let everywhere = listener.local_addr().is_ok_and(|address| address.ip().is_unspecified());
    if everywhere && args.advertise.is_none() {
        let listen = &args.process.listen;
        return Err(Failure::input(format!(
            "others cannot dial {listen}; add --advertise HOST:PORT"
        )));
    }
    let peers = args.peers.iter().filter(|_| !args.process.supervised);
    for address in peers.map(|peer| &peer.1).chain(&args.join).chain(&args.advertise) {
        transport.channel(address).map_err(Failure::input)?;
    }
    let (site, seeds) = tokio::select! {
        found = join::find_fleet(&args, own, &state_dir, &transport) => found?,
        () = &mut shutdown => return Ok(()),
    };
    let mut settings = Settings::new(args.id, site.infrastructure, state_dir, transport);
    (settings.scenario, settings.seeds) = (Some(site.scenario.into()), seeds);
    (settings.driver, settings.advertise) = (driver, args.advertise);
    (settings.monitor, settings.metrics) = (monitor, metrics);
    (settings.founders, settings.peers) = (args.founders, args.peers.into_iter().collect());
    (settings.keepers, settings.speed) = (args.keepers, args.speed);
    settings.patience = args.patience;
    baton_agent::run(settings, listener, shutdown).await.map_err(|error| match error {
        AgentError::Halted(halt) => Failure::no(halt),
        other => Failure::input(other),
    })
}

pub async fn world(args: WorldArgs) -> Result<(), Failure> {
    args.rotation.check(args.record.is_some(), false)?;
    let scenario = world_scenario(&args)?.without_goals();
    let mut monitored = args.monitor.iter().flatten().filter(|_| !args.process.supervised);
    if let Some(robot) = monitored.find(|&id| scenario.robots().iter().all(|it| it.id != *id)) {
        return Err(Failure::input(format!("--monitor: the scenario has no robot {robot}")));
    }
    let (transport, listener, shutdown) = begin(&args.process).await?;
    listener.local_addr().iter().for_each(|address| tracing::info!("listening on {address}"));
    let mut options = Options::default();
    (options.rate, options.stalls, options.state_file) = (args.rate, args.stalls, args.bodies);
    options.imperfect = args.imperfect;
    // `baton up` tells it how each task has ended in the ledger.
    options.confirmed_ends = args.process.supervised;
    if args.process.cache.is_some() {
        options.infrastructure =
            with_cache(scenario.clone(), &args.process).ok().map(|it| it.infrastructure);
    }
    options.monitored = match args.monitor {
        Some(robots) if robots.is_empty() => Monitored::All,
        robots => Monitored::Only(robots.into_iter().flatten().collect()),
    };
    let recording =
        recording_file::create_rotated(args.record.as_deref(), args.rotation, args.speed)?;
    let world = World::new(&scenario, options, recording).map_err(Failure::input)?;
    let mut config = ServeConfig::default();
    config.metrics = measure(&args.process, &transport).await?;
    (config.speed, config.transport) = (args.speed, transport);
    // `baton up` starts the clock when the fleet is ready.
    config.wait_for_start = args.process.supervised;
    let summary =
        baton_sim_world::serve(world, config, listener, shutdown).await.map_err(Failure::no)?;
    end_world(summary, &args.process)
}

/// Prints what a world saw, for `baton up` or for a person.
pub fn end_world(summary: Summary, args: &ProcessArgs) -> Result<(), Failure> {
    if args.supervised {
        say!("{}", serde_json::to_string(&summary).map_err(Failure::no)?);
        return Ok(());
    }
    crate::summary::Report::new(summary, false).conclude(false)
}

pub async fn coordinator(args: CoordinatorArgs) -> Result<(), Failure> {
    if args.process.supervised {
        signals::die_with_parent();
    }
    let (transport, listener, shutdown) = begin(&args.process).await?;
    let (inward, world) = inward(&args, &transport)?;
    let metrics = measure(&args.process, &transport).await?;
    tracing::info!("listening on {}", args.process.listen);
    let client = Client::new(inward, args.agents.clone());
    tokio::spawn(follow_members(client.clone(), args.agents_from.clone()));
    // `baton up` tells its world itself.
    if let Some(world) = world.clone().filter(|_| !args.process.supervised) {
        tokio::spawn(site_relay::run(client.clone(), WorldHandle::new(world), Default::default()));
    }
    let client = FleetClient::from(client);
    client.measure(&metrics);
    show(&args, Dashboard::of_fleet(client.clone(), world.clone()).with_metrics(&metrics)).await?;
    baton_coordinator::serve(client, transport, listener, world, shutdown)
        .await
        .map_err(Failure::input)
}

/// All the agents that a coordinator was started with may leave, while nobody calls it.
async fn follow_members(client: Client, file: Option<PathBuf>) {
    loop {
        if let Some(file) = &file {
            let addresses = std::fs::read_to_string(file).unwrap_or_default();
            client.set_addresses(addresses.lines().map(str::to_owned).collect());
            tokio::time::sleep(READ_ADDRESSES_EVERY).await;
        } else {
            client.get_status().await.ok();
            tokio::time::sleep(ASK_FOR_MEMBERS_EVERY).await;
        }
    }
}

/// How a coordinator reaches the agents, and its world.
pub fn inward(
    args: &CoordinatorArgs,
    outward: &Transport,
) -> Result<(Transport, Option<Channel>), Failure> {
    // The other children of `baton up` are on loopback, whatever faces the outside.
    let inward = if args.process.supervised { Transport::loopback() } else { outward.clone() };
    let world = args.world.as_ref().map(|world| inward.channel(world));
    Ok((inward, world.transpose().map_err(Failure::input)?))
}

/// Serves a coordinator's page until the process ends, if it is asked for.
pub async fn show(args: &CoordinatorArgs, dashboard: Dashboard) -> Result<(), Failure> {
    let Some(address) = &args.page.http else { return Ok(()) };
    let lends_certificate = args.process.security.identity.is_some() && !args.process.supervised;
    if lends_certificate && args.page.http_secret_file.is_none() {
        return Err(Failure::input(
            "the page commands the fleet with this identity, so it needs --http-secret-file",
        ));
    }
    let page = args.page.open(address).await?;
    tracing::info!("the dashboard is at {}", page.link);
    tokio::spawn(page.serve(dashboard));
    Ok(())
}
