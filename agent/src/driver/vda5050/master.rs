//! Master control for one vehicle, without I/O.
//!
//! Each message is worked out from the vehicle's last state, and repeated until a state shows that
//! it has arrived. So loss, a reboot of the vehicle and a restart of the agent are all one case.

use std::sync::Arc;

use baton_model::{DriveCommand, Incarnation, Path, PlanId, Point, RobotState};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    address::Identity,
    messages::{Order, Pose, Status, action},
};

/// Seconds of silence after which a vehicle is asked for its state, under way and at rest.
const ASK_AFTER: [f64; 2] = [0.2, 2.0];
const LOST_AFTER: f64 = 6.0;
const REPEAT_AFTER: f64 = 0.5;
const REFUSED_AFTER: f64 = 3.0;
/// A deviation of 0 would mean the maker's own, however large.
const LEAST_DEVIATION: f64 = 0.001;

/// What must outlive the agent, for the case that the vehicle forgets it too.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Memory {
    pub incarnation: u64,
    pub plan: u64,
    pub progress: f64,
    pub permit: f64,
    /// Whether a pause of the vehicle is Baton's own, and so for Baton to end.
    pub has_paused: bool,
}

/// A message for one of the vehicle's topics, without its header.
pub(super) type Message = (&'static str, Value);

pub(super) struct Master {
    identity: Identity,
    deviation: f64,
    /// Makes the ids of this process's orders and actions its own.
    nonce: u32,
    sent: u64,
    pub memory: Memory,
    path: Option<Arc<Path>>,
    hold: bool,
    status: Result<Status, String>,
    version: String,
    heard_at: f64,
    asked_at: f64,
    acted_at: f64,
    /// The order that no state has shown yet, and when it was first sent.
    unconfirmed: Option<(Value, f64)>,
}

impl Master {
    pub fn new(identity: Identity, tracking_error: f64, memory: Memory, nonce: u32) -> Self {
        Self {
            deviation: identity.deviation.unwrap_or(tracking_error).max(LEAST_DEVIATION),
            identity,
            nonce,
            sent: 0,
            memory,
            path: None,
            hold: false,
            status: Err("the vehicle has not answered yet".into()),
            version: "2.0.0".into(),
            heard_at: 0.0,
            asked_at: f64::NEG_INFINITY,
            acted_at: f64::NEG_INFINITY,
            unconfirmed: None,
        }
    }

    /// The version to put in headers.
    pub fn version(&self) -> &str {
        self.identity.version.as_ref().unwrap_or(&self.version)
    }

    fn plan(&self) -> PlanId {
        PlanId(self.memory.plan)
    }

    pub fn obey(&mut self, command: DriveCommand) -> Result<(), String> {
        if command.incarnation < Incarnation(self.memory.incarnation) {
            return Err("a newer agent has taken charge of the vehicle".into());
        }
        self.memory.incarnation = command.incarnation.0;
        if command.route.is_some() {
            self.begin(command.plan);
        }
        if command.plan == self.plan() && command.plan.0 > 0 {
            self.path = self.path.take().or(command.route.map(|route| route.path));
            let length = self.path.as_ref().map_or(0.0, |path| path.length());
            (self.memory.permit, self.hold) =
                (self.memory.permit.max(command.permit.min(length)), command.hold);
        }
        Ok(())
    }

    fn begin(&mut self, plan: PlanId) {
        if plan > self.plan() {
            (self.memory.plan, self.memory.progress, self.memory.permit) = (plan.0, 0.0, 0.0);
            (self.path, self.unconfirmed) = (None, None);
        }
    }

    pub fn take_state(&mut self, payload: &[u8], now: f64) {
        self.heard_at = now;
        self.status =
            serde_json::from_slice(payload).map_err(|it| format!("its state is malformed: {it}"));
        let Ok(status) = self.status.clone() else { return };
        self.version.clone_from(&status.version);
        self.begin(status.plan().unwrap_or_default());
        if self.unconfirmed.as_ref().is_some_and(|(order, _)| {
            let update = order["orderUpdateId"].as_u64().unwrap_or(0);
            let is_same = order["orderId"] == *status.order_id;
            if is_same { update <= status.order_update_id } else { update > 0 }
        }) {
            self.unconfirmed = None;
        }
        let Some((_, base)) = status.base(self.plan()) else { return };
        self.memory.permit = self.memory.permit.max(base);
        let mut progress = self.memory.progress.max(status.passed(self.plan()).unwrap_or(0.0));
        if let (Some(path), Ok(pose)) = (&self.path, self.pose(&status)) {
            // Between nodes only the position tells, and only the last node ends the path.
            let between = locate(path, (progress, base), pose.position(), self.deviation);
            progress = progress.max(between.filter(|&it| it < path.length() - 1e-6).unwrap_or(0.0));
        }
        if status.driving && !status.is_busy() {
            progress = progress.min(base - 1e-6);
        }
        self.memory.progress = self.memory.progress.max(progress);
    }

    pub fn take_connection(&mut self, payload: &[u8]) {
        let Ok(message) = serde_json::from_slice::<Value>(payload) else { return };
        if let Some(version) = message["version"].as_str() {
            version.clone_into(&mut self.version);
        }
        match message["connectionState"].as_str() {
            Some("OFFLINE") => self.lose("the vehicle is offline".into()),
            Some("CONNECTIONBROKEN") => self.lose("the vehicle's connection is broken".into()),
            _ => {}
        }
    }

    /// Until its next state, nothing is known of the vehicle. That needs no `ONLINE` before it.
    pub fn lose(&mut self, reason: String) {
        (self.status, self.unconfirmed) = (Err(reason), None);
    }

    fn pose<'a>(&self, status: &'a Status) -> Result<&'a Pose, String> {
        let pose = status.agv_position.as_ref();
        let pose = pose.filter(|pose| pose.position_initialized && pose.position().is_in_range());
        let pose = pose.ok_or("the vehicle does not know where it is")?;
        match self.identity.map.as_ref().filter(|map| **map != pose.map_id) {
            Some(map) => Err(format!("the vehicle is on the map {:?}, not {map:?}", pose.map_id)),
            None => Ok(pose),
        }
    }

    /// The vehicle as a `RobotDriver` would report it, or why it cannot.
    pub fn report(&self, now: f64) -> Result<RobotState, String> {
        let status = self.status.as_ref()?;
        let pose = self.pose(status)?;
        let mut state = RobotState::new(pose.position());
        (state.plan, state.progress, state.permit) =
            (self.plan(), self.memory.progress, self.memory.permit);
        (state.heading, state.obeys_any_agent) = (Some(pose.theta), true);
        let is_refused = self.unconfirmed.as_ref().is_some_and(|it| now - it.1 > REFUSED_AFTER);
        state.fault = if status.is_busy() && status.plan().is_none() {
            Some(format!("it has the order {:?} from elsewhere", status.order_id))
        } else if status.paused == Some(true) && !self.memory.has_paused {
            Some("someone has paused it".into())
        } else if is_refused {
            Some(format!("it does not take its order: {}", status.last_error().unwrap_or_default()))
        } else if self.needs_order(status) && self.place(pose).is_none() {
            Some("it has no order, and is not at one clear place of its path".into())
        } else {
            None
        };
        state.fault = status.fault().or(state.fault);
        Ok(state)
    }

    /// What is to be sent now.
    pub fn advance(&mut self, now: f64) -> Vec<Message> {
        if now - self.heard_at > LOST_AFTER && self.status.is_ok() {
            self.lose("the vehicle does not answer".into());
        }
        let mut messages = Vec::new();
        if now - self.acted_at >= REPEAT_AFTER || self.unconfirmed.is_none() && !self.must_act() {
            messages.extend(self.next_message(now));
            self.acted_at = if messages.is_empty() { self.acted_at } else { now };
        }
        let is_at_rest = self.status.as_ref().is_ok_and(|it| !it.driving)
            && self.memory.permit <= self.memory.progress;
        if now - self.heard_at.max(self.asked_at) >= ASK_AFTER[usize::from(is_at_rest)] {
            self.asked_at = now;
            messages.push(self.action("stateRequest"));
        }
        messages
    }

    fn must_act(&self) -> bool {
        self.status.as_ref().is_ok_and(|status| self.due_action(status).is_some())
    }

    fn due_action(&self, status: &Status) -> Option<&'static str> {
        let is_paused = status.paused == Some(true);
        if status.is_busy() && status.plan().is_some_and(|plan| plan < self.plan()) {
            Some("cancelOrder")
        } else if self.hold {
            (!is_paused).then_some("startPause")
        } else {
            // An agent that has yet to get its path cannot know whether the hold is over.
            (is_paused && self.memory.has_paused && self.path.is_some()).then_some("stopPause")
        }
    }

    fn next_message(&mut self, now: f64) -> Option<Message> {
        let status = self.status.clone().ok()?;
        if let Some(kind) = self.due_action(&status) {
            self.memory.has_paused |= kind == "startPause";
            return Some(self.action(kind));
        }
        self.memory.has_paused &= status.paused == Some(true);
        if self.hold || status.fault().is_some() {
            return None;
        }
        if self.unconfirmed.is_none() {
            self.unconfirmed = Some((self.order(&status)?, now));
        }
        self.unconfirmed.as_ref().map(|(order, _)| ("order", order.clone()))
    }

    fn action(&mut self, kind: &str) -> Message {
        self.sent += 1;
        let id = format!("baton-{:08x}-{}", self.nonce, self.sent);
        ("instantActions", action(kind, &id, self.version().starts_with("2.0")))
    }

    /// Whether it has permit left but no order for it: at a plan's start, a reboot or a cancel.
    fn needs_order(&self, status: &Status) -> bool {
        self.path.is_some()
            && self.memory.permit > self.memory.progress
            && !status.is_busy()
            && !status.driving
    }

    /// Where on its path a vehicle without an order takes it up.
    fn place(&self, pose: &Pose) -> Option<f64> {
        let (path, progress) = (self.path.as_ref()?, self.memory.progress);
        let is_there = path.position_at(progress).distance(pose.position()) <= self.deviation;
        is_there.then_some(progress).or_else(|| {
            locate(path, (progress, self.memory.permit), pose.position(), self.deviation)
        })
    }

    fn order(&mut self, status: &Status) -> Option<Value> {
        let (plan, path, pose) = (self.plan(), self.path.clone()?, self.pose(status).ok()?);
        let (id, update, first) = if self.needs_order(status) {
            self.sent += 1;
            let id = format!("baton-{}-{:08x}{}", plan.0, self.nonce, self.sent);
            (id, 0, (0, self.place(pose)?))
        } else {
            let (sequence, base) = status.base(plan).filter(|_| status.is_busy())?;
            // Each update leaves a node behind, so small gains are saved up while base is left.
            let (gain, left) = (self.memory.permit - base, base - self.memory.progress);
            if gain <= 0.0 || gain < 0.75 * left && self.memory.permit < path.length() {
                return None;
            }
            (status.order_id.clone(), status.order_update_id.saturating_add(1), (sequence, base))
        };
        let (permit, map, deviation) = (self.memory.permit, &pose.map_id, self.deviation);
        let order = Order { id: &id, update, plan, path: &path, first, permit, map, deviation };
        Some(order.body(self.version().starts_with("2.0")))
    }
}

/// The distance within a stretch at which a path passes a position. There is none if it keeps
/// further off than the deviation, or comes by twice.
fn locate(path: &Path, (from, to): (f64, f64), position: Point, deviation: f64) -> Option<f64> {
    let corners = path.distances().iter().copied().filter(|&it| from < it && it < to);
    let marks: Vec<f64> = [from].into_iter().chain(corners).chain([to.max(from)]).collect();
    let passes = marks.windows(2).filter_map(|leg| {
        let (start, end) = (path.position_at(leg[0]), path.position_at(leg[1]));
        let nearest = position.nearest_on(start, end);
        let distance = (leg[0] + start.distance(nearest)).min(leg[1]);
        (nearest.distance(position) <= deviation).then_some(distance)
    });
    let passes: Vec<f64> = passes.collect();
    let (first, last) = (*passes.first()?, *passes.last()?);
    // The legs of a corner are both near, and the earlier one claims no more than is true.
    (last - first <= 4.0 * deviation).then_some(first)
}
