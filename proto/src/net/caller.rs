//! Who made a call.

use std::{fmt, net::SocketAddr};

use baton_model::RobotId;
use rustls_pki_types::CertificateDer;
use tonic::{
    Extensions, Request, Status,
    transport::server::{TcpConnectInfo, TlsConnectInfo},
};

use super::identity::{Role, read_uri};

/// The other end of a call, as its certificate names it. Without TLS, every check passes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Caller(Principal);

#[derive(Debug, Clone, PartialEq, Eq)]
enum Principal {
    Unchecked,
    Named(Role, String),
    Nameless,
}

/// Where a call's connection comes from.
pub(super) fn remote_address(extensions: &Extensions) -> Option<SocketAddr> {
    let tls = extensions.get::<TlsConnectInfo<TcpConnectInfo>>();
    tls.map(TlsConnectInfo::get_ref).or(extensions.get())?.remote_addr()
}

impl Caller {
    /// Who sent this request.
    pub fn of<T>(request: &Request<T>) -> Self {
        Self::within(request.extensions())
    }

    pub(super) fn within(extensions: &Extensions) -> Self {
        let Some(tls) = extensions.get::<TlsConnectInfo<TcpConnectInfo>>() else {
            return Self(Principal::Unchecked);
        };
        let chain = tls.peer_certs().unwrap_or_default();
        chain.first().map_or(Self(Principal::Nameless), Self::holding)
    }

    pub(super) fn holding(certificate: &CertificateDer<'_>) -> Self {
        let named = webpki::EndEntityCert::try_from(certificate)
            .ok()
            .and_then(|certificate| certificate.valid_uri_names().find_map(read_uri));
        Self(named.map_or(Principal::Nameless, |(role, name)| Principal::Named(role, name)))
    }

    pub(super) fn named(&self) -> Option<(Role, &str)> {
        match &self.0 {
            Principal::Named(role, name) => Some((*role, name)),
            Principal::Unchecked | Principal::Nameless => None,
        }
    }

    /// Passes the agent of this robot alone.
    pub fn is_agent(&self, robot: &RobotId) -> Result<(), Status> {
        let passes = |role, name: &str| role == Role::Robot && name == robot.as_str();
        self.require(passes, format_args!("the certificate of robot {robot}"))
    }

    /// Passes any robot's agent.
    pub fn is_any_agent(&self) -> Result<(), Status> {
        self.require(|role, _| role == Role::Robot, format_args!("a robot's certificate"))
    }

    /// Passes any operator.
    pub fn is_operator(&self) -> Result<(), Status> {
        self.require(|role, _| role == Role::Operator, format_args!("an operator's certificate"))
    }

    fn require(
        &self,
        passes: impl Fn(Role, &str) -> bool,
        needed: fmt::Arguments<'_>,
    ) -> Result<(), Status> {
        let held = match &self.0 {
            Principal::Unchecked => return Ok(()),
            Principal::Named(role, name) if passes(*role, name) => return Ok(()),
            Principal::Named(role, name) => format!("that of {role} {name}"),
            Principal::Nameless => "one that names nobody".to_owned(),
        };
        Err(Status::permission_denied(format!("this needs {needed}, not {held}")))
    }
}
