//! A robot that has left its path: telling the fleet where it is, and keeping clear of another.
//!
//! The guarantee of no contact has ended by then. All this makes the best of it.

use baton_model::{DriveCommand, Incarnation, PlanId, Point, RobotId, RobotState};

use super::{context::Context, effects::Output, message::Payload, outlier::Outliers};
use crate::ledger::{AutoRecover, Drift, Entry, Member, Occupant, Plan, Progress, State, Stray};

/// A stray that has kept to its least margin for so many wall-clock seconds stands still.
const SETTLES: f64 = 0.75;
/// A stray that moves claims the floor that it could cover in so many seconds, up to so many
/// metres. The ledger is told when it has covered half.
const WARNING: f64 = 0.6;
const WIDEST_MARGIN: f64 = 1.0;

/// What an agent knows of its own robot's straying.
#[derive(Debug, Clone, Default)]
pub(super) struct Straying {
    /// Where the robot last said that it is.
    position: Option<Point>,
    /// A stray's reading before that, and whether the robot has been asked to confirm the last.
    previous: Option<Point>,
    has_asked: bool,
    /// A place that it has kept near to, and since when.
    anchor: Option<(Point, f64)>,
    /// The robot's last recovery, if it has been seen astray since. Swinging back does not undo that.
    seen_after: Option<u64>,
    outliers: Outliers,
    /// Whether it knows of no plan and has none, and is in its place.
    is_unused: bool,
    /// The plan that it may have begun, and no longer knows.
    pub lost_plan: Option<PlanId>,
    /// Whether it stands on its path, but short of the progress that it reports. It would stray again
    /// if it drove on.
    pub has_slipped: bool,
    /// When its place was last sent to the ledger, and the claim that others were last woken for.
    sent_at: Option<f64>,
    woken_for: Option<Stray>,
}

/// How far a robot's readings may lie apart while it stands still.
pub(super) fn jitter(member: &Member) -> f64 {
    Stray::LEAST_MARGIN + member.body.tracking_error() / 2.0
}

impl Straying {
    /// Takes note of a recovery.
    pub fn follow(&mut self, context: &Context) {
        let recovered = context.member().map(|member| member.recovered);
        if self.seen_after.is_some() && self.seen_after != recovered {
            let has_relapsed = self.outliers.start_over(context.effects.now());
            self.seen_after = recovered.filter(|_| has_relapsed);
        }
    }

    /// Returns whether a report has the robot on the floor that is kept for it. `cut` is that of a
    /// revision which its driver has yet to take.
    pub fn see(
        &mut self,
        report: &RobotState,
        own: Progress,
        cut: Option<f64>,
        context: &Context,
    ) -> bool {
        let Some(member) = context.member() else { return true };
        self.follow(context);
        let was_in_service = !self.is_astray(context);
        // Floor that was once reported as driven is given away, whatever the robot remembers.
        let plan = member.trip();
        let driven =
            plan.map_or(0.0, |it| own.distance.max(context.observations.driven(context.id(), it)));
        let permit =
            plan.map_or(0.0, |it| own.permit.max(context.observations.permit(context.id(), it)));
        // A new part that turns round passes over floor on which the robot must no longer be.
        let permit = cut.map_or(permit, |cut| permit.min(cut));
        let offset = match plan.filter(|plan| plan.id == report.plan) {
            Some(plan) => {
                let from = report.progress.max(driven);
                plan.path.offset(report.position, from, permit.max(report.permit).max(from))
            }
            // A robot that is sent a plan that it does not know drives it from its start.
            None => report.position.distance(member.position).max(driven),
        };
        let is_on_path = |plan: &Plan| {
            member.tolerates(plan.path.offset(
                report.position,
                driven,
                permit.max(report.permit).max(driven),
            ))
        };
        self.has_slipped = !member.tolerates(offset)
            && plan.is_some_and(|it| it.id == report.plan && is_on_path(it));
        // Once it is out of place, only an agent that has sent no permit knows that it never set out.
        // Putting it back at the start does not take back what others have heard of its progress.
        let is_suspect = !member.tolerates(offset) || self.is_astray(context);
        let may_have_begun = permit.max(driven) > 0.0 || !member.can_give_way();
        // A revision is made only of a plan that the robot has taken.
        let is_lost = is_suspect && may_have_begun || plan.is_some_and(|it| it.revised.is_some());
        self.lost_plan = (plan.map(|plan| plan.id))
            .filter(|&id| id != report.plan && (self.lost_plan == Some(id) || is_lost));
        let is_in_place = member.tolerates(offset) && self.lost_plan.is_none();
        if was_in_service && !is_in_place {
            tracing::info!(
                "the robot reports {}, which is {offset:.3} m out of place",
                report.position
            );
        }
        self.outliers.see(is_in_place, was_in_service, context.effects.now());
        if !is_in_place {
            self.seen_after = Some(member.recovered);
        }
        let previous = self.position.replace(report.position).filter(|_| !was_in_service);
        (self.previous, self.has_asked) = (previous, false);
        self.anchor.take_if(|anchor| anchor.0.distance(report.position) > jitter(member));
        self.anchor.get_or_insert((report.position, context.effects.now()));
        self.is_unused = is_in_place && report.plan == PlanId::default() && plan.is_none();
        is_in_place
    }

