//! Nothing from the wire becomes a model type without passing through here.

use std::{fmt::Display, str::FromStr, sync::Arc};

use baton_model::{
    Battery, Blockage, Body, DriveCommand, DriveLimits, DriverSettings, Incarnation, Path, PlanId,
    Point, Revision, RobotState, Route, Waypoint,
};

use crate::api;

/// A message that breaks the package's rules. It names the field.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {cause}")]
pub struct Malformed {
    field: &'static str,
    cause: String,
}

impl Malformed {
    /// What is wrong with which field.
    pub fn new(field: &'static str, cause: impl Display) -> Self {
        Self { field, cause: cause.to_string() }
    }
}

impl From<Malformed> for tonic::Status {
    fn from(error: Malformed) -> Self {
        Self::invalid_argument(error.to_string())
    }
}

/// Converts a field that must be present.
pub fn required<Wire, T>(field: &'static str, value: Option<Wire>) -> Result<T, Malformed>
where
    T: TryFrom<Wire, Error = Malformed>,
{
    value.ok_or_else(|| Malformed::new(field, "is missing"))?.try_into()
}

/// Converts a field that holds an id.
pub fn name<T: FromStr<Err: Display>>(field: &'static str, text: &str) -> Result<T, Malformed> {
    text.parse().map_err(|error| Malformed::new(field, error))
}

/// Converts a field that holds an id, or is empty.
pub fn optional_name<T: FromStr<Err: Display>>(
    field: &'static str,
    text: &str,
) -> Result<Option<T>, Malformed> {
    (!text.is_empty()).then(|| name(field, text)).transpose()
}

/// Checks a field that holds a distance or a duration.
pub fn distance(field: &'static str, value: f64) -> Result<f64, Malformed> {
    if value.is_finite() && value >= 0.0 {
        Ok(value)
    } else {
        Err(Malformed::new(field, format!("{value} is not a finite number from 0 up")))
    }
}

impl From<Point> for api::Point {
    fn from(Point { x, y }: Point) -> Self {
        Self { x, y }
    }
}

impl TryFrom<api::Point> for Point {
    type Error = Malformed;

    fn try_from(api::Point { x, y }: api::Point) -> Result<Self, Malformed> {
        Some(Point::new(x, y))
            .filter(|point| point.is_in_range())
            .ok_or_else(|| Malformed::new("point", format!("({x}, {y}) is out of range")))
    }
}

impl From<Body> for api::Body {
    fn from(body: Body) -> Self {
        let DriverSettings { latency, permit_length, can_reverse, can_curve, .. } = body.settings();
        Self {
            radius: body.radius(),
            max_speed: body.max_speed(),
            tracking_error: body.tracking_error(),
            max_turn_rate: body.limits().max_turn_rate,
            max_acceleration: body.limits().max_acceleration,
            max_braking: body.limits().max_braking,
            max_lateral_acceleration: body.limits().max_lateral_acceleration,
            latency,
            permit_length,
            can_reverse,
            can_curve: (!can_curve).then_some(false),
        }
    }
}

impl TryFrom<api::Body> for Body {
    type Error = Malformed;

    fn try_from(body: api::Body) -> Result<Self, Malformed> {
        let mut limits = DriveLimits::default();
        (limits.max_turn_rate, limits.max_acceleration) =
            (body.max_turn_rate, body.max_acceleration);
        (limits.max_braking, limits.max_lateral_acceleration) =
            (body.max_braking, body.max_lateral_acceleration);
        let mut settings = DriverSettings::default();
        (settings.latency, settings.permit_length) = (body.latency, body.permit_length);
        (settings.can_reverse, settings.can_curve) =
            (body.can_reverse, body.can_curve.unwrap_or(true));
        Body::new(body.radius, body.max_speed, body.tracking_error)
            .and_then(|body| body.with_limits(limits)?.with_settings(settings))
            .map_err(|error| Malformed::new("body", error))
    }
}

impl From<&Path> for api::Path {
    fn from(path: &Path) -> Self {
        let waypoints = path.waypoints().iter().map(|waypoint| api::Waypoint {
            position: Some(waypoint.position.into()),
            time: waypoint.time,
            curvature: waypoint.curvature,
            reverse: waypoint.reverse,
        });
        Self { waypoints: waypoints.collect() }
    }
}

impl TryFrom<api::Path> for Path {
    type Error = Malformed;

    fn try_from(path: api::Path) -> Result<Self, Malformed> {
        let waypoints = path.waypoints.into_iter().map(|wire| {
            let mut waypoint = Waypoint::new(required("position", wire.position)?, wire.time);
            (waypoint.curvature, waypoint.reverse) = (wire.curvature, wire.reverse);
            Ok(waypoint)
        });
        Path::new(waypoints.collect::<Result<_, Malformed>>()?)
            .map_err(|error| Malformed::new("path", error))
    }
}

impl From<DriveCommand> for api::DriveCommand {
    fn from(command: DriveCommand) -> Self {
        let revision = command.route.as_ref().and_then(|route| route.revision.clone());
        Self {
            revision: revision.map(|it| api::Revision {
                plan: it.plan.0,
                continues: it.continues,
                reason: it.reason,
            }),
            permits_returned: command.permits_returned,
            robot: command.robot.to_string(),
            incarnation: command.incarnation.0,
            plan: command.plan.0,
            path: command.route.as_ref().map(|route| route.path.as_ref().into()),
            heading: command.route.as_ref().and_then(|route| route.heading),
            task: command.route.and_then(|route| Some(route.task?.to_string())).unwrap_or_default(),
            permit: command.permit,
            report_at: command.report_at,
            hold: command.hold,
            action: command.action.map(Into::into),
            charge: command.charge,
            map: command.map.unwrap_or_default(),
            map_position: command.map_position.map(Into::into),
        }
    }
}

impl TryFrom<api::DriveCommand> for DriveCommand {
    type Error = Malformed;

    fn try_from(wire: api::DriveCommand) -> Result<Self, Malformed> {
        let mut command = Self::new(name("robot", &wire.robot)?, Incarnation(wire.incarnation));
        (command.plan, command.hold) = (PlanId(wire.plan), wire.hold);
        if let Some(path) = wire.path {
            let mut route = Route::without_task(Arc::new(path.try_into()?));
            route.task = optional_name("task", &wire.task)?;
            route.heading = heading(wire.heading)?;
            route.revision = wire.revision.map(|wire| {
                let mut revision = Revision::new(PlanId(wire.plan), wire.reason);
                revision.continues = wire.continues;
                revision
            });
            command.route = Some(route);
        }
        command.permits_returned = wire.permits_returned;
        (command.action, command.charge) =
            (wire.action.map(TryInto::try_into).transpose()?, wire.charge);
        command.permit = distance("permit", wire.permit)?;
        command.map = Some(wire.map).filter(|map| !map.is_empty());
        command.map_position = wire.map_position.map(TryInto::try_into).transpose()?;
        for point in wire.report_at {
            command.report_at.push(distance("report_at", point)?);
        }
        Ok(command)
    }
}

impl From<RobotState> for api::RobotState {
    fn from(state: RobotState) -> Self {
        Self {
            position: Some(state.position.into()),
            heading: state.heading,
            plan: state.plan.0,
            progress: state.progress,
            permit: state.permit,
            fault: state.fault.unwrap_or_default(),
            can_continue: state.can_continue,
            blockage: state.blockage.map(Into::into),
            permits_returned: state.permits_returned,
            at_permit: state.at_permit,
            battery: state.battery.map(Into::into),
            action_memory: state.action_memory,
            map: state.map.unwrap_or_default(),
            action: state.action.map(Into::into),
        }
    }
}

impl TryFrom<api::RobotState> for RobotState {
    type Error = Malformed;

    fn try_from(wire: api::RobotState) -> Result<Self, Malformed> {
        let mut state = Self::new(required("position", wire.position)?);
        (state.heading, state.at_permit) = (heading(wire.heading)?, wire.at_permit);
        // A gauge that reads no number must not take the robot out of service.
        state.battery = wire.battery.and_then(|it| Battery::new(it.charge, it.charging));
        state.plan = PlanId(wire.plan);
        state.map = Some(wire.map).filter(|map| !map.is_empty());
        (state.action_memory, state.action) = (wire.action_memory, wire.action.map(Into::into));
        state.progress = distance("progress", wire.progress)?;
        state.permit = distance("permit", wire.permit)?;
        state.fault = Some(wire.fault).filter(|fault| !fault.is_empty());
        (state.can_continue, state.permits_returned) = (wire.can_continue, wire.permits_returned);
        state.blockage = wire.blockage.map(TryInto::try_into).transpose()?;
        Ok(state)
    }
}

fn heading(value: Option<f64>) -> Result<Option<f64>, Malformed> {
    match value {
        Some(value) if !value.is_finite() => {
            Err(Malformed::new("heading", format!("{value} is not a finite number")))
        }
        _ => Ok(value),
    }
}

impl From<Battery> for api::Battery {
    fn from(Battery { charge, charging, .. }: Battery) -> Self {
        Self { charge, charging }
    }
}

impl From<Blockage> for api::Blockage {
    fn from(Blockage { position, radius, lasts, .. }: Blockage) -> Self {
        Self { position: Some(position.into()), radius, lasts }
    }
}

impl TryFrom<api::Blockage> for Blockage {
    type Error = Malformed;

    fn try_from(
        api::Blockage { position, radius, lasts }: api::Blockage,
    ) -> Result<Self, Malformed> {
        let [least, most] = Self::RADII;
        if !(least..=most).contains(&radius) {
            let cause = format!("is {radius}, but must be from {least} to {most}");
            return Err(Malformed::new("blockage.radius", cause));
        }
        let mut blockage = Self::new(required("blockage.position", position)?, radius);
        if distance("blockage.lasts", lasts)? > 0.0 {
            blockage.lasts = lasts;
        }
        Ok(blockage)
    }
}
