//! Decentralized CAPT under its released names. New code uses [`baton_capt`].

pub use baton_capt::{
    Agent, Config, Formation, Input, Memory, Message, Output, Report, Settings, Tally,
};
use tokio::net::TcpListener;

use crate::AgentError;

/// Runs an agent on `listener` until `shutdown`.
pub async fn run(
    settings: Settings,
    listener: TcpListener,
    shutdown: impl Future<Output = ()>,
) -> Result<(), AgentError> {
    let ended = baton_capt::run(settings, listener, shutdown).await;
    ended.map_err(|error| AgentError::Failed(error.to_string()))
}
