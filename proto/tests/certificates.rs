//! Renewal and revocation, as running clients and servers meet them.

use std::{
    fs,
    future::pending,
    path::PathBuf,
    time::{Duration, SystemTime},
};

use baton_proto::net::{
    Failure, IdentityStatus, Transport,
    certs::{self, Authority, Role},
};
use tempfile::TempDir;
use tokio::time::{sleep, timeout};
use tonic::{Status, Streaming, service::Routes, transport::Channel};
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse, health_client::HealthClient};

/// Only a test that is going to fail waits this long.
const PATIENCE: Duration = Duration::from_secs(120);

struct Fleet {
    root: TempDir,
    authority: Authority,
}

impl Fleet {
    /// With the robots r1, r2 and r3.
    fn new() -> Self {
        let root = tempfile::tempdir().unwrap();
        certs::create_authority(root.path()).unwrap();
        for name in ["r1", "r2", "r3"] {
            certs::issue(root.path(), Role::Robot, name, &root.path().join(name)).unwrap();
        }
        Self { authority: Authority::open(root.path()).unwrap(), root }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }

    fn transport(&self, name: &str) -> Transport {
        Transport::mutual_tls(&self.path(name)).unwrap()
    }

    fn revoke(&self, name: &str, told: &str) {
        self.authority.revoke(&self.path(name)).unwrap();
        self.authority.copy_revocations(&self.path(told)).unwrap();
    }

    fn copy(&self, from: &str, to: &str) {
        fs::copy(self.path(from), self.path(to)).unwrap();
    }
}

async fn serve(transport: &Transport) -> String {
    let (listener, transport) = (transport.bind("127.0.0.1:0").await.unwrap(), transport.clone());
    let address = listener.local_addr().unwrap().to_string();
    tokio::spawn(
        async move { transport.serve(listener, Routes::default(), pending::<()>()).await },
    );
    address
}

/// A call that stays open.
async fn watch(channel: &Channel) -> Result<Streaming<HealthCheckResponse>, Status> {
    let answer = HealthClient::new(channel.clone()).watch(HealthCheckRequest::default()).await;
    let mut stream = answer?.into_inner();
    stream.message().await?;
    Ok(stream)
}

async fn call(from: &Transport, address: &str) -> Result<(), Status> {
    watch(&from.unpinged_channel(address).unwrap()).await.map(drop)
}

async fn until(transport: &Transport, holds: impl Fn(&IdentityStatus) -> bool) {
    let waiting = async {
        while !holds(&transport.identity_status().unwrap()) {
            sleep(Duration::from_millis(20)).await;
        }
    };
    assert!(timeout(PATIENCE, waiting).await.is_ok(), "{:?}", transport.identity_status());
}

fn has_fault(words: &str) -> impl Fn(&IdentityStatus) -> bool {
    move |status| status.faults.iter().any(|fault| fault.contains(words))
}

#[tokio::test]
async fn a_revocation_ends_open_connections_both_ways_and_covers_earlier_renewals() {
    let fleet = Fleet::new();
    let [r1, stolen, r3] = ["r1", "r2", "r3"].map(|name| fleet.transport(name));
    let (ours, theirs) = (serve(&r1).await, serve(&stolen).await);
    let inward = stolen.unpinged_channel(&ours).unwrap();
    let outward = r1.unpinged_channel(&theirs).unwrap();
    let open = [watch(&inward).await.unwrap(), watch(&outward).await.unwrap()];
    let mut innocent = watch(&r3.unpinged_channel(&ours).unwrap()).await.unwrap();

    // The thief has the first certificate, and the authority only the renewed one.
    fs::create_dir(fleet.path("kept")).unwrap();
    fleet.copy("r2/key.pem", "kept/key.pem");
    fleet.copy("r2/certificate.pem", "kept/certificate.pem");
    fleet.authority.renew(&fleet.path("kept"), SystemTime::now() + 100 * PATIENCE).unwrap();
    fleet.revoke("kept", "r1");
    for mut stream in open {
        assert!(timeout(PATIENCE, stream.message()).await.unwrap().is_err());
    }
    assert!(watch(&inward).await.is_err() && call(&stolen, &ours).await.is_err());
    let refusal = Failure::of(&call(&r1, &theirs).await.unwrap_err());
    assert_eq!(refusal, Some(Failure::Untrusted("its certificate has been revoked".into())));
    call(&r3, &ours).await.unwrap();
    assert!(timeout(Duration::from_millis(50), innocent.message()).await.is_err());

    fs::remove_file(fleet.path("r1/revoked.pem")).unwrap();
    until(&r1, has_fault("revoked.pem: it is missing")).await;
    assert!(call(&stolen, &ours).await.is_err());
}

