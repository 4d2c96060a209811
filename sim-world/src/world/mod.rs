//! The world without a clock: commands go in, steps are taken, events come out.

mod base;
mod battery;
mod building;
mod chassis;
mod delays;
mod device;
mod governor;
mod handling;
mod monitor;
mod note;
mod options;
pub(crate) mod recorder;
mod sensor;
mod site;
pub(crate) mod stalls;
mod state_file;
mod tasks;
mod vehicle;
mod wander;
mod watch;
mod work;

use std::{collections::BTreeMap, fmt, io::Write, path::PathBuf, sync::Arc};

use baton_model::{
    BatteryModel, Blockage, Body, DriveCommand, Point, RobotId, RobotState, Route, Scenario,
    recording::{Annotation, Line, Revision},
};

use self::{
    base::Base,
    battery::Cell,
    delays::Delays,
    device::Device,
    recorder::Recorder,
    stalls::Injected,
    state_file::StateFile,
    tasks::{Issue, Stand, Tasks},
    vehicle::{Memory, Vehicle},
    watch::Watch,
    work::Tally,
};
use crate::{Contact, Rejected, Summary, WorldError, clearance::Clearance};
pub use note::TaskNote;
pub use options::{Monitored, Options};

/// Something that happened in a step.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// A robot tells its agent its state.
    Report(RobotId, RobotState),
    /// A contact began. It is given at its deepest within the step.
    Contact(Contact),
}

/// Simulated bodies, and their judge. The same calls give the same recording, byte for byte.
///
/// ```
/// use baton_model::{DriveCommand, Incarnation, Path, PlanId, Point, Route, Scenario};
/// use baton_sim_world::{Options, World};
///
/// let text = "{version: 1, robots: [{id: r1, radius: 0.3, max_speed: 1, start: [0, 0]}]}";
/// let mut world = World::new(&Scenario::parse(text, "example")?, Options::default(), None)?;
/// let path = Path::at_speed([Point::new(0.0, 0.0), Point::new(2.0, 0.0)], 1.0)?;
/// let mut command = DriveCommand::new("r1".parse()?, Incarnation(1));
/// (command.plan, command.permit) = (PlanId(1), path.length());
/// command.route = Some(Route::new(path.into(), "t1".parse()?));
/// world.command(command)?;
/// while world.now() < 3.0 {
///     world.step();
/// }
/// assert_eq!(world.finish()?.mean_task_time, Some(2.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct World {
    scenario: Arc<Scenario>,
    chargers: Vec<Point>,
    tally: Tally,
    devices: Vec<Device>,
    /// Where the doors and lifts keep their holds, and whether the last write there has failed.
    devices_file: Option<PathBuf>,
    has_unsaved_devices: bool,
    /// The last number that a memory of actions got.
    memories: u64,
    rate: f64,
    stalls: Option<u64>,
    /// The seed of imperfect bases, and whether some of their readings are far off.
    imperfect: Option<(u64, bool)>,
    monitored: Monitored,
    steps: u64,
    late_steps: u64,
    injected: Injected,
    vehicles: Vec<Vehicle>,
    by_id: BTreeMap<RobotId, usize>,
    blockages: BTreeMap<String, Blockage>,
    clearance: Clearance,
    tasks: Tasks,
    recorder: Recorder,
    state_file: Option<StateFile>,
}

