//! The token: asking for it, passing it on, and minting another when it is lost.
//!
//! It only keeps agents from wasting each other's work. The traffic version keeps them safe, so a
//! stale or doubled token is harmless.

use baton_model::RobotId;

use super::{context::Context, effects::Timer, message::Payload, round_trip::TO_DIAL_AND_ASK};
use crate::ledger::{Entry, Holder};

// All in wall-clock seconds.
const ASK_EVERY: f64 = 0.25;
/// Without word from a holder for this long, the token counts as lost.
const PATIENCE: f64 = 0.8;
/// It grows by so many of the network's round trips. A request may have to follow the token through
/// several agents, and each of those may have to dial the next.
const ROUND_TRIPS: f64 = 16.0;
/// In place of [`PATIENCE`], for a holder that the keepers' leader has not heard from either, as when both
/// have died.
const LITTLE_PATIENCE: f64 = 0.1;
/// Behind so many others, a robot asks later by a turn for each, up to a limit.
const FRONT: u32 = 3;
const A_TURN: f64 = 0.1;
const LONGEST_LULL: f64 = 3.0;
const MOST_DOUBLINGS: i32 = 4;
/// A holder that cannot finish in this time lets the next robot try.
pub(super) const LONGEST_TURN: f64 = 0.75;

#[derive(Debug, Clone, Default)]
pub(super) struct Token {
    /// The latest holder that this agent knows of. Requests follow these from agent to agent.
    trail: Option<Holder>,
    held: bool,
    /// Who waits for the token that is held here, or is on its way here.
    queue: Vec<RobotId>,
    wanted: bool,
    /// Whether it was last told that its turn is some way off.
    pub is_far_back: bool,
    /// The token that this agent has asked the ledger for.
    minting: Option<Holder>,
    /// How often this agent has minted since a token last reached it the usual way.
    mints: i32,
}

impl Token {
    pub fn trail(&self) -> Option<&Holder> {
        self.trail.as_ref()
    }

    pub fn is_held(&self) -> bool {
        self.held
    }

    pub fn is_wanted(&self) -> bool {
        self.wanted
    }

    /// Who waits for the token, if it is here.
    pub fn queue(&self) -> &[RobotId] {
        if self.held { &self.queue } else { &[] }
    }

    /// Takes a robot out of the queue. It asks again if it needs to.
    pub fn strike_off(&mut self, robot: &RobotId) {
        self.queue.retain(|it| it != robot);
    }

    /// Returns the token's stamp if it is here, and otherwise sees that it comes.
    pub fn acquire(&mut self, context: &mut Context) -> Option<Holder> {
        if self.held {
            return self.trail.clone();
        }
        if !std::mem::replace(&mut self.wanted, true) {
            self.be_patient(context);
            if self.trail.as_ref().is_some_and(|it| context.observations.is_unheard(&it.robot)) {
                context.effects.arm(Timer::Mint, context.timeout(LITTLE_PATIENCE, ROUND_TRIPS));
            }
            self.ask(context);
        }
        None
    }

    /// Lets the next robot have the token: at once if it is not needed here, or else in time.
    pub fn settle(&mut self, needed: bool, context: &mut Context) {
        if !needed {
            self.stop_asking(context);
            self.pass_on(context);
        } else if self.held {
            context.effects.start(Timer::PassToken, context.timeout(LONGEST_TURN, TO_DIAL_AND_ASK));
        }
    }

    pub fn pass_on(&mut self, context: &mut Context) {
        context.effects.disarm(Timer::PassToken);
        let Some(trail) = self.trail.as_mut().filter(|_| self.held && !self.queue.is_empty())
        else {
            return;
        };
        (trail.robot, trail.passes) = (self.queue.remove(0), trail.passes + 1);
        self.held = false;
        tracing::debug!(to = %trail.robot, epoch = trail.epoch, passes = trail.passes, "passed the token");
        let (queue, records) = (std::mem::take(&mut self.queue), context.replica.newest().to_vec());
        context
            .effects
            .send(&trail.robot, Payload::Token { holder: trail.clone(), queue, records });
    }

    pub fn ask(&mut self, context: &mut Context) {
        context.effects.arm(Timer::AskToken, ASK_EVERY);

        let members = context.replica.state().members();
        match &self.trail {
            Some(holder)
                if holder.robot != *context.id() && members.contains_key(&holder.robot) =>
            {
                let request =
                    Payload::TokenRequest { robot: context.id().clone(), holder: holder.clone() };
                context.effects.send(&holder.robot, request);
            }
            // There never was a token, or it went with a removed robot or this agent's last life.
            _ if self.minting.is_none() => self.mint(context),
            _ => {}
        }
    }

    pub fn mint(&mut self, context: &mut Context) {
        let epoch = context.replica.state().epoch() + 1;
        let holder = Holder { epoch, passes: 0, robot: context.id().clone() };
        self.minting = Some(holder.clone());
        self.mints = MOST_DOUBLINGS.min(self.mints + 1);
        self.be_patient(context);
        context.propose(Entry::Mint(holder));
    }

