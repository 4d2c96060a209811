//! Random tasks. In the COBRA paper's workload, each robot goes to one free endpoint after another. In a
//! shift, robots share a few stations.

use std::{collections::BTreeMap, sync::Arc};

use baton_model::{
    Endpoint, Infrastructure, InvalidTask, Point, RobotId, Stop, TaskId, TaskRequest,
};
use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;

/// Random words set aside for each task. One that needs more runs on into the next one's.
const WORDS_PER_TASK: u128 = 1 << 16;
const LONGEST_PREFIX: usize = 20;

/// A task to send.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Job {
    /// The prefix, the robot's place in the scenario, and the task's number: `t3-1`.
    pub id: TaskId,
    /// Who does it.
    pub robot: RobotId,
    /// Where to.
    pub endpoint: String,
    /// That endpoint's position.
    pub goal: Point,
    /// All its stops. The last is at that endpoint.
    pub stops: Vec<Stop>,
}

impl Job {
    /// The task as it is sent.
    pub fn request(&self) -> Result<TaskRequest, InvalidTask> {
        let mut request = TaskRequest::new(self.stops.clone())?;
        (request.id, request.robot) = (Some(self.id.clone()), Some(self.robot.clone()));
        Ok(request)
    }
}

/// Robots could come to rest on every endpoint that tasks go to, and leave none to go on to.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error(
    "random tasks need more endpoints than robots, not counting parking places or those that a \
     robot cannot reach, but the site has {endpoints} for {robots}"
)]
pub struct CrowdedSite {
    endpoints: usize,
    robots: usize,
}

/// Seeded random tasks. It does no I/O, and times are seconds on the caller's clock, from 0.
///
/// ```
/// use baton_coordinator::Workload;
/// use baton_model::{Infrastructure, Scenario};
///
/// let text = "{version: 1, endpoints: {a: [0, 0], b: [4, 0]},
///              robots: [{id: r1, radius: 0.3, max_speed: 1, start: a}]}";
/// let site = Infrastructure::new(&Scenario::parse(text, "example")?)?;
/// let mut workload = Workload::new(&site, Some(2), 30.0, 7)?;
/// let mut goals = Vec::new();
/// while let Some(now) = workload.next_due() {
///     for job in workload.take_due(now) {
///         workload.ended(&job.id, now + 4.0);
///         goals.push(job.endpoint);
///     }
/// }
/// assert_eq!(goals, ["b", "a"]);
/// assert!(workload.is_finished());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Workload {
    endpoints: Vec<Endpoint>,
    workers: Vec<Worker>,
    /// Of every robot on the floor, those that get no tasks from here too.
    destinations: BTreeMap<RobotId, Point>,
    /// A destination this near to an endpoint takes it.
    reach: f64,
    tasks_each: Option<u32>,
    seed: u64,
    prefix: String,
    /// For each stop of a task in a shift, those that it is drawn from. It is empty in the paper's workload.
    shift: Vec<Vec<Stop>>,
}

#[derive(Debug, Clone)]
struct Worker {
    robot: RobotId,
    /// For each endpoint, whether its lanes take the robot there.
    serves: Arc<[bool]>,
    issued: u64,
    stage: Stage,
}

#[derive(Debug, Clone, PartialEq)]
enum Stage {
    Due(f64),
    /// Due since then, but no endpoint was free.
    Blocked(f64),
    Busy(TaskId),
    Finished,
    Retired,
}

