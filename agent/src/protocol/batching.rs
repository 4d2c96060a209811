//! The holder's side of a batch: it invites the robots that wait for the token, and appends their plans
//! with its own.
//!
//! A turn with the token takes seven trips over the network, and a batch a few more. An offer that is
//! late, lost or does not fit is left out, and its robot keeps its place in the queue.

use std::{collections::BTreeSet, sync::Arc};

use baton_model::RobotId;
use baton_planning::cobra::{Concurrent, Draft, Precedence, Region};

use super::{
    context::Context,
    effects::Timer,
    message::{Invitation, InvitationAnswer, Offer, Payload},
    round_trip::TO_DIAL_AND_ASK,
    token::{LONGEST_TURN, Token},
};
use crate::ledger::{Batch, Crossing, Entry, Floor};

/// A single robot behind the holder has the token about as soon as a batch would be in.
const FEWEST_INVITED: usize = 2;
/// Each further draft is more likely to meet one of the others, and to have been made in vain.
const MOST_INVITED: usize = 32;
// In wall-clock seconds.
/// If no robot answers in this time, beyond that which the network takes, the holder goes on alone.
const FIRST_ANSWER_WITHIN: f64 = 0.3;
/// An offer takes three round trips: the invitation and itself, a read, and the promises.
const ROUND_TRIPS: f64 = 3.25;
/// On a quick network, offers come as fast as they are planned. The next is waited for this long, less a
/// round trip.
const NEXT_OFFER_WITHIN: f64 = 0.05;
/// A leader that was not told of an offer refuses its batch. After this long the holder goes on alone.
const APPENDED_WITHIN: f64 = 1.5;

#[derive(Debug, Clone, Default)]
pub(super) struct Batching(Option<Round>);

#[derive(Debug, Clone)]
struct Round {
    version: u64,
    began: f64,
    /// How long the first answer took, and a round trip is taken to be.
    round_trips: Option<(f64, f64)>,
    awaited: BTreeSet<RobotId>,
    offers: Vec<Arc<Offer>>,
    own: Option<Arc<Offer>>,
    is_appending: bool,
}

impl Batching {
    /// Invites the front of the queue, unless that has been done for this traffic.
    pub fn open(&mut self, token: &Token, context: &mut Context) {
        let (state, queue) = (context.replica.state(), token.queue());
        if self.0.is_some() || queue.len() < FEWEST_INVITED || !state.can_revise() {
            return;
        }
        let invitation = Invitation { version: state.guard(), index: state.index() };
        let awaited = BTreeSet::from_iter(queue.iter().take(MOST_INVITED).cloned());
        awaited.iter().for_each(|it| context.effects.send(it, Payload::Invitation(invitation)));
        context.effects.arm(Timer::Batch, context.timeout(FIRST_ANSWER_WITHIN, TO_DIAL_AND_ASK));
        self.0 = Some(Round {
            version: invitation.version,
            began: context.effects.now(),
            round_trips: None,
            awaited,
            offers: Vec::new(),
            own: None,
            is_appending: false,
        });
    }

    pub fn needs_token(&self) -> bool {
        self.0.is_some()
    }

    /// Whether this robot's own plan is with the batch, or will be.
    pub fn has_own(&self) -> bool {
        self.0.as_ref().is_some_and(|round| round.own.is_some())
    }

    /// Appends the holder's own plan, with the batch if there is one.
    pub fn commit(&mut self, own: Offer, context: &mut Context) {
        match self.collecting() {
            Some(round) if own.waits.is_some() => round.own = Some(own.into()),
            _ => {
                self.0.take_if(|round| !round.is_appending);
                context.propose(own.entry);
            }
        }
    }

    pub fn take_answer(
        &mut self,
        from: &RobotId,
        answer: InvitationAnswer,
        token: &mut Token,
        context: &mut Context,
    ) {
        let Some(round) = self.collecting().filter(|it| it.version == answer.version) else {
            return;
        };
        if !round.awaited.contains(from) {
            return;
        }
        round.time_answer(context);
        if answer.is_coming {
            context.replica.hear_of(answer.index);
        } else {
            round.awaited.remove(from);
        }
        if !answer.wants_token {
            token.strike_off(from);
        }
    }

    pub fn take_offer(&mut self, from: &RobotId, offer: Arc<Offer>, context: &mut Context) {
        let Some((round, commit)) = self.collecting().zip(offer.entry.commit()) else { return };
        if (&commit.holder.robot, commit.version) == (from, round.version)
            && round.awaited.remove(from)
        {
            round.await_next(context);
            round.offers.push(offer);
        }
    }

    fn collecting(&mut self) -> Option<&mut Round> {
        self.0.as_mut().filter(|round| !round.is_appending)
    }

    /// Ends a round whose fate is known, and tells the robots whose plans got in.
    pub fn follow_ledger(&mut self, token: &mut Token, context: &mut Context) {
        let (state, replica) = (context.replica.state(), &context.replica);
        let is_over = |round: &mut Round| {
            round.version != state.guard() || round.is_appending && !replica.is_pending(is_plan)
        };
        let Some(round) = self.0.take_if(is_over) else { return };
        context.effects.disarm(Timer::Batch);
        for record in replica.newest().iter().filter(|it| matches!(*it.entry, Entry::Batch(_))) {
            for commit in record.entry.parts().iter().filter_map(Entry::commit) {
                if commit.version == round.version && commit.holder.robot != context.config.id {
                    token.strike_off(&commit.holder.robot);
                    context.effects.send(&commit.holder.robot, Payload::Appended(record.clone()));
                }
            }
        }
    }

