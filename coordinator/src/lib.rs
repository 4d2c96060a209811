//! The operator's side of a fleet: a client, the coordinator that forwards through it, and
//! workloads. Nothing here holds state that the fleet needs.

mod client;
mod formations;
mod gateway;
mod workload;

pub use client::{FleetClient, TaskWatch};
pub use formations::Dealer;
pub use gateway::serve;
pub use workload::{CrowdedSite, Job, Workload};
