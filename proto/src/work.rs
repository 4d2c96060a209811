//! Checked conversions for actions and for robots' equipment.

use baton_model::{
    Action, ActionCommand, ActionReport, ActionStatus, BatteryModel, Equipment, OnFailure,
};

use crate::{Malformed, api, name};

/// A driver's words on an action are cut to so many bytes.
const LONGEST_RESULT: usize = 300;

impl From<&Action> for api::Action {
    fn from(action: &Action) -> Self {
        let on_failure = match action.on_failure {
            OnFailure::Retry => api::OnFailure::Retry,
            OnFailure::Skip => api::OnFailure::Skip,
            OnFailure::Abort => api::OnFailure::Abort,
            _ => api::OnFailure::Ask,
        };
        Self {
            name: action.name.clone(),
            parameters: action.parameters.as_json().to_owned(),
            retries: action.retries,
            on_failure: on_failure.into(),
        }
    }
}

impl TryFrom<api::Action> for Action {
    type Error = Malformed;

    fn try_from(wire: api::Action) -> Result<Self, Malformed> {
        let mut action = Self::new(wire.name);
        (action.parameters, action.retries) = (name("parameters", &wire.parameters)?, wire.retries);
        action.on_failure = match api::OnFailure::try_from(wire.on_failure) {
            Ok(api::OnFailure::Ask) => OnFailure::Ask,
            Ok(api::OnFailure::Retry) => OnFailure::Retry,
            Ok(api::OnFailure::Skip) => OnFailure::Skip,
            Ok(api::OnFailure::Abort) => OnFailure::Abort,
            Err(unknown) => return Err(Malformed::new("on_failure", unknown)),
        };
        Ok(action)
    }
}

impl From<ActionStatus> for api::ActionStatus {
    fn from(status: ActionStatus) -> Self {
        match status {
            ActionStatus::Running => Self::Running,
            ActionStatus::Done => Self::Done,
            ActionStatus::Failed => Self::Failed,
            ActionStatus::Unknown => Self::Unknown,
        }
    }
}

/// A status that this version cannot read tells nothing of the outcome.
impl From<api::ActionStatus> for ActionStatus {
    fn from(status: api::ActionStatus) -> Self {
        match status {
            api::ActionStatus::Running => Self::Running,
            api::ActionStatus::Done => Self::Done,
            api::ActionStatus::Failed => Self::Failed,
            api::ActionStatus::Unknown | api::ActionStatus::Unspecified => Self::Unknown,
        }
    }
}

impl From<ActionCommand> for api::ActionCommand {
    fn from(command: ActionCommand) -> Self {
        let ActionCommand { run, memory, name, parameters, task, stop, step, .. } = command;
        let (parameters, task) = (parameters.as_json().to_owned(), task.to_string());
        Self { run, memory, name, parameters, task, stop, step }
    }
}

impl TryFrom<api::ActionCommand> for ActionCommand {
    type Error = Malformed;

    fn try_from(wire: api::ActionCommand) -> Result<Self, Malformed> {
        let mut command = Self::new(wire.run, wire.memory, wire.name, name("task", &wire.task)?);
        command.parameters = name("parameters", &wire.parameters)?;
        (command.stop, command.step) = (wire.stop, wire.step);
        Ok(command)
    }
}

impl From<ActionReport> for api::ActionReport {
    fn from(ActionReport { run, status, result, .. }: ActionReport) -> Self {
        Self { run, status: api::ActionStatus::from(status).into(), result }
    }
}

impl From<api::ActionReport> for ActionReport {
    fn from(wire: api::ActionReport) -> Self {
        let result = &wire.result[..wire.result.floor_char_boundary(LONGEST_RESULT)];
        Self::new(wire.run, wire.status().into(), result)
    }
}

impl From<BatteryModel> for api::BatteryModel {
    fn from(BatteryModel { capacity, charge, driving, idle, charging, .. }: BatteryModel) -> Self {
        Self { capacity, charge: Some(charge), driving, idle, charging }
    }
}

impl TryFrom<api::BatteryModel> for BatteryModel {
    type Error = Malformed;

    fn try_from(wire: api::BatteryModel) -> Result<Self, Malformed> {
        let mut battery = Self::new(wire.capacity, [wire.driving, wire.idle, wire.charging]);
        battery.charge = wire.charge.unwrap_or(battery.charge);
        let checked = Equipment::new(Vec::new(), 0, Some(battery));
        checked.map(|_| battery).map_err(|error| Malformed::new("equipment", error))
    }
}

impl From<&Equipment> for api::Equipment {
    fn from(equipment: &Equipment) -> Self {
        Self {
            capabilities: equipment.capabilities().to_vec(),
            capacity: Some(equipment.capacity()),
            battery: equipment.battery().map(Into::into),
        }
    }
}

impl TryFrom<api::Equipment> for Equipment {
    type Error = Malformed;

    fn try_from(wire: api::Equipment) -> Result<Self, Malformed> {
        let battery = wire.battery.map(TryInto::try_into).transpose()?;
        Self::new(wire.capabilities, wire.capacity.unwrap_or(1), battery)
            .map_err(|error| Malformed::new("equipment", error))
    }
}
