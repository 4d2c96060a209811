//! One robot's side of the protocol, as state machines without I/O.
//!
//! Inputs go in with the time, and outputs come out as data. The tokio shell and the simulator
//! both run this code. Any output may be lost, repeated or delayed: each part asks again on a
//! timer, and learns the fate of a ledger entry from the records alone.

mod acting;
mod agent;
mod batching;
mod blockages;
mod charging;
mod chooser;
mod config;
mod context;
mod devices;
mod dispatcher;
mod drain;
mod driving;
mod dwell;
mod effects;
mod followers;
mod give_way;
mod handover;
mod invitation;
mod joint_commit;
mod leaders;
mod locating;
mod maps;
mod membership;
mod message;
mod need;
mod negotiation;
mod observations;
mod obstruction;
mod outages;
mod outlier;
mod passages;
mod permits;
mod planner;
mod purpose;
mod recovery;
mod releases;
mod replica;
mod review;
mod revision;
mod riding;
mod round_trip;
mod search;
mod settling;
mod site_change;
mod stopwatch;
mod stray;
mod stump;
mod target;
#[cfg(test)]
mod tests;
mod token;

pub use agent::{Agent, Input};
pub(crate) use config::bounded_patience;
pub use config::{Config, Witness};
pub use effects::{Halt, Output};
pub use message::Message;
pub(crate) use message::{GiveWay, GiveWayAnswer, Invitation, InvitationAnswer, Offer, Payload};
