//! Streams of tasks, and of their events.

use std::collections::BTreeMap;

use baton_model::TaskId;
use baton_proto::{api, name};
use tonic::Status;

use super::{
    fleet_service::FleetService,
    stream::{Stream, Watcher},
};
use crate::{
    ledger::{Charter, Stage},
    operator::{View, unknown_task},
};

/// The most events that are taken from the ledger in one look.
const EVENTS_AT_ONCE: usize = 5_000;

impl FleetService {
    pub(super) async fn watch(
        &self,
        request: &api::WatchTasksRequest,
    ) -> Result<Stream<api::Task>, Status> {
        let id = (!request.id.is_empty()).then(|| name("id", &request.id)).transpose()?;
        self.stream(|view| Cursor::new(view, id, request)).await
    }

    pub(super) async fn follow(
        &self,
        request: &api::FollowEventsRequest,
    ) -> Result<Stream<api::TaskEvent>, Status> {
        self.0.survey.require(Charter::REVISION, &self.0.replica).await?;
        self.stream(|view| {
            let journal = view.state.tasks.journal;
            EventCursor {
                sent: request.after.unwrap_or(0),
                gaps_until: request.after.map_or(journal.forgotten, |_| 0),
                last: request.until_now.then_some(journal.count),
                newest: journal.count,
            }
        })
        .await
    }
}

struct EventCursor {
    sent: u64,
    /// A watcher that gave no cursor does without the events that were forgotten when it came.
    gaps_until: u64,
    /// The event with which the stream ends, and the newest when it last looked.
    last: Option<u64>,
    newest: u64,
}

impl Watcher for EventCursor {
    type Item = api::TaskEvent;

    fn advance(&mut self, view: View<'_>) -> Result<Vec<api::TaskEvent>, Status> {
        let journal = view.state.tasks.journal;
        let events = match self.sent {
            sent if sent == journal.count => Vec::new(),
            sent if sent < self.gaps_until => view.remembered_events(sent, usize::MAX),
            sent => view.events(Some(sent), EVENTS_AT_ONCE)?,
        };
        (self.sent, self.newest) =
            (events.last().map_or(journal.count, |it| it.number), journal.count);
        Ok(events)
    }

    fn is_finished(&self) -> bool {
        self.last.is_some_and(|last| self.sent >= last)
    }

    fn is_behind(&self) -> bool {
        self.sent < self.newest
    }
}

/// What one watcher of tasks has been sent.
pub(super) enum Cursor {
    One {
        id: TaskId,
        sent: Option<Box<api::Task>>,
        has_ended: bool,
    },
    /// Only a robot's next task changes in more than its reason, so nothing is kept of the others.
    All {
        accepted: u64,
        ended: u64,
        next_tasks: BTreeMap<TaskId, api::Task>,
        /// The tasks that were sent before their release, and are sent again with it.
        unreleased: Vec<TaskId>,
        /// The version of the site. With another, any task may have another goal.
        site: u64,
    },
}

impl Cursor {
    pub fn new(view: View<'_>, id: Option<TaskId>, request: &api::WatchTasksRequest) -> Self {
        if let Some(id) = id {
            return Self::One { id, sent: None, has_ended: false };
        }
        let tasks = &view.state.tasks;
        let repeated = if request.include_ended { tasks.ended().count() as u64 } else { 0 };
        let ended = request.ended_after.unwrap_or(tasks.ended_count().saturating_sub(repeated));
        Self::All {
            accepted: 0,
            ended,
            next_tasks: BTreeMap::new(),
            unreleased: Vec::new(),
            site: view.state.sites.version(),
        }
    }
}

impl Watcher for Cursor {
    type Item = api::Task;

    fn is_finished(&self) -> bool {
        matches!(self, Self::One { has_ended: true, .. })
    }

    /// What has changed since the last call: ended tasks first, as a robot's next follows on them.
    fn advance(&mut self, view: View<'_>) -> Result<Vec<api::Task>, Status> {
        match self {
            Self::One { id, sent, has_ended } => {
                let task = view.state.tasks.get(id).ok_or_else(|| unknown_task(id))?;
                *has_ended = task.stage != Stage::Open;
                let shown = view.task(task);
                let is_news = differs(sent.replace(shown.clone().into()).map(|it| *it), &shown);
                Ok(is_news.then_some(shown).into_iter().collect())
            }
            Self::All { accepted, ended, next_tasks, unreleased, site } => {
                if std::mem::replace(site, view.state.sites.version()) != *site {
                    (*accepted, *unreleased) = Default::default();
                }
                let mut news = newly_ended(view, ended)?;
                let tasks = &view.state.tasks;
                let is_over =
                    |id: &mut TaskId| tasks.get_open(id).is_none_or(|it| !it.is_unreleased);
                let released = Vec::from_iter(unreleased.extract_if(.., is_over));
                unreleased.extend(tasks.unreleased_after(*accepted).map(|it| it.order.id.clone()));
                news.extend(changed_open(view, *accepted, &released, next_tasks));
                *accepted = view.state.tasks.accepted_count();
                Ok(news)
            }
        }
    }
}

/// An estimate changes all the time, so that alone is no news.
fn differs(sent: Option<api::Task>, shown: &api::Task) -> bool {
    sent.is_none_or(|mut sent| {
        (sent.arrives_in, sent.due_in) = (shown.arrives_in, shown.due_in);
        sent != *shown
    })
}

fn newly_ended(view: View<'_>, sent: &mut u64) -> Result<Vec<api::Task>, Status> {
    let tasks = &view.state.tasks;
    let total = tasks.ended_count();
    let numbered = (sent.saturating_add(1)..=total).rev().zip(tasks.ended().rev());
    let mut news: Vec<_> = numbered
        .map(|(end_number, task)| {
            let mut shown = view.task(task);
            shown.end_number = end_number;
            shown
        })
        .collect();
    if (news.len() as u64) < total.saturating_sub(*sent) {
        return Err(Status::aborted("the watch fell behind the tasks that the fleet remembers"));
    }
    *sent = total.max(*sent);
    news.reverse();
    Ok(news)
}

fn changed_open(
    view: View<'_>,
    accepted: u64,
    released: &[TaskId],
    sent: &mut BTreeMap<TaskId, api::Task>,
) -> Vec<api::Task> {
    let (mut before, tasks, mut news) = (std::mem::take(sent), &view.state.tasks, BTreeMap::new());
    for next in view.state.members().keys().filter_map(|robot| tasks.next(robot)) {
        let shown = view.task(next);
        if differs(before.remove(&next.order.id), &shown) {
            news.insert(next.accepted, shown.clone());
        }
        sent.insert(next.order.id.clone(), shown);
    }
    let overtaken = before.keys().chain(released).filter_map(|id| tasks.get_open(id));
    for task in overtaken.chain(tasks.open_after(accepted)) {
        news.entry(task.accepted).or_insert_with(|| view.task(task));
    }
    news.into_values().collect()
}
