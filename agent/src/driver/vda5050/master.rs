//! Master control for one vehicle, without I/O.
//!
//! Each message is worked out from the vehicle's last state, and repeated until a state shows that
//! it has arrived. So loss, a reboot of the vehicle and a restart of the agent are all one case.
//! Only the actions of tasks are never repeated.

use baton_model::{DriveCommand, Incarnation, PlanId, RobotState};
use serde::Deserialize;
use serde_json::Value;

use super::{
    actions::{Actions, SentAction, Standing},
    charging::Charging,
    contact::Contact,
    dialect::{Action, Dialect},
    factsheet::Factsheet,
    ids::Counter,
    level::Level,
    memory::Memory,
    release::{Release, Situation},
    settings::Quirk,
    status::{Control, Pose, Status},
    stopping::{Stopping, Wish},
    trip::{LEAST_DEVIATION, Trip},
};

/// A vehicle that has not driven on so long after its fault is over gets a new order.
const RESUMES_WITHIN: f64 = 3.0;

/// A message for one of the vehicle's topics, without its header.
pub(super) type Message = (&'static str, Value);

pub(super) struct Master {
    pub dialect: Dialect,
    pub memory: Memory,
    /// The bytes that the header adds to a message.
    pub header_length: usize,
    tracking_error: f64,
    counter: Counter,
    /// The plan of `memory`, once its path is known.
    trip: Option<Trip>,
    hold: bool,
    status: Result<Status, String>,
    /// Who last had command. It outlasts a loss, so that a vehicle in a manual mode is left alone.
    control: Control,
    /// When its last fault ended, unless it has driven or dropped its order since.
    recovered_at: Option<f64>,
    contact: Contact,
    stopping: Stopping,
    release: Release,
    actions: Actions,
    /// Whether the agent wants it to charge, once it has said.
    charge: Option<bool>,
    charging: Charging,
    level: Level,
}

impl Master {
    pub fn new(dialect: Dialect, tracking_error: f64, memory: Memory, nonce: u32) -> Self {
        Self {
            dialect,
            memory,
            header_length: 0,
            tracking_error,
            counter: Counter::new(nonce),
            trip: None,
            hold: false,
            status: Err("the vehicle has not answered yet".into()),
            control: Control::Fleet,
            recovered_at: None,
            contact: Contact::default(),
            stopping: Stopping::default(),
            release: Release::default(),
            actions: Actions::default(),
            charge: None,
            charging: Charging::default(),
            level: Level::default(),
        }
    }

    fn plan(&self) -> PlanId {
        PlanId(self.memory.plan)
    }

    pub fn obey(&mut self, command: DriveCommand) -> Result<(), String> {
        if command.incarnation < Incarnation(self.memory.incarnation) {
            return Err("a newer agent has taken charge of the vehicle".into());
        }
        self.memory.incarnation = command.incarnation.0;
        self.charge = Some(command.charge);
        self.level.obey(&command);
        let is_able = self.status.as_ref().is_ok_and(|status| status.fault().is_none());
        if let Some(action) = command.action.filter(|_| is_able) {
            self.actions.obey(action, &self.memory);
        }
        if command.route.is_some() {
            self.begin(command.plan);
        }
        if command.plan == self.plan() && command.plan.0 > 0 {
            if let Some(route) = command.route.filter(|_| self.trip.is_none()) {
                let route = (command.plan, route.path, route.heading);
                self.trip =
                    Some(Trip::new(route, self.tracking_error, self.dialect.settings.deviation));
            }
            let length = self.trip.as_ref().map_or(0.0, |trip| trip.path.length());
            (self.memory.permit, self.hold) =
                (self.memory.permit.max(command.permit.min(length)), command.hold);
            self.note_progress();
        }
        Ok(())
    }

    fn begin(&mut self, plan: PlanId) {
        if plan > self.plan() {
            (self.memory.plan, self.memory.progress, self.memory.permit) = (plan.0, 0.0, 0.0);
            self.trip = None;
            self.release.forget();
        }
    }

    pub fn take_state(&mut self, payload: &[u8], now: f64) {
        self.contact.hear_state(now);
        let mut status: Status = match serde_json::from_slice(payload) {
            Ok(status) => status,
            Err(cause) => return self.lose(format!("its state is malformed: {cause}")),
        };
        self.control = status.control();
        self.dialect.hear_version(&status.version);
        if self.control == Control::Startup {
            return self.lose("the vehicle is starting up".into());
        }
        if self.dialect.learn(&status) {
            tracing::info!("the vehicle needs quirks=instant-actions-key,lowercase-xy");
            self.contact.ask_again();
        }
        self.memory.aliases.expand(&mut status);
        self.begin(status.plan().unwrap_or_default());
        self.release.see(&status);
        self.stopping.see(&status, &mut self.memory.has_paused, now);
        self.actions.see(&status, &self.dialect, &mut self.memory, now);
        if status.fault().is_some() {
            self.actions.withdraw();
            self.release.forget();
            self.recovered_at = Some(f64::INFINITY);
        } else {
            let is_stuck = !status.driving && status.nodes_ahead() > 0;
            self.recovered_at = self.recovered_at.filter(|_| is_stuck).map(|at| at.min(now));
        }
        // Only the vehicle knows what an earlier agent released.
        let base = status.base(self.plan()).map_or(0.0, |base| base.1);
        (self.memory.permit, self.status) = (self.memory.permit.max(base), Ok(status));
        self.note_progress();
    }

    fn note_progress(&mut self) {
        let Ok(status) = &self.status else { return };
        let progress = match (&self.trip, self.pose(status)) {
            (Some(trip), Ok(pose)) => trip.progress(&self.memory, status, pose),
            // Without the path, only a finished order tells for sure.
            (None, _) if status.is_idle() => status.passed(self.plan()).unwrap_or(0.0),
            _ => 0.0,
        };
        self.memory.progress = self.memory.progress.max(progress);
    }

    pub fn take_connection(&mut self, payload: &[u8], now: f64) {
        let Ok(message) = serde_json::from_slice::<Value>(payload) else { return };
        message["version"].as_str().into_iter().for_each(|it| self.dialect.hear_version(it));
        match message["connectionState"].as_str() {
            Some("ONLINE") => self.contact.reconnect(now),
            Some("OFFLINE") => self.lose("the vehicle is offline".into()),
            Some("HIBERNATING") => self.lose("the vehicle hibernates".into()),
            Some("CONNECTIONBROKEN" | "CONNECTION_BROKEN") => {
                self.lose("the vehicle's connection is broken".into());
            }
            _ => {}
        }
    }

    pub fn take_factsheet(&mut self, payload: &[u8]) {
        let sheet = serde_json::from_slice::<Value>(payload).ok().filter(Value::is_object);
        if let Some(sheet) = sheet.filter(|_| !self.dialect.has(Quirk::NoFactsheet)) {
            self.dialect.factsheet = Factsheet::read(&sheet);
            self.contact.hear_factsheet();
        }
    }

    /// A vehicle that is driven by hand may not be asked for its state, and owes one only every 30 s.
    /// At other times a position from this topic could overtake a state. Returns whether it was used.
    pub fn take_visualization(&mut self, payload: &[u8]) -> bool {
        let Some(status) = self.status.as_mut().ok().filter(|it| it.control() != Control::Fleet)
        else {
            return false;
        };
        let message = serde_json::from_slice::<Value>(payload).unwrap_or_default();
        let pose = message.get("agvPosition").unwrap_or(&message["mobileRobotPosition"]);
        Pose::deserialize(pose).map(|pose| status.agv_position = Some(pose)).is_ok()
    }

    /// The broker has just been reached.
    pub fn connect(&mut self, now: f64) {
        self.contact.reconnect(now);
    }

    /// Until its next state, nothing is known of the vehicle. That needs no `ONLINE` before it.
    pub fn lose(&mut self, reason: String) {
        (self.status, self.stopping) = (Err(reason), Stopping::default());
        self.charging = Charging::default();
        self.actions.withdraw();
        self.release.forget();
    }

    fn pose<'a>(&self, status: &'a Status) -> Result<&'a Pose, String> {
        let pose = status.agv_position.as_ref();
        let pose = pose.filter(|pose| pose.position_initialized && pose.position().is_in_range());
        let pose = pose.ok_or("the vehicle does not know where it is")?;
        match self.dialect.settings.map.as_ref().filter(|map| **map != pose.map_id) {
            Some(map) => Err(format!("the vehicle is on the map {:?}, not {map:?}", pose.map_id)),
            None => Ok(pose),
        }
    }

    /// The vehicle as a `RobotDriver` would report it, or why it cannot. Being off its path is no
    /// fault: the agent sees that from the position, and can then recover it.
    pub fn report(&self, now: f64) -> Result<RobotState, String> {
        let status = self.status.as_ref()?;
        let pose = self.pose(status)?;
        let mut state = RobotState::new(pose.position());
        (state.plan, state.progress, state.permit) =
            (self.plan(), self.memory.progress, self.memory.permit);
        (state.heading, state.battery, state.obeys_any_agent) =
            (Some(pose.theta), status.battery(), true);
        state.at_permit = self.trip.as_ref().and_then(|trip| {
            let is_there =
                self.control == Control::Fleet && trip.is_at_permit(&self.memory, status, pose);
            // One that takes itself to be there will come no nearer, so the agent must not wait for that.
            (is_there || !trip.has_finished(&self.memory, status)).then_some(is_there)
        });
        state.map = Some(pose.map_id.clone()).filter(|map| !map.is_empty());
        state.action_memory = self.memory.action_memory;
        state.action = self.memory.action.as_ref().map(SentAction::report);
        state.fault = status.fault().or_else(|| self.fault(status, now));
        Ok(state)
    }

    fn fault(&self, status: &Status, now: f64) -> Option<String> {
        if status.is_busy() && status.plan().is_none() {
            Some(format!("it has the order {:?} from elsewhere", status.order_id))
        } else if status.paused == Some(true) && !self.memory.has_paused {
            Some("someone has paused it".into())
        } else if let Some(action) = self.stopping.refused(now) {
            let error = status.last_error().unwrap_or_default();
            Some(format!("it does not carry out {}: {error}", action.name()))
        } else if let Some(fault) = self.level.fault(status, &self.dialect) {
            Some(fault)
        } else if self.charging.is_stuck(status, self.memory.has_started_charging) {
            let error = status.last_error().unwrap_or_default();
            Some(format!("it does not carry out stopCharging: {error}"))
        } else {
            // No order is tried during a hold, and the agent ends the hold only if there is no fault.
            self.release.fault(status, &self.dialect, now).filter(|_| !self.hold)
        }
    }

    /// What is to be sent now.
    pub fn advance(&mut self, now: f64) -> Vec<Message> {
        if self.status.is_ok() && self.contact.is_lost(&self.dialect, now) {
            self.lose("the vehicle does not answer".into());
        }
        let mut messages = Vec::from_iter(self.stop_or_resume(now));
        if self.control == Control::Fleet {
            messages.extend(self.start_or_stop_charging(now));
            messages.extend(self.change_map(now));
            messages.extend(self.order(now));
            if self.actions.is_overdue(now) {
                self.contact.ask_for_state();
            }
            let request = self.contact.request(&self.dialect, self.status.as_ref().ok(), now);
            // The list may have the result of an action that no state has brought yet.
            let is_busy = self.actions.is_busy(&self.memory);
            let request = request.filter(|&it| !(is_busy && it == Action::ClearInstantActions));
            messages.extend(request.map(|action| {
                let id = self.counter.number(&self.dialect.factsheet);
                ("instantActions", self.dialect.action(action, &id))
            }));
        }
        messages
    }

    fn stop_or_resume(&mut self, now: f64) -> Option<Message> {
        let status = self.status.as_ref().ok()?;
        let is_stuck = self.recovered_at.is_some_and(|at| now - at > RESUMES_WITHIN)
            && status.paused != Some(true)
            && !self.memory.has_paused;
        // After an intervention it would go on with its order from wherever it was left.
        let is_void = is_stuck || status.control() == Control::Intervened;
        let wish = Wish {
            halt: self.hold && (!status.is_idle() || self.release.is_unconfirmed()),
            cancel: status.is_busy()
                && status.plan().is_some_and(|plan| plan < self.plan() || is_void),
            // An agent that has yet to get its path cannot know whether the hold is over.
            resume: !self.hold && self.trip.is_some(),
        };
        let (vehicle, has_paused) = ((status, &self.dialect), &mut self.memory.has_paused);
        let (action, id) =
            self.stopping.advance(wish, vehicle, has_paused, &mut self.counter, now)?;
        if action == Action::CancelOrder {
            self.release.forget();
        }
        self.contact.await_state(now);
        Some(("instantActions", self.dialect.action(action, &id)))
    }

    fn start_or_stop_charging(&mut self, now: f64) -> Option<Message> {
        let status = self.status.as_ref().ok()?;
        let is_wanted = self.charge? && status.is_idle() && !self.actions.is_busy(&self.memory);
        if !self.contact.knows_limits(&self.dialect, now) {
            return None;
        }
        let (vehicle, has_started) =
            ((status, &self.dialect), &mut self.memory.has_started_charging);
        let (action, id) =
            self.charging.advance(is_wanted, vehicle, has_started, &mut self.counter, now)?;
        self.contact.await_state(now);
        Some(("instantActions", self.dialect.action(action, &id)))
    }

    fn change_map(&mut self, now: f64) -> Option<Message> {
        let vehicle = (self.status.as_ref().ok()?, &self.dialect);
        if !self.contact.knows_limits(&self.dialect, now) {
            return None;
        }
        let action =
            self.level.advance(vehicle, &mut self.memory.aliases, &mut self.counter, now)?;
        self.contact.await_state(now);
        Some(("instantActions", action))
    }

    fn order(&mut self, now: f64) -> Option<Message> {
        let (status, dialect) = (self.status.as_ref().ok()?, &self.dialect);
        let is_stopped = self.hold
            || self.memory.has_paused
            || self.memory.has_started_charging
            || self.stopping.is_pending()
            || self.level.differs(status)
            || status.paused == Some(true)
            || status.fault().is_some();
        if is_stopped || !self.contact.knows_limits(dialect, now) {
            return None;
        }
        let (pose, can_poll) = (self.pose(status).ok()?, self.contact.can_poll(dialect, status));
        if self.actions.is_busy(&self.memory) {
            if !status.is_idle() || !self.release.has_room(dialect, now) {
                return None;
            }
            let deviation = dialect.settings.deviation.unwrap_or(self.tracking_error);
            let deviation = self.trip.as_ref().map_or(deviation, |trip| trip.deviation);
            let vehicle =
                Standing { dialect, status, pose, deviation: deviation.max(LEAST_DEVIATION) };
            let message = self.actions.start(vehicle, &mut self.memory, &mut self.counter, now)?;
            self.release.count_order(now);
            self.contact.await_state(now);
            return Some(message);
        }
        let trip = self.trip.as_ref()?;
        let situation =
            Situation { trip, dialect, status, pose, can_poll, header_length: self.header_length };
        let order = self.release.advance(situation, &mut self.memory, &mut self.counter, now)?;
        self.contact.await_state(now);
        Some(("order", order))
    }
}
