//! Simulated bodies, the clearance verifier and the recorder.
//!
//! The world judges what bodies did. It never sees the ledger, and shares no collision code with
//! the planners. [`World`] has no clock: a simulator steps it in virtual time, and [`serve`] in
//! real time. [`verify`] judges a recording again.

mod clearance;
mod error;
mod shell;
mod summary;
mod swarm;
mod verify;
mod world;

pub use error::{Rejected, WorldError};
pub use shell::{ServeConfig, WorldHandle, serve};
pub use summary::{Contact, Summary};
pub use swarm::Swarm;
pub use verify::{Incident, Verdict, VerifyError, verify};
pub use world::{Event, Monitored, Options, TaskNote, World};
