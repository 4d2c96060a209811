//! The operator's side of a fleet: a client, the coordinator that forwards through it, the
//! dashboard and workloads. Nothing here holds state that the fleet needs.

mod annotator;
mod client;
mod dashboard;
mod gateway;
pub mod json;
mod meters;
mod workload;

pub use annotator::Annotator;
pub use baton_capt::Dealer;
pub use client::{Client, FleetClient, Subscription, TaskWatch, Watch};
pub use dashboard::Dashboard;
pub use gateway::serve;
pub use workload::{CrowdedSite, Job, Workload};
