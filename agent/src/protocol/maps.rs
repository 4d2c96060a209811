//! A driver works in the coordinates of its level, and the fleet in those of the whole site.

use baton_model::{DriveCommand, Level, Path, RobotState};

use super::{context::Context, locating::Locating};

/// The level that the ledger has the robot on.
fn own_level(context: &Context) -> Option<&Level> {
    let site = &context.config.site;
    site.levels().get(site.level_at(context.member()?.position)?)
}

/// Whether the driver has yet to change to the map that its lift has brought it to.
pub(super) fn is_behind(report: Option<&RobotState>, context: &Context) -> bool {
    let named = report.and_then(|report| report.map.as_ref());
    named.zip(own_level(context)).is_some_and(|(named, level)| *named != level.name)
}

/// A driver's report in site coordinates.
///
/// A driver may change its map a moment before or after the ledger has its arrival. A robot in either
/// cabin of its ride is therefore in the one that the ledger has it in.
pub(super) fn from_driver(mut report: RobotState, context: &Context) -> RobotState {
    let (site, Some(own)) = (&context.config.site, own_level(context)) else { return report };
    let named = site.levels().iter().find(|level| Some(&level.name) == report.map.as_ref());
    if let (Some(map), None) = (&report.map, named) {
        report.fault.get_or_insert_with(|| {
            format!("it is on the map {map:.60}, which is no level of the site")
        });
    }
    let report = report.shifted(named.unwrap_or(own).offset);
    let me = context.member().filter(|me| me.is_riding() || me.has_alighted());
    let Some((me, ride)) = me.and_then(|me| Some((me, me.ride.as_ref()?))) else { return report };
    let radius =
        site.lifts().iter().find(|lift| lift.name == ride.lift).map_or(0.0, |it| it.radius);
    match [ride.from, ride.to]
        .into_iter()
        .find(|it| *it != me.position && it.distance(report.position) <= radius)
    {
        Some(other) => report.shifted(me.position - other),
        None => report,
    }
}

/// A command in the coordinates of the robot's level.
pub(super) fn to_driver(mut command: DriveCommand, context: &Context) -> DriveCommand {
    // After a restore, the ledger may have the robot on a level that it has left.
    let level = own_level(context).filter(|_| !Locating::is_due(context));
    let Some((level, me)) = level.zip(context.member()) else { return command };
    (command.map, command.map_position) =
        (Some(level.name.clone()), me.has_alighted().then_some(me.position));
    // Other coordinates round otherwise, and a permit to the end must reach the end of the driver's path.
    let is_whole = |plan: &crate::ledger::Plan| {
        command.plan == plan.id && command.permit >= plan.stop() - plan.offset() - Path::ROUNDING
    };
    if me.trip().is_some_and(is_whole) && level.offset != Default::default() {
        command.permit += Path::ROUNDING / 100.0;
    }
    command.shifted(level.offset * -1.0)
}
