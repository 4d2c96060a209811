//! Turns a fleet's statuses and tasks into the lines of a recording.
//!
//! All times come from the clock of the keepers' leader, so this machine's plays no part.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    io::{self, Write},
    sync::Arc,
};

use baton_coordinator::Annotator;
use baton_model::{
    Body, Path, Point, RobotId, Scenario, TaskId, TaskRequest,
    recording::{
        self, Battery, Cabin, Door, DoorState, Lift, Line, Place, Pose, Redirect, TaskState, Writer,
    },
};
use baton_proto::{api, name, required};

use super::{
    Look,
    trail::{Fix, Trail},
};
use crate::failure::Failure;

/// So many statuses are held back, so that the arrivals between them come in time to go in order.
const HELD_BACK: usize = 4;
/// A battery gets a line when its charge has changed by this much.
const CHARGE_STEP: f64 = 0.01;

fn body_of(robot: &api::RobotStatus) -> Result<(RobotId, Body, Point), Failure> {
    Ok((
        name("id", &robot.id)?,
        required("body", robot.body)?,
        required("position", robot.position)?,
    ))
}

/// The site, with the robots as they stand.
pub fn scenario(look: &Look) -> Result<Scenario, Failure> {
    let bodies = look.status.robots.iter().map(body_of).collect::<Result<Vec<_>, _>>()?;
    look.site
        .with_bodies(bodies)
        .map_err(|error| Failure::no(format!("the fleet cannot be recorded: {error}")))
}

/// From the leader's times to the recording's.
#[derive(Clone, Copy)]
struct Clock {
    began: f64,
    speed: f64,
}

impl Clock {
    fn at(self, time: f64) -> f64 {
        ((time - self.began) * self.speed * 1000.0).round() / 1000.0
    }
}

/// What has been written of an open task.
struct Open {
    issued: f64,
    goal: Point,
    stops_reached: usize,
}

pub struct Recorder {
    writer: Writer<Box<dyn Write + Send>>,
    lines: Vec<Line>,
    clock: Clock,
    /// The time of the last status that was written, and the latest time that is known.
    written: f64,
    now: f64,
    checkpoint: f64,
    held: VecDeque<Look>,
    site: (u64, Arc<Scenario>),
    trails: BTreeMap<RobotId, Trail>,
    batteries: BTreeMap<RobotId, baton_model::Battery>,
    /// The doors and lifts that stand open, each lift with its level.
    devices: BTreeMap<String, Option<String>>,
    open: BTreeMap<TaskId, Open>,
    issued: u64,
    /// The `end_number` of the last task that has ended.
    pub last_end: u64,
    annotator: Annotator,
}

impl Recorder {
    pub fn new(
        output: Box<dyn Write + Send>,
        scenario: &Scenario,
        first: Look,
    ) -> io::Result<Self> {
        let robots = || first.status.robots.iter().filter_map(|robot| body_of(robot).ok());
        let trail =
            |(id, body, at): (RobotId, _, _)| (id.clone(), Trail::new(id, body, Fix::at(0.0, at)));
        let mut recorder = Self {
            writer: Writer::with_reported_poses(output, scenario)?,
            lines: robots().map(|(id, _, at)| Line::Pose(Pose::new(0.0, id, at.into()))).collect(),
            clock: Clock { began: first.status.time, speed: first.status.speed },
            written: 0.0,
            now: 0.0,
            checkpoint: 0.0,
            held: VecDeque::new(),
            site: (first.status.site_version, first.site.clone()),
            trails: robots().map(trail).collect(),
            batteries: BTreeMap::new(),
            devices: BTreeMap::new(),
            open: BTreeMap::new(),
            issued: 0,
            last_end: first.status.tasks_ended(),
            annotator: Annotator::default(),
        };
        recorder.write_look(&first)?;
        Ok(recorder)
    }

    pub fn site(&self) -> (u64, Arc<Scenario>) {
        self.site.clone()
    }

