//! When an agent reads the ledger, and what it reports there.

use baton_model::PlanId;

use super::Agent;
use crate::{
    ledger::{Board, Read, Report},
    protocol::{
        effects::{Output, Timer},
        invitation::Invited,
        leaders,
        riding::Riding,
    },
};

/// What others should learn without waiting for the next heartbeat: the plan, and whether the
/// robot is in touch, faulty, stalled, unable to plan, without a way, at rest in a pause, no longer
/// knows its plan, or has only a tail left.
pub(super) type Summary = (PlanId, [bool; 8]);

impl Agent {
    /// Reads the ledger when that is due or wanted, and leaves this robot's report there.
    pub(super) fn report(&mut self) {
        let (summary, wanted) = (self.summary(), self.context.replica.take_wish_to_read());
        if self.membership.has_halted() || !wanted && self.reported == Some(summary) {
            return;
        }
        self.reported = Some(summary);
        let (context, period) = (&self.context, self.period());
        let is_starting = self.membership.incarnation().is_none();
        let has_word = !is_starting || context.replica.fault().is_some();
        let report = has_word.then(|| self.own_report(period));
        let driving = context.replica.own_plan().is_some();
        let invited = self.negotiation.invited.as_ref();
        let is_announcing = invited.is_some_and(Invited::is_unconfirmed);
        let board = self.negotiation.wants_board() && !self.token.is_far_back
            || invited.is_some_and(Invited::wants_board)
            || self.dispatcher.wants_board()
            || self.recovery.wants_board()
            || self.releases.wants_board()
            || self.charging.wants_board()
            || Riding::wants_board(context)
            || self.driving.leaders.wants_board()
            || wanted && !driving && !is_announcing;
        let postings = match (board, is_starting) {
            (true, _) => Vec::new(),
            // What its last life reported tells a robot that has forgotten its plan from one that
            // never got it.
            (false, true) => vec![context.id().clone()],
            (false, false) => {
                let own = is_announcing.then(|| context.id().clone());
                own.into_iter()
                    .chain(leaders::coming_up(self.driving.progress(), context))
                    .collect()
            }
        };
        let after = context.replica.state().index();
        // Forecasts need a driving robot's reports as often in its own time.
        let hurry = if driving { context.config.speed.max(1.0) } else { 1.0 };
        let effects = &mut self.context.effects;
        self.round_trip.note_read(effects);
        effects.emit(Output::Read(Read { after, report, board, postings }));
        effects.arm(Timer::Heartbeat, period / hurry / if is_starting { 4.0 } else { 1.0 });
    }

    fn summary(&self) -> Summary {
        let (context, progress) = (&self.context, self.driving.progress());
        let flags = [
            self.driving.is_in_touch(),
            self.driving.trouble(context).is_some(),
            self.driving.stalled(context) > 0.0,
            self.negotiation.reason().is_some(),
            self.is_blocked(),
            context.is_paused() && progress.distance >= progress.permit,
            self.driving.has_lost_plan(),
            context.member().is_some_and(|me| me.tail().is_some()),
        ];
        (progress.plan, flags)
    }

    fn is_blocked(&self) -> bool {
        self.negotiation.is_blocked() || self.recovery.in_the_way().is_some()
    }

    /// Wall-clock seconds until the next report, at most.
    fn period(&self) -> f64 {
        let config = &self.context.config;
        let is_idle = self.driving.is_in_touch()
            && self.ledger().is_idle(&config.id)
            && !self.recovery.wants_board()
            && !self.negotiation.wants_board()
            && !self.dispatcher.wants_board();
        match (is_idle, self.token.is_far_back) {
            (true, _) => Board::idle_period(config.patience),
            (false, true) => config.patience,
            (false, false) => config.heartbeat(),
        }
    }

    fn own_report(&self, period: f64) -> Report {
        let (context, progress) = (&self.context, self.driving.progress());
        let mut waiting_for = leaders::waited_for(progress, context);
        waiting_for
            .extend(self.promises.owed_at(progress.distance).filter(|it| it != context.id()));
        waiting_for.extend(self.negotiation.blockers());
        waiting_for.extend(self.recovery.in_the_way().cloned());
        let trouble = self.locating.trouble(&self.driving, context);
        Report {
            robot: context.id().clone(),
            progress,
            ready: self.driving.is_in_touch(),
            faulty: trouble.is_some(),
            blocked: self.is_blocked(),
            paused: context.is_paused(),
            stalled: self.driving.stalled(context),
            waiting_for,
            reason: (trouble.or_else(|| self.driving.obstruction(context)))
                .unwrap_or_else(|| self.negotiation.reason().unwrap_or_default().to_owned()),
            holder: self.token.trail().cloned(),
            searches: self.negotiation.searches(),
            period,
            has_lost_plan: self.driving.has_lost_plan(),
            unseen: self.driving.unseen(context),
            dwell_left: self.dwell.left(context.effects.now()).max(self.acting.left(context)),
            in_line: self.negotiation.is_in_line(),
            battery: self.driving.report().and_then(|robot| robot.battery),
            rates: self.charging.rates(),
            holds: self.devices.holds(),
            round_trip: self.round_trip.usual(),
            offer: self.negotiation.invited.as_ref().and_then(Invited::digest).map(Box::new),
        }
    }
}