impl Workload {
    /// `tasks_each` tasks for each robot, or no end of them. A robot's first is due at a random
    /// time up to `first_within`, and each next when the one before has ended.
    pub fn new(
        site: &Infrastructure,
        tasks_each: Option<u32>,
        first_within: f64,
        seed: u64,
    ) -> Result<Self, CrowdedSite> {
        let robots = site.robots();
        let mut known = None::<((Point, f64), Arc<[bool]>)>;
        let worker = |(number, robot): (usize, &baton_model::Robot)| {
            let due = draws(seed, number, 0).random::<f64>() * first_within.max(0.0);
            let stage = if tasks_each == Some(0) { Stage::Finished } else { Stage::Due(due) };
            let goals = site.endpoints().iter().filter(|it| !it.parking);
            let reaches = |place| site.can_reach(&robot.id, robot.start, place);
            // Without lanes, robots of one size that can reach each other's starts serve the same endpoints.
            let reach = site.reach_for(&robot.id);
            known.take_if(|known| {
                !site.lanes().is_empty() || known.0.1 != reach || !reaches(known.0.0)
            });
            let find = || ((robot.start, reach), goals.map(|it| reaches(it.position)).collect());
            Worker {
                robot: robot.id.clone(),
                serves: known.get_or_insert_with(find).1.clone(),
                issued: 0,
                stage,
            }
        };
        let workload = Self {
            endpoints: site.endpoints().iter().filter(|it| !it.parking).cloned().collect(),
            workers: robots.iter().enumerate().map(worker).collect(),
            destinations: robots.iter().map(|robot| (robot.id.clone(), robot.start)).collect(),
            reach: site.reach(),
            tasks_each,
            seed,
            prefix: "t".to_owned(),
            shift: Vec::new(),
        };
        let (endpoints, robots) = (workload.endpoints.len(), robots.len());
        let free = workload.endpoints.iter().filter(|it| workload.is_free(it)).count();
        if tasks_each != Some(0) {
            workload.workers.iter().try_for_each(|worker| workload.has_room(worker))?;
        }
        match tasks_each {
            Some(0) => Ok(workload),
            Some(1) if free >= robots => Ok(workload),
            _ if endpoints > robots && free > 0 => Ok(workload),
            _ => Err(CrowdedSite { endpoints, robots }),
        }
    }

    /// Begins task ids with the first 20 printable characters of `prefix`, in place of `t`.
    #[must_use]
    pub fn with_prefix(mut self, prefix: &str) -> Self {
        self.prefix = prefix.chars().filter(|it| !it.is_control()).take(LONGEST_PREFIX).collect();
        self
    }

    /// Makes it a shift, in which robots share their stops: a task has one stop from each of these lists,
    /// whoever else is bound there. Each robot must be able to reach all of them.
    #[must_use]
    pub fn with_shift(mut self, stops: Vec<Vec<Stop>>) -> Self {
        self.set_shift(stops);
        self
    }

    fn set_shift(&mut self, mut stops: Vec<Vec<Stop>>) {
        let is_known = |stop: &Stop| self.endpoints.iter().any(|it| it.name == stop.endpoint);
        stops.iter_mut().for_each(|stops| stops.retain(is_known));
        stops.retain(|stops| !stops.is_empty());
        self.shift = stops;
    }

    /// The site has changed, and later tasks go to its endpoints.
    pub fn set_site(&mut self, site: &Infrastructure) {
        for destination in self.destinations.values_mut() {
            let before = self.endpoints.iter().find(|it| it.position == *destination);
            *destination = before
                .and_then(|it| site.endpoint(&it.name))
                .map_or(*destination, |it| it.position);
        }
        self.endpoints = site.endpoints().iter().filter(|it| !it.parking).cloned().collect();
        self.reach = site.reach();
        for Worker { robot, serves, .. } in &mut self.workers {
            let start = site.robots().iter().find(|it| it.id == *robot).map(|it| it.start);
            let reaches =
                |it: &Endpoint| start.is_none_or(|at| site.can_reach(robot, at, it.position));
            *serves = self.endpoints.iter().map(reaches).collect();
        }
        let shift = std::mem::take(&mut self.shift);
        self.set_shift(shift);
        self.unblock();
    }

    /// When [`Self::take_due`] should next be called, unless that waits on another call.
    pub fn next_due(&self) -> Option<f64> {
        self.workers.iter().filter_map(Worker::due).min_by(f64::total_cmp)
    }

    /// The tasks that are due by `now`, oldest first. Each is handed out once.
    pub fn take_due(&mut self, now: f64) -> Vec<Job> {
        let due = |(number, worker): (usize, &Worker)| {
            worker.due().filter(|due| *due <= now).map(|due| (due, number))
        };
        let mut due: Vec<_> = self.workers.iter().enumerate().filter_map(due).collect();
        due.sort_by(|a, b| a.0.total_cmp(&b.0));
        due.into_iter().filter_map(|(since, number)| self.issue(number, since)).collect()
    }

    /// A task is done or has failed. Repeats, and tasks from elsewhere, change nothing.
    pub fn ended(&mut self, task: &TaskId, now: f64) {
        let does_it = |worker: &&mut Worker| matches!(&worker.stage, Stage::Busy(id) if id == task);
        if let Some(worker) = self.workers.iter_mut().find(does_it) {
            let was_last = self.tasks_each.is_some_and(|each| worker.issued >= each.into());
            worker.stage = if was_last { Stage::Finished } else { Stage::Due(now) };
        }
    }

