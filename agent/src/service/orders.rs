//! Accepting tasks, confirming their stops, redirecting and cancelling them.

use std::collections::BTreeSet;

use baton_model::{RobotId, Stop, TaskId, TaskRequest};
use baton_proto::{api, name, net::LARGEST_MESSAGE};
use prost::Message;
use tonic::{Code, Status};

use super::fleet_service::FleetService;
use crate::{
    ledger::{Entry, Order, Refusal, Stage, Task},
    operator::{self, Command, View, unknown_task},
};

/// Bad tasks that one refusal names, and the bytes for each. A status must fit in gRPC's headers.
const MISTAKES_SHOWN: usize = 20;
const MISTAKE_LENGTH: usize = 300;
const REFUSAL_LENGTH: usize = 2400;

impl FleetService {
    pub(super) async fn send(&self, request: api::SendTaskRequest) -> Result<api::Task, Status> {
        let (request, site) = (TaskRequest::try_from(request)?, self.site_version());
        let id = id_of(&request)?;
        // A refusal needs a fresh copy. The append itself brings one, which spares the usual case.
        let order = self.order(&id, &request);
        if !order.is_ok_and(|order| self.view(|view| is_new(view, &order)).is_ok()) {
            self.0.replica.refresh().await?;
        }
        match self.accept(self.order(&id, &request)?).await {
            Err(_) if self.site_version() != site => self.accept(self.order(&id, &request)?).await,
            answer => answer,
        }
    }

    fn site_version(&self) -> u64 {
        self.view(|view| view.state.sites.version())
    }

    async fn accept(&self, order: Order) -> Result<api::Task, Status> {
        if self.view(|view| is_new(view, &order))? {
            let refusal = self.submit(&Entry::Submit(order.clone()), &order.id).await?;
            // The ledger's state is the answer, whichever try of whichever service put the task there.
            if self.view(|view| is_new(view, &order))? {
                return Err(refused(refusal));
            }
        }
        self.start(std::slice::from_ref(&order)).await;
        self.show(&order.id)
    }

    pub(super) async fn send_all(
        &self,
        requests: Vec<api::SendTaskRequest>,
    ) -> Result<Vec<String>, Status> {
        let (count, most) = (requests.len(), TaskRequest::MOST_AT_ONCE);
        if count > most {
            return Err(Status::resource_exhausted(format!("tasks: {count} are more than {most}")));
        }
        self.0.replica.refresh().await?;
        let (mut orders, mut ids, mut mistakes) = (Vec::new(), BTreeSet::new(), Vec::new());
        for (index, request) in requests.into_iter().enumerate() {
            let order = TaskRequest::try_from(request).map_err(Status::from).and_then(|request| {
                let order = self.order(&id_of(&request)?, &request)?;
                self.view(|view| is_new(view, &order))?;
                let repeated =
                    || Status::invalid_argument(format!("the id {} is repeated", order.id));
                if ids.insert(order.id.clone()) { Ok(order) } else { Err(repeated()) }
            });
            match order {
                Ok(order) => orders.push(order),
                Err(status) => mistakes.push((index, status)),
            }
            if mistakes.len() == MISTAKES_SHOWN {
                break;
            }
        }
        refuse(&mistakes)?;
        let new = self.view(|view| new_ones(view, &orders))?;
        if let Some(first) = new.first().map(|order| order.id.clone()) {
            let refusal = self.submit(&Entry::SubmitAll(new), &first).await?;
            if !self.view(|view| new_ones(view, &orders))?.is_empty() {
                return Err(refused(refusal));
            }
        }
        self.start(&orders).await;
        Ok(orders.iter().map(|order| order.id.to_string()).collect())
    }

