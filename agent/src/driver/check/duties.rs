//! The steps of a check. Each begins where the last left the robot, and the last leaves it at home.

use std::{f64::consts::FRAC_PI_2, sync::Arc, time::Duration};

use baton_model::{Incarnation, Path, Point, Revision, Route};
use baton_proto::net::Transport;
use tokio::time::{Instant, timeout_at};

use super::{
    measures::raise,
    run::{INCARNATION, Outcome, Report, Run, SETTLES, SLACK},
};
use crate::{driver::vda5050::with_horizon, protocol::Input};

/// Longer than the link lets a driver on the network be silent, and then waits for its answer.
const IDLE: Duration = Duration::from_secs(5);
/// A robot may be this many times as fast as its limit, since the timing of reports is inexact.
const SPEED_MARGIN: f64 = 1.5;
/// A robot that is held must start to brake within this many seconds beyond its latency, and at least
/// so hard, in m/s².
const REACTION: f64 = 0.5;
const GENTLEST_BRAKING: f64 = 0.4;
/// A heading that is so many radians off has not been taken.
const HEADING_TOLERANCE: f64 = 0.3;
/// The chords of the square's rounded corner. With so many, none bends by more than a curve may.
const CHORDS: u32 = 16;

impl Run {
    pub async fn take_path(&mut self) -> Outcome {
        if self.state.progress < self.state.permit - self.tolerance() {
            return Err("it is driving another plan".into());
        }
        self.home = self.state.position;
        self.ahead = Point::facing(self.state.heading.unwrap_or(0.0)) * self.options.distance;
        self.begin(self.route(&[0.0, 1.0])?).await?;
        self.stands().await
    }

    /// Drives on from a rest without turning, which shows its latency.
    pub async fn set_out(&mut self, share: f64) -> Outcome {
        let (sent, before, seen) = (Instant::now(), self.state.progress, self.reports.len());
        let noise = 2.0 * self.measures.path_error.unwrap_or(0.0) + SLACK;
        self.drive_to(share * self.length()).await?;
        let moved = self.reports.iter().skip(seen).find(|it| it.progress > before + noise);
        if let Some(Report { at, progress, .. }) = moved {
            let driving = (progress - before) / self.options.speed;
            raise(&mut self.measures.latency, ((*at - sent).as_secs_f64() - driving).max(0.0));
        }
        self.stands().await
    }

    pub async fn lower_permit(&mut self) -> Outcome {
        let mut lower = self.command.clone();
        lower.permit /= 2.0;
        self.driver.send(lower);
        self.stands().await?;
        let is_kept = self.state.permit >= self.command.permit - 1e-9;
        is_kept.then_some(()).ok_or(format!("its permit fell to {} m", self.state.permit))
    }

