//! The gRPC package `baton.v1`, and checked conversions between its messages and model types.

mod convert;
pub mod net;
mod swarm;
mod tasks;

pub use convert::{Malformed, distance, name, optional_name, required};
pub use swarm::{optional, repeated};

/// The generated messages, clients and servers.
#[allow(clippy::large_enum_variant)]
pub mod v1 {
    tonic::include_proto!("baton.v1");
}