    pub(super) async fn cancel(
        &self,
        request: &api::CancelTaskRequest,
    ) -> Result<api::Task, Status> {
        let id: TaskId = name("id", &request.id)?;
        let entry = match (request.take_back, request.now) {
            (true, _) => Entry::TakeBack,
            (false, true) => Entry::Abort,
            (false, false) => Entry::Cancel,
        };
        self.append(&entry(id.clone())).await?;
        let task = self.task(&id)?;
        match task.stage {
            Stage::Cancelled
                if request.take_back
                    && self.view(|view| view.state.tasks.loads_of(&task).count() > 0) =>
            {
                let robot = task.robot.as_ref().map_or("", RobotId::as_str);
                return Err(Status::failed_precondition(format!(
                    "task {id} has ended, and its load is on {robot}; send {robot} a task that drops it"
                )));
            }
            Stage::Cancelled => {}
            Stage::Open if task.ending.is_some() => {}
            Stage::Done | Stage::Failed => return Err(operator::ended(&task)),
            // It was accepted just after the ledger refused to cancel it.
            Stage::Open => return Err(Status::unavailable(format!("task {id} is new"))),
        }
        self.wake(&task.robot);
        self.show(&id)
    }

    pub(super) async fn redirect(
        &self,
        request: api::RedirectTaskRequest,
    ) -> Result<api::Task, Status> {
        let id: TaskId = name("id", &request.id)?;
        let stops = request.stops.into_iter().map(Stop::try_from).collect::<Result<_, _>>()?;
        self.0.replica.refresh().await?;
        self.carry_out(&Command::Redirect { task: id.clone(), stops, nonce: request.nonce })
            .await?;
        let task = self.task(&id)?;
        self.wake(&task.robot);
        self.start(std::slice::from_ref(&task.order)).await;
        self.show(&id)
    }

    pub(super) async fn confirm(
        &self,
        request: &api::ConfirmTaskRequest,
    ) -> Result<api::Task, Status> {
        let id = name("id", &request.id)?;
        self.0.replica.refresh().await?;
        let task = self.task(&id)?;
        let stop = (request.stop as usize).checked_sub(1).unwrap_or(task.stop);
        if is_unconfirmed(&task, stop)? {
            self.append(&Entry::Confirm { task: id.clone(), stop }).await?;
            // A cancel may have come first.
            is_unconfirmed(&self.task(&id)?, stop)?;
        }
        self.wake(&task.robot);
        self.show(&id)
    }

    pub(super) async fn resolve(
        &self,
        request: &api::ResolveActionRequest,
    ) -> Result<api::Task, Status> {
        let (id, resolution): (TaskId, _) = (name("id", &request.id)?, request.resolution());
        self.0.replica.refresh().await?;
        // A second round must not settle the next try too.
        let waiting = self.task(&id)?.unresolved().map_or(0, |run| run.number);
        let run = if request.run == 0 { waiting } else { request.run };
        self.carry_out(&Command::Resolve { task: id.clone(), run, resolution }).await?;
        self.wake(&self.task(&id)?.robot);
        self.show(&id)
    }

    fn order(&self, id: &TaskId, request: &TaskRequest) -> Result<Order, Status> {
        let order = self.view(|View { site, .. }| {
            Order::on(site, id.clone(), request)
                .map_err(|name| operator::unknown_endpoint(site, name))
        });
        Ok(order?.sent_at(crate::calendar()).at_speed(self.0.speed))
    }

    async fn submit(&self, entry: &Entry, first: &TaskId) -> Result<Option<Refusal>, Status> {
        let (size, most) =
            (baton_proto::members::Entry::from(entry).encoded_len(), LARGEST_MESSAGE / 2);
        if size > most {
            return Err(Status::resource_exhausted(format!(
                "the tasks take {size} bytes, and at most {most} are sent together"
            )));
        }
        self.append(entry).await.map_err(|error| match error.code() {
            Code::Unavailable => Status::unavailable(format!(
                "{}; task {first} may have been accepted all the same",
                error.message()
            )),
            _ => error,
        })
    }

    /// Sets accepted tasks going. The agents would do all of it themselves, up to a second later.
    async fn start(&self, orders: &[Order]) {
        let mut robots: BTreeSet<_> = orders.iter().filter_map(|it| it.robot.clone()).collect();
        if orders.iter().any(|order| order.at.is_some()) {
            self.wake(&self.view(|view| view.state.timekeeper().cloned()));
        }
        // A task that was preempted may need another robot.
        if orders.iter().any(|order| order.robot.is_none() || order.preempt)
            && self.0.replica.refresh().await.is_ok()
        {
            let assignments = self.view(|view| view.dispatch().assignments());
            robots.extend(assignments.iter().map(|assignment| assignment.robot.clone()));
            if !assignments.is_empty() {
                self.append(&Entry::Assign(assignments)).await.ok();
            }
            robots.extend(self.view(|view| view.dispatch().dispatcher().cloned()));
        }
        self.wake(&robots);
    }

