//! Outgoing connections.

use std::{
    error::Error,
    net::IpAddr,
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};

use baton_model::RobotId;
use hyper_util::{client::legacy::connect::HttpConnector, rt::TokioIo};
use rustls_pki_types::ServerName;
use tokio_rustls::client::TlsStream;
use tonic::{
    Code, Status,
    codegen::{BoxFuture, Service, StdError},
    transport::{Channel, Endpoint, Uri},
};

use super::{NetError, Security, Transport, identity, root_cause, socket::Socket, split, tls::Tls};

/// Long enough for one lost SYN, which is sent again after a second.
const CONNECT_TIMEOUT: Duration = Duration::from_millis(1500);
/// A connection with calls open is pinged after this much silence, and dropped if the ping has no
/// answer in time. An idle one costs nothing.
const PING_AFTER: Duration = Duration::from_secs(1);
const PING_TIMEOUT: Duration = Duration::from_secs(3);
/// An agent ends its call to another when it has had nothing to say for this long.
pub const PEER_QUIET: Duration = Duration::from_millis(2500);
/// Calls that wait for the connection. Further ones wait in their callers.
const BUFFERED_CALLS: usize = 32;

impl Transport {
    /// A channel to HOST:PORT. It connects at the first call, and again after each failure.
    pub fn channel(&self, address: &str) -> Result<Channel, NetError> {
        self.dial(address, identity::ANY_MEMBER, PING_AFTER)
    }

    /// A channel to a process on this machine, which needs no certificate. The system tells at once
    /// when that ends, so it is pinged less often.
    pub fn local_channel(address: &str) -> Result<Channel, NetError> {
        Self::loopback().dial(address, identity::ANY_MEMBER, 60 * PING_AFTER)
    }

    /// Like [`Self::channel`], but under TLS only a robot's certificate may answer.
    pub fn agent_channel(&self, address: &str) -> Result<Channel, NetError> {
        self.dial(address, identity::ANY_AGENT, PING_AFTER)
    }

    /// Like [`Self::channel`], but under TLS only this robot's certificate may answer. A call that
    /// merely waits out [`PEER_QUIET`] is not pinged.
    pub fn peer_channel(&self, address: &str, robot: &RobotId) -> Result<Channel, NetError> {
        self.dial(address, &identity::own_name(robot.as_str()), PEER_QUIET + PING_AFTER / 2)
    }

    /// Like [`Self::channel`], for a server that is not Baton's. It is never pinged, since gRPC servers
    /// by default drop a client that pings more than once in five minutes. So the caller must notice
    /// a server that has gone silent, and then make a new channel.
    pub fn unpinged_channel(&self, address: &str) -> Result<Channel, NetError> {
        self.connect(self.endpoint(address)?, identity::ANY_MEMBER)
    }

    fn dial(
        &self,
        address: &str,
        server_name: &str,
        ping_after: Duration,
    ) -> Result<Channel, NetError> {
        let endpoint = self.endpoint(address)?.http2_keep_alive_interval(ping_after);
        self.connect(endpoint.keep_alive_timeout(PING_TIMEOUT), server_name)
    }

    fn endpoint(&self, address: &str) -> Result<Endpoint, NetError> {
        let (host, _) = split(address)?;
        let uri = |scheme| {
            (format!("{scheme}://{address}").parse::<Uri>())
                .map_err(|_| NetError::BadAddress { address: address.to_owned() })
        };
        let endpoint = Endpoint::from(uri("http")?).buffer_size(BUFFERED_CALLS);
        match &self.0 {
            Security::Loopback if !is_loopback(host) => {
                Err(NetError::NotLoopback { address: address.to_owned() })
            }
            Security::Loopback | Security::Insecure => Ok(endpoint),
            // Only the requests say https, or tonic would add a handshake of its own.
            Security::MutualTls(_) => Ok(endpoint.origin(uri("https")?)),
        }
    }

    fn connect(&self, endpoint: Endpoint, server_name: &str) -> Result<Channel, NetError> {
        let Some(tls) = self.tls().cloned() else {
            return Ok(endpoint.tcp_nodelay(true).connect_timeout(CONNECT_TIMEOUT).connect_lazy());
        };
        let name = ServerName::try_from(server_name.to_owned())
            .map_err(|error| NetError::Identity(format!("{server_name}: {error}")))?;
        let mut tcp = HttpConnector::new();
        tcp.set_nodelay(true);
        tcp.set_connect_timeout(Some(CONNECT_TIMEOUT));
        Ok(endpoint.connect_with_connector_lazy(TlsDialer { tcp, tls, name }))
    }
}

/// Makes each connection with the identity as it is then. tonic's own TLS is fixed for a channel's life.
struct TlsDialer {
    tcp: HttpConnector,
    tls: Arc<Tls>,
    name: ServerName<'static>,
}

impl Service<Uri> for TlsDialer {
    type Response = TokioIo<TlsStream<Socket>>;
    type Error = StdError;
    type Future = BoxFuture<Self::Response, StdError>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), StdError>> {
        self.tcp.poll_ready(context).map_err(Into::into)
    }

    fn call(&mut self, uri: Uri) -> Self::Future {
        let (connecting, tls, name) = (self.tcp.call(uri), self.tls.clone(), self.name.clone());
        Box::pin(async move {
            let socket = Socket::new(connecting.await?.into_inner(), None);
            Ok(TokioIo::new(tls.connect(name, socket).await?))
        })
    }
}

fn is_loopback(host: &str) -> bool {
    host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}

/// Why a call got no answer from the service that it was meant for.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// Nothing listens at the address.
    #[error("connection refused")]
    Refused,
    /// One side does not accept the other's certificate, or the lack of one.
    #[error("{0}")]
    Untrusted(String),
    /// The connection could not be made, or broke.
    #[error("{0}")]
    Broken(String),
}

impl Failure {
    /// What lies behind a status, or `None` if it is the service's own answer.
    pub fn of(status: &Status) -> Option<Self> {
        if status.code() == Code::Unauthenticated {
            return Some(Self::Untrusted(status.message().to_owned()));
        }
        // Only a status that was made on this side has a source. The layers between flatten the
        // TLS library's errors to text.
        let cause = root_cause(status.source()?);
        let has = |words: &str| cause.to_lowercase().contains(words);
        Some(if has("connection refused") {
            Self::Refused
        } else if has("invalid peer certificate: revoked") {
            Self::Untrusted("its certificate has been revoked".to_owned())
        } else if has("invalid peer certificate") {
            Self::Untrusted(format!("its certificate is another fleet's, or not valid ({cause})"))
        } else if has("received fatal alert") {
            Self::Untrusted(format!("it does not accept this certificate ({cause})"))
        } else if has("corrupt message") {
            Self::Untrusted("it does not use TLS, but a certificate was given".to_owned())
        } else {
            Self::Broken(cause)
        })
    }
}
