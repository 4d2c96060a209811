//! Carrying out a joint move.

use std::time::{Duration, Instant};

use baton_proto::{api, message};
use tonic::Status;

use super::fleet_service::FleetService;
use crate::operator::MoveRequest;

const COMMIT_WITHIN: Duration = Duration::from_secs(4);

impl FleetService {
    pub(super) async fn move_fleet(
        &self,
        request: api::MoveFleetRequest,
    ) -> Result<api::MoveFleetResponse, Status> {
        let time_limit = request
            .planning_time()
            .ok_or_else(|| Status::invalid_argument("time_limit: give from 0 to 600 seconds"))?;
        self.0.replica.refresh().await?;
        let request = self.view(|view| MoveRequest::read(request, view.site))?;
        let no_robot = || Status::unavailable("an agent without a robot holds no token");
        let commit = self.0.commit_joint.get().ok_or_else(no_robot)?;
        if let Some(tasks) = self.tasks_of(&request)? {
            return Ok(message!(api::MoveFleetResponse { tasks }));
        }
        let problem = self.view(|view| request.clone().problem(view))?;
        let busy = |_| Status::resource_exhausted("this agent is making another joint plan");
        let turn = self.0.planning.clone().try_lock_owned().map_err(busy)?;
        // The search can take seconds, and this robot's protocol must not wait for it.
        let search = tokio::task::spawn_blocking(move || {
            let (_turn, began) = (turn, Instant::now());
            problem.solve(&|| began.elapsed() > time_limit)
        });
        let plan = search.await.map_err(|it| Status::internal(it.to_string()))??;

        self.0.replica.refresh().await?;
        let began = Instant::now();
        let tasks = loop {
            if let Some(tasks) = self.tasks_of(&request)? {
                break tasks;
            }
            if began.elapsed() > COMMIT_WITHIN {
                let doubt = format!("move {} may yet be committed", request.id);
                return Err(Status::unavailable(doubt));
            }
            self.view(|view| plan.entry(view).map(|entry| commit(entry, view.state.index())))?;
            self.0.replica.poll().await?;
        };
        Ok(message!(api::MoveFleetResponse {
            tasks,
            planner: plan.solution.planner.name().to_owned(),
            makespan: plan.solution.figures.makespan,
            margin: plan.margin,
            notes: plan.solution.notes,
        }))
    }

    /// The tasks of a move that is committed. It wakes their robots.
    fn tasks_of(&self, request: &MoveRequest) -> Result<Option<Vec<api::Task>>, Status> {
        let (robots, tasks): (Vec<_>, Vec<_>) = self.view(|view| {
            let tasks = request.committed(view)?.into_iter();
            Ok::<_, Status>(tasks.map(|task| (task.robot.clone(), view.task(task))).unzip())
        })?;
        self.wake(robots.iter().flatten());
        Ok((!tasks.is_empty()).then_some(tasks))
    }
}
