//! Mutual TLS with an identity folder, which may change while the process runs.

use std::{
    fmt, io,
    path::{Path, PathBuf},
    sync::{Arc, Weak},
    thread,
    time::{Duration, SystemTime},
};

use rustls_pki_types::{CertificateDer, PrivateKeyDer, ServerName, pem::PemObject};
use tokio::{io::AsyncWriteExt, sync::watch, time::timeout};
use tokio_rustls::{
    TlsAcceptor, TlsConnector, client,
    rustls::{
        ClientConfig, RootCertStore, ServerConfig,
        client::{Resumption, WebPkiServerVerifier},
        crypto::{CryptoProvider, ring},
        server::{NoServerSessionStorage, WebPkiClientVerifier},
        sign::SingleCertAndKey,
    },
    server,
};

use super::{
    Caller,
    credentials::{BadFile, Certificates, Identity, Revocations},
    identity::{AUTHORITY, CERTIFICATE, REVOKED},
    socket::Socket,
};

pub(super) const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);
const RELOAD_EVERY: Duration = Duration::from_secs(1);

/// The state of the identity that a process uses.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct IdentityStatus {
    /// The last moment of its certificate.
    pub expires: SystemTime,
    /// How many certificates it knows to be revoked.
    pub revoked: usize,
    /// What is wrong with the files that are in its folder now.
    pub faults: Vec<String>,
}

/// What a server speaks inside TLS.
#[derive(Clone, Copy)]
pub(super) enum Protocol {
    Grpc,
    Http1,
}

/// The authority and the owner never change, so that no other folder's files can take effect.
pub(super) struct Tls {
    folder: PathBuf,
    authorities: Certificates,
    pub owner: Caller,
    state: watch::Sender<State>,
}

#[derive(Clone)]
struct State {
    identity: Identity,
    revocations: Revocations,
    configs: Configs,
    faults: Vec<String>,
}

#[derive(Clone)]
struct Configs {
    client: Arc<ClientConfig>,
    grpc: Arc<ServerConfig>,
    http1: Arc<ServerConfig>,
}

impl Tls {
    /// Loads the folder, and follows its changes for as long as the result lives.
    pub fn follow(folder: &Path) -> Result<Arc<Self>, BadFile> {
        let tls = Arc::new(Self::load(folder)?);
        let followed = Arc::downgrade(&tls);
        // On a thread of its own, so that a slow disk holds up no permit.
        let follower = thread::Builder::new().name("identity".into());
        follower.spawn(move || keep_reloading(&followed)).map_err(|error| BadFile {
            path: folder.to_owned(),
            cause: format!("cannot follow its changes: {error}"),
        })?;
        Ok(tls)
    }

    /// Finds now what would otherwise show only as failed handshakes.
    fn load(folder: &Path) -> Result<Self, BadFile> {
        let authorities = Certificates::read(folder, AUTHORITY)?;
        let identity = Identity::read(folder, &authorities.first)?;
        let revocations = Revocations::read(folder, &authorities.first, &identity.certificate)?;
        revocations.check(&identity.certificate, folder)?;
        let configs = Configs::new(&authorities, &identity, &revocations)
            .map_err(|error| BadFile::new(folder, AUTHORITY, error))?;
        let owner = identity.holder();
        let state =
            watch::Sender::new(State { identity, revocations, configs, faults: Vec::new() });
        Ok(Self { folder: folder.to_owned(), authorities, owner, state })
    }

