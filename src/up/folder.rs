//! The state folder: everything that a fleet needs to carry on, and its logs.

use std::{
    collections::BTreeSet,
    fs::{self, File},
    path::{Path, PathBuf},
};

use baton_agent::backup::Backup;
use baton_model::{RobotId, Scenario};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use crate::{
    failure::Failure,
    files::{file_name, file_stem, store},
};

const FORMAT: u32 = 1;
/// The file with the scenario that the fleet was founded with.
pub const SCENARIO: &str = "scenario.json";

/// What must be known before the ledger can be read.
#[derive(Debug, Serialize, Deserialize)]
pub struct Roster {
    version: u32,
    /// The first keepers. Those that are not robots of the scenario have no robot.
    pub founders: Vec<RobotId>,
    /// Every robot that has been a member. Any of their agents may be a keeper.
    pub robots: BTreeSet<RobotId>,
}

pub struct Folder {
    path: PathBuf,
    temporary: Option<TempDir>,
    pub roster: Roster,
    /// Whether it was opened with the scenario that its fleet was founded with.
    pub has_founding_scenario: bool,
    /// The keepers without robots that were added after the founding.
    later_keepers: Vec<RobotId>,
    /// Held for as long as the fleet runs.
    _lock: File,
}

impl Folder {
    /// Opens the folder of a fleet, or makes one for this scenario.
    pub fn open(path: Option<&Path>, scenario: &Scenario, keepers: usize) -> Result<Self, Failure> {
        let (path, temporary) = match path {
            Some(path) => (path.to_owned(), None),
            None => {
                let made =
                    TempDir::with_prefix("baton-").map_err(Failure::at(&std::env::temp_dir()))?;
                (made.path().to_owned(), Some(made))
            }
        };
        for part in ["logs", "pids"] {
            fs::create_dir_all(path.join(part)).map_err(Failure::at(&path))?;
        }
        let lock = File::create(path.join("lock")).map_err(Failure::at(&path))?;
        lock.try_lock()
            .map_err(|_| Failure::at(&path)("another fleet is running in this folder"))?;

        let roster = Roster::new(scenario, keepers);
        let (has_founding_scenario, later_keepers) = (true, Vec::new());
        let mut folder =
            Self { path, temporary, roster, has_founding_scenario, later_keepers, _lock: lock };
        fs::remove_file(folder.world_site()).ok();
        if folder.roster_file().exists() {
            folder.resume(scenario)?;
        } else {
            let file = folder.scenario();
            if !file.exists() {
                store(&file, &scenario.to_json())?;
            } else if !folder.was_founded_with(scenario)? {
                return Err(folder.refusal());
            }
            folder.save_roster()?;
        }
        Ok(folder)
    }

    fn resume(&mut self, scenario: &Scenario) -> Result<(), Failure> {
        let file = self.roster_file();
        let text = fs::read_to_string(&file).map_err(Failure::at(&file))?;
        let stored: serde_json::Value = serde_json::from_str(&text).map_err(Failure::at(&file))?;
        if stored["version"] != FORMAT {
            let version = &stored["version"];
            return Err(Failure::at(&file)(format!(
                "has format {version}, and this baton reads {FORMAT}"
            )));
        }
        self.roster = serde_json::from_value(stored).map_err(Failure::at(&file))?;
        let file = self.keepers_file();
        if file.exists() {
            let text = fs::read_to_string(&file).map_err(Failure::at(&file))?;
            self.later_keepers = serde_json::from_str(&text).map_err(Failure::at(&file))?;
        }
        self.has_founding_scenario = self.was_founded_with(scenario)?;
        Ok(())
    }

    fn was_founded_with(&self, scenario: &Scenario) -> Result<bool, Failure> {
        let stored = Scenario::load(&self.scenario()).map_err(Failure::input)?;
        Ok(stored.to_json() == scenario.to_json())
    }

    /// Why it cannot be run with a scenario that its fleet has never had.
    pub fn refusal(&self) -> Failure {
        Failure::at(&self.path)(format!(
            "holds a fleet of another scenario; run {} to carry on with it, or use a new folder. \
             To give a running fleet another site, use `baton site apply`",
            self.scenario().display()
        ))
    }

    /// Whether a fleet with tasks has run here.
    pub fn has_ledger(&self) -> bool {
        self.path.join("ledgers").exists()
    }

    pub fn save_roster(&self) -> Result<(), Failure> {
        store(&self.roster_file(), &serde_json::to_string(&self.roster).map_err(Failure::no)?)
    }