impl World {
    /// The scenario's robots at their starts, or where the state file has them, at time 0.
    pub fn new(
        scenario: &Scenario,
        options: Options,
        recording: Option<Box<dyn Write + Send>>,
    ) -> Result<Self, WorldError> {
        WorldError::check_setting("rate", options.rate)?;
        let mut bodies = Vec::new();
        for robot in scenario.robots() {
            let body = robot.body().ok_or_else(|| WorldError::NotADisc(robot.id.clone()))?;
            let heading = Point::facing(robot.heading).heading();
            bodies.push((
                robot.id.clone(),
                body,
                Memory { heading, ..standing(robot.start.floor()) },
            ));
        }
        let (state_file, fresh) =
            (options.state_file.clone().map(StateFile::open).transpose()?, bodies.clone());
        state_file.iter().for_each(|file| file.restore(&mut bodies));
        // A header needs a robot. If all are gone, it names the scenario's, and they are lifted.
        let is_deserted = bodies.is_empty();
        let bodies = if is_deserted { fresh.clone() } else { bodies };
        let found = bodies.iter().map(|(id, body, memory)| (id.clone(), *body, memory.position));
        let restored = (bodies != fresh).then(|| scenario.with_bodies(found)).transpose()?;
        let recorder = Recorder::new(recording, restored.as_ref().unwrap_or(scenario));
        let mut world = Self {
            scenario: scenario.clone().without_goals().into(),
            chargers: site::chargers(scenario),
            tally: Tally::default(),
            devices: building::devices(scenario),
            devices_file: None,
            has_unsaved_devices: false,
            memories: 0,
            rate: options.rate,
            stalls: options.stalls,
            // Where every stray waits for an operator, so does every bad reading.
            imperfect: options.imperfect.map(|seed| (seed, scenario.auto_recover())),
            monitored: options.monitored,
            steps: 0,
            late_steps: 0,
            injected: Injected::default(),
            vehicles: Vec::new(),
            by_id: BTreeMap::new(),
            blockages: BTreeMap::new(),
            clearance: Clearance::new(scenario),
            tasks: Tasks::new(
                Delays::new(scenario, options.infrastructure),
                options.confirmed_ends,
            ),
            recorder: recorder.map_err(WorldError::Recording)?,
            state_file,
        };
        for (id, body, memory) in bodies {
            let battery = world.state_file.as_ref().and_then(|file| file.battery(&id));
            world.add(id, (body, battery), memory);
        }
        options.state_file.iter().try_for_each(|path| world.restore_devices(path))?;
        if is_deserted {
            fresh.iter().for_each(|(id, ..)| world.lift(id));
        }
        world.recorder.complete().map_err(WorldError::Recording)?;
        Ok(world)
    }

    /// World time, in seconds: the end of the last step.
    pub fn now(&self) -> f64 {
        self.steps as f64 / self.rate
    }

    /// Gives a robot a command, under the contract of `driver.proto`. Returns its state.
    pub fn command(&mut self, command: DriveCommand) -> Result<RobotState, Rejected> {
        let mut command = self.on_site(command);
        let (now, robot) = (self.now(), command.robot.clone());
        let index = self.simulated(&robot)?;
        let is_new = command.plan.0 > self.vehicles[index].memory.plan;
        self.follow_real_lift(index, command.map_position);
        let action = command.action.take();
        let taken = self.vehicles[index].obey(command, now);
        action.filter(|_| taken.is_ok()).into_iter().for_each(|it| self.start_action(index, it));
        if let Ok(Some(route)) = &taken {
            self.begin(index, route, is_new);
            self.note_arrival(index, now);
        }
        self.remember(index);
        self.save().map_err(|_| Rejected::Unsaved)?;
        taken.map(|_| self.report(index))
    }

    /// Advances time by one step.
    pub fn step(&mut self) -> Vec<Event> {
        let from = self.now();
        self.steps += 1;
        let (span, mut events) = ([from, self.now()], Vec::new());
        for index in 0..self.vehicles.len() {
            let vehicle = &mut self.vehicles[index];
            if !vehicle.is_idle()
                && vehicle.step(span, &self.blockages, &mut self.injected, &mut self.recorder)
            {
                if vehicle.watch.is_none() {
                    events.push(Event::Report(vehicle.id().clone(), self.report(index)));
                }
                self.note_arrival(index, self.vehicles[index].chassis.time());
                self.remember(index);
            }
        }
        self.work(&mut events);
        self.recorder
            .checkpoint(span[1], self.vehicles.iter().map(|it| it.recorded_until(span[1])));
        // What an agent was told must still be true after a restart.
        if self.save().is_err() {
            events.clear();
        }
        events.extend(self.clearance.check(&self.vehicles, from).into_iter().map(Event::Contact));
        self.move_devices();
        events
    }

