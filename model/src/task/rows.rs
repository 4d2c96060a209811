//! What the readers of both kinds of task file have in common.

use super::TaskRequest;
use crate::{RobotId, TaskId};

/// Each task of a file with its line, or else what is wrong there.
pub(super) type Lines = Vec<(usize, Result<TaskRequest, String>)>;

/// The lines above a table's header, each with what it has in the endpoints' column.
pub(super) type Title = Vec<(usize, String)>;

pub(super) const ABOVE_HEADER: &str =
    "this row looks like a task, but is above the header; move the header to the top";

pub(super) fn id(text: &str) -> Result<Option<TaskId>, String> {
    (!text.is_empty()).then(|| text.parse()).transpose().map_err(|error| format!("id: {error}"))
}

pub(super) fn robot(text: &str) -> Result<Option<RobotId>, String> {
    let is_named = !text.is_empty() && !text.eq_ignore_ascii_case(TaskRequest::ANY);
    is_named.then(|| text.parse()).transpose().map_err(|error| format!("robot: {error}"))
}
