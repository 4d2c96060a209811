//! Why a CAPT agent ends before it is told to.

/// Why an agent ended before it was told to: its store or its sockets failed, or its robot refused it.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct RunError(pub(super) String);
