//! The long-running processes: `baton agent`, `keeper`, `world` and `coordinator`.

use std::io::IsTerminal;

use baton_agent::{AgentError, Settings};
use baton_coordinator::FleetClient;
use baton_model::Scenario;
use baton_proto::net::Transport;
use baton_sim_world::{Monitored, Options, ServeConfig, Summary, World};
use tokio::net::TcpListener;
use tracing_subscriber::EnvFilter;

use super::site::Site;
use crate::{
    args::{CoordinatorArgs, MemberArgs, ProcessArgs, WorldArgs},
    deploy::join,
    failure::Failure,
    files, say, signals,
};

/// Starts the log, and listens. The last part resolves when the process is to end.
pub async fn begin(
    args: &ProcessArgs,
) -> Result<(Transport, TcpListener, impl Future<Output = ()> + use<>), Failure> {
    let filter =
        EnvFilter::try_from_env("BATON_LOG").unwrap_or_else(|_| "info,openraft=off".into());
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr);
    log.with_ansi(std::io::stderr().is_terminal()).log_internal_errors(false).init();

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

pub async fn agent(
    mut args: MemberArgs,
    driver: Option<String>,
    monitor: Option<String>,
) -> Result<(), Failure> {
    if args.process.supervised {
        signals::die_with_parent();
    }
    let own = args.scenario.as_deref().map(|file| Site::load(Some(file), None)).transpose()?;
    let state_dir = join::state_dir(args.state_dir.as_deref(), &args.id)?;
    join::choose_address(&mut args)?;
    let (transport, listener, shutdown) = begin(&args.process).await?;
    let mut shutdown = Box::pin(shutdown);
    transport.speaks_as(&args.id).map_err(Failure::input)?;
    let everywhere = listener.local_addr().is_ok_and(|address| address.ip().is_unspecified());
    if everywhere && args.advertise.is_none() {
        let listen = &args.process.listen;
        return Err(Failure::input(format!(
            "others cannot dial {listen}; add --advertise HOST:PORT"
        )));
    }
    for address in args.peers.iter().map(|peer| &peer.1).chain(&args.join).chain(&args.advertise) {
        transport.channel(address).map_err(Failure::input)?;
    }
    let (site, seeds) = tokio::select! {
        found = join::find_fleet(&args, own, &state_dir, &transport) => found?,
        () = &mut shutdown => return Ok(()),
    };
    let mut settings = Settings::new(args.id, site.infrastructure, state_dir, transport);
    (settings.scenario, settings.seeds) = (Some(site.scenario.into()), seeds);
    (settings.driver, settings.advertise) = (driver, args.advertise);
    settings.monitor = monitor;
    (settings.founders, settings.peers) = (args.founders, args.peers.into_iter().collect());
    (settings.keepers, settings.speed) = (args.keepers, args.speed);
    baton_agent::run(settings, listener, shutdown).await.map_err(|error| match error {
        AgentError::Halted(halt) => Failure::no(halt),
        other => Failure::input(other),
    })
}

pub async fn world(args: WorldArgs) -> Result<(), Failure> {
    let scenario = Scenario::load(&args.scenario).map_err(Failure::input)?.without_goals();
    let mut monitored = args.monitor.iter().flatten().filter(|_| !args.process.supervised);
    if let Some(robot) = monitored.find(|&id| scenario.robots().iter().all(|it| it.id != *id)) {
        return Err(Failure::input(format!("--monitor: the scenario has no robot {robot}")));
    }
    let (transport, listener, shutdown) = begin(&args.process).await?;
    listener.local_addr().iter().for_each(|address| tracing::info!("listening on {address}"));
    let mut options = Options::default();
    (options.rate, options.stalls, options.state_file) = (args.rate, args.stalls, args.bodies);
    options.monitored = match args.monitor {
        Some(robots) if robots.is_empty() => Monitored::All,
        robots => Monitored::Only(robots.into_iter().flatten().collect()),
    };
    let recording = files::recording(args.record.as_deref())?;
    let world = World::new(&scenario, options, recording).map_err(Failure::input)?;
    let mut config = ServeConfig::default();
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
    // The other children of `baton up` are on loopback, whatever faces the outside.
    let inward = if args.process.supervised { Transport::loopback() } else { transport.clone() };
    let world =
        args.world.map(|world| inward.channel(&world)).transpose().map_err(Failure::input)?;
    tracing::info!("listening on {}", args.process.listen);
    let client = FleetClient::new(inward, args.agents);
    baton_coordinator::serve(client, transport, listener, world, shutdown)
        .await
        .map_err(Failure::input)
}
