//! Takes a door or a lift through the duties of `device.proto`, in the name of two robots.

use std::time::{Duration, UNIX_EPOCH};

use baton_model::{DeviceAnswer, DeviceHold, DeviceRequest, RobotId};
use baton_proto::net::Transport;
use tokio::{
    sync::mpsc,
    time::{Instant, sleep, timeout},
};

use super::Link;

const ROBOTS: [&str; 2] = ["baton-check-1", "baton-check-2"];
/// As long as an agent waits before it counts a device as out.
const ANSWER_WITHIN: Duration = Duration::from_secs(6);
const REPEAT_AFTER: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_millis(100);
/// How long something must stay as it is.
const WATCH: Duration = Duration::from_secs(1);

/// How one duty of a device went.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Check {
    /// The duty, in words.
    pub duty: &'static str,
    /// What the device did instead.
    pub failure: Option<String>,
    /// How long the device took to grant a hold, if the duty measures that.
    pub seconds: Option<f64>,
}

/// Checks the device `name`, which is a lift if two of its `levels` are given. The device moves.
///
/// It gets `patience` for each grant. The check ends at the first duty that fails, or when `stop` is
/// ready, and then releases its holds.
///
/// # Errors
/// If the address is malformed.
pub async fn check(
    transport: &Transport,
    (address, name): (&str, &str),
    levels: Option<[String; 2]>,
    patience: Duration,
    stop: impl Future<Output = ()>,
    mut tell: impl FnMut(Check),
) -> Result<(), String> {
    let [first, second] = ROBOTS.map(|id| Robot::new(transport, (address, name), id, patience));
    let (mut first, mut second) = (first?, second?);
    let mut note = |duty, outcome: Outcome| {
        let (seconds, failure) = (outcome.clone().ok().flatten(), outcome.err());
        let has_passed = failure.is_none();
        tell(Check { duty, failure, seconds });
        has_passed.then_some(())
    };
    let is_stopped = tokio::select! {
        _ = duties(&mut first, &mut second, levels.as_ref(), &mut note) => false,
        () = stop => true,
    };
    if is_stopped {
        note("goes through all duties", Err("the check was interrupted".into()));
    }
    let (one, other) = tokio::join!(first.release(), second.release());
    let left = |cause| format!("{cause}, so it may still have holds of {}", ROBOTS.join(" and "));
    note("releases the check's holds", one.and(other).map_err(left));
    Ok(())
}

/// The seconds that were measured, or what went wrong.
type Outcome = Result<Option<f64>, String>;

