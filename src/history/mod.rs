//! How the robots and tasks of a recording spent their time, and why.
//!
//! Poses say when a robot stood still, and the fleet's annotations say why. The report and the replay
//! both show what is worked out here.

mod cause;
mod gathered;
mod intervals;
mod motion;
mod places;
mod robots;
mod span;
mod tasks;
#[cfg(test)]
pub mod tests;

use std::{
    fs::File,
    io::{BufRead, BufReader, Seek},
    path::Path,
    sync::Arc,
};

use baton_model::{
    Position, RobotId, Scenario, TaskId,
    recording::{Line, Reader, TaskState},
};
use serde::Serialize;

pub use self::{
    cause::{Cause, Use},
    intervals::Union,
    span::Span,
};
use self::{gathered::Gathered, places::Places};

pub struct History {
    /// The site as it was at the end.
    pub site: Arc<Scenario>,
    pub begin: f64,
    /// When the run ended or, if the file is cut short, up to when all robots are known.
    pub end: f64,
    pub is_cut_short: bool,
    /// Whether the recording has the fleet's annotations. Without them, no wait has a known cause.
    pub has_causes: bool,
    pub robots: Vec<Robot>,
    /// In the order in which they were issued.
    pub tasks: Vec<Task>,
}

pub struct Robot {
    pub id: RobotId,
    /// How far it drove.
    pub distance: f64,
    /// Whether the recording lacks its poses, so that it seems never to move.
    pub lacks_poses: bool,
    /// All its time on the floor, in order.
    pub spans: Vec<Span>,
}

#[derive(Serialize)]
pub struct Task {
    pub id: TaskId,
    pub robot: Option<RobotId>,
    pub goal: Position,
    pub issued: f64,
    /// The time of its end line. For a task that is done, that is its arrival at the last stop.
    pub ended: Option<f64>,
    /// When the work at its last stop was over too.
    pub finished: Option<f64>,
    pub state: TaskState,
    pub stops: Vec<String>,
    pub due: Option<f64>,
    /// By how much it missed its due time. For an open task, that is so far.
    pub late_by: Option<f64>,
    pub late: bool,
    /// All its time from `issued` to `finished`, in order.
    pub timeline: Vec<Span>,
}

impl History {
    /// Keeps no poses in memory, unless those of some robot are out of order.
    pub fn load(path: &Path) -> Result<Self, String> {
        let file = File::open(path).map_err(|error| format!("cannot be read: {error}"))?;
        Self::read(BufReader::new(file))
    }

    fn read(mut input: impl BufRead + Seek) -> Result<Self, String> {
        let mut reader = Reader::new(&mut input).map_err(|error| error.to_string())?;
        let mut gathered = Gathered::new(reader.scenario());
        for line in &mut reader {
            if let Err(cause) = gathered.take(&line.map_err(|error| error.to_string())?) {
                input
                    .rewind()
                    .map_err(|_| format!("{cause}, so it must be a file and not a pipe"))?;
                return Self::read_unsorted(input);
            }
        }
        gathered.into_history(&reader)
    }

    fn read_unsorted(input: impl BufRead) -> Result<Self, String> {
        let mut reader = Reader::new(input).map_err(|error| error.to_string())?;
        let lines = reader.by_ref().collect::<Result<Vec<_>, _>>();
        let mut lines = lines.map_err(|error| error.to_string())?;
        lines.sort_by(|a, b| a.time().total_cmp(&b.time()));
        Self::of_sorted(&lines, &reader)
    }

    /// From all the lines that `reader` has given, in order of time.
    pub fn of_sorted(lines: &[Line], reader: &Reader<impl BufRead>) -> Result<Self, String> {
        let mut gathered = Gathered::new(reader.scenario());
        lines.iter().try_for_each(|line| gathered.take(line))?;
        gathered.into_history(reader)
    }
}

impl Gathered {
    fn into_history(mut self, reader: &Reader<impl BufRead>) -> Result<History, String> {
        if let Some((id, time)) =
            self.robots.iter().find_map(|(id, it)| Some((id, it.motion.off_floor?)))
        {
            return Err(format!("robot {id} has a pose at {time} s, when it is not on the floor"));
        }
        let (begin, end) = (self.begin, self.known_until(reader));
        self.sort();
        let places = Places::new(&self.sites);
        let mut lives = tasks::lives(&self, &places, end)?;
        let phases = tasks::phases(&mut lives, end);
        let robot = |(id, lines): (RobotId, _)| {
            let phases = phases.get(&id).unwrap_or(const { &intervals::Intervals::new() });
            robots::follow(id, lines, phases, &places, [begin, end])
        };
        let robots =
            Vec::from_iter(self.robots.into_iter().map(robot).filter(|it| !it.spans.is_empty()));
        let tasks = tasks::with_timelines(lives, &robots, end);
        let site = self.sites.pop().map_or_else(|| reader.scenario().clone().into(), |it| it.1);
        let (is_cut_short, has_causes) = (reader.is_cut_short(), self.has_causes);
        Ok(History { site, begin, end, is_cut_short, has_causes, robots, tasks })
    }
}
