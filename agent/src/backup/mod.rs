//! Backups of the ledger, for `baton ledger`. These items may change in any release.

mod file;

use std::{path::Path, time::Duration};

use baton_model::{RobotId, Scenario};
use baton_proto::{
    members::{self, backups_client::BackupsClient},
    net::{Failure, LARGEST_STATE},
    required,
};
use chrono::{DateTime, SecondsFormat};
use serde::Serialize;
use tokio::time::timeout;
use tonic::{Code, Status, transport::Channel};

pub use self::file::MAGIC;
use crate::{
    keeper::store_restored,
    ledger::{Charter, State, Task},
};

const ANSWER_WITHIN: Duration = Duration::from_secs(60);

/// A fleet's ledger at one moment, and its scenario.
pub struct Backup {
    fleet: u64,
    time: f64,
    scenario: Scenario,
    state: State,
}

/// A task that was open when the backup was taken. The lost fleet may have done any part of it.
#[derive(Serialize)]
pub struct TaskInDoubt {
    pub id: String,
    pub robot: Option<RobotId>,
    pub has_begun: bool,
    /// The endpoints of the stops, and the names of the actions, that it had left.
    pub stops: Vec<String>,
    pub actions: Vec<String>,
    /// How many of its loads were on its robot.
    pub loads: usize,
}

impl Backup {
    /// Asks an agent for a backup.
    pub async fn fetch(agent: Channel) -> Result<Self, Status> {
        let mut client = BackupsClient::new(agent).max_decoding_message_size(2 * LARGEST_STATE);
        let answer = timeout(ANSWER_WITHIN, client.take_backup(members::TakeBackupRequest {}));
        match answer.await.map_err(|_| Status::unavailable("no answer"))? {
            Ok(answer) => Self::read(answer.into_inner()).map_err(Status::internal),
            Err(status) if status.code() == Code::Unimplemented => {
                Err(Status::unimplemented("its release takes no backups; upgrade it"))
            }
            Err(status) => {
                Err(Failure::of(&status).map_or(status, |it| Status::unavailable(it.to_string())))
            }
        }
    }

    /// Reads and checks the whole of a file. The error follows the file's name.
    pub fn decode(bytes: &[u8]) -> Result<Self, String> {
        Self::read(file::unpack(bytes)?)
    }

    /// The content of its file.
    pub fn encode(&self) -> Vec<u8> {
        let (scenario, state) = (self.scenario.to_json(), Some((&self.state).into()));
        file::pack(&members::Backup { fleet: self.fleet, time: self.time, scenario, state })
    }

    fn read(wire: members::Backup) -> Result<Self, String> {
        let level = wire.state.as_ref().and_then(|it| it.charter).map_or(0, |it| it.protocol);
        if level > Charter::LEVEL {
            return Err(format!(
                "its ledger is at feature level {level}, and this release reads up to level {}",
                Charter::LEVEL
            ));
        }
        let unreadable = |cause: String| format!("its content cannot be read: {cause}");
        let state: State =
            required("state", wire.state).map_err(|it| unreadable(it.to_string()))?;
        if wire.fleet == 0 || state.charter.is_none() {
            return Err(unreadable("it holds no founded fleet".to_owned()));
        }
        let scenario = Scenario::parse(&wire.scenario, "its scenario");
        let scenario = scenario.map_err(|it| unreadable(it.to_string()))?;
        Ok(Self { fleet: wire.fleet, time: wire.time, scenario, state })
    }

    /// The scenario that the fleet's agents are started with.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    /// When it was taken, in the form of RFC 3339.
    pub fn taken_at(&self) -> String {
        let time = DateTime::from_timestamp(self.time as i64, 0).unwrap_or_default();
        time.to_rfc3339_opts(SecondsFormat::Secs, true)
    }

    pub fn robots(&self) -> impl Iterator<Item = &RobotId> {
        self.state.members().keys()
    }

    /// Whether it is of the same fleet as an earlier one, or of a fleet that has taken that one's place.
    pub fn follows(&self, earlier: &Self) -> bool {
        self.fleet == earlier.fleet || self.state.restoration.former_fleets.contains(&earlier.fleet)
    }

    /// The open tasks, oldest first.
    pub fn open_tasks(&self) -> Vec<TaskInDoubt> {
        let describe = |task: &Task| {
            let actions = task.visits_left().flat_map(|it| &it.stop.actions).skip(task.work.step);
            TaskInDoubt {
                id: task.order.id.to_string(),
                robot: task.robot.clone(),
                has_begun: task.has_begun,
                stops: task.visits_left().map(|it| it.stop.endpoint.clone()).collect(),
                actions: actions.map(|it| it.name.clone()).collect(),
                loads: self.state.tasks.loads_of(task).count(),
            }
        };
        self.state.tasks.open_after(0).map(describe).collect()
    }

    /// Makes `dir` the state folder of the agent `keeper`, which founds the restored fleet when it is
    /// started. The folder must have no store yet.
    pub fn restore(&self, keeper: &RobotId, dir: &Path) -> Result<(), String> {
        // No fleet uses a number every microsecond, and these still fit a float exactly.
        let floor = (crate::calendar() * 1e6) as u64;
        let state = self.state.clone().restored(self.fleet, floor);
        store_restored(dir, keeper, state).map_err(|cause| cause.to_string())
    }
}
