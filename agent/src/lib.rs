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

/// From so many robots on, an agent gives up some comforts for time and memory.
const CROWD: usize = 100;

/// From 1 to 5: how much more slowly an agent of so many robots repeats itself and gives up. A large
/// fleet that is overloaded for a moment would otherwise keep itself so.
fn crowding(robots: usize) -> f64 {
    (robots as f64 / CROWD as f64).clamp(1.0, MOST_CROWDING)
}

const MOST_CROWDING: f64 = 5.0;