    /// Takes up what is good in the folder. Each part stands alone, so that a damaged certificate
    /// does not hold up a revocation.
    fn reload(&self) {
        let old = self.state.borrow().clone();
        let mut new = old.clone();
        let outcomes =
            [self.check_authority(), self.reload_list(&mut new), self.reload_identity(&mut new)];
        new.faults = outcomes.into_iter().filter_map(|it| Some(it.err()?.to_string())).collect();
        let is_renewed = new.identity.certificate.der != old.identity.certificate.der;
        let revoked = new.revocations.serials.len();
        let has_revoked = revoked > old.revocations.serials.len();
        if is_renewed || has_revoked {
            match Configs::new(&self.authorities, &new.identity, &new.revocations) {
                Ok(configs) => new.configs = configs,
                Err(error) => new.faults.push(format!("{}: {error}", self.folder.display())),
            }
        } else if new.faults == old.faults {
            return;
        }
        let fresh_faults = new.faults.iter().filter(|fault| !old.faults.contains(fault));
        fresh_faults.for_each(|fault| tracing::warn!("{fault}; going on with what was loaded"));
        self.state.send_replace(new);
        if is_renewed {
            tracing::info!("took up the new {}", self.folder.join(CERTIFICATE).display());
        }
        if has_revoked {
            let list = self.folder.join(REVOKED);
            tracing::info!("took up the new {}, with {revoked} revoked", list.display());
        }
    }

    fn check_authority(&self) -> Result<(), BadFile> {
        if Certificates::read(&self.folder, AUTHORITY)?.all != self.authorities.all {
            let cause = "it has changed, which takes effect only at a restart";
            return Err(BadFile::new(&self.folder, AUTHORITY, cause));
        }
        Ok(())
    }

    /// Revocations only add up, so that an older list lets nobody back in.
    fn reload_list(&self, state: &mut State) -> Result<(), BadFile> {
        let own = &state.identity.certificate;
        let read = Revocations::read(&self.folder, &self.authorities.first, own)?;
        let (known, listed) = (&mut state.revocations, read.serials.len());
        if read.serials.keys().any(|serial| !known.serials.contains_key(serial)) {
            known.serials.extend(read.serials);
            known.list = read.list;
        }
        if listed < known.serials.len() {
            let cause = "it is missing, or lacks certificates that an earlier list revoked";
            return Err(BadFile::new(&self.folder, REVOKED, cause));
        }
        Ok(())
    }

    fn reload_identity(&self, state: &mut State) -> Result<(), BadFile> {
        let identity = Identity::read(&self.folder, &self.authorities.first)?;
        if identity.holder() != self.owner {
            return Err(BadFile::new(&self.folder, CERTIFICATE, "it names another holder"));
        }
        state.revocations.check(&identity.certificate, &self.folder)?;
        state.identity = identity;
        Ok(())
    }

    pub fn status(&self) -> IdentityStatus {
        let state = self.state.borrow();
        IdentityStatus {
            expires: state.identity.certificate.end(),
            revoked: state.revocations.serials.len(),
            faults: state.faults.clone(),
        }
    }

    pub async fn connect(
        self: &Arc<Self>,
        name: ServerName<'static>,
        socket: Socket,
    ) -> io::Result<client::TlsStream<Socket>> {
        let connector = TlsConnector::from(self.state.borrow().configs.client.clone());
        let handshake = timeout(HANDSHAKE_TIMEOUT, connector.connect(name, socket));
        let late = |_| io::Error::new(io::ErrorKind::TimedOut, "the TLS handshake timed out");
        let mut stream = handshake.await.map_err(late)??;
        let (socket, session) = stream.get_mut();
        self.cut_when_revoked(socket, session.peer_certificates())?;
        Ok(stream)
    }

    /// Nothing if the client is refused, or too slow.
    pub async fn accept(
        self: &Arc<Self>,
        protocol: Protocol,
        socket: Socket,
    ) -> Option<server::TlsStream<Socket>> {
        let acceptor = TlsAcceptor::from(match protocol {
            Protocol::Grpc => self.state.borrow().configs.grpc.clone(),
            Protocol::Http1 => self.state.borrow().configs.http1.clone(),
        });
        let handshake = acceptor.accept(socket).into_fallible();
        match timeout(HANDSHAKE_TIMEOUT, handshake).await.ok()? {
            Ok(mut stream) => {
                let (socket, session) = stream.get_mut();
                self.cut_when_revoked(socket, session.peer_certificates()).ok()?;
                Some(stream)
            }
            Err((error, mut socket)) => {
                tracing::debug!(%error, "refused a client");
                // Closing with bytes unread would reset the connection, and lose the alert that
                // tells the client why.
                socket.shutdown().await.ok()?;
                let mut nowhere = tokio::io::sink();
                timeout(HANDSHAKE_TIMEOUT, tokio::io::copy(&mut socket, &mut nowhere)).await.ok();
                None
            }
        }
    }

