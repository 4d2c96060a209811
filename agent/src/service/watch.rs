//! Streams of tasks. All of a service's watchers share one long poll, which runs only for them.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use baton_model::TaskId;
use baton_proto::{api, name};
use tokio::{sync::mpsc, time::sleep_until};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::{
    fleet_service::{FleetService, MOST_WATCHERS},
    replica::Poll,
};
use crate::operator::unknown_task;
use crate::{ledger::Stage, operator::View};

/// A look at a large fleet is costly, and this thread may be the ledger's leader. So a watcher rests
/// this many times as long as its last look took.
const REST: u32 = 30;
const LONGEST_REST: Duration = Duration::from_millis(250);

pub(super) type Tasks = ReceiverStream<Result<api::Task, Status>>;

impl FleetService {
    pub(super) async fn watch(&self, request: &api::WatchTasksRequest) -> Result<Tasks, Status> {
        let id = (!request.id.is_empty()).then(|| name("id", &request.id)).transpose()?;
        let place = self.0.watchers.clone().try_acquire_owned().map_err(|_| {
            Status::resource_exhausted(format!("this member has {MOST_WATCHERS} watchers already"))
        })?;
        self.0.replica.refresh().await?;
        let mut changes = self.0.replica.changes();
        let mut cursor = self.view(|view| Cursor::new(view, id, request));
        let mut news = self.view(|view| cursor.advance(view))?;
        let (service, poll) = (self.clone(), self.poll());
        let (sender, stream) = mpsc::channel(16);
        tokio::spawn(async move {
            let (_place, mut failure) = (place, poll.failure.clone());
            let mut rested = tokio::time::Instant::now();
            let status = loop {
                for task in news {
                    sender.send(Ok(task)).await.ok()?;
                }
                if cursor.is_finished() {
                    return None;
                }
                tokio::select! {
                    () = sender.closed() => return None,
                    failed = failure.wait_for(Option::is_some) => break failed.ok()?.clone()?,
                    _ = changes.changed() => {}
                }
                sleep_until(rested).await;
                let began = Instant::now();
                news = match service.view(|view| cursor.advance(view)) {
                    Ok(news) => news,
                    Err(status) => break status,
                };
                rested = (began + (REST * began.elapsed()).min(LONGEST_REST)).into();
            };
            sender.send(Err(status)).await.ok()
        });
        Ok(ReceiverStream::new(stream))
    }

    fn poll(&self) -> Arc<Poll> {
        let mut shared = self.0.poll.lock();
        if let Some(poll) = shared.upgrade().filter(|poll| poll.failure.borrow().is_none()) {
            return poll;
        }
        let poll = Arc::new(self.0.replica.clone().keep_polling());
        *shared = Arc::downgrade(&poll);
        poll
    }
}

/// What one watcher has been sent.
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
        Self::All { accepted: 0, ended, next_tasks: BTreeMap::new(), unreleased: Vec::new() }
    }

    pub fn is_finished(&self) -> bool {
        matches!(self, Self::One { has_ended: true, .. })
    }

    /// What has changed since the last call: ended tasks first, as a robot's next follows on them.
    pub fn advance(&mut self, view: View<'_>) -> Result<Vec<api::Task>, Status> {
        match self {
            Self::One { id, sent, has_ended } => {
                let task = view.state.tasks.get(id).ok_or_else(|| unknown_task(id))?;
                *has_ended = task.stage != Stage::Open;
                let shown = view.task(task);
                let is_news = differs(sent.replace(shown.clone().into()).map(|it| *it), &shown);
                Ok(is_news.then_some(shown).into_iter().collect())
            }
            Self::All { accepted, ended, next_tasks, unreleased } => {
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
        sent.arrives_in = shown.arrives_in;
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
