//! What `up` does while the fleet runs. It is a client like any other: the fleet needs none of it.

use std::{collections::BTreeSet, time::Duration};

use baton_agent::ledger::Searches;
use baton_coordinator::{FleetClient, Job, Workload};
use baton_model::{Point, RobotId, TaskId, TaskRequest};
use baton_proto::{
    Malformed, name,
    net::Transport,
    required,
    v1::{self, FleetStatus, RobotActivity, TaskState},
};
use baton_sim_world::{TaskNote, WorldHandle};
use tokio::{
    net::TcpStream,
    sync::mpsc,
    task::JoinSet,
    time::{Instant, sleep, sleep_until, timeout},
};
use tokio_stream::StreamExt;
use tonic::{Code, Status};

use super::{
    processes::{CROWD, Processes},
    progress::{self, Progress},
    startup::{self, Startup},
};
use crate::{args::UpArgs, commands::task::list, failure::Failure};

pub const TEND_EVERY: Duration = Duration::from_millis(50);
pub const STATUS_EVERY: Duration = Duration::from_millis(250);
const FOUNDERS_FIRST: Duration = Duration::from_secs(3);
/// How long a fleet that does not answer may hold up Ctrl-C.
const CATCH_UP_WITHIN: Duration = Duration::from_secs(3);
/// A workload in which no robot drives and no task ends for this long is stuck. It is in world
/// time or wall time, whichever is longer.
pub const STUCK_AFTER: f64 = 90.0;

/// What the background tasks have to tell.
enum News {
    Status(Box<FleetStatus>),
    Task(v1::Task),
    Line(String),
    /// A random task was refused.
    Refused(Job, Status),
}

pub struct Session<'a> {
    args: &'a UpArgs,
    fleet: FleetClient,
    world: WorldHandle,
    pub progress: Progress,
    workload: Option<Workload>,
    background: JoinSet<()>,
    post: mpsc::Sender<News>,
    news: mpsc::Receiver<News>,
    status: FleetStatus,
    /// The robots whose bodies are in the world.
    members: BTreeSet<RobotId>,
    open: BTreeSet<TaskId>,
    done: u64,
    /// The `end_number` of the last task whose end the world has been told.
    ended: u64,
    /// When the world's clock was started.
    began: Option<Instant>,
    startup: Startup,
    last_activity: Instant,
}

impl From<Malformed> for Failure {
    fn from(error: Malformed) -> Self {
        Self::no(format!("the fleet's answer is malformed: {error}"))
    }
}

fn world_failed(status: Status) -> Failure {
    Failure::no(format!("the world does not answer: {}", status.message()))
}

impl<'a> Session<'a> {
    pub fn new(
        args: &'a UpArgs,
        processes: &Processes,
        workload: Option<Workload>,
    ) -> Result<Self, Failure> {
        let world = Transport::loopback().channel(&processes.world.port.address.to_string());
        let (post, news) = mpsc::channel(1024);
        Ok(Self {
            args,
            fleet: FleetClient::new(Transport::loopback(), processes.seeds()),
            world: WorldHandle::new(world.map_err(Failure::no)?),
            progress: Progress::new(),
            workload,
            background: JoinSet::new(),
            post,
            news,
            status: FleetStatus::default(),
            members: BTreeSet::new(),
            open: BTreeSet::new(),
            done: 0,
            ended: 0,
            began: None,
            startup: Startup::new(Instant::now()),
            last_activity: Instant::now(),
        })
    }

    /// Brings the fleet up, and looks after it until its workload is done or stuck.
    pub async fn run(&mut self, processes: &mut Processes<'_>) -> Result<(), Failure> {
        // A look at a larger fleet costs more, so it is taken less often.
        let slower =
            (processes.folder.roster.robots.len() as f64 / CROWD as f64).powi(2).clamp(1.0, 8.0);
        self.background.spawn(poll_status(self.fleet.clone(), self.post.clone(), slower));
        let mut tend_at = Instant::now();
        while !self.is_over() {
            let due = self.began.zip(self.workload.as_ref().and_then(Workload::next_due));
            let due =
                due.map(|(began, due)| began + Duration::from_secs_f64(due / self.args.speed));
            tokio::select! {
                () = sleep_until(tend_at) => {
                    self.tend(processes).await?;
                    tend_at = Instant::now() + TEND_EVERY.mul_f64(if self.has_begun() { slower } else { 1.0 });
                }
                Some(news) = self.news.recv() => self.take(news, processes).await?,
                () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {}
            }
            self.send_due().await?;
        }
        if let Ok(status) = self.fleet.get_status().await {
            self.status = status;
        }
        Ok(())
    }

    /// Tells the world of ends that the watch has yet to bring, so that a task that was cancelled just
    /// before Ctrl-C is not recorded as lost.
    pub async fn catch_up(&mut self) {
        if self.has_begun() {
            timeout(CATCH_UP_WITHIN, self.take_latest()).await.ok();
        }
    }

