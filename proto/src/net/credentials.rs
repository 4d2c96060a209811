//! Reading and checking the files of an identity folder.

use std::{
    collections::BTreeMap,
    fmt, fs, io,
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, SystemTime},
};

use rustls_pki_types::{
    CertificateDer, CertificateRevocationListDer, PrivateKeyDer, UnixTime, pem::PemObject,
};
use tokio_rustls::rustls::sign::CertifiedKey;
use webpki::{BorrowedCertRevocationList, EndEntityCert, RevocationOptionsBuilder};

use super::{
    Caller,
    identity::{AUTHORITY, CERTIFICATE, KEY, REVOKED},
    tls::provider,
};

/// A file, and what is wrong with it.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", .path.display())]
pub(super) struct BadFile {
    pub path: PathBuf,
    pub cause: String,
}

impl BadFile {
    pub fn new(folder: &Path, file: &str, cause: impl fmt::Display) -> Self {
        Self { path: folder.join(file), cause: cause.to_string() }
    }
}

/// The certificates in a file, of which there is at least one.
pub(super) struct Certificates {
    pub first: CertificateDer<'static>,
    pub all: Vec<CertificateDer<'static>>,
}

impl Certificates {
    pub fn read(folder: &Path, file: &str) -> Result<Self, BadFile> {
        let pem = fs::read(folder.join(file)).map_err(|it| BadFile::new(folder, file, it))?;
        let all: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&pem).collect();
        let found = all.ok().and_then(|all| Some(Self { first: all.first()?.clone(), all }));
        found.ok_or_else(|| BadFile::new(folder, file, "not a certificate"))
    }
}

/// A certificate that the fleet's authority has signed. It may have expired, or been revoked.
#[derive(Clone)]
pub(super) struct Issued {
    pub der: CertificateDer<'static>,
    pub serial: Vec<u8>,
    pub expires: UnixTime,
}

impl Issued {
    pub fn read(folder: &Path, authority: &CertificateDer<'_>) -> Result<Self, BadFile> {
        let der = Certificates::read(folder, CERTIFICATE)?.first;
        let invalid = |error| {
            BadFile::new(folder, CERTIFICATE, format!("not valid under {AUTHORITY} ({error})"))
        };
        let serial = EndEntityCert::try_from(&der).map_err(invalid)?.serial().to_vec();
        // webpki tells a certificate's last moment only in the error for a later one.
        let end_of_time = UnixTime::since_unix_epoch(Duration::from_secs(1 << 40));
        let expires = match verify(&der, authority, end_of_time, None) {
            Err(webpki::Error::CertExpired { not_after, .. }) => not_after,
            other => other.map(|()| end_of_time).map_err(invalid)?,
        };
        verify(&der, authority, expires, None).map_err(invalid)?;
        Ok(Self { der, serial, expires })
    }

    pub fn end(&self) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_secs(self.expires.as_secs())
    }
}

/// A certificate that is valid now, with its key.
#[derive(Clone)]
pub(super) struct Identity {
    pub certificate: Issued,
    pub key: Arc<CertifiedKey>,
}

impl Identity {
    pub fn read(folder: &Path, authority: &CertificateDer<'_>) -> Result<Self, BadFile> {
        let certificate = Issued::read(folder, authority)?;
        verify(&certificate.der, authority, UnixTime::now(), None).map_err(|error| {
            let cause = match error {
                webpki::Error::CertExpired { .. } => {
                    "it has expired by this machine's clock; see `baton certs --renew`"
                }
                _ => "it is not valid yet by this machine's clock",
            };
            BadFile::new(folder, CERTIFICATE, cause)
        })?;
        let pem = fs::read(folder.join(KEY)).map_err(|error| BadFile::new(folder, KEY, error))?;
        let key = PrivateKeyDer::from_pem_slice(&pem)
            .map_err(|_| BadFile::new(folder, KEY, "not a private key"))?;
        let key = CertifiedKey::from_der(vec![certificate.der.clone()], key, &provider()).map_err(
            |error| BadFile::new(folder, KEY, format!("not the key of {CERTIFICATE} ({error})")),
        )?;
        Ok(Self { certificate, key: Arc::new(key) })
    }

    pub fn holder(&self) -> Caller {
        Caller::holding(&self.certificate.der)
    }
}

/// Which certificates the authority has revoked.
#[derive(Clone, Default)]
pub(super) struct Revocations {
    pub list: Option<CertificateRevocationListDer<'static>>,
    /// When each serial number was revoked.
    pub serials: BTreeMap<Vec<u8>, UnixTime>,
}

impl Revocations {
    /// Empty if the folder has no list. webpki checks a list's signature only on the way to a
    /// verdict on a certificate, so any `sample` of the authority's is needed.
    pub fn read(
        folder: &Path,
        authority: &CertificateDer<'_>,
        sample: &Issued,
    ) -> Result<Self, BadFile> {
        let pem = match fs::read(folder.join(REVOKED)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Self::default()),
            read => read.map_err(|error| BadFile::new(folder, REVOKED, error))?,
        };
        let list = CertificateRevocationListDer::from_pem_slice(&pem)
            .map_err(|_| BadFile::new(folder, REVOKED, "not a revocation list"))?;
        let invalid =
            |error| BadFile::new(folder, REVOKED, format!("not valid under {AUTHORITY} ({error})"));
        let parsed = BorrowedCertRevocationList::from_der(&list).map_err(invalid)?;
        let entries = (&parsed).into_iter();
        let entries =
            entries.map(|it| it.map(|it| (it.serial_number.to_vec(), it.revocation_date)));
        let serials = entries.collect::<Result<_, _>>().map_err(invalid)?;
        match verify(&sample.der, authority, sample.expires, Some(&parsed.into())) {
            Ok(()) | Err(webpki::Error::CertRevoked) => {}
            Err(error) => return Err(invalid(error)),
        }
        Ok(Self { list: Some(list), serials })
    }

    pub fn check(&self, certificate: &Issued, folder: &Path) -> Result<(), BadFile> {
        if self.serials.contains_key(&certificate.serial) {
            return Err(BadFile::new(folder, CERTIFICATE, "it has been revoked"));
        }
        Ok(())
    }
}

fn verify(
    own: &CertificateDer<'_>,
    authority: &CertificateDer<'_>,
    time: UnixTime,
    list: Option<&webpki::CertRevocationList<'_>>,
) -> Result<(), webpki::Error> {
    let anchors = [webpki::anchor_from_trusted_cert(authority)?];
    let (algorithms, usage) = (webpki::ALL_VERIFICATION_ALGS, webpki::KeyUsage::client_auth());
    let lists = RevocationOptionsBuilder::new(list.as_slice()).ok().map(|it| it.build());
    EndEntityCert::try_from(own)?
        .verify_for_usage(algorithms, &anchors, &[], time, usage, lists, None)
        .map(drop)
}
