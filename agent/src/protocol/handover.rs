//! Handing a revised plan over to the driver.
//!
//! In the ledger a revised plan starts where the old one did, so that distances keep their meaning.
//! A driver that can continue gets that path. Any other is held at the cut and gets the path from
//! there, so its distances are short of the ledger's by an offset.

use baton_model::{DriveCommand, Path, PlanId, RobotState, Route};

use super::context::Context;
use crate::ledger::Plan;

/// A driver's distance that is this near to the permit has reached it.
const ROUNDING: f64 = 4.0 * Path::ROUNDING;

/// How far the handover has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Driver {
    BeforeCut,
    AtCut,
    HasPlan,
}

/// Whether the driver's reports are about this plan, or about the one that it revises.
pub(super) fn is_about(report: &RobotState, plan: &Plan) -> bool {
    let cannot_take =
        plan.revised.as_ref().is_some_and(|it| it.continues() && !report.can_continue);
    report.plan == plan.id || plan.offset_of(report.plan).is_some() && !cannot_take
}

/// A report as it would be if the driver had the ledger's plan and path.
pub(super) fn translate(report: &mut RobotState, plan: &Plan, permit: f64) {
    let Some(offset) = plan.offset_of(report.plan).filter(|_| is_about(report, plan)) else {
        return;
    };
    report.plan = plan.id;
    if let Some(cut) = plan.revised.as_ref().map(|revised| revised.cut) {
        for distance in [&mut report.progress, &mut report.permit] {
            let mut marks = [plan.stop(), permit, cut].into_iter();
            let sum = *distance + offset;
            *distance = marks.find(|mark| (mark - sum).abs() < ROUNDING).unwrap_or(sum);
        }
    }
}

/// Turns a command for the ledger's plan into one for the driver. Returns a command that must go
/// before it, if any must.
pub(super) fn adapt(
    command: &mut DriveCommand,
    plan: &Plan,
    driver: Driver,
) -> Option<DriveCommand> {
    let mut before = None;
    if let Some(revised) = plan.revised.as_ref().filter(|_| driver != Driver::HasPlan) {
        let mut old = command.clone();
        (old.plan, old.permit) = (revised.plan, command.permit.min(revised.cut));
        shift(&mut old, revised.old_offset);
        if !revised.continues() && driver == Driver::BeforeCut {
            *command = old;
            return None;
        }
        // A hold must also reach a robot that is not sent the new path.
        old.hold |= !revised.continues();
        before = old.hold.then_some(old);
    }
    let is_whole = command.permit >= plan.stop();
    shift(command, plan.offset());
    if is_whole && plan.offset() > 0.0 {
        command.permit = plan.way().suffix(plan.offset()).length();
    }
    before
}

/// The route of the plan with this id: the ledger's plan, or the one that it revises.
pub(super) fn route(context: &Context, plan: &Plan, id: PlanId) -> Route {
    let revised = plan.revised.as_ref().filter(|revised| revised.plan == id);
    let old = revised.and_then(|it| Some(it.old_path.as_ref()?.suffix(it.old_offset)));
    let own = || {
        let mut route = context.replica.state().route(plan);
        route.heading = context.config.site.endpoint_at(plan.goal()).and_then(|it| it.heading);
        route
    };
    old.map_or_else(own, |path| Route::without_task(path.into()))
}

fn shift(command: &mut DriveCommand, offset: f64) {
    command.permit = (command.permit - offset).max(0.0);
    command.report_at.retain(|&point| point >= offset);
    command.report_at.iter_mut().for_each(|point| *point -= offset);
}
