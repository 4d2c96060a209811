//! The world of interchangeable robots: bodies that drive short legs in the plane or in space, and
//! a radio that says who is in range. It has no clock.

mod flyer;

use std::{collections::BTreeMap, fmt, io::Write};

use baton_model::{
    RobotId, Scenario,
    swarm::{LegCommand, LegState, Sighting, Vector},
};

use self::flyer::Flyer;
use crate::{
    Contact, Options, Rejected, Summary, WorldError,
    clearance::Clearance,
    world::{recorder::Recorder, stalls::Injected},
};

/// Simulated bodies under the contract of `LegDriver`, and their judge.
pub struct Swarm {
    rate: f64,
    range: f64,
    summary: Summary,
    injected: Injected,
    flyers: Vec<Flyer>,
    by_id: BTreeMap<RobotId, usize>,
    clearance: Clearance,
    recorder: Recorder,
}

impl Swarm {
    /// The scenario's robots at their starts, with radios that carry `range` metres. Of the
    /// options, the rate and the stalls count.
    pub fn new(
        scenario: &Scenario,
        range: f64,
        options: &Options,
        recording: Option<Box<dyn Write + Send>>,
    ) -> Result<Self, WorldError> {
        WorldError::check_setting("rate", options.rate)?;
        let robots = scenario.robots();
        let mut swarm = Self {
            rate: options.rate,
            range,
            summary: Summary { robots: robots.len(), ..Summary::default() },
            injected: Injected::default(),
            flyers: robots.iter().map(|robot| Flyer::new(robot, options.stalls)).collect(),
            by_id: robots.iter().map(|robot| robot.id.clone()).zip(0..).collect(),
            clearance: Clearance::new(scenario),
            recorder: Recorder::new(recording, scenario).map_err(WorldError::Recording)?,
        };
        swarm.clearance.check(&swarm.flyers, 0.0);
        swarm.flush();
        swarm.recorder.complete().map_err(WorldError::Recording)?;
        Ok(swarm)
    }

    /// World time, in seconds: the end of the last step.
    pub fn now(&self) -> f64 {
        self.summary.steps as f64 / self.rate
    }

    /// Gives a robot a command, and returns its state.
    pub fn command(&mut self, robot: &RobotId, command: LegCommand) -> Result<LegState, Rejected> {
        let index = self.index(robot)?;
        self.flyers[index].obey(command)
    }

    /// Where a robot truly is.
    pub fn position(&self, robot: &RobotId) -> Result<Vector, Rejected> {
        Ok(self.flyers[self.index(robot)?].state.position)
    }

    /// The radio model: the other robots whose centres are in range.
    pub fn scan(&self, robot: &RobotId) -> Result<Vec<Sighting>, Rejected> {
        let here = self.position(robot)?;
        let all = self.flyers.iter().map(|it| (&it.as_ref().id, it.state.position.distance(here)));
        let heard = all.filter(|&(other, distance)| distance <= self.range && other != robot);
        Ok(heard.map(|(other, distance)| Sighting::new(other.clone(), distance)).collect())
    }

    /// Advances time by one step. Returns the contacts that began in it.
    pub fn step(&mut self) -> Vec<Contact> {
        let from = self.now();
        self.summary.steps += 1;
        let span = [from, self.now()];
        for flyer in &mut self.flyers {
            flyer.step(span, &mut self.injected, &mut self.recorder);
        }
        let recorded_until = self.flyers.iter().filter_map(Flyer::moving_since);
        self.recorder.checkpoint(span[1], recorded_until);
        self.clearance.check(&self.flyers, from)
    }

    /// Completes the recording. Fails if it could not be written in full.
    pub fn finish(mut self) -> Result<Summary, WorldError> {
        self.flush();
        self.recorder.end(self.now()).map_err(WorldError::Recording)?;
        Ok(self.summary())
    }

    pub(crate) fn summary(&self) -> Summary {
        let (time, Injected { stalls, slow_spells }) = (self.now(), self.injected);
        let sum_squared_length = Some(self.flyers.iter().map(|it| it.driven.powi(2)).sum());
        let mut summary =
            Summary { time, stalls, slow_spells, sum_squared_length, ..self.summary.clone() };
        self.clearance.summarize(&mut summary);
        summary
    }

    /// Brings the recording up to the present, so that it stays true if the process is killed.
    pub(crate) fn flush(&mut self) {
        self.flyers.iter_mut().for_each(|flyer| flyer.catch_up(&mut self.recorder));
        self.recorder.flush();
    }

    pub(crate) fn period(&self) -> f64 {
        1.0 / self.rate
    }

    pub(crate) fn range(&self) -> f64 {
        self.range
    }

    pub(crate) fn robots(&self) -> impl Iterator<Item = &RobotId> {
        self.by_id.keys()
    }

    pub(crate) fn count_late_step(&mut self, is_late: bool) {
        self.summary.late_steps += u64::from(is_late);
    }

    fn index(&self, robot: &RobotId) -> Result<usize, Rejected> {
        self.by_id.get(robot).copied().ok_or_else(|| Rejected::UnknownRobot(robot.clone()))
    }
}

impl fmt::Debug for Swarm {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Swarm").field("now", &self.now()).finish_non_exhaustive()
    }
}
