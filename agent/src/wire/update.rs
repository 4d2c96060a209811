//! Reads, their answers, and the reports that ride on them.

use std::sync::Arc;

use baton_model::PlanId;
use baton_proto::{
    Malformed, distance,
    members::{self, refusal::Kind},
    name, required,
};
use prost::Message;

use super::{each, optional, text};
use crate::ledger::{
    Board, Posting, Progress, Read, Record, Refusal, RefusalKind, Report, Searches, Update,
};

impl From<&Read> for members::ReadRequest {
    fn from(read: &Read) -> Self {
        let report = read.report.as_ref().map(Into::into);
        let glimpses = read.glimpses.iter().map(ToString::to_string).collect();
        Self { after: read.after, report, board: read.board, glimpses, wait: false, fleet: 0 }
    }
}

impl TryFrom<members::ReadRequest> for Read {
    type Error = Malformed;

    fn try_from(read: members::ReadRequest) -> Result<Self, Malformed> {
        let glimpses =
            read.glimpses.iter().map(|it| name("glimpses", it)).collect::<Result<_, _>>()?;
        Ok(Self { after: read.after, report: optional(read.report)?, board: read.board, glimpses })
    }
}

impl From<&Update> for members::Update {
    fn from(update: &Update) -> Self {
        update.to_wire(Record::encode)
    }
}

impl Record {
    pub(crate) fn encode(&self) -> Vec<u8> {
        members::Record::from(self).encode_to_vec()
    }

    fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        members::Record::decode(bytes).map_err(|error| Malformed::new("records", error))?.try_into()
    }
}

impl Update {
    /// `encode` gives what [`Record::encode`] would.
    pub(crate) fn to_wire(&self, encode: impl FnMut(&Record) -> Vec<u8>) -> members::Update {
        members::Update {
            snapshot: self.snapshot.as_deref().map(Into::into),
            records: self.records.iter().map(encode).collect(),
            board: self.board.as_ref().map(Into::into),
            glimpses: self.glimpses.iter().map(Into::into).collect(),
        }
    }
}

impl TryFrom<members::Update> for Update {
    type Error = Malformed;

    fn try_from(update: members::Update) -> Result<Self, Malformed> {
        Ok(Self {
            snapshot: optional(update.snapshot)?.map(Arc::new),
            records: update
                .records
                .iter()
                .map(|it| Record::decode(it))
                .collect::<Result<_, _>>()?,
            board: optional(update.board)?,
            glimpses: each(update.glimpses)?,
            sum: None,
        })
    }
}

impl From<Refusal> for members::Refusal {
    fn from(refusal: Refusal) -> Self {
        let kind = match refusal.kind {
            RefusalKind::Stale => Kind::Stale,
            RefusalKind::Unknown => Kind::Unknown,
            RefusalKind::Exists => Kind::Exists,
            RefusalKind::Full => Kind::Full,
            RefusalKind::Invalid => Kind::Invalid,
        };
        Self { kind: kind.into(), reason: refusal.reason }
    }
}

impl From<members::Refusal> for Refusal {
    fn from(refusal: members::Refusal) -> Self {
        let kind = match refusal.kind() {
            Kind::Stale => RefusalKind::Stale,
            Kind::Unknown => RefusalKind::Unknown,
            Kind::Exists => RefusalKind::Exists,
            Kind::Full => RefusalKind::Full,
            Kind::Invalid | Kind::Unspecified => RefusalKind::Invalid,
        };
        Self::new(kind, refusal.reason)
    }
}

impl From<&Board> for members::Board {
    fn from(board: &Board) -> Self {
        let Board { listening, idle_period, .. } = *board;
        Self { postings: board.postings.iter().map(Into::into).collect(), listening, idle_period }
    }
}

impl TryFrom<members::Board> for Board {
    type Error = Malformed;

    fn try_from(board: members::Board) -> Result<Self, Malformed> {
        let mut postings: Vec<Posting> = each(board.postings)?;
        postings.sort_by(|a, b| a.report.robot.cmp(&b.report.robot));
        let listening = distance("listening", board.listening)?;
        Ok(Self { postings, listening, idle_period: distance("idle_period", board.idle_period)? })
    }
}

impl From<&Posting> for members::Posting {
    fn from(posting: &Posting) -> Self {
        Self { report: Some(posting.report.as_ref().into()), age: posting.age }
    }
}

impl TryFrom<members::Posting> for Posting {
    type Error = Malformed;

    fn try_from(posting: members::Posting) -> Result<Self, Malformed> {
        let report = Arc::new(required("report", posting.report)?);
        Ok(Self { report, age: distance("age", posting.age)? })
    }
}

impl From<&Report> for members::Report {
    fn from(report: &Report) -> Self {
        Self {
            robot: report.robot.to_string(),
            progress: Some(report.progress.into()),
            ready: report.ready,
            faulty: report.faulty,
            blocked: report.blocked,
            paused: report.paused,
            stalled: report.stalled,
            waiting_for: report.waiting_for.iter().map(ToString::to_string).collect(),
            reason: report.reason.clone(),
            holder: report.holder.as_ref().map(Into::into),
            searches: report.searches.count,
            search_total: report.searches.total,
            search_longest: report.searches.longest,
            period: report.period,
        }
    }
}

impl TryFrom<members::Report> for Report {
    type Error = Malformed;

    fn try_from(report: members::Report) -> Result<Self, Malformed> {
        let waiting_for = report.waiting_for.iter().map(|robot| name("waiting_for", robot));
        Ok(Self {
            robot: name("robot", &report.robot)?,
            progress: required("progress", report.progress)?,
            ready: report.ready,
            faulty: report.faulty,
            blocked: report.blocked,
            paused: report.paused,
            stalled: distance("stalled", report.stalled)?,
            waiting_for: waiting_for.collect::<Result<_, _>>()?,
            reason: text("reason", report.reason)?,
            holder: optional(report.holder)?,
            period: distance("period", report.period)?,
            searches: Searches {
                count: report.searches,
                total: distance("search_total", report.search_total)?,
                longest: distance("search_longest", report.search_longest)?,
            },
        })
    }
}

impl From<Progress> for members::Progress {
    fn from(Progress { plan, distance, permit, since }: Progress) -> Self {
        Self { plan: plan.0, distance, permit, since }
    }
}

impl TryFrom<members::Progress> for Progress {
    type Error = Malformed;

    fn try_from(progress: members::Progress) -> Result<Self, Malformed> {
        Ok(Self {
            plan: PlanId(progress.plan),
            distance: distance("distance", progress.distance)?,
            permit: distance("permit", progress.permit)?,
            since: progress.since,
        })
    }
}
