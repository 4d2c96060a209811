//! Tasks as JSON Lines: an object for each.

use serde_json::{Map, Value, value::RawValue};

use super::{
    Action, Fields as Values, Stop, TaskRequest,
    rows::{self, Lines},
};
use crate::scenario::suggestion;

type Object = Map<String, Value>;

const ACTION_KEYS: [&str; 4] = ["name", "parameters", "retries", "on_failure"];
const STOP_KEYS: [&str; 4] = ["endpoint", "dwell", "confirm", "actions"];
const TASK_KEYS: [&str; 14] = [
    "id", "robot", "priority", "preempt", "at", "park", "due", "requires", "metadata", "stops",
    "endpoint", "dwell", "confirm", "actions",
];

/// A list, or a comment above the objects, is JSON too, and gets JSON's errors.
pub(super) fn is_json(text: &str) -> bool {
    let opens_object = |line: &str| line.trim_start_matches(['[', ' ', '\t']).starts_with('{');
    text.lines().filter(|line| !line.trim().is_empty()).take(2).any(opens_object)
}

pub(super) fn read(text: &str) -> Lines {
    let lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
    lines.map(|(number, line)| (number, task(line))).collect()
}

fn task(line: &str) -> Result<TaskRequest, String> {
    let Fields(fields) = serde_json::from_str(line).map_err(|error| {
        let cause = error.to_string();
        let cause = cause.rsplit_once(" at line ").map_or(&*cause, |(cause, _)| cause);
        format!("column {}: {cause}; each line holds one task as a JSON object", error.column())
    })?;
    check_keys(&fields, &TASK_KEYS)?;
    check_repeats_in_stops(line)?;
    let stops = match given(&fields, "stops") {
        None => vec![stop(&fields)?],
        Some(_) if STOP_KEYS.iter().any(|key| given(&fields, key).is_some()) => {
            return Err(
                "with `stops`, give `endpoint`, `dwell`, `confirm` and `actions` in each stop"
                    .into(),
            );
        }
        Some(Value::Array(stops)) => stops.iter().map(listed_stop).collect::<Result<_, _>>()?,
        Some(_) => return Err("stops: give a list".into()),
    };
    let mut task = TaskRequest::new(stops).map_err(|error| error.to_string())?;
    task.id = rows::id(&name(fields.get("id"), "id")?)?;
    task.robot = rows::robot(&name(fields.get("robot"), "robot")?)?;
    if let Some(priority) = given(&fields, "priority") {
        let whole = priority.as_f64().filter(|it| f64::from(*it as i32) == *it);
        task.priority = whole.ok_or("priority: give a whole number, without quotes")? as i32;
    }
    if let Some(preempt) = given(&fields, "preempt") {
        task.preempt = preempt.as_bool().ok_or("preempt: give true or false, without quotes")?;
    }
    if let Some(park) = given(&fields, "park") {
        task.park = park.as_bool().ok_or("park: give true or false, without quotes")?;
    }
    for (key, time) in [("at", &mut task.at), ("due", &mut task.due)] {
        let text =
            given(&fields, key).map(|it| it.as_str().map_or_else(|| it.to_string(), str::to_owned));
        *time = text.map(|it| it.parse()).transpose().map_err(|cause| format!("{key}: {cause}"))?;
    }
    task.metadata = values(&fields, "metadata")?;
    let requires = list(&fields, "requires").iter().map(|it| name(Some(it), "requires"));
    task.require(requires.collect::<Result<_, _>>()?).map_err(|it| format!("requires: {it}"))?;
    Ok(task)
}

/// One value stands for a list of one.
fn list<'a>(fields: &'a Object, key: &str) -> &'a [Value] {
    match given(fields, key) {
        Some(Value::Array(values)) => values,
        other => other.map_or(&[], std::slice::from_ref),
    }
}

fn values(fields: &Object, key: &str) -> Result<Values, String> {
    match given(fields, key) {
        None => Ok(Values::default()),
        Some(Value::Object(values)) => {
            Values::new(values.clone()).map_err(|cause| format!("{key}: {cause}"))
        }
        Some(_) => Err(format!("{key}: give an object, such as {{\"pallet\": 7}}")),
    }
}

