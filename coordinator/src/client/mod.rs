//! A client of the `Fleet` service that outlives any one member.

mod calls;
mod members;
mod released;
mod watch;

pub use calls::Client;
pub use released::{FleetClient, TaskWatch};
pub use watch::Watch;