    pub fn take_look(&mut self, look: Look) -> io::Result<()> {
        self.now = self.now.max(self.clock.at(look.status.time));
        // A task of a robot that has just joined may end before this status is written.
        for (id, body, position) in look.status.robots.iter().filter_map(|it| body_of(it).ok()) {
            if !self.trails.contains_key(&id) {
                self.lines.push(Line::Place(Place::new(self.written, id.clone(), body, position)));
                self.trails
                    .insert(id.clone(), Trail::new(id, body, Fix::at(self.written, position)));
            }
        }
        self.held.push_back(look);
        let is_due = self.held.len() > HELD_BACK;
        self.held.pop_front_if(|_| is_due).map_or(Ok(()), |look| self.write_look(&look))
    }

    /// Returns the recording's length, and how many tasks it has.
    pub fn finish(mut self) -> io::Result<(f64, u64)> {
        while let Some(look) = self.held.pop_front() {
            self.write_look(&look)?;
        }
        for trail in self.trails.values_mut() {
            trail.reach(f64::INFINITY, &self.site.1, &mut self.lines);
        }
        self.lines.extend(self.annotator.finish().into_iter().map(Line::Annotation));
        self.write_lines()?;
        self.writer.end(self.now)?;
        Ok((self.now, self.issued))
    }

    fn write_lines(&mut self) -> io::Result<()> {
        self.lines.drain(..).try_for_each(|line| self.writer.write(&line))
    }

    fn write_look(&mut self, Look { status, site }: &Look) -> io::Result<()> {
        // A new leader's clock may be behind that of the last.
        self.written = self.written.max(self.clock.at(status.time));
        if status.site_version > self.site.0 {
            self.site = (status.site_version, site.clone());
            self.lines.push(Line::Site(recording::Site::new(self.written, site.clone())));
        }
        status.robots.iter().for_each(|robot| _ = self.follow_robot(robot, status.time));
        self.lift_removed(status);
        status.devices.iter().for_each(|device| self.follow_device(device));
        self.lines.extend(
            self.annotator.robots(self.written, &status.robots).into_iter().map(Line::Annotation),
        );
        self.write_lines()?;
        let known = self.trails.values().map(Trail::known_until).fold(self.written, f64::min);
        if known >= self.checkpoint + self.clock.speed {
            self.checkpoint = known;
            self.writer.checkpoint(known)?;
        }
        self.writer.flush()
    }

    fn follow_robot(&mut self, robot: &api::RobotStatus, time: f64) -> Option<()> {
        let (id, _, position) = body_of(robot).ok()?;
        if let Some(battery) =
            robot.battery.and_then(|it| baton_model::Battery::new(it.charge, it.charging))
        {
            let is_news = |known: &baton_model::Battery| {
                known.charging != battery.charging
                    || (known.charge - battery.charge).abs() >= CHARGE_STEP
            };
            if self.batteries.get(&id).is_none_or(is_news) {
                self.lines.push(Line::Battery(Battery::new(self.written, id.clone(), battery)));
                self.batteries.insert(id.clone(), battery);
            }
        }
        let is_on_path =
            robot.position_age.is_none() && robot.activity() != api::RobotActivity::Astray;
        let fix = match robot.plan.as_ref().filter(|_| is_on_path) {
            Some(plan) => {
                let way = Some((Path::try_from(plan.path.clone()?).ok()?, plan.progress));
                Fix {
                    time: self.clock.at(time - plan.report_age?).min(self.written),
                    position,
                    way,
                }
            }
            None => Fix::at(self.written, position),
        };
        self.trails.get_mut(&id)?.follow(fix, &self.site.1, &mut self.lines);
        Some(())
    }

    fn lift_removed(&mut self, status: &api::FleetStatus) {
        let statuses = self.held.iter().map(|look| &look.status).chain([status]);
        let present =
            BTreeSet::from_iter(statuses.flat_map(|it| &it.robots).map(|it| it.id.as_str()));
        for (id, mut trail) in self.trails.extract_if(.., |id, _| !present.contains(id.as_str())) {
            trail.reach(self.written, &self.site.1, &mut self.lines);
            self.lines.push(Line::Lift(Lift::new(self.written, id)));
        }
    }

