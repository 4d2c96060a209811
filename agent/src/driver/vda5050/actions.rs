//! The actions of tasks. Each is sent once, as a vehicle that has rebooted would run a repeat again.
//!
//! The standard allows `pick` and `drop` only on nodes and edges. So an action goes in an order of one
//! node where the vehicle stands, unless its factsheet knows it only as an instant action.

use baton_model::{ActionCommand, ActionReport, ActionStatus, PlanId};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{
    dialect::Dialect,
    ids::{self, Counter},
    master::Message,
    memory::Memory,
    order,
    status::{Pose, Status},
};

/// An action that no state has listed after so long has been lost, or forgotten.
const LISTED_WITHIN: f64 = 3.0;
/// The vehicle's words on an action are cut to so many bytes.
const LONGEST_RESULT: usize = 300;

/// The last action that was sent. It is stored before the message goes out.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct SentAction {
    run: u64,
    /// Its id, and its order's if it has one, as the vehicle got them.
    ids: (String, Option<String>),
    was_listed: bool,
    status: ActionStatus,
    result: String,
}

impl SentAction {
    pub fn report(&self) -> ActionReport {
        ActionReport::new(self.run, self.status, &self.result)
    }

    pub fn is_running(&self) -> bool {
        self.status == ActionStatus::Running
    }

    fn end(&mut self, status: ActionStatus, result: &str) {
        let result = result.trim();
        (self.status, self.result) =
            (status, result[..result.floor_char_boundary(LONGEST_RESULT)].to_owned());
    }
}

/// A vehicle that stands, and may be sent an order.
#[derive(Clone, Copy)]
pub(super) struct Standing<'a> {
    pub dialect: &'a Dialect,
    pub status: &'a Status,
    pub pose: &'a Pose,
    /// The allowed deviation of the order's node.
    pub deviation: f64,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Actions {
    wanted: Option<ActionCommand>,
    /// By when a state must list the action that was sent.
    due_at: Option<f64>,
}

impl Actions {
    /// Takes in a command. The agent repeats one that comes while another action runs.
    pub fn obey(&mut self, command: ActionCommand, memory: &Memory) {
        let is_new =
            memory.action.as_ref().is_none_or(|last| command.run > last.run && !last.is_running());
        if is_new && command.memory == memory.action_memory {
            self.wanted = Some(command);
        }
    }

    /// The vehicle is lost or has a fault. By the time that is over, it may have been moved.
    pub fn withdraw(&mut self) {
        self.wanted = None;
    }

    /// Whether an action runs or is about to, so that the vehicle must get no other order.
    pub fn is_busy(&self, memory: &Memory) -> bool {
        self.wanted.is_some() || memory.action.as_ref().is_some_and(SentAction::is_running)
    }

    /// Whether the vehicle should be asked for a state, as none has listed the action.
    pub fn is_overdue(&self, now: f64) -> bool {
        self.due_at.is_some_and(|at| now > at)
    }

    /// Takes in a state.
    pub fn see(&mut self, status: &Status, dialect: &Dialect, memory: &mut Memory, now: f64) {
        let is_open = |it: &&mut SentAction| it.is_running() || it.status == ActionStatus::Unknown;
        let due_at = self.due_at.take().unwrap_or(now + patience(dialect));
        let Some(sent) = memory.action.as_mut().filter(is_open) else { return };
        let (id, order) = sent.ids.clone();
        if let Some(state) = status.action_state(&id) {
            sent.was_listed = true;
            let result = state.get("actionResult").unwrap_or(&state["resultDescription"]);
            let result = result.as_str().map(str::to_owned);
            match state["actionStatus"].as_str() {
                Some("FINISHED") => sent.end(ActionStatus::Done, &result.unwrap_or_default()),
                Some("FAILED") => {
                    let cause = result.or_else(|| status.error_about(&id));
                    sent.end(ActionStatus::Failed, &cause.unwrap_or_default());
                }
                _ => {}
            }
        } else if sent.was_listed {
            sent.end(ActionStatus::Unknown, "the vehicle has forgotten it, as after a reboot");
        } else if let Some(error) = [id].iter().chain(&order).find_map(|id| status.error_about(id))
        {
            sent.end(ActionStatus::Failed, &format!("the vehicle refuses it: {error}"));
        } else if sent.is_running() && now > due_at {
            let error = status.last_error().map(|it| format!("; its last error is {it}"));
            let cause = format!("the vehicle does not list it{}", error.unwrap_or_default());
            sent.end(ActionStatus::Unknown, &cause);
        } else if sent.is_running() {
            self.due_at = Some(due_at);
        }
    }

    /// The message that starts the action which is wanted. `memory` must be stored before it is sent.
    pub fn start(
        &mut self,
        vehicle: Standing<'_>,
        memory: &mut Memory,
        counter: &mut Counter,
        now: f64,
    ) -> Option<Message> {
        let (command, dialect) = (self.wanted.take()?, vehicle.dialect);
        memory.aliases.prune(vehicle.status.clone());
        let id = format!("baton-{:x}-{}", command.memory, command.run);
        let id = memory.aliases.shorten(&id, &dialect.factsheet, counter);
        let message = if dialect.factsheet.is_only_instant(&command.name) {
            ("instantActions", dialect.instant(body(&command, &id), true))
        } else {
            ("order", order_of(body(&command, &id), vehicle, memory, counter))
        };
        memory.action = Some(SentAction {
            run: command.run,
            ids: (id, message.1["orderId"].as_str().map(str::to_owned)),
            was_listed: false,
            status: ActionStatus::Running,
            result: String::new(),
        });
        self.due_at = Some(now + patience(dialect));
        Some(message)
    }
}

fn patience(dialect: &Dialect) -> f64 {
    LISTED_WITHIN + dialect.factsheet.least_state_interval
}

/// The standard has no null among the values of parameters.
fn body(command: &ActionCommand, id: &str) -> Value {
    let mut body = json!({"actionType": command.name, "actionId": id, "blockingType": "HARD"});
    let given = command.parameters.values().into_iter().filter(|(_, value)| !value.is_null());
    let parameters = Vec::from_iter(given.map(|(key, value)| json!({"key": key, "value": value})));
    if !parameters.is_empty() {
        body["actionParameters"] = parameters.into();
    }
    body
}

/// The node is named for where the vehicle is on its plan, so that its states go on showing that.
fn order_of(
    action: Value,
    Standing { dialect, status, pose, deviation }: Standing<'_>,
    memory: &mut Memory,
    counter: &mut Counter,
) -> Value {
    let plan = PlanId(memory.plan);
    let distance = status.passed(plan).unwrap_or(0.0).max(memory.progress);
    let [order, node] = [counter.order(plan).0, ids::node(plan, distance)]
        .map(|id| memory.aliases.shorten(&id, &dialect.factsheet, counter));
    let mut node = order::node(&node, 0, true, order::own_position(dialect, pose, deviation));
    node["actions"] = json!([action]);
    json!({"orderId": order, "orderUpdateId": 0, "nodes": [node], "edges": []})
}
