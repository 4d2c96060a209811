//! Messages between agents.

use baton_model::PlanId;
use baton_proto::{
    Malformed, distance,
    members::{self, peer_message::Kind},
    name, required,
};

use super::each;
use crate::protocol::{GiveWay, GiveWayAnswer, Message, Say};

impl From<&Message> for members::PeerMessage {
    fn from(Message(say): &Message) -> Self {
        let kind = match say {
            Say::Wake(index) => Kind::Wake(*index),
            Say::TokenRequest { robot, holder } => Kind::TokenRequest(members::TokenRequest {
                robot: robot.to_string(),
                holder: Some(holder.into()),
            }),
            Say::Queued(holder, ahead) => {
                Kind::Queued(members::Queued { holder: Some(holder.into()), ahead: *ahead })
            }
            Say::Token { holder, queue, records } => Kind::Token(members::Token {
                holder: Some(holder.into()),
                queue: queue.iter().map(ToString::to_string).collect(),
                records: records.iter().map(Into::into).collect(),
            }),
            &Say::GiveWay(GiveWay { version, draft, plan, stop }) => {
                Kind::GiveWay(members::GiveWay { version, draft, plan: plan.0, stop })
            }
            &Say::GiveWayAnswer(GiveWayAnswer { version, draft, promised, progress }) => {
                let progress = Some(progress.into());
                Kind::GiveWayAnswer(members::GiveWayAnswer { version, draft, promised, progress })
            }
            Say::ProgressRequest { plan, points } => {
                Kind::ProgressRequest(members::ProgressRequest {
                    plan: plan.0,
                    points: points.clone(),
                })
            }
            Say::Progress(progress) => Kind::Progress((*progress).into()),
        };
        Self { kind: Some(kind) }
    }
}

impl TryFrom<members::PeerMessage> for Message {
    type Error = Malformed;

    fn try_from(message: members::PeerMessage) -> Result<Self, Malformed> {
        let unknown = || Malformed::new("message", "is of no kind that this version knows");
        Ok(Self(match message.kind.ok_or_else(unknown)? {
            Kind::Wake(index) => Say::Wake(index),
            Kind::TokenRequest(request) => Say::TokenRequest {
                robot: name("robot", &request.robot)?,
                holder: required("holder", request.holder)?,
            },
            Kind::Queued(it) => Say::Queued(required("holder", it.holder)?, it.ahead),
            Kind::Token(token) => Say::Token {
                holder: required("holder", token.holder)?,
                queue: token.queue.iter().map(|id| name("queue", id)).collect::<Result<_, _>>()?,
                records: each(token.records)?,
            },
            Kind::GiveWay(members::GiveWay { version, draft, plan, stop }) => {
                let (plan, stop) = (PlanId(plan), distance("stop", stop)?);
                Say::GiveWay(GiveWay { version, draft, plan, stop })
            }
            Kind::GiveWayAnswer(members::GiveWayAnswer { version, draft, promised, progress }) => {
                let progress = required("progress", progress)?;
                Say::GiveWayAnswer(GiveWayAnswer { version, draft, promised, progress })
            }
            Kind::ProgressRequest(members::ProgressRequest { plan, points }) => {
                if !points.is_sorted() {
                    return Err(Malformed::new("points", "do not rise"));
                }
                let points = points.into_iter().map(|point| distance("points", point));
                Say::ProgressRequest {
                    plan: PlanId(plan),
                    points: points.collect::<Result<_, _>>()?,
                }
            }
            Kind::Progress(progress) => Say::Progress(progress.try_into()?),
        }))
    }
}
