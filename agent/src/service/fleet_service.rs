//! What the calls of the `Fleet` service share.

use std::sync::{Arc, OnceLock, Weak};

use baton_model::{Infrastructure, RobotId, Scenario};
use baton_proto::net::Readings;
use tokio::sync::{Mutex, Semaphore};
use tonic::Status;

use super::{
    replica::{Poll, Replica},
    upgrade::Survey,
};
use crate::{
    CROWD,
    client::{Answer, LedgerClient},
    ledger::{Entry, Refusal},
    operator::View,
};

pub(super) const MOST_WATCHERS: usize = 256;

/// Tells a robot's agent, at this address, that the record with this index concerns it.
pub(crate) type Wake = Arc<dyn Fn(&RobotId, &str, u64) + Send + Sync>;

/// Has this agent append an entry under the token. It was made for the ledger at this index.
type CommitJoint = Box<dyn Fn(Entry, u64) + Send + Sync>;

/// An agent's public service.
#[derive(Clone)]
pub(crate) struct FleetService(pub(super) Arc<Shared>);

pub(super) struct Shared {
    /// What the agent was started with. Once the site has changed, it is the ledger's.
    pub site: Arc<Infrastructure>,
    pub scenario: Option<Arc<Scenario>>,
    /// How many times as fast as the wall clock the robots' time runs.
    pub speed: f64,
    pub replica: Arc<Replica>,
    pub survey: Survey,
    wake: Wake,
    pub watchers: Arc<Semaphore>,
    /// The long poll that the watchers share.
    pub poll: parking_lot::Mutex<Weak<Poll>>,
    /// Absent in an agent without a robot.
    pub commit_joint: OnceLock<CommitJoint>,
    /// Locked while a joint plan is searched for.
    pub planning: Arc<Mutex<()>>,
}

impl FleetService {
    pub fn new(
        (site, scenario): (Arc<Infrastructure>, Option<Arc<Scenario>>),
        speed: f64,
        ledger: LedgerClient,
        wake: Wake,
    ) -> Self {
        let (replica, watchers) =
            (Replica::new(ledger).into(), Semaphore::new(MOST_WATCHERS).into());
        let (survey, poll, commit_joint, planning) = Default::default();
        Self(Arc::new(Shared {
            site,
            scenario,
            speed,
            replica,
            survey,
            wake,
            watchers,
            poll,
            commit_joint,
            planning,
        }))
    }

    /// Lets the service make joint plans, and says how they get the token.
    pub fn commit_joint_plans_with(&self, commit: impl Fn(Entry, u64) + Send + Sync + 'static) {
        self.0.commit_joint.get_or_init(|| Box::new(commit));
    }

    /// Takes in an answer that the agent got for itself. The service needs none, but then has
    /// something recent to show when the keepers are out of reach. In a large fleet that is not
    /// worth a second copy of the ledger in every agent.
    pub fn learn(&self, answer: &Answer) {
        if self.0.site.robots().len() < CROWD {
            self.0.replica.learn(answer);
        }
    }

    /// Reads what the service last knew of the keepers, without a call to the ledger.
    pub fn measure(&self, id: &RobotId, readings: &mut Readings) {
        let keepers = self.0.replica.ledger.keepers();
        let own = keepers.iter().find(|keeper| keeper.id == id.as_str());
        let leads = f64::from(own.is_some_and(|keeper| keeper.leader));
        readings.gauge("agent_keeper", "Whether it keeps the ledger", f64::from(own.is_some()));
        readings.gauge("agent_leader", "Whether it leads the keepers", leads);
    }

    /// Raises the ledger's feature level once every member can read it, and then returns.
    pub async fn upgrade_ledger(&self, id: &RobotId, has_robot: bool) {
        self.0.survey.raise_when_ready(id, has_robot, &self.0.replica).await;
    }

    /// Looks at the fleet as the service last knew it.
    pub(super) fn view<T>(&self, look: impl FnOnce(View<'_>) -> T) -> T {
        look(self.0.replica.known().copy.view(&self.0.site))
    }

    /// Appends an order's entry. Afterwards the copy holds it, or the state that refused it.
    pub(super) async fn append(&self, entry: &Entry) -> Result<Option<Refusal>, Status> {
        self.0.survey.require(entry.level(), &self.0.replica).await?;
        self.0.replica.append(entry).await
    }

    /// Has these robots' agents read the ledger now.
    pub(super) fn wake<'a>(&self, robots: impl IntoIterator<Item = &'a RobotId>) {
        self.view(|view| {
            for robot in robots {
                let member = view.state.members().get(robot).filter(|it| !it.address.is_empty());
                member.inspect(|it| (self.0.wake)(robot, &it.address, view.state.index()));
            }
        });
    }
}