    /// Records news of a task at the present time. A repeated note changes nothing.
    pub fn note(&mut self, note: TaskNote) {
        match note {
            TaskNote::Issued { id, robot, goal } => {
                let issue = self.issue(&robot, goal);
                self.tasks.issue(&id, &robot, issue, &mut self.recorder);
            }
            TaskNote::Redirected { id, goal, .. } => {
                self.tasks.redirect(&id, goal, self.now(), &mut self.recorder);
            }
            TaskNote::Done { id, robot } => {
                let vehicle = self.by_id.get(&robot).map(|&index| &self.vehicles[index]);
                let may_lag = vehicle.is_some_and(|vehicle| vehicle.watch.is_some());
                self.tasks.confirm(&id, &robot, vehicle.map(stand), may_lag, &mut self.recorder);
            }
            TaskNote::Failed { id, robot } => {
                self.tasks.fail(id, robot, self.now(), &mut self.recorder);
            }
            TaskNote::Cancelled { id, robot } => {
                self.tasks.cancel(id, robot, self.now(), &mut self.recorder);
            }
        }
    }

    /// Adds what the fleet says to the recording. It changes nothing that the world does or finds.
    pub fn annotate(&mut self, annotation: Annotation) {
        self.recorder.write(|| Line::Annotation(annotation));
    }

    /// From now on another thread searches for the shortest ways. Until the world is finished, the
    /// summary's mean delay may then lack the last tasks.
    pub fn measure_delays_aside(&mut self) {
        self.tasks.delays.move_to_background();
    }

    /// What a robot would report now, if it is on the floor and its sensors were exact. It is in site
    /// coordinates, whatever level the robot is on.
    pub fn state(&self, robot: &RobotId) -> Option<RobotState> {
        self.by_id.get(robot).map(|&index| self.vehicles[index].state())
    }

    /// What has happened so far.
    pub fn summary(&self) -> Summary {
        let mut summary = Summary {
            time: self.now(),
            robots: self.vehicles.len(),
            stalls: self.injected.stalls,
            slow_spells: self.injected.slow_spells,
            steps: self.steps,
            late_steps: self.late_steps,
            ..Summary::default()
        };
        self.clearance.summarize(&mut summary);
        self.tasks.summarize(&mut summary);
        self.tally.summarize(&mut summary);
        summary
    }

    /// Completes the recording and the state file. Fails if either could not be written in full.
    pub fn finish(mut self) -> Result<Summary, WorldError> {
        if self.vehicles.iter().any(|it| it.watch.as_ref().is_some_and(Watch::has_news)) {
            self.step();
        }
        let now = self.now();
        for index in 0..self.vehicles.len() {
            self.vehicles[index].catch_up(f64::INFINITY, &mut self.recorder);
            if self.vehicles[index].watch.is_some() {
                self.tasks.stop_awaiting(&stand(&self.vehicles[index]), &mut self.recorder);
            }
            self.vehicles[index].chassis.settle(now);
            self.remember(index);
        }
        // Bodies may have been placed since the last step.
        self.clearance.check(&self.vehicles, now);
        self.tasks.delays.complete();
        self.save()?;
        self.recorder.end(now).map_err(WorldError::Recording)?;
        Ok(self.summary())
    }

    pub(crate) fn states(&self) -> impl Iterator<Item = (&RobotId, RobotState)> {
        self.vehicles.iter().map(|vehicle| (vehicle.id(), vehicle.state()))
    }

    /// Brings the recording up to the present, so that it stays true if the process is killed.
    pub(crate) fn flush(&mut self) {
        let now = self.now();
        self.vehicles.iter_mut().for_each(|vehicle| vehicle.catch_up(now, &mut self.recorder));
        self.recorder.flush();
    }

    /// Hands the recording's lines so far to the system.
    pub(crate) fn flush_lines(&mut self) {
        self.recorder.flush();
    }

    /// Writes what the state file lacks. Once this has failed, it always does.
    pub(crate) fn save(&mut self) -> Result<(), WorldError> {
        self.state_file.as_mut().map_or(Ok(()), StateFile::commit)
    }

