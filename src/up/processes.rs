//! The fleet's processes: starting them, starting them again, and ending them.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use baton_model::RobotId;
use baton_sim_world::Summary;
use serde_json::json;
use tokio::time::Instant;

use super::{
    arguments,
    child::Child,
    folder::{Folder, Roster},
    port::Port,
};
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
/// How long a child other than the world gets to end by itself. It loses nothing by being killed.
const DISMISSAL: Duration = Duration::from_secs(2);

pub struct Processes<'a> {
    args: &'a UpArgs,
    pub folder: Folder,
    pub world: Child,
    pub coordinator: Child,
    agents: BTreeMap<RobotId, Child>,
    /// The addresses that the coordinator has been given.
    seeds: Vec<String>,
    pub restarts: u64,
    /// Whether a large fleet's other agents may start. Before there is a ledger they only slow it.
    pub may_crowd_in: bool,
    /// Whether the world may start. That of a fleet which carries on waits for the ledger's site.
    pub may_start_world: bool,
    /// The link to the dashboard, and its port.
    pub page: (String, Port),
}

impl<'a> Processes<'a> {
    /// Gives every process its port. [`Self::supervise`] starts them.
    pub async fn new(
        args: &'a UpArgs,
        folder: Folder,
        public: Port,
        page: (String, Port),
    ) -> Result<Self, Failure> {
        let world = arguments::world(args, &folder);
        let world = Child::new("world".into(), Port::any().await?, world, &folder);
        let (mut agents, is_capt) = (BTreeMap::new(), arguments::capt(args).is_some());
        let keepers = folder.keepers_without_robots().filter(|_| !is_capt);
        for id in folder.roster.robots.iter().chain(keepers) {
            agents.insert(id.clone(), agent(id, Port::any().await?, args, &folder, &world));
        }
        let addresses = if is_capt { all_addresses(&agents) } else { seeds(&folder, &agents) };
        let arguments =
            arguments::coordinator(args, &folder, [world.port.address, page.1.address], addresses);
        let coordinator = Child::new("coordinator".into(), public, arguments, &folder);
        let mut processes = Self {
            args,
            may_start_world: is_capt || !folder.has_ledger(),
            folder,
            world,
            coordinator,
            agents,
            seeds: Vec::new(),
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
        let is_new = self.folder.roster.robots.insert(robot.clone());
        if is_new {
            self.folder.save_roster()?;
        }
        match self.agents.remove(robot) {
            Some(mut keeper) if is_new => {
                // The robot has the id of a keeper, whose store and address its agent takes over.
                keeper.dismiss();
                keeper.reap(Instant::now() + DISMISSAL).await;
                self.insert(robot, keeper.port).await
            }
            Some(mut known) => {
                known.revive();
                self.agents.insert(robot.clone(), known);
                Ok(())
            }
            None => self.insert(robot, Port::any().await?).await,
        }
    }

    /// Whether a robot's agent runs, or is about to.
    pub fn has_agent(&self, robot: &RobotId) -> bool {
        self.folder.roster.robots.contains(robot)
            && self.agents.get(robot).is_some_and(Child::is_alive)
    }

    /// Starts keepers without robots where removals have left too few agents for the ledger.
    pub async fn add_keepers(&mut self, members: &BTreeSet<RobotId>) -> Result<(), Failure> {
        let removed = self.folder.roster.robots.difference(members).count();
        // An agent that is left dead cannot take the place of a keeper that was removed.
        let dead = members.iter().filter(|id| self.args.no_restart && !self.has_agent(id)).count();
        let wanted = self.args.keepers.saturating_sub(members.len() - dead.min(removed));
        while self.folder.keepers_without_robots().count() < wanted {
            let id = self.folder.add_keeper()?;
            self.insert(&id, Port::any().await?).await?;
        }
        Ok(())
    }

    /// Starts the agents again that have left with a ledger's store, whose votes may be needed.
    pub fn recall_keepers(&mut self) {
        for (id, child) in &mut self.agents {
            if child.has_left && self.folder.ledger(id).exists() {
                child.restart();
            }
        }
    }

    async fn insert(&mut self, id: &RobotId, port: Port) -> Result<(), Failure> {
        self.agents.insert(id.clone(), agent(id, port, self.args, &self.folder, &self.world));
        self.open_metrics().await
    }

    /// Starts what is due, and returns a line for each process that has died.
    ///
    /// While `starting`, a process that gives up by itself fails the whole fleet.
    pub fn supervise(&mut self, starting: bool) -> Result<Vec<String>, Failure> {
        if let Some(status) = self.world.ended() {
            // Nothing else knows where the bodies are, or has checked them meanwhile.
            return Err(fatal(&self.world, status));
        }
        let mut lines = Vec::new();
        for child in self.agents.values_mut().chain([&mut self.coordinator]) {
            let Some(status) = child.ended() else { continue };
            if status.code() == Some(Failure::NO.into()) {
                child.has_left = true;
                lines.push(format!("{} has ended: {}", child.name, child.last_words()));
            } else if starting && status.code().is_some() {
                return Err(fatal(child, status));
            } else if self.args.no_restart {
                lines.push(format!("{} has died ({status})", child.name));
            } else {
                lines.push(format!("{} has died ({status}); starting it again", child.name));
                self.restarts += 1;
                child.restart();
            }
        }
        self.all().for_each(Child::rotate_log);
        let seeds = self.seeds();
        if seeds != self.seeds {
            files::replace(&self.folder.addresses(), &seeds.join("\n"))?;
            self.seeds = seeds;
        }
        if self.all().any(|child| child.is_due()) {
            let peers =
                self.agents.iter().map(|(id, child)| format!("{id}={}", child.port.address));
            let peers = peers.collect::<Vec<_>>().join("\n");
            let loading = self
                .all()
                .filter(|it| it.niceness.is_some())
                .filter_map(|it| it.is_loading().then_some(()))
                .count();
            let mut room = if self.may_crowd_in { LOADING.saturating_sub(loading) } else { 0 };
            let held_back = usize::from(!self.may_start_world);
            for child in self.all().skip(held_back).filter(|child| child.is_due()) {
                if child.niceness.is_none() || room > 0 {
                    room -= usize::from(child.niceness.is_some());
                    child.start(&peers)?;
                }
            }
        }
        Ok(lines)
    }

    /// Ends every process, and returns what the world saw.
    pub async fn stop(&mut self) -> Result<Summary, Failure> {
        self.all().for_each(Child::dismiss);
        let summary = self.world.reap(Instant::now() + Duration::from_secs(30)).await;
        let deadline = Instant::now() + DISMISSAL;
        for child in self.all() {
            child.reap(deadline).await;
        }
        let lost =
            |_| Failure::no(format!("the world gave no summary: {}", self.world.last_words()));
        serde_json::from_str(&summary).map_err(lost)
    }

    /// The world comes first.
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

/// Founders come first, as they are likely to be the keepers. Any process may end for good, so the
/// list is made afresh from those that have not.
fn seeds(folder: &Folder, agents: &BTreeMap<RobotId, Child>) -> Vec<String> {
    let founders = &folder.roster.founders;
    let others = agents.keys().filter(|id| !founders.contains(id));
    let first = founders.iter().chain(others).filter_map(|id| agents.get(id));
    let alive = first.filter(|child| child.is_alive()).take(founders.len() + SEEDS);
    alive.map(|child| child.port.address.to_string()).collect()
}

fn all_addresses(agents: &BTreeMap<RobotId, Child>) -> Vec<String> {
    agents.values().map(|child| child.port.address.to_string()).collect()
}

fn agent(id: &RobotId, port: Port, args: &UpArgs, folder: &Folder, world: &Child) -> Child {
    let Roster { robots, founders, .. } = &folder.roster;
    let name = if robots.contains(id) { format!("agent-{id}") } else { id.to_string() };
    let arguments = arguments::agent(id, args, folder, world.port.address);
    let mut child = Child::new(name, port, arguments, folder);
    child.niceness = niceness(robots.len()).filter(|_| !founders.contains(id));
    child
}

/// Hundreds of agents on a few cores must not hold up the world, or the keepers that all wait for. The
/// scheduler adds up their weights, so the more there are, the less each gets.
fn niceness(robots: usize) -> Option<i32> {
    (robots > CROWD).then(|| (robots / 50).clamp(10, 19) as i32)
}
