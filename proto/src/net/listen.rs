//! Servers, and the limits on what may connect to them.

use std::{io, net::SocketAddr, sync::Arc, time::Duration};

use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::{TcpListener, TcpSocket, lookup_host},
    sync::{Semaphore, mpsc, oneshot, watch},
    time::{sleep, timeout},
};
use tokio_rustls::server::TlsStream;
use tokio_stream::{StreamExt, wrappers::ReceiverStream};
use tonic::{
    Status,
    codegen::BoxFuture,
    service::{InterceptorLayer, Routes},
    transport::{Server, server::Connected},
};

use super::{
    NetError, Security, Transport, root_cause,
    socket::Socket,
    split, standard,
    tls::{self, Protocol, Tls},
    with_shutdown,
};

/// Connections to one server. A further one is closed at once.
const MOST_CONNECTIONS: usize = 4096;
/// Calls and open streams on one connection. HTTP/2 tells the client, which holds back the rest.
const MOST_STREAMS: u32 = 1024;
/// Rare, because a server may have hundreds of idle clients. It only frees what dead ones hold.
const PING_AFTER: Duration = Duration::from_secs(60);
const PING_TIMEOUT: Duration = Duration::from_secs(10);
/// How long calls may go on after a shutdown.
const GRACE: Duration = Duration::from_millis(100);
/// The first byte that a TLS client sends.
const TLS_HANDSHAKE: u8 = 0x16;

impl Transport {
    /// Listens on HOST:PORT. Port 0 picks a free one.
    pub async fn bind(&self, address: &str) -> Result<TcpListener, NetError> {
        let failed = |cause: io::Error| match cause.kind() {
            io::ErrorKind::AddrInUse => NetError::InUse { address: address.to_owned() },
            _ => NetError::Listen { address: address.to_owned(), cause },
        };
        let found = lookup_host(split(address)?).await.map_err(failed)?;
        let local = found.min_by_key(SocketAddr::is_ipv6);
        let local = local.ok_or_else(|| NetError::BadAddress { address: address.to_owned() })?;
        self.may_listen(local)?;
        let socket = if local.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() };
        let socket = socket.map_err(failed)?;
        socket.set_reuseaddr(true).map_err(failed)?;
        socket.bind(local).map_err(failed)?;
        socket.listen(1024).map_err(failed)
    }

    fn may_listen(&self, local: SocketAddr) -> Result<(), NetError> {
        if matches!(self.0, Security::Loopback) && !local.ip().is_loopback() {
            return Err(NetError::NotLoopback { address: local.to_string() });
        }
        Ok(())
    }

    /// Serves `routes`, health and reflection until `shutdown`, then closes every connection.
    pub async fn serve(
        &self,
        listener: TcpListener,
        routes: Routes,
        shutdown: impl Future,
    ) -> Result<(), NetError> {
        with_shutdown(shutdown, |stopped| self.clone().start(listener, routes, stopped)).await
    }

    fn start(
        self,
        listener: TcpListener,
        routes: Routes,
        stopped: oneshot::Receiver<()>,
    ) -> BoxFuture<(), NetError> {
        Box::pin(self.serve_until(listener, routes, stopped))
    }

    async fn serve_until(
        self,
        listener: TcpListener,
        routes: Routes,
        stopped: oneshot::Receiver<()>,
    ) -> Result<(), NetError> {
        self.may_listen(listener.local_addr().map_err(|error| failed(&error))?)?;
        let (reject, rejected) = mpsc::channel(16);
        let (acceptor, mut serving) = match self.tls().cloned() {
            Some(tls) => {
                let (admit, admitted) = mpsc::channel(16);
                (Acceptor::Tls { tls, admit, reject }, answer(admitted, routes))
            }
            None => {
                let (admit, admitted) = mpsc::channel(16);
                (Acceptor::Plain(admit), answer(admitted, routes))
            }
        };
        // Dropping this sender, in whatever way this future ends, cuts the connections.
        let (_open, closed) = watch::channel(());
        tokio::select! {
            result = &mut serving => return result.map_err(|error| failed(&error)),
            () = accept(listener, MOST_CONNECTIONS, acceptor, closed) => {}
            () = refuse_plain_calls(rejected) => {}
            _ = stopped => {}
        }
        sleep(GRACE).await;
        Ok(())
    }
}

