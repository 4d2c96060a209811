//! An identity folder, loaded.

use std::{fmt, fs, path::Path, sync::Arc, time::Duration};

use rustls_pki_types::{CertificateDer, UnixTime, pem::PemObject};
use tokio_rustls::rustls::{
    RootCertStore, ServerConfig,
    crypto::{CryptoProvider, ring},
    server::WebPkiClientVerifier,
};
use tonic::transport::{Certificate, ClientTlsConfig, Identity, Server, ServerTlsConfig};

use super::{Caller, NetError, certs, root_cause};

/// The server name in every certificate. Addresses change, so clients check this instead.
pub(super) const ANY_MEMBER: &str = "fleet.baton.invalid";
/// The server name that only robots' certificates have.
pub(super) const ANY_AGENT: &str = "agent.baton.invalid";
pub(super) const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);

/// The server name that only one robot's certificate has. An id may be too long for a host name.
pub(super) fn own_name(robot: &str) -> String {
    let digest = ::ring::digest::digest(&::ring::digest::SHA256, robot.as_bytes());
    let label: String = digest.as_ref()[..24].iter().map(|byte| format!("{byte:02x}")).collect();
    format!("{label}.{ANY_AGENT}")
}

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
        let (authority, own) = (read(certs::AUTHORITY)?, read(certs::CERTIFICATE)?);
        let certificate = parse(certs::CERTIFICATE, &own)?;
        verify(&certificate, &parse(certs::AUTHORITY, &authority)?).map_err(|error| {
            let cause = format!("not valid now under {} ({error})", certs::AUTHORITY);
            invalid(certs::CERTIFICATE, &cause)
        })?;
        let pems = [own.clone(), read(certs::KEY)?];
        let tls = Self {
            authority: Certificate::from_pem(authority),
            identity: Identity::from_pem(&pems[0], &pems[1]),
            pems,
            owner: Caller::holding(&certificate),
        };
        Server::builder().tls_config(tls.server()).map_err(|error| {
            let cause = format!("not the key of {} ({})", certs::CERTIFICATE, root_cause(&error));
            invalid(certs::KEY, &cause)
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
        super::http::server_config(
            &self.pems[0],
            &self.pems[1],
            members.map_err(|it| it.to_string())?,
        )
    }

    pub fn server(&self) -> ServerTlsConfig {
        ServerTlsConfig::new()
            .client_ca_root(self.authority.clone())
            .identity(self.identity.clone())
            .timeout(HANDSHAKE_TIMEOUT)
    }
}

#[allow(deprecated, reason = "ring has no post-quantum key exchange, but gRPC here uses it too")]
pub(super) fn provider() -> Arc<CryptoProvider> {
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
