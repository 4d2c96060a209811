//! One robot's agent: the protocol as state machines, the ledger, and the shell that runs them.

#[doc(hidden)]
pub mod backup;
mod broker;
pub mod capt;
mod client;
pub mod device;
mod dispatch;
pub mod driver;
mod introduction;
mod keeper;
pub mod ledger;
mod operator;
pub mod protocol;
mod service;
mod shell;
#[doc(hidden)]
pub mod simulation;
mod wire;

pub use introduction::protocol_version;
#[doc(hidden)]
pub use keeper::seeded as seeded_keepers;
pub use shell::{AgentError, Settings, run};

/// From so many robots on, an agent gives up some comforts to save memory and connections.
const CROWD: usize = 100;

/// The seconds since 1970 by this computer's clock.
fn calendar() -> f64 {
    std::time::UNIX_EPOCH.elapsed().map_or(0.0, |since| since.as_secs_f64())
}
