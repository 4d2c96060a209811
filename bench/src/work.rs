//! Running a file of tasks in `sim`, and seeing where the robots' time goes.

use std::{collections::BTreeMap, fs, path::Path};

use baton_model::RobotId;
use baton_proto::api::{self, RobotActivity, TaskState};
use baton_sim::Scripted;
use serde_json::Value;
use tempfile::NamedTempFile;

use crate::{
    Error,
    site::{Site, check},
    table::mean,
};

/// What a robot can be doing.
pub const USES: [&str; 6] =
    ["Driving empty", "Driving loaded", "At stops", "Queueing", "At gates", "Idle"];
/// Seconds between looks at the fleet, and the seconds for which a look watches whether a robot moves.
const LOOK_EVERY: f64 = 1.9;
const GLANCE: f64 = 0.1;

/// When each task was done, in rising order, and how long after its release.
pub struct Ends(Vec<(f64, f64)>);

impl Ends {
    /// Reads a recording in which all these tasks must be done.
    pub fn read(recording: &Path, tasks: &[Value]) -> Result<Self, Error> {
        let text = fs::read_to_string(recording).map_err(Error::at(recording))?;
        let releases =
            BTreeMap::from_iter(tasks.iter().map(|it| (it["id"].as_str(), it["at"].as_f64())));
        let lines = text.lines().filter(|line| line.contains("\"done\""));
        let ends = lines.filter_map(|line| {
            let line: Value = serde_json::from_str(line).ok()?;
            let done = line["t"].as_f64()?;
            Some((done, done - releases.get(&line["id"].as_str())?.unwrap_or(0.0)))
        });
        let mut ends = Vec::from_iter(ends);
        ends.sort_by(|a, b| a.0.total_cmp(&b.0));
        if ends.len() != tasks.len() {
            return Err(Error::run(format!("{} of {} tasks were done", ends.len(), tasks.len())));
        }
        Ok(Self(ends))
    }

    /// Tasks an hour, without the first and the last tenth.
    pub fn steady_rate(&self) -> f64 {
        let [first, last] = [1, 9].map(|tenths| self.0.len() * tenths / 10);
        3600.0 * (last - first) as f64 / (self.0[last].0 - self.0[first].0)
    }

    pub fn last(&self) -> f64 {
        self.0.last().map_or(f64::NAN, |end| end.0)
    }

    pub fn mean_service(&self) -> f64 {
        mean(&Vec::from_iter(self.0.iter().map(|end| end.1)))
    }
}

/// Runs tasks, and returns their ends and the percentage of the robots' time for each of [`USES`].
pub fn simulate(file: &Value, tasks: &[Value]) -> Result<(Ends, [f64; 6]), Error> {
    let (site, recording) = (Site::parse(file)?, NamedTempFile::new().map_err(Error::run)?);
    let mut fleet = site.loaded(site.orders(tasks)?, recording.reopen().map_err(Error::run)?)?;
    let mut counts = [0_u32; 6];
    while !fleet.is_over() {
        fleet.run_for(LOOK_EVERY);
        look(&mut fleet, &mut counts);
    }
    check(fleet.finish().map_err(Error::run)?)?;
    let total = f64::from(counts.iter().sum::<u32>());
    Ok((Ends::read(recording.path(), tasks)?, counts.map(|count| 100.0 * f64::from(count) / total)))
}

fn look(fleet: &mut Scripted, counts: &mut [u32; 6]) {
    let status = fleet.status().clone();
    let pose = |fleet: &mut Scripted, robot: &api::RobotStatus| {
        let state = fleet.world().state(&robot.id.parse::<RobotId>().ok()?)?;
        Some((state.position, state.heading))
    };
    let before = Vec::from_iter(status.robots.iter().map(|robot| pose(fleet, robot)));
    fleet.run_for(GLANCE);
    for (robot, before) in status.robots.iter().zip(before) {
        let moves = pose(fleet, robot) != before;
        let used_for = match status.tasks.iter().find(|task| task.id == robot.task) {
            None => 5,
            Some(_) if robot.activity() == RobotActivity::Working => 2,
            Some(task) if moves => usize::from(task.stop > 1),
            Some(task) if task.queue_place > 0 || task.state() != TaskState::Driving => 3,
            Some(_) => 4,
        };
        counts[used_for] += 1;
    }
}

/// The results for all inputs, in their order, worked out on all cores.
pub fn on_all_cores<T: Sync, R: Send>(
    inputs: &[T],
    work: impl Fn(&T) -> Result<R, Error> + Sync,
) -> Result<Vec<R>, Error> {
    let (cores, work) = (std::thread::available_parallelism().map_or(1, usize::from), &work);
    let share =
        move |core: usize| Vec::from_iter(inputs.iter().skip(core).step_by(cores).map(work));
    let mut shares = std::thread::scope(|scope| {
        let threads = Vec::from_iter((0..cores).map(|core| scope.spawn(move || share(core))));
        Vec::from_iter(threads.into_iter().map(|it| it.join().unwrap_or_default().into_iter()))
    });
    let next =
        |index: usize| shares[index % cores].next().ok_or_else(|| Error::run("a run panicked"))?;
    (0..inputs.len()).map(next).collect()
}
