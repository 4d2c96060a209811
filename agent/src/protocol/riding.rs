//! A robot's way through a lift: it waits for its turn, claims the lift, rides, and gives it up.

use baton_model::{Incarnation, RobotId};

use super::{context::Context, devices::Devices, message::Payload};
use crate::ledger::{Entry, Member, Progress, Ride, RideChange, RideStage};

/// Seconds between looks at the other lifts while it waits.
const CHOOSE_EVERY: f64 = 2.0;
/// A robot that has found no way to its lift for so many seconds lets the next one have it.
const GIVES_UP_AFTER: f64 = 8.0;

#[derive(Debug, Clone, Default)]
pub(super) struct Riding {
    /// When it last chose a lift, and for which level.
    chosen: Option<(Option<usize>, f64)>,
    /// Since when it has had its lift and no plan to it.
    stuck_since: Option<f64>,
    /// Its count of rides when it last woke those that wait for a lift.
    woken_for: u64,
}

impl Riding {
    /// Whether it needs to know how the other robots are doing.
    pub fn wants_board(context: &Context) -> bool {
        context
            .member()
            .and_then(|me| me.ride.as_ref())
            .is_some_and(|it| it.stage == RideStage::Waiting)
    }

    /// `can_go` says whether the robot could drive off, and `progress` is given once it has been heard.
    pub fn advance(
        &mut self,
        incarnation: Incarnation,
        can_go: bool,
        progress: Option<Progress>,
        devices: &Devices,
        context: &mut Context,
    ) {
        let Some(me) = context.member().filter(|_| !context.config.site.lifts().is_empty()) else {
            return;
        };
        let Some(progress) =
            progress.filter(|_| !context.replica.is_pending(|it| matches!(it, Entry::Ride(_))))
        else {
            return;
        };
        let ride = match me.claimed_ride() {
            Some(own) => self.go_on(
                me,
                own,
                devices.is_needed(&own.lift, progress, context),
                devices,
                context,
            ),
            None => self.line_up(me, can_go, context),
        };
        let change = RideChange { robot: context.id().clone(), incarnation, after: me.rides, ride };
        let is_news = change.ride != me.ride;
        self.wake_next(context);
        if is_news {
            context.propose(Entry::Ride(change));
        }
    }

    /// The ride of a robot that has its lift.
    fn go_on(
        &mut self,
        me: &Member,
        own: &Ride,
        is_needed: bool,
        devices: &Devices,
        context: &Context,
    ) -> Option<Ride> {
        let (dispatch, site, now) =
            (context.dispatch(), &context.config.site, context.effects.now());
        if me.is_riding() {
            let level = site.level_at(own.to).map_or("", |it| &site.levels()[it].name);
            let stage =
                if devices.is_granted(&own.lift, level) { RideStage::Arrived } else { own.stage };
            return Some(Ride { stage, ..own.clone() });
        }
        self.stuck_since = (!is_needed).then(|| self.stuck_since.unwrap_or(now));
        let is_wanted = own.stage == RideStage::Claimed
            && !me.paused
            && dispatch.goal_elsewhere(context.id()).is_some()
            && dispatch.state.outage(&own.lift).is_none()
            && dispatch.bars_ride(context.id(), own).is_none()
            && self.stuck_since.is_none_or(|since| now - since < GIVES_UP_AFTER);
        (is_needed || is_wanted).then(|| own.clone())
    }

    /// The ride of a robot that has none, or waits for its turn.
    fn line_up(&mut self, me: &Member, can_go: bool, context: &Context) -> Option<Ride> {
        let (dispatch, id, now) = (context.dispatch(), context.id(), context.effects.now());
        self.stuck_since = None;
        let Some(goal) = dispatch.goal_elsewhere(id).filter(|_| !me.paused) else {
            self.chosen = None;
            return None;
        };
        let level = dispatch.site.level_at(goal);
        let is_current =
            me.ride.as_ref().is_none_or(|it| dispatch.is_one_level(it.from, me.position));
        let is_due =
            !is_current || self.chosen.is_none_or(|it| it.0 != level || now - it.1 >= CHOOSE_EVERY);
        let ride = if is_due {
            self.chosen = Some((level, now));
            dispatch.best_ride((id, me), goal)?
        } else {
            me.ride.clone()?
        };
        let may_claim = can_go
            && dispatch.state.outage(&ride.lift).is_none()
            && dispatch.wait_at_lift(id, &ride).is_none()
            && dispatch.is_near_lift((id, me), &ride);
        Some(Ride {
            stage: if may_claim { RideStage::Claimed } else { RideStage::Waiting },
            ..ride
        })
    }

    /// Those that wait would otherwise learn only with their next report that the lift is free.
    fn wake_next(&mut self, context: &mut Context) {
        let Some(me) = context.member().filter(|me| me.rides != self.woken_for) else { return };
        self.woken_for = me.rides;
        let (state, is_done) = (context.replica.state(), me.ride.is_none());
        let waiting = state
            .members()
            .iter()
            .filter(|it| is_done && it.1.ride.is_some() && it.1.claimed_ride().is_none());
        let (waiting, index): (Vec<RobotId>, _) =
            (waiting.map(|it| it.0.clone()).collect(), state.index());
        waiting.iter().for_each(|robot| context.effects.send(robot, Payload::Wake(index)));
    }
}