#[tokio::test]
async fn a_new_key_serves_old_servers_and_channels_once_both_files_are_there() {
    let fleet = Fleet::new();
    let [r1, r2] = ["r1", "r2"].map(|name| fleet.transport(name));
    let (first, second) = (serve(&r1).await, serve(&r2).await);
    let made_before = r1.unpinged_channel(&second).unwrap();
    let expires = SystemTime::UNIX_EPOCH + Duration::from_secs(1 << 35);
    fleet.authority.revoke(&fleet.path("r1")).unwrap();
    fleet.authority.issue(Role::Robot, "r1", &fleet.path("next"), Some(expires)).unwrap();

    fleet.copy("next/certificate.pem", "r1/certificate.pem");
    until(&r1, has_fault("key.pem: not the key")).await;
    call(&r2, &first).await.unwrap();

    fleet.copy("next/key.pem", "r1/key.pem");
    fleet.authority.copy_revocations(&fleet.path("r2")).unwrap();
    until(&r1, |status| status.expires == expires && status.faults.is_empty()).await;
    until(&r2, |status| status.revoked == 1).await;
    call(&r2, &first).await.unwrap();
    watch(&made_before).await.unwrap();
}

#[tokio::test]
async fn an_unfit_file_changes_nothing_in_a_running_process() {
    let (fleet, other) = (Fleet::new(), Fleet::new());
    other.revoke("r3", "r1");
    fleet.revoke("r3", "r3");
    let long_ago = Some(SystemTime::UNIX_EPOCH + PATIENCE);
    fleet.authority.issue(Role::Robot, "r1", &fleet.path("expired"), long_ago).unwrap();
    fs::create_dir(fleet.path("torn")).unwrap();
    for file in ["certificate.pem", "key.pem", "revoked.pem"] {
        let whole = fs::read(fleet.path("r3").join(file)).unwrap();
        fs::write(fleet.path("torn").join(file), &whole[..whole.len() / 2]).unwrap();
    }
    let (pair, mut running) = (["certificate.pem", "key.pem"], Vec::new());
    for (source, files, words) in [
        (fleet.path("torn"), &pair[..1], "certificate.pem: not a certificate"),
        (fleet.path("torn"), &pair[1..], "key.pem: not a private key"),
        (fleet.path("torn"), &["revoked.pem"], "revoked.pem: not a revocation list"),
        (other.path("r1"), &["revoked.pem"], "revoked.pem: not valid under authority.pem"),
        (other.path("r1"), &["authority.pem", pair[0], pair[1]], "authority.pem: it has changed"),
        (fleet.path("r2"), &pair, "names another holder"),
        (fleet.path("expired"), &pair, "it has expired"),
    ] {
        let folder = fleet.path(&running.len().to_string());
        fleet.authority.issue(Role::Robot, "r1", &folder, None).unwrap();
        let transport = Transport::mutual_tls(&folder).unwrap();
        files.iter().for_each(|it| _ = fs::copy(source.join(it), folder.join(it)).unwrap());
        running.push((transport, words));
    }
    let (r2, revoked) = (fleet.transport("r2"), Transport::mutual_tls(&fleet.path("r3")));
    assert!(revoked.unwrap_err().to_string().ends_with("certificate.pem: it has been revoked"));
    for (transport, words) in running {
        until(&transport, has_fault(words)).await;
        assert_eq!(transport.identity_status().unwrap().revoked, 1, "{words}");
        let as_r1 = r2.peer_channel(&serve(&transport).await, &"r1".parse().unwrap()).unwrap();
        watch(&as_r1).await.unwrap();
    }
}

#[test]
fn an_expired_certificate_is_renewed_but_no_revoked_or_foreign_one() {
    let (fleet, other) = (Fleet::new(), Fleet::new());
    let (r1, later) = (fleet.path("r1"), SystemTime::now() + 100 * PATIENCE);
    fleet.authority.renew(&r1, SystemTime::UNIX_EPOCH + PATIENCE).unwrap();
    assert!(Transport::mutual_tls(&r1).unwrap_err().to_string().contains("it has expired"));
    fleet.authority.renew(&r1, later).unwrap();
    fleet.transport("r1").speaks_as(&"r1".parse().unwrap()).unwrap();

    fleet.authority.revoke(&r1).unwrap();
    fleet.authority.revoke(&fleet.path("r3")).unwrap();
    fleet.copy("r3/key.pem", "r2/key.pem");
    for (folder, words) in [
        (r1, "it has been revoked"),
        (fleet.path("r2"), "not the key"),
        (other.path("r1"), "not valid under"),
    ] {
        let error = fleet.authority.renew(&folder, later).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}