    /// Learns of mints, this agent's own among them, and of holders that have committed.
    pub fn follow_ledger(&mut self, context: &mut Context) {
        let Some(holder) = &context.replica.state().holder else { return };
        if let Some(minted) = self.minting.take_if(|minting| minting.epoch <= holder.epoch)
            && minted == *holder
            && self.trail.as_ref() < Some(holder)
        {
            tracing::info!(epoch = minted.epoch, "minted a token");
            return self.take(minted, context);
        }
        if self.trail.as_ref() < Some(holder) {
            let new_epoch = self.trail.as_ref().is_none_or(|trail| trail.epoch < holder.epoch);
            self.follow(holder.clone());
            if self.wanted && new_epoch {
                self.be_patient(context);
                self.ask(context);
            }
            self.see_alive(context);
        }
    }

    /// A holder has been heard of, so the token was not lost a moment ago.
    pub fn see_alive(&self, context: &mut Context) {
        context.effects.put_off(Timer::Mint, self.patience(context));
    }

    pub fn take_request(&mut self, robot: RobotId, believed: Holder, context: &mut Context) {
        let me = context.id().clone();
        // The token was passed to this agent, and lost on the way or with its last life. So it has it now.
        if believed.robot == me && believed.passes > 0 && self.trail.as_ref() < Some(&believed) {
            self.take(believed.clone(), context);
            context.replica.read_soon();
        }
        match &self.trail {
            _ if robot == me || !context.replica.state().members().contains_key(&robot) => {}
            Some(trail) if *trail > believed && trail.robot != me => {
                // Each step leads to a later holder, so a request cannot circle.
                let request = Payload::TokenRequest { robot, holder: trail.clone() };
                context.effects.send(&trail.robot, request);
            }
            trail => {
                let ahead = self.queue.iter().take_while(|other| **other != robot).count();
                if let Some(trail) = trail.as_ref().filter(|_| self.held) {
                    context.effects.send(&robot, Payload::Queued(trail.clone(), ahead as u32));
                }
                if ahead == self.queue.len() {
                    self.queue.push(robot);
                }
            }
        }
    }

    pub fn take_queued(&mut self, holder: Holder, ahead: u32, context: &mut Context) {
        if self.wanted && self.trail.as_ref().is_none_or(|trail| trail.epoch <= holder.epoch) {
            // Those at the front watch over the token. If a long queue all did, it would crawl.
            let longer = (f64::from(ahead.saturating_sub(FRONT)) * A_TURN).min(LONGEST_LULL);
            context.effects.arm(Timer::Mint, self.patience(context) + longer);
            self.is_far_back = longer > 0.0;
            if self.is_far_back {
                context.effects.arm(Timer::AskToken, ASK_EVERY + longer);
            }
            self.follow(holder);
        }
    }

    pub fn receive(&mut self, holder: Holder, mut queue: Vec<RobotId>, context: &mut Context) {
        // A request may have overtaken it. Otherwise a known one is a repeat, or of an epoch that has passed.
        let is_here = self.held && self.trail.as_ref() == Some(&holder);
        if holder.robot != *context.id() || self.trail.as_ref() >= Some(&holder) && !is_here {
            return;
        }
        self.queue.retain(|robot| !queue.contains(robot));
        queue.append(&mut self.queue);
        queue.retain(|robot| robot != context.id());
        (self.queue, self.mints) = (queue, 0);
        tracing::debug!(epoch = holder.epoch, passes = holder.passes, "received the token");
        // In a long queue without batches, the next has fallen too far behind for the token's records. It can catch
        // up and plan while this one commits, and the token then finds the connection open.
        if self.queue.len() > FRONT as usize && !context.replica.state().can_revise() {
            context.effects.send(&self.queue[0], Payload::Wake(context.replica.state().index()));
        }
        self.take(holder, context);
    }

    fn take(&mut self, holder: Holder, context: &mut Context) {
        (self.trail, self.held) = (Some(holder), true);
        self.stop_asking(context);
    }

    /// Notes another holder. If that is a later one, whatever is held here is stale.
    fn follow(&mut self, holder: Holder) {
        if self.trail.as_ref() < Some(&holder) {
            if self.trail.as_ref().is_none_or(|trail| trail.epoch < holder.epoch) {
                self.queue.clear();
            }
            (self.trail, self.held) = (Some(holder), false);
        }
    }

    /// Each mint doubles the wait, so that a slow holder gets to commit in the end.
    fn patience(&self, context: &Context) -> f64 {
        context.timeout(PATIENCE * 2_f64.powi((self.mints - 1).max(0)), ROUND_TRIPS)
    }

    fn be_patient(&self, context: &mut Context) {
        context.effects.arm(Timer::Mint, self.patience(context));
    }

    fn stop_asking(&mut self, context: &mut Context) {
        (self.wanted, self.is_far_back) = (false, false);
        context.effects.disarm(Timer::AskToken);
        context.effects.disarm(Timer::Mint);
    }
}
