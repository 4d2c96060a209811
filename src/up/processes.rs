//! The fleet's processes: starting them, starting them again, and ending them.

use std::{collections::BTreeMap, ffi::OsString, time::Duration};

use baton_model::RobotId;
use baton_sim_world::Summary;
use serde_json::json;
use tokio::time::Instant;

use super::{child::Child, folder::Folder, port::Port};
use crate::{
    args::UpArgs,
    disk::{self, Fitness},
    failure::Failure,
    files,
};

/// How many agents a client is given to begin with. It learns of the rest from them.
const SEEDS: usize = 5;

/// A fleet of more robots than this competes for a laptop's cores.
pub const CROWD: usize = 100;
/// So many of its agents start at a time.
const LOADING: usize = 8;

macro_rules! arguments {
    ($($argument:expr),* $(,)?) => { vec![$(OsString::from($argument)),*] };
}

pub struct Processes<'a> {
    args: &'a UpArgs,
    pub folder: Folder,
    pub world: Child,
    pub coordinator: Child,
    agents: BTreeMap<RobotId, Child>,
    pub restarts: u64,
    /// Whether a large fleet's other agents may start. Before there is a ledger they only slow it.
    pub may_crowd_in: bool,
    /// The link to the dashboard, and its port.
    pub page: (String, Port),
}

impl<'a> Processes<'a> {
    /// Gives every process its port. [`Self::tend`] starts them.
    pub async fn new(
        args: &'a UpArgs,
        folder: Folder,
        public: Port,
        page: (String, Port),
    ) -> Result<Self, Failure> {
        let world =
            Child::new("world".into(), Port::any().await?, world_arguments(args, &folder), &folder);
        let mut agents = BTreeMap::new();
        let founders = folder.roster.founders.iter().filter(|_| capt_arguments(args).is_none());
        for id in folder.roster.robots.iter().chain(founders) {
            if !agents.contains_key(id) {
                agents.insert(id.clone(), agent(id, args, &folder, &world).await?);
            }
        }
        let mut arguments = arguments!["coordinator", "--world", world.port.address.to_string()];
        arguments.extend(args.page.handed_on(page.1.address));
        let mut addresses = seeds(&folder, &agents);
        if let Some(mode) = capt_arguments(args) {
            arguments.extend([arguments!["--scenario", folder.scenario()], mode].concat());
            addresses = all_addresses(&agents);
        }
        for address in addresses {
            arguments.extend(arguments!["--agent", address]);
        }
        if let Some(identity) = &args.security.identity {
            arguments.extend(arguments!["--identity", identity]);
        }
        arguments.extend(args.security.insecure.then(|| "--insecure".into()));
        let coordinator = Child::new("coordinator".into(), public, arguments, &folder);
        let mut processes = Self {
            args,
            folder,
            world,
            coordinator,
            agents,
            restarts: 0,
            may_crowd_in: true,
            page,
        };
        processes.open_metrics().await?;
        Ok(processes)
    }

    /// With `--metrics`, gives each process a port, and lists them as Prometheus discovers targets.
    async fn open_metrics(&mut self) -> Result<(), Failure> {
        if !self.args.metrics {
            return Ok(());
        }
        let mut targets = Vec::new();
        for child in self.all() {
            let address = child.open_metrics().await?;
            targets.push(json!({"targets": [address], "labels": {"process": child.name}}));
        }
        files::replace(&self.folder.metrics(), &json!(targets).to_string())
    }

    /// The addresses of some agents.
    pub fn seeds(&self) -> Vec<String> {
        seeds(&self.folder, &self.agents)
    }

    /// The addresses of all agents.
    pub fn addresses(&self) -> Vec<String> {
        all_addresses(&self.agents)
    }

    /// Gives up on a fleet that does not start, and keeps its logs. Without another `hindrance`, it
    /// is the coordinator.
    pub fn never_ready(&mut self, hindrance: Option<String>) -> Failure {
        self.folder.keep();
        let logs = self.folder.logs();
        let mut why = hindrance.unwrap_or_else(|| "the coordinator does not listen".to_owned());
        if let (Fitness::Unfit, fault) = disk::examine(&logs) {
            why += &format!("; its state folder {fault}");
        }
        Failure::no(format!("the fleet did not get ready: {why}; see {}", logs.display()))
    }

    /// Gives a robot that has joined an agent.
    pub async fn add(&mut self, robot: &RobotId) -> Result<(), Failure> {
        // A large fleet comes here for most robots as it starts, and a write may take long.
        if self.folder.roster.robots.insert(robot.clone()) {
            self.folder.save_roster()?;
        }
        if let Some(known) = self.agents.get_mut(robot) {
            known.revive();
            return Ok(());
        }
        let child = agent(robot, self.args, &self.folder, &self.world).await?;
        self.agents.insert(robot.clone(), child);
        self.open_metrics().await
    }

