//! The published JSON Schema says what the reader does. Both are asked about each value of a sample.

use std::collections::BTreeSet;

use baton_model::Scenario;
use serde_json::{Value, json};

/// It must have every kind of object. Its robots stay legal at the ends of all their ranges.
const SAMPLE: &str = "version: 1
boundary: [[-9000, -9000], [9000, -9000], [0, 9000]]
obstacles: [[[5000, -8000], [5001, -8000], [5001, -8001]]]
endpoints: {dock: [1, 1], bay: [1, 3]}
headings: {dock: 1.5}
parking: [dock]
groups: {docks: [dock]}
queues: {docks: [bay]}
park_after_work: true
chargers: [dock]
charging: {reserve: 0.1, low: 0.3, enough: 0.8, full: 0.95}
actions: {hitch: {seconds: 4, fails: 0.1, undone_by: unhitch}}
clearance: 0.1
corner_cutting: 0.2
robots:
  - {id: r1, radius: 0.3, max_speed: 1, tracking_error: 0.1, start: dock, goal: [1, 2],
     drive: differential, max_turn_rate: 1, max_acceleration: 1, max_braking: 1, heading: 1,
     max_lateral_acceleration: 1, latency: 0.2, permit_length: 2, can_reverse: true, can_curve: false,
     capabilities: [lift], capacity: 2, battery: {capacity: 100, charge: 0.8, driving: 200, idle: 20, charging: 600}}
  - {id: r2, size: [1, 2], max_speed: 1, start: [0, -4000]}
goals: [dock]
zones:
  - {name: ramp, polygon: [[3, 3], [4, 3], [4, 4]], max_speed: 0.5}
  - {polygon: [[-5000, -8000], [-5001, -8000], [-5001, -8001]], keep_out: true}
";
/// These two exclude each other.
const WAYS: [&str; 2] = [
    "roadmap: {vertices: [[1, 1], [2, 2]], edges: [[0, 1]]}",
    "lanes: [{name: in, points: [dock, [2, 2]], one_way: true, max_speed: 1, robots: [r1]}]",
];
const BUILDING: &str = "version: 1
robots: [{id: r1, radius: 0.3, max_speed: 1, start: [1, 1], level: low}]
lifts: [{name: east, cabins: {top: [5, 5], low: [5, 5]}, radius: 1, speed: 1, opens_in: 2, address: x}]
levels:
  - {name: low, elevation: 0, boundary: [[-9000, -9000], [9000, -9000], [0, 9000]]}
  - {name: top, elevation: 4, doors: [{name: gate, line: [[8, 0], [8, 2]], opens_in: 3, address: x}]}
";

struct Probe {
    schema: Value,
    sample: Value,
}

impl Probe {
    /// What the reader says to the sample with a change at one place; empty if it takes it.
    fn complaint(&self, place: &str, change: impl FnOnce(&mut Value)) -> String {
        let mut changed = self.sample.clone();
        change(changed.pointer_mut(place).unwrap());
        let read = Scenario::parse(&changed.to_string(), "sample");
        read.err().map(|error| error.to_string()).unwrap_or_default()
    }

    /// Follows references, and takes the choice that has the value's type.
    fn rule<'a>(&'a self, rule: &'a Value, value: &Value) -> Option<&'a Value> {
        if let Some(target) = rule["$ref"].as_str() {
            return self.rule(self.schema.pointer(&target[1..]).unwrap(), value);
        }
        if rule["type"].is_null() {
            let choices = rule["allOf"].as_array().or(rule["anyOf"].as_array()).unwrap();
            return choices.iter().find_map(|choice| self.rule(choice, value));
        }
        let allows = |kind: &str| rule["type"].to_string().contains(kind);
        let fits = match value {
            Value::Null => allows("null"),
            Value::Bool(_) => allows("boolean"),
            Value::Number(number) => allows("number") || (allows("integer") && number.is_u64()),
            Value::String(_) => allows("string"),
            Value::Array(_) => allows("array"),
            Value::Object(_) => allows("object"),
        };
        fits.then_some(rule)
    }

    /// Notes each kind of object that it meets, by its keys.
    fn visit(&self, rule: &Value, place: &str, met: &mut BTreeSet<String>) {
        let value = self.sample.pointer(place).unwrap();
        let rule = self.rule(rule, value).unwrap_or_else(|| panic!("the type of {place}"));
        match value {
            Value::Object(entries) => {
                if rule["additionalProperties"] == false {
                    self.compare_keys(rule, place);
                    met.insert(rule["properties"].to_string());
                }
                for key in entries.keys() {
                    let own = rule["properties"].get(key).unwrap_or(&rule["additionalProperties"]);
                    self.visit(own, &format!("{place}/{key}"), met);
                }
            }
            Value::Array(items) => {
                if let Some(least) = rule["minItems"].as_u64() {
                    let short = |it: &mut Value| *it = items[..least as usize - 1].into();
                    assert_ne!(self.complaint(place, short), "", "too few in {place}");
                }
                (0..items.len())
                    .for_each(|at| self.visit(&rule["items"], &format!("{place}/{at}"), met));
            }
            Value::Number(_) => self.compare_range(rule, place),
            _ => {}
        }
    }

    fn compare_keys(&self, rule: &Value, place: &str) {
        let complaint = self.complaint(place, |object| object["qqqq"] = json!(1));
        let (_, known) = complaint.split_once("the keys here are ").expect(&complaint);
        let listed = rule["properties"].as_object().unwrap().keys().map(String::as_str);
        assert_eq!(BTreeSet::from_iter(listed), known.split(", ").collect(), "the keys of {place}");
        for key in self.sample.pointer(place).unwrap().as_object().unwrap().keys() {
            let without = self.complaint(place, |it| _ = it.as_object_mut().unwrap().remove(key));
            let is_required = rule["required"].as_array().unwrap().contains(&json!(key));
            assert_eq!(without.contains("is missing"), is_required, "{place}/{key}: {without}");
        }
    }

    fn compare_range(&self, rule: &Value, place: &str) {
        for (bound, outwards) in [("minimum", -1.0), ("maximum", 1.0)] {
            let Some(limit) = rule[bound].as_f64() else { continue };
            let beyond = limit + outwards * (limit.abs() * 1e-6 + 1e-9);
            assert_ne!(self.complaint(place, |it| *it = json!(beyond)), "", "{beyond} in {place}");
            let at_limit = self.complaint(place, |it| *it = rule[bound].clone());
            assert!(!at_limit.contains("must be"), "{limit} in {place}: {at_limit}");
        }
    }
}

#[test]
fn the_schema_has_the_readers_keys_types_and_ranges() {
    let schema: Value = serde_json::from_str(Scenario::JSON_SCHEMA).unwrap();
    let mut met = BTreeSet::new();
    for text in WAYS.map(|ways| format!("{SAMPLE}{ways}")).into_iter().chain([BUILDING.into()]) {
        let sample = Scenario::parse(&text, "sample").unwrap().to_json();
        let probe = Probe { schema: schema.clone(), sample: sample.parse().unwrap() };
        probe.visit(&schema, "", &mut met);
    }
    let kinds = Scenario::JSON_SCHEMA.matches("\"additionalProperties\": false").count();
    assert_eq!(met.len(), kinds, "the sample lacks a kind of object");
}
