//! Lists of tasks: which match a request, and the page of them that it asks for.

use std::collections::BTreeSet;

use baton_model::RobotId;
use baton_proto::{
    api::{self, TaskState},
    message, optional_name,
};
use tonic::Status;

use super::{lookup::unknown_robot, view::View};
use crate::ledger::{Stage, Task};

/// The most tasks in one answer.
pub(super) const PAGE: usize = 1_000;

/// What one word of `states` stands for.
#[derive(Clone, Copy)]
enum Class {
    Open,
    Ended,
    Late,
    State(TaskState),
}

impl Class {
    fn parse(word: &str) -> Result<Self, Status> {
        let state = TaskState::from_str_name(&format!("TASK_STATE_{}", word.to_ascii_uppercase()));
        match (word, state.filter(|&state| state != TaskState::Unspecified)) {
            ("open", _) => Ok(Self::Open),
            ("ended", _) => Ok(Self::Ended),
            ("late", _) => Ok(Self::Late),
            (_, Some(state)) => Ok(Self::State(state)),
            (_, None) => Err(Status::invalid_argument(format!(
                "state: {word:.40?} is none of open, ended, late, queued, waiting, driving, \
                 dwelling, unconfirmed, acting, unresolved, done, failed and cancelled"
            ))),
        }
    }

    fn holds(self, view: View<'_>, task: &Task) -> bool {
        match (self, task.stage) {
            (Self::Open, stage) => stage == Stage::Open,
            (Self::Ended, stage) => stage != Stage::Open,
            (Self::Late, _) => view.is_late(task),
            (Self::State(TaskState::Done), stage) => stage == Stage::Done,
            (Self::State(TaskState::Failed), stage) => stage == Stage::Failed,
            (Self::State(TaskState::Cancelled), stage) => stage == Stage::Cancelled,
            (Self::State(state), stage) => stage == Stage::Open && view.open_state(task).0 == state,
        }
    }
}

/// The endpoints of a task's stops, and the groups that it names.
fn places(task: &Task) -> impl Iterator<Item = &str> {
    task.order
        .visits()
        .flat_map(|it| [it.stop.endpoint.as_str()].into_iter().chain(it.group.as_deref()))
}

fn mentions(task: &Task, lowercase: &str) -> bool {
    let robot = task.robot.as_ref().map_or("", RobotId::as_str);
    let texts = [task.order.id.as_str(), robot, task.order.metadata.as_json()];
    texts.into_iter().chain(places(task)).any(|text| text.to_lowercase().contains(lowercase))
}

impl<'a> View<'a> {
    pub(super) fn is_late(self, task: &Task) -> bool {
        task.due_in(self.dispatch().now()).is_some_and(|seconds| seconds < 0.0)
    }

    pub fn list(self, request: &api::ListTasksRequest) -> Result<api::ListTasksResponse, Status> {
        let mut tasks = self.matching(request)?;
        let total = Some(tasks.len() as u64);
        tasks.sort_by_key(|task| task.accepted);
        // A page is named by the last task before it, so tasks that come or go shift no others.
        if request.newest_first {
            tasks.retain(|task| request.page == 0 || task.accepted < request.page);
            tasks.reverse();
        } else {
            tasks.retain(|task| task.accepted > request.page);
        }
        let limit = if request.limit == 0 { PAGE } else { PAGE.min(request.limit as usize) };
        let next_page = if tasks.len() > limit { tasks[limit - 1].accepted } else { 0 };
        let tasks = tasks.into_iter().take(limit).map(|task| self.task(task)).collect();
        Ok(message!(api::ListTasksResponse { tasks, next_page, total }))
    }

    fn matching(self, request: &api::ListTasksRequest) -> Result<Vec<&'a Task>, Status> {
        let (all, robot) = (&self.state.tasks, optional_name::<RobotId>("robot", &request.robot)?);
        // A removed robot's tasks can still be listed.
        if let Some(robot) = &robot
            && !self.state.members().contains_key(robot)
            && all.ended().all(|task| task.robot.as_ref() != Some(robot))
        {
            return Err(unknown_robot(self.state, robot));
        }
        let words = BTreeSet::from_iter(request.states.iter().map(|it| it.to_ascii_lowercase()));
        let classes = words.iter().map(|it| Class::parse(it)).collect::<Result<Vec<_>, _>>()?;
        let (endpoint, search) = (&request.endpoint, request.search.to_lowercase());
        let matches = |task: &&Task| {
            (robot.is_none() || task.robot == robot)
                && (endpoint.is_empty() || places(task).any(|place| place == endpoint))
                && (search.is_empty() || mentions(task, &search))
                && (classes.is_empty() || classes.iter().any(|class| class.holds(self, task)))
        };
        let ended = (!request.open_only).then(|| all.ended()).into_iter().flatten();
        Ok(all.open_after(0).chain(ended).filter(matches).collect())
    }
}
