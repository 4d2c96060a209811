//! Actions, loads, events and sites. What is JSON text in a message is an object here.

use baton_proto::api;
use serde_json::{Value, json};

use super::{ToJson, word};

/// The object in a message's JSON text, which is empty for one without keys.
pub(super) fn object(text: &str) -> Value {
    serde_json::from_str(text).unwrap_or_else(|_| json!({}))
}

pub(super) fn list(items: &[impl ToJson]) -> Value {
    items.iter().map(ToJson::to_json).collect()
}

impl ToJson for api::Action {
    fn to_json(&self) -> Value {
        json!({
            "name": self.name,
            "parameters": object(&self.parameters),
            "retries": self.retries,
            "on_failure": word(self.on_failure().as_str_name()),
        })
    }
}

impl ToJson for api::ActionProgress {
    fn to_json(&self) -> Value {
        let mut shown = self.action.clone().unwrap_or_default().to_json();
        shown["status"] = match self.status() {
            api::ActionStatus::Unspecified => "starting".into(),
            status => word(status.as_str_name()).into(),
        };
        (shown["step"], shown["run"]) = (self.step.into(), self.run.into());
        (shown["tries"], shown["result"]) = (self.tries.into(), self.result.as_str().into());
        shown
    }
}

impl ToJson for api::Load {
    fn to_json(&self) -> Value {
        let Self { number, task, parameters, origin, .. } = self;
        json!({"number": number, "task": task, "parameters": object(parameters), "origin": origin})
    }
}

impl ToJson for api::ChargerStatus {
    fn to_json(&self) -> Value {
        json!({"name": self.name, "robot": self.robot, "in_service": !self.out_of_service})
    }
}

impl ToJson for api::TaskEvent {
    fn to_json(&self) -> Value {
        let kind = self.kind().as_str_name().trim_start_matches("TASK_EVENT_KIND_");
        json!({
            "number": self.number,
            "time": self.time,
            "task": self.task,
            "kind": kind.to_lowercase(),
            "robot": self.robot,
            "stop": self.stop,
            "endpoint": self.endpoint,
            "action": self.action.as_ref().map(ToJson::to_json),
            "run": self.run,
            "detail": self.detail,
            "metadata": object(&self.metadata),
        })
    }
}

impl ToJson for api::Site {
    fn to_json(&self) -> Value {
        json!({"version": self.version, "scenario": object(&self.scenario)})
    }
}

impl ToJson for api::ApplySiteResponse {
    fn to_json(&self) -> Value {
        json!({
            "version": self.version,
            "differences": self.differences,
            "robots": self.robots,
            "tasks": self.tasks,
            "remarks": self.remarks,
            "refusal": self.refusal,
        })
    }
}
