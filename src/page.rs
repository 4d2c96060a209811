//! Where a dashboard is served, and how it is protected.

use std::{
    convert::Infallible,
    ffi::OsString,
    fs,
    net::SocketAddr,
    path::{Path, PathBuf},
};

use baton_coordinator::Dashboard;
use baton_proto::net::{HttpServer, Transport};
use clap::Args;
use tokio::net::TcpListener;

use crate::failure::Failure;

const SHORTEST_SECRET: usize = 16;

#[derive(Debug, Clone, Args)]
#[command(next_help_heading = "The page")]
pub struct PageArgs {
    /// Serve the page at this address. Off loopback it needs a certificate and a secret
    #[arg(long, value_name = "ADDR")]
    pub http: Option<String>,
    /// Serve it over TLS, with this PEM certificate chain
    #[arg(long, value_name = "FILE", requires = "http_key")]
    http_cert: Option<PathBuf>,
    /// That certificate's PEM key
    #[arg(long, value_name = "FILE", requires = "http_cert")]
    http_key: Option<PathBuf>,
    /// A file with the secret that the page asks for
    #[arg(long, value_name = "FILE")]
    pub http_secret_file: Option<PathBuf>,
    /// A file with a second secret, which lets its holders look but change nothing
    #[arg(long, value_name = "FILE", requires = "http_secret_file")]
    http_viewer_secret_file: Option<PathBuf>,
    /// A host name by which browsers reach the page; repeat it for more
    #[arg(long = "http-host", value_name = "NAME", value_parser = host)]
    http_hosts: Vec<String>,
}

/// A page that listens, and is yet to be served.
pub struct Page {
    pub link: String,
    pub address: SocketAddr,
    server: HttpServer,
    listener: TcpListener,
    secret: Option<String>,
    viewer_secret: Option<String>,
}

impl PageArgs {
    pub async fn open(&self, address: &str) -> Result<Page, Failure> {
        let mut server = HttpServer::default().with_hosts(self.http_hosts.clone());
        if let (Some(certificate), Some(key)) = (&self.http_cert, &self.http_key) {
            server = server.with_tls(certificate, key).map_err(Failure::input)?;
        }
        let (secret, viewer_secret) = self.secrets()?;
        let is_protected = self.http_cert.is_some() && secret.is_some();
        let transport = if is_protected { Transport::insecure() } else { Transport::loopback() };
        let listener = transport.bind(address).await.map_err(|error| match error {
            baton_proto::net::NetError::NotLoopback { .. } => Failure::input(format!(
                "--http {address} is not a loopback address, so it needs --http-cert, --http-key \
                 and --http-secret-file"
            )),
            other => Failure::input(format!("--http: {other}")),
        })?;
        let address = listener.local_addr().map_err(Failure::no)?;
        let host = match self.http_hosts.first() {
            Some(host) if !host.contains(':') => format!("{host}:{}", address.port()),
            _ if address.ip().is_unspecified() => format!("localhost:{}", address.port()),
            _ => address.to_string(),
        };
        Ok(Page {
            link: format!("{}://{host}/", server.scheme()),
            address,
            server,
            listener,
            secret,
            viewer_secret,
        })
    }

    /// The secret for everything, and the one for looking.
    fn secrets(&self) -> Result<(Option<String>, Option<String>), Failure> {
        let full = self.http_secret_file.as_deref().map(secret).transpose()?;
        let viewer = self.http_viewer_secret_file.as_deref().map(secret).transpose()?;
        if viewer.is_some() && viewer == full {
            return Err(Failure::input(
                "--http-viewer-secret-file has the same secret as --http-secret-file, so viewers \
                 could give orders",
            ));
        }
        Ok((full, viewer))
    }

    /// These options for a child that is to serve the page at `address`.
    pub fn handed_on(&self, address: SocketAddr) -> Vec<OsString> {
        let mut arguments = vec![format!("--http={address}").into()];
        for (flag, file) in [
            ("--http-cert", &self.http_cert),
            ("--http-key", &self.http_key),
            ("--http-secret-file", &self.http_secret_file),
            ("--http-viewer-secret-file", &self.http_viewer_secret_file),
        ] {
            arguments.extend(file.iter().flat_map(|file| [flag.into(), file.into()]));
        }
        arguments.extend(self.http_hosts.iter().map(|it| format!("--http-host={it}").into()));
        arguments
    }
}

impl Page {
    pub async fn serve(self, mut dashboard: Dashboard) -> Infallible {
        if let Some(secret) = &self.secret {
            dashboard = dashboard.with_secret(secret);
        }
        if let Some(secret) = &self.viewer_secret {
            dashboard = dashboard.with_viewer_secret(secret);
        }
        dashboard.serve(self.server, self.listener).await
    }
}

fn secret(path: &Path) -> Result<String, Failure> {
    let text = fs::read_to_string(path).map_err(Failure::at(path))?;
    let secret = text.trim_start_matches('\u{feff}').trim();
    if secret.len() < SHORTEST_SECRET || !secret.bytes().all(|it| matches!(it, b' '..=b'~')) {
        return Err(Failure::at(path)(format!(
            "a secret is one line of at least {SHORTEST_SECRET} ASCII characters"
        )));
    }
    Ok(secret.to_owned())
}

fn host(text: &str) -> Result<String, &'static str> {
    let is_name = text.chars().all(|it| it.is_ascii_alphanumeric() || "-._".contains(it));
    let is_host = is_name && !text.is_empty() || text.parse::<std::net::Ipv6Addr>().is_ok();
    is_host.then(|| text.to_owned()).ok_or("give a host name, without a scheme or a port")
}
