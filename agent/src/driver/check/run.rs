//! A check's session with a driver: sending commands, waiting, and judging each report.

use std::{sync::Arc, time::Duration};

use baton_model::{DriveCommand, Incarnation, Path, PlanId, Point, RobotId, RobotState, Route};
use baton_proto::net::Transport;
use tokio::{
    sync::mpsc,
    time::{Instant, timeout_at},
};

use super::{
    CheckOptions,
    measures::{Measures, raise},
};
use crate::{
    broker::is_mqtt,
    driver::{Driver, Target},
    protocol::Input,
};

/// Far below any that matters to a fleet, and yet with an older one to refuse.
pub(super) const INCARNATION: Incarnation = Incarnation(2);
/// What the agent, too, allows beyond the tracking error.
pub(super) const SLACK: f64 = 0.001;
/// Seconds for which the robot is watched to see that it stands, beyond those that it needs to show it.
const WATCH: f64 = 0.6;
/// The latency that is allowed for until it has been measured, and the most that is.
const LATENCIES: [f64; 2] = [0.4, 3.0];
const ASK_EVERY: Duration = Duration::from_millis(400);
/// A robot that does not say whether it is at its permit is there once it has been near for so long.
pub(super) const SETTLES: Duration = Duration::from_secs(1);

/// An agent forgives a bad reading that is soon contradicted, if there are few. So does the check.
const CONTRADICTED_WITHIN: Duration = Duration::from_secs(1);
const BAD_READING_EVERY: Duration = Duration::from_secs(10);

pub(super) type Outcome = Result<(), String>;

/// A report on the present plan.
#[derive(Debug, Clone, Copy)]
pub(super) struct Report {
    pub at: Instant,
    pub progress: f64,
    pub position: Point,
}

pub(super) struct Run {
    pub driver: Driver,
    pub news: mpsc::Receiver<Input>,
    pub options: CheckOptions,
    pub is_vehicle: bool,
    /// All that the robot has been allowed.
    pub command: DriveCommand,
    pub state: RobotState,
    /// The reports since the plan began.
    pub reports: Vec<Report>,
    /// Where the robot stood at first, and the way from there to the far end of its floor.
    pub home: Point,
    pub ahead: Point,
    pub measures: Measures,
    pub note: Option<String>,
    began: Instant,
    /// A report that had the robot off its path, until the next shows whether it was a bad reading.
    suspect: Option<Report>,
}

impl Run {
    pub fn start(
        transport: &Transport,
        address: &str,
        robot: &RobotId,
        options: CheckOptions,
    ) -> Result<Self, String> {
        let (inbox, news) = mpsc::channel(1024);
        let target =
            Target { address, robot, tracking_error: options.tracking_error, state_dir: None };
        Ok(Self {
            driver: Driver::start(transport, target, inbox)?,
            news,
            options,
            is_vehicle: is_mqtt(address),
            command: DriveCommand::new(robot.clone(), INCARNATION),
            state: RobotState::new(Point::default()),
            reports: Vec::new(),
            home: Point::default(),
            ahead: Point::default(),
            measures: Measures::default(),
            note: None,
            began: Instant::now(),
            suspect: None,
        })
    }

