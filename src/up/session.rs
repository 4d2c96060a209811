//! What `up` does while the fleet runs. It is a client like any other: the fleet needs none of it.

use std::time::Duration;

use baton_agent::ledger::Searches;
use baton_coordinator::{Client, Workload};
use baton_model::{Scenario, TaskId, TaskRequest};
use baton_proto::{
    Malformed,
    api::{self, FleetStatus, RobotActivity, TaskState},
    name,
    net::Transport,
    required,
};
use baton_sim_world::WorldHandle;
use tokio::{
    net::TcpStream,
    sync::{mpsc, watch},
    task::JoinSet,
    time::{Instant, sleep_until, timeout},
};

use super::{
    annotations::Annotations,
    events::{self, Event},
    membership::Membership,
    processes::{CROWD, Processes},
    progress,
    sites::is_same_site,
    startup::{self, Startup},
    task_notes::{TaskNotes, robot_of, world_failed},
};
use crate::{
    args::UpArgs,
    commands::task::list,
    failure::Failure,
    progress::Progress,
    site::Site,
    site_relay::{self, LedgerSite},
};

pub const SUPERVISE_EVERY: Duration = Duration::from_millis(50);
const FOUNDERS_FIRST: Duration = Duration::from_secs(3);
/// How long the ledger may lack a majority before keepers that have left are started again.
const RECALL_KEEPERS_AFTER: Duration = Duration::from_secs(3);
/// How long a fleet that does not answer may hold up Ctrl-C.
const CATCH_UP_WITHIN: Duration = Duration::from_secs(3);
/// A workload in which no robot drives and no task ends for this long is stuck. It is in world
/// time or wall time, whichever is longer.
pub const STUCK_AFTER: f64 = 90.0;

pub struct Session<'a> {
    args: &'a UpArgs,
    /// The scenario that `up` was started with.
    given: &'a Scenario,
    fleet: Client,
    world: WorldHandle,
    pub progress: Progress,
    workload: Option<Workload>,
    membership: Membership,
    notes: TaskNotes,
    annotations: Annotations,
    background: JoinSet<()>,
    sender: mpsc::Sender<Event>,
    events: mpsc::Receiver<Event>,
    status: FleetStatus,
    /// Whether that status is of a founded fleet, from a majority of its keepers.
    is_current: bool,
    last_current: Instant,
    done: u64,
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