    /// Whether the robot is out of service.
    pub fn is_astray(&self, context: &Context) -> bool {
        context.replica.state().schedule.stray(context.id()).is_some()
            || self.lost_plan.is_some()
                && self.lost_plan == context.replica.own_plan().map(|it| it.id)
            || self.seen_after.is_some()
                && self.seen_after == context.member().map(|it| it.recovered)
    }

    /// Whether the robot is back in its place, and will be in service again without anyone's help.
    pub fn had_bad_reading(&self, context: &Context) -> bool {
        context.config.site.auto_recover()
            && context.replica.state().can_revise()
            && self.outliers.may_explain()
    }

    /// For how many seconds the robot has kept to one place.
    pub fn stood(&self, now: f64) -> f64 {
        self.anchor.map_or(0.0, |anchor| now - anchor.1)
    }

    /// Keeps the ledger up with where the robot is, and wakes the others to it.
    pub fn advance(&mut self, incarnation: Incarnation, context: &mut Context) {
        self.wake_others(context);
        let is_news = |it: &Entry| {
            matches!(it, Entry::Stray { .. } | Entry::Drift(_) | Entry::Recover { .. })
                || matches!(it, Entry::AutoRecover(AutoRecover { was_outlier: true, .. }))
        };
        if self.is_astray(context)
            && !context.replica.is_pending(is_news)
            && let Some(entry) = self.news(incarnation, context)
        {
            self.sent_at = Some(context.effects.now());
            context.propose(entry);
        }
    }

