//! What the parts of an agent have in common.

use baton_model::{Point, RobotId};

use super::{config::Config, effects::Effects, observations::Observations, replica::Replica};
use crate::{
    dispatch::Dispatch,
    ledger::{Entry, Member},
};

#[derive(Debug, Clone)]
pub(super) struct Context {
    pub config: Config,
    pub effects: Effects,
    pub replica: Replica,
    pub observations: Observations,
    /// Where the robot last said that it is, and which way it faces.
    pub position: Option<Point>,
    pub heading: Option<f64>,
}

impl Context {
    pub fn id(&self) -> &RobotId {
        &self.config.id
    }

    /// This agent's robot.
    pub fn member(&self) -> Option<&Member> {
        self.replica.member()
    }

    pub fn dispatch(&self) -> Dispatch<'_> {
        let (site, state) = (&self.config.site, self.replica.state());
        Dispatch { site, state, health_source: &self.observations }
    }

    pub fn is_paused(&self) -> bool {
        self.member().is_some_and(|member| member.paused)
    }

    pub fn propose(&mut self, entry: Entry) {
        self.replica.propose(entry, &mut self.effects);
    }
}
