//! What all ways of talking to a robot have in common.

use std::path::Path;

use baton_model::{DriveCommand, RobotId};
use tokio::sync::mpsc;

use crate::protocol::Input;

/// Commands that may wait for the robot. The protocol repeats what is dropped past that.
pub(super) const QUEUE: usize = 256;

/// A way of talking to a robot, under the contract of `driver.proto`.
pub(super) trait Link {
    /// Carries out commands until there are no more. The robot's states, and the end of each
    /// session with it, go to the inbox.
    fn run(
        self,
        commands: mpsc::Receiver<DriveCommand>,
        inbox: mpsc::Sender<Input>,
    ) -> impl Future<Output = ()> + Send + 'static;
}

/// What a link needs to know of its robot.
#[derive(Clone, Copy)]
pub(crate) struct Target<'a> {
    pub address: &'a str,
    pub robot: &'a RobotId,
    pub tracking_error: f64,
    /// Where a link may keep what must outlive its agent.
    pub state_dir: Option<&'a Path>,
}
