//! The error of building a problem or its walls.

/// Why some parts do not make a problem.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidProblem(String);

impl InvalidProblem {
    pub(super) fn new(cause: impl Into<String>) -> Self {
        Self(cause.into())
    }
}
