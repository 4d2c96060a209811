//! The commands under `--mode capt`: interchangeable robots that fill formations.

pub mod formation;
pub mod processes;
pub mod sim;

use std::path::Path;

use baton_model::{RobotId, Scenario, swarm::Rules};

use crate::{args::RunArgs, failure::Failure};

/// A scenario that decentralized CAPT can run.
pub struct Swarm {
    pub scenario: Scenario,
    pub rules: Rules,
}

impl Swarm {
    pub fn load(path: &Path, robots: Option<u32>, range: Option<f64>) -> Result<Self, Failure> {
        let mut scenario = Scenario::load(path).map_err(Failure::input)?;
        if let Some(count) = robots {
            scenario = scenario.with_robots(count as usize).map_err(Failure::input)?;
        }
        if let Some(robot) = scenario.robots().iter().find(|robot| robot.goal.is_some()) {
            return Err(Failure::at(path)(format!(
                "robot {} has a goal of its own, but under --mode capt any robot may take any of \
                 the scenario's `goals`",
                robot.id
            )));
        }
        let rules = Rules::new(&scenario, range).map_err(Failure::at(path))?;
        Ok(Self { scenario, rules })
    }

    /// For `up` and `sim`. A run that is to end needs goals.
    pub fn for_run(path: &Path, args: &RunArgs, must_end: bool) -> Result<Self, Failure> {
        if args.tasks.is_some() {
            return Err(Failure::input(
                "--tasks is for --mode cobra; capt fills the scenario's goals",
            ));
        }
        let swarm = Self::load(path, args.robots, args.mode.range)?;
        if must_end && swarm.scenario.goals().is_empty() {
            return Err(Failure::at(path)("has no `goals` for --mode capt to fill"));
        }
        Ok(swarm)
    }

    pub fn robots(&self) -> Vec<RobotId> {
        self.scenario.robots().iter().map(|robot| robot.id.clone()).collect()
    }
}
