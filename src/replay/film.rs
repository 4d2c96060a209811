//! A recording, sorted so that any moment of it can be looked up.

use std::{collections::BTreeMap, fs::File, io::BufReader, path::Path, sync::Arc};

use baton_model::{
    Point, Position, RobotId, Scenario, Shape,
    recording::{DoorState, Line, Reader},
};
use baton_sim_world::{Incident, Summary};
use serde::Serialize;

use crate::{
    commands::verify,
    failure::Failure,
    history::{self, History, Task},
};

/// As JSON, it is the answer to `GET /api/recording`.
#[derive(Serialize)]
pub struct Film {
    #[serde(skip)]
    pub scenario: Scenario,
    /// Each later site, and when it took effect, in order.
    #[serde(skip)]
    pub changes: Vec<(f64, Arc<Scenario>)>,
    pub begin: f64,
    pub end: f64,
    pub tracks: Vec<Track>,
    /// In the order of their ends.
    pub tasks: Vec<Task>,
    /// In the order of their beginnings.
    waits: Vec<Wait>,
    /// How each door and lift has stood, in order of time. At first it is shut, at its first level.
    devices: BTreeMap<String, Vec<DeviceState>>,
    summary: Summary,
    pub faults: Vec<String>,
    incidents: Vec<Incident>,
    /// Whether the poses are only worked out from reports, so that contacts are not judged.
    has_reported_poses: bool,
}

#[derive(Serialize)]
pub struct DeviceState {
    time: f64,
    /// Where a lift's cabin is.
    pub level: Option<String>,
    pub open: bool,
}

/// One body's time on the floor, or on one level. It has at least one pose.
#[derive(Serialize)]
pub struct Track {
    pub id: RobotId,
    pub radius: f64,
    /// A rectangle's width and height.
    pub size: Option<[f64; 2]>,
    since: Option<f64>,
    until: Option<f64>,
    times: Vec<f64>,
    pub positions: Vec<Position>,
    headings: Vec<Option<f64>>,
}

/// A time for which a robot stood, held up.
#[derive(Serialize)]
struct Wait {
    robot: RobotId,
    from: f64,
    to: f64,
    cause: String,
    waiting_for: Vec<RobotId>,
    text: String,
}

impl Film {
    /// It takes what `baton verify` can judge, whatever the verdict.
    pub fn load(path: &Path) -> Result<Self, Failure> {
        let verdict = baton_sim_world::verify(path).map_err(Failure::input)?;
        let file = BufReader::new(File::open(path).map_err(Failure::at(path))?);
        let mut reader = Reader::new(file).map_err(Failure::at(path))?;
        let scenario = reader.scenario().clone();
        let mut lines =
            reader.by_ref().collect::<Result<Vec<_>, _>>().map_err(Failure::at(path))?;
        lines.sort_by(|a, b| a.time().total_cmp(&b.time()));
        let History { begin, robots, mut tasks, .. } =
            History::of_sorted(&lines, &reader).map_err(Failure::at(path))?;
        let ended = |task: &Task| task.ended.unwrap_or(f64::INFINITY);
        tasks.sort_by(|a, b| ended(a).total_cmp(&ended(b)));
        // Beyond the end of a file that is cut short, a pose only says where its robot was heading.
        let end = verdict.summary.time;
        lines.retain(|line| line.time() <= end || matches!(line, Line::Pose(_)));
        let (tracks, devices) = (tracks(&scenario, &lines), devices(&lines));
        let changes = lines.into_iter().filter_map(|line| match line {
            Line::Site(site) => Some((site.time, site.scenario)),
            _ => None,
        });
        Ok(Self {
            scenario,
            changes: changes.collect(),
            begin,
            end,
            tracks,
            tasks,
            waits: waits(&robots),
            devices,
            faults: verify::faults(&verdict),
            summary: verdict.summary,
            incidents: verdict.incidents,
            has_reported_poses: verdict.has_reported_poses,
        })
    }

    /// Lets it go on after the last move, for as long as a task is open or a robot is held up.
    pub fn include_last_waits(&mut self) {
        let timelines = self.tasks.iter().filter_map(|task| Some(task.timeline.last()?.to));
        self.end = timelines.chain(self.waits.iter().map(|wait| wait.to)).fold(self.end, f64::max);
    }

    /// How often the site has changed by a time, and what it is then.
    pub fn site_at(&self, time: f64) -> (usize, &Scenario) {
        let count = self.changes.partition_point(|change| change.0 <= time);
        (count, self.changes[..count].last().map_or(&self.scenario, |change| &change.1))
    }

    /// The last that was recorded of a door or a lift by a time.
    pub fn device_at(&self, name: &str, time: f64) -> Option<&DeviceState> {
        let states = self.devices.get(name)?;
        states[..states.partition_point(|state| state.time <= time)].last()
    }

    /// When the way that a robot is on ends: with its task, or with a recording that has no tasks.
    pub fn way_ends(&self, robot: &RobotId, time: f64) -> f64 {
        let later =
            &self.tasks[self.tasks.partition_point(|it| it.ended.is_some_and(|at| at <= time))..];
        match later.iter().find(|task| task.robot.as_ref() == Some(robot)) {
            Some(task) if task.issued <= time => task.ended.unwrap_or(self.end),
            _ if self.tasks.is_empty() => self.end,
            _ => time,
        }
    }
}

impl Track {
    fn new(id: &RobotId, shape: Shape, since: Option<f64>) -> Self {
        let size = if let Shape::Rectangle(size) = shape { Some(size) } else { None };
        let (id, radius, (times, positions, headings)) =
            (id.clone(), shape.half_size().x, Default::default());
        Self { id, radius, size, since, until: None, times, positions, headings }
    }

