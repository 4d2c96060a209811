//! A socket that can be cut from outside.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll},
};

use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
    sync::OwnedSemaphorePermit,
};
use tonic::transport::server::{Connected, TcpConnectInfo};

type End = Pin<Box<dyn Future<Output = ()> + Send>>;

/// It breaks when its server stops, or when the certificate at its other end is revoked. tonic
/// alone would wait for every stream to end.
pub(super) struct Socket {
    pub stream: TcpStream,
    /// `None` once one of them has come.
    ends: Option<Vec<End>>,
    _place: Option<OwnedSemaphorePermit>,
}

impl Socket {
    /// It holds its `place` among a server's connections for as long as it lives.
    pub fn new(stream: TcpStream, place: Option<OwnedSemaphorePermit>) -> Self {
        Self { stream, ends: Some(Vec::new()), _place: place }
    }

    pub fn cut_at(&mut self, end: impl Future<Output = ()> + Send + 'static) {
        if let Some(ends) = &mut self.ends {
            ends.push(Box::pin(end));
        }
    }

    fn open(&mut self, context: &mut Context<'_>) -> io::Result<Pin<&mut TcpStream>> {
        let ends = self.ends.as_mut();
        if ends.is_none_or(|ends| ends.iter_mut().any(|end| end.as_mut().poll(context).is_ready()))
        {
            self.ends = None;
            return Err(io::ErrorKind::ConnectionAborted.into());
        }
        Ok(Pin::new(&mut self.stream))
    }
}

impl Connected for Socket {
    type ConnectInfo = TcpConnectInfo;

    fn connect_info(&self) -> TcpConnectInfo {
        self.stream.connect_info()
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.open(context)?.poll_read(context, buffer)
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.open(context)?.poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
