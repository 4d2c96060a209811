//! What may be said to one vehicle: its version, its factsheet and its quirks, taken together.

use serde_json::{Value, json};

use super::{
    factsheet::Factsheet,
    settings::{Quirk, Settings},
    status::Status,
};

/// The versions whose messages differ.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Version {
    V2_0,
    V2_1,
    V3,
}

/// The instant actions that Baton sends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Action {
    StateRequest,
    FactsheetRequest,
    ClearInstantActions,
    StartPause,
    StopPause,
    CancelOrder,
    StartCharging,
    StopCharging,
}

impl Action {
    pub fn name(self) -> &'static str {
        match self {
            Self::StateRequest => "stateRequest",
            Self::FactsheetRequest => "factsheetRequest",
            Self::ClearInstantActions => "clearInstantActions",
            Self::StartPause => "startPause",
            Self::StopPause => "stopPause",
            Self::CancelOrder => "cancelOrder",
            Self::StartCharging => "startCharging",
            Self::StopCharging => "stopCharging",
        }
    }
}

pub(super) struct Dialect {
    pub settings: Settings,
    pub factsheet: Factsheet,
    /// The version that the vehicle last named.
    version: String,
}

impl Dialect {
    pub fn new(settings: Settings, likely_version: &str) -> Self {
        Self { settings, factsheet: Factsheet::default(), version: likely_version.to_owned() }
    }

    /// The version to put in headers.
    pub fn header_version(&self) -> &str {
        self.settings.version.as_ref().unwrap_or(&self.version)
    }

    pub fn version(&self) -> Version {
        let mut numbers = self.header_version().split('.').map(|it| it.parse().unwrap_or(0_u32));
        match (numbers.next(), numbers.next()) {
            (Some(3..), _) => Version::V3,
            (Some(2), Some(0)) => Version::V2_0,
            _ => Version::V2_1,
        }
    }

    pub fn hear_version(&mut self, version: &str) {
        version.clone_into(&mut self.version);
    }

    pub fn has(&self, quirk: Quirk) -> bool {
        self.settings.quirks.as_ref().is_some_and(|quirks| quirks.contains(&quirk))
    }

    /// Recognises the vehicles of vda-5050-lib, which call a valid instant action of 2.0 invalid, so
    /// that their addresses need no settings. Returns whether it just has.
    pub fn learn(&mut self, status: &Status) -> bool {
        let is_news = self.settings.quirks.is_none()
            && self.version() == Version::V2_0
            && status.misses_key("instantActions");
        if is_news {
            self.settings.quirks = Some(vec![Quirk::InstantActionsKey, Quirk::LowercaseXy]);
        }
        is_news
    }

    pub fn follows_trajectories(&self) -> bool {
        self.settings.trajectories.unwrap_or_else(|| self.factsheet.names("trajectory"))
    }

    pub fn can(&self, action: Action) -> bool {
        let is_ruled_out = match action {
            Action::StateRequest => self.has(Quirk::NoStateRequest),
            Action::FactsheetRequest => self.has(Quirk::NoFactsheet),
            Action::ClearInstantActions => self.version() != Version::V3,
            Action::StartPause | Action::StopPause => self.has(Quirk::NoPause),
            Action::CancelOrder | Action::StartCharging | Action::StopCharging => false,
        };
        !is_ruled_out && self.factsheet.allows_action(action.name())
    }

    /// The message for one instant action, without its header.
    pub fn action(&self, action: Action, id: &str) -> Value {
        let is_hard = !matches!(
            action,
            Action::StateRequest | Action::FactsheetRequest | Action::ClearInstantActions
        );
        self.instant(json!({"actionType": action.name(), "actionId": id}), is_hard)
    }

    /// The same for any action. Version 3 has no instant action that blocks.
    pub fn instant(&self, mut body: Value, is_hard: bool) -> Value {
        let is_hard = is_hard && self.version() != Version::V3;
        body["blockingType"] = if is_hard { "HARD" } else { "NONE" }.into();
        // The text of 2.0 has the one key, and its schema requires the other.
        if self.version() == Version::V2_0 && !self.has(Quirk::NoActionName) {
            body["actionName"] = body["actionType"].clone();
        }
        let key = if self.has(Quirk::InstantActionsKey) { "instantActions" } else { "actions" };
        json!({key: [body]})
    }
}
