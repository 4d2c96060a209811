//! Plain HTTP/1.1 beside gRPC, for the dashboard and for metrics.

use std::{
    convert::Infallible,
    net::{IpAddr, SocketAddr},
    path::Path,
    pin::Pin,
    sync::Arc,
    time::Duration,
};

use axum::{
    Router,
    http::{HeaderMap, Request, StatusCode, header, uri::Authority},
    response::IntoResponse,
};
use hyper::{
    body::Incoming,
    server::conn::http1,
    service::{Service, service_fn},
};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::{TcpListener, TcpStream},
    task::JoinSet,
    time::{sleep, timeout},
};
use tokio_rustls::{TlsAcceptor, rustls::ServerConfig};

use super::{
    NetError,
    socket::Socket,
    tls::{HANDSHAKE_TIMEOUT, Protocol, Tls, server_config},
};

/// Connections to one server. A further one is closed at once.
const MOST_CONNECTIONS: usize = 1024;
/// An idle connection, or one whose request trickles in, is closed after this long.
const HEADERS_WITHIN: Duration = Duration::from_secs(30);

/// How HTTP is served. A request from a page of another origin is always refused.
#[derive(Debug, Clone, Default)]
pub struct HttpServer {
    pub(super) tls: Option<HttpTls>,
    pub(super) takes_any_host: bool,
    hosts: Vec<String>,
}

#[derive(Debug, Clone)]
pub(super) enum HttpTls {
    /// Clients show no certificate.
    Anyone(Arc<ServerConfig>),
    Mutual(Arc<Tls>),
}

impl HttpServer {
    /// The same with TLS, from PEM files.
    pub fn with_tls(self, certificate: &Path, key: &Path) -> Result<Self, NetError> {
        let invalid =
            |file: &Path, cause| NetError::Identity(format!("{}: {cause}", file.display()));
        let read = |file| std::fs::read(file).map_err(|error| invalid(file, error.to_string()));
        let config = server_config(&read(certificate)?, &read(key)?)
            .map_err(|cause| invalid(certificate, format!("with {}: {cause}", key.display())))?;
        Ok(Self { tls: Some(HttpTls::Anyone(config)), ..self })
    }

    /// The same, answering to these host names as well as to its own address.
    #[must_use]
    pub fn with_hosts(self, hosts: Vec<String>) -> Self {
        Self { hosts, ..self }
    }

