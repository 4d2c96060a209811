//! A short run that tries each duty of a driver. The robot really drives: out, and back.

use std::{sync::Arc, time::Duration};

use baton_model::{DriveCommand, Incarnation, Path, PlanId, Point, RobotId, RobotState, Route};
use baton_proto::net::Transport;
use tokio::{
    sync::mpsc,
    time::{Instant, timeout_at},
};

use super::{connection::Driver, link::Target};
use crate::protocol::Input;

/// Far below any that matters to a fleet, and yet with an older one to refuse.
const INCARNATION: Incarnation = Incarnation(2);
/// How long the robot is watched to see that it stands.
const WATCH: Duration = Duration::from_millis(600);
const ASK_EVERY: Duration = Duration::from_millis(400);
/// What the agent, too, allows beyond the tracking error.
const SLACK: f64 = 0.001;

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
}

impl Default for CheckOptions {
    fn default() -> Self {
        Self { distance: 1.0, speed: 0.25, tracking_error: 0.0, patience: Duration::from_secs(20) }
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
    let CheckOptions { distance, speed, tracking_error, .. } = options;
    if !((0.01..=100.0).contains(&distance) && (0.001..=100.0).contains(&speed)) {
        return Err("give a distance from 0.01 to 100 m, and a speed from 0.001 to 100 m/s".into());
    }
    if !(0.0..distance / 4.0).contains(&tracking_error) {
        return Err("the tracking error must be from 0 to under a quarter of the distance".into());
    }
    let (inbox, news) = mpsc::channel(1024);
    let target = Target { address, robot, tracking_error, state_dir: None };
    let driver = Driver::start(transport, target, inbox)?;
    let command = DriveCommand::new(robot.clone(), INCARNATION);
    let mut run =
        Run { driver, news, options, command, state: RobotState::new(Point::default()), seen: 0 };
    let mut judge = |duty, outcome: Outcome| {
        tell(Check { duty, failure: outcome.clone().err() });
        outcome.is_ok()
    };
    let _ = judge("answers with its state", run.greet().await)
        && judge("takes a path, and stands without a permit", run.take_path().await)
        && judge("stops at the permit", run.drive_to(0.5).await)
        && judge("ignores a lower permit", run.lower_permit().await)
        && judge("rejects an old incarnation", run.old_incarnation().await)
        && judge("stands while it is held", run.hold().await)
        && judge("resumes, and reports the end of the path", run.drive_to(1.0).await)
        && judge("reports its progress on the way", run.drive_back().await);
    Ok(())
}

type Outcome = Result<(), String>;

struct Run {
    driver: Driver,
    news: mpsc::Receiver<Input>,
    options: CheckOptions,
    /// All that the robot has been allowed.
    command: DriveCommand,
    state: RobotState,
    /// Reports in which it had moved on.
    seen: u32,
}

impl Run {
    async fn greet(&mut self) -> Outcome {
        let (deadline, mut why) = (Instant::now() + self.options.patience, "no answer".to_owned());
        while Instant::now() < deadline {
            self.ask();
            let again = Instant::now() + ASK_EVERY;
            while let Ok(Some(news)) = timeout_at(again, self.news.recv()).await {
                match news {
                    Input::Robot(RobotState { fault: Some(fault), .. }) => why = fault,
                    Input::Robot(state) => return self.see(state),
                    Input::RobotLost(reason) => why = reason,
                    _ => {}
                }
            }
        }
        if why.contains("incarnation") {
            why.push_str(
                "; if it has served a fleet, it is right to refuse: reset it for the check",
            );
        }
        Err(why)
    }

    async fn take_path(&mut self) -> Outcome {
        if self.state.progress < self.state.permit {
            return Err("it is driving another plan".into());
        }
        let (here, heading) = (self.state.position, self.state.heading.unwrap_or(0.0));
        let there = here + Point::new(heading.cos(), heading.sin()) * self.options.distance;
        self.begin([here, there]).await?;
        self.stands().await
    }

    async fn begin(&mut self, ends: [Point; 2]) -> Outcome {
        let path = Path::at_speed(ends, self.options.speed).map_err(|error| error.to_string())?;
        let plan = PlanId(self.state.plan.0.saturating_add(1));
        self.command.route = Some(Route::without_task(Arc::new(path)));
        (self.command.plan, self.command.permit) = (plan, 0.0);
        self.driver.send(self.command.clone());
        self.until("report the plan", true, |state| state.plan == plan).await
    }

    async fn drive_to(&mut self, share: f64) -> Outcome {
        let permit = share * self.length();
        (self.command.permit, self.command.hold) = (permit, false);
        self.driver.send(self.command.clone());
        let what = format!("report a progress of {permit:.3} m");
        self.until(&what, false, |state| state.progress >= permit - 1e-9).await?;
        self.stands().await
    }

