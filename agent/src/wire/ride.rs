//! Rides in lifts, and the doors and lifts that robots hold or cannot use.

use baton_model::Incarnation;
use baton_proto::{Malformed, members, name, required};

use super::{optional, text};
use crate::ledger::{Holding, Outage, Ride, RideChange, RideStage};

/// By their numbers on the wire.
const STAGES: [RideStage; 3] = [RideStage::Waiting, RideStage::Claimed, RideStage::Arrived];

impl From<&Ride> for members::Ride {
    fn from(ride: &Ride) -> Self {
        let (from, to) = (Some(ride.from.into()), Some(ride.to.into()));
        Self { lift: ride.lift.clone(), from, to, stage: ride.stage as u32, since: ride.since }
    }
}

impl TryFrom<members::Ride> for Ride {
    type Error = Malformed;

    fn try_from(wire: members::Ride) -> Result<Self, Malformed> {
        let unknown = || Malformed::new("stage", "is none that this version knows");
        Ok(Self {
            lift: text("lift", wire.lift)?,
            from: required("from", wire.from)?,
            to: required("to", wire.to)?,
            stage: *STAGES.get(wire.stage as usize).ok_or_else(unknown)?,
            since: wire.since,
        })
    }
}

impl From<&RideChange> for members::RideChange {
    fn from(RideChange { robot, incarnation, after, ride }: &RideChange) -> Self {
        let (robot, ride) = (robot.to_string(), ride.as_ref().map(Into::into));
        Self { robot, incarnation: incarnation.0, after: *after, ride }
    }
}

impl TryFrom<members::RideChange> for RideChange {
    type Error = Malformed;

    fn try_from(wire: members::RideChange) -> Result<Self, Malformed> {
        let (robot, incarnation) = (name("robot", &wire.robot)?, Incarnation(wire.incarnation));
        Ok(Self { robot, incarnation, after: wire.after, ride: optional(wire.ride)? })
    }
}

impl From<&Outage> for members::Outage {
    fn from(Outage { device, fault }: &Outage) -> Self {
        Self { device: device.clone(), fault: fault.clone().unwrap_or_default() }
    }
}

impl TryFrom<members::Outage> for Outage {
    type Error = Malformed;

    fn try_from(wire: members::Outage) -> Result<Self, Malformed> {
        let fault = Some(text("fault", wire.fault)?).filter(|fault| !fault.is_empty());
        Ok(Self { device: text("device", wire.device)?, fault })
    }
}

impl From<&Holding> for members::ReportedHold {
    fn from(hold: &Holding) -> Self {
        let Holding { device, level, is_granted } = hold.clone();
        Self { device, level, is_granted }
    }
}

impl TryFrom<members::ReportedHold> for Holding {
    type Error = Malformed;

    fn try_from(wire: members::ReportedHold) -> Result<Self, Malformed> {
        let (device, level) = (text("device", wire.device)?, text("level", wire.level)?);
        Ok(Self { device, level, is_granted: wire.is_granted })
    }
}