    /// `https` or `http`.
    pub fn scheme(&self) -> &'static str {
        if self.tls.is_some() { "https" } else { "http" }
    }

    /// Serves `router` until the future is dropped, which closes every connection. Each request
    /// has the client's [`SocketAddr`] as an extension.
    pub async fn serve(self, listener: TcpListener, router: Router) -> Infallible {
        self.start(listener, router).await
    }

    /// It is boxed so that callers do not each compile a server of their own.
    fn start(
        self,
        listener: TcpListener,
        router: Router,
    ) -> Pin<Box<dyn Future<Output = Infallible> + Send>> {
        Box::pin(self.accept(listener, router))
    }

    async fn accept(self, listener: TcpListener, router: Router) -> Infallible {
        let (server, mut connections) = (Arc::new(self), JoinSet::new());
        loop {
            let accepted = listener.accept().await;
            while connections.try_join_next().is_some() {}
            match accepted {
                Ok((stream, _)) if connections.len() < MOST_CONNECTIONS => {
                    connections.spawn(server.clone().handshake_and_answer(stream, router.clone()));
                }
                Ok(_) => tracing::warn!("closed a connection: {MOST_CONNECTIONS} are open already"),
                // Out of file descriptors, most likely. Trying again at once would spin.
                Err(_) => sleep(Duration::from_millis(100)).await,
            }
        }
    }

    async fn handshake_and_answer(
        self: Arc<Self>,
        stream: TcpStream,
        router: Router,
    ) -> Option<()> {
        let local = stream.local_addr().ok()?.ip().to_canonical();
        let ends = (local, stream.peer_addr().ok()?);
        stream.set_nodelay(true).ok()?;
        let socket = Socket::new(stream, None);
        let stream = match &self.tls {
            None => return self.answer(socket, ends, router).await,
            Some(HttpTls::Mutual(tls)) => tls.accept(Protocol::Http1, socket).await?,
            Some(HttpTls::Anyone(config)) => {
                let handshake = TlsAcceptor::from(config.clone()).accept(socket);
                timeout(HANDSHAKE_TIMEOUT, handshake).await.ok()?.ok()?
            }
        };
        self.answer(stream, ends, router).await
    }

    async fn answer(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin + 'static,
        (local, client): (IpAddr, SocketAddr),
        router: Router,
    ) -> Option<()> {
        let router = TowerToHyperService::new(router);
        let service = service_fn(|mut request: Request<Incoming>| {
            request.extensions_mut().insert(client);
            let answer = self.admit(request.headers(), local).map(|()| router.call(request));
            async move {
                match answer {
                    Ok(answer) => answer.await,
                    Err(why) => {
                        let kind = [(header::CONTENT_TYPE, "application/json")];
                        let body = format!("{{\"error\":\"{why}\"}}\n");
                        Ok((StatusCode::FORBIDDEN, kind, body).into_response())
                    }
                }
            }
        });
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(HEADERS_WITHIN);
        http.serve_connection(TokioIo::new(stream), service).await.ok()
    }

    /// Another site can make a browser send requests here, and can point a name of its own at this
    /// address. The port is not checked, so that a tunnel can have another.
    fn admit(&self, headers: &HeaderMap, local: IpAddr) -> Result<(), &'static str> {
        let host = headers.get(header::HOST).and_then(|it| it.to_str().ok()).unwrap_or_default();
        let name = host.parse::<Authority>().ok().filter(|_| !host.contains('@'));
        let name = name.as_ref().map_or("", |it| it.host().trim_matches(['[', ']']));
        let is_own = match name.parse::<IpAddr>() {
            Ok(ip) => ip == local || ip.is_loopback() && local.is_loopback(),
            Err(_) => name.eq_ignore_ascii_case("localhost") && local.is_loopback(),
        };
        let is_listed = self.hosts.iter().any(|known| known.eq_ignore_ascii_case(name));
        if !(is_own || is_listed || self.takes_any_host) {
            return Err("the Host is not a name of this server; --http-host adds one");
        }
        // A proxy in front may have added TLS.
        let is_same = |origin: &str| {
            [self.scheme(), "https"].iter().any(|it| origin == format!("{it}://{host}"))
        };
        match headers.get(header::ORIGIN) {
            Some(origin) if !origin.to_str().is_ok_and(is_same) => {
                Err("the Origin is another site's")
            }
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_own_hosts_and_origins_are_admitted() {
        let server = HttpServer::default().with_hosts(vec!["Fleet.example".into()]);
        for (local, host, origin, is_admitted) in [
            ("127.0.0.1", "127.0.0.1:7480", None, true),
            ("127.0.0.1", "localhost:9", Some("http://localhost:9"), true),
            ("::1", "[::1]:7480", Some("http://[::1]:7480"), true),
            ("192.0.2.1", "192.0.2.1", None, true),
            ("192.0.2.1", "fleet.example", Some("https://fleet.example"), true),
            ("192.0.2.1", "localhost", None, false),
            ("127.0.0.1", "", None, false),
            ("127.0.0.1", "localhost.other.example", None, false),
            ("127.0.0.1", "other.example@localhost", None, false),
            ("127.0.0.1", "localhost:9", Some("http://localhost:8"), false),
            ("127.0.0.1", "localhost:9", Some("null"), false),
        ] {
            let mut headers = HeaderMap::from_iter([(header::HOST, host.parse().unwrap())]);
            headers.extend(origin.map(|origin| (header::ORIGIN, origin.parse().unwrap())));
            let outcome = server.admit(&headers, local.parse().unwrap());
            assert_eq!(outcome.is_ok(), is_admitted, "{host} from {origin:?} at {local}");
        }
    }
}
