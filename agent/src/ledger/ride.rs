//! Rides in lifts. The ledger gives each lift to one robot at a time.
//!
//! A ride is no part of a plan. A robot waits for its turn at a resting place, drives into the cabin by
//! one plan, and out of the other cabin by the next. So no plan ever waits for a lift that another robot
//! has, and a ring of waits cannot form through one.

use baton_model::{Incarnation, Point, RobotId};

use super::{admission::require, member::Member, refusal::Refusal, state::State};

/// A robot's ride in a lift.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Ride {
    pub lift: String,
    /// The centres of the two cabins.
    pub from: Point,
    pub to: Point,
    pub stage: RideStage,
    /// The ledger's index when the robot began to wait.
    pub since: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum RideStage {
    Waiting,
    /// The lift is this robot's, until it has left the other cabin.
    Claimed,
    Arrived,
}

/// A robot waits for a lift, claims it, has ridden it, or is done with it.
#[derive(Debug, Clone, PartialEq)]
pub struct RideChange {
    pub(crate) robot: RobotId,
    pub(crate) incarnation: Incarnation,
    /// How often its ride had changed before.
    pub(crate) after: u64,
    pub(crate) ride: Option<Ride>,
}

impl RideChange {
    /// A plan into the cabin that was made before the lift was given up must not get in after that.
    pub(super) fn affects_traffic(&self) -> bool {
        self.ride.as_ref().is_none_or(|ride| ride.stage == RideStage::Arrived)
    }
}

impl Member {
    /// The ride whose lift it has to itself.
    pub fn claimed_ride(&self) -> Option<&Ride> {
        self.ride.as_ref().filter(|ride| ride.stage != RideStage::Waiting)
    }

    /// Whether it rests in the cabin, and has yet to arrive.
    pub fn is_riding(&self) -> bool {
        let is_aboard =
            |ride: &Ride| ride.stage == RideStage::Claimed && ride.from == self.position;
        self.plan.is_none() && self.ride.as_ref().is_some_and(is_aboard)
    }

    /// Whether it rests in the cabin that has brought it to its level.
    pub fn has_alighted(&self) -> bool {
        let is_aboard = |ride: &Ride| ride.stage == RideStage::Arrived && ride.to == self.position;
        self.plan.is_none() && self.ride.as_ref().is_some_and(is_aboard)
    }
}

impl State {
    /// The robot that has a lift to itself.
    pub(crate) fn rider(&self, lift: &str) -> Option<(&RobotId, &Member)> {
        self.members().iter().find(|it| it.1.claimed_ride().is_some_and(|ride| ride.lift == lift))
    }

    /// Why a door or a lift cannot be used, if it cannot.
    pub(crate) fn outage(&self, device: &str) -> Option<&str> {
        let by_operator = self.out_of_service.contains(device).then_some("it is out of service");
        by_operator.or_else(|| self.outages.get(device).map(String::as_str))
    }

    /// A closed area in words. That of a door which is out says why it is.
    pub(crate) fn closure(&self, area: &str) -> String {
        match area.strip_prefix("door ").and_then(|door| self.outage(door)) {
            Some(fault) => format!("the {area} ({fault})"),
            None => format!("the closed area {area}"),
        }
    }

    pub(super) fn check_ride(&self, change: &RideChange) -> Result<(), Refusal> {
        let member = self.member(&change.robot)?;
        require(member.incarnation == change.incarnation, "another agent has started")?;
        require(member.rides == change.after, "its ride has changed since")?;
        match (member.claimed_ride(), &change.ride) {
            (Some(own), None) => require(
                member.goal() != own.from && !member.has_alighted(),
                "it is in the lift, or on its way in",
            ),
            (Some(own), Some(new)) => {
                let is_arrival = *new == Ride { stage: RideStage::Arrived, ..own.clone() };
                let is_in_place =
                    member.is_riding() && self.schedule.stray(&change.robot).is_none();
                require(
                    is_arrival && is_in_place && self.sites.proposed.is_none(),
                    "it is not in the cabin",
                )
            }
            (None, Some(new)) if new.stage != RideStage::Waiting => require(
                new.stage == RideStage::Claimed && self.rider(&new.lift).is_none(),
                "the lift is taken",
            ),
            (None, _) => Ok(()),
        }
    }
}
