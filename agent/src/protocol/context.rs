//! What the parts of an agent have in common.

use baton_model::{Point, RobotId};
use baton_planning::cobra::Margins;

use super::{config::Config, effects::Effects, observations::Observations, replica::Replica};
use crate::{
    dispatch::Dispatch,
    ledger::{Entry, Member},
};

/// The seconds that are planned between two robots' uses of the same floor, if messages take no time.
const LEAST_TIME_MARGIN: f64 = 0.06;
/// With more robots, planning costs more than the last tenths of a second that it could gain.
const SMALL_FLEET: usize = 64;

#[derive(Debug, Clone)]
pub(super) struct Context {
    pub config: Config,
    pub effects: Effects,
    pub replica: Replica,
    pub observations: Observations,
    /// Where the robot last said that it is, if it may have stopped short, and which way it faces.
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

    pub fn is_fleet_large(&self) -> bool {
        self.replica.state().members().len() > SMALL_FLEET
    }

    /// The allowances for a new plan. On a quick network, robots can follow each other more closely in time.
    /// That takes more gates, which every agent must hold and forecast, so a large fleet does without.
    pub fn margins(&self) -> Margins {
        let mut margins = self.config.margins();
        if !self.is_fleet_large() {
            margins.time = margins.time.min(LEAST_TIME_MARGIN + self.round_trip());
        }
        margins
    }

    /// The network's round trip, in the agent's own time.
    pub fn round_trip(&self) -> f64 {
        self.effects.in_own_time(self.observations.round_trip())
    }

    /// A timeout of so many wall-clock seconds and so many of the network's round trips, for a timer.
    pub fn timeout(&self, seconds: f64, round_trips: f64) -> f64 {
        // Timers are stretched by the patience, and a measured time has that load in it already.
        seconds + round_trips * self.observations.round_trip() / self.config.patience
    }

    pub fn propose(&mut self, entry: Entry) {
        self.replica.propose(entry, &mut self.effects);
    }
}
