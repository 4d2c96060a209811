//! What the frames of both kinds of fleet have in common: the world's part.

use std::{collections::HashMap, time::Duration};

use baton_proto::v1::{self, world_client::WorldClient};
use serde_json::{Value, json};
use tokio::time::timeout;
use tonic::transport::Channel;

use super::alert::Alert;

/// A frame does not wait longer for the world.
const ANSWER_WITHIN: Duration = Duration::from_secs(1);

/// To the millimetre, which halves a frame.
pub(super) fn rounded(value: f64) -> f64 {
    (value * 1000.0).round() / 1000.0
}

/// The world, if the fleet has one.
#[derive(Clone)]
pub(super) struct World(Option<WorldClient<Channel>>);

impl World {
    pub fn new(channel: Option<Channel>) -> Self {
        Self(channel.map(WorldClient::new))
    }

    pub async fn states(&self) -> HashMap<String, v1::RobotState> {
        let Some(mut world) = self.0.clone() else { return HashMap::new() };
        let answer = timeout(ANSWER_WITHIN, world.get_bodies(v1::GetBodiesRequest {})).await;
        answer.ok().and_then(Result::ok).map(|it| it.into_inner().bodies).unwrap_or_default()
    }

    /// A frame's `world`. Contacts go before the other alerts.
    pub async fn figures(&self, alerts: &mut Vec<Alert>) -> Value {
        let Some(mut world) = self.0.clone() else { return Value::Null };
        let answer = timeout(ANSWER_WITHIN, world.get_summary(v1::GetWorldSummaryRequest {})).await;
        let Ok(Ok(seen)) = answer.map(|it| it.map(tonic::Response::into_inner)) else {
            let text = "The world does not answer, so clearance is not checked.";
            alerts.push(Alert::new("world", text, "See that the world or the monitor runs."));
            return Value::Null;
        };
        let advice = "Pause the fleet, and look at the robots and the map there.";
        let contacts = seen.first_contacts.iter().enumerate().map(|(number, contact)| {
            let v1::Contact { robot, other, depth, time, place } = contact;
            let other = if other.is_empty() { "a wall" } else { other };
            let text = format!("{robot} touched {other} at {time:.1} s, by {depth:.3} m.");
            let alert = Alert::new("contact", text, advice);
            let alert = alert.of_robot(robot, place.map(|at| [at.x, at.y]));
            Alert { subject: number.to_string(), ..alert }
        });
        let more = seen.contacts.saturating_sub(seen.first_contacts.len() as u64);
        let more = (more > 0)
            .then(|| Alert::new("contact", format!("There were {more} more contacts."), advice));
        alerts.splice(..0, contacts.chain(more));
        json!({
            "time": seen.time,
            "mean_delay": seen.mean_delay,
            "least_gap": seen.least_gap,
            "least_wall_gap": seen.least_wall_gap,
            "contacts": seen.contacts,
        })
    }
}
