//! How a world behaves.

use std::{collections::BTreeSet, path::PathBuf, sync::Arc};

use baton_model::{Infrastructure, RobotId};

/// How a world behaves.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Options {
    /// Steps a second; 50 by default.
    pub rate: f64,
    /// With a seed, moving robots stall and slow down at random.
    pub stalls: Option<u64>,
    /// With a seed, robots start late, stop short and report noisy positions, within their tracking
    /// errors. Now and then a reading is far off.
    pub imperfect: Option<u64>,
    /// Where bodies are saved before their state is reported, and restored from if it exists.
    pub state_file: Option<PathBuf>,
    /// The scenario's infrastructure, if it is at hand. Otherwise one is built to measure delays.
    pub infrastructure: Option<Arc<Infrastructure>>,
    /// The robots that have drivers of their own; none by default.
    pub monitored: Monitored,
    /// Whether a task is recorded, and ends, only by a [note](crate::TaskNote), so that the recording
    /// agrees with the fleet's ledger. By default a task is done as soon as its robot reaches the
    /// end of its route.
    pub confirmed_ends: bool,
}

/// The robots that the world does not move. It judges the poses that they report.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Monitored {
    /// Every robot, those that are placed later too.
    All,
    /// These robots.
    Only(BTreeSet<RobotId>),
}

impl Default for Options {
    fn default() -> Self {
        Self {
            rate: 50.0,
            stalls: None,
            imperfect: None,
            state_file: None,
            infrastructure: None,
            monitored: Monitored::Only(BTreeSet::new()),
            confirmed_ends: false,
        }
    }
}