    /// The socket keeps `self` alive, since a channel may outlive the transport that made it.
    fn cut_when_revoked(
        self: &Arc<Self>,
        socket: &mut Socket,
        chain: Option<&[CertificateDer<'_>]>,
    ) -> io::Result<()> {
        let peer = chain.and_then(|chain| webpki::EndEntityCert::try_from(chain.first()?).ok());
        let serial = peer.ok_or(io::ErrorKind::InvalidData)?.serial().to_vec();
        let is_revoked = move |state: &State| state.revocations.serials.contains_key(&serial);
        // The handshake knew only one list, and that as it was at the beginning.
        if is_revoked(&self.state.borrow()) {
            return Err(io::Error::other("invalid peer certificate: Revoked"));
        }
        let tls = self.clone();
        socket.cut_at(async move { drop(tls.state.subscribe().wait_for(is_revoked).await) });
        Ok(())
    }
}

fn keep_reloading(tls: &Weak<Tls>) {
    loop {
        thread::sleep(RELOAD_EVERY);
        let Some(tls) = tls.upgrade() else { return };
        tls.reload();
    }
}

impl Configs {
    /// No session is resumed, since that would skip the check of its certificate.
    fn new(
        authorities: &Certificates,
        identity: &Identity,
        revocations: &Revocations,
    ) -> Result<Self, Box<dyn std::error::Error>> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(authorities.all.iter().cloned());
        let (roots, own) =
            (Arc::new(roots), Arc::new(SingleCertAndKey::from(identity.key.clone())));

        let servers = WebPkiServerVerifier::builder_with_provider(roots.clone(), provider());
        let mut client = ClientConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()?
            .with_webpki_verifier(servers.with_crls(revocations.list.clone()).build()?)
            .with_client_cert_resolver(own.clone());
        client.resumption = Resumption::disabled();
        client.alpn_protocols = vec![b"h2".to_vec()];

        let clients = WebPkiClientVerifier::builder_with_provider(roots, provider());
        let mut http1 = ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(clients.with_crls(revocations.list.clone()).build()?)
            .with_cert_resolver(own);
        http1.session_storage = Arc::new(NoServerSessionStorage {});
        http1.send_tls13_tickets = 0;
        let mut grpc = http1.clone();
        grpc.alpn_protocols.clone_from(&client.alpn_protocols);
        Ok(Self { client: client.into(), grpc: grpc.into(), http1: http1.into() })
    }
}

/// For a server whose clients show no certificate.
pub(super) fn server_config(certificate: &[u8], key: &[u8]) -> Result<Arc<ServerConfig>, String> {
    let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(certificate).collect();
    let chain = chain.ok().filter(|it| !it.is_empty()).ok_or("no PEM certificate is found")?;
    let key = PrivateKeyDer::from_pem_slice(key).map_err(|_| "no PEM private key is found")?;
    let config = ServerConfig::builder_with_provider(provider());
    let config = config.with_safe_default_protocol_versions().map_err(|it| it.to_string())?;
    let config = config.with_no_client_auth();
    config.with_single_cert(chain, key).map(Arc::new).map_err(|error| error.to_string())
}

#[allow(deprecated, reason = "ring has no post-quantum key exchange")]
pub(super) fn provider() -> Arc<CryptoProvider> {
    ring::default_provider().into()
}

/// Leaves out the key.
impl fmt::Debug for Tls {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Tls").field("owner", &self.owner).finish_non_exhaustive()
    }
}
