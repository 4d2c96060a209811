//! Keeps bodies where they are across a restart of the world's process.
//!
//! The file is JSON Lines: the version, then a line for each change to a robot, of which the last
//! counts. Appending costs one system call. The file is written afresh whenever it has grown long.

use std::{
    collections::BTreeMap,
    fmt::Display,
    fs::{self, File},
    io::{self, ErrorKind, Write},
    path::{Path, PathBuf},
};

use baton_model::{BatteryModel, Body, DriveLimits, DriverSettings, RobotId};
use serde::{Deserialize, Serialize};

use super::vehicle::Memory;
use crate::WorldError;

const VERSION: u64 = 1;
const LINES_BEFORE_REWRITE: usize = 10_000;

#[derive(Serialize, Deserialize)]
struct Header {
    version: u64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct Saved {
    /// Radius, top speed and tracking error, unless the scenario gives them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    placed: Option<[f64; 3]>,
    /// Its turn rate, acceleration and braking, if it was placed and has any such limit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    limits: Option<[Option<f64>; 3]>,
    /// Its limit across the path, if it was placed and has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    lateral: Option<f64>,
    /// Its latency, its permit's length, and whether it can reverse and curve, unless all are the defaults.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    settings: Option<(f64, f64, bool, bool)>,
    /// Its battery, if it was placed with one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    battery: Option<BatteryModel>,
    /// None once the body is lifted.
    memory: Option<Memory>,
}

impl Saved {
    fn body(&self) -> Option<Body> {
        let ([radius, max_speed, tracking_error], mut limits) =
            (self.placed?, DriveLimits::default());
        [limits.max_turn_rate, limits.max_acceleration, limits.max_braking] =
            self.limits.unwrap_or_default();
        limits.max_lateral_acceleration = self.lateral;
        let mut settings = DriverSettings::default();
        if let Some(saved) = self.settings {
            (settings.latency, settings.permit_length, settings.can_reverse, settings.can_curve) =
                saved;
        }
        let body = Body::new(radius, max_speed, tracking_error).ok()?;
        body.with_limits(limits).ok()?.with_settings(settings).ok()
    }
}

pub(super) struct StateFile {
    path: PathBuf,
    file: File,
    robots: BTreeMap<RobotId, Saved>,
    unwritten: Vec<RobotId>,
    appended: usize,
    failure: Option<String>,
}

fn failure(path: &Path, cause: impl Display) -> WorldError {
    WorldError::StateFile { path: path.to_owned(), cause: cause.to_string() }
}

impl StateFile {
    /// Reads the file, or makes it.
    pub fn open(path: PathBuf) -> Result<Self, WorldError> {
        let robots = match fs::read(&path) {
            Ok(bytes) => parse(&bytes).map_err(|cause| failure(&path, cause))?,
            Err(error) if error.kind() == ErrorKind::NotFound => BTreeMap::new(),
            Err(error) => return Err(failure(&path, error)),
        };
        let file = rewrite(&path, &robots).map_err(|error| failure(&path, error))?;
        Ok(Self { path, file, robots, unwritten: Vec::new(), appended: 0, failure: None })
    }

    /// Changes the scenario's bodies into those that were on the floor when the file was written.
    pub fn restore(&self, bodies: &mut Vec<(RobotId, Body, Memory)>) {
        for (id, saved) in &self.robots {
            let placed = saved.body();
            match (bodies.iter().position(|(known, ..)| known == id), saved.memory) {
                (Some(at), Some(memory)) => {
                    bodies[at] = (id.clone(), placed.unwrap_or(bodies[at].1), memory);
                }
                (Some(at), None) => drop(bodies.remove(at)),
                (None, memory) => {
                    bodies.extend(placed.zip(memory).map(|(body, it)| (id.clone(), body, it)));
                }
            }
        }
    }

    pub fn battery(&self, id: &RobotId) -> Option<BatteryModel> {
        self.robots.get(id)?.battery
    }

