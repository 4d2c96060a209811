//! Calls that the world refuses, and failures that end it.

use std::{io, path::PathBuf};

use baton_model::{Incarnation, PlanId, Point, RobotId, ScenarioError};

/// Why the world cannot start, or cannot go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum WorldError {
    /// The scenario has a robot that the world cannot move.
    #[error("robot {0} is not a disc on the floor, and the world drives only those")]
    NotADisc(RobotId),
    /// A setting is out of range.
    #[error("the {name} is {value}, but must be from 0.001 to 10000")]
    Setting {
        /// Which.
        name: &'static str,
        /// Its value.
        value: f64,
    },
    /// The saved bodies do not make a scenario.
    #[error(transparent)]
    Scenario(#[from] ScenarioError),
    /// The recording is incomplete.
    #[error("cannot write the recording: {0}")]
    Recording(io::Error),
    /// The state file cannot be read or written.
    #[error("the world's state file {}: {cause}", path.display())]
    StateFile {
        /// The file.
        path: PathBuf,
        /// What is wrong.
        cause: String,
    },
    /// The server failed.
    #[error("the world's server failed: {0}")]
    Server(String),
}

impl WorldError {
    pub(crate) fn check_setting(name: &'static str, value: f64) -> Result<(), Self> {
        if (0.001..=10_000.0).contains(&value) {
            Ok(())
        } else {
            Err(Self::Setting { name, value })
        }
    }
}

/// Why a call was refused. The world goes on, and no body moves because of it.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Rejected {
    /// No such body is on the floor.
    #[error("the world has no robot {0}")]
    UnknownRobot(RobotId),
    /// A later life of the agent has spoken.
    #[error("incarnation {} is older than {}, which now drives this robot", given.0, newest.0)]
    OldIncarnation {
        /// The command's.
        given: Incarnation,
        /// The newest seen.
        newest: Incarnation,
    },
    /// The robot would have to jump.
    #[error("the path is at {path}, {:.6} m from the robot at {robot}", path.distance(*robot))]
    PathElsewhere {
        /// Where the path has the robot.
        path: Point,
        /// Where it stands.
        robot: Point,
    },
    /// A new path came before the end of this plan.
    #[error("the robot has not finished plan {}", .0.0)]
    MidPath(PlanId),
    /// A path was to continue this plan, which is not the robot's.
    #[error("the robot does not have plan {}, and so cannot continue it", .0.0)]
    UnknownPlan(PlanId),
    /// This plan came again with another route.
    #[error("plan {} was sent before with another route", .0.0)]
    RouteChanged(PlanId),
    /// That robot stands elsewhere, or has another body.
    #[error("robot {0} is already on the floor")]
    AlreadyPlaced(RobotId),
    /// The position is not finite, or too far from the origin.
    #[error("the position is out of range")]
    OutOfRange,
    /// The robot has a driver of its own.
    #[error("this world only monitors robot {0}, and cannot drive it")]
    Monitored(RobotId),
    /// The world moves the robot itself.
    #[error("this world simulates robot {0}, and takes no reports of it")]
    Simulated(RobotId),
    /// The world does not model that robot's battery.
    #[error("robot {0} has no simulated battery")]
    NoBattery(RobotId),
    /// The site has no such door or lift, or the world does not simulate it.
    #[error("the world has no door or lift named {0:.128}")]
    UnknownDevice(String),
    /// A lift was asked to a level at which it has no cabin.
    #[error("the lift does not serve the level {0:.128?}")]
    UnknownLevel(String),
    /// A charge is a share of a full battery.
    #[error("the charge must be from 0 to 1")]
    ImpossibleCharge,
    /// The state file failed, so nothing may be reported.
    #[error("the world cannot save its state")]
    Unsaved,
}