fn answer<Io>(
    connections: mpsc::Receiver<Io>,
    routes: Routes,
) -> BoxFuture<(), tonic::transport::Error>
where
    Io: AsyncRead + AsyncWrite + Connected + Unpin + Send + 'static,
{
    let serving = Server::builder()
        .max_concurrent_streams(MOST_STREAMS)
        .http2_keepalive_interval(Some(PING_AFTER))
        .http2_keepalive_timeout(Some(PING_TIMEOUT))
        .add_routes(standard::with_services(routes))
        .serve_with_incoming(ReceiverStream::new(connections).map(Ok::<_, io::Error>));
    Box::pin(serving)
}

fn failed(error: &(dyn std::error::Error + 'static)) -> NetError {
    NetError::Server(root_cause(error))
}

/// Tells clients without TLS what they lack. A failed handshake would leave them guessing.
async fn refuse_plain_calls(connections: mpsc::Receiver<Socket>) {
    let refuse = |_| Err(Status::unauthenticated("it uses mutual TLS, and needs a certificate"));
    let incoming = ReceiverStream::new(connections).map(Ok::<_, io::Error>);
    let refusing = Server::builder()
        .max_concurrent_streams(16)
        .max_connection_age(tls::HANDSHAKE_TIMEOUT)
        .max_connection_age_grace(GRACE)
        .layer(InterceptorLayer::new(refuse))
        .add_routes(Routes::default())
        .serve_with_incoming(incoming);
    if let Err(error) = refusing.await {
        tracing::warn!(%error, "cannot answer clients that lack TLS");
    }
    std::future::pending().await
}

/// Where new connections go.
#[derive(Clone)]
enum Acceptor {
    Plain(mpsc::Sender<Socket>),
    Tls {
        tls: Arc<Tls>,
        admit: mpsc::Sender<TlsStream<Socket>>,
        /// Takes those that do not begin with a TLS handshake.
        reject: mpsc::Sender<Socket>,
    },
}

impl Acceptor {
    /// Sending fails only once the server has stopped.
    async fn route(self, socket: Socket) -> Option<()> {
        let (tls, admit, reject) = match self {
            Self::Plain(admit) => return admit.send(socket).await.ok(),
            Self::Tls { tls, admit, reject } => (tls, admit, reject),
        };
        let mut first = [0];
        match timeout(tls::HANDSHAKE_TIMEOUT, socket.stream.peek(&mut first)).await {
            Ok(Ok(1)) if first == [TLS_HANDSHAKE] => {
                admit.send(tls.accept(Protocol::Grpc, socket).await?).await.ok()
            }
            Ok(Ok(1)) => reject.send(socket).await.ok(),
            _ => None,
        }
    }
}

async fn accept(
    listener: TcpListener,
    most: usize,
    acceptor: Acceptor,
    closed: watch::Receiver<()>,
) {
    let places = Arc::new(Semaphore::new(most));
    loop {
        let stream = match listener.accept().await {
            Ok((stream, _)) => stream,
            Err(error) => {
                // Out of file descriptors, most likely. Trying again at once would spin.
                tracing::warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        let Ok(place) = places.clone().try_acquire_owned() else {
            tracing::warn!("closed a connection: {most} are open already");
            continue;
        };
        if stream.set_nodelay(true).is_ok() {
            let (mut socket, mut closed) = (Socket::new(stream, Some(place)), closed.clone());
            socket.cut_at(async move { drop(closed.changed().await) });
            tokio::spawn(acceptor.clone().route(socket));
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::{io::AsyncReadExt, net::TcpStream};

    use super::*;

    #[tokio::test]
    async fn a_connection_past_the_limit_is_closed_until_another_ends() {
        let listener = Transport::loopback().bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let ((admit, mut admitted), (_open, closed)) = (mpsc::channel(1), watch::channel(()));
        tokio::spawn(accept(listener, 1, Acceptor::Plain(admit), closed));
        let connect = async || TcpStream::connect(address).await.unwrap();
        let (_first, served) = (connect().await, admitted.recv().await);
        assert_eq!(connect().await.read(&mut [0]).await.unwrap(), 0);
        drop(served);
        let third = connect().await;
        let served = admitted.recv().await.unwrap();
        assert_eq!(served.stream.peer_addr().unwrap(), third.local_addr().unwrap());
    }
}
