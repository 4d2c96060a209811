//! A world that records to a scratch file.

use std::{
    fs::{self, File},
    path::PathBuf,
};

use baton_model::{
    DriveCommand, Incarnation, Path, PlanId, Point, RobotId, RobotState, Route, Scenario,
    recording::{Line, Reader},
};
use baton_sim_world::{Contact, Event, Options, Summary, Verdict, World, verify};
use tempfile::TempDir;

/// Robots `a` at (0, 0) and `b` at (5, 5), and a thin wall at x = -3.
pub const SITE: &str = "version: 1
obstacles: [[[-3, -1], [-3, 1], [-3.01, 1], [-3.01, -1]]]
endpoints: {home: [0, 0], east: [4, 0]}
roadmap: {vertices: [[0, 0], [4, 0], [5, 5]], edges: [[0, 1], [1, 2]]}
robots:
  - {id: a, radius: 0.5, max_speed: 2, start: home}
  - {id: b, radius: 0.5, max_speed: 2, start: [5, 5]}
";

pub fn id(name: &str) -> RobotId {
    name.parse().unwrap()
}

/// A command with full permit, for the task named after the robot and the plan, such as `a1`.
pub fn drive(robot: &str, plan: u64, corners: &[[f64; 2]], speed: f64) -> DriveCommand {
    let path = Path::at_speed(corners.iter().map(|&corner| Point::from(corner)), speed).unwrap();
    let mut command = permit(robot, plan, path.length());
    command.route = Some(Route::new(path.into(), format!("{robot}{plan}").parse().unwrap()));
    command
}

pub fn permit(robot: &str, plan: u64, distance: f64) -> DriveCommand {
    let mut command = DriveCommand::new(id(robot), Incarnation(1));
    (command.plan, command.permit) = (PlanId(plan), distance);
    command
}

pub fn with(mut command: DriveCommand, change: impl FnOnce(&mut DriveCommand)) -> DriveCommand {
    change(&mut command);
    command
}

pub fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    change(&mut options);
    options
}

#[track_caller]
pub fn assert_near(found: impl Into<Option<f64>>, expected: impl Into<Option<f64>>) {
    match (found.into(), expected.into()) {
        (Some(found), Some(expected)) => {
            assert!((found - expected).abs() < 1e-8, "{found} {expected}")
        }
        (found, expected) => assert_eq!(found, expected),
    }
}

pub struct Rig {
    pub world: World,
    pub reports: Vec<(f64, RobotState)>,
    pub contacts: Vec<Contact>,
    pub recording: Recording,
}

pub struct Recording(TempDir);

impl Recording {
    pub fn path(&self) -> PathBuf {
        self.0.path().join("run.jsonl")
    }

    pub fn text(&self) -> String {
        fs::read_to_string(self.path()).unwrap()
    }

    /// A robot's poses as time, x and y, to the microsecond and micrometre.
    pub fn poses(&self, robot: &str) -> Vec<[f64; 3]> {
        let text = self.text();
        let poses = Reader::new(text.as_bytes()).unwrap().filter_map(|line| match line.unwrap() {
            Line::Pose(pose) if pose.robot.as_str() == robot => Some(pose),
            _ => None,
        });
        let rows = poses.map(|it| [it.time, it.position.floor().x, it.position.floor().y]);
        rows.map(|row| row.map(|value| (value * 1e6).round() / 1e6)).collect()
    }

    pub fn verdict(&self) -> Verdict {
        verify(&self.path()).unwrap()
    }
}

impl Rig {
    pub fn new() -> Self {
        Self::with(SITE, Options::default())
    }

    pub fn with(site: &str, options: Options) -> Self {
        let recording = Recording(tempfile::tempdir().unwrap());
        let file = Box::new(File::create(recording.path()).unwrap());
        let world =
            World::new(&Scenario::parse(site, "site").unwrap(), options, Some(file)).unwrap();
        Self { world, reports: Vec::new(), contacts: Vec::new(), recording }
    }

    #[track_caller]
    pub fn send(&mut self, command: DriveCommand) -> RobotState {
        self.world.command(command).unwrap()
    }

    pub fn state(&mut self, robot: &str) -> RobotState {
        self.send(permit(robot, 0, 0.0))
    }

    pub fn run_until(&mut self, time: f64) {
        while self.world.now() < time {
            for event in self.world.step() {
                match event {
                    Event::Report(_, state) => self.reports.push((self.world.now(), state)),
                    Event::Contact(contact) => self.contacts.push(contact),
                    other => panic!("{other:?}"),
                }
            }
        }
    }

    /// Also checks that the recording tells the same story as the world.
    #[track_caller]
    pub fn finish(self) -> (Summary, Recording) {
        let live = self.world.finish().unwrap();
        let Verdict { summary: read, faults, .. } = self.recording.verdict();
        assert_near(read.least_gap, live.least_gap);
        assert_near(read.least_wall_gap, live.least_wall_gap);
        assert_near(read.mean_task_time, live.mean_task_time);
        assert_near(read.mean_delay, live.mean_delay);
        let counts = |it: &Summary| (it.robots, it.tasks_issued, it.tasks_done, it.tasks_failed);
        assert_eq!(counts(&read), counts(&live));
        assert_eq!([&read.unfinished, &read.doubled], [&live.unfinished, &live.doubled]);
        assert_eq!((&read.astray, read.contacts > 0), (&live.astray, live.contacts > 0));
        assert_eq!(faults.is_empty(), live.is_clean(), "{faults:?}");
        (live, self.recording)
    }
}
