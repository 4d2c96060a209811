//! Checked conversions for what doors and lifts are asked, and answer.

use baton_model::{DeviceAnswer, DeviceHold, DeviceRequest};

use crate::{Malformed, api, name, required};

impl From<DeviceHold> for api::DeviceHold {
    fn from(DeviceHold { robot, incarnation, sequence, .. }: DeviceHold) -> Self {
        Self { robot: robot.to_string(), incarnation, sequence }
    }
}

impl TryFrom<api::DeviceHold> for DeviceHold {
    type Error = Malformed;

    fn try_from(wire: api::DeviceHold) -> Result<Self, Malformed> {
        Ok(Self::new(name("robot", &wire.robot)?, wire.incarnation, wire.sequence))
    }
}

fn holds(wire: Vec<api::DeviceHold>) -> Result<Vec<DeviceHold>, Malformed> {
    wire.into_iter().map(TryInto::try_into).collect()
}

impl From<DeviceRequest> for api::DeviceRequest {
    fn from(DeviceRequest { device, id, hold, level, evict, .. }: DeviceRequest) -> Self {
        let api::DeviceHold { robot, incarnation, sequence } = id.into();
        let evict = evict.into_iter().map(Into::into).collect();
        Self { device, robot, incarnation, sequence, hold, level, evict }
    }
}

impl TryFrom<api::DeviceRequest> for DeviceRequest {
    type Error = Malformed;

    fn try_from(wire: api::DeviceRequest) -> Result<Self, Malformed> {
        let id = DeviceHold::new(name("robot", &wire.robot)?, wire.incarnation, wire.sequence);
        let mut request = Self::new(wire.device, id, wire.hold);
        (request.level, request.evict) = (wire.level, holds(wire.evict)?);
        Ok(request)
    }
}

impl From<DeviceAnswer> for api::DeviceAnswer {
    fn from(DeviceAnswer { device, request, granted, fault, holds, .. }: DeviceAnswer) -> Self {
        let holds = holds.into_iter().map(Into::into).collect();
        Self { device, request: Some(request.into()), granted, fault, holds }
    }
}

impl TryFrom<api::DeviceAnswer> for DeviceAnswer {
    type Error = Malformed;

    fn try_from(wire: api::DeviceAnswer) -> Result<Self, Malformed> {
        let mut answer = Self::new(wire.device, required("request", wire.request)?);
        (answer.granted, answer.fault, answer.holds) =
            (wire.granted, wire.fault, holds(wire.holds)?);
        Ok(answer)
    }
}
