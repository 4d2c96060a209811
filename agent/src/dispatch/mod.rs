//! Who does what next: which robot gets a task, whose turn it is at an endpoint, and who makes room.
//!
//! Every agent and service works these out for itself, from its own copy of the ledger. They may
//! disagree for a moment. That costs time and nothing else, since the ledger admits one answer.

mod assign;
mod chargers;
mod closures;
mod energy;
mod exits;
mod fitness;
mod fleet;
mod groups;
mod lifts;
mod loads;
mod parking;
mod places;
mod recovery;
#[cfg(test)]
mod recovery_tests;
mod swaps;
#[cfg(test)]
mod tests;
mod turns;

pub(crate) use exits::Exits;
pub(crate) use fitness::unfitness;
pub(crate) use fleet::{Dispatch, HealthSource, Pace};
pub(crate) use loads::exchange;
pub(crate) use recovery::Objection;
pub(crate) use turns::Wait;