    /// Starts what is due, and returns a line for each process that has died.
    ///
    /// While `starting`, a process that gives up by itself fails the whole fleet.
    pub fn tend(&mut self, starting: bool) -> Result<Vec<String>, Failure> {
        if let Some(status) = self.world.ended() {
            // Nothing else knows where the bodies are, or has checked them meanwhile.
            return Err(fatal(&self.world, status));
        }
        let mut news = Vec::new();
        for child in self.agents.values_mut().chain([&mut self.coordinator]) {
            let Some(status) = child.ended() else { continue };
            if status.code() == Some(Failure::NO.into()) {
                news.push(format!("{} has ended: {}", child.name, child.last_words()));
            } else if starting && status.code().is_some() {
                return Err(fatal(child, status));
            } else if self.args.no_restart {
                news.push(format!("{} has died ({status})", child.name));
            } else {
                news.push(format!("{} has died ({status}); starting it again", child.name));
                self.restarts += 1;
                child.restart();
            }
        }
        if self.all().any(|child| child.is_due()) {
            let peers =
                self.agents.iter().map(|(id, child)| format!("{id}={}", child.port.address));
            let peers = peers.collect::<Vec<_>>().join("\n");
            let loading = self
                .all()
                .filter(|it| it.is_polite)
                .filter_map(|it| it.is_loading().then_some(()))
                .count();
            let mut room = if self.may_crowd_in { LOADING.saturating_sub(loading) } else { 0 };
            for child in self.all().filter(|child| child.is_due()) {
                if !child.is_polite || room > 0 {
                    room -= usize::from(child.is_polite);
                    child.start(&peers)?;
                }
            }
        }
        Ok(news)
    }

    /// Ends every process, and returns what the world saw.
    pub async fn stop(&mut self) -> Result<Summary, Failure> {
        self.all().for_each(Child::dismiss);
        let summary = self.world.reap(Instant::now() + Duration::from_secs(30)).await;
        // The others lose nothing by being killed.
        let deadline = Instant::now() + Duration::from_secs(2);
        for child in self.all() {
            child.reap(deadline).await;
        }
        let lost =
            |_| Failure::no(format!("the world gave no summary: {}", self.world.last_words()));
        serde_json::from_str(&summary).map_err(lost)
    }

    fn all(&mut self) -> impl Iterator<Item = &mut Child> {
        [&mut self.world].into_iter().chain(self.agents.values_mut()).chain([&mut self.coordinator])
    }
}

fn fatal(child: &Child, status: std::process::ExitStatus) -> Failure {
    if status.code() == Some(Failure::INPUT.into()) {
        Failure::input(format!("{}: {}", child.name, child.last_words()))
    } else {
        Failure::no(format!("{} has died ({status}): {}", child.name, child.last_words()))
    }
}

fn seeds(folder: &Folder, agents: &BTreeMap<RobotId, Child>) -> Vec<String> {
    let founders = &folder.roster.founders;
    let others = agents.keys().filter(|id| !founders.contains(id));
    let first = founders.iter().chain(others).filter_map(|id| agents.get(id));
    first.take(founders.len() + SEEDS).map(|child| child.port.address.to_string()).collect()
}

fn all_addresses(agents: &BTreeMap<RobotId, Child>) -> Vec<String> {
    agents.values().map(|child| child.port.address.to_string()).collect()
}

/// What every child takes under `--mode capt`.
fn capt_arguments(args: &UpArgs) -> Option<Vec<OsString>> {
    let range = args.run.mode.range.map(|range| OsString::from(format!("--range={range}")));
    let arguments = arguments!["--mode", "capt"].into_iter().chain(range).collect();
    matches!(args.run.mode.is_capt(&[]), Ok(true)).then_some(arguments)
}

fn world_arguments(args: &UpArgs, folder: &Folder) -> Vec<OsString> {
    let mut arguments = arguments!["world", "--scenario", folder.scenario()];
    arguments.extend(arguments!["--speed", args.speed.to_string()]);
    if let Some(mode) = capt_arguments(args) {
        arguments.extend(mode.into_iter().chain((!args.stay).then(|| "--one-formation".into())));
    } else {
        arguments.extend(arguments!["--bodies", folder.bodies(), "--cache", folder.cache()]);
    }
    arguments.extend(args.drivers.iter().map(|(robot, _)| format!("--monitor={robot}").into()));
    if let Some(record) = &args.run.record {
        arguments.extend(arguments!["--record", record]);
    }
    if args.run.faults.is_some_and(|faults| faults.stalls) {
        arguments.extend(arguments!["--stalls", args.run.seed.to_string()]);
    }
    arguments
}

async fn agent(
    id: &RobotId,
    args: &UpArgs,
    folder: &Folder,
    world: &Child,
) -> Result<Child, Failure> {
    let (name, mut arguments) = if folder.roster.robots.contains(id) {
        let (world, mut arguments) =
            (world.port.address.to_string(), arguments!["agent", "--id", id.as_str()]);
        match args.drivers.iter().find(|(robot, _)| robot == id) {
            Some((_, driver)) => {
                arguments.extend(arguments!["--driver", driver, "--monitor", world]);
                arguments.extend(args.security.insecure.then(|| "--insecure".into()));
            }
            None => arguments.extend(arguments!["--driver", world]),
        }
        (format!("agent-{id}"), arguments)
    } else {
        (id.to_string(), arguments!["keeper", "--id", id.as_str()])
    };
    arguments.extend(arguments![
        "--scenario",
        folder.scenario(),
        "--speed",
        args.speed.to_string()
    ]);
    if let Some(mode) = capt_arguments(args) {
        arguments.extend([mode, arguments!["--state-dir", folder.formation(id)]].concat());
        arguments.extend((!args.beacons).then(|| format!("--radio={}", world.port.address).into()));
    } else {
        let (founders, keepers) = (&folder.roster.founders, args.keepers.to_string());
        arguments.extend(arguments!["--state-dir", folder.ledger(id), "--keepers", keepers]);
        arguments.extend(arguments!["--cache", folder.cache()]);
        arguments.extend(founders.iter().flat_map(|it| arguments!["--founder", it.as_str()]));
    }
    let mut child = Child::new(name, Port::any().await?, arguments, folder);
    // Hundreds of agents on a few cores must not hold up the world, or the keepers that all wait for.
    child.is_polite = folder.roster.robots.len() > CROWD && !folder.roster.founders.contains(id);
    Ok(child)
}
