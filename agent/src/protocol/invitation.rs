//! A waiting robot's side of a batch: the holder's invitation, and the offer that answers it.

use baton_model::RobotId;

use super::{
    context::Context,
    message::{Invitation, InvitationAnswer, Offer, Payload},
};
use crate::ledger::{Digest, Entry, Update};

/// An invitation that this robot has taken up. It holds until the traffic version moves on.
#[derive(Debug, Clone)]
pub(super) struct Invited {
    holder: RobotId,
    invitation: Invitation,
    /// Whether the board has been read since.
    has_looked: bool,
    /// The entry that is to be offered, and whether the keepers' leader knows of it. Only then will
    /// the leader take it from another robot.
    announced: Option<(Digest, bool)>,
    /// Whether it has made its offer, or withdrawn.
    has_answered: bool,
}

impl Invited {
    /// Answers an invitation. A robot that has a draft, and waits for the token, takes it up.
    pub fn answer(
        holder: RobotId,
        invitation: Invitation,
        [is_queuing, wants_token]: [bool; 2],
        context: &mut Context,
    ) -> Option<Self> {
        let Invitation { version, index } = invitation;
        let is_coming = is_queuing && version >= context.replica.state().guard();
        send_answer(&holder, version, [is_coming, wants_token], context);
        context.replica.hear_of(index);
        is_coming.then(|| {
            context.replica.read_soon();
            Self { holder, invitation, has_looked: false, announced: None, has_answered: false }
        })
    }

    pub fn has_lapsed(&self, context: &Context) -> bool {
        context.replica.state().guard() > self.invitation.version
    }

    /// Whether the robot knows all that the holder does, and has yet to make its offer.
    pub fn calls_for_plan(&self, context: &Context) -> bool {
        self.has_looked
            && !self.has_answered
            && context.replica.state().index() >= self.invitation.index
    }

    pub fn wants_board(&self) -> bool {
        !self.has_looked
    }

    /// Has the robot's next report name this entry.
    pub fn announce(&mut self, entry: &Entry, context: &mut Context) {
        self.announced = Some((entry.digest(), false));
        context.replica.read_soon();
    }

    pub fn digest(&self) -> Option<Digest> {
        self.announced.map(|it| it.0)
    }

    pub fn is_unconfirmed(&self) -> bool {
        self.announced.is_some_and(|it| !it.1)
    }

    /// The leader's answer has this robot's own report, as the leader now has it.
    pub fn take_update(&mut self, update: &Update, own: &RobotId) {
        self.has_looked |= update.board.is_some();
        if let Some((digest, is_known)) = &mut self.announced {
            let postings = update.board.iter().flat_map(|it| &it.postings).chain(&update.postings);
            let mut reports = postings.map(|it| &it.report).filter(|it| it.robot == *own);
            *is_known |= reports.any(|it| it.offer.as_deref() == Some(digest));
        }
    }

    pub fn offer(&mut self, offer: Offer, context: &mut Context) {
        self.has_answered = true;
        context.effects.send(&self.holder, Payload::Offer(offer.into()));
    }

    /// Tells the holder not to wait for an offer.
    pub fn withdraw(&mut self, wants_token: bool, context: &mut Context) {
        if !std::mem::replace(&mut self.has_answered, true) {
            send_answer(&self.holder, self.invitation.version, [false, wants_token], context);
        }
    }
}

fn send_answer(
    holder: &RobotId,
    version: u64,
    [is_coming, wants_token]: [bool; 2],
    context: &mut Context,
) {
    let index = context.replica.state().index();
    let answer = InvitationAnswer { version, is_coming, wants_token, index };
    context.effects.send(holder, Payload::InvitationAnswer(answer));
}
