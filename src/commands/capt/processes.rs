//! `baton agent`, `world` and `coordinator` under `--mode capt`.

use baton_capt::{Config, Dealer, Settings};
use baton_coordinator::Dashboard;
use baton_sim_world::{Options, ServeConfig};

use super::Swarm;
use crate::{
    args::{AgentArgs, CoordinatorArgs, WorldArgs},
    commands::processes::{begin, end_world, inward, measure, show},
    deploy::join,
    failure::Failure,
    recording_file, signals,
};

pub async fn agent(args: AgentArgs) -> Result<(), Failure> {
    let AgentArgs { mut member, driver, mode, radio, .. } = args;
    if member.process.supervised {
        signals::die_with_parent();
    }
    join::choose_address(&mut member)?;
    let state_dir = join::state_dir(member.state_dir.as_deref(), &member.id)?;
    let path = member.scenario.ok_or_else(|| Failure::input("--mode capt needs --scenario"))?;
    let (swarm, id) = (Swarm::load(&path, None, mode.range)?, &member.id);
    let config = Config::new(id, &swarm.scenario, swarm.rules);
    let mut config = config.ok_or_else(|| Failure::at(&path)(format!("has no robot {id}")))?;
    (config.seed, config.speed) = (rand::random(), member.speed);
    let (transport, listener, shutdown) = begin(&member.process).await?;
    transport.speaks_as(id).map_err(Failure::input)?;
    let metrics = measure(&member.process, &transport).await?;
    let mut settings = Settings::new(config, state_dir, transport, driver);
    settings.metrics = metrics;
    (settings.peers, settings.radio) = (member.peers.into_iter().collect(), radio);
    let mut others = swarm.robots().into_iter().filter(|robot| robot != id);
    if let Some(robot) = others.find(|robot| !settings.peers.contains_key(robot)) {
        return Err(Failure::input(format!(
            "{robot} could come near; add --peer {robot}=HOST:PORT"
        )));
    }
    baton_capt::run(settings, listener, shutdown).await.map_err(Failure::input)
}

pub async fn world(args: WorldArgs) -> Result<(), Failure> {
    if args.bodies.is_some() {
        return Err(Failure::input("--bodies is for --mode cobra"));
    }
    args.rotation.check(args.record.is_some(), true)?;
    let Swarm { scenario, rules } = Swarm::load(&args.scenario, None, args.mode.range)?;
    // The recording of a fleet that may get other goals must not promise the first ones.
    let scenario = if args.one_formation { scenario } else { scenario.without_goals() };
    let (transport, listener, shutdown) = begin(&args.process).await?;
    let (mut options, mut config) = (Options::default(), ServeConfig::default());
    (options.rate, options.stalls) = (args.rate, args.stalls);
    config.metrics = measure(&args.process, &transport).await?;
    (config.speed, config.transport, config.wait_for_start) =
        (args.speed, transport, args.process.supervised);
    let recording = recording_file::create(args.record.as_deref())?;
    let world = baton_sim_world::Swarm::new(&scenario, rules.range, &options, recording);
    let summary = world.map_err(Failure::input)?.serve(config, listener, shutdown).await;
    end_world(summary.map_err(Failure::no)?, &args.process)
}

pub async fn coordinator(args: CoordinatorArgs) -> Result<(), Failure> {
    if args.process.supervised {
        signals::die_with_parent();
    }
    let path = args.scenario.as_ref();
    let path = path.ok_or_else(|| Failure::input("--mode capt needs --scenario"))?;
    let swarm = Swarm::load(path, None, args.mode.range)?;
    let (transport, listener, shutdown) = begin(&args.process).await?;
    let (inward, world) = inward(&args, &transport)?;
    let metrics = measure(&args.process, &transport).await?;
    let dealer = Dealer::new(swarm.robots(), swarm.rules, &inward, &args.agents);
    let dealer = dealer.map_err(Failure::input)?;
    dealer.measure(&metrics);
    let dashboard = Dashboard::of_formations(dealer.clone(), &swarm.scenario, world);
    show(&args, dashboard.with_metrics(&metrics)).await?;
    dealer.serve(transport, listener, shutdown).await.map_err(Failure::input)
}
