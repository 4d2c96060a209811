//! The gRPC package `baton.v1`, and checked conversions between its messages and model types.
//!
//! A new field is harmless on the wire, but it would break every struct literal of a Rust program.
//! So the one package has two sets of Rust types, which can call each other:
//!
//! - [`api`] is generated from `proto/baton`, and grows with it. Use it in new code. Its types are
//!   `#[non_exhaustive]`, so build them with [`message!`].
//! - [`v1`] is generated from `proto/released`, and never changes.
//!
//! [`transcode`] turns a message of either set into its twin in the other.

mod convert;
mod device;
pub mod net;
mod released;
mod swarm;
mod tasks;
mod work;

pub use convert::{Malformed, distance, name, optional_name, required};
pub use released::transcode;
pub use swarm::{optional, repeated};

/// The messages, clients and servers that programs and drivers use, with every field.
#[allow(clippy::large_enum_variant)]
pub mod api {
    include!(concat!(env!("OUT_DIR"), "/api/baton.v1.rs"));
}

/// The messages, clients and servers of Baton 0.1.0. Later fields and calls are only in [`api`].
#[allow(clippy::large_enum_variant)]
pub mod v1 {
    include!(concat!(env!("OUT_DIR"), "/v1/baton.v1.rs"));
}

/// What agents send each other and store. These Rust types are for `baton-agent` alone and may
/// change in any release. Their encoding stays compatible.
#[doc(hidden)]
#[allow(clippy::large_enum_variant)]
pub mod members {
    include!(concat!(env!("OUT_DIR"), "/members/baton.v1.rs"));
}

/// Builds a message of [`api`] from some of its fields. The others get their defaults.
///
/// ```
/// use baton_proto::{api, message};
///
/// let robot = "r1".to_owned();
/// let request = message!(api::SendTaskRequest { robot, endpoint: "dock".into() });
/// assert_eq!(request.priority, 0);
/// ```
#[macro_export]
macro_rules! message {
    (@value $field:ident) => { $field };
    (@value $field:ident $value:expr) => { $value };
    ($($kind:ident)::+ { $($field:ident $(: $value:expr)?),+ $(,)? }) => {{
        let mut message = <$($kind)::+>::default();
        $(message.$field = $crate::message!(@value $field $($value)?);)+
        message
    }};
}