async fn duties(
    first: &mut Robot,
    second: &mut Robot,
    levels: Option<&[String; 2]>,
    note: &mut impl FnMut(&'static str, Outcome) -> Option<()>,
) -> Option<()> {
    let here = levels.map_or("", |levels| &levels[0]);
    note("grants a hold", first.obtain(here).await)?;
    note("ignores a stale release", ignores_stale_releases(first).await)?;
    first.want(Some(here));
    note("keeps a renewed hold granted", first.keeps(true, "the renewed hold").await)?;
    if let Some([_, there]) = levels {
        note("serves one robot at a time", serves_one(first, second, here).await)?;
        note("takes its robot to another level", rides(first, second, there).await)?;
        let next = async {
            first.release().await?;
            second.await_grant().await
        };
        note("serves the next robot after a release", next.await)?;
    } else {
        note("stays open for a second robot", is_shared(first, second).await)?;
    }
    note("ignores a stale hold", ignores_stale_hold(first, here).await)?;
    note("evicts exactly the hold that is named", evicts(first, second).await)
}

async fn ignores_stale_releases(robot: &mut Robot) -> Outcome {
    let DeviceHold { incarnation, sequence, .. } = robot.newest.id;
    for numbers in [(incarnation, sequence - 1), (incarnation - 1, sequence + 1)] {
        let mut stale = robot.newest.clone();
        ((stale.id.incarnation, stale.id.sequence), stale.hold) = (numbers, false);
        let answer = robot.send(stale).await?;
        if answer.request != robot.newest.id || !answer.granted {
            return Err("an older release has ended a newer hold".into());
        }
    }
    Ok(None)
}

async fn ignores_stale_hold(robot: &mut Robot, level: &str) -> Outcome {
    let mut stale = robot.newest.clone();
    (stale.id.sequence, stale.hold, stale.level) = (stale.id.sequence - 1, true, level.to_owned());
    let answer = robot.send(stale).await?;
    if robot.is_among(&answer.holds) {
        return Err("an older hold has replaced a newer release".into());
    }
    Ok(None)
}

async fn is_shared(first: &mut Robot, second: &mut Robot) -> Outcome {
    second.obtain("").await?;
    first.keeps(true, "the first robot's hold").await?;
    first.release().await?;
    second.keeps(true, "after the first robot's release, the second robot's hold").await
}

async fn serves_one(first: &mut Robot, second: &mut Robot, level: &str) -> Outcome {
    second.want(Some(level));
    second.keeps(false, "while it serves the first robot, the second robot's hold").await?;
    first.keeps(true, "the first robot's hold").await
}

async fn rides(first: &mut Robot, second: &mut Robot, level: &str) -> Outcome {
    first.want(Some(level));
    let began = Instant::now();
    // By the time that a request is repeated, the cabin may well have arrived.
    if first.ask().await?.granted && began.elapsed() < REPEAT_AFTER {
        return Err(format!("it granted {level} at once, before its cabin could be there"));
    }
    first.await_grant().await?;
    let seconds = began.elapsed().as_secs_f64();
    second.keeps(false, "while the first robot is inside, the second robot's hold").await?;
    Ok(Some(seconds))
}

async fn evicts(first: &mut Robot, second: &mut Robot) -> Outcome {
    let held = second.newest.id.clone();
    let older = DeviceHold::new(held.robot.clone(), held.incarnation, held.sequence - 1);
    for (named, must_stay) in [(older, true), (held.clone(), false)] {
        first.want(None);
        first.newest.evict = vec![named];
        match (first.ask().await?.holds.contains(&held), must_stay) {
            (false, true) => return Err("it evicted a newer hold than the one named".into()),
            (true, false) => return Err("it still has the evicted hold".into()),
            _ => {}
        }
    }
    Ok(None)
}

struct Robot {
    link: Link,
    answers: mpsc::UnboundedReceiver<DeviceAnswer>,
    newest: DeviceRequest,
    patience: Duration,
}

impl Robot {
    fn new(
        transport: &Transport,
        (address, name): (&str, &str),
        id: &str,
        patience: Duration,
    ) -> Result<Self, String> {
        let id = id.parse::<RobotId>().map_err(|error| error.to_string())?;
        let (post, answers) = mpsc::unbounded_channel();
        let link = Link::start(transport, address, &id, move |answer| drop(post.send(answer)))?;
        // The device remembers the requests of earlier checks.
        let incarnation = UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64).max(2);
        let newest = DeviceRequest::new(name.into(), DeviceHold::new(id, incarnation, 0), false);
        Ok(Self { link, answers, newest, patience })
    }

    /// Makes a new request, to hold the device at a level or to release it.
    fn want(&mut self, level: Option<&str>) {
        // The numbers in between are for stale requests, whose answers can then be told from late ones.
        self.newest.id.sequence += 10;
        (self.newest.hold, self.newest.level) = (level.is_some(), level.unwrap_or("").to_owned());
        self.newest.evict.clear();
    }

    /// Repeats a request until an answer names it, or the newest.
    async fn send(&mut self, request: DeviceRequest) -> Result<DeviceAnswer, String> {
        while self.answers.try_recv().is_ok() {}
        let began = Instant::now();
        while began.elapsed() < ANSWER_WITHIN {
            self.link.ask(request.clone());
            let answered = async {
                loop {
                    let answer = self.answers.recv().await?;
                    let is_current = [&request.id, &self.newest.id].contains(&&answer.request);
                    if is_current && answer.device == request.device {
                        return Some(answer);
                    }
                }
            };
            match timeout(REPEAT_AFTER, answered).await {
                Ok(Some(answer)) => return Ok(answer),
                Ok(None) => break,
                Err(_) => {}
            }
        }
        Err(format!("no answer named the request within {} s", ANSWER_WITHIN.as_secs()))
    }

    async fn ask(&mut self) -> Result<DeviceAnswer, String> {
        self.send(self.newest.clone()).await
    }

    fn is_among(&self, holds: &[DeviceHold]) -> bool {
        holds.iter().any(|hold| hold.robot == self.newest.id.robot)
    }

    async fn obtain(&mut self, level: &str) -> Outcome {
        self.want(Some(level));
        self.await_grant().await
    }

    async fn await_grant(&mut self) -> Outcome {
        let began = Instant::now();
        loop {
            let answer = self.ask().await?;
            if !answer.granted && !answer.fault.is_empty() {
                return Err(format!("it has a fault: {}", answer.fault));
            } else if !answer.holds.contains(&self.newest.id) {
                return Err("its answer does not list the hold".into());
            } else if answer.granted {
                return Ok(Some(began.elapsed().as_secs_f64()));
            } else if began.elapsed() > self.patience {
                return Err(format!("it granted nothing within {} s", self.patience.as_secs()));
            }
            sleep(POLL).await;
        }
    }

    /// Sees that the newest request stays granted for a while, or stays not granted.
    async fn keeps(&mut self, granted: bool, what: &str) -> Outcome {
        let began = Instant::now();
        while self.ask().await?.granted == granted {
            if began.elapsed() > WATCH {
                return Ok(None);
            }
            sleep(POLL).await;
        }
        Err(format!("{what} is {}granted", if granted { "not " } else { "" }))
    }

    async fn release(&mut self) -> Outcome {
        self.want(None);
        let answer = self.ask().await?;
        if answer.granted || self.is_among(&answer.holds) {
            return Err("a release has not ended the hold".into());
        }
        Ok(None)
    }
}
