//! Checked conversions between `formation.proto` and the state machine's types.

use baton_model::{RobotId, swarm::Vector};
use baton_proto::{
    Malformed, distance, optional, repeated, required,
    v1::{self, neighbour_message::Kind as Wire},
};

use crate::agent::{
    Config, Formation, Message, Report,
    message::{Kind, Push, Stamp, Status},
};

impl From<Stamp> for v1::Stamp {
    fn from(Stamp { life, count }: Stamp) -> Self {
        Self { life, count }
    }
}

impl TryFrom<v1::Stamp> for Stamp {
    type Error = Malformed;

    fn try_from(v1::Stamp { life, count }: v1::Stamp) -> Result<Self, Malformed> {
        (life > 0).then_some(Self { life, count }).ok_or_else(|| Malformed::new("life", "is 0"))
    }
}

impl From<Formation> for v1::FormationId {
    fn from(Formation { number, draw }: Formation) -> Self {
        Self { number, draw }
    }
}

impl TryFrom<v1::FormationId> for Formation {
    type Error = Malformed;

    fn try_from(v1::FormationId { number, draw }: v1::FormationId) -> Result<Self, Malformed> {
        let last = || Malformed::new("number", "leaves no room for another formation");
        (number < u64::MAX).then_some(Self { number, draw }).ok_or_else(last)
    }
}

impl Report {
    /// The report as the agent of `robot` gives it to an operator.
    pub fn to_wire(&self, robot: &RobotId) -> v1::AgentReport {
        v1::AgentReport {
            robot: robot.to_string(),
            formation: Some(self.formation.into()),
            goal: self.goal.map(Into::into),
            position: self.position.map(Into::into),
            partner: self.partner.as_ref().map(RobotId::to_string).unwrap_or_default(),
            waits_for: self.waits_for.iter().map(RobotId::to_string).collect(),
            is_settled: self.is_settled,
            messages: self.tally.messages,
            guard_messages: self.tally.guard_messages,
            swaps: self.tally.swaps,
        }
    }
}

fn rules(config: &Config) -> Vec<f64> {
    vec![config.rules.spacing, config.rules.stride, config.rules.range]
}

pub(super) fn write(config: &Config, to: &RobotId, message: Message) -> v1::NeighbourMessage {
    let Message { status, kind } = message;
    let question = |Push { rank: (ticket, draw), lane }| v1::Question {
        lane: lane.map(Into::into).into(),
        ticket,
        draw,
    };
    let (subject, kind) = match kind {
        Kind::Ask { wish, push } => (wish, Wire::Ask(push.map(question).unwrap_or_default())),
        Kind::Tell { wish } => (wish, Wire::Tell(v1::Heard {})),
        Kind::Offer { swap, to } => (Some(swap), Wire::Offer(to.into())),
        Kind::Accept { swap } => (Some(swap), Wire::Accept(v1::Heard {})),
        Kind::Verdict { swap, commit } => (Some(swap), Wire::Verdict(commit)),
        Kind::Close { swap } => (Some(swap), Wire::Close(v1::Heard {})),
    };
    v1::NeighbourMessage {
        from: config.id.to_string(),
        to: to.to_string(),
        rules: rules(config),
        stamp: Some(status.stamp.into()),
        formation: Some(status.formation.into()),
        goal: status.goal.map(Into::into),
        claim: status.claim.into_iter().map(Into::into).collect(),
        wish: status.wish.map(Into::into),
        is_swapping: status.is_swapping,
        time_left: status.time_left,
        subject: subject.map(Into::into),
        kind: Some(kind),
    }
}

pub(super) fn read(config: &Config, wire: v1::NeighbourMessage) -> Result<Message, Malformed> {
    if wire.rules != rules(config) {
        return Err(Malformed::new(
            "rules",
            "differ; give all agents one scenario and one --range",
        ));
    }
    if wire.claim.is_empty() {
        return Err(Malformed::new("claim", "is empty"));
    }
    let (wish, swap) = (optional(wire.subject)?, || required("subject", wire.subject));
    let kind = match wire.kind.ok_or_else(|| Malformed::new("kind", "is missing"))? {
        Wire::Ask(question) => Kind::Ask { wish, push: read_push(question)? },
        Wire::Tell(_) => Kind::Tell { wish },
        Wire::Offer(to) => Kind::Offer { swap: swap()?, to: to.try_into()? },
        Wire::Accept(_) => Kind::Accept { swap: swap()? },
        Wire::Verdict(commit) => Kind::Verdict { swap: swap()?, commit },
        Wire::Close(_) => Kind::Close { swap: swap()? },
    };
    let status = Status {
        stamp: required("stamp", wire.stamp)?,
        formation: required("formation", wire.formation)?,
        goal: optional(wire.goal)?,
        claim: repeated(wire.claim)?,
        wish: optional(wire.wish)?,
        is_swapping: wire.is_swapping,
        time_left: distance("time_left", wire.time_left)?,
    };
    config.rules.check_goals(status.goal.as_slice()).map_err(|it| Malformed::new("goal", it))?;
    Ok(Message { status, kind })
}

fn read_push(question: v1::Question) -> Result<Option<Push>, Malformed> {
    match repeated::<_, Vector>(question.lane)?[..] {
        [] => Ok(None),
        [from, to] => Ok(Some(Push { rank: (question.ticket, question.draw), lane: [from, to] })),
        _ => Err(Malformed::new("lane", "needs two ends")),
    }
}
