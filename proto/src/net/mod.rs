//! The one place that makes connections and servers, and knows who is calling.

mod admission;
mod caller;
pub mod certs;
mod credentials;
mod dial;
mod http;
mod identity;
mod listen;
mod metrics;
mod order_log;
mod runtime;
mod socket;
mod standard;
mod tls;

use std::{io, path::Path, sync::Arc};

use baton_model::RobotId;

#[doc(hidden)]
pub use admission::{Admission, Admitted, Overflow, Sender};
pub use caller::Caller;
pub use dial::{Failure, PEER_QUIET};
pub use http::HttpServer;
pub use metrics::{Counter, Metrics, Readings, Timer};
#[doc(hidden)]
pub use order_log::{OrderLine, Outcome, Subject};
#[doc(hidden)]
pub use runtime::{block_on, with_shutdown};
pub use tls::IdentityStatus;
use tls::Tls;

/// The largest request that any service takes, in bytes.
pub const LARGEST_MESSAGE: usize = 4 << 20;
/// The largest message that may carry the ledger's whole state, in bytes.
pub const LARGEST_STATE: usize = 64 << 20;

/// Why a connection or a server could not be set up.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum NetError {
    /// The text is not an address.
    #[error("{address:?} is not an address of the form HOST:PORT")]
    BadAddress {
        /// As it was given.
        address: String,
    },
    /// The address leaves this machine, and nothing protects the traffic.
    #[error(
        "{address} is not a loopback address: use mutual TLS (see `baton certs`), or pass \
         --insecure to do without"
    )]
    NotLoopback {
        /// As it was given.
        address: String,
    },
    /// Something else listens there.
    #[error("cannot listen on {address}: the port is in use")]
    InUse {
        /// As it was given.
        address: String,
    },
    /// The system refused to listen there.
    #[error("cannot listen on {address}: {cause}")]
    Listen {
        /// As it was given.
        address: String,
        /// The system's reason.
        cause: io::Error,
    },
    /// An identity folder is incomplete, damaged or someone else's.
    #[error("{0}")]
    Identity(String),
    /// The server could not run.
    #[error("the server failed: {0}")]
    Server(String),
}

/// How a process dials and listens.
#[derive(Debug, Clone)]
pub struct Transport(Security);

#[derive(Debug, Clone)]
enum Security {
    Loopback,
    Insecure,
    MutualTls(Arc<Tls>),
}

impl Transport {
    /// Plain connections that never leave this machine.
    pub fn loopback() -> Self {
        Self(Security::Loopback)
    }

    /// Plain connections on any address. Whoever can reach a port commands the fleet.
    pub fn insecure() -> Self {
        Self(Security::Insecure)
    }

    /// Mutual TLS on any address, with an identity folder that [`certs::issue`] made.
    ///
    /// The folder is read again every second. A renewed certificate serves new connections, and a
    /// revocation also ends those that are open. A file that is unfit changes nothing.
    pub fn mutual_tls(folder: &Path) -> Result<Self, NetError> {
        let tls = Tls::follow(folder).map_err(|error| NetError::Identity(error.to_string()))?;
        Ok(Self(Security::MutualTls(tls)))
    }

    /// The state of its identity, under mutual TLS.
    pub fn identity_status(&self) -> Option<IdentityStatus> {
        self.tls().map(|tls| tls.status())
    }

    fn tls(&self) -> Option<&Arc<Tls>> {
        match &self.0 {
            Security::MutualTls(tls) => Some(tls),
            Security::Loopback | Security::Insecure => None,
        }
    }

    /// Fails if others would not take this process for that robot's agent.
    pub fn speaks_as(&self, robot: &RobotId) -> Result<(), NetError> {
        let Security::MutualTls(tls) = &self.0 else { return Ok(()) };
        tls.owner.is_agent(robot).map_err(|status| NetError::Identity(status.message().to_owned()))
    }
}

/// Splits HOST:PORT, and takes the brackets off an IPv6 host.
fn split(address: &str) -> Result<(&str, u16), NetError> {
    let bad = || NetError::BadAddress { address: address.to_owned() };
    let (host, port) = address.rsplit_once(':').ok_or_else(bad)?;
    let port = port.parse().map_err(|_| bad())?;
    if let Some(inner) = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
        return inner.parse::<std::net::Ipv6Addr>().map(|_| (inner, port)).map_err(|_| bad());
    }
    let allowed = |letter: char| letter.is_ascii_alphanumeric() || "-._".contains(letter);
    if host.is_empty() || !host.chars().all(allowed) {
        return Err(bad());
    }
    Ok((host, port))
}

/// The innermost cause of an error, which is the one that says what happened.
fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    let causes = std::iter::successors(Some(error), |error| error.source());
    causes.last().unwrap_or(error).to_string()
}