    async fn take_latest(&mut self) -> Result<(), Failure> {
        let ended = self.fleet.get_status().await?.tasks_ended();
        let request = v1::WatchTasksRequest { ended_after: Some(self.ended), ..Default::default() };
        let mut tasks = self.fleet.watch(request).await?;
        while self.ended < ended
            && let Some(task) = tasks.message().await?
        {
            self.take_task(&task).await?;
        }
        Ok(())
    }

    pub fn has_begun(&self) -> bool {
        self.began.is_some()
    }

    pub fn searches(&self) -> Searches {
        let (planning, mut searches) =
            (self.status.planning.unwrap_or_default(), Searches::default());
        (searches.count, searches.total, searches.longest) =
            (planning.searches, planning.total, planning.longest);
        searches
    }

    /// What is left of a workload that was to end.
    pub fn shortfall(&self) -> Option<String> {
        let workload = self.workload.as_ref()?;
        let total = workload.total().filter(|_| !workload.is_finished())?;
        Some(format!("the run ended with {} of {total} tasks done", self.done))
    }

    fn now(&self) -> f64 {
        self.began.map_or(0.0, |began| began.elapsed().as_secs_f64() * self.args.speed)
    }

    fn is_over(&self) -> bool {
        let Some(workload) = self.workload.as_ref().filter(|it| it.total().is_some()) else {
            return false;
        };
        let stuck =
            self.last_activity.elapsed().as_secs_f64() * self.args.speed.min(1.0) > STUCK_AFTER;
        self.has_begun() && (stuck || workload.is_finished() && self.open.is_empty())
    }

    async fn tend(&mut self, processes: &mut Processes<'_>) -> Result<(), Failure> {
        while self.background.try_join_next().is_some() {}
        // The founders may no longer be the keepers, so the others are held back only briefly.
        processes.may_crowd_in = self.has_begun()
            || self.status.has_quorum
            || self.last_activity.elapsed() > FOUNDERS_FIRST;
        for line in processes.tend(!self.has_begun())? {
            self.progress.tell(&line);
        }
        if self.has_begun() {
            let total = self.workload.as_ref().and_then(Workload::total);
            self.progress.show(progress::line(&self.status, self.now(), self.done, total));
            return Ok(());
        }
        let hindrance = startup::hindrance(&self.status);
        if hindrance.is_none() && TcpStream::connect(processes.page.1.address).await.is_ok() {
            return self.begin(processes).await;
        }
        let ready = self.status.robots.len() - startup::laggards(&self.status).count();
        if self.startup.is_stuck(ready, Instant::now()) {
            return Err(processes.never_ready(hindrance));
        }
        self.progress.show(format!("starting: {ready} agents are ready"));
        Ok(())
    }

    async fn begin(&mut self, processes: &Processes<'_>) -> Result<(), Failure> {
        // A fleet that carries on has robots elsewhere, tasks that are open, and ids in use.
        let open = list(&self.fleet.clone().into(), String::new(), true).await?;
        self.ended = self.fleet.get_status().await?.tasks_ended();
        let earlier = self.status.tasks_ended() + self.status.tasks_open;
        if earlier > 0 {
            self.workload = self.workload.take().map(|it| it.with_prefix(&format!("t{earlier}.")));
        }
        for robot in &self.status.robots {
            let goal =
                self.status.endpoints.iter().find(|endpoint| endpoint.name == robot.endpoint);
            if let (Some(workload), Some(goal)) = (&mut self.workload, goal) {
                workload.relocate(&name("id", &robot.id)?, required("position", goal.position)?);
            }
        }
        for task in &open {
            self.take_task(&baton_proto::transcode(task)).await?;
        }
        self.background.spawn(watch_tasks(self.fleet.clone(), self.post.clone()));
        let (mut contacts, post) =
            (self.world.contacts().await.map_err(world_failed)?, self.post.clone());
        self.background.spawn(async move {
            while let Some(Ok(contact)) = contacts.next().await {
                post.send(News::Line(format!("CONTACT: {contact}"))).await.ok();
            }
        });
        self.world.start().await.map_err(world_failed)?;
        (self.began, self.last_activity) = (Some(Instant::now()), Instant::now());

        self.progress.announce(self.status.robots.len(), processes, self.args.run.json);
        Ok(())
    }

    async fn take(&mut self, news: News, processes: &mut Processes<'_>) -> Result<(), Failure> {
        match news {
            News::Status(status) => {
                // A fleet that an operator holds up is not stuck.
                let is_live =
                    [RobotActivity::Driving, RobotActivity::Paused, RobotActivity::Working]
                        .iter()
                        .any(|&activity| progress::count(&status, activity) > 0);
                if (is_live || !status.closed_areas.is_empty()) && self.has_begun() {
                    self.last_activity = Instant::now();
                }
                self.status = *status;
                self.follow_membership(processes).await?;
            }
            News::Task(task) => self.take_task(&task).await?,
            News::Line(line) => self.progress.tell(&line),
            News::Refused(job, status) => {
                self.progress.tell(&format!("task {} was refused: {}", job.id, status.message()));
                self.end_task(&job.id);
                self.world
                    .note(TaskNote::Failed { id: job.id, robot: job.robot })
                    .await
                    .map_err(world_failed)?;
            }
        }
        Ok(())
    }

