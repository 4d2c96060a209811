//! A client of the `Fleet` service that outlives any one member.

mod calls;
mod members;
mod released;
mod shift;
mod subscription;
mod task_file;
mod watch;

pub use calls::Client;
pub use released::{FleetClient, TaskWatch};
pub use subscription::Subscription;
pub use watch::Watch;
