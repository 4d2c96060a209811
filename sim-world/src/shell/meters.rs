//! A world's metrics.

use std::{collections::HashMap, time::Instant};

use baton_model::{DriveCommand, RobotId, TaskId};
use baton_proto::net::{Metrics, Timer};

use crate::Summary;

/// Times how long robots take to be let go.
pub(super) struct FirstPermits {
    timer: Timer,
    /// Each robot's newest task.
    newest: HashMap<RobotId, Sent>,
}

struct Sent {
    task: TaskId,
    /// When the world was told of it; none once it has been timed.
    at: Option<Instant>,
}

impl FirstPermits {
    pub fn new(metrics: &Metrics) -> Self {
        let help = "From the news of a task to its path and first permit";
        Self { timer: metrics.timer("world_first_permit", help), newest: HashMap::new() }
    }

    pub fn issue(&mut self, robot: &RobotId, task: &TaskId) {
        if self.newest.get(robot).is_none_or(|known| known.task != *task) {
            let sent = Sent { task: task.clone(), at: Some(Instant::now()) };
            self.newest.insert(robot.clone(), sent);
        }
    }

    pub fn see(&mut self, command: &DriveCommand) {
        let Some(sent) = self.newest.get_mut(&command.robot) else { return };
        let task = command.route.as_ref().and_then(|route| route.task.as_ref());
        if let Some(at) = sent.at.take_if(|_| task == Some(&sent.task)) {
            self.timer.observe(at.elapsed().as_secs_f64());
        }
    }
}

pub(super) fn gather(
    metrics: &Metrics,
    look: impl Fn() -> Option<Summary> + Send + Sync + 'static,
) {
    metrics.gather(move |mut readings| {
        if let Some(seen) = look() {
            for (name, help, value) in [
                ("time_seconds", "World time", Some(seen.time)),
                ("robots", "Bodies on the floor", Some(seen.robots as f64)),
                ("least_gap_meters", "The least gap between two bodies so far", seen.least_gap),
                ("least_wall_gap_meters", "The same to a wall", seen.least_wall_gap),
                ("mean_delay_seconds", "The mean delay of the tasks done", seen.mean_delay),
            ] {
                readings.gauge(&format!("world_{name}"), help, value);
            }
            for (name, help, count) in [
                ("contacts", "Overlaps of bodies with each other or with walls", seen.contacts),
                ("tasks_issued", "Tasks that were sent", seen.tasks_issued),
                ("tasks_done", "Tasks whose robot came to rest at the goal", seen.tasks_done),
                ("steps", "Steps of the kinematics", seen.steps),
                ("late_steps", "Steps that ran behind real time", seen.late_steps),
            ] {
                readings.counter(&format!("world_{name}"), help, count as f64);
            }
        }
        std::future::ready(readings)
    });
}