    pub async fn greet(&mut self) -> Outcome {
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

    pub fn tolerance(&self) -> f64 {
        self.options.tracking_error + SLACK
    }

    pub fn latency(&self) -> f64 {
        self.measures.latency.unwrap_or(LATENCIES[0]).min(LATENCIES[1])
    }

    pub fn path(&self) -> Option<&Arc<Path>> {
        self.command.route.as_ref().map(|route| &route.path)
    }

    pub fn length(&self) -> f64 {
        self.path().map_or(0.0, |path| path.length())
    }

    /// The route through some shares of the way from home to the far end.
    pub fn route(&self, shares: &[f64]) -> Result<Route, String> {
        let corners = shares.iter().map(|&share| self.home + self.ahead * share);
        let path =
            Path::at_speed(corners, self.options.speed).map_err(|error| error.to_string())?;
        Ok(Route::without_task(Arc::new(path)))
    }

    /// Sends the next plan. It has no permit, unless it continues the last.
    pub async fn begin(&mut self, route: Route) -> Outcome {
        let plan = PlanId(self.state.plan.max(self.command.plan).0.saturating_add(1));
        let permit = if route.revision.as_ref().is_some_and(|it| it.continues) {
            self.command.permit
        } else {
            0.0
        };
        (self.command.plan, self.command.route) = (plan, Some(route));
        self.reports.clear();
        self.allow(permit, false);
        self.until("report the plan", true, |state| state.plan == plan).await
    }

    pub fn allow(&mut self, permit: f64, hold: bool) {
        (self.command.permit, self.command.hold) = (permit, hold);
        self.command.permits_returned = self.state.permits_returned;
        self.driver.send(self.command.clone());
    }

    /// Permits a distance, and waits until the robot counts as being there, as an agent would have it.
    pub async fn drive_to(&mut self, permit: f64) -> Outcome {
        self.allow(permit, false);
        let (deadline, tolerance, mut near_since) = (self.deadline(), self.tolerance(), None);
        loop {
            let RobotState { progress, at_permit, .. } = self.state;
            let is_near = progress >= permit - tolerance;
            near_since = is_near.then(|| near_since.unwrap_or_else(Instant::now));
            let has_settled = near_since.is_some_and(|since| since.elapsed() >= SETTLES);
            let is_there = at_permit.unwrap_or(progress >= permit - 1e-9 || has_settled);
            if is_there && is_near && self.suspect.is_none() && self.state.permit >= permit - SLACK
            {
                return self.arrive();
            }
            if Instant::now() > deadline {
                let doubt = if is_near {
                    ", and at_permit stays false, as if it had yet to stop or to take its heading"
                } else {
                    ""
                };
                return Err(format!(
                    "it did not report a progress of {permit:.3} m; its last was {progress} m{doubt}"
                ));
            }
            self.listen(Instant::now() + ASK_EVERY / 4).await?;
        }
    }

    fn arrive(&mut self) -> Outcome {
        let Some(end) = self.path().map(|path| path.position_at(self.command.permit)) else {
            return Ok(());
        };
        let error = end.distance(self.state.position);
        raise(&mut self.measures.arrival_error, error);
        let is_there = error <= self.tolerance();
        is_there.then_some(()).ok_or(format!(
            "it has arrived by its own word, {error:.3} m from the end of its permit"
        ))
    }

    pub fn ask(&self) {
        self.driver.send(DriveCommand::new(self.command.robot.clone(), INCARNATION));
    }

    pub fn deadline(&self) -> Instant {
        let driving = self.length().max(self.options.distance) / self.options.speed;
        Instant::now() + Duration::from_secs_f64(driving) + self.options.patience
    }

    /// Takes in reports until one meets a condition, and asks for them if it `may_ask`.
    pub async fn until(
        &mut self,
        what: &str,
        may_ask: bool,
        holds: impl Fn(&RobotState) -> bool,
    ) -> Outcome {
        let deadline = self.deadline();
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

    /// Watches the robot for as long as it would need to leave its tracking error behind.
    pub async fn stands(&mut self) -> Outcome {
        let leaving = (self.options.tracking_error / self.options.speed).min(LATENCIES[1]);
        let moved = self.watch(Duration::from_secs_f64(WATCH + self.latency() + leaving)).await?;
        (moved <= self.tolerance()).then_some(()).ok_or(format!("it drove on by {moved:.3} m"))
    }

    /// Takes in reports for a while, and then asks for one. Returns the progress of that time.
    pub async fn watch(&mut self, time: Duration) -> Result<f64, String> {
        let (before, until) = (self.state.progress, Instant::now() + time);
        while Instant::now() < until && self.listen(until).await? {}
        self.ask();
        let deadline = Instant::now() + self.options.patience;
        while !self.listen(Instant::now() + ASK_EVERY).await? || self.suspect.is_some() {
            if Instant::now() > deadline {
                return Err("it does not answer a command for plan 0".into());
            }
        }
        Ok(self.state.progress - before)
    }

    /// Takes in one report, if one comes in time.
    async fn listen(&mut self, until: Instant) -> Result<bool, String> {
        match timeout_at(until, self.news.recv()).await {
            Ok(Some(Input::Robot(state))) => self.see(state).map(|()| true),
            Ok(Some(Input::RobotLost(reason))) => Err(format!("the session ended: {reason}")),
            _ => {
                self.suspect.iter().for_each(|_| self.ask());
                Ok(false)
            }
        }
    }

    /// Holds a report against what is always true of a sound driver.
    pub fn see(&mut self, state: RobotState) -> Outcome {
        let before = std::mem::replace(&mut self.state, state);
        let RobotState { position, plan, progress, .. } = self.state;
        if let Some(fault) = &self.state.fault {
            return Err(format!("it reports a fault: {fault}"));
        }
        if let Some(blockage) = self.state.blockage {
            return Err(format!("it reports that its way is blocked at {}", blockage.position));
        }
        if (plan, progress) < (before.plan, before.progress) {
            return Err(format!(
                "its progress fell from {} m of plan {} to {progress} m of plan {}",
                before.progress, before.plan.0, plan.0
            ));
        }
        let Some(path) = self.path().filter(|_| plan == self.command.plan) else { return Ok(()) };
        let permit = self.command.permit;
        if progress > permit + SLACK {
            return Err(format!("it drove to {progress:.3} m on a permit of {permit:.3} m"));
        }
        // It may be further than it says, but neither behind that nor past the permit.
        let off = path.offset(position, progress, permit);
        let report = Report { at: Instant::now(), progress, position };
        if off > self.tolerance() && self.may_be_bad_reading(report) {
            return Ok(());
        }
        raise(&mut self.measures.path_error, off);
        if off > self.tolerance() {
            return Err(format!(
                "it is at {position}, {off:.3} m from the stretch between its progress and its permit, \
                 which is more than its tracking error"
            ));
        }
        self.measures.bad_readings += u32::from(self.suspect.take().is_some());
        self.reports.push(report);
        Ok(())
    }

    /// Two different readings in a row that are off the path are a robot that has left it.
    fn may_be_bad_reading(&mut self, report: Report) -> bool {
        let first = self.suspect.get_or_insert(report);
        first.position == report.position
            && report.at - first.at < CONTRADICTED_WITHIN
            && BAD_READING_EVERY * self.measures.bad_readings <= report.at - self.began
    }
}
