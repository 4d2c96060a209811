//! An identity folder, loaded.

use std::{fmt, fs, path::Path, sync::Arc, time::Duration};

use rustls_pki_types::{CertificateDer, PrivateKeyDer, UnixTime, pem::PemObject};
use tokio_rustls::rustls::{
    RootCertStore, ServerConfig,
    crypto::{CryptoProvider, ring},
    server::{WebPkiClientVerifier, danger::ClientCertVerifier},
};
use tonic::transport::{Certificate, ClientTlsConfig, Identity, Server, ServerTlsConfig};

use super::{Caller, NetError, identity, root_cause};

pub(super) const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) struct Tls {
    authority: Certificate,
    identity: Identity,
    /// The PEM of the certificate and of the key, which an `Identity` does not give back.
    pems: [Vec<u8>; 2],
    pub owner: Caller,
}

impl Tls {
    /// Finds now what would otherwise show only as failed handshakes.
    pub fn load(folder: &Path) -> Result<Self, NetError> {
        let invalid = |file: &str, cause: &dyn fmt::Display| {
            NetError::Identity(format!("{}: {cause}", folder.join(file).display()))
        };
        let read = |file| fs::read(folder.join(file)).map_err(|error| invalid(file, &error));
        let parse = |file, pem: &[u8]| {
            CertificateDer::from_pem_slice(pem).map_err(|_| invalid(file, &"not a certificate"))
        };
        let (authority, own) = (read(identity::AUTHORITY)?, read(identity::CERTIFICATE)?);
        let certificate = parse(identity::CERTIFICATE, &own)?;
        verify(&certificate, &parse(identity::AUTHORITY, &authority)?).map_err(|error| {
            let cause = format!("not valid now under {} ({error})", identity::AUTHORITY);
            invalid(identity::CERTIFICATE, &cause)
        })?;
        let pems = [own.clone(), read(identity::KEY)?];
        let tls = Self {
            authority: Certificate::from_pem(authority),
            identity: Identity::from_pem(&pems[0], &pems[1]),
            pems,
            owner: Caller::holding(&certificate),
        };
        Server::builder().tls_config(tls.server()).map_err(|error| {
            let cause =
                format!("not the key of {} ({})", identity::CERTIFICATE, root_cause(&error));
            invalid(identity::KEY, &cause)
        })?;
        Ok(tls)
    }

    pub fn client(&self, server_name: &str) -> ClientTlsConfig {
        ClientTlsConfig::new()
            .ca_certificate(self.authority.clone())
            .identity(self.identity.clone())
            .domain_name(server_name)
            .timeout(HANDSHAKE_TIMEOUT)
    }

    /// Like [`Self::server`], for HTTP/1.1.
    pub fn http_server(&self) -> Result<Arc<ServerConfig>, String> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(
            CertificateDer::pem_slice_iter(self.authority.as_ref()).flatten(),
        );
        let members = WebPkiClientVerifier::builder_with_provider(roots.into(), provider()).build();
        server_config(&self.pems[0], &self.pems[1], members.map_err(|it| it.to_string())?)
    }

    pub fn server(&self) -> ServerTlsConfig {
        ServerTlsConfig::new()
            .client_ca_root(self.authority.clone())
            .identity(self.identity.clone())
            .timeout(HANDSHAKE_TIMEOUT)
    }
}

pub(super) fn server_config(
    certificate: &[u8],
    key: &[u8],
    clients: Arc<dyn ClientCertVerifier>,
) -> Result<Arc<ServerConfig>, String> {
    let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(certificate).collect();
    let chain = chain.ok().filter(|it| !it.is_empty()).ok_or("no PEM certificate is found")?;
    let key = PrivateKeyDer::from_pem_slice(key).map_err(|_| "no PEM private key is found")?;
    let config = ServerConfig::builder_with_provider(provider());
    let config = config.with_safe_default_protocol_versions().map_err(|it| it.to_string())?;
    let config = config.with_client_cert_verifier(clients);
    config.with_single_cert(chain, key).map(Arc::new).map_err(|error| error.to_string())
}

#[allow(deprecated, reason = "ring has no post-quantum key exchange, but gRPC here uses it too")]
fn provider() -> Arc<CryptoProvider> {
    ring::default_provider().into()
}

fn verify(own: &CertificateDer<'_>, authority: &CertificateDer<'_>) -> Result<(), webpki::Error> {
    let anchors = [webpki::anchor_from_trusted_cert(authority)?];
    let (algorithms, usage) = (webpki::ALL_VERIFICATION_ALGS, webpki::KeyUsage::client_auth());
    webpki::EndEntityCert::try_from(own)?
        .verify_for_usage(algorithms, &anchors, &[], UnixTime::now(), usage, None, None)
        .map(drop)
}

/// Leaves out the key.
impl fmt::Debug for Tls {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Tls").field("owner", &self.owner).finish_non_exhaustive()
    }
}
