//! The files of an identity folder, and the names that its certificate carries.

use std::fmt;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

pub(super) const AUTHORITY: &str = "authority.pem";
pub(super) const CERTIFICATE: &str = "certificate.pem";
pub(super) const KEY: &str = "key.pem";
/// The authority's revocation list, which exists once it has revoked something.
pub(super) const REVOKED: &str = "revoked.pem";

/// The server name in every certificate. Addresses change, so clients check this instead.
pub(super) const ANY_MEMBER: &str = "fleet.baton.invalid";
/// The server name that only robots' certificates have.
pub(super) const ANY_AGENT: &str = "agent.baton.invalid";

/// What a certificate's holder is to the fleet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// An agent, with a robot or without. The name is its id.
    Robot,
    /// A person, a coordinator or another client.
    Operator,
}

impl fmt::Display for Role {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Robot => "robot",
            Self::Operator => "operator",
        })
    }
}

/// The server name that only one robot's certificate has. An id may be too long for a host name.
pub(super) fn own_name(robot: &str) -> String {
    let digest = ring::digest::digest(&ring::digest::SHA256, robot.as_bytes());
    let label: String = digest.as_ref()[..24].iter().map(|byte| format!("{byte:02x}")).collect();
    format!("{label}.{ANY_AGENT}")
}

/// How a certificate names its holder.
pub(super) fn write_uri(role: Role, name: &str) -> String {
    format!("baton://{role}/{}", utf8_percent_encode(name, NON_ALPHANUMERIC))
}

pub(super) fn read_uri(uri: &str) -> Option<(Role, String)> {
    let (role, name) = uri.strip_prefix("baton://")?.split_once('/')?;
    let role = [Role::Robot, Role::Operator].into_iter().find(|known| known.to_string() == role)?;
    Some((role, percent_decode_str(name).decode_utf8().ok()?.into_owned()))
}