    /// Notes another body for one that was placed. The scenario has those of the others.
    pub fn refit(&mut self, id: &RobotId, body: Body, battery: Option<BatteryModel>) {
        if let Some(&Saved { placed: Some(_), memory: Some(memory), .. }) = self.robots.get(id) {
            self.place(id, (body, battery), memory);
        }
    }

    pub fn place(
        &mut self,
        id: &RobotId,
        (body, battery): (Body, Option<BatteryModel>),
        memory: Memory,
    ) {
        let placed = Some([body.radius(), body.max_speed(), body.tracking_error()]);
        let DriveLimits { max_turn_rate, max_acceleration, max_braking, .. } = body.limits();
        let limits = (!body.is_agile()).then_some([max_turn_rate, max_acceleration, max_braking]);
        let lateral = body.limits().max_lateral_acceleration;
        let settings = (Some(body.settings()).filter(|it| *it != DriverSettings::default()))
            .map(|it| (it.latency, it.permit_length, it.can_reverse, it.can_curve));
        let saved = Saved { placed, limits, lateral, settings, battery, memory: Some(memory) };
        self.robots.insert(id.clone(), saved);
        self.unwritten.push(id.clone());
    }

    /// Notes a robot's memory, or with none that it was lifted.
    pub fn update(&mut self, id: &RobotId, memory: Option<Memory>) {
        let saved = self.robots.entry(id.clone()).or_default();
        if saved.memory != memory || memory.is_none() {
            saved.memory = memory;
            self.unwritten.push(id.clone());
        }
    }

    /// Writes what was noted. After one failure, it never succeeds again.
    pub fn commit(&mut self) -> Result<(), WorldError> {
        if self.failure.is_none() && !self.unwritten.is_empty() {
            self.failure = self.write().err().map(|error| error.to_string());
        }
        self.unwritten.clear();
        self.failure.as_ref().map_or(Ok(()), |cause| Err(failure(&self.path, cause)))
    }

    fn write(&mut self) -> io::Result<()> {
        self.appended += self.unwritten.len();
        if self.appended > LINES_BEFORE_REWRITE + 2 * self.robots.len() {
            (self.file, self.appended) = (rewrite(&self.path, &self.robots)?, 0);
            return Ok(());
        }
        let changed = self.unwritten.iter().filter_map(|id| self.robots.get_key_value(id));
        self.file.write_all(&lines(changed)?)
    }
}

fn lines(values: impl IntoIterator<Item = impl Serialize>) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    for value in values {
        serde_json::to_writer(&mut bytes, &value)?;
        bytes.push(b'\n');
    }
    Ok(bytes)
}

/// Replaces the file in one step, so that a crash leaves the old one or the new.
fn rewrite(path: &Path, robots: &BTreeMap<RobotId, Saved>) -> io::Result<File> {
    let draft = path.with_added_extension("new");
    let mut file = File::create(&draft)?;
    file.write_all(&[lines([Header { version: VERSION }])?, lines(robots)?].concat())?;
    fs::rename(draft, path)?;
    Ok(file)
}

fn parse(bytes: &[u8]) -> Result<BTreeMap<RobotId, Saved>, String> {
    // A line without its end was never reported to anyone.
    let mut lines = bytes.split_inclusive(|&byte| byte == b'\n').filter(|it| it.ends_with(b"\n"));
    match lines.next().and_then(|line| serde_json::from_slice(line).ok()) {
        Some(Header { version: VERSION }) => {}
        Some(Header { version }) => {
            return Err(format!("its version is {version}, but this Baton reads only {VERSION}"));
        }
        None => return Err("line 1 is not the header of a state file".into()),
    }
    let robots = lines.zip(2..).map(|(line, number)| {
        let robot = serde_json::from_slice::<(RobotId, Saved)>(line).ok().filter(|(_, saved)| {
            saved.memory.is_none_or(|it| it.position.is_in_range() && it.progress >= 0.0)
                && (saved.placed.is_none() || saved.body().is_some())
        });
        robot.ok_or_else(|| format!("line {number} is damaged"))
    });
    robots.collect()
}