    /// Appends the batch when its offers are in or overdue. `is_asking` says that the holder's own plan
    /// still waits for promises.
    pub fn advance(&mut self, is_asking: bool, context: &mut Context) {
        let is_due = !context.effects.is_armed(Timer::Batch);
        if let Some(round) = self.0.as_ref().filter(|round| round.is_appending && is_due) {
            let own = round.own.as_ref().map(|own| own.entry.clone());
            let own = own.filter(|own| context.replica.state().check(own).is_ok());
            return context.propose(own.unwrap_or(Entry::Pass { version: round.version }));
        }
        let has_all = |round: &Round| round.awaited.is_empty() && !context.replica.is_behind();
        let is_complete = |round: &&mut Round| !is_asking && (is_due || has_all(round));
        let Some(round) = self.collecting().filter(is_complete) else { return };
        // A plan that names another must come before the revision of that.
        round.offers.sort_by_key(|offer| matches!(offer.entry, Entry::Revise(_)));
        let offers = Vec::from_iter(round.own.iter().chain(&round.offers).map(Arc::as_ref));
        match combined(&offers, context) {
            Some(entry) => {
                context.propose(entry);
                round.is_appending = true;
                context.effects.arm(Timer::Batch, APPENDED_WITHIN);
                round.renew_turn(context);
            }
            None => {
                self.0 = None;
                context.effects.disarm(Timer::Batch);
            }
        }
    }
}

impl Round {
    /// A robot that had to be dialled answers later than the first, and will have to dial others too.
    fn time_answer(&mut self, context: &mut Context) {
        let took = context.effects.now() - self.began;
        let first = self.round_trips.map_or(took, |it| it.0);
        let round_trip = took.min(2.0 * first);
        self.round_trips = Some((first, round_trip));
        context.effects.arm_at(Timer::Batch, self.began + ROUND_TRIPS * round_trip);
        self.await_next(context);
        self.renew_turn(context);
    }

    fn await_next(&self, context: &mut Context) {
        let round_trip = self.round_trips.map_or(0.0, |it| it.0) / context.config.speed;
        context.effects.put_off(Timer::Batch, (NEXT_OFFER_WITHIN - round_trip).max(0.0));
    }

    /// If the token left before the batch is in, the next holder would void the offers.
    fn renew_turn(&self, context: &mut Context) {
        let slowness = ROUND_TRIPS * self.round_trips.map_or(0.0, |it| it.1);
        context.effects.arm(Timer::PassToken, LONGEST_TURN);
        context.effects.lengthen(Timer::PassToken, slowness);
    }
}

/// Whether an entry commits a plan of the agent that appends it.
pub(super) fn is_plan(entry: &Entry) -> bool {
    matches!(entry, Entry::Commit(_) | Entry::Revise(_) | Entry::Batch(_))
}

/// One entry for as many of the offers as fit together. Earlier ones are preferred.
pub(super) fn combined(offers: &[&Offer], context: &Context) -> Option<Entry> {
    let mut batch = gathered(offers, context);
    // Each offer fits the timeline of its own forecast, and those may differ.
    while batch.parts.len() > 1 && has_ring(&batch, context) {
        let kept = batch.parts.len() / 2;
        batch.parts.truncate(kept);
        batch.crossings.retain(|it| it.waiter.max(it.leader) < kept);
    }
    tracing::debug!(offers = offers.len(), taken = batch.parts.len(), "made a batch");
    match &batch.parts[..] {
        [] => None,
        [only] if only.commit().is_some_and(|it| it.holder.robot == *context.id()) => {
            batch.parts.pop()
        }
        _ => Some(Entry::Batch(batch)),
    }
}

fn gathered(offers: &[&Offer], context: &Context) -> Batch {
    let (state, mut batch) = (context.replica.state(), Batch::default());
    let mut drafts = Concurrent::new(context.margins());
    for Offer { entry, waits } in offers {
        let fits = |commit: &_| batch.has_room_for(commit) && state.check(entry).is_ok();
        let Some(commit) = entry.commit().filter(|it| fits(it)) else { continue };
        let Ok(member) = state.member(&commit.holder.robot) else { continue };
        let draft =
            Draft::timed(commit.path.clone(), member.body, waits.clone().unwrap_or_default());
        let Ok(order) = drafts.add(&commit.holder.robot, &draft) else { continue };
        let (own, other) = (batch.parts.len(), |it: &Precedence| it.plan.0 as usize);
        let behind = order.behind.iter().map(|it| (own, other(it), it.gates.clone()));
        let ahead = order.ahead.iter().map(|it| (other(it), own, it.gates.clone()));
        let crossing = |(waiter, leader, gates)| Crossing { waiter, leader, gates };
        batch.crossings.extend(behind.chain(ahead).map(crossing));
        batch.parts.push(entry.clone());
    }
    batch
}

fn has_ring(batch: &Batch, context: &Context) -> bool {
    let mut state = context.replica.state().clone();
    let is_admitted = state.apply_at(&Entry::Batch(batch.clone()), 0.0).is_ok();
    let forecast =
        state.schedule.forecast(None, (Region::ALL, context.config.margins()), |it, underway| {
            if let Floor::Route(plan) = it.floor {
                underway.driven = context.observations.driven(it.robot, plan);
            }
        });
    !is_admitted || forecast.is_err()
}
