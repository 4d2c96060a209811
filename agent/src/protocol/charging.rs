//! Keeping the robot charged: measuring its battery, claiming a charger, and telling the driver.

use baton_model::{Battery, DriveCommand, RobotState};

use super::{
    context::Context,
    drain::Drain,
    effects::{Output, Timer},
    message::Payload,
};
use crate::ledger::{Board, Entry, Member, Rates};

/// Seconds without work after which a robot counts as idle.
const IDLE_AFTER: f64 = 5.0;
/// Seconds between decisions, while nothing about the robot's work changes.
const DECIDE_EVERY: f64 = 1.0;
/// Wall-clock seconds after which the driver is told again to charge.
const REPEAT_AFTER: f64 = 5.0;
/// A charger that has not charged the robot in so many seconds is shunned for so many.
const DEAD_AFTER: f64 = 90.0;
const SHUNNED_FOR: f64 = 600.0;

#[derive(Debug, Clone, Default)]
pub(super) struct Charging {
    drain: Drain,
    /// When it last looked at the battery, and whether the robot was moving then.
    seen: Option<(f64, bool)>,
    idle_for: f64,
    /// The charge at which the robot last gained on its charger, and the seconds since.
    gained: Option<(f64, f64)>,
    /// A charger that has not charged it, and for how many seconds more it is shunned.
    shunned: Option<(String, f64)>,
    /// Whether the driver was last told to charge.
    was_on_charger: bool,
    /// For which task and stop it last decided, and when.
    decided: Option<(Option<(u64, usize)>, f64)>,
    /// Whether it has a decision to make, for which it waits for the board.
    wants_board: bool,
    fresh_board: bool,
    /// Its claim when it last woke the robot that stands on its charger.
    woken_for: u64,
}

impl Charging {
    pub fn rates(&self) -> Option<Rates> {
        self.drain.rates()
    }

    pub fn saw_board(&mut self) {
        self.fresh_board = true;
    }

    pub fn wants_board(&self) -> bool {
        self.wants_board
    }

    /// Whether the robot should neither take a task nor set out just now.
    pub fn is_deciding(&self, context: &Context) -> bool {
        context.replica.is_pending(|entry| matches!(entry, Entry::Charge(_)))
            || self.wants_board && self.decided.is_none()
    }

    /// `question` is a command that only asks for the robot's state.
    pub fn advance(
        &mut self,
        robot: Option<&RobotState>,
        is_moving: bool,
        question: DriveCommand,
        context: &mut Context,
    ) {
        let battery = robot.and_then(|robot| robot.battery);
        let fresh_board = std::mem::take(&mut self.fresh_board);
        let has_claim = context.member().is_some_and(|me| me.claim.is_some());
        if context.config.site.chargers().len() == 0 && !has_claim && !self.was_on_charger {
            return self.wants_board = false;
        }
        self.measure(battery, is_moving, context);
        let id = context.id().clone();
        context.observations.take_battery(&id, battery, self.rates());
        self.tell_driver(question, context);
        self.wake_occupant(context);
        // An agent that is out of touch knows nothing that would be a reason to change its claim.
        if robot.is_some() {
            self.decide(fresh_board, context);
        } else {
            (self.decided, self.wants_board) = (None, false);
        }
    }

    fn measure(&mut self, battery: Option<Battery>, is_moving: bool, context: &Context) {
        let (now, Some(me)) = (context.effects.now(), context.member()) else { return };
        let (then, was_moving) = self.seen.replace((now, is_moving)).unwrap_or((now, false));
        // A longer gap is a jump of the clock.
        let longest =
            context.effects.in_own_time(2.0 * Board::idle_period(context.config.patience));
        let seconds = (now - then).min(longest);
        self.drain.observe(battery, seconds, was_moving, Rates::of(me.equipment.battery()));
        let state = context.replica.state();
        let has_work = state
            .tasks
            .next(context.id())
            .is_some_and(|it| it.is_at_stop() || state.has_room_for(context.id(), it));
        self.idle_for = if has_work { 0.0 } else { self.idle_for + seconds };
        self.shunned = self.shunned.take().map(|it| (it.0, it.1 - seconds)).filter(|it| it.1 > 0.0);
        self.gained = battery.filter(|_| me.is_on_charger()).map(|now| match self.gained {
            Some((charge, waited)) if now.charge <= charge && !now.charging => {
                (now.charge, waited + seconds)
            }
            _ => (now.charge, 0.0),
        });
        if let Some((name, _)) =
            me.charger().filter(|_| self.gained.is_some_and(|it| it.1 > DEAD_AFTER))
        {
            tracing::warn!("{name} does not charge the robot");
            (self.shunned, self.gained) = (Some((name.to_owned(), SHUNNED_FOR)), None);
        }
    }

    fn tell_driver(&mut self, question: DriveCommand, context: &mut Context) {
        let is_on_charger = context.member().is_some_and(Member::is_on_charger);
        let has_changed =
            std::mem::replace(&mut self.was_on_charger, is_on_charger) != is_on_charger;
        if is_on_charger && context.effects.start(Timer::Charge, REPEAT_AFTER) || has_changed {
            context.effects.emit(Output::Drive(question));
        }
    }

    fn wake_occupant(&mut self, context: &mut Context) {
        let Some(me) = context.member().filter(|me| me.claims != self.woken_for) else { return };
        self.woken_for = me.claims;
        let occupant = me.charger().and_then(|it| context.dispatch().occupant(context.id(), it.1));
        if let Some(occupant) = occupant.cloned() {
            context.effects.send(&occupant, Payload::Wake(context.replica.state().index()));
        }
    }

    /// It decides before each stop that it sets out for, and now and then while it has none.
    fn decide(&mut self, fresh_board: bool, context: &mut Context) {
        let (state, now) = (context.replica.state(), context.effects.now());
        let Some(me) = context.member() else { return };
        let task = state.tasks.next(context.id());
        let is_at_work =
            task.is_some_and(|it| it.is_at_stop() || state.driver_of(&it.order.id).is_some());
        let has_gauge = context.dispatch().gauge(context.id()).is_some();
        if me.claim.is_none() && (is_at_work || !has_gauge) {
            return (self.decided, self.wants_board) = (None, false);
        }
        let work = task.map(|task| (task.accepted, task.stop));
        self.decided.take_if(|decided| decided.0 != work);
        let is_due = self.decided.is_none_or(|decided| now - decided.1 >= DECIDE_EVERY)
            && !context.replica.is_pending(|entry| matches!(entry, Entry::Charge(_)));
        let was_wanted = std::mem::replace(&mut self.wants_board, is_due && !fresh_board);
        if self.wants_board && !was_wanted && self.decided.is_none() {
            context.replica.read_soon();
        }
        if is_due && fresh_board {
            self.decided = Some((work, now));
            let shunned = self.shunned.as_ref().map(|it| it.0.as_str());
            let charge =
                context.dispatch().charge(context.id(), self.idle_for >= IDLE_AFTER, shunned);
            charge.into_iter().for_each(|charge| context.propose(Entry::Charge(charge)));
        }
    }
}