    async fn lower_permit(&mut self) -> Outcome {
        let mut lower = self.command.clone();
        lower.permit /= 2.0;
        self.driver.send(lower);
        self.stands().await?;
        let is_kept = self.state.permit >= self.command.permit - 1e-9;
        is_kept.then_some(()).ok_or(format!("its permit fell to {} m", self.state.permit))
    }

    async fn old_incarnation(&mut self) -> Outcome {
        let mut old = self.command.clone();
        (old.incarnation, old.permit) = (Incarnation(INCARNATION.0 - 1), self.length());
        self.driver.send(old);
        let deadline = Instant::now() + self.options.patience;
        loop {
            match timeout_at(deadline, self.news.recv()).await {
                Ok(Some(Input::Robot(state))) => self.see(state)?,
                Ok(Some(_)) => break,
                _ => return Err("it did not end the session".into()),
            }
        }
        // The plan and the progress must outlive the session.
        self.greet().await?;
        self.stands().await
    }

    async fn hold(&mut self) -> Outcome {
        (self.command.permit, self.command.hold) = (self.length(), true);
        self.driver.send(self.command.clone());
        self.stands().await
    }

    async fn drive_back(&mut self) -> Outcome {
        let Some(path) = self.command.route.as_ref().map(|it| it.path.clone()) else {
            return Ok(());
        };
        self.begin([path.end(), path.start()]).await?;
        self.seen = 0;
        self.drive_to(1.0).await?;
        // Half of the four a second that the contract asks for, as reports may be merged.
        let due = (2.0 * self.options.distance / self.options.speed).floor();
        let is_enough = f64::from(self.seen) >= due;
        is_enough
            .then_some(())
            .ok_or(format!("it reported progress {} times, not {due}", self.seen))
    }

    fn length(&self) -> f64 {
        self.command.route.as_ref().map_or(0.0, |route| route.path.length())
    }

    fn ask(&self) {
        self.driver.send(DriveCommand::new(self.command.robot.clone(), INCARNATION));
    }

    /// Takes in reports until one meets a condition, and asks for them if it `may_ask`.
    async fn until(
        &mut self,
        what: &str,
        may_ask: bool,
        holds: impl Fn(&RobotState) -> bool,
    ) -> Outcome {
        let driving = Duration::from_secs_f64(self.options.distance / self.options.speed);
        let deadline = Instant::now() + driving + self.options.patience;
        while !holds(&self.state) {
            if Instant::now() > deadline {
                return Err(format!("it did not {what}; its last was {} m", self.state.progress));
            }
            if !self.listen(Instant::now() + ASK_EVERY).await? && may_ask {
                self.ask();
            }
        }
        Ok(())
    }

    /// Watches the robot for a while, and then asks where it is.
    async fn stands(&mut self) -> Outcome {
        let (before, until) = (self.state.progress, Instant::now() + WATCH);
        while self.listen(until).await? {}
        self.ask();
        if !self.listen(Instant::now() + self.options.patience).await? {
            return Err("it does not answer a command for plan 0".into());
        }
        let moved = self.state.progress - before;
        (moved <= SLACK).then_some(()).ok_or(format!("it drove on by {moved:.3} m"))
    }

    /// Takes in one report, if one comes in time.
    async fn listen(&mut self, until: Instant) -> Result<bool, String> {
        match timeout_at(until, self.news.recv()).await {
            Ok(Some(Input::Robot(state))) => self.see(state).map(|()| Instant::now() < until),
            Ok(Some(Input::RobotLost(reason))) => Err(format!("the session ended: {reason}")),
            _ => Ok(false),
        }
    }

    /// Holds a report against what is always true of a sound driver.
    fn see(&mut self, state: RobotState) -> Outcome {
        let before = std::mem::replace(&mut self.state, state);
        let RobotState { position, plan, progress, fault, .. } = &self.state;
        if let Some(fault) = fault {
            return Err(format!("it reports a fault: {fault}"));
        }
        if (*plan, *progress) < (before.plan, before.progress) {
            return Err(format!(
                "its progress fell from {} m of plan {} to {progress} m of plan {}",
                before.progress, before.plan.0, plan.0
            ));
        }
        let Some(route) = self.command.route.as_ref().filter(|_| *plan == self.command.plan) else {
            return Ok(());
        };
        let permit = self.command.permit;
        if *progress > permit + SLACK {
            return Err(format!("it drove to {progress:.3} m on a permit of {permit:.3} m"));
        }
        // It may be further than it says, but neither behind that nor past the permit.
        let stretch = [*progress, permit].map(|distance| route.path.position_at(distance));
        let off = position.distance(position.nearest_on(stretch[0], stretch[1]));
        if off > self.options.tracking_error + SLACK {
            return Err(format!(
                "it is at {position}, {off:.3} m from the stretch between its progress and its permit"
            ));
        }
        self.seen += u32::from(*progress > before.progress);
        Ok(())
    }
}
