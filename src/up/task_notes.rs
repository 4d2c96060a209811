//! Tells the world what the ledger says of each task, so that the recording agrees with it.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs::File,
    os::unix::fs::FileExt,
    path::PathBuf,
};

use baton_coordinator::Client;
use baton_model::{Body, Point, RobotId, TaskId, TaskRequest};
use baton_proto::{
    api::{self, FleetStatus, TaskState},
    message, name, required,
};
use baton_sim_world::{TaskNote, WorldHandle};
use tonic::{Code, Status};

use crate::failure::Failure;

/// How near to a goal, beyond its tracking error, a body counts as on it.
const NEAR_GOAL: f64 = 0.01;

pub fn world_failed(status: Status) -> Failure {
    Failure::no(format!("the world does not answer: {}", status.message()))
}

pub struct TaskNotes {
    fleet: Client,
    world: WorldHandle,
    /// The tasks that the world has been told of, and not of their end, with their goals.
    open: BTreeMap<TaskId, Point>,
    /// Those among them that were last seen on their way.
    driving: BTreeSet<TaskId>,
    /// The `end_number` of the last task whose end the world has been told.
    ended: u64,
    /// It keeps that number for the next run, which records what has ended in between.
    file: File,
    path: PathBuf,
}

impl TaskNotes {
    pub fn new(fleet: Client, world: WorldHandle, path: PathBuf) -> Result<Self, Failure> {
        let file = File::options().read(true).write(true).create(true).truncate(false).open(&path);
        let file = file.map_err(Failure::at(&path))?;
        Ok(Self {
            fleet,
            world,
            open: BTreeMap::new(),
            driving: BTreeSet::new(),
            ended: 0,
            file,
            path,
        })
    }

    pub fn ended(&self) -> u64 {
        self.ended
    }

    pub fn is_open(&self, id: &TaskId) -> bool {
        self.open.contains_key(id)
    }

    pub fn have_all_ended(&self) -> bool {
        self.open.is_empty()
    }

    /// Tells of the tasks that ended after the last run stopped recording. Call it before the
    /// world's clock starts.
    pub async fn resume(&mut self, status: &FleetStatus) -> Result<(), Failure> {
        let total = status.tasks_ended();
        let stored = std::fs::read_to_string(&self.path).ok().and_then(|it| it.trim().parse().ok());
        self.ended = stored.unwrap_or(total).min(total);
        let positions = self.world.positions().await.map_err(world_failed)?;
        let is_on_goal = |task: &api::Task| -> Option<bool> {
            let robot = status.robots.iter().find(|robot| robot.id == task.robot)?;
            let (body, goal): (Body, Point) =
                (robot.body?.try_into().ok()?, task.goal?.try_into().ok()?);
            let position = positions.get(task.robot.as_str())?;
            Some(position.distance(goal) <= NEAR_GOAL + body.tracking_error())
        };
        for task in self.ends_up_to(total).await? {
            // This recording cannot show an arrival if the robot has driven on.
            if task.state() != TaskState::Done || is_on_goal(&task) == Some(true) {
                self.tell(&task).await?;
            }
        }
        self.count_end(total)
    }

    /// The ends that the world has not been told, up to the one with this number.
    pub async fn ends_up_to(&self, last: u64) -> Result<Vec<api::Task>, Failure> {
        let mut ends = Vec::new();
        if self.ended >= last {
            return Ok(ends);
        }
        let request = message!(api::WatchTasksRequest { ended_after: Some(self.ended) });
        let mut tasks = match self.fleet.watch(request).await {
            // The fleet no longer remembers them.
            Err(status) if status.code() == Code::Aborted => return Ok(ends),
            tasks => tasks?,
        };
        while ends.last().is_none_or(|task| task.end_number < last)
            && let Some(task) = tasks.message().await?
        {
            ends.extend(task.has_ended().then_some(task));
        }
        Ok(ends)
    }

    /// Tells of a task as the fleet shows it. A repeat changes nothing.
    pub async fn tell(&mut self, task: &api::Task) -> Result<(), Failure> {
        // A task is issued with its release, so one that ends before that is not recorded.
        if task.unreleased {
            return self.count_end(task.end_number);
        }
        let (id, robot): (TaskId, RobotId) = (name("id", &task.id)?, robot_of(task)?);
        let (goal, was_driving) = (required("goal", task.goal)?, self.driving.remove(&id));
        self.issue(&id, &robot, goal).await?;
        let end = match task.state() {
            TaskState::Done => TaskNote::Done { id: id.clone(), robot },
            TaskState::Failed => TaskNote::Failed { id: id.clone(), robot },
            TaskState::Cancelled => TaskNote::Cancelled { id: id.clone(), robot },
            TaskState::Driving => {
                self.driving.insert(id);
                return Ok(());
            }
            TaskState::Queued | TaskState::Waiting if was_driving => {
                let requeued = TaskNote::Redirected { id, robot, goal };
                return self.world.note(requeued).await.map_err(world_failed);
            }
            _ => return Ok(()),
        };
        // Ctrl-C may cut this short, so an end counts only once the world has been told.
        self.world.note(end).await.map_err(world_failed)?;
        self.open.remove(&id);
        self.count_end(task.end_number)
    }

    pub async fn issue(
        &mut self,
        id: &TaskId,
        robot: &RobotId,
        goal: Point,
    ) -> Result<(), Failure> {
        let (task, robot) = (id.clone(), robot.clone());
        let note = match self.open.get(id) {
            None => TaskNote::Issued { id: task, robot, goal },
            Some(known) if *known != goal => TaskNote::Redirected { id: task, robot, goal },
            Some(_) => return Ok(()),
        };
        self.world.note(note).await.map_err(world_failed)?;
        self.open.insert(id.clone(), goal);
        Ok(())
    }

    /// The fleet did not accept a task that was issued.
    pub async fn refuse(&mut self, id: TaskId, robot: RobotId) -> Result<(), Failure> {
        self.open.remove(&id);
        self.world.note(TaskNote::Failed { id, robot }).await.map_err(world_failed)
    }

    fn count_end(&mut self, number: u64) -> Result<(), Failure> {
        self.ended = self.ended.max(number);
        // One write of one length, as a busy disk is slow to replace a file.
        let written = self.file.write_all_at(format!("{:020}\n", self.ended).as_bytes(), 0);
        written.map_err(Failure::at(&self.path))
    }
}

/// A task for any robot may change hands until it has ended, and has `any` until then.
pub fn robot_of(task: &api::Task) -> Result<RobotId, Failure> {
    let is_settled = !task.for_any || task.has_ended() && !task.robot.is_empty();
    Ok(name("robot", if is_settled { &task.robot } else { TaskRequest::ANY })?)
}
