//! The level that a vehicle should be on. Its name is the `mapId`.

use baton_model::{DriveCommand, Point};
use serde_json::{Value, json};

use super::{
    dialect::{Dialect, Version},
    ids::{Aliases, Counter},
    status::{Outcome, Status},
};

/// Setting the same pose twice does no harm, so one that was lost or has failed is sent again.
const REPEAT_AFTER: f64 = 5.0;

#[derive(Default)]
pub(super) struct Level {
    name: Option<String>,
    /// Where the vehicle is on it, while it stands in the lift that has brought it there.
    arrival: Option<Point>,
    /// The id of the last action for this arrival, and when it was sent.
    sent: Option<(String, f64)>,
}

impl Level {
    pub fn obey(&mut self, command: &DriveCommand) {
        if self.name != command.map {
            (self.name, self.sent) = (command.map.clone(), None);
        }
        self.arrival = command.map_position;
    }

    /// Whether the vehicle's coordinates are those of another level, so that it must get no order.
    pub fn differs(&self, status: &Status) -> bool {
        let map = status.agv_position.as_ref().map(|pose| &pose.map_id);
        self.name.as_ref().is_some_and(|name| map != Some(name))
    }

    /// The instant action that puts the vehicle on the new map after a ride, if it is due.
    pub fn advance(
        &mut self,
        (status, dialect): (&Status, &Dialect),
        aliases: &mut Aliases,
        counter: &mut Counter,
        now: f64,
    ) -> Option<Value> {
        let (Point { x, y }, pose) = (self.arrival?, status.agv_position.as_ref()?);
        let kind = action(dialect);
        let is_under_way = self.sent.as_ref().is_some_and(|(id, at)| {
            now - at < REPEAT_AFTER || status.outcome(id) == Outcome::Running
        });
        let is_due = (self.differs(status) || !pose.position_initialized) && status.is_idle();
        if !is_due || is_under_way || !dialect.factsheet.allows_action(kind) {
            return None;
        }
        // The last node stays, since it shows that the vehicle has finished its plan.
        let node = aliases.shorten(&status.last_node_id, &dialect.factsheet, counter);
        let parameters = json!([
            {"key": "x", "value": x},
            {"key": "y", "value": y},
            {"key": "theta", "value": pose.theta},
            {"key": "mapId", "value": self.name},
            {"key": "lastNodeId", "value": node},
        ]);
        let id = counter.number(&dialect.factsheet);
        let body = json!({"actionType": kind, "actionId": id, "actionParameters": parameters});
        self.sent = Some((id, now));
        Some(dialect.instant(body, true))
    }

    pub fn fault(&self, status: &Status, dialect: &Dialect) -> Option<String> {
        let (id, _) = self.sent.as_ref().filter(|_| self.differs(status))?;
        let error = status.last_error().unwrap_or_default();
        (status.outcome(id) == Outcome::Failed)
            .then(|| format!("it does not carry out {}: {error}", action(dialect)))
    }
}

fn action(dialect: &Dialect) -> &'static str {
    if dialect.version() == Version::V3 { "initializePosition" } else { "initPosition" }
}
