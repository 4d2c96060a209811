//! A recording's lines, sorted into bodies and tasks.

use std::{collections::BTreeMap, io::BufRead};

use baton_model::{
    Position, RobotId, Scenario, Shape,
    recording::{Action, Battery, Cabin, Line, Place, Reader, Redirect, Site, Task},
};

use super::Incident;
use crate::clearance::{Knot, Trace};

/// A first pose may be this far from the robot's start.
const NEAR_START: f64 = 1e-3;

/// One body's time on the floor.
pub(super) struct Stay {
    pub trace: Trace,
    pub max_speed: f64,
    pub tracking_error: f64,
    /// How far its poses may be off.
    pub error: f64,
    pub goal: Option<Position>,
    /// When it was placed; none for the header's robots.
    pub since: Option<f64>,
    /// When it was lifted.
    pub until: Option<f64>,
}

impl Stay {
    pub fn is_there(&self, time: f64) -> bool {
        self.since.is_none_or(|since| since <= time) && self.until.is_none_or(|until| time < until)
    }
}

pub(super) struct Run {
    pub scenario: Scenario,
    pub stays: Vec<Stay>,
    /// The stays of each robot, in order of time.
    by_robot: BTreeMap<RobotId, Vec<usize>>,
    /// Each with its line number.
    pub tasks: Vec<(usize, Task)>,
    pub redirects: Vec<Redirect>,
    /// These four are in order of time. A door is a cabin without a level.
    pub passages: Vec<Cabin>,
    pub sites: Vec<Site>,
    pub actions: Vec<Action>,
    pub batteries: Vec<Battery>,
    pub begin: f64,
    /// The time of the last line or, if the file is cut short, up to which all bodies are known.
    pub end: f64,
    pub is_cut_short: bool,
    pub has_reported_poses: bool,
    pub faults: Vec<Incident>,
}

/// Lines may come in any order, so a robot's are gathered first.
#[derive(Default)]
struct Lines {
    /// Each with its line number, and how far it may be off.
    poses: Vec<(usize, Knot, f64)>,
    /// Line number, time, and the placing or else a lifting.
    changes: Vec<(usize, f64, Option<Place>)>,
}

impl Run {
    pub fn read(input: impl BufRead) -> Result<Self, String> {
        let mut reader = Reader::new(input).map_err(|error| error.to_string())?;
        let mut run = Self::from_header(reader.scenario().clone());
        run.has_reported_poses = reader.has_reported_poses();
        let flies = run.scenario.robots().iter().any(|robot| robot.start.height().is_some());
        let mut robots: BTreeMap<RobotId, Lines> =
            run.by_robot.keys().map(|id| (id.clone(), Lines::default())).collect();
        while let Some(line) = reader.next() {
            let number = reader.line_number();
            let line = line.map_err(|error| error.to_string())?;
            if matches!(line, Line::Annotation(_)) {
                continue;
            }
            (run.begin, run.end) = (run.begin.min(line.time()), run.end.max(line.time()));
            match line {
                Line::Pose(pose) if pose.position.height().is_some() != flies => {
                    let cause = "the pose has another number of coordinates than the starts";
                    return Err(format!("line {number}: {cause}"));
                }
                Line::Pose(pose) => {
                    let knot = Knot::new(pose.time, pose.position);
                    let error = pose.error.unwrap_or(0.0);
                    robots.entry(pose.robot).or_default().poses.push((number, knot, error));
                }
                Line::Task(task) => run.tasks.push((number, task)),
                Line::Redirect(redirect) => run.redirects.push(redirect),
                Line::Revision(_) => {}
                Line::Cabin(cabin) => run.passages.push(cabin),
                Line::Door(door) => {
                    run.passages.push(Cabin::new(door.time, door.name, String::new(), door.state))
                }
                Line::Site(site) => run.sites.push(site),
                Line::Action(action) => run.actions.push(action),
                Line::Battery(battery) => run.batteries.push(battery),
                Line::Place(place) => {
                    let changes = &mut robots.entry(place.robot.clone()).or_default().changes;
                    changes.push((number, place.time, Some(place)));
                }
                Line::Lift(lift) => {
                    robots.entry(lift.robot).or_default().changes.push((number, lift.time, None));
                }
                _ => return Err(format!("line {number}: this type of line cannot be judged")),
            }
        }
        run.passages.sort_by(|a, b| a.time.total_cmp(&b.time));
        run.sites.sort_by(|a, b| a.time.total_cmp(&b.time));
        run.actions.sort_by(|a, b| a.time.total_cmp(&b.time));
        run.batteries.sort_by(|a, b| a.time.total_cmp(&b.time));
        run.is_cut_short = reader.is_cut_short();
        for (id, mut lines) in robots {
            lines.changes.sort_by(|a, b| a.1.total_cmp(&b.1));
            lines.changes.into_iter().try_for_each(|change| run.add_change(&id, change))?;
            run.add_poses(&id, lines.poses)?;
        }
        if run.is_cut_short {
            run.keep_known_part(reader.checkpoint());
            let text = format!("the recording is cut short in line {}", reader.line_number());
            run.faults.insert(0, Incident::new(run.end, text));
        }
        Ok(run)
    }

