//! The real keepers, with their stores and their gRPC services, on a seeded network, disk and clock.
//! It is no public interface, and may change in any release.

mod disk;
mod faults;
mod fleet;
mod history;
mod network;
mod process;
#[cfg(test)]
mod tests;
mod timing;

#[cfg(test)]
pub(crate) use self::fleet::report;
pub use self::{
    faults::{Figures, run_with_faults},
    network::Quality,
    timing::{Calm, Death, calm, failover},
};

/// Milliseconds since a run began.
type Time = u64;
