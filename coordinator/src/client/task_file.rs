//! Sending a file of tasks, with refusals that name its lines.

use baton_model::TaskFile;
use baton_proto::{api, message};
use tonic::{Code, Status};

use super::Client;

impl Client {
    /// Sends all the tasks of a file or none, and returns their ids. A refusal names the lines at fault.
    pub async fn send_task_file(&self, file: &TaskFile) -> Result<Vec<String>, Status> {
        self.send_tasks_of(file, file.tasks().iter().map(Into::into).collect()).await
    }

    /// `tasks` has one for each of the file's.
    pub(crate) async fn send_tasks_of(
        &self,
        file: &TaskFile,
        tasks: Vec<api::SendTaskRequest>,
    ) -> Result<Vec<String>, Status> {
        let sent = self.send_tasks(message!(api::SendTasksRequest { tasks })).await;
        Ok(sent.map_err(|status| by_line(&status, file))?.ids)
    }
}

/// The fleet's refusal, with lines of the file in place of places in the request.
fn by_line(status: &Status, file: &TaskFile) -> Status {
    let placed = |line: &str| {
        let (index, cause) = line.strip_prefix("tasks[")?.split_once("]: ")?;
        Some(format!("{}: {cause}", file.place(index.parse().ok()?)?))
    };
    let lines =
        status.message().lines().map(|line| placed(line).unwrap_or_else(|| line.to_owned()));
    let outcome = match status.code() {
        Code::Unavailable => "either all of the tasks were accepted, or none",
        _ => "no task was sent",
    };
    Status::new(status.code(), format!("{}\n{outcome}", lines.collect::<Vec<_>>().join("\n")))
}