    /// A robot rests, or will rest, somewhere that this workload did not send it. It may be one
    /// that the scenario lacks.
    pub fn relocate(&mut self, robot: &RobotId, destination: Point) {
        if self.destinations.insert(robot.clone(), destination) != Some(destination) {
            self.unblock();
        }
    }

    /// A robot is off the floor, and gets no more tasks.
    pub fn retire(&mut self, robot: &RobotId) {
        if let Some(worker) = self.workers.iter_mut().find(|worker| worker.robot == *robot) {
            worker.stage = Stage::Retired;
        }
        if self.destinations.remove(robot).is_some() {
            self.unblock();
        }
    }

    /// How many tasks it hands out in all, unless there is no end of them.
    pub fn total(&self) -> Option<u64> {
        let each = u64::from(self.tasks_each?);
        let share = |it: &Worker| if it.stage == Stage::Retired { it.issued } else { each };
        Some(self.workers.iter().map(share).sum())
    }

    /// Whether every robot has ended its last task, or has been retired.
    pub fn is_finished(&self) -> bool {
        self.workers.iter().all(|worker| matches!(worker.stage, Stage::Finished | Stage::Retired))
    }

    fn is_free(&self, endpoint: &Endpoint) -> bool {
        self.destinations.values().all(|taken| taken.distance(endpoint.position) >= self.reach)
    }

    /// A robot that is confined to some endpoints needs more of them than robots that go there.
    fn has_room(&self, worker: &Worker) -> Result<(), CrowdedSite> {
        let endpoints = worker.serves.iter().filter(|&&serves| serves).count();
        if endpoints == self.endpoints.len() {
            return Ok(());
        }
        let meets =
            |other: &&Worker| worker.serves.iter().zip(other.serves.iter()).any(|(a, b)| *a && *b);
        let robots = self.workers.iter().filter(meets).count().max(1);
        if endpoints > robots { Ok(()) } else { Err(CrowdedSite { endpoints, robots }) }
    }

    fn issue(&mut self, number: usize, since: f64) -> Option<Job> {
        let issued = self.workers[number].issued + 1;
        let Some(stops) = self.stops(number, draws(self.seed, number, issued)) else {
            self.workers[number].stage = Stage::Blocked(since);
            return None;
        };
        let endpoint = stops.last()?.endpoint.clone();
        let goal = self.endpoints.iter().find(|it| it.name == endpoint)?.position;
        let id: TaskId = format!("{}{}-{issued}", self.prefix, number + 1).parse().ok()?;
        let worker = &mut self.workers[number];
        (worker.issued, worker.stage) = (issued, Stage::Busy(id.clone()));
        let robot = worker.robot.clone();
        self.relocate(&robot, goal);
        Some(Job { id, robot, endpoint, goal, stops })
    }

    /// The stops of a robot's next task, unless no endpoint is free for it.
    fn stops(&self, number: usize, mut draws: ChaCha8Rng) -> Option<Vec<Stop>> {
        if !self.shift.is_empty() {
            return self.shift.iter().map(|stops| stops.choose(&mut draws).cloned()).collect();
        }
        let is_open = |&index: &usize| {
            self.workers[number].serves[index] && self.is_free(&self.endpoints[index])
        };
        (0..self.endpoints.len()).find(is_open)?;
        // Drawing among all endpoints, not the free ones, keeps a choice from shifting whenever
        // some other endpoint happens to be taken.
        let mut drawn = std::iter::repeat_with(|| draws.random_range(0..self.endpoints.len()));
        Some(vec![Stop::new(&self.endpoints[drawn.find(is_open)?].name)])
    }

    fn unblock(&mut self) {
        for worker in &mut self.workers {
            if let Stage::Blocked(since) = worker.stage {
                worker.stage = Stage::Due(since);
            }
        }
    }
}

impl Worker {
    fn due(&self) -> Option<f64> {
        if let Stage::Due(due) = self.stage { Some(due) } else { None }
    }
}

/// The random numbers of one task of one robot, whatever was drawn before.
fn draws(seed: u64, robot: usize, task: u64) -> ChaCha8Rng {
    let mut draws = ChaCha8Rng::seed_from_u64(seed);
    draws.set_stream(robot as u64);
    draws.set_word_pos(u128::from(task) * WORDS_PER_TASK);
    draws
}
