//! A fleet's certificate authority, and the identity folders that it issues.
//!
//! ```
//! use baton_proto::net::{Transport, certs};
//!
//! let root = tempfile::tempdir()?;
//! let (authority, r1) = (root.path().join("authority"), root.path().join("r1"));
//! certs::create_authority(&authority)?;
//! certs::issue(&authority, certs::Role::Robot, "r1", &r1)?;
//! Transport::mutual_tls(&r1)?.speaks_as(&"r1".parse()?)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::{
    fmt, fs,
    io::{self, Write},
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

use baton_model::{InvalidName, RobotId};
use rcgen::{
    BasicConstraints, CertificateParams, CertificateRevocationListParams, DistinguishedName,
    DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair, KeyUsagePurpose, PublicKeyData,
    RevokedCertParams, SanType, SerialNumber, date_time_ymd,
};
use rustls_pki_types::{CertificateDer, UnixTime};

pub use super::identity::Role;
use super::{
    Caller,
    credentials::{BadFile, Certificates, Issued, Revocations},
    identity::{self, AUTHORITY, CERTIFICATE, KEY, REVOKED, write_uri},
};

const AUTHORITY_KEY: &str = "authority-key.pem";

/// Why a certificate could not be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CertsError {
    /// A file is in the way.
    #[error("{} already exists, and keys and certificates are never overwritten", .0.display())]
    Exists(PathBuf),
    /// A file could not be read or written, or holds something else.
    #[error("{}: {cause}", .path.display())]
    File {
        /// Which file.
        path: PathBuf,
        /// What is wrong.
        cause: String,
    },
    /// The holder's name breaks the rules for ids.
    #[error(transparent)]
    Name(#[from] InvalidName),
    /// Making a key or a signature failed.
    #[error("cannot make the certificate: {0}")]
    Signing(String),
}

impl From<BadFile> for CertsError {
    fn from(BadFile { path, cause }: BadFile) -> Self {
        Self::File { path, cause }
    }
}

/// Makes a new fleet's authority in `folder`.
pub fn create_authority(folder: &Path) -> Result<(), CertsError> {
    let key = KeyPair::generate().map_err(signing)?;
    let certificate = authority_parameters().self_signed(&key).map_err(signing)?;
    write_new(folder, (AUTHORITY_KEY, &key), &[(AUTHORITY, &certificate.pem())])
}

/// Makes an identity folder for `name`, signed by the authority in the folder `authority`. Its
/// certificate never expires.
pub fn issue(authority: &Path, role: Role, name: &str, folder: &Path) -> Result<(), CertsError> {
    Authority::open(authority)?.issue(role, name, folder, None)
}

/// A fleet's authority, from the folder that [`create_authority`] made.
pub struct Authority {
    folder: PathBuf,
    certificate: CertificateDer<'static>,
    issuer: Issuer<'static, KeyPair>,
}

impl Authority {
    /// Reads its key and its certificate.
    pub fn open(folder: &Path) -> Result<Self, CertsError> {
        let issuer = Issuer::new(authority_parameters(), read_key(&folder.join(AUTHORITY_KEY))?);
        let certificate = Certificates::read(folder, AUTHORITY)?.first;
        Ok(Self { folder: folder.to_owned(), certificate, issuer })
    }

    /// Makes an identity folder for `name`, with a new key and the present revocation list.
    pub fn issue(
        &self,
        role: Role,
        name: &str,
        folder: &Path,
        expires: Option<SystemTime>,
    ) -> Result<(), CertsError> {
        name.parse::<RobotId>()?;
        let key = KeyPair::generate().map_err(signing)?;
        let certificate = self.sign(role, name, &key, expires)?;
        let authority = read(&self.folder.join(AUTHORITY))?;
        write_new(folder, (KEY, &key), &[(CERTIFICATE, &certificate), (AUTHORITY, &authority)])?;
        self.copy_revocations(folder)
    }

    /// When the certificate in an identity folder expires.
    pub fn expiry(&self, folder: &Path) -> Result<SystemTime, CertsError> {
        Ok(Issued::read(folder, &self.certificate)?.end())
    }

    /// Replaces the certificate in an identity folder by one that expires at another time.
    ///
    /// The key stays, so no secret has to travel. So does the serial number, which is made from the
    /// key, and therefore one revocation covers all of a key's certificates.
    pub fn renew(&self, folder: &Path, expires: SystemTime) -> Result<(), CertsError> {
        let old = Issued::read(folder, &self.certificate)?;
        Revocations::read(&self.folder, &self.certificate, &old)?.check(&old, folder)?;
        let key = read_key(&folder.join(KEY))?;
        let certified = webpki::EndEntityCert::try_from(&old.der);
        if !certified.is_ok_and(|it| *it.subject_public_key_info() == key.subject_public_key_info())
        {
            return Err(unusable(&folder.join(KEY), format!("not the key of {CERTIFICATE}")));
        }
        let holder = Caller::holding(&old.der);
        let nameless = || unusable(&folder.join(CERTIFICATE), "it names no robot or operator");
        let (role, name) = holder.named().ok_or_else(nameless)?;
        replace(&folder.join(CERTIFICATE), &self.sign(role, name, &key, Some(expires))?)
    }

