//! Reads, their answers, and the reports that ride on them.

use std::sync::Arc;

use baton_model::PlanId;
use baton_proto::{
    Malformed, distance, name, required,
    v1::{self, refusal::Kind},
};

use super::{each, optional, text};
use crate::ledger::{
    Board, Posting, Progress, Read, Refusal, RefusalKind, Report, Searches, Update,
};

impl From<&Read> for v1::ReadRequest {
    fn from(read: &Read) -> Self {
        let report = read.report.as_ref().map(Into::into);
        Self { after: read.after, report, board: read.board, wait: false, fleet: 0 }
    }
}

impl TryFrom<v1::ReadRequest> for Read {
    type Error = Malformed;

    fn try_from(read: v1::ReadRequest) -> Result<Self, Malformed> {
        Ok(Self { after: read.after, report: optional(read.report)?, board: read.board })
    }
}

impl From<&Update> for v1::Update {
    fn from(update: &Update) -> Self {
        Self {
            snapshot: update.snapshot.as_deref().map(Into::into),
            records: update.records.iter().map(Into::into).collect(),
            board: update.board.as_ref().map(Into::into),
        }
    }
}

impl TryFrom<v1::Update> for Update {
    type Error = Malformed;

    fn try_from(update: v1::Update) -> Result<Self, Malformed> {
        Ok(Self {
            snapshot: optional(update.snapshot)?.map(Arc::new),
            records: each(update.records)?,
            board: optional(update.board)?,
        })
    }
}

impl From<Refusal> for v1::Refusal {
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

impl From<v1::Refusal> for Refusal {
    fn from(refusal: v1::Refusal) -> Self {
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

impl From<&Board> for v1::Board {
    fn from(board: &Board) -> Self {
        let postings = board.postings.iter().map(|posting| v1::Posting {
            report: Some(posting.report.as_ref().into()),
            age: posting.age,
        });
        Self { postings: postings.collect(), listening: board.listening }
    }
}

impl TryFrom<v1::Board> for Board {
    type Error = Malformed;

    fn try_from(board: v1::Board) -> Result<Self, Malformed> {
        let mut postings = Vec::new();
        for posting in board.postings {
            let report = Arc::new(required("report", posting.report)?);
            postings.push(Posting { report, age: distance("age", posting.age)? });
        }
        postings.sort_by(|a, b| a.report.robot.cmp(&b.report.robot));
        Ok(Self { postings, listening: distance("listening", board.listening)? })
    }
}

impl From<&Report> for v1::Report {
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
        }
    }
}

impl TryFrom<v1::Report> for Report {
    type Error = Malformed;

    fn try_from(report: v1::Report) -> Result<Self, Malformed> {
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
            searches: Searches {
                count: report.searches,
                total: distance("search_total", report.search_total)?,
                longest: distance("search_longest", report.search_longest)?,
            },
        })
    }
}

impl From<Progress> for v1::Progress {
    fn from(progress: Progress) -> Self {
        Self { plan: progress.plan.0, distance: progress.distance, permit: progress.permit }
    }
}

impl TryFrom<v1::Progress> for Progress {
    type Error = Malformed;

    fn try_from(progress: v1::Progress) -> Result<Self, Malformed> {
        Ok(Self {
            plan: PlanId(progress.plan),
            distance: distance("distance", progress.distance)?,
            permit: distance("permit", progress.permit)?,
        })
    }
}
