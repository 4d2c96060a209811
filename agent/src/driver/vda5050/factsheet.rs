//! What Baton uses of a vehicle's `factsheet`. A limit that is absent, 0 or no number is no limit.

use serde_json::Value;

/// A list of actions that names none of these has left the standard ones out.
const STANDARD_ACTIONS: [&str; 4] =
    ["cancelOrder", "startPause", "stateRequest", "factsheetRequest"];

#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Factsheet {
    pub top_speed: Option<f64>,
    pub message_length: Option<usize>,
    pub id_length: Option<usize>,
    pub has_numeric_ids: bool,
    /// The most edges in one message, and the most that the vehicle can have ahead of it.
    pub order_edges: Option<usize>,
    pub state_edges: Option<usize>,
    pub control_points: Option<usize>,
    pub knots: Option<usize>,
    /// The most instant actions that its state can list.
    pub action_states: Option<usize>,
    pub order_interval: f64,
    pub least_state_interval: f64,
    pub usual_state_interval: f64,
    /// The optional fields of orders that it names, and whether it requires each.
    parameters: Vec<(String, bool)>,
    /// The actions that it names, and whether each is allowed only as an instant action.
    actions: Vec<(String, bool)>,
}

impl Factsheet {
    /// Reads the keys of version 2 or 3, whichever it has.
    pub fn read(sheet: &Value) -> Self {
        let (limits, features) = (&sheet["protocolLimits"], &sheet["protocolFeatures"]);
        let strings = either(limits, "maxStringLens", "maximumStringLengths");
        let (arrays, timing) =
            (either(limits, "maxArrayLens", "maximumArrayLengths"), &limits["timing"]);
        let seconds = |old, new| positive(either(timing, old, new)).unwrap_or(0.0);
        let least = |limits: [Option<usize>; 2]| limits.into_iter().flatten().min();
        let parameters = items(&features["optionalParameters"]).filter_map(|it| {
            let name = it["parameter"].as_str().filter(|name| name.starts_with("order."))?;
            Some((name.to_owned(), it["support"] == "REQUIRED"))
        });
        let actions =
            items(either(features, "agvActions", "mobileRobotActions")).filter_map(|it| {
                let has = |scope: &str| items(&it["actionScopes"]).any(|it| it == scope);
                Some((it["actionType"].as_str()?.to_owned(), has("INSTANT") && !has("NODE")))
            });
        let order_nodes = count(&arrays["order.nodes"]);
        Self {
            top_speed: positive(either(&sheet["physicalParameters"], "speedMax", "maximumSpeed")),
            message_length: count(either(strings, "msgLen", "maximumMessageLength")),
            id_length: count(either(strings, "idLen", "maximumIdLength")),
            has_numeric_ids: strings["idNumericalOnly"] == true,
            order_edges: least([order_nodes.map(|it| it - 1), count(&arrays["order.edges"])]),
            state_edges: least(
                ["state.nodeStates", "state.edgeStates"].map(|it| count(&arrays[it])),
            ),
            control_points: count(&arrays["trajectory.controlPoints"]),
            knots: count(&arrays["trajectory.knotVector"]),
            action_states: count(either(arrays, "state.instantActionStates", "state.actionStates")),
            order_interval: seconds("minOrderInterval", "minimumOrderInterval"),
            least_state_interval: seconds("minStateInterval", "minimumStateInterval"),
            usual_state_interval: positive(&timing["defaultStateInterval"]).unwrap_or(0.0),
            parameters: parameters.collect(),
            actions: actions.collect(),
        }
    }

    /// Whether it names an optional field of orders, or a part of one, such as its control points.
    pub fn names(&self, field: &str) -> bool {
        let has = |name: &str| name.split('.').any(|part| part.eq_ignore_ascii_case(field));
        self.parameters.iter().any(|(name, _)| has(name))
    }

    /// Whether a field may be sent. A factsheet that names no field at all has not been filled in.
    pub fn allows(&self, field: &str) -> bool {
        self.parameters.is_empty() || self.names(field)
    }

    pub fn requires(&self, field: &str) -> bool {
        self.required().any(|name| name.rsplit('.').next() == Some(field))
    }

    /// The full names of the fields that it requires.
    pub fn required(&self) -> impl Iterator<Item = &str> {
        self.parameters.iter().filter(|it| it.1).map(|it| it.0.as_str())
    }

    pub fn is_only_instant(&self, action: &str) -> bool {
        self.actions.iter().any(|it| it.0 == action && it.1)
    }

    pub fn allows_action(&self, action: &str) -> bool {
        let lists = |action: &str| self.actions.iter().any(|it| it.0 == action);
        lists(action) || !STANDARD_ACTIONS.into_iter().any(lists)
    }
}

fn either<'a>(object: &'a Value, key: &str, other: &str) -> &'a Value {
    object.get(key).unwrap_or(&object[other])
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn positive(number: &Value) -> Option<f64> {
    number.as_f64().filter(|&it| it > 0.0)
}

fn count(number: &Value) -> Option<usize> {
    number.as_f64().filter(|&it| it >= 1.0).map(|it| it as usize)
}