    /// Adds the certificate in an identity folder to the authority's revocation list. That takes
    /// effect wherever the list is [copied](Self::copy_revocations).
    pub fn revoke(&self, folder: &Path) -> Result<(), CertsError> {
        // Of two revocations at once, one would be lost.
        let key = self.folder.join(AUTHORITY_KEY);
        let lock = fs::File::open(&key).and_then(|file| file.lock().map(|()| file));
        let _lock = lock.map_err(|error| unusable(&key, error))?;
        let certificate = Issued::read(folder, &self.certificate)?;
        let mut serials = Revocations::read(&self.folder, &self.certificate, &certificate)?.serials;
        serials.entry(certificate.serial).or_insert_with(UnixTime::now);
        let always = authority_parameters();
        let entries = serials.iter().map(|(serial, time)| RevokedCertParams {
            serial_number: SerialNumber::from_slice(serial),
            revocation_time: always.not_before + Duration::from_secs(time.as_secs()),
            reason_code: None,
            invalidity_date: None,
        });
        let list = CertificateRevocationListParams {
            this_update: always.not_before,
            next_update: always.not_after,
            crl_number: (serials.len() as u64).into(),
            issuing_distribution_point: None,
            revoked_certs: entries.collect(),
            key_identifier_method: always.key_identifier_method,
        };
        let pem = list.signed_by(&self.issuer).and_then(|list| list.pem()).map_err(signing)?;
        replace(&self.folder.join(REVOKED), &pem)
    }

    /// Puts the revocation list into an identity folder, if anything has been revoked.
    pub fn copy_revocations(&self, folder: &Path) -> Result<(), CertsError> {
        let list = self.folder.join(REVOKED);
        if list.exists() { replace(&folder.join(REVOKED), &read(&list)?) } else { Ok(()) }
    }

    fn sign(
        &self,
        role: Role,
        name: &str,
        key: &KeyPair,
        expires: Option<SystemTime>,
    ) -> Result<String, CertsError> {
        let mut parameters = holder_parameters(role, name).map_err(signing)?;
        if let Some(expires) = expires {
            let life = expires.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
            let longest = (parameters.not_after - parameters.not_before).unsigned_abs();
            parameters.not_after = parameters.not_before + life.min(longest);
        }
        Ok(parameters.signed_by(key, &self.issuer).map_err(signing)?.pem())
    }
}

/// Leaves out the key.
impl fmt::Debug for Authority {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Authority").field("folder", &self.folder).finish_non_exhaustive()
    }
}

/// Valid at any time that a clock can show: a robot without a battery for it boots in 1970.
fn parameters(common_name: &str) -> CertificateParams {
    let mut parameters = CertificateParams::default();
    parameters.not_before = date_time_ymd(1970, 1, 1);
    parameters.not_after = date_time_ymd(9999, 12, 31);
    parameters.distinguished_name = DistinguishedName::new();
    parameters.distinguished_name.push(DnType::CommonName, common_name);
    parameters
}

fn authority_parameters() -> CertificateParams {
    let mut parameters = parameters("Baton fleet authority");
    parameters.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    parameters.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
    parameters
}

fn holder_parameters(role: Role, name: &str) -> Result<CertificateParams, rcgen::Error> {
    // A common name has at most 64 characters. It is only for people to read.
    let mut parameters = parameters(&format!("{role} {name:.50}"));
    parameters.is_ca = IsCa::ExplicitNoCa;
    parameters.use_authority_key_identifier_extension = true;
    parameters.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    parameters.extended_key_usages =
        vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth];
    parameters.subject_alt_names = vec![
        SanType::URI(write_uri(role, name).try_into()?),
        SanType::DnsName(identity::ANY_MEMBER.try_into()?),
    ];
    if role == Role::Robot {
        parameters.subject_alt_names.push(SanType::DnsName(identity::ANY_AGENT.try_into()?));
        parameters.subject_alt_names.push(SanType::DnsName(identity::own_name(name).try_into()?));
    }
    Ok(parameters)
}

/// Writes nothing if any of the files exists.
fn write_new(
    folder: &Path,
    (key_file, key): (&str, &KeyPair),
    certificates: &[(&str, &String)],
) -> Result<(), CertsError> {
    let files = certificates.iter().map(|(file, _)| *file).chain([key_file]);
    if let Some(path) = files.map(|file| folder.join(file)).find(|path| path.exists()) {
        return Err(CertsError::Exists(path));
    }
    fs::create_dir_all(folder).map_err(|error| unusable(folder, error))?;
    let write = |file: &str, text: &str, mode| {
        let path = folder.join(file);
        create(&path, text, mode).map_err(|error| unusable(&path, error))
    };
    write(key_file, &key.serialize_pem(), 0o600)?;
    certificates.iter().try_for_each(|(file, text)| write(file, text, 0o644))
}

/// A process that reads the file meanwhile gets all of the old text, or all of the new.
fn replace(path: &Path, text: &str) -> Result<(), CertsError> {
    let draft = path.with_extension(format!("{}.new", std::process::id()));
    create(&draft, text, 0o644).and_then(|()| fs::rename(&draft, path)).map_err(|error| {
        fs::remove_file(&draft).ok();
        unusable(path, error)
    })
}

fn read(path: &Path) -> Result<String, CertsError> {
    fs::read_to_string(path).map_err(|error| unusable(path, error))
}

fn read_key(path: &Path) -> Result<KeyPair, CertsError> {
    KeyPair::from_pem(&read(path)?).map_err(|_| unusable(path, "not a private key"))
}

fn create(path: &Path, text: &str, mode: u32) -> io::Result<()> {
    use std::os::unix::fs::OpenOptionsExt;

    let mut file = fs::File::options().write(true).create_new(true).mode(mode).open(path)?;
    file.write_all(text.as_bytes())?;
    file.sync_all()
}

fn unusable(path: &Path, cause: impl fmt::Display) -> CertsError {
    CertsError::File { path: path.to_owned(), cause: cause.to_string() }
}

fn signing(error: rcgen::Error) -> CertsError {
    CertsError::Signing(error.to_string())
}
