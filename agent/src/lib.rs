//! One robot's agent: the protocol as state machines, the ledger, and the shell that runs them.

pub mod capt;
mod client;
mod desk;
mod dispatch;
pub mod driver;
mod introduction;
mod keeper;
pub mod ledger;
pub mod protocol;
mod shell;
mod wire;

pub use introduction::protocol_version;
pub use shell::{AgentError, Settings, run};