    /// Does in the simulated world what people would do on a real floor.
    async fn follow_membership(&mut self, processes: &mut Processes<'_>) -> Result<(), Failure> {
        if !self.status.has_quorum || self.status.robots.is_empty() && self.members.is_empty() {
            return Ok(());
        }
        if self.members.is_empty() {
            self.members.clone_from(&processes.folder.roster.robots);
        }
        let mut gone = self.members.clone();
        for robot in &self.status.robots {
            let id: RobotId = name("id", &robot.id)?;
            // One that has left and joined again may show only by its lack of an agent, and its
            // former agent may have yet to end. So this is repeated until a new one has started.
            if !gone.remove(&id) || robot.address.is_empty() {
                let (body, position) =
                    (required("body", robot.body)?, required("position", robot.position)?);
                // A world that is still starting has the body already, or is asked again.
                if self.world.place(id.clone(), body, position).await.is_ok() {
                    processes.add(&id).await?;
                    self.members.insert(id);
                }
            }
        }
        for robot in gone {
            if self.world.lift(&robot).await.is_ok() {
                self.workload.iter_mut().for_each(|workload| workload.retire(&robot));
                self.members.remove(&robot);
            }
        }
        Ok(())
    }

    /// Tells the world and the workload of a task, whoever sent it.
    async fn take_task(&mut self, task: &v1::Task) -> Result<(), Failure> {
        // A task for any may yet change hands.
        let is_placed = !task.for_any || task.has_ended() && !task.robot.is_empty();
        let robot = if is_placed { &task.robot } else { TaskRequest::ANY };
        let (id, robot): (TaskId, RobotId) = (name("id", &task.id)?, name("robot", robot)?);
        let goal: Point = required("goal", task.goal)?;
        let is_new = !self.open.contains(&id);
        if is_new {
            let issued = TaskNote::Issued { id: id.clone(), robot: robot.clone(), goal };
            self.world.note(issued).await.map_err(world_failed)?;
            self.open.insert(id.clone());
        }
        if is_placed && (is_new || task.for_any) {
            self.workload.iter_mut().for_each(|workload| workload.relocate(&robot, goal));
        }
        let note = match task.state() {
            TaskState::Failed => Some(TaskNote::Failed { id: id.clone(), robot }),
            TaskState::Cancelled => Some(TaskNote::Cancelled { id: id.clone(), robot }),
            _ => None,
        };
        if let Some(note) = note {
            self.world.note(note).await.map_err(world_failed)?;
        }
        // Ctrl-C may cut this short, so an end counts only once the world has been told.
        if task.has_ended() {
            self.done += u64::from(task.state() == TaskState::Done);
            self.ended = self.ended.max(task.end_number);
            self.end_task(&id);
        }
        Ok(())
    }

    fn end_task(&mut self, id: &TaskId) {
        let now = self.now();
        self.open.remove(id);
        self.workload.iter_mut().for_each(|workload| workload.ended(id, now));
        self.last_activity = Instant::now();
    }

    async fn send_due(&mut self) -> Result<(), Failure> {
        let now = self.now();
        let Some(workload) = self.workload.as_mut().filter(|_| self.began.is_some()) else {
            return Ok(());
        };
        for job in workload.take_due(now) {
            self.open.insert(job.id.clone());
            let issued =
                TaskNote::Issued { id: job.id.clone(), robot: job.robot.clone(), goal: job.goal };
            self.world.note(issued).await.map_err(world_failed)?;
            self.background.spawn(send(self.fleet.clone(), job, self.post.clone()));
        }
        Ok(())
    }
}

async fn poll_status(fleet: FleetClient, post: mpsc::Sender<News>, slower: f64) {
    loop {
        let mut pause = STATUS_EVERY;
        if let Ok(status) = fleet.get_status().await {
            if status.has_quorum && !status.robots.is_empty() {
                let is_starting = progress::count(&status, RobotActivity::Starting) > 0;
                pause = pause.mul_f64(if is_starting { slower.min(2.0) } else { slower });
            }
            post.send(News::Status(Box::new(status))).await.ok();
        }
        sleep(pause).await;
    }
}

async fn watch_tasks(fleet: FleetClient, post: mpsc::Sender<News>) {
    loop {
        if let Ok(mut tasks) = fleet.watch(v1::WatchTasksRequest::default()).await {
            while let Ok(Some(task)) = tasks.message().await {
                post.send(News::Task(task)).await.ok();
            }
        }
        sleep(STATUS_EVERY).await;
    }
}

/// Sends a task until the fleet answers. Its id makes that harmless.
async fn send(fleet: FleetClient, job: Job, post: mpsc::Sender<News>) {
    let (id, robot, endpoint) = (job.id.to_string(), job.robot.to_string(), job.endpoint.clone());
    let request = v1::SendTaskRequest { id, robot, endpoint, ..Default::default() };
    loop {
        match fleet.send_task(request.clone()).await {
            Ok(_) => return,
            Err(status) if status.code() == Code::Unavailable => sleep(STATUS_EVERY).await,
            Err(status) => return drop(post.send(News::Refused(job, status)).await),
        }
    }
}