    pub async fn old_incarnation(&mut self) -> Outcome {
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

    pub async fn hold(&mut self) -> Outcome {
        self.allow(self.length(), true);
        self.stands().await
    }

    pub async fn drive_back(&mut self) -> Outcome {
        self.begin(self.route(&[1.0, 0.0])?).await?;
        self.drive_to(self.length()).await?;
        let steps = self.reports.windows(2).filter(|pair| pair[1].progress > pair[0].progress);
        let seen = steps.count() as f64;
        // The noise of a robot that is still turning round is no progress.
        let way = self.tolerance()..self.length() - self.tolerance();
        for pair in self.reports.windows(2).filter(|pair| way.contains(&pair[0].progress)) {
            raise(&mut self.measures.report_interval, (pair[1].at - pair[0].at).as_secs_f64());
        }
        // Half of the four a second that the contract asks for, as reports may be merged. A vehicle of
        // VDA 5050 may set its own rate.
        let due =
            (2.0 * (self.length() - self.options.tracking_error) / self.options.speed).floor();
        let due = if self.is_vehicle { due.min(2.0) } else { due };
        (seen >= due).then_some(()).ok_or(format!("it reported progress {seen} times, not {due}"))
    }

    /// Judges the drive back by its whole time, which late reports can only lengthen.
    pub fn kept_speed_limit(&mut self) -> Outcome {
        let (Some(first), Some(last)) = (self.reports.first(), self.reports.last()) else {
            return Ok(());
        };
        let speed = |from: &Report, to: &Report| {
            (to.progress - from.progress) / (to.at - from.at).as_secs_f64()
        };
        let set_out = self.reports.iter().find(|it| it.progress > self.tolerance());
        let arrived =
            self.reports.iter().find(|it| it.progress >= last.progress - self.tolerance());
        self.measures.speed =
            set_out.zip(arrived).map(|it| speed(it.0, it.1)).filter(|it| it.is_finite());
        let (mean, limit) = (speed(first, arrived.unwrap_or(last)), self.options.speed);
        let is_kept = mean <= SPEED_MARGIN * limit;
        is_kept
            .then_some(())
            .ok_or(format!("it drove at {mean:.2} m/s, with a limit of {limit} m/s"))
    }

    pub async fn earlier_plan(&mut self) -> Outcome {
        let earlier = self.command.clone();
        self.begin(self.route(&[0.0, 1.0])?).await?;
        self.driver.send(earlier);
        self.stands().await?;
        let permit = self.state.permit;
        (permit <= SLACK).then_some(()).ok_or(format!("it took that plan's permit of {permit} m"))
    }

    /// In service a permit grows while the robot drives.
    pub async fn grow_permit(&mut self) -> Outcome {
        let first = 0.3 * self.length();
        self.allow(first, false);
        let moved = (first - self.tolerance()) / 3.0;
        self.until("set out", false, |state| state.progress >= moved).await?;
        self.allow(self.length(), false);
        self.until("drive past its first permit", false, |state| state.progress > first + SLACK)
            .await
    }

    pub async fn brake(&mut self) -> Outcome {
        let (before, length, speed) = (self.state.progress, self.length(), self.options.speed);
        self.allow(length, true);
        // Noise lets the progress of a robot at rest creep, but by less than it would drive.
        let creep = self.tolerance().min(speed * SETTLES.as_secs_f64() / 4.0);
        while self.watch(SETTLES + Duration::from_secs_f64(self.latency())).await? > creep {}
        let distance = self.state.progress - before;
        if self.state.progress < length - self.tolerance() {
            self.measures.stopping_distance = Some(distance);
            return Ok(());
        }
        let needed = speed * (self.latency() + REACTION) + speed * speed / (2.0 * GENTLEST_BRAKING);
        if distance > needed {
            return Err(format!("it drove on by {distance:.3} m, to the end of its permit"));
        }
        self.note =
            Some("it stopped only at its permit; try a longer distance or a lower speed".into());
        Ok(())
    }

    /// So a robot is led back after it has strayed, or round a closed area.
    pub async fn replace_plan(&mut self) -> Outcome {
        let mut route = self.route(&[self.state.progress / self.length(), 0.0])?;
        route.revision = Some(Revision::new(self.command.plan, "a check of the driver".into()));
        self.begin(route).await?;
        self.drive_to(self.length()).await
    }

    /// Leaves the robot on the way, with the plan for [`Self::turn_round`].
    pub async fn continue_plan(&mut self) -> Outcome {
        self.begin(self.route(&[0.0, 1.0])?).await?;
        self.drive_to(0.5 * self.length()).await?;
        let (mut route, before) = (self.out_and_back()?, self.state.clone());
        let mut revision = Revision::new(self.command.plan, "a check of the driver".into());
        revision.continues = true;
        route.revision = Some(revision);
        self.begin(route).await?;
        let is_kept = self.state.progress >= before.progress - SLACK;
        is_kept.then_some(()).ok_or(format!("its progress fell to {} m", self.state.progress))
    }

    fn out_and_back(&self) -> Result<Route, String> {
        let mut route = self.route(&[0.0, 1.0, 0.0])?;
        route.heading = Some(self.ahead.heading());
        Ok(route)
    }

    /// The path lies on itself, so a driver that looks for the nearest point of it may skip the turn.
    pub async fn turn_round(&mut self) -> Outcome {
        if self.command.permit >= self.length() {
            self.begin(self.out_and_back()?).await?;
        }
        self.drive_to(self.length()).await?;
        let far = self.home + self.ahead;
        let nearest =
            self.reports.iter().map(|it| it.position.distance(far)).fold(f64::INFINITY, f64::min);
        // It may have turned between two reports.
        let unseen = self.options.speed * self.measures.report_interval.unwrap_or(0.0).max(0.25);
        if nearest > self.tolerance() + unseen.min(self.options.distance / 5.0) {
            return Err(format!(
                "it cut the path short, and came no nearer to the turn than {nearest:.3} m"
            ));
        }
        self.took_heading().await
    }

    async fn took_heading(&mut self) -> Outcome {
        let has_said_so = self.state.at_permit.is_some();
        if !has_said_so {
            self.stands().await?;
        }
        let Some(heading) = self.state.heading else { return Ok(()) };
        let error = Point::facing(heading).angle_to(self.ahead).abs();
        raise(&mut self.measures.heading_error, error);
        let missed = format!("it arrived {error:.2} rad off the heading that it was sent");
        match error > HEADING_TOLERANCE {
            // Drivers from before headings know nothing of them, and a vehicle may not support them.
            true if has_said_so && !self.is_vehicle => return Err(missed),
            true => {
                self.note = Some(format!("{missed}; do not count on the headings of endpoints"))
            }
            false => {}
        }
        Ok(())
    }

    /// Anticlockwise round a square, with the first corner rounded.
    pub async fn square(&mut self) -> Outcome {
        let (home, ahead) = (self.home, self.ahead);
        let place =
            |forward: f64, left: f64| home + ahead * forward + Point::new(-ahead.y, ahead.x) * left;
        let angles = (0..=CHORDS).map(|step| FRAC_PI_2 * f64::from(step) / f64::from(CHORDS));
        let arc = angles.map(|angle| place(0.5 + 0.5 * angle.sin(), 0.5 - 0.5 * angle.cos()));
        let corners = [home].into_iter().chain(arc).chain([place(1.0, 1.0), place(0.0, 1.0), home]);
        let path = Path::at_speed(corners, self.options.speed).map_err(|it| it.to_string())?;
        let mut waypoints = path.waypoints().to_vec();
        for chord in waypoints.iter_mut().skip(2).take(CHORDS as usize) {
            chord.curvature = 2.0 / self.options.distance;
        }
        let mut route =
            Route::without_task(Arc::new(Path::new(waypoints).map_err(|it| it.to_string())?));
        route.heading = Some(ahead.heading());
        self.begin(route).await?;
        // The path ends where it begins, so only a stop on the way shows that it was driven.
        self.drive_to(0.7 * self.length()).await?;
        self.drive_to(self.length()).await
    }

    pub async fn idle(&mut self) -> Outcome {
        self.watch(IDLE).await.map(drop)
    }

    /// Sends a vehicle a horizon that leads back home, and sees whether it drives that.
    pub async fn horizon(&mut self, transport: &Transport, address: &str) -> Outcome {
        // With the setting, each step so far has had a horizon.
        let Some(address) = with_horizon(address) else { return Ok(()) };
        let trial = Self::start(transport, &address, &self.command.robot, self.options.clone())?;
        (self.driver, self.news) = (trial.driver, trial.news);
        (self.command.route, self.state) = (None, trial.state);
        self.greet().await?;
        let (measures, middle) = (self.measures.clone(), 0.5 * self.options.distance);
        self.begin(self.out_and_back()?).await?;
        let stood = match self.drive_to(middle).await {
            Ok(()) => self.stands().await,
            failed => failed,
        };
        self.note = Some(match &stood {
            Ok(()) => "it stops at the end of its base, so it may be given horizon=yes".into(),
            Err(cause) => format!("never give it horizon=yes: with a horizon, {cause}"),
        });
        let returned = self.drive_to(self.length()).await;
        self.measures = measures;
        stood.map_or(Ok(()), |()| returned)
    }
}