    /// Takes slow work out of the steps, and returns the world time of one.
    pub(crate) fn prepare_for_real_time(&mut self) -> f64 {
        self.measure_delays_aside();
        self.leave_out_real_devices();
        // An earlier process may have given out the same numbers, and forgotten what it did under them.
        self.memories = std::time::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as u64);
        for index in 0..self.vehicles.len() {
            if self.vehicles[index].memory.action_memory <= self.vehicles.len() as u64 {
                self.clear_action_memory(index);
            }
        }
        1.0 / self.rate
    }

    pub(crate) fn count_late_step(&mut self) {
        self.late_steps += 1;
    }

    fn report(&mut self, index: usize) -> RobotState {
        let vehicle = &mut self.vehicles[index];
        let state = vehicle.report();
        // A robot that is recovered on the word of a bad reading rightly drives to its goal again.
        if state.position.distance(vehicle.memory.position) > vehicle.body.tracking_error() {
            self.tasks.disturb(vehicle.id());
        }
        self.on_level(index, state)
    }

    fn simulated(&self, robot: &RobotId) -> Result<usize, Rejected> {
        let index = *self.by_id.get(robot).ok_or_else(|| Rejected::UnknownRobot(robot.clone()))?;
        let is_simulated = self.vehicles[index].watch.is_none();
        if is_simulated { Ok(index) } else { Err(Rejected::Monitored(robot.clone())) }
    }

    fn add(&mut self, id: RobotId, (body, battery): (Body, Option<BatteryModel>), memory: Memory) {
        self.clearance.came_or_went(&id);
        self.by_id.insert(id.clone(), self.vehicles.len());
        let is_monitored = match &self.monitored {
            Monitored::All => true,
            Monitored::Only(robots) => robots.contains(&id),
        };
        let mut vehicle = Vehicle::new(id, body, memory, self.stalls, self.now());
        vehicle.watch = is_monitored.then(|| Watch::since(self.now(), body.tracking_error()));
        if let Some((seed, has_outliers)) = self.imperfect.filter(|_| !is_monitored) {
            vehicle.stand_on(Base::new(seed, vehicle.id(), body, has_outliers));
        }
        let listed =
            || self.scenario.robots().iter().find(|it| it.id == *vehicle.id())?.equipment.battery();
        let model = battery.or_else(listed).filter(|_| !is_monitored);
        vehicle.battery = model.map(|model| Cell::new(model, memory.charge));
        vehicle.chassis.catch_up(&mut self.recorder);
        self.vehicles.push(vehicle);
        if memory.action_memory == 0 {
            self.clear_action_memory(self.vehicles.len() - 1);
        }
    }

    fn issue(&self, robot: &RobotId, goal: Point) -> Issue {
        let candidates =
            self.by_id.get(robot).map_or(&self.vehicles[..], |&at| &self.vehicles[at..=at]);
        let (time, origins) = (self.now(), candidates.iter().map(stand));
        Issue { time, goal, origins: origins.map(|it| Stand { since: time, ..it }).collect() }
    }

    /// A robot takes on a route, which is not new if it only resumes it after a restart.
    fn begin(&mut self, index: usize, route: &Route, is_new: bool) {
        let (vehicle, now) = (&self.vehicles[index], self.now());
        if let Some(revision) = route.revision.as_ref().filter(|_| is_new) {
            let line = || Revision::new(now, vehicle.id().clone(), revision.reason.clone());
            self.recorder.write(|| Line::Revision(line()));
        }
        let Some(task) = &route.task else { return };
        let issue = self.issue(vehicle.id(), route.path.end());
        self.tasks.begin(task, (vehicle.id(), route), issue, &mut self.recorder);
        // Nobody tells the world when a real robot is pushed.
        if vehicle.watch.is_some() || vehicle.pushed_to.is_some() {
            self.tasks.disturb(vehicle.id());
        }
    }

    fn note_arrival(&mut self, index: usize, time: f64) {
        let vehicle = &mut self.vehicles[index];
        if let Some(route) = vehicle.take_arrival().cloned() {
            let reported = vehicle.watch.as_ref().and_then(Watch::position);
            let position = reported.unwrap_or(vehicle.memory.position);
            let stand = Stand { position, since: time, ..stand(vehicle) };
            self.tasks.arrive(&route, stand, &mut self.recorder);
        }
    }

    fn remember(&mut self, index: usize) {
        if let Some(file) = &mut self.state_file {
            let vehicle = &self.vehicles[index];
            let charge = vehicle.battery.as_ref().map(|cell| cell.charge);
            file.update(vehicle.id(), Some(Memory { charge, ..vehicle.memory }));
        }
    }
}

fn stand(vehicle: &Vehicle) -> Stand {
    let (robot, position) = (vehicle.id().clone(), vehicle.memory.position);
    Stand { robot, body: vehicle.body, position, since: vehicle.chassis.moved_until }
}

fn standing(position: Point) -> Memory {
    Memory { position, ..Memory::default() }
}

impl fmt::Debug for World {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("World").field("summary", &self.summary()).finish_non_exhaustive()
    }
}