    fn task(&self, id: &TaskId) -> Result<Task, Status> {
        self.view(|view| view.state.tasks.get(id).cloned()).ok_or_else(|| unknown_task(id))
    }

    pub(super) fn show(&self, id: &TaskId) -> Result<api::Task, Status> {
        self.view(|view| view.state.tasks.get(id).map(|task| view.task(task)))
            .ok_or_else(|| unknown_task(id))
    }
}

fn id_of(request: &TaskRequest) -> Result<TaskId, Status> {
    let made_up = || name("id", &format!("{:016x}", rand::random::<u64>()));
    Ok(request.id.clone().map_or_else(made_up, Ok)?)
}

/// The status for an entry that the ledger's state does not show.
fn refused(refusal: Option<Refusal>) -> Status {
    let moved_on = || Status::aborted("the ledger took the entry, but has since moved on");
    refusal.map_or_else(moved_on, operator::refused)
}

fn new_ones(view: View<'_>, orders: &[Order]) -> Result<Vec<Order>, Status> {
    let new = |order: &Order| is_new(view, order).map(|it| it.then(|| order.clone())).transpose();
    orders.iter().filter_map(new).collect()
}

/// Whether the ledger lacks an order. Fails if it has another of that id, or it cannot be done.
fn is_new(view: View<'_>, order: &Order) -> Result<bool, Status> {
    let Some(known) = view.state.tasks.get(&order.id) else {
        operator::refuse_blank("id", order.id.as_str())?;
        return operator::check_possible(view, order).map(|()| true);
    };
    let is_its_robot = order.robot == known.order.robot || order.robot == known.robot;
    if is_its_robot
        && (order.priority, order.preempt) == (known.order.priority, known.order.preempt)
        && (order.at, order.park) == (known.order.at, known.order.park)
        && (order.due, &order.requires) == (known.order.due, &known.order.requires)
        && order.metadata == known.order.metadata
        && known.was_sent_with(order)
    {
        return Ok(false);
    }
    let robot = known.order.robot.as_ref().map_or(TaskRequest::ANY, RobotId::as_str);
    let (id, endpoint) = (&order.id, known.order.last.name());
    Err(Status::already_exists(format!("task {id} is a different one: {robot} to {endpoint}")))
}

fn refuse(mistakes: &[(usize, Status)]) -> Result<(), Status> {
    let Some((_, first)) = mistakes.first() else { return Ok(()) };
    let mut message = String::new();
    for (index, status) in mistakes {
        let cause = &status.message()[..status.message().floor_char_boundary(MISTAKE_LENGTH)];
        if message.len() < REFUSAL_LENGTH {
            message.push_str(&format!("tasks[{index}]: {cause}\n"));
        }
    }
    Err(Status::new(first.code(), message.trim_end()))
}

/// Whether a stop waits for its confirmation, or has had it. Fails if it is neither.
fn is_unconfirmed(task: &Task, stop: usize) -> Result<bool, Status> {
    let id = &task.order.id;
    let visit = task.order.visits().nth(stop).ok_or_else(|| {
        Status::invalid_argument(format!("task {id} has {} stops", task.order.visits().count()))
    })?;
    let refused = |why: &str| {
        let endpoint = &visit.stop.endpoint;
        Err(Status::failed_precondition(format!("task {id} {why} its stop at {endpoint}")))
    };
    match task.stage {
        _ if !visit.stop.confirm => refused("needs no confirmation of"),
        Stage::Done => Ok(false),
        _ if stop < task.stop => Ok(false),
        Stage::Open if stop == task.stop && task.is_at_stop() => Ok(task.wait.confirm),
        Stage::Open => refused("has not reached"),
        Stage::Cancelled | Stage::Failed => refused("has ended before the end of"),
    }
}
