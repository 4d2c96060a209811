//! A short run that tries each duty of a driver, and measures the robot. The robot really drives.

mod duties;
mod measures;
mod run;

use std::time::Duration;

use baton_model::RobotId;
use baton_proto::net::Transport;

pub use self::measures::Measure;
use self::run::{Outcome, Run};

/// How the robot is to drive in a check.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CheckOptions {
    /// How far it drives straight ahead, or along the x axis if it reports no heading.
    pub distance: f64,
    /// How fast it drives.
    pub speed: f64,
    /// How far it may stray.
    pub tracking_error: f64,
    /// How long it gets for each step, beyond the time of driving.
    pub patience: Duration,
    /// Whether it also drives round a square that reaches `distance` ahead and to its left.
    pub square: bool,
}

impl Default for CheckOptions {
    fn default() -> Self {
        let patience = Duration::from_secs(20);
        Self { distance: 1.0, speed: 0.25, tracking_error: 0.0, patience, square: false }
    }
}

/// One duty of a driver, and whether it was kept.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Check {
    /// The duty, in words that follow "The driver".
    pub duty: &'static str,
    /// What it did instead, if it did not keep it.
    pub failure: Option<String>,
    /// What an integrator should know, though it does not break the contract.
    pub note: Option<String>,
    /// All that has been measured up to and including this step.
    pub measures: Vec<Measure>,
}

/// Takes the driver at `address` through its duties, up to the first that it fails. The error is
/// for an address or options that cannot be used.
pub async fn check(
    transport: &Transport,
    address: &str,
    robot: &RobotId,
    options: CheckOptions,
    mut tell: impl FnMut(Check),
) -> Result<(), String> {
    let CheckOptions { distance, speed, tracking_error, square, .. } = options;
    if !((0.01..=100.0).contains(&distance) && (0.001..=100.0).contains(&speed)) {
        return Err("give a distance from 0.01 to 100 m, and a speed from 0.001 to 100 m/s".into());
    }
    if !(0.0..distance / 4.0).contains(&tracking_error) {
        return Err("the tracking error must be from 0 to under a quarter of the distance".into());
    }
    let mut run = Run::start(transport, address, robot, options)?;
    let mut judge = |duty, outcome: Outcome, run: &mut Run| {
        let (note, measures) = (run.note.take(), run.measures.list());
        tell(Check { duty, failure: outcome.clone().err(), note, measures });
        outcome.is_ok()
    };
    let _ = judge("answers with its state", run.greet().await, &mut run)
        && judge("takes a path, and stands without a permit", run.take_path().await, &mut run)
        && judge("stops at the permit", run.set_out(0.5).await, &mut run)
        && judge("ignores a lower permit", run.lower_permit().await, &mut run)
        && judge("rejects an old incarnation", run.old_incarnation().await, &mut run)
        && judge("stands while it is held", run.hold().await, &mut run)
        && judge("resumes, and reports the end of the path", run.set_out(1.0).await, &mut run)
        && judge("reports its progress on the way", run.drive_back().await, &mut run)
        && judge("keeps to the speed limit", run.kept_speed_limit(), &mut run)
        && judge("ignores a command for an earlier plan", run.earlier_plan().await, &mut run)
        && judge("drives on when its permit grows", run.grow_permit().await, &mut run)
        && judge("brakes when it is held", run.brake().await, &mut run)
        && judge("gives up a held plan for a new one", run.replace_plan().await, &mut run)
        && (!run.state.can_continue
            || judge("continues on a revised path", run.continue_plan().await, &mut run))
        && judge("turns round within a path", run.turn_round().await, &mut run)
        && (!square || judge("follows a curve and corners", run.square().await, &mut run))
        && judge("keeps an idle session open", run.idle().await, &mut run)
        && (!run.is_vehicle
            || judge(
                "is safe with its horizon setting",
                run.horizon(transport, address).await,
                &mut run,
            ));
    Ok(())
}
