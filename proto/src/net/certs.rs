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
};

use baton_model::{InvalidName, RobotId};
use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa,
    Issuer, KeyPair, KeyUsagePurpose, SanType, date_time_ymd,
};

pub use super::identity::Role;
use super::identity::{self, AUTHORITY, CERTIFICATE, KEY, write_uri};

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

/// Makes a new fleet's authority in `folder`.
pub fn create_authority(folder: &Path) -> Result<(), CertsError> {
    let key = KeyPair::generate().map_err(signing)?;
    let certificate = authority_parameters().self_signed(&key).map_err(signing)?;
    write_new(folder, (AUTHORITY_KEY, &key), &[(AUTHORITY, &certificate.pem())])
}

/// Makes an identity folder for `name`, signed by the authority in the folder `authority`.
pub fn issue(authority: &Path, role: Role, name: &str, folder: &Path) -> Result<(), CertsError> {
    name.parse::<RobotId>()?;
    let read = |file| {
        let path = authority.join(file);
        fs::read_to_string(&path).map_err(|error| unusable(&path, error))
    };
    let authority_key = KeyPair::from_pem(&read(AUTHORITY_KEY)?)
        .map_err(|_| unusable(&authority.join(AUTHORITY_KEY), "not a private key"))?;
    let issuer = Issuer::new(authority_parameters(), authority_key);
    let key = KeyPair::generate().map_err(signing)?;
    let certificate = holder_parameters(role, name)
        .and_then(|parameters| parameters.signed_by(&key, &issuer))
        .map_err(signing)?;
    let certificates = [(CERTIFICATE, &certificate.pem()), (AUTHORITY, &read(AUTHORITY)?)];
    write_new(folder, (KEY, &key), &certificates)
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
