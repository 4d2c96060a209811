//! The `Fleet` service, which every agent serves from its own copy of the ledger.

mod choice;
mod controls;
mod joint;
mod membership;
mod orders;
mod recovery;
mod replica;
mod service;
mod task_view;
#[cfg(test)]
mod tests;
mod view;
mod watch;

use std::sync::{Arc, OnceLock};

use baton_model::{Infrastructure, RobotId};
use baton_proto::{
    api::fleet_server::FleetServer,
    net::{LARGEST_MESSAGE, Readings},
};
use tokio::sync::Mutex;
use tonic::service::RoutesBuilder;

use self::{replica::Replica, view::View, watch::Watchers};
use crate::{
    CROWD,
    client::{Answer, LedgerClient},
    ledger::Entry,
};

/// Tells a robot's agent, at this address, that the record with this index concerns it.
pub(crate) type Wake = Arc<dyn Fn(&RobotId, &str, u64) + Send + Sync>;

/// Has this agent append an entry under the token. It was made for the ledger at this index.
type Errand = Box<dyn Fn(Entry, u64) + Send + Sync>;

/// An agent's public service.
#[derive(Clone)]
pub(crate) struct Desk(Arc<Shared>);

struct Shared {
    site: Arc<Infrastructure>,
    replica: Replica,
    wake: Wake,
    watchers: Watchers,
    /// Absent in an agent without a robot.
    errand: OnceLock<Errand>,
    /// Held while a joint plan is searched for.
    planning: Arc<Mutex<()>>,
}

impl Desk {
    pub fn new(site: Arc<Infrastructure>, ledger: LedgerClient, wake: Wake) -> Self {
        let (replica, watchers) = (Replica::new(ledger), Watchers::default());
        let (errand, planning) = Default::default();
        Self(Arc::new(Shared { site, replica, wake, watchers, errand, planning }))
    }

    /// Lets the desk make joint plans, and says how they get the token.
    pub fn send_errands(&self, errand: impl Fn(Entry, u64) + Send + Sync + 'static) {
        self.0.errand.get_or_init(|| Box::new(errand));
    }

    pub fn add_routes(&self, routes: &mut RoutesBuilder) {
        routes
            .add_service(FleetServer::new(self.clone()).max_decoding_message_size(LARGEST_MESSAGE));
    }

    /// Takes in an answer that the agent got for itself. The desk needs none, but then has
    /// something recent to show when the keepers are out of reach. In a large fleet that is not
    /// worth a second copy of the ledger in every agent.
    pub fn learn(&self, answer: &Answer) {
        if self.0.site.robots().len() < CROWD {
            self.0.replica.learn(answer);
        }
    }

    /// Reads what the desk last knew of the keepers, without a call to the ledger.
    pub fn measure(&self, id: &RobotId, readings: &mut Readings) {
        let keepers = self.0.replica.ledger.keepers();
        let seat = keepers.iter().find(|keeper| keeper.id == id.as_str());
        let leads = f64::from(seat.is_some_and(|keeper| keeper.leader));
        readings.gauge("agent_keeper", "Whether it keeps the ledger", f64::from(seat.is_some()));
        readings.gauge("agent_leader", "Whether it leads the keepers", leads);
    }

    /// Looks at the fleet as the desk last knew it.
    fn view<T>(&self, look: impl FnOnce(View<'_>) -> T) -> T {
        let known = self.0.replica.known();
        look(View { site: &self.0.site, state: &known.state, board: &known.board })
    }
}