    /// What the ledger has yet to hear of a robot that is astray.
    fn news(&mut self, incarnation: Incarnation, context: &mut Context) -> Option<Entry> {
        let (state, robot, position) =
            (context.replica.state(), context.id().clone(), self.position?);
        let member @ &Member { recovered, .. } = context.member()?;
        let Some(known) = state.schedule.stray(&robot) else {
            return Some(Entry::Stray { robot, incarnation, recovered, position });
        };
        // A robot that is still being carried to its start, or has yet to find itself on the map,
        // has done nothing that an operator need look into.
        if self.is_unused && !known.is_moving() {
            return Some(Entry::Recover { version: state.guard(), robot, position: None });
        }
        if self.had_bad_reading(context) {
            let (version, position, was_outlier) = (state.guard(), None, true);
            let recovery = AutoRecover { version, robot, position, was_outlier };
            return self.outliers.retract().then_some(Entry::AutoRecover(recovery));
        }
        let moved = known.position.distance(position);
        let elapsed = self.sent_at.map_or(f64::INFINITY, |at| context.effects.now() - at);
        let is_inexact = moved > member.body.tracking_error() / 2.0 || state.is_unsettled(&robot);
        let stood = self.stood(context.effects.now()).min(elapsed);
        let is_still = stood >= context.effects.in_own_time(SETTLES)
            && self.previous.is_some_and(|it| it.distance(position) <= 2.0 * jitter(member));
        let margin = if is_still && is_inexact {
            Stray::LEAST_MARGIN
        } else if moved > jitter(member).max(known.margin / 2.0) {
            let speed = moved / elapsed.clamp(f64::EPSILON, WARNING);
            WIDEST_MARGIN.min(Stray::LEAST_MARGIN + speed * WARNING)
        } else {
            return None;
        };
        let after = known.drifts;
        let drift = Entry::Drift(Drift {
            robot: robot.clone(),
            incarnation,
            recovered,
            after,
            position,
            margin,
        });
        let is_allowed = drift.level() <= state.level();
        // One bad reading must not free the floor on which the stray really stands.
        let previous = self.previous.unwrap_or(known.position);
        let is_safe = previous.distance(position)
            <= if is_allowed { margin.max(jitter(member)) } else { jitter(member) }
            || previous.distance(known.position) > known.margin.max(jitter(member));
        if !is_safe {
            if !std::mem::replace(&mut self.has_asked, true) {
                context.effects.emit(Output::Drive(DriveCommand::new(robot, incarnation)));
            }
            return None;
        }
        Some(if is_allowed {
            drift
        } else {
            Entry::Stray { robot, incarnation, recovered, position }
        })
    }

    /// Wakes the robots whose paths the stray's claim has come onto, or has left. One that commits
    /// a plan later learns of the claim with the ledger's answer.
    fn wake_others(&mut self, context: &mut Context) {
        let Context { config, effects, replica, .. } = context;
        let (state, now) = (replica.state(), replica.state().schedule.stray(&config.id).copied());
        let before = std::mem::replace(&mut self.woken_for, now);
        let Some(me) = replica.member().filter(|_| before != now) else { return };
        for (robot, other) in state.members().iter().filter(|it| *it.0 != config.id) {
            let Some(plan) = &other.plan else { continue };
            let gap = me.body.reach() + other.body.reach() + config.site.clearance();
            let is_on_path =
                |it: &Stray| plan.path.offset(it.position, 0.0, f64::INFINITY) <= gap + it.margin;
            if before.iter().chain(&now).any(is_on_path) {
                effects.send(robot, Payload::Wake(state.index()));
            }
        }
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
    let stop = |it: Occupant<'a>| {
        let me = state.members().get(robot)?;
        let gap = it.reach + me.body.reach() + clearance;
        Some((first_approach(me.trip()?, driven, state.schedule.stray(it.robot)?, gap)?, it.robot))
    };
    let others = state.schedule.strays().filter(|it| it.robot != robot);
    others.filter_map(stop).min_by(|a, b| a.0.total_cmp(&b.0))
}

/// The first distance from `driven` on at which a trip is within `gap` of a stray, and may be nearing it.
/// One that moves may be anywhere in its claim, so a way out of that may lead straight into it.
fn first_approach(plan: &Plan, driven: f64, stray: &Stray, gap: f64) -> Option<f64> {
    plan.path.pieces(driven, plan.stop()).find_map(|[(near, from), (far, to)]| {
        let (direction, place) = ((to - from) * (1.0 / (far - near)), stray.position - from);
        let (abreast, aside) = (place.dot(direction), place.cross(direction));
        let half_chord = (gap * gap - aside * aside).sqrt();
        let enters = abreast - half_chord;
        let is_past = if stray.is_moving() { abreast + half_chord } else { abreast } <= 0.0;
        (!is_past && enters < far - near).then(|| near + enters.max(0.0))
    })
}