impl<'a> Session<'a> {
    pub fn new(
        args: &'a UpArgs,
        given: &'a Scenario,
        processes: &Processes,
        workload: Option<Workload>,
    ) -> Result<Self, Failure> {
        let world = Transport::loopback().channel(&processes.world.port.address.to_string());
        let world = WorldHandle::new(world.map_err(Failure::no)?);
        let fleet = Client::new(Transport::loopback(), processes.seeds());
        let (sender, events) = mpsc::channel(1024);
        Ok(Self {
            args,
            given,
            membership: Membership::new(fleet.clone(), world.clone()),
            notes: TaskNotes::new(fleet.clone(), world.clone(), processes.folder.ends_recorded())?,
            annotations: Annotations::new(world.clone(), args.run.record.is_some(), args.speed),
            fleet,
            world,
            progress: Progress::new(),
            workload,
            background: JoinSet::new(),
            sender,
            events,
            status: FleetStatus::default(),
            is_current: false,
            last_current: Instant::now(),
            done: 0,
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
        self.background.spawn(events::poll_status(self.fleet.clone(), self.sender.clone(), slower));
        let (latest, mut site) = watch::channel(None);
        self.background.spawn(site_relay::run(self.fleet.clone(), self.world.clone(), latest));
        let mut supervise_at = Instant::now();
        while !self.is_over() {
            let due = self.began.zip(self.workload.as_ref().and_then(Workload::next_due));
            let due =
                due.map(|(began, due)| began + Duration::from_secs_f64(due / self.args.speed));
            tokio::select! {
                () = sleep_until(supervise_at) => {
                    self.supervise(processes).await?;
                    supervise_at = Instant::now() + SUPERVISE_EVERY.mul_f64(if self.has_begun() { slower } else { 1.0 });
                }
                Ok(()) = site.changed() => {
                    let site = site.borrow_and_update().clone();
                    self.take_site(site, processes).await?;
                }
                Some(event) = self.events.recv() => self.handle(event, processes).await?,
                () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {}
            }
            self.send_due().await?;
        }
        if let Ok(status) = self.fleet.get_status().await {
            self.status = status;
        }
        Ok(())
    }

    /// Tells the world of ends that the watch has yet to bring, so that a task that ended just
    /// before Ctrl-C is not recorded as unfinished.
    pub async fn catch_up(&mut self) {
        if self.has_begun() {
            timeout(CATCH_UP_WITHIN, self.take_latest()).await.ok();
            timeout(CATCH_UP_WITHIN, self.annotations.finish()).await.ok();
        }
    }

    async fn take_latest(&mut self) -> Result<(), Failure> {
        // A task that ends after this leaves its robot on the goal, for the next run to record.
        // Real robots would drive on unwatched.
        if self.args.drivers.is_empty() {
            self.world.stop().await.map_err(world_failed)?;
        }
        let status = self.fleet.get_status().await?;
        let ends = self.notes.ends_up_to(status.tasks_ended()).await?;
        for task in ends.iter().chain(&status.tasks) {
            self.take_task(task).await?;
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
        self.has_begun() && (stuck || workload.is_finished() && self.notes.have_all_ended())
    }

    async fn supervise(&mut self, processes: &mut Processes<'_>) -> Result<(), Failure> {
        while self.background.try_join_next().is_some() {}
        // The founders may no longer be the keepers, so the others are held back only briefly.
        processes.may_crowd_in = self.has_begun()
            || self.status.has_quorum
            || self.last_activity.elapsed() > FOUNDERS_FIRST;
        if self.last_current.elapsed() > RECALL_KEEPERS_AFTER {
            processes.recall_keepers();
        }
        for line in processes.supervise(!self.has_begun())? {
            self.progress.tell(&line);
        }
        self.fleet.set_addresses(processes.seeds());
        if self.has_begun() {
            let total = self.workload.as_ref().and_then(Workload::total);
            self.progress.show(progress::line(&self.status, self.now(), self.done, total));
            return Ok(());
        }
        let hindrance = startup::hindrance(&self.status, self.is_current);
        let has_world = processes.may_start_world && self.membership.has_seen_world();
        if hindrance.is_none()
            && has_world
            && TcpStream::connect(processes.page.1.address).await.is_ok()
        {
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
        self.notes.resume(&self.status).await?;
        let open = list(&self.fleet, String::new(), true).await?;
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
        let (fleet, ended) = (self.fleet.clone(), self.notes.ended());
        self.background.spawn(events::watch_tasks(fleet, ended, self.sender.clone()));
        let contacts = self.world.contacts().await.map_err(world_failed)?;
        self.background.spawn(events::watch_contacts(contacts, self.sender.clone()));
        self.world.start().await.map_err(world_failed)?;
        (self.began, self.last_activity) = (Some(Instant::now()), Instant::now());

        progress::announce(
            &mut self.progress,
            self.status.robots.len(),
            processes,
            self.args.run.json,
        );
        Ok(())
    }

    async fn handle(&mut self, event: Event, processes: &mut Processes<'_>) -> Result<(), Failure> {
        match event {
            Event::Status { status, is_current } => {
                // A fleet that an operator holds up is not stuck.
                let is_live =
                    [RobotActivity::Driving, RobotActivity::Paused, RobotActivity::Working]
                        .iter()
                        .any(|&activity| progress::count(&status, activity) > 0);
                let is_live = is_live
                    || status.robots.iter().any(|robot| {
                        robot.needs_charge && robot.activity() == RobotActivity::Charging
                    });
                if (is_live || !status.closed_areas.is_empty()) && self.has_begun() {
                    self.last_activity = Instant::now();
                }
                (self.status, self.is_current) = (*status, is_current);
                if is_current {
                    self.last_current = Instant::now();
                }
                if is_current && self.has_begun() {
                    self.annotations.take_status(self.now(), &self.status).await?;
                }
                if is_current && processes.may_start_world {
                    for robot in self.membership.follow(&self.status, processes).await? {
                        self.workload.iter_mut().for_each(|workload| workload.retire(&robot));
                    }
                }
            }
            Event::Task(task) => self.take_task(&task).await?,
            Event::Line(line) => self.progress.tell(&line),
            Event::Refused(job, status) => {
                self.progress.tell(&format!("task {} was refused: {}", job.id, status.message()));
                self.end_task(&job.id);
                self.notes.refuse(job.id, job.robot).await?;
            }
        }
        Ok(())
    }

    /// Takes in the ledger's site: the one that the fleet carries on with, or a change.
    async fn take_site(
        &mut self,
        site: Option<LedgerSite>,
        processes: &mut Processes<'_>,
    ) -> Result<(), Failure> {
        let (folder, is_first) = (&processes.folder, !processes.may_start_world);
        let changed = site.filter(|site| site.version > 0);
        changed.iter().try_for_each(|site| folder.store_site(site))?;
        if is_first && !folder.has_founding_scenario && !folder.has_had(self.given) {
            return Err(folder.refusal());
        }
        processes.may_start_world = true;
        let Some(site) = changed else { return Ok(()) };
        let (version, file) = (site.version, folder.site(site.version));
        if is_first {
            folder.prepare_world(&site)?;
        } else {
            self.progress.tell(&format!("The site has changed, and is at version {version}."));
        }
        if is_first && !is_same_site(self.given, &site.scenario) {
            let file = file.display();
            self.progress.tell(&format!("The site has changed, so the ledger's is used: {file}"));
        }
        if let Some(workload) = &mut self.workload {
            let made = tokio::task::spawn_blocking(|| Site::of(site.scenario)).await;
            workload.set_site(&made.map_err(Failure::no)??.infrastructure);
        }
        Ok(())
    }

    /// Tells the world and the workload of a task, whoever sent it.
    async fn take_task(&mut self, task: &api::Task) -> Result<(), Failure> {
        let (id, robot) = (name("id", &task.id)?, robot_of(task)?);
        if robot.as_str() != TaskRequest::ANY && (task.for_any || !self.notes.is_open(&id)) {
            let goal = required("goal", task.goal)?;
            self.workload.iter_mut().for_each(|workload| workload.relocate(&robot, goal));
        }
        self.annotations.take_task(self.now(), task);
        self.notes.tell(task).await?;
        if task.has_ended() {
            self.done += u64::from(task.state() == TaskState::Done);
            self.end_task(&id);
        }
        Ok(())
    }

    fn end_task(&mut self, id: &TaskId) {
        let now = self.now();
        self.workload.iter_mut().for_each(|workload| workload.ended(id, now));
        self.last_activity = Instant::now();
    }

    async fn send_due(&mut self) -> Result<(), Failure> {
        let now = self.now();
        let Some(workload) = self.workload.as_mut().filter(|_| self.began.is_some()) else {
            return Ok(());
        };
        for job in workload.take_due(now) {
            self.notes.issue(&job.id, &job.robot, job.goal).await?;
            self.background.spawn(events::send(self.fleet.clone(), job, self.sender.clone()));
        }
        Ok(())
    }
}
