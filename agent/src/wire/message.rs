//! Messages between agents.

use std::sync::Arc;

use baton_model::PlanId;
use baton_proto::{
    Malformed, distance,
    members::{self, peer_message::Kind},
    name, required,
};

use super::each;
use crate::{
    ledger::Attempt,
    protocol::{GiveWay, GiveWayAnswer, Invitation, InvitationAnswer, Message, Payload},
};

impl From<&Message> for members::PeerMessage {
    fn from(Message(payload): &Message) -> Self {
        let kind = match payload {
            Payload::Wake(index) => Kind::Wake(*index),
            Payload::TokenRequest { robot, holder } => Kind::TokenRequest(members::TokenRequest {
                robot: robot.to_string(),
                holder: Some(holder.into()),
            }),
            Payload::Queued(holder, ahead) => {
                Kind::Queued(members::Queued { holder: Some(holder.into()), ahead: *ahead })
            }
            Payload::Token { holder, queue, records } => Kind::Token(members::Token {
                holder: Some(holder.into()),
                queue: queue.iter().map(ToString::to_string).collect(),
                records: records.iter().map(Into::into).collect(),
            }),
            &Payload::GiveWay(GiveWay { attempt: Attempt(version), draft, plan, stop }) => {
                Kind::GiveWay(members::GiveWay { version, draft, plan: plan.0, stop })
            }
            &Payload::GiveWayAnswer(GiveWayAnswer {
                attempt: Attempt(version),
                draft,
                promised,
                progress,
            }) => {
                let progress = Some(progress.into());
                Kind::GiveWayAnswer(members::GiveWayAnswer { version, draft, promised, progress })
            }
            Payload::ProgressRequest { plan, points } => {
                Kind::ProgressRequest(members::ProgressRequest {
                    plan: plan.0,
                    points: points.clone(),
                })
            }
            Payload::Progress(progress) => Kind::Progress((*progress).into()),
            &Payload::Invitation(Invitation { version, index }) => {
                Kind::Invitation(members::Invitation { version, index })
            }
            &Payload::InvitationAnswer(InvitationAnswer {
                version,
                is_coming,
                wants_token,
                index,
            }) => Kind::InvitationAnswer(members::InvitationAnswer {
                version,
                is_coming,
                wants_token,
                index,
            }),
            Payload::Offer(offer) => Kind::Offer(offer.as_ref().into()),
            Payload::Appended(record) => Kind::Appended(record.into()),
        };
        Self { kind: Some(kind) }
    }
}

impl TryFrom<members::PeerMessage> for Message {
    type Error = Malformed;

    fn try_from(message: members::PeerMessage) -> Result<Self, Malformed> {
        let unknown = || Malformed::new("message", "is of no kind that this version knows");
        Ok(Self(match message.kind.ok_or_else(unknown)? {
            Kind::Wake(index) => Payload::Wake(index),
            Kind::TokenRequest(request) => Payload::TokenRequest {
                robot: name("robot", &request.robot)?,
                holder: required("holder", request.holder)?,
            },
            Kind::Queued(it) => Payload::Queued(required("holder", it.holder)?, it.ahead),
            Kind::Token(token) => Payload::Token {
                holder: required("holder", token.holder)?,
                queue: token.queue.iter().map(|id| name("queue", id)).collect::<Result<_, _>>()?,
                records: each(token.records)?,
            },
            Kind::GiveWay(members::GiveWay { version, draft, plan, stop }) => {
                let (plan, stop) = (PlanId(plan), distance("stop", stop)?);
                Payload::GiveWay(GiveWay { attempt: Attempt(version), draft, plan, stop })
            }
            Kind::GiveWayAnswer(members::GiveWayAnswer { version, draft, promised, progress }) => {
                let progress = required("progress", progress)?;
                Payload::GiveWayAnswer(GiveWayAnswer {
                    attempt: Attempt(version),
                    draft,
                    promised,
                    progress,
                })
            }
            Kind::ProgressRequest(members::ProgressRequest { plan, points }) => {
                if !points.is_sorted() {
                    return Err(Malformed::new("points", "do not rise"));
                }
                let points = points.into_iter().map(|point| distance("points", point));
                Payload::ProgressRequest {
                    plan: PlanId(plan),
                    points: points.collect::<Result<_, _>>()?,
                }
            }
            Kind::Progress(progress) => Payload::Progress(progress.try_into()?),
            Kind::Invitation(members::Invitation { version, index }) => {
                Payload::Invitation(Invitation { version, index })
            }
            Kind::InvitationAnswer(members::InvitationAnswer {
                version,
                is_coming,
                wants_token,
                index,
            }) => Payload::InvitationAnswer(InvitationAnswer {
                version,
                is_coming,
                wants_token,
                index,
            }),
            Kind::Offer(offer) => Payload::Offer(Arc::new(offer.try_into()?)),
            Kind::Appended(record) => Payload::Appended(record.try_into()?),
        }))
    }
}