    pub fn keepers_without_robots(&self) -> impl Iterator<Item = &RobotId> {
        let all = self.roster.founders.iter().chain(&self.later_keepers);
        all.filter(|id| !self.roster.robots.contains(*id))
    }

    /// Names one more keeper without a robot. It is stored first, as it may soon hold the ledger.
    pub fn add_keeper(&mut self) -> Result<RobotId, Failure> {
        let is_free = |id: &RobotId| {
            !self.roster.robots.contains(id) && self.keepers_without_robots().all(|it| it != id)
        };
        let id = keeper_names().find(is_free).ok_or_else(|| Failure::no("no name is left"))?;
        self.later_keepers.push(id.clone());
        let text = serde_json::to_string(&self.later_keepers).map_err(Failure::no)?;
        store(&self.keepers_file(), &text).map(|()| id)
    }

    fn keepers_file(&self) -> PathBuf {
        self.path.join("keepers.json")
    }

    /// Where the coordinator finds agents that are alive.
    pub fn addresses(&self) -> PathBuf {
        self.path.join("addresses")
    }

    /// How many ends of tasks the world has been told, over all runs.
    pub fn ends_recorded(&self) -> PathBuf {
        self.path.join("ends-recorded")
    }

    fn roster_file(&self) -> PathBuf {
        self.path.join("roster.json")
    }

    pub fn scenario(&self) -> PathBuf {
        self.path.join(SCENARIO)
    }

    pub fn sites(&self) -> PathBuf {
        self.path.join("sites")
    }

    /// The scenario that the world starts with, if the site has been changed.
    pub fn world_site(&self) -> PathBuf {
        self.path.join("world.json")
    }

    pub fn metrics(&self) -> PathBuf {
        self.path.join("metrics.json")
    }

    pub fn cache(&self) -> PathBuf {
        self.path.join("roadmap.cache")
    }

    pub fn bodies(&self) -> PathBuf {
        self.path.join("bodies")
    }

    pub fn ledger(&self, agent: &RobotId) -> PathBuf {
        self.path.join("ledgers").join(file_name(agent.as_str()))
    }

    /// Where an agent keeps its state under `--mode capt`.
    pub fn formation(&self, agent: &RobotId) -> PathBuf {
        self.path.join("formations").join(file_name(agent.as_str()))
    }

    /// The bodies of a CAPT run begin at their starts, so its agents must begin afresh too.
    pub fn forget_formations(&self) -> Result<(), Failure> {
        let folders = self.roster.robots.iter().map(|robot| self.formation(robot));
        folders
            .filter(|it| it.exists())
            .try_for_each(|it| fs::remove_dir_all(&it).map_err(Failure::at(&it)))
    }

    pub fn logs(&self) -> PathBuf {
        self.path.join("logs")
    }

    pub fn log(&self, process: &str) -> PathBuf {
        self.logs().join(file_stem(process)).with_added_extension("log")
    }

    pub fn pid(&self, process: &str) -> PathBuf {
        self.path.join("pids").join(file_stem(process))
    }

    /// Keeps a temporary folder, so that the logs of a run that went wrong can be read.
    pub fn keep(&mut self) {
        if let Some(temporary) = &mut self.temporary {
            temporary.disable_cleanup(true);
        }
    }
}

/// Fills an empty folder, so that `up` carries on there with the fleet of a backup.
pub fn restore(backup: &Backup, path: &Path) -> Result<(), Failure> {
    let mut folder = Folder::open(Some(path), backup.scenario(), 0)?;
    folder.roster.robots.extend(backup.robots().cloned());
    let keeper = match backup.robots().next() {
        Some(robot) => robot.clone(),
        None => folder.add_keeper()?,
    };
    // Any other founder could found a second fleet before this one has started.
    folder.roster.founders.extend(folder.roster.robots.get(&keeper).cloned());
    backup.restore(&keeper, &folder.ledger(&keeper)).map_err(Failure::at(path))?;
    folder.save_roster()
}

fn keeper_names() -> impl Iterator<Item = RobotId> {
    (1..).filter_map(|number| format!("keeper-{number}").parse().ok())
}

impl Roster {
    /// A small fleet gets keepers without robots, so that it too outlives any one process.
    fn new(scenario: &Scenario, keepers: usize) -> Self {
        let listed = || scenario.robots().iter().map(|robot| robot.id.clone());
        let robots: BTreeSet<_> = listed().collect();
        let founders =
            listed().chain(keeper_names().filter(|name| !robots.contains(name))).take(keepers);
        Self { version: FORMAT, founders: founders.collect(), robots }
    }
}