    fn follow_device(&mut self, device: &api::DeviceStatus) {
        let level = device.is_lift.then(|| device.level.clone());
        let is_open = level.as_ref().map_or(!device.held_by.is_empty(), |level| !level.is_empty());
        let (level, state) = match self.devices.get(&device.name) {
            known if is_open && known != Some(&level) => {
                self.devices.insert(device.name.clone(), level.clone());
                (level, DoorState::Open)
            }
            Some(_) if !is_open => (self.devices.remove(&device.name).flatten(), DoorState::Closed),
            _ => return,
        };
        let (time, name) = (self.written, device.name.clone());
        self.lines.push(match level {
            Some(level) => Line::Cabin(Cabin::new(time, name, level, state)),
            None => Line::Door(Door::new(time, name, state)),
        });
    }

    pub fn take_task(&mut self, task: &api::Task) -> io::Result<()> {
        self.last_end = self.last_end.max(task.end_number);
        // A task is issued with its release, so one that ends before that is not recorded.
        if !task.unreleased && self.follow_task(task).is_some() {
            let progress = self.annotator.task(self.now, task, |time| self.clock.at(time));
            self.lines.extend(progress.map(Line::Annotation));
        }
        self.write_lines()
    }

    fn follow_task(&mut self, task: &api::Task) -> Option<()> {
        let (id, goal): (TaskId, Point) = (task.id.parse().ok()?, task.goal?.try_into().ok()?);
        let (any, times): (RobotId, _) = (TaskRequest::ANY.parse().ok()?, task.times.as_ref()?);
        let (robot, clock) = (task.robot.parse().unwrap_or_else(|_| any.clone()), self.clock);
        let open = self.open.entry(id.clone()).or_insert_with(|| {
            let issued = times.released.map_or(0.0, |time| clock.at(time).max(0.0));
            let sent_to = if task.for_any { any } else { robot.clone() };
            self.lines.push(Line::Task(recording::Task::issued(
                issued,
                id.clone(),
                sent_to,
                goal.into(),
            )));
            self.issued += 1;
            Open { issued, goal, stops_reached: 0 }
        });
        self.now = self.now.max(open.issued);
        if std::mem::replace(&mut open.goal, goal) != goal {
            self.lines.push(Line::Redirect(Redirect::new(self.now, id.clone(), goal.into())));
        }
        let reached =
            times.stops.iter().map_while(|stop| Some((&stop.endpoint, clock.at(stop.arrived?))));
        for (endpoint, time) in reached.skip(open.stops_reached) {
            (open.stops_reached, self.now) = (open.stops_reached + 1, self.now.max(time));
            let site = self.held.back().map_or(&self.site.1, |look| &look.site);
            let named = || Some(site.endpoints().iter().find(|it| it.0 == *endpoint)?.1.floor());
            let position = (open.stops_reached == times.stops.len()).then_some(goal).or_else(named);
            if let Some((trail, position)) =
                self.trails.get_mut(&robot).zip(position).filter(|_| time > 0.0)
            {
                trail.arrive(Fix::at(time, position), &mut self.lines);
            }
        }
        let (state, time) = match task.state() {
            api::TaskState::Done => (TaskState::Done, times.stops.last().and_then(|it| it.arrived)),
            api::TaskState::Failed => (TaskState::Failed, times.ended),
            api::TaskState::Cancelled => (TaskState::Cancelled, times.ended),
            _ => return Some(()),
        };
        let time = time.map_or(0.0, |time| clock.at(time)).max(open.issued);
        self.now = self.now.max(times.ended.map_or(time, |ended| clock.at(ended)));
        self.open.remove(&id);
        self.lines.push(Line::Task(recording::Task::ended(time, id, robot, state)));
        Some(())
    }
}
