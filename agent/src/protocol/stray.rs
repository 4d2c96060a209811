//! A robot that has left its path: telling the fleet where it is, and keeping clear of another.
//!
//! The guarantee of no contact has ended by then. All this makes the best of it.

use baton_model::{Incarnation, Path, Point, RobotId, RobotState};

use super::{Context, Say};
use crate::ledger::{Entry, Member, State};

/// Wall-clock seconds for which a resting robot must be out of place, since one report may be from
/// before its plan ended. A stray's place is also set right no more often, unless it moves far.
const SETTLES: f64 = 1.0;

/// What an agent knows of its own robot's straying.
#[derive(Debug, Clone, Default)]
pub(super) struct Straying {
    /// Where the robot last said that it is.
    position: Option<Point>,
    /// Since when it has rested out of place.
    misplaced_since: Option<f64>,
    /// The robot's last recovery, if it has been seen astray since. Swinging back does not undo that.
    seen_after: Option<u64>,
    /// Whether it has had no plan, and is in its place.
    is_unused: bool,
    /// When its place was last sent to the ledger, and the place that others were last woken for.
    sent_at: Option<f64>,
    woken_for: Option<Point>,
}

impl Straying {
    /// Judges a report against the highest permit sent. Returns whether the robot is off its way.
    pub fn see(&mut self, state: &RobotState, permit: f64, context: &Context) -> bool {
        let Some(member) = context.replica.state().members.get(context.id()) else { return false };
        let (plan, now) =
            (member.plan.as_ref().filter(|it| it.id == state.plan), context.effects.now());
        let offset = match plan {
            Some(plan) => {
                plan.path.offset(state.position, state.progress, permit.max(state.permit))
            }
            None => state.position.distance(member.position),
        };
        let is_off = !member.tolerates(offset);
        let since = self.misplaced_since.unwrap_or(now);
        if is_off && (plan.is_some() || now - since >= context.effects.in_own_time(SETTLES)) {
            self.seen_after = Some(member.recovered);
        }
        (self.position, self.misplaced_since) = (Some(state.position), is_off.then_some(since));
        self.is_unused = !is_off && state.plan.0 == 0 && member.plan.is_none();
        is_off
    }

    /// Whether the robot is out of service.
    pub fn is_astray(&self, member: &Member) -> bool {
        member.astray_at.is_some() || self.seen_after == Some(member.recovered)
    }

    /// Keeps the ledger up with where the robot is, and wakes the others to it.
    pub fn advance(&mut self, incarnation: Incarnation, context: &mut Context) {
        let Context { config, effects, replica, .. } = context;
        let (state, robot, now) = (replica.state(), config.id.clone(), effects.now());
        let Some(member) = state.members.get(&robot) else { return };
        if std::mem::replace(&mut self.woken_for, member.astray_at) != member.astray_at {
            let drivers =
                state.members.iter().filter(|(id, it)| **id != robot && it.plan.is_some());
            drivers.for_each(|(other, _)| effects.send(other, Say::Wake(state.index())));
        }
        let is_pending =
            replica.is_pending(|it| matches!(it, Entry::Stray { .. } | Entry::Recover { .. }));
        let Some(position) = self.position.filter(|_| self.is_astray(member) && !is_pending) else {
            return;
        };
        let moved = member.astray_at.map_or(f64::INFINITY, |known| known.distance(position));
        let has_settled = self.sent_at.is_none_or(|at| now - at >= effects.in_own_time(SETTLES));
        // A robot that is still being carried to its start, or has yet to find itself on the map,
        // has done nothing that an operator need look into.
        let entry = if self.is_unused && member.astray_at.is_some() {
            Entry::Recover { version: state.version, robot, position: None }
        } else if moved > Member::DRIFT || has_settled && moved > member.body.tracking_error() / 2.0
        {
            self.sent_at = Some(now);
            Entry::Stray { robot, incarnation, recovered: member.recovered, position }
        } else {
            return;
        };
        replica.propose(entry, effects);
    }
}

/// The first other robot that lies astray on a robot's path from `driven` on, and how far it may
/// drive before it comes too near.
pub(super) fn in_the_way<'a>(
    state: &'a State,
    robot: &RobotId,
    driven: f64,
    clearance: f64,
) -> Option<(f64, &'a RobotId)> {
    let me = state.members.get(robot)?;
    let path = &me.plan.as_ref()?.path;
    let stops = state.strays().filter(|(id, _)| *id != robot).filter_map(|(id, other)| {
        let (place, reach) = other.stray_disc()?;
        Some((first_approach(path, driven, place, reach + me.body.reach() + clearance)?, id))
    });
    stops.min_by(|a, b| a.0.total_cmp(&b.0))
}

/// The first distance from `driven` on at which the path is within `gap` of a place, and nearing it.
fn first_approach(path: &Path, driven: f64, place: Point, gap: f64) -> Option<f64> {
    path.pieces(driven, path.length()).find_map(|[(near, from), (far, to)]| {
        let direction = (to - from) * (1.0 / (far - near));
        let (abreast, aside) = ((place - from).dot(direction), (place - from).cross(direction));
        let enters = abreast - (gap * gap - aside * aside).sqrt();
        (abreast > 0.0 && enters < far - near).then(|| near + enters.max(0.0))
    })
}