    fn add(&mut self, time: f64, position: Position, heading: Option<f64>) {
        self.times.push(time);
        self.positions.push(position);
        self.headings.push(heading);
    }

    /// Its position and heading, if it is on the floor.
    pub fn at(&self, time: f64) -> Option<(Position, Option<f64>)> {
        if self.since.is_some_and(|at| time < at) || self.until.is_some_and(|at| at <= time) {
            return None;
        }
        let next = self.times.partition_point(|&at| at <= time);
        let (from, to) = (next.saturating_sub(1), next.min(self.times.len() - 1));
        if from == to {
            return Some((self.positions[from], self.headings[from]));
        }
        let share = (time - self.times[from]) / (self.times[to] - self.times[from]);
        let (near, far) = (self.positions[from], self.positions[to]);
        let floor = near.floor().towards(far.floor(), share);
        let position = match near.height().zip(far.height()) {
            Some((low, high)) => Position::above(floor, low + (high - low) * share),
            None => floor.into(),
        };
        let heading = self.headings[from].map(|before| {
            let after = Point::facing(self.headings[to].unwrap_or(before));
            before + Point::facing(before).angle_to(after) * share
        });
        Some((position, heading))
    }

    /// The positions of its poses after one time, up to another.
    pub fn between(&self, from: f64, to: f64) -> &[Position] {
        let [first, last] = [from, to].map(|time| self.times.partition_point(|&at| at <= time));
        &self.positions[first..last.max(first)]
    }
}

fn tracks(scenario: &Scenario, lines: &[Line]) -> Vec<Track> {
    let robots = scenario.robots();
    let mut tracks: Vec<_> = robots.iter().map(|it| Track::new(&it.id, it.shape, None)).collect();
    let mut present: BTreeMap<_, _> = robots.iter().map(|it| &it.id).zip(0..).collect();
    for line in lines {
        match line {
            Line::Pose(pose) if present.contains_key(&pose.robot) => {
                tracks[present[&pose.robot]].add(pose.time, pose.position, pose.heading);
            }
            Line::Place(place) => {
                present.insert(&place.robot, tracks.len());
                let track = Track::new(&place.robot, Shape::Disc(place.radius), Some(place.time));
                tracks.push_mut(track).add(place.time, place.position.into(), None);
            }
            Line::Lift(lift) => {
                if let Some(index) = present.remove(&lift.robot) {
                    tracks[index].until = Some(lift.time);
                }
            }
            _ => {}
        }
    }
    for (track, robot) in tracks.iter_mut().zip(robots).filter(|it| it.0.times.is_empty()) {
        track.add(0.0, robot.start, None);
    }
    // A holonomic robot never turns, and an arrow that way would mislead.
    for track in tracks.iter_mut().filter(|it| it.headings.iter().flatten().all(|&it| it == 0.0)) {
        track.headings.fill(None);
    }
    tracks
}

fn devices(lines: &[Line]) -> BTreeMap<String, Vec<DeviceState>> {
    let mut devices = BTreeMap::<_, Vec<_>>::new();
    for line in lines {
        let (name, level, state) = match line {
            Line::Door(door) => (&door.name, None, door.state),
            Line::Cabin(cabin) => (&cabin.name, Some(cabin.level.clone()), cabin.state),
            _ => continue,
        };
        let state = DeviceState { time: line.time(), level, open: state == DoorState::Open };
        devices.entry(name.clone()).or_default().push(state);
    }
    devices
}

fn waits(robots: &[history::Robot]) -> Vec<Wait> {
    let waits = robots.iter().flat_map(|robot| {
        robot.spans.iter().filter(|span| span.cause.kind.is_wait()).map(|span| Wait {
            robot: robot.id.clone(),
            from: span.from,
            to: span.to,
            cause: span.cause.word.clone(),
            waiting_for: span.cause.robots.clone(),
            text: span.cause.to_string(),
        })
    });
    let mut waits = Vec::from_iter(waits);
    waits.sort_by(|a, b| a.from.total_cmp(&b.from));
    waits
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_moment_of_an_unsorted_recording_that_is_cut_short_can_be_looked_up() {
        let text = r#"{"type":"run","version":1,"scenario":{"version":1,"robots":[{"id":"a","radius":0.3,"max_speed":1,"start":[0,0]}]}}
{"type":"task","t":5,"id":"t","robot":"a","state":"done"}
{"type":"pose","t":5,"robot":"a","position":[4,0],"heading":-3}
{"type":"pose","t":1,"robot":"a","position":[0,0],"heading":3}
{"type":"task","t":0.5,"id":"t","robot":"any","state":"issued","goal":[4,0]}
{"type":"place","t":2,"robot":"b","radius":0.2,"max_speed":1,"position":[9,9]}
{"type":"lift","t":4,"robot":"b"}
{"type":"pose","t":6,"rob"#;
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        let film = Film::load(file.path()).unwrap();
        assert_eq!((&*film.faults[0], film.end), ("the recording is cut short in line 8", 5.0));
        let [a, b] = &film.tracks[..] else { panic!("not two tracks") };
        let x = |track: &Track, time| track.at(time).map(|(position, _)| position.floor().x);
        assert_eq!([0.0, 2.0, 9.0].map(|time| x(a, time)), [0.0, 1.0, 4.0].map(Some));
        assert_eq!([1.0, 2.0, 4.0].map(|time| x(b, time)), [None, Some(9.0), None]);
        assert!((a.at(3.0).unwrap().1.unwrap() - std::f64::consts::PI).abs() < 1e-9);
        assert_eq!([0.0, 1.0, 5.0].map(|time| film.way_ends(&a.id, time)), [0.0, 5.0, 5.0]);
    }
}