    /// A body may have been moving at its last pose, so it is known no further than that.
    fn keep_known_part(&mut self, checkpoint: Option<f64>) {
        let remaining = self.stays.iter().filter(|stay| stay.until.is_none());
        let known = remaining.map(|stay| stay.trace.last().time).fold(self.end, f64::min);
        let end = checkpoint.map_or(known, |time| known.max(time.min(self.end)));
        self.tasks.retain(|(_, task)| task.time <= end);
        self.end = end;
    }

    fn from_header(scenario: Scenario) -> Self {
        let stays = scenario.robots().iter().map(|robot| Stay {
            trace: Trace { id: robot.id.clone(), shape: robot.shape, knots: Vec::new() },
            max_speed: robot.max_speed,
            tracking_error: robot.tracking_error,
            error: 0.0,
            goal: robot.goal,
            since: None,
            until: None,
        });
        let stays: Vec<Stay> = stays.collect();
        let by_robot =
            stays.iter().zip(0..).map(|(it, at)| (it.trace.id.clone(), vec![at])).collect();
        Self {
            scenario,
            stays,
            by_robot,
            tasks: Vec::new(),
            redirects: Vec::new(),
            sites: Vec::new(),
            passages: Vec::new(),
            actions: Vec::new(),
            batteries: Vec::new(),
            begin: 0.0,
            end: 0.0,
            is_cut_short: false,
            has_reported_poses: false,
            faults: Vec::new(),
        }
    }

    fn add_change(
        &mut self,
        id: &RobotId,
        (number, time, place): (usize, f64, Option<Place>),
    ) -> Result<(), String> {
        let own = self.by_robot.entry(id.clone()).or_default();
        match (own.last().copied().filter(|&last| self.stays[last].until.is_none()), place) {
            (Some(present), None) => self.stays[present].until = Some(time),
            (None, Some(Place { radius, max_speed, tracking_error, position, .. })) => {
                let knots = vec![Knot::new(time, position)];
                let trace = Trace { id: id.clone(), shape: Shape::Disc(radius), knots };
                own.push(self.stays.len());
                self.stays.push(Stay {
                    trace,
                    max_speed,
                    tracking_error,
                    error: 0.0,
                    goal: None,
                    since: Some(time),
                    until: None,
                });
            }
            (Some(_), Some(_)) => {
                return Err(format!("line {number}: {id} is already on the floor"));
            }
            (None, None) => return Err(format!("line {number}: {}", absent(id, time))),
        }
        Ok(())
    }

    fn add_poses(
        &mut self,
        id: &RobotId,
        mut poses: Vec<(usize, Knot, f64)>,
    ) -> Result<(), String> {
        poses.sort_by(|a, b| a.1.time.total_cmp(&b.1.time));
        for (number, knot, error) in poses {
            let stay = self.stay_at(id, knot.time, Some(knot.position()));
            let stay = stay.ok_or_else(|| format!("line {number}: {}", absent(id, knot.time)))?;
            let stay = &mut self.stays[stay];
            stay.trace.knots.push(knot);
            stay.error = stay.error.max(error.min(stay.tracking_error));
        }
        let first = self.by_robot.get(id).and_then(|own| own.first().copied());
        if let Some((index, robot)) =
            first.and_then(|at| Some((at, self.scenario.robots().get(at)?)))
        {
            let knots = &mut self.stays[index].trace.knots;
            let at_start = |text| Incident::of(id, self.begin, robot.start.floor(), text);
            match knots.first().map(|knot| knot.position().distance(robot.start)) {
                None => {
                    knots.push(Knot::new(self.begin, robot.start));
                    self.faults.extend(
                        (!self.is_cut_short).then(|| at_start(format!("robot {id} has no pose"))),
                    );
                }
                Some(distance) if distance > NEAR_START => {
                    self.faults.push(at_start(format!(
                        "robot {id} begins {distance:.3} m from its start"
                    )));
                }
                Some(_) => {}
            }
        }
        Ok(())
    }

    /// The index of a robot's stay at a time. If it was lifted and placed at that very time, a
    /// pose at the new place belongs to the new stay, and all else to the old.
    pub fn stay_at(&self, id: &RobotId, time: f64, pose: Option<Position>) -> Option<usize> {
        let mut stays = self.by_robot.get(id)?.iter().copied().filter(|&index| {
            let Stay { since, until, .. } = self.stays[index];
            since.is_none_or(|since| since <= time) && until.is_none_or(|until| time <= until)
        });
        let earliest = stays.next()?;
        let is_placed_at_pose =
            |&index: &usize| Some(self.stays[index].trace.first().position()) == pose;
        Some(stays.rfind(is_placed_at_pose).unwrap_or(earliest))
    }
}

pub(super) fn absent(id: &RobotId, time: f64) -> String {
    format!("robot {id} is not on the floor at {time} s")
}
