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
    BadRecord, Board, Charter, Posting, Progress, Read, Record, Refusal, RefusalKind, Report,
    Searches, Update,
};

impl From<&Read> for members::ReadRequest {
    fn from(read: &Read) -> Self {
        let report = read.report.as_ref().map(Into::into);
        let glimpses = read.postings.iter().map(ToString::to_string).collect();
        Self {
            after: read.after,
            report,
            board: read.board,
            glimpses,
            wait: false,
            fleet: 0,
            level: Charter::LEVEL,
        }
    }
}

impl TryFrom<members::ReadRequest> for Read {
    type Error = Malformed;

    fn try_from(read: members::ReadRequest) -> Result<Self, Malformed> {
        let postings =
            read.glimpses.iter().map(|it| name("glimpses", it)).collect::<Result<_, _>>()?;
        Ok(Self { after: read.after, report: optional(read.report)?, board: read.board, postings })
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
}

impl Update {
    /// Keeps what comes before a record or snapshot that this build cannot make sense of, and notes
    /// that one. Asking again would not help, so the copy must know where it stops.
    pub(crate) fn read(wire: members::Update) -> Result<Self, Malformed> {
        let (board, postings) = (optional(wire.board)?, each(wire.glimpses)?);
        let mut update = Self { board, postings, ..Self::default() };
        let bad = |index, error: Malformed| Some(BadRecord { index, cause: error.to_string() });
        if let Some(snapshot) = wire.snapshot {
            match (snapshot.index, snapshot.try_into()) {
                (_, Ok(state)) => update.snapshot = Some(Arc::new(state)),
                (index, Err(error)) => return Ok(Self { unreadable: bad(index, error), ..update }),
            }
        }
        for bytes in wire.records {
            let record = members::Record::decode(bytes.as_slice());
            let record = record.map_err(|error| Malformed::new("records", error))?;
            match (record.index, record.try_into()) {
                (_, Ok(record)) => update.records.push(record),
                (index, Err(error)) => return Ok(Self { unreadable: bad(index, error), ..update }),
            }
        }
        Ok(update)
    }

    /// `encode` gives what [`Record::encode`] would.
    pub(crate) fn to_wire(&self, encode: impl FnMut(&Record) -> Vec<u8>) -> members::Update {
        members::Update {
            snapshot: self.snapshot.as_deref().map(Into::into),
            records: self.records.iter().map(encode).collect(),
            board: self.board.as_ref().map(Into::into),
            glimpses: self.postings.iter().map(Into::into).collect(),
        }
    }
}

impl TryFrom<members::Update> for Update {
    type Error = Malformed;

    fn try_from(update: members::Update) -> Result<Self, Malformed> {
        let update = Self::read(update)?;
        update
            .unreadable
            .as_ref()
            .map_or(Ok(()), |bad| Err(Malformed::new("update", &bad.cause)))?;
        Ok(update)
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
        let Board { listening, idle_period, time, .. } = *board;
        Self {
            postings: board.postings.iter().map(Into::into).collect(),
            listening,
            idle_period,
            time,
        }
    }
}

impl TryFrom<members::Board> for Board {
    type Error = Malformed;

    fn try_from(board: members::Board) -> Result<Self, Malformed> {
        let mut postings: Vec<Posting> = each(board.postings)?;
        postings.sort_by(|a, b| a.report.robot.cmp(&b.report.robot));
        let listening = distance("listening", board.listening)?;
        let (idle_period, time) =
            (distance("idle_period", board.idle_period)?, distance("time", board.time)?);
        Ok(Self { postings, listening, idle_period, time })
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
            has_lost_plan: report.has_lost_plan,
            unseen: report.unseen,
            dwell_left: report.dwell_left,
            in_line: report.in_line,
            battery: report.battery.map(Into::into),
            rates: report.rates.map(Into::into),
            holds: report.holds.iter().map(Into::into).collect(),
            round_trip: report.round_trip,
            offer: report.offer.as_deref().map_or_else(Vec::new, |it| it.to_vec()),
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
            has_lost_plan: report.has_lost_plan,
            unseen: distance("unseen", report.unseen)?,
            dwell_left: distance("dwell_left", report.dwell_left)?,
            in_line: report.in_line,
            battery: report
                .battery
                .and_then(|it| baton_model::Battery::new(it.charge, it.charging)),
            rates: optional(report.rates)?,
            holds: each(report.holds)?,
            round_trip: distance("round_trip", report.round_trip.into())? as f32,
            offer: report.offer.into_boxed_slice().try_into().ok(),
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
        Self { plan: plan.0, distance, permit, since: since.0 }
    }
}

impl TryFrom<members::Progress> for Progress {
    type Error = Malformed;

    fn try_from(progress: members::Progress) -> Result<Self, Malformed> {
        Ok(Self {
            plan: PlanId(progress.plan),
            distance: distance("distance", progress.distance)?,
            permit: distance("permit", progress.permit)?,
            since: PlanId(progress.since),
        })
    }
}
