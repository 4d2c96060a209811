//! A port that stays a child's own while the child is dead.

use std::net::SocketAddr;

use baton_proto::net::Transport;
use tokio::net::TcpSocket;

use crate::failure::Failure;

pub struct Port {
    pub address: SocketAddr,
    /// Bound but not listening. Linux hands the port to nobody who asks for a free one, lets the
    /// child listen on it, and refuses connections at once while the child does not.
    _reservation: Option<TcpSocket>,
}

impl Port {
    pub async fn any() -> Result<Self, Failure> {
        Self::at(&Transport::loopback(), "127.0.0.1:0").await
    }

    pub async fn at(transport: &Transport, address: &str) -> Result<Self, Failure> {
        let listener = transport.bind(address).await.map_err(Failure::input)?;
        let address = listener.local_addr().map_err(Failure::no)?;
        drop(listener);
        Self::reserve(address)
    }

    /// Takes an address that has just been given up.
    pub fn reserve(address: SocketAddr) -> Result<Self, Failure> {
        let reserve = || {
            let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
            socket.set_reuseaddr(true)?;
            socket.bind(address).map(|()| socket)
        };
        let reservation = cfg!(target_os = "linux").then(reserve).transpose();
        let failed = |cause| Failure::input(format!("cannot listen on {address}: {cause}"));
        Ok(Self { address, _reservation: reservation.map_err(failed)? })
    }
}

/// `up` holds a port and a pipe for each child, and the world and the ledger's leader a connection.
/// Children inherit the limit, which is often 1,024.
pub fn allow_many_files() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = maximum.map_or(1 << 16, |most| most.min(1 << 16));
    if current.is_some_and(|current| current < wanted) {
        setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum }).ok();
    }
}
