//! Accepting a task, and cancelling it.

use std::time::Duration;

use baton_model::{RobotId, TaskId};
use baton_proto::{name, v1};
use tokio::time::timeout;
use tonic::Status;

use super::{Desk, choice, watch::unknown_task};
use crate::ledger::{Entry, Order, Refusal, RefusalKind, Stage};

/// How long a task for `any` waits its turn. Without it the choice is only less even.
const TURN: Duration = Duration::from_millis(500);

impl Desk {
    pub(super) async fn send(&self, request: &v1::SendTaskRequest) -> Result<v1::Task, Status> {
        let id: TaskId = match request.id.as_str() {
            "" => name("id", &format!("{:016x}", rand::random::<u64>()))?,
            given => name("id", given)?,
        };
        let mut robot: RobotId = name("robot", &request.robot)?;
        let endpoint = choice::endpoint(&self.0.site, &request.endpoint)?;
        let mut _turn = None;
        if request.robot == choice::ANY {
            _turn = timeout(TURN, self.0.choosing.lock()).await.ok();
            self.0.replica.refresh().await?;
            if let Some(known) = self.accepted(&id, request) {
                return known;
            }
            let chosen = self.view(|view| choice::any_robot(view, endpoint.position));
            robot = chosen.ok_or_else(|| Status::failed_precondition("no robot is live"))?;
        }
        let order = Order::new(id.clone(), robot.clone(), endpoint.name.clone(), endpoint.position);
        let refusal = self.0.replica.append(&Entry::Submit(order)).await.map_err(|error| {
            Status::unavailable(format!("{error}; task {id} may have been accepted all the same"))
        })?;
        // The ledger's state is the answer, whichever try of whichever desk put the task there.
        self.accepted(&id, request).unwrap_or_else(|| Err(self.refused(refusal, &robot)))
    }

    pub(super) async fn cancel(&self, id: TaskId) -> Result<v1::Task, Status> {
        self.0.replica.append(&Entry::Cancel(id.clone())).await?;
        let (shown, robot, address, index) = self.view(|view| {
            let task = view.state.tasks.get(&id).ok_or_else(|| unknown_task(&id))?;
            let ended = |how| Err(Status::failed_precondition(format!("task {id} {how} already")));
            match task.stage {
                Stage::Cancelled => {}
                Stage::Done => return ended("is done"),
                Stage::Failed => return ended("has failed"),
                // It was accepted just after the ledger refused to cancel it.
                Stage::Open => return Err(Status::unavailable(format!("task {id} is new"))),
            }
            let robot = task.order.robot.clone();
            let address = view.state.members.get(&robot).map(|member| member.address.clone());
            Ok((view.task(task), robot, address, view.state.index()))
        })?;
        if let Some(address) = address.filter(|address| !address.is_empty()) {
            (self.0.wake)(&robot, &address, index);
        }
        Ok(shown)
    }

    /// The answer to a request whose id the ledger has. It wakes the robot.
    fn accepted(
        &self,
        id: &TaskId,
        request: &v1::SendTaskRequest,
    ) -> Option<Result<v1::Task, Status>> {
        let (shown, task, address) = self.view(|view| {
            let task = view.state.tasks.get(id)?;
            let address = view.state.members.get(&task.order.robot).map(|it| it.address.clone());
            Some((view.task(task), task.clone(), address.unwrap_or_default()))
        })?;
        let Order { robot, endpoint, .. } = task.order.as_ref();
        if *endpoint != request.endpoint
            || ![choice::ANY, robot.as_str()].contains(&&*request.robot)
        {
            let clash = format!("task {id} is a different one: {robot} to {endpoint}");
            return Some(Err(Status::already_exists(clash)));
        }
        if task.stage == Stage::Open && !address.is_empty() {
            (self.0.wake)(robot, &address, task.accepted);
        }
        Some(Ok(shown))
    }

    /// The status for an entry about `robot` that the ledger's state does not show.
    pub(super) fn refused(&self, refusal: Option<Refusal>, robot: &RobotId) -> Status {
        let Some(Refusal { kind, reason }) = refusal else {
            return Status::aborted("the ledger took the entry, but has since moved on");
        };
        match kind {
            RefusalKind::Unknown => self.view(|view| choice::unknown_robot(view.state, robot)),
            RefusalKind::Exists => Status::already_exists(reason),
            RefusalKind::Full => Status::resource_exhausted(reason),
            RefusalKind::Invalid => Status::failed_precondition(reason),
            RefusalKind::Stale => Status::unavailable(reason),
        }
    }
}