fn action(value: &Value) -> Result<Action, String> {
    let fields = match value {
        Value::Object(fields) => fields,
        Value::String(text) => return text.parse().map_err(|cause| format!("actions: {cause}")),
        _ => return Err("actions: give a name, or an object with a `name`".into()),
    };
    check_keys(fields, &ACTION_KEYS)?;
    let mut action = Action::new(name(fields.get("name"), "name")?);
    action.parameters = values(fields, "parameters")?;
    let policy = name(fields.get("on_failure"), "on_failure")?;
    action.on_failure = policy.parse().map_err(|cause| format!("on_failure: {cause}"))?;
    if let Some(retries) = given(fields, "retries") {
        let whole = retries.as_f64().filter(|it| f64::from(*it as u32) == *it);
        action.retries = whole.ok_or("retries: give a whole number, without quotes")? as u32;
    }
    Ok(action)
}

/// A stop with two `endpoint` keys was meant as two stops, and would lose one.
fn check_repeats_in_stops(line: &str) -> Result<(), String> {
    #[derive(serde::Deserialize)]
    struct Listed<'a> {
        #[serde(borrow)]
        stops: Vec<&'a RawValue>,
    }

    let stops = serde_json::from_str(line).map_or(Vec::new(), |listed: Listed| listed.stops);
    let mut objects = stops.iter().map(|stop| stop.get()).filter(|stop| stop.starts_with('{'));
    if objects.any(|stop| serde_json::from_str::<Fields>(stop).is_err()) {
        return Err("stops: a key is repeated within one stop".into());
    }
    Ok(())
}

fn listed_stop(value: &Value) -> Result<Stop, String> {
    match value {
        Value::Object(fields) => check_keys(fields, &STOP_KEYS).and_then(|()| stop(fields)),
        other => name(Some(other), "stops").map(Stop::new),
    }
}

fn stop(fields: &Object) -> Result<Stop, String> {
    let endpoint = given(fields, "endpoint").ok_or("`endpoint` is missing")?;
    let mut stop = Stop::new(name(Some(endpoint), "endpoint")?);
    if let Some(dwell) = given(fields, "dwell") {
        stop.dwell = dwell.as_f64().ok_or("dwell: give a number of seconds, without quotes")?;
    }
    if let Some(confirm) = given(fields, "confirm") {
        stop.confirm = confirm.as_bool().ok_or("confirm: give true or false, without quotes")?;
    }
    stop.actions = list(fields, "actions").iter().map(action).collect::<Result<_, _>>()?;
    Ok(stop)
}

fn given<'a>(fields: &'a Object, key: &str) -> Option<&'a Value> {
    fields.get(key).filter(|value| !value.is_null())
}

fn name(value: Option<&Value>, key: &str) -> Result<String, String> {
    match value {
        None | Some(Value::Null) => Ok(String::new()),
        Some(Value::String(text)) => Ok(text.clone()),
        Some(Value::Number(number)) if !number.is_f64() => Ok(number.to_string()),
        Some(_) => Err(format!("{key}: give a name")),
    }
}

fn check_keys(fields: &Object, known: &[&str]) -> Result<(), String> {
    let Some(key) = fields.keys().find(|key| !known.contains(&key.as_str())) else { return Ok(()) };
    let key: String = key.escape_debug().take(60).collect();
    let help = suggestion(&key, known.iter().copied());
    let help = help.unwrap_or_else(|| format!("; the keys are {}", known.join(", ")));
    Err(format!("unknown key `{key}`{help}"))
}

/// An object in which no key is repeated. A plain map would keep the last and say nothing.
struct Fields(Object);

impl<'de> serde::Deserialize<'de> for Fields {
    fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(Self(Object::new()))
    }
}

impl<'de> serde::de::Visitor<'de> for Fields {
    type Value = Self;

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: serde::de::MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = map.next_entry::<String, Value>()? {
            if self.0.insert(key, value).is_some() {
                return Err(serde::de::Error::custom("a key is repeated"));
            }
        }
        Ok(self)
    }
}
