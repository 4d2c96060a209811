//! Checked conversions between `formation.proto` and the model's types.

use baton_model::{
    Incarnation, RobotId,
    swarm::{Leg, LegCommand, LegState, Vector},
};

use crate::{Malformed, required, v1};

/// Converts a field that may be absent.
pub fn optional<Wire, T>(value: Option<Wire>) -> Result<Option<T>, Malformed>
where
    T: TryFrom<Wire, Error = Malformed>,
{
    value.map(T::try_from).transpose()
}

/// Converts a repeated field.
pub fn repeated<Wire, T>(values: Vec<Wire>) -> Result<Vec<T>, Malformed>
where
    T: TryFrom<Wire, Error = Malformed>,
{
    values.into_iter().map(T::try_from).collect()
}

impl From<Vector> for v1::Vector {
    fn from(Vector([x, y, z]): Vector) -> Self {
        Self { x, y, z: Some(z) }
    }
}

impl TryFrom<v1::Vector> for Vector {
    type Error = Malformed;

    fn try_from(wire: v1::Vector) -> Result<Self, Malformed> {
        let vector = Vector([wire.x, wire.y, wire.z()]);
        let out_of_range = || Malformed::new("position", format!("{:?} is out of range", vector.0));
        vector.is_in_range().then_some(vector).ok_or_else(out_of_range)
    }
}

impl From<Leg> for v1::Leg {
    fn from(leg: Leg) -> Self {
        Self { number: leg.number, to: Some(leg.to.into()), speed: leg.speed }
    }
}

impl TryFrom<v1::Leg> for Leg {
    type Error = Malformed;

    fn try_from(wire: v1::Leg) -> Result<Self, Malformed> {
        if !(wire.speed.is_normal() && wire.speed > 0.0) {
            return Err(Malformed::new("speed", format!("{} is not above 0", wire.speed)));
        }
        Ok(Self::new(wire.number, required("to", wire.to)?, wire.speed))
    }
}

impl From<(&RobotId, LegCommand)> for v1::LegCommand {
    fn from((robot, command): (&RobotId, LegCommand)) -> Self {
        let legs = command.legs.into_iter().map(Into::into).collect();
        Self { robot: robot.to_string(), incarnation: command.incarnation.0, legs }
    }
}

impl TryFrom<v1::LegCommand> for LegCommand {
    type Error = Malformed;

    fn try_from(wire: v1::LegCommand) -> Result<Self, Malformed> {
        Ok(Self::new(Incarnation(wire.incarnation), repeated(wire.legs)?))
    }
}

impl From<LegState> for v1::LegState {
    fn from(state: LegState) -> Self {
        Self {
            incarnation: state.incarnation.0,
            position: Some(state.position.into()),
            done: state.done,
            legs: state.legs.into_iter().map(Into::into).collect(),
        }
    }
}

impl TryFrom<v1::LegState> for LegState {
    type Error = Malformed;

    fn try_from(wire: v1::LegState) -> Result<Self, Malformed> {
        let mut state = Self::default();
        (state.incarnation, state.done) = (Incarnation(wire.incarnation), wire.done);
        (state.position, state.legs) = (required("position", wire.position)?, repeated(wire.legs)?);
        Ok(state)
    }
}
